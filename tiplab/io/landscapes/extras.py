"""The optional columns of a table of patches: noise, regulation, ranges and coordinates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tiplab.io.landscapes.columns import DEGREES, ENVIRONMENTAL_SD, POSITION, REGULATION, range_of
from tiplab.io.landscapes.headings import is_of_our_kind
from tiplab.io.rows import Column, Row, Table
from tiplab.io.sheets import Cell, is_missing, key
from tipmodel import SHORT_DEGREES, in_kilometres

_WITH_UNIT = re.compile(r"([xy])[(\[]?(km|m|miles?|ft)[)\]]?")


def meant_columns(table: Table, numbers: Sequence[Column], lives: bool) -> dict[Column, int]:
    """The positions of the noise, of the regulation, and of the ranges of `numbers`.

    A column of the user's own words may have one of these headings, and is left out.
    """
    columns = [ENVIRONMENTAL_SD, *(end for column in numbers for end in range_of(column))]
    if lives:
        columns.append(REGULATION)
    return {
        column: place
        for column, place in table.places(columns).items()
        if is_of_our_kind(column, table.below(place)) or all(map(is_missing, table.below(place)))
    }


def optional_amount(row: Row, column: Column) -> float:
    """The number in the cell, or 0."""
    with row.located():
        return row.amount(column) if row.has(column) else 0


def ranges_in(
    rows: Sequence[Row], names: Sequence[str], numbers: Sequence[Column]
) -> dict[str, dict[str, list[float]]]:
    """For each number, the two ends of its range in each patch that gives them."""
    ranges: dict[str, dict[str, list[float]]] = {}
    for column in numbers:
        low, high = range_of(column)
        for name, row in zip(names, rows, strict=True):
            with row.located():
                if row.has(low) != row.has(high):
                    raise ValueError(f"give both {low.name} and {high.name}, or neither.")
                if row.has(low):
                    ranges.setdefault(column.name, {})[name] = [row.amount(low), row.amount(high)]
    return ranges


@dataclass(frozen=True)
class Whereabouts:
    """Each patch's x and y, or why they are `lacking`. `read` has the columns that gave them."""

    places: list[list[float]] | None
    lacking: str = ""
    read: Sequence[int] = ()
    unit_unstated: bool = False
    degrees: list[list[float]] | None = None  # the longitude and latitude, if they gave `places`
    stretch: float = 0  # the most by which the map then overstates a distance, as a share of it


def coordinates_in(table: Table, others: Mapping[Column, int]) -> Whereabouts:
    """From x and y, or else from degrees. Only a kernel, a map or fading noise needs them."""
    table, unit_stated = _with_plain_axes(table)
    keys = set(map(key, table.header))
    axes = next((pair for pair in (POSITION, DEGREES) if {c.name for c in pair} <= keys), None)
    if axes is None:
        cause = f"{table.sheet.label} lacks the columns x and y, or longitude and latitude."
        return Whereabouts(None, cause)
    try:
        columns = table.places(axes)
        read = list(columns.values())
        places = [_position(row, axes) for row in table.rows({**others, **columns})]
        if axes is POSITION:
            return Whereabouts(places, read=read, unit_unstated=not unit_stated)
        with table.sheet.located(0):
            flat, stretch = in_kilometres(places)
    except ValueError as fault:
        return Whereabouts(None, str(fault))
    return Whereabouts(flat.tolist(), read=read, degrees=places, stretch=stretch)


def _with_plain_axes(table: Table) -> tuple[Table, bool]:
    """The table with our headings over its coordinates, and whether those gave a unit of length.

    A pair of headings with a unit is taken only where the table has no other coordinates.
    """
    header: list[Cell] = [SHORT_DEGREES.get(key(cell), cell) for cell in table.header]
    plain = table.headed(header)
    keys = set(map(key, header))
    if any({axis.name for axis in pair} <= keys for pair in (POSITION, DEGREES)):
        return plain, False
    matches = (_WITH_UNIT.fullmatch(key(cell)) for cell in header)
    found = {i: match for i, match in enumerate(matches) if match}
    if len({match[2] for match in found.values()}) != 1:
        return plain, False
    return table.headed([found[i][1] if i in found else x for i, x in enumerate(header)]), True


def _position(row: Row, axes: Sequence[Column]) -> list[float]:
    with row.located():
        return [row.amount(axis) for axis in axes]
