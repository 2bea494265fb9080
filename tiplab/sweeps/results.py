"""What the function returned at one point, and the xarray that all the points make."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from tiplab._watching import FileRead
from tiplab.sweeps.grid import Grid

Field = tuple[tuple[str, ...], NDArray[Any]]  # dimensions and data

_ALONE = ""  # the name of a result that came in no dict
_KINDS = {"U": "text", "M": "dates", "m": "durations"}  # all others are numbers


@dataclass(frozen=True)
class Result:
    """One point's result as plain arrays, which can be sent and stored without its classes.

    `files` are those that the library read for it. `unverified` has the names of which its
    worker held other values than the sender, in which case it must not be stored.
    """

    fields: dict[str, Field]
    coords: dict[str, Field]
    files: frozenset[FileRead] = frozenset()
    unverified: tuple[str, ...] = ()

    @classmethod
    def of(cls, returned: object, axes: Collection[str]) -> "Result":
        named = returned if isinstance(returned, Mapping) else {_ALONE: returned}
        if named is returned and not (named and all(isinstance(k, str) and k for k in named)):
            raise TypeError(f"the function returned the keys {list(named)}: give each a name.")
        fields: dict[str, Field] = {}
        coords: dict[str, Field] = {}
        for name, value in named.items():
            prefix = f"{name}_" if name else ""
            if isinstance(value, pd.Series | pd.DataFrame):
                dims = [axis.name or f"{prefix}dim_{i}" for i, axis in enumerate(value.axes)]
                value = xr.DataArray(value, dims=dims)
            if isinstance(value, xr.DataArray):
                fields[name] = tuple(map(str, value.dims)), _array(value.values)
                for key, coord in value.coords.items():
                    if coord.ndim:
                        field = tuple(map(str, coord.dims)), _labels(coord)
                        if not _same(coords.setdefault(str(key), field), field):
                            raise ValueError(f"the results disagree on the labels of {key!r}.")
            else:
                data = _array(value)
                fields[name] = tuple(f"{prefix}dim_{i}" for i in range(data.ndim)), data
        used = {*fields, *coords, *(dim for dims, _ in fields.values() for dim in dims)}
        if clash := used & set(axes):
            raise ValueError(f"{clash.pop()!r} names both an axis and a result: rename one.")
        return cls(fields, coords)

    def layout(self) -> str:
        """The names, kinds and sizes, which every point of a sweep must share."""
        return ", ".join(
            _KINDS.get(data.dtype.kind, "numbers")
            + (f" of size {dict(zip(dims, data.shape, strict=True))}" if dims else "")
            + (f" named {name!r}" if name else "")
            for name, (dims, data) in sorted(self.fields.items())
        )

    def same_labels(self, other: "Result") -> bool:
        return self.coords.keys() == other.coords.keys() and all(
            _same(field, other.coords[name]) for name, field in self.coords.items()
        )


def _same(one: Field, other: Field) -> bool:
    """Whether they are equal, with NaN equal to NaN."""
    return bool(xr.Variable(*one).equals(xr.Variable(*other)))  # type: ignore[no-untyped-call]


def _labels(coord: xr.DataArray) -> NDArray[Any]:
    """Labels that no array holds exactly, such as periods or times in a zone, become text."""
    given = np.asarray(coord.to_index()) if coord.ndim == 1 else coord.values
    try:
        return _array(given)
    except TypeError:
        return np.array([str(label) for label in given.flat]).reshape(given.shape)


def _array(value: Any) -> NDArray[Any]:
    if np.ma.is_masked(value):
        value = value.astype(float).filled(np.nan)
    data = np.array(value)  # a copy: the function may use its buffer again
    if data.dtype.kind == "f" and isinstance(value, list | tuple):
        items = np.array(value, object)  # NumPy rounds a mixture of large and small whole numbers
        if data.size and all(isinstance(n, Integral) and int(n) >= 0 for n in items.flat):
            return items.astype(np.uint64)
    if data.dtype == object:
        for kind, dtype in ((Real, float), (str, str), (datetime.timedelta, "m8[ns]")):
            if all(isinstance(item, kind) for item in data.flat):
                return data.astype(dtype)
        if all(isinstance(x, datetime.date) and not getattr(x, "tzinfo", None) for x in data.flat):
            return np.array(pd.to_datetime(data.ravel())).reshape(data.shape)
    if data.dtype.kind == "U" and not all(isinstance(x, str) for x in np.array(value, object).flat):
        raise TypeError("the function returned text and numbers in one list: return a dict.")
    if data.dtype.kind not in "biufcUmM":
        inside = sorted({type(item).__name__ for item in data.flat}) if data.ndim else []
        what = f"an array of {' and '.join(inside)}" if inside else type(value).__name__
        raise TypeError(
            f"the function returned {what}: return a number, text, a date with no time zone, an "
            "array of one of these, or a dict of them."
        )
    return data


def assemble(grid: Grid, results: Mapping[int, Result], name: str) -> xr.DataArray | xr.Dataset:
    """Stack results of one layout. A point that has none holds NaN, NaT or empty text."""
    first = results[min(results)] if results else Result.of(np.nan, ())
    variables = {}
    for key, (dims, sample) in first.fields.items():
        blank = {"U": "", "M": np.datetime64("NaT", "s"), "m": np.timedelta64("NaT", "s")}
        gap = np.full(sample.shape, blank.get(sample.dtype.kind, np.nan))
        rows = [results[i].fields[key][1] if i in results else gap for i in range(grid.size)]
        kinds = {row.dtype.kind for row in rows}
        if kinds == {"i", "u"} and all((row >= 0).all() for row in rows):  # or they would round
            rows = [row.astype(np.uint64) for row in rows]
        variables[key] = (*grid.labels, *dims), np.stack(rows).reshape(grid.shape + sample.shape)
    dataset = xr.Dataset(variables, coords={**grid.labels, **first.coords})
    if _ALONE not in variables:
        return dataset
    free = name.isidentifier() and name not in dataset.coords and name not in dataset.dims
    return dataset[_ALONE].rename(name if free else "sweep_result")
