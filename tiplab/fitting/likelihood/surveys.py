"""The user's counts, checked, and laid out as series of surveys of a model's patches."""

from __future__ import annotations

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import tipcore as tc
from tiplab.fitting.likelihood.observation import Observation
from tiplab.io.counts import table_of_counts
from tipmodel import Counts, Flags, Floats, checked_model, in_order


@dataclass(frozen=True, eq=False)
class Surveys:
    """One row for each visit, with the independent series one after another.

    Repeat visits are consecutive rows of a series with the same time.

    Attributes
    ----------
    table : DataFrame
        The counts as given, in order of time.
    counts : array
        A column for each patch of the model. NaN is a patch that was not counted.
    columns : array of int
        For each of `counts`, its column in `table`.
    first : array of bool
        The rows that begin a series. They have no gaps.
    first_counts : array
        The first count of every series, from which the prior for a first number is learned.
    notes : tuple of str
        The reader's notes, and which counts go unused.
    """

    table: pd.DataFrame
    times: Floats
    counts: Floats
    columns: Any
    first: Flags
    first_counts: Floats
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, counts: Any, model: tc.Model) -> Surveys:
        """Replicates of a model of one patch, or else one series with a column for each patch."""
        table = table_of_counts(counts)
        values = table.to_numpy()
        times = table.index.to_numpy(dtype=float)
        parts = []
        notes = list(table.attrs.get("notes", ()))
        for columns in _columns_of_each_series(table, checked_model(model)):
            seen = ~np.isnan(values[:, columns])
            begun = np.logical_or.accumulate(seen.all(axis=1))
            rows = np.flatnonzero(begun & seen.any(axis=1))
            if not rows.size:
                if len(columns) == 1:
                    continue  # a replicate that was never counted
                raise ValueError(
                    "the patches were never all counted at one time, and the likelihood starts "
                    "from such a count. Add one, or fit each patch alone."
                )
            if seen[~begun].any():
                notes.append(
                    f"Counts before time {times[rows[0]]:.10g} are not used: that is the first "
                    "time at which every patch was counted."
                )
            places = np.tile(columns, (len(rows), 1))
            parts.append((times[rows], values[rows][:, columns], places, rows == rows[0]))
        if all(first.all() for *_, first in parts):
            raise ValueError("no site has two counts: the likelihood is of those after the first.")
        when, what, where, first = map(np.concatenate, zip(*parts, strict=True))
        return cls(table, when, what, where, first, what[first, 0], tuple(notes))

    def only(self, rows: Any) -> Surveys:
        """These consecutive rows of one series, as a series of their own, with the same prior."""
        first = np.arange(len(rows)) == 0
        parts = self.times[rows], self.counts[rows], self.columns[rows]
        return Surveys(self.table, *parts, first, self.first_counts)

    def series(self) -> list[Any]:
        """The rows of each independent series."""
        return list(np.split(np.arange(len(self.times)), np.flatnonzero(self.first)[1:]))

    def sites(self, row: int) -> list[Hashable]:
        """The label of each patch in one row."""
        return list(self.table.columns[self.columns[row]].tolist())

    def describe(self, row: int) -> str:
        """One row in words, for a message."""
        pairs = zip(self.counts[row], self.sites(row), strict=True)
        found = " and ".join(f"{n:.15g} in {site!r}" for n, site in pairs if not np.isnan(n))
        return f"{found} at time {self.times[row]:.10g}"

    def require_possible(self, model: tc.Model, observation: Observation) -> None:
        """Refuse a count above a fixed cap, a fraction with no error, or repeats that differ."""
        if not observation.count_error and self.fractional.any():
            raise ValueError(
                f"the count of {self.describe(int(self.fractional.argmax()))} is not a whole "
                "number, so it cannot be exact: give a count_error, such as 0.1 for estimates that "
                "are good to 10%, or put count_error in the guess of a fit."
            )
        bounded = not (model.auto_cap or observation.count_error)
        if bounded and np.greater(self.most, model.cap).any():
            row, patch = np.argwhere(self.counts > model.cap)[0].tolist()
            raise ValueError(
                f"the count of {self.describe(row)} is outside the model: patch "
                f'{patch + 1} holds at most {model.cap[patch]}. Raise cap, or give cap="auto".'
            )
        for row in () if observation.hides else self.repeats.tolist():
            if (abs(self.counts[row] - self.counts[row - 1]) > 0).any():
                raise ValueError(
                    f"the counts of {self.describe(row - 1)} and {self.describe(row)} "
                    "differ, so they cannot both be exact: give a count_error, or a detection "
                    "below 1, or keep one count for each time."
                )

    @functools.cached_property
    def gaps(self) -> Floats:
        """The time from the row before to each row, or 0 at the start of a series."""
        return np.where(self.first, 0, np.diff(self.times, prepend=0))

    @functools.cached_property
    def usual_gap(self) -> float:
        """The median gap, apart from those of repeat visits, or 1 if there are no others."""
        gaps = np.sort(self.gaps[self.gaps > 0])
        return float(gaps[len(gaps) // 2]) if gaps.size else 1.0

    @functools.cached_property
    def complete(self) -> Flags:
        """The rows in which every patch was counted."""
        return np.asarray(np.isfinite(self.counts).all(axis=1))

    @functools.cached_property
    def repeats(self) -> Counts:
        """The rows that are repeat visits."""
        return np.flatnonzero((self.gaps == 0) & ~self.first)

    @functools.cached_property
    def most(self) -> list[int]:
        """The highest count of each patch."""
        return list(np.nanmax(self.counts, axis=0).astype(int).tolist())

    @functools.cached_property
    def distinct_counts(self) -> list[tuple[Floats, Counts]]:
        """For each patch, its different counts, and which of them each row has."""
        return [np.unique(patch, return_inverse=True) for patch in self.counts.T]

    @functools.cached_property
    def fractional(self) -> Flags:
        """The rows with a count that is an estimate, and no whole number."""
        return np.asarray((self.counts % 1 > 0).any(axis=1))

    def in_use(self) -> list[tuple[float, float, bool]]:
        """Each time and count in use, and whether it is given or predicted, in a fixed order."""
        rows, patches = np.nonzero(~np.isnan(self.counts))
        parts = self.times[rows], self.counts[rows, patches], self.first[rows]
        return sorted(zip(*(part.tolist() for part in parts), strict=True))


def whole_if_possible(counts: Floats) -> Any:
    """The counts as integers, unless some are estimates with a fraction."""
    return counts if (counts % 1).any() else counts.astype(np.int64)


def _columns_of_each_series(table: pd.DataFrame, model: tc.Model) -> list[list[int]]:
    """For each independent series, the position in `table` of each of the model's patches."""
    places = pd.Series(range(table.shape[1]), table.columns)
    patches = len(model.patches)
    if patches == 1:
        return [[j] for j in places]
    if len(places) != patches:
        raise ValueError(
            f"counts has {len(places)} column(s), and the model {patches} patches: give a column "
            "for each patch. Replicate sites need a model of one patch."
        )
    return [list(in_order("the header of counts", places, model.names))]
