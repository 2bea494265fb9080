"""Names, rates, populations and positions, from a table of patches."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import tipcore as tc
from tiplab.io.headers import Layout, find_table, interpreted, tables_in, titled
from tiplab.io.landscapes.columns import (
    BIRTH,
    CAPACITY,
    CONSTANTS,
    DEATH,
    ENVIRONMENTAL_SD,
    LIFE_HISTORY,
    NAME,
    PATCHES,
    POPULATION,
    REGULATION,
    THRESHOLDS,
    range_of,
)
from tiplab.io.landscapes.coordinates import Coordinates, coordinates_in
from tiplab.io.landscapes.headings import is_of_our_kind, regulation_meant, with_our_headings
from tiplab.io.landscapes.names import spaced
from tiplab.io.rows import SUMMARY, Column, Row, Table
from tiplab.io.sheets import filled, key, shown
from tiplab.io.sources import Dialect, Source, read_sheets
from tiplab.landscape.estimates import Numbers, patch_from

#: For each number, the ends of its range in each patch that gives them, as `with_ranges` takes it.
Ranges = dict[str, Any]

_NO_CAPACITY = ("none", "inf", "infinity", "unlimited", "∞")

# Where several of a workbook's sheets could hold the patches, one with rates is read before one
# with life histories, and that before one with no capacities. Users' stored workbooks rely on it.
_WITH_CAPACITY = (NAME, *LIFE_HISTORY, dataclasses.replace(CAPACITY, optional=False), POPULATION)
_OF_RATES = Layout(PATCHES.title, PATCHES.forms[:2], PATCHES.labels)
_BOUNDED = Layout(PATCHES.title, (*PATCHES.forms[:2], _WITH_CAPACITY), PATCHES.labels)


@dataclass(frozen=True)
class Patches:
    """What a table says of its patches, in the order of its rows."""

    rows: list[Row]
    names: tuple[str, ...]
    numbers: tuple[Numbers, ...]
    patches: tuple[tc.Patch, ...]
    start: tuple[int, ...]
    noise: list[float]  # each patch's environmental sd
    ranges: Ranges
    where: Coordinates
    notes: list[str]


def read_patches(source: Source, dialect: Dialect) -> Patches:
    """The patches in a file or a DataFrame."""
    label, sheets = read_sheets(source, PATCHES.title, dialect)
    found = tables_in(sheets, PATCHES.fits)
    named = titled(found, PATCHES.title)
    preferred = [PATCHES] if named else [_OF_RATES, _BOUNDED]
    layout = next((each for each in preferred if tables_in(sheets, each.fits)), PATCHES)
    table = find_table(label, sheets, layout)
    patches = interpreted(table, _patches)
    for sheet in (each for each in sheets if each.label != table.sheet.label and not named):
        if key(sheet.title) == PATCHES.title:
            patches.notes.append(f"{sheet.label} was not read, since its header lacks a column.")
        elif any(each.sheet is sheet for each in found):
            patches.notes.append(f"{sheet.label} was not read. To read it, name it 'patches'.")
    return patches


def _patches(table: Table) -> Patches:
    if not table.body:
        raise table.error("no row follows the header. Add one for each patch.")
    forms: list[Sequence[Column]] = [form for form in (THRESHOLDS, CONSTANTS) if table.has(*form)]
    if not forms or (table.has(*LIFE_HISTORY[:2]) and _has_a_row_without_rates(table)):
        forms.append(LIFE_HISTORY)
    described = [column for form in forms for column in form]
    by_name = {column.name: column for column in (*described, POPULATION, ENVIRONMENTAL_SD)}
    ranged = list(by_name.values())
    regulated = LIFE_HISTORY in forms
    table = with_our_headings(table, ranged, regulated)
    places = table.places([NAME, *described, POPULATION])
    extras = [ENVIRONMENTAL_SD, *(end for column in ranged for end in range_of(column))]
    for column, i in table.places([*extras, REGULATION] if regulated else extras).items():
        # A column of the user's own words may have one of these headings.
        if is_of_our_kind(column, table.below(i)) or not filled(table.below(i)):
            places[column] = i
    rows = table.rows(places)
    names = _names(rows)
    numbers, patches, start = zip(*(_patch(row, forms) for row in rows), strict=True)
    _refuse_totals(rows, names, numbers, start)
    noise = list(map(_noise, rows))
    ranges = _ranges(rows, names, ranged)

    where = coordinates_in(table, places)
    notes = table.notes(table.unread([*places.values(), *where.read]))
    return Patches(rows, names, numbers, patches, start, noise, ranges, where, notes)


def _has_a_row_without_rates(table: Table) -> bool:
    rates = map(table.below, table.places((BIRTH, DEATH)).values())
    return not all(map(filled, zip(*rates, strict=True)))


def _names(rows: list[Row]) -> tuple[str, ...]:
    names: list[str] = []
    first: dict[str, int] = {}
    for row in rows:
        with row.located():
            names.append(row.name(NAME))
        earlier = first.setdefault(spaced(names[-1]).casefold(), row.number)
        if earlier != row.number:
            raise row.error(
                f"the name {names[-1]!r} repeats that of row {earlier}. Give each patch its own, "
                "differing in more than capitals and spaces."
            )
    return tuple(names)


def _patch(row: Row, forms: Sequence[Sequence[Column]]) -> tuple[Numbers, tc.Patch, int]:
    """The numbers in a row, the patch that they describe in one of `forms`, and its population."""
    with row.located():
        rates = row.has(BIRTH) or row.has(DEATH)
        if LIFE_HISTORY in forms and not rates:
            form: Sequence[Column] = LIFE_HISTORY
        elif THRESHOLDS in forms and not any(map(row.has, CONSTANTS[:2])):
            form = THRESHOLDS
        else:
            form = CONSTANTS
        own = [column.name for column in form]
        for column in (column for other in forms for column in other if column.name not in own):
            # A row of rates may have 0 under a life history's optional columns.
            if row.has(column) and (not column.optional or row.amount(column)):
                raise ValueError(
                    f"it gives {column.name}, which does not go with {', '.join(own[:3])} and "
                    f"{own[3]}. Describe the patch in one way, and empty the other cells."
                )
        if shown(row.cells.get(CAPACITY, "")).casefold() in _NO_CAPACITY:
            form = [column for column in form if column is not CAPACITY]
        numbers: dict[str, Any] = {
            column.name: row.amount(column)
            for column in form
            if row.has(column) or not column.optional
        }
        if row.has(REGULATION):
            if rates:
                raise ValueError("it gives regulation, which goes only with a life history.")
            numbers[REGULATION.name] = regulation_meant(row.name(REGULATION))
        return numbers, patch_from(numbers), int(row.amount(POPULATION))


def _noise(row: Row) -> float:
    with row.located():
        return row.amount(ENVIRONMENTAL_SD) if row.has(ENVIRONMENTAL_SD) else 0


def _ranges(rows: list[Row], names: Sequence[str], numbers: Sequence[Column]) -> Ranges:
    ranges: Ranges = {}
    for column in numbers:
        low, high = range_of(column)
        for name, row in zip(names, rows, strict=True):
            if row.has(low) != row.has(high):
                raise row.error(f"give both {low.name} and {high.name}, or neither.")
            if row.has(low):
                with row.located():
                    ranges.setdefault(column.name, {})[name] = [row.amount(low), row.amount(high)]
    return ranges


def _refuse_totals(
    rows: list[Row], names: Sequence[str], numbers: Sequence[Numbers], start: Sequence[int]
) -> None:
    """A row of totals is a valid patch to every other check, and would double the animals."""
    summed = ("birth", "death") if "birth" in numbers[-1] else ("growth_rate", "lifespan")
    values = np.column_stack([[[each.get(name, 0) for name in summed] for each in numbers], start])
    for row, name, own in zip(rows, names, values, strict=True):
        last = row is rows[-1] and len(rows) > 2 and own.all()
        if SUMMARY.fullmatch(name):
            raise row.error(f"{name!r} looks like a summary row. Delete it, or rename it.")
        if last and np.allclose(own, values[:-1].sum(axis=0), rtol=1e-9, atol=0):
            cure = "Delete it, or if it is a patch, move it up."
            raise row.error(f"{name!r} holds the sums of the rows above. {cure}")
