"""Find a table among the rows of a file, by its header."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from tiplab.io import limits
from tiplab.io.rows import Column, Table
from tiplab.io.sheets import Cell, Sheet, key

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
        required = ([column for column in form if not column.optional] for form in self.forms)
        return min(([c for c in form if key(c.name) not in keys] for form in required), key=len)


def _possible_tables(sheet: Sheet) -> Iterator[Table]:
    """One under each row that may be a header. One cell alone is a title."""
    for number, cells in list(sheet.rows.items())[: limits.HEADER_ROWS]:
        if len(cells) - cells.count("") > 1 or number == 0:
            yield Table(sheet, number)


def tables_in(sheets: Sequence[Sheet], fits: Callable[[list[Cell]], bool]) -> list[Table]:
    """In each sheet, the first whose header `fits`. Spaces divide cells if nothing else does."""
    found: list[Table] = []
    for sheet in sheets:
        if sheet.delimiter != " " or not found:
            found += [table for table in _possible_tables(sheet) if fits(table.header)][:1]
    return found


def titled(tables: Sequence[Table], title: str) -> list[Table]:
    """Those on a sheet of this name."""
    return [table for table in tables if key(table.sheet.title) == title]


def only_table(found: Sequence[Table], title: str) -> Table:
    """The one table that was found, or else the one on the sheet named `title`."""
    table, *others = titled(found, title) or found
    if others:
        where = " and ".join(f"{each.sheet.label}, row {each.top}" for each in (table, *others))
        raise ValueError(
            f"{where}: each is a header for {title}. Keep one, or name the sheet to be read "
            f"{title!r}."
        )
    if table.sheet.fault:
        raise ValueError(f"{table.sheet.label}, {table.sheet.fault}")
    return table


def find_table(label: str, sheets: Sequence[Sheet], layout: Layout) -> Table:
    """The one table in these sheets that has the layout."""
    if found := tables_in(sheets, layout.fits):
        return only_table(found, layout.title)
    if labelled := list(filter(None, (_labelled(sheet, layout) for sheet in sheets))):
        return only_table(labelled[: 1 if sheets[0].delimiter else None], layout.title)

    forms = [[column.name for column in form if not column.optional] for form in layout.forms]
    wanted = "; or ".join(map(", ".join, forms))
    advice = layout.advice or f"A table of {layout.title} needs the columns {wanted}."
    if possible := [table for sheet in sheets for table in _possible_tables(sheet)]:
        nearest = min(possible, key=lambda table: len(layout.lacking(table.header)))
        missing = layout.lacking(nearest.header)
        if len(missing) < min(map(len, forms)) or nearest.top == 0 or layout.advice:
            lacks = ", ".join(f"{column.name!r} ({column.holds})" for column in missing)
            cause = f"the header lacks {lacks}. It has {nearest.listing()}. {advice}"
            raise NoHeader(*nearest.error(cause).args)
    if sheets and sheets[0].fault:
        raise NoHeader(f"{sheets[0].label}, {sheets[0].fault}")
    if not any(sheet.rows for sheet in sheets):
        raise NoHeader(f"{label}, row 1: the table is empty. {advice}")
    raise NoHeader(f"{label}, row 1: no header in the first {limits.HEADER_ROWS} rows. {advice}")


def _labelled(sheet: Sheet, layout: Layout) -> Table | None:
    """The table with a heading over its row labels, if that makes the first row a header."""
    if layout.labels is None or len(sheet.rows) < 2 or sheet.fault:
        return None
    table = Table(sheet, min(sheet.rows))
    corner, *headings = ["", *table.header] if is_one_short(table) else table.header
    header: list[Cell] = [layout.labels.name, *headings]
    if corner != "" or not layout.fits(header) or _are_row_numbers(table.labels):
        return None
    return table.headed(header)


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
    labels = table.labels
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
        raise table.error(ambiguity)
    return plain
