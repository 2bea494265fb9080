"""Find each count in a table, with its site and the cell that gives its time.

A table has a column for each site ("wide"), a row for each count ("long"), or a row for each site
with the times across the top.
"""

import collections
import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tiplab.io.alignment import WORDY_HEADER
from tiplab.io.counts import doubts, headings
from tiplab.io.counts.times import date_from_parts, is_date, time_in_heading
from tiplab.io.headers import ROW_NAMES, Layout, find_table, headers, is_one_short, only_table
from tiplab.io.numerals import readings
from tiplab.io.rows import Column, Mark, Row, Table, as_name
from tiplab.io.sheets import Cell, Sheet, is_missing, key, shown

_SITE = Column("site", "name")


@dataclass(frozen=True)
class Choices:
    """What the user said of the columns, as `read_counts` describes it. Empty is nothing said."""

    time: tuple[str, ...]
    sites: tuple[str, ...]
    site: tuple[str, ...]
    count: tuple[str, ...]


class Entry(NamedTuple):
    """One count: its site, the position of its time among the stamps, and its cell."""

    site: str
    stamp: int
    row: Row
    column: Column


@dataclass(frozen=True)
class Entries:
    """All the counts. Each of `stamps` has a time at `clock`. `read` has the columns in use.

    They are `listed` if each has a row, which names its site.
    """

    clock: Column
    stamps: list[Row]
    counts: list[Entry]
    read: list[int]
    notes: list[str] = dataclasses.field(default_factory=list)
    listed: bool = False


def _clock(heading: str) -> Column:
    return Column(heading, "position", "the time of each count")


def _counted(heading: str, holds: str = "") -> Column:
    return Column(heading, "count", holds, optional=True, estimated=True)


def find_counts(
    label: str, sheets: Sequence[Sheet], choices: Choices, decimal: Mark | None
) -> Table:
    """The table, by a heading for its times or by the times in its header."""
    for names in [choices.time[:1]] if choices.time else [headings.TIMES, headings.OTHER_TIMES]:
        layout = Layout("counts", tuple((_clock(name),) for name in names))
        if found := headers(sheets, layout.fits):
            return only_table(found, layout.title, decimal)
    if not choices.time and (found := headers(sheets, _has_times)):
        table = only_table(found, "counts", decimal)
        if is_one_short(table) and time_in_heading(table.header[0]) is not None:
            table = table.headed(["", *table.header])  # R writes no corner
        if runs_across(table):
            return table
    clocks = [_clock(name) for name in choices.time[:1] or headings.TIMES]
    advice = (
        f"A table of counts needs a column headed {' or '.join(repr(c.name) for c in clocks)} and "
        "a column for each site, or else years of four digits across the top. Give time= to "
        "read_counts to name another heading."
    )
    layout = Layout("counts", tuple((clock,) for clock in clocks), clocks[0], advice)
    return find_table(label, sheets, layout, decimal)


def _has_times(header: Sequence[Cell]) -> bool:
    """Whether several headings are times, and no other is a number, as sites' codes would be."""
    others = [cell for cell in header if time_in_heading(cell) is None]
    return len(header) - len(others) > 1 and not any(readings(shown(cell)) for cell in others)


def runs_across(table: Table) -> bool:
    """Whether the times are in the header. Codes of sites may look like years too."""
    if not _has_times(table.header):
        return False
    first = next(i for i, cell in enumerate(table.header) if time_in_heading(cell) is not None)
    for i, heading in enumerate(table.header):
        cells = table.below(i)
        if key(heading) in (*headings.TIMES, *headings.OTHER_TIMES) and not _are_words(cells):
            return False
        if i < first and heading == "" and all(time_in_heading(c) is not None for c in cells):
            return False
    # With no column of names, the header could be a row of counts that has lost its own.
    named = first > 0 or any(_are_words(table.below(i)) for i in range(len(table.header)))
    return named or table.top == 0 or len(table.body) == 1


def entries_of(table: Table, choices: Choices) -> Entries:
    """Every count in the table."""
    if not table.body:
        cause = "no counts follow the header. Give a column for each site, and a row for each time."
        raise table.sheet.error(table.top, cause)
    if not choices.time and runs_across(table):
        return _across(table, choices)
    clocks = _clocks(table, choices)
    side = _site_column(table, choices, list(clocks.values()))
    if side is None and not choices.count:
        columns = _wide_columns(table, choices, list(clocks.values()))
    else:
        columns = _count_columns(table, choices)
    places = clocks | columns | ({} if side is None else {_SITE: side})
    rows = table.rows(places)

    counts, only = [], "count" if len(choices.count) > 1 else None  # the visits to one site
    for i, row in enumerate(rows):
        with row.located():
            site = only if side is None else row.name(_SITE)
        counts += [Entry(site or column.name, i, row, column) for column in columns]
    clock, *rest = clocks
    if rest:
        dates = [date_from_parts(row, list(clocks)) for row in rows]
        rows = [dataclasses.replace(r, cells={clock: d}) for r, d in zip(rows, dates, strict=True)]
    return Entries(clock, rows, counts, list(places.values()), listed=side is not None)


def _place(table: Table, heading: str, argument: str) -> int:
    """The position of the column that the user named."""
    exact = [i for i, cell in enumerate(table.header) if shown(cell) == heading]
    found = exact if len(exact) == 1 else list(table.places([Column(heading, "name")]).values())
    if not found:
        seen = ", ".join(repr(shown(cell)) for cell in table.header[:20] if cell != "")
        hint = " To choose among the sites, give sites=." * (argument == "site")
        cause = f"{argument} is {heading!r}, but no column is headed so. It has {seen[:300]}.{hint}"
        raise table.sheet.error(table.top, cause)
    return found[0]


def _clocks(table: Table, choices: Choices) -> dict[Column, int]:
    """The column of the times, or those of the year, month and day, under their own headings."""
    places = [_place(table, heading, "time") for heading in choices.time]
    for names in (headings.TIMES, headings.OTHER_TIMES):
        places = places or list(table.places(map(_clock, names)).values())
    found = [shown(table.header[i]) for i in places]
    if len(places) > 1 and not choices.time:
        whole = list(map(key, found)) in (["year", "month"], ["year", "month", "day"])
        raise table.sheet.error(
            table.top,
            f"{' and '.join(map(repr, found))} could each be the time. Give read_counts "
            f"time={found[0]!r}{f', or time={found!r} to make dates of them' * whole}.",
        )
    return dict(zip(map(_clock, found), places, strict=True))


def _site_column(table: Table, choices: Choices, clocks: list[int]) -> int | None:
    """The column that names the site of each row, if the table is long."""
    keys = list(map(key, table.header))
    if choices.site or "site" in keys:
        return _place(table, (*choices.site, "site")[0], "site")
    times = collections.Counter(zip(*map(table.below, clocks), strict=True))
    named = [i for i, heading in enumerate(keys) if heading in headings.SITES]
    return named[0] if len(named) == 1 and max(times.values()) > 1 else None


def _count_columns(table: Table, choices: Choices) -> dict[Column, int]:
    """The column of counts in a long table, or one for each visit."""
    keys = list(map(key, table.header))
    usual = ["count"] if "count" in keys else [each for each in keys if each in headings.COUNTS]
    if not choices.count and len(usual) != 1:
        raise table.sheet.error(
            table.top,
            "beside a column of sites, head the counts 'count', or give read_counts their "
            "heading as count=.",
        )
    places = [_place(table, heading, "count") for heading in choices.count or usual]
    return {_counted(shown(table.header[i])): i for i in places}


def _wide_columns(table: Table, choices: Choices, clocks: list[int]) -> dict[Column, int]:
    """Each site's column of counts, and its position."""
    others = [i for i in range(len(table.header)) if i not in clocks]
    if choices.sites:
        wanted = set(choices.sites)
        places = [i for i in others if shown(table.header[i]) in wanted]
    else:
        places = _only_the_count(table, [i for i in others if not _is_aside(table, i)])
    sites: dict[Column, int] = {}
    with table.sheet.located(table.top):
        for i in places:
            name = as_name(table.header[i], f"the heading of column {i + 1}", table.sheet)
            if sites.setdefault(_counted(name), i) != i:
                raise ValueError(f"two columns are headed {name!r}. Rename one.")
        if not choices.sites:
            doubts.refuse_false_sites([column.name for column in sites])
    return sites


def _only_the_count(table: Table, places: list[int]) -> list[int]:
    """Just the column of counts, if the table has one and the others describe it."""
    keys = {i: key(table.header[i]) for i in places}
    kinds = (headings.SUMMARY, headings.CIRCUMSTANCE, headings.UNLIKELY)
    left = [i for i in places if not any(kind.fullmatch(keys[i]) for kind in kinds)]
    if len(left) == 1 and keys[left[0]] in headings.COUNTS and keys[left[0]] != "n":
        return left  # N may lie opposite S
    return [i for i in places if keys[i] == "count"] or places


def _is_aside(table: Table, place: int) -> bool:
    """Whether a column has no heading, or holds row names, words, dates or numbers of visits."""
    heading, cells = table.header[place], table.below(place)
    if key(heading) == "source" and "sink" in map(key, table.header):
        return False
    if heading in ("", ROW_NAMES) or key(heading) in ("date", "visit"):
        return True
    if re.fullmatch(rf"{WORDY_HEADER}|Unnamed: \d+", shown(heading), re.IGNORECASE):
        return True
    filled = [cell for cell in cells if not is_missing(cell)]
    wordy = all(isinstance(cell, str) and not re.search(r"\d", cell) for cell in filled)
    return bool(filled) and (wordy or all(map(is_date, filled)))


def _are_words(cells: Sequence[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and all(
        isinstance(cell, str) and not readings(cell) and not is_date(cell) for cell in filled
    )


def _across(table: Table, choices: Choices) -> Entries:
    """The counts of a table with a row for each site, and the times in its header."""
    times = {i: t for i, cell in enumerate(table.header) if (t := time_in_heading(cell))}
    others = [i for i in range(len(table.header)) if i not in times]
    named = [i for i in others if key(table.header[i]) in ("site", "name", *headings.SITES)]
    named += [i for i in others if _are_words(table.below(i))] + list(range(min(times)))[::-1]
    side = [_place(table, heading, "site") for heading in choices.site] or named[:1]
    columns = {_counted(shown(table.header[i]) or "date", f"column {i + 1}"): i for i in times}
    rows = table.rows(columns | ({_SITE: side[0]} if side else {}))

    counts = []
    for number, row in enumerate(rows, start=1):
        with row.located():
            site = row.name(_SITE) if side else "count" if len(rows) == 1 else f"site {number}"
        counts += [Entry(site, i, row, column) for i, column in enumerate(columns)]
    clock = _clock("year")
    stamps = [Row(table.sheet, table.top, {clock: time}, None, None) for time in times.values()]
    note = f"In {table.sheet.label} the times run across the top, and each row is a site."
    return Entries(clock, stamps, counts, [*times, *side], [note])


def refuse_mixed_populations(table: Table, read: Sequence[int], one: Row, other: Row) -> None:
    """Two rows for one site and time are visits, unless another column tells them apart."""
    cells = [table.sheet.rows[row.number] + [""] * len(table.header) for row in (one, other)]
    differ = [
        (heading, a, b)
        for i, (heading, a, b) in enumerate(zip(table.header, *cells, strict=False))
        if i not in read and a != b and not re.fullmatch(WORDY_HEADER, key(heading))
    ]
    visits = any(headings.VISIT.fullmatch(key(heading)) for heading, _, _ in differ)
    for heading, a, b in differ:
        if headings.GROUP.fullmatch(key(heading)) or (_are_words([a, b]) and not visits):
            raise other.sheet.error(
                other.number,
                f"it has the time of row {one.number}, but {shown(b)!r} in place of {shown(a)!r} "
                f"under {shown(heading)!r}. If these are two populations, keep one, or give "
                f"read_counts site={shown(heading)!r}. If they are two visits to one, delete "
                "that column.",
            )
