"""Find a table's header among the rows of a file, and read its cells by column name."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tiplab.landscape import numerals
from tiplab.landscape.alignment import require_aligned
from tiplab.landscape.decoding import require_western
from tiplab.landscape.sheets import Cell, Sheet, Unusable

_NAMES = ("name", "from", "to")
_COUNTS = ("allee_threshold", "carrying_capacity", "population")
_LONGEST_NAME = 200
_HEADER_ROWS = 100


@dataclass(frozen=True)
class Layout:
    """A kind of table. Its header must hold every column of at least one of `forms`."""

    title: str
    forms: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Row:
    """One row below the header. Read it inside `located`, so that errors say where they arose."""

    sheet: Sheet
    number: int
    cells: dict[str, Cell]
    stated_mark: str | None
    shown_mark: str | None

    @contextmanager
    def located(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self.sheet.error(self.number, str(error)) from None

    def has(self, column: str) -> bool:
        return self.cells.get(column, "") != ""

    def _filled(self, column: str) -> Cell:
        if not self.has(column):
            raise ValueError(f"the cell in column {column!r} is empty. Fill it, or delete the row.")
        return self.cells[column]

    def name(self, column: str) -> str:
        cell = self._filled(column)
        if isinstance(cell, Unusable):
            if cell.text is None:
                raise ValueError(f"column {column!r} {cell.cause}")
            cell = cell.text
        text = unicodedata.normalize("NFC", cell if isinstance(cell, str) else f"{cell:.15g}")
        text = text.replace("\N{NO-BREAK SPACE}", " ")
        if len(text) > _LONGEST_NAME:
            raise ValueError(f"column {column!r} passes the limit of {_LONGEST_NAME} characters.")
        if re.search(r"[\x00-\x1f\x7f-\x9f\ufffd-\uffff]", text):
            raise ValueError(
                f"column {column!r} is {text!r}, which holds a line break, a control character "
                "or a letter lost in saving. Type the name again."
            )
        if self.sheet.assumed_encoding:
            require_western(text)
        return text

    def amount(self, column: str) -> float:
        """The cell as a number that is not negative."""
        cell = self._filled(column)
        if isinstance(cell, Unusable):
            raise ValueError(f"column {column!r} {cell.cause}")
        if isinstance(cell, str):
            # In a count, three digits after a mark suggest thousands whatever the rates show.
            plain = (self.sheet.delimiter, self.shown_mark) == (",", ".")
            shown = self.shown_mark if plain or column not in _COUNTS else None
            try:
                cell = numerals.parse(cell, self.stated_mark, shown)
            except ValueError as error:
                raise ValueError(f"column {column!r} {error}") from None
        if cell < 0:
            raise ValueError(f"column {column!r} is {cell:g}: it must not be negative.")
        return cell


def _key(cell: Cell) -> str:
    return re.sub(r"[\s_-]", "", cell).casefold() if isinstance(cell, str) else ""


def read_table(file: str, sheets: list[Sheet], layout: Layout, decimal: str | None) -> list[Row]:
    """The rows below the header, in the one sheet that has it."""
    sheet, top = _find_header(file, sheets, layout)
    if sheet.fault:
        raise ValueError(f"{sheet.label}, {sheet.fault}")
    keys = [_key(cell) for cell in sheet.rows[top]]
    places: dict[str, int] = {}
    for form in layout.forms:
        if all(_key(column) in keys for column in form):
            places |= {column: keys.index(_key(column)) for column in form}
    for column in places:
        if keys.count(_key(column)) > 1:
            raise sheet.error(top, f"two columns are headed {column!r}. Rename one.")

    numeric = [column for column in places if column not in _NAMES]
    body = {}
    for number, cells in sheet.rows.items():
        named = {column: cells[i] if i < len(cells) else "" for column, i in places.items()}
        if number > top:
            body[number] = named
        elif _is_data(named):
            raise sheet.error(number, f"this looks like data, but the header is in row {top}.")
    if sheet.delimiter:
        counts = [places[column] for column in numeric if column in _COUNTS]
        rates = [places[column] for column in numeric if column not in _COUNTS]
        require_aligned(sheet, top, places.values(), counts, rates)
    texts = [cell for row in body.values() for c in numeric if isinstance(cell := row[c], str)]
    shown = numerals.decimal_mark(texts, sheet.delimiter)
    return [Row(sheet, number, cells, decimal, shown) for number, cells in body.items()]


def _is_data(cells: dict[str, Cell]) -> bool:
    names = [cell for column, cell in cells.items() if column in _NAMES]
    numbers = [cell for column, cell in cells.items() if column not in _NAMES and cell != ""]
    return (
        "" not in names
        and len(names) + len(numbers) >= 3
        and all(not isinstance(cell, str) or numerals.readings(cell) for cell in numbers)
    )


def _find_header(file: str, sheets: list[Sheet], layout: Layout) -> tuple[Sheet, int]:
    forms = [{_key(column): column for column in form} for form in layout.forms]
    candidates = []
    for sheet in sheets:
        for number, cells in list(sheet.rows.items())[:_HEADER_ROWS]:
            keys = {_key(cell) for cell in set(cells)}
            missing = min(
                ([form[key] for key in form if key not in keys] for form in forms), key=len
            )
            candidates.append((missing, sheet, number))
            if not missing:
                break
    found = [(sheet, number) for missing, sheet, number in candidates if not missing]
    found = [each for each in found if _key(each[0].title) == layout.title] or found
    if len(found) == 1:
        return found[0]
    if found:
        where = " and ".join(f"{sheet.label}, row {number}" for sheet, number in found)
        raise ValueError(
            f"{where}: each is a header for {layout.title}. Keep one, or name the sheet to be "
            f"read {layout.title!r}."
        )

    wanted = "; or ".join(", ".join(form) for form in layout.forms)
    advice = f"A table of {layout.title} needs the columns {wanted}."
    if candidates:
        missing, sheet, number = min(candidates, key=lambda each: len(each[0]))
        if len(missing) < len(layout.forms[0]):
            seen = ", ".join(repr(cell) for cell in sheet.rows[number][:20] if cell != "")
            cause = f"the header lacks {', '.join(map(repr, missing))}. It has {seen[:300]}."
            raise sheet.error(number, f"{cause} {advice}")
    if sheets and sheets[0].fault:
        raise ValueError(f"{sheets[0].label}, {sheets[0].fault}")
    cause = f"no header in the first {_HEADER_ROWS} rows" if candidates else "the file is empty"
    raise ValueError(f"{file}, row 1: {cause}. {advice}")
