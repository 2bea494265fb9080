"""Square tables, with the patches' names along the top and down the side."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tiplab.io.headers import is_one_short, tables_in
from tiplab.io.landscapes.columns import RATE
from tiplab.io.landscapes.names import Names
from tiplab.io.numerals import readings
from tiplab.io.rows import Column, Table
from tiplab.io.sheets import Cell, Sheet, shown
from tipmodel import Floats

AS_DISTANCES = (
    "If it holds distances, give tiplab.Kernel(leaving, distance, distances=...) as the links."
)
_AS_RATES = (
    "If it holds rates, write 'rate' in its top left cell, or in pandas give "
    "table.rename_axis('rate'). For an array, give "
    "pd.DataFrame(array, names, names).rename_axis('rate')."
)
_ROUNDED = 1e-3  # by which a distance may differ from that of the way back, as a share of it
_LABEL = Column("names", "name")


def squares_in(sheets: Sequence[Sheet], names: Names) -> list[Table]:
    """In each sheet, the first table that is headed mostly by most of the patches' names."""

    def fits(cells: list[Cell]) -> bool:
        filled = [cell for cell in cells if cell != ""]
        named = list(map(names.heading, filled))
        count = len(set(named) - {None})
        # A list that has lost its header begins with two names and a number.
        link = count == 2 and named[2:3] == [None] and bool(readings(shown(filled[2])))
        return count > 1 and 2 * count >= len(named) and 2 * count > len(names) and not link

    return tables_in(sheets, fits)


def read_square(table: Table, value: Column, names: Names) -> tuple[Floats, list[str]]:
    """The `value` from each patch to each, or NaN, matched by name, and notes."""
    if is_one_short(table) and names.heading(table.header[0]) is not None:
        table = table.headed(["", *table.header])  # R writes no corner
    side, across = _margins(table, names)
    columns = {j: Column(names[j], value.kind, optional=True) for j in across}
    values = np.full((len(names), len(names)), np.nan)
    first: dict[int, int] = {}
    for row in table.rows({_LABEL: side} | {columns[j]: across[j] for j in across}):
        with row.located():
            i = names.position(row.name(_LABEL), "it")
            if (earlier := first.setdefault(i, row.number)) != row.number:
                raise ValueError(f"{names[i]!r} repeats row {earlier}. Give each patch one row.")
            for j, column in columns.items():
                if row.has(column) and row.cells[column] not in ("-", "–", "—"):
                    values[i, j] = row.amount(column)
            if values[i, i] > 0:
                raise ValueError(
                    f"the cell from {names[i]!r} to itself is {values[i, i]:g}. Leave it empty or "
                    "0. Shares that stay or move in one step are neither rates nor distances."
                )
    for found, part in ((across, "column"), (first, "row")):
        if missing := [name for i, name in enumerate(names) if i not in found]:
            cause = f"the square table has no {part} for {missing[0]!r}. Add one, even if empty."
            raise table.error(cause)

    corner = table.headings[side].casefold()
    notes = table.notes(table.unread([side, *across.values()]))
    if re.fullmatch(r"to(\W+from)?", corner):
        values = values.T
    said = _says_rates(corner)
    with table.sheet.located(table.top):
        if value is RATE:
            _require_both_halves(values)
            if not said:
                _refuse_possible_distances(table.sheet, corner, values)
        elif said:
            raise ValueError("its corner says that it holds rates. Give it with no Kernel.")
    return values, notes


def _margins(table: Table, names: Names) -> tuple[int, dict[int, int]]:
    """The column of the names, and that of each patch in the header."""
    across: dict[int, int] = {}
    others: dict[int, int] = {}
    for place, heading in enumerate(table.header):
        if (j := names.heading(heading)) is None:
            others[place] = sum(names.heading(cell) is not None for cell in table.below(place))
        elif across.setdefault(j, place) != place:
            raise table.error(f"two columns are headed {names[j]!r}. Keep one.")
    if not any(others.values()):
        raise table.error("a square table needs the names down its side too.")
    # Row numbers, which may pass for site codes, come before the names.
    return max(reversed(others), key=lambda place: others[place]), across


def _require_both_halves(rates: Floats) -> None:
    given = ~np.isnan(rates)
    halves = sorted([np.tril(given, -1).sum(), np.triu(given, 1).sum()])
    if halves == [0, len(rates) * (len(rates) - 1) // 2]:
        raise ValueError(
            "half of this square table is empty. Give both directions, with 0 for no link. "
            + AS_DISTANCES
        )


def _says_rates(text: str) -> bool:
    return bool(re.search(r"\brates?\b", text.casefold().replace("_", " ")))


def _refuse_possible_distances(sheet: Sheet, corner: str, values: Floats) -> None:
    """Distances are symmetric, and mostly far larger than rates."""
    rates = np.nan_to_num(values)
    title = sheet.title or Path(sheet.label).stem
    symmetric = rates.any() and np.allclose(rates, rates.T, rtol=_ROUNDED, atol=0)
    if "distan" in f"{corner} {title}".casefold():
        sign = "it is named for them"
    elif rates.sum(axis=1).max() > 1:
        sign = "a row adds up to more than 1"
    elif symmetric and not _says_rates(title):
        sign = "it is symmetric"
    else:
        return
    raise ValueError(f"this square table may hold distances: {sign}. {AS_DISTANCES} {_AS_RATES}")
