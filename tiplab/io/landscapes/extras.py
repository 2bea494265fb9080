"""The optional columns of a table of patches: noise, regulation, ranges and coordinates.

People keep columns of their own beside ours, and may have chosen the same heading. So a column is
read only if some cell of it holds what we would expect. Otherwise it is ignored, with a note.
"""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

from tiplab.io.landscapes.columns import (
    CAPACITY,
    DEGREES,
    ENVIRONMENTAL_SD,
    LIFE_HISTORY,
    POPULATION,
    POSITION,
    REGULATION,
    THRESHOLDS,
    range_of,
)
from tiplab.io.numerals import readings
from tiplab.io.rows import Column, Row, Table
from tiplab.io.sheets import Cell, is_missing, key, shown
from tipmodel import Regulation, in_kilometres

_SHORT_DEGREES = {"lon": "longitude", "long": "longitude", "lng": "longitude", "lat": "latitude"}
_LIKE_NOISE = re.compile(r"(env\w*|growth(rate)?|process|noise)(sd|sigma|var\w*)|sd|sigma|noise")
_LIKE_AN_END = re.compile(r"(?:range)?(?:low|high|lower|upper|min|max)")
_LIKE_CAPACITY = re.compile(r"k|cc|cap|ceiling|.*(capac|carry).*")
_NOTICEABLE = 0.005  # an error of the map above this passes that of taking the Earth for a sphere


def meant_columns(table: Table, numbers: Sequence[Column], lives: bool) -> dict[Column, int]:
    """The positions of the noise, of the regulation, and of the ranges of `numbers`."""
    ends = [end for column in (*numbers, ENVIRONMENTAL_SD) for end in range_of(column)]
    found = {
        column: place
        for column, place in table.places([ENVIRONMENTAL_SD, *ends]).items()
        if _could_be_numbers(table.below(place))
    }
    keys = list(map(key, table.header))
    for place in (i for i in range(len(keys)) if lives and keys[i] == REGULATION.name):
        words = {shown(cell).casefold() for cell in table.below(place) if not is_missing(cell)}
        if not words or words & set(get_args(Regulation)):
            found[REGULATION] = place
    return found


def _could_be_numbers(cells: Sequence[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return not filled or any(not isinstance(cell, str) or readings(cell) for cell in filled)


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
    lacking: str
    read: list[int]
    notes: list[str]


def coordinates_in(table: Table, others: Mapping[Column, int]) -> Whereabouts:
    """From x and y, or else from degrees. Only a kernel, a map or fading noise needs them."""
    table = table.headed([_SHORT_DEGREES.get(key(cell), cell) for cell in table.header])
    keys = set(map(key, table.header))
    axes = next((pair for pair in (POSITION, DEGREES) if {c.name for c in pair} <= keys), None)
    if axes is None:
        cause = f"{table.sheet.label} lacks the columns x and y, or longitude and latitude."
        return Whereabouts(None, cause, [], [])
    try:
        columns = table.places(axes)
        places, notes = [_position(row, axes) for row in table.rows({**others, **columns})], []
        if axes is DEGREES:
            with table.sheet.located(0):
                flat, error = in_kilometres(places)
            stretched = f" The map stretches some by up to {error:.1%}." * (error > _NOTICEABLE)
            places = flat.tolist()
            notes = [f"Distances from longitude and latitude are in kilometres.{stretched}"]
    except ValueError as fault:
        return Whereabouts(None, str(fault), [], [f"The coordinates were not read. {fault}"])
    return Whereabouts(places, "", list(columns.values()), notes)


def _position(row: Row, axes: Sequence[Column]) -> list[float]:
    with row.located():
        return [row.amount(axis) for axis in axes]


def refuse_misnamed_capacity(table: Table, ignored: Sequence[str]) -> None:
    """With no column of capacities nothing limits growth, so a near miss must not pass."""
    for heading in ignored:
        if _LIKE_CAPACITY.fullmatch(key(heading)):
            raise table.sheet.error(
                table.top,
                f"the header lacks {CAPACITY.name!r}, and has {heading!r}. If that is the "
                "capacity, head it so. If there is none, add an empty column of that name.",
            )


def hints(ignored: Sequence[str], lives: bool) -> list[str]:
    """Why columns that look as if they matter were not read. `lives`: life histories were read."""
    return [hint for heading in ignored if (hint := _hint(heading, lives))]


def _hint(heading: str, lives: bool) -> str | None:
    name = key(heading)
    if name == REGULATION.name and lives:
        return f"{heading!r} is read only if it says deaths, births or ceiling."
    if name == key(ENVIRONMENTAL_SD.name):
        return f"{heading!r} is read only if it holds numbers."
    if _LIKE_NOISE.fullmatch(name):
        return f"If {heading!r} is the sd of growth between years, head it 'environmental_sd'."
    for column in (*LIFE_HISTORY, *THRESHOLDS, POPULATION, ENVIRONMENTAL_SD):
        if key(column.name) in name and _LIKE_AN_END.fullmatch(name.replace(key(column.name), "")):
            low, high = range_of(column)
            return f"A range of {column.name} is read from numbers in {low.name} and {high.name}."
    optional = {key(c.name): c.name for c in LIFE_HISTORY if c.optional and c is not CAPACITY}
    close = difflib.get_close_matches(name, optional, n=1, cutoff=0.7)
    close += [known for known in optional if name.startswith(known[:5])]
    if close and lives:
        return f"If {heading!r} is meant as {optional[close[0]]!r}, head it so."
    if name in {*optional, REGULATION.name} - {key(column.name) for column in THRESHOLDS}:
        return f"{heading!r} is read only with a life history, not with birth and death."
    return None
