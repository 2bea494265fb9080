"""Read the cells below a header as names and numbers."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from tiplab.io import limits, numerals
from tiplab.io.alignment import require_aligned
from tiplab.io.sheets import Cell, Sheet, Unusable, is_missing, key, shown

SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column's heading, the kind of value in it, and what that means.

    A "size" is a number that may run to thousands. A "count" is a whole one, unless it may be
    `estimated`. Only a "position", or a column that is `signed`, may be negative.
    """

    name: str
    kind: Literal["name", "rate", "size", "count", "position"]
    holds: str = ""
    optional: bool = False
    signed: bool = False
    estimated: bool = False


@dataclass(frozen=True)
class Row:
    """One row below the header. Read it inside `located`, so that errors say where they arose."""

    sheet: Sheet
    number: int
    cells: dict[Column, Cell]
    mark: str | None = None  # the decimal mark that the table's numbers show

    def error(self, cause: str) -> ValueError:
        return self.sheet.error(self.number, cause)

    def located(self) -> AbstractContextManager[None]:
        return self.sheet.located(self.number)

    def has(self, column: Column) -> bool:
        return not is_missing(self.cells.get(column, ""))

    def _filled(self, column: Column) -> Cell:
        if (cell := self.cells.get(column, "")) == "":
            meaning = f" It holds {column.holds}." if column.holds else ""
            raise ValueError(
                f"the cell in column {column.name!r} is empty. Fill it, or delete the row.{meaning}"
            )
        return cell

    def name(self, column: Column) -> str:
        return as_name(self._filled(column), f"column {column.name!r}")

    def amount(self, column: Column) -> float:
        """The cell as a number of the column's kind."""
        cell = self._filled(column)
        try:
            if isinstance(cell, Unusable):
                raise ValueError(cell.cause)
            value = self._parsed(cell, column) if isinstance(cell, str) else cell
            if value < 0 and column.kind != "position" and not column.signed:
                raise ValueError(f"is {value:g}: it must not be negative.")
            if column.kind == "count":
                value = float(shown(value))
                if value > 1e12:
                    raise ValueError(f"is {value:.15g}: give a number of animals up to 10^12.")
                if value % 1 and not column.estimated:
                    raise ValueError(f"is {value:.15g}: give a whole number.")
        except ValueError as error:
            raise ValueError(f"column {column.name!r} {error}") from None
        return value

    def _parsed(self, text: str, column: Column) -> float:
        mark = self.mark
        delimiter = self.sheet.delimiter
        if column.kind == "count" and not self.sheet.decimal:
            likely_mark = mark or ("," if delimiter == ";" else None)
            if whole := numerals.thousands(text, likely_mark):
                return whole
        # In a size, three digits after a mark suggest thousands whatever the rates show.
        sized = column.kind in ("size", "count") and not column.estimated
        if sized and (delimiter, mark) != (",", "."):
            mark = None
        return numerals.parse(text, self.sheet.decimal, mark)


def as_name(cell: Cell, where: str) -> str:
    """The cell as the name of a patch or a site."""
    if isinstance(cell, Unusable) and cell.text is None:
        raise ValueError(f"{where} {cell.cause}")
    text = shown(cell)
    if len(text) > limits.NAME:
        raise ValueError(f"{where} passes the limit of {limits.NAME} characters.")
    if re.search(r"[\x00-\x1f\x7f-\x9f\ufffd-\uffff]", text):
        raise ValueError(
            f"{where} is {text!r}, which holds a line break, a control character or a letter "
            "lost in saving. Type the name again."
        )
    return text


@dataclass(frozen=True)
class Table:
    """A sheet and the row of its header. An `error` names that row."""

    sheet: Sheet
    top: int

    @property
    def header(self) -> list[Cell]:
        return self.sheet.rows[self.top]

    @cached_property
    def headings(self) -> list[str]:
        return list(map(shown, self.header))

    @cached_property
    def keys(self) -> list[str]:
        return list(map(key, self.header))

    @cached_property
    def body(self) -> dict[int, list[Cell]]:
        return {number: cells for number, cells in self.sheet.rows.items() if number > self.top}

    @property
    def labels(self) -> list[str]:
        """The first column, as text."""
        return list(map(shown, self.below(0)))

    def error(self, cause: str) -> ValueError:
        return self.sheet.error(self.top, cause)

    def listing(self) -> str:
        """The first headings, for a message."""
        return ", ".join(map(repr, filter(None, self.headings[:20])))[:300]

    def headed(self, header: list[Cell]) -> "Table":
        """The table under other headings."""
        return Table(replace(self.sheet, rows=self.sheet.rows | {self.top: header}), self.top)

    def below(self, place: int) -> list[Cell]:
        """The cells of one column."""
        return [cells[place] if place < len(cells) else "" for cells in self.body.values()]

    def has(self, *columns: Column) -> bool:
        return all(key(column.name) in self.keys for column in columns)

    def places(self, columns: Iterable[Column]) -> dict[Column, int]:
        """The position of each of these columns that the header has."""
        found = {column: self.keys.index(key(column.name)) for column in filter(self.has, columns)}
        for column, place in found.items():
            if self.keys.count(self.keys[place]) > 1:
                raise self.error(f"two columns are headed {column.name!r}. Rename one.")
        return found

    def rows(self, places: Mapping[Column, int]) -> list[Row]:
        """The rows below the header, with the cells at `places`."""
        body = {}
        for number, cells in self.sheet.rows.items():
            named = {column: cells[i] if i < len(cells) else "" for column, i in places.items()}
            if number > self.top:
                body[number] = named
            elif number < self.top and _is_data(named):
                cause = f"this looks like data, but the header is in row {self.top}."
                raise self.sheet.error(number, cause)
        numeric = [column for column in places if column.kind != "name"]
        if self.sheet.delimiter:
            needed = [i for column, i in places.items() if not column.optional]
            kinds = {i: column.kind for column, i in places.items()}
            require_aligned(self.sheet, self.top, kinds, needed)
        numbers = {row[column] for row in body.values() for column in numeric}
        texts = [cell for cell in numbers if isinstance(cell, str)]
        mark = numerals.decimal_mark(texts, self.sheet.delimiter)
        return [Row(self.sheet, n, cells, mark) for n, cells in body.items()]

    def unread(self, read: Collection[int]) -> list[str]:
        """The headings of the other columns, or their positions. Row numbers are left out."""
        headings = {i: heading for i, heading in enumerate(self.headings) if heading}
        filled = {i for cells in self.body.values() for i, cell in enumerate(cells) if cell != ""}
        if all(map(str.isdecimal, self.labels)):
            filled.discard(0)
        others = (filled | headings.keys()) - set(read)
        return [headings.get(i, f"column {i + 1}") for i in sorted(others)]

    def notes(self, ignored: Collection[str]) -> list[str]:
        """What the user should know of how the table was read."""
        label = self.sheet.label
        notes = []
        if self.sheet.assumed_encoding:
            notes.append(
                f"{label} is not Unicode, and was read as Windows-1252. If a name looks wrong, "
                'give its code page, as in encoding="cp1250".'
            )
        if ignored:
            listed = ", ".join(repr(heading[:40]) for heading in ignored)
            notes.append(f"In {label} these columns were ignored: {listed}.")
        return notes


def _is_data(cells: dict[Column, Cell]) -> bool:
    names = [cell for column, cell in cells.items() if column.kind == "name"]
    numbers = [
        cell
        for column, cell in cells.items()
        if column.kind != "name" and cell != "" and not isinstance(cell, Unusable)
    ]
    return (
        "" not in names
        and len(names) + len(numbers) >= min(3, len(cells))
        and all(not isinstance(cell, str) or numerals.readings(cell) for cell in numbers)
    )
