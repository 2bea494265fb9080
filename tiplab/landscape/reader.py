"""Turn a table of patches and a table of links into a landscape."""

import codecs
import difflib
import os
import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

import tipcore as tc
from tiplab.landscape import limits
from tiplab.landscape.files import read_sheets
from tiplab.landscape.record import Landscape
from tiplab.landscape.tables import Layout, Row, read_table

_THRESHOLDS = ("allee_threshold", "carrying_capacity")
_CONSTANTS = ("cooperation", "competition")
_PATCHES = Layout(
    "patches",
    tuple(("name", *pair, "birth", "death", "population") for pair in (_THRESHOLDS, _CONSTANTS)),
)
_SUMMARY = r"((grand |sub-?)?totals?|sum|mean|average):?"
_LINKS = Layout("links", (("from", "to", "rate"),))


def read_landscape(
    patches_file: str | os.PathLike[str],
    links_file: str | os.PathLike[str] | None = None,
    cap: int | Sequence[int] | Literal["auto"] = "auto",
    *,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Landscape:
    """Read patches, and the links between them, from CSV, TSV or .xlsx files.

    A file may be up to 5 MB and 10,000 rows, and a landscape may have up to 200 patches.

    Parameters
    ----------
    patches_file : path
        Has the columns ``name, allee_threshold, carrying_capacity, birth, death, population``,
        or ``cooperation`` and ``competition`` in place of the two thresholds.
    links_file : path, optional
        Has the columns ``from, to, rate``, one direction a row. It may be the same workbook.
    cap : int, one int for each patch, or "auto"
        "auto" is high enough not to matter, and covers the starting populations.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252, such as ``"cp1250"``.
    decimal : "." or ",", optional
        The decimal mark. It is needed only for a number such as "1,000".

    Returns
    -------
    Landscape
        With ``.model``, ``.names`` and ``.start``, in the order of the rows.

    Raises
    ------
    ValueError
        If anything is wrong or ambiguous. The message gives the file, the row and the cause.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal is {decimal!r}: give "." or ",".')
    if encoding is not None:
        try:
            codecs.lookup(encoding)
        except LookupError:
            raise ValueError(f'encoding {encoding!r} is unknown: try one like "cp1250".') from None

    def read(file: str | os.PathLike[str], layout: Layout) -> list[Row]:
        sheets = read_sheets(file, encoding)
        return read_table(os.fspath(file), sheets, layout, decimal)

    rows = read(patches_file, _PATCHES)
    if not rows:
        raise ValueError(f"{patches_file}: no row follows the header. Add one for each patch.")
    names = _names(rows)
    patches, start = zip(*map(_patch, rows), strict=True)
    _refuse_totals(rows, names, patches, start)
    links = [] if links_file is None else read(links_file, _LINKS)
    dispersal = _dispersal(links, names)

    auto = isinstance(cap, str) and cap == "auto"
    model = tc.Model(
        patches, dispersal, _safe_cap(rows, patches, dispersal, start) if auto else cap
    )
    for row, n, most in zip(rows, start, model.cap, strict=True):
        with row.located():
            if n > most:
                raise ValueError(f'the population ({n}) is above cap ({most}). Try cap="auto".')
    notes = tuple(
        f"{table[0].sheet.label} was read as Windows-1252. If a name looks wrong, give encoding."
        for table in (rows, links)
        if table and table[0].sheet.assumed_encoding
    )
    return Landscape(model, names, start, auto, notes)


def _spaced(name: str) -> str:
    return " ".join(name.split())


def _names(rows: list[Row]) -> tuple[str, ...]:
    names: list[str] = []
    first: dict[str, int] = {}
    for row in rows:
        with row.located():
            if len(names) == limits.PATCHES:
                raise ValueError(f"the limit is {limits.PATCHES} patches. Merge or drop some.")
            names.append(row.name("name"))
            earlier = first.setdefault(_spaced(names[-1]).casefold(), row.number)
            if earlier != row.number:
                raise ValueError(
                    f"the name {names[-1]!r} repeats that of row {earlier}. Give each patch its "
                    "own, differing in more than capitals and spaces."
                )
    return tuple(names)


def _patch(row: Row) -> tuple[tc.Patch, int]:
    with row.located():
        birth, death, population = map(row.amount, ("birth", "death", "population"))
        if population % 1 or population > 1e12:
            raise ValueError(
                f"column 'population' is {population:.15g}: give a whole number of animals, "
                "up to 10^12."
            )
        thresholds, constants = (any(map(row.has, pair)) for pair in (_THRESHOLDS, _CONSTANTS))
        if thresholds and constants:
            raise ValueError(
                "it gives allee_threshold or carrying_capacity, and also cooperation or "
                "competition. Each pair fixes the other, so empty one pair."
            )
        if constants or _THRESHOLDS[0] not in row.cells:
            cooperation, competition = map(row.amount, _CONSTANTS)
            return tc.Patch(birth, cooperation, death, competition), int(population)
        threshold, capacity = map(row.amount, _THRESHOLDS)
        return tc.Patch.from_thresholds(threshold, capacity, birth, death), int(population)


def _refuse_totals(
    rows: list[Row], names: Sequence[str], patches: Sequence[tc.Patch], start: Sequence[int]
) -> None:
    """A row of totals is a valid patch to every other check, and would double the animals."""
    values = np.array([(p.birth, p.death, n) for p, n in zip(patches, start, strict=True)])
    for row, name, own in zip(rows, names, values, strict=True):
        last = row is rows[-1] and len(rows) > 2 and own.all()
        with row.located():
            if re.fullmatch(_SUMMARY, name, re.IGNORECASE):
                raise ValueError(f"{name!r} looks like a summary row. Delete it, or rename it.")
            if last and np.allclose(own, values[:-1].sum(axis=0), rtol=1e-9, atol=0):
                raise ValueError(
                    f"{name!r} holds the sums of the rows above. Delete it, or if it is a patch, "
                    "move it up."
                )


def _dispersal(rows: list[Row], names: tuple[str, ...]) -> NDArray[np.float64]:
    places = {_spaced(name): i for i, name in enumerate(names)}
    rates = np.zeros((len(names), len(names)))
    first: dict[tuple[int, int], int] = {}
    for row in rows:
        with row.located():
            i, j = (_place(row, column, places) for column in ("from", "to"))
            if i == j:
                raise ValueError(f"the link joins {names[i]!r} to itself. Delete the row.")
            if (earlier := first.setdefault((i, j), row.number)) != row.number:
                raise ValueError(
                    f"the link from {names[i]!r} to {names[j]!r} repeats that of row {earlier}. "
                    "Give each direction once."
                )
            rates[i, j] = row.amount("rate")
    return rates


def _place(row: Row, column: str, places: dict[str, int]) -> int:
    name = _spaced(row.name(column))
    if name not in places:
        folded = {known.casefold(): known for known in places}
        close = difflib.get_close_matches(name.casefold(), folded, n=1)
        hint = f"Did you mean {folded[close[0]]!r}?" if close else "Add it, or delete the link."
        raise ValueError(f"column {column!r} names the unknown patch {name!r}. {hint}")
    return places[name]


def _safe_cap(
    rows: list[Row],
    patches: Sequence[tc.Patch],
    dispersal: NDArray[np.float64],
    start: Sequence[int],
) -> tuple[int, ...]:
    try:
        return tc.safe_cap(patches, dispersal, start)
    except ValueError as error:
        culprit = re.search(r"patch (\d+)", str(error))
        if culprit is None:
            raise
        with rows[int(culprit[1]) - 1].located():
            raise
