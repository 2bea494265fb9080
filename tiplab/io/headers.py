"""Find a table among the rows of a file, by its header."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from tiplab.io import limits
from tiplab.io.rows import Column, Mark, Table
from tiplab.io.sheets import Cell, Sheet, key, shown

T = TypeVar("T")
ROW_NAMES = "(row names)"


class NoHeader(ValueError):
    """No row of the file is a header for this kind of table."""


@dataclass(frozen=True)
class Layout:
    """A kind of table. Its header has the columns of one of `forms`, bar the optional ones.

    R and pandas write the labels of the rows under no heading. Where the header lacks the column
    `labels`, such labels stand for it.
    """

    title: str
    forms: tuple[tuple[Column, ...], ...]
    labels: Column | None = None
    advice: str = ""

    def fits(self, cells: list[Cell]) -> bool:
        """Whether these cells are a header."""
        return not self.lacking(cells)

    def lacking(self, cells: list[Cell]) -> list[Column]:
        """The fewest columns that would make these cells a header."""
        keys = set(map(key, set(cells)))
        return min(
            (
                [c for c in form if not c.optional and key(c.name) not in keys]
                for form in self.forms
            ),
            key=len,
        )


def opening_rows(sheet: Sheet) -> Iterator[tuple[int, list[Cell]]]:
    """The rows that may be a header. One cell alone is a title."""
    for number, cells in list(sheet.rows.items())[: limits.HEADER_ROWS]:
        if len(cells) - cells.count("") > 1 or number == 0:
            yield number, cells


def headers(sheets: Sequence[Sheet], fits: Callable[[list[Cell]], bool]) -> list[tuple[Sheet, int]]:
    """The first row that `fits` in each sheet. Spaces divide cells only if nothing else does."""
    found: list[tuple[Sheet, int]] = []
    for sheet in sheets:
        if sheet.delimiter != " " or not found:
            found += [(sheet, number) for number, cells in opening_rows(sheet) if fits(cells)][:1]
    return found


def only_table(found: Sequence[tuple[Sheet, int]], title: str, decimal: Mark | None) -> Table:
    """The one table that was found, or else the one on the sheet named `title`."""
    found = [each for each in found if key(each[0].title) == title] or found
    if len(found) > 1:
        where = " and ".join(f"{sheet.label}, row {number}" for sheet, number in found)
        raise ValueError(
            f"{where}: each is a header for {title}. Keep one, or name the sheet to be read "
            f"{title!r}."
        )
    return Table(*found[0], decimal)


def find_table(label: str, sheets: Sequence[Sheet], layout: Layout, decimal: Mark | None) -> Table:
    """The one table in these sheets that has the layout."""
    if found := headers(sheets, layout.fits):
        return only_table(found, layout.title, decimal)
    labelled = list(filter(None, (_labelled(sheet, layout) for sheet in sheets)))
    if labelled:
        return only_table(labelled[: 1 if sheets[0].delimiter else None], layout.title, decimal)

    forms = [[column.name for column in form if not column.optional] for form in layout.forms]
    wanted = "; or ".join(map(", ".join, forms))
    advice = layout.advice or f"A table of {layout.title} needs the columns {wanted}."
    candidates = [
        (layout.lacking(cells), sheet, number)
        for sheet in sheets
        for number, cells in opening_rows(sheet)
    ]
    if candidates:
        missing, sheet, number = min(candidates, key=lambda each: len(each[0]))
        if len(missing) < min(map(len, forms)) or number == 0 or layout.advice:
            lacks = ", ".join(f"{column.name!r} ({column.holds})" for column in missing)
            seen = ", ".join(repr(shown(cell)) for cell in sheet.rows[number][:20] if cell != "")
            cause = f"the header lacks {lacks}. It has {seen[:300]}. {advice}"
            raise NoHeader(*sheet.error(number, cause).args)
    if sheets and sheets[0].fault:
        raise NoHeader(f"{sheets[0].label}, {sheets[0].fault}")
    if not any(sheet.rows for sheet in sheets):
        raise NoHeader(f"{label}, row 1: the table is empty. {advice}")
    raise NoHeader(f"{label}, row 1: no header in the first {limits.HEADER_ROWS} rows. {advice}")


def _labelled(sheet: Sheet, layout: Layout) -> tuple[Sheet, int] | None:
    """The sheet with a heading over its row labels, if that makes its first row a header."""
    if layout.labels is None or len(sheet.rows) < 2 or sheet.fault:
        return None
    table = Table(sheet, min(sheet.rows), None)
    headings = table.header if is_one_short(table) else table.header[1:]
    if not headings or not (is_one_short(table) or table.header[0] == ""):
        return None
    header: list[Cell] = [layout.labels.name, *headings]
    labels = list(map(shown, table.below(0)))
    if layout.lacking(header) or _are_row_numbers(labels):
        return None
    return table.headed(header).sheet, table.top


def is_one_short(table: Table) -> bool:
    """Whether each row has one more cell than the header, as when R writes row names."""
    lengths = set(map(len, table.body.values()))
    return table.sheet.delimiter is not None and lengths == {len(table.header) + 1}


def _are_row_numbers(labels: list[str]) -> bool:
    """Rows that were sorted or picked out keep their numbers. Years begin too high."""
    distinct = len(set(labels)) == len(labels)
    return distinct and all(map(str.isdecimal, labels)) and min(map(int, labels)) < 1000


def interpreted(table: Table, interpret: Callable[[Table], T]) -> T:
    """What `interpret` makes of the table, with its header put over the right cells.

    Under a header that is one cell short, either each row begins with a row name, or each ends
    with a spare separator. Both are tried, and just one must make sense.
    """
    if not is_one_short(table):
        return interpret(table)
    ambiguity = (
        "the header is one cell short. If each row begins with R's row names, save the table with "
        "row.names = FALSE. Otherwise give every column a heading."
    )
    labels = list(map(shown, table.below(0)))
    shifted = table.headed([ROW_NAMES, *table.header])
    repeated = all(cells[0] in cells[1:] for cells in table.body.values())
    results: list[T] = []
    if repeated or _are_row_numbers(labels):
        with contextlib.suppress(ValueError):
            results.append(interpret(shifted))
    try:
        plain = interpret(table)
    except ValueError as error:
        # Other numbers may be site codes, in rows that a decimal comma has lengthened.
        numbered = labels == [str(i + 1) for i in range(len(labels))]
        if results and (numbered or not any(map(str.isdecimal, labels))):
            return results[0]
        raise ValueError(f"{error} Also, {ambiguity}") from None
    if results:
        raise table.sheet.error(table.top, ambiguity)
    return plain
