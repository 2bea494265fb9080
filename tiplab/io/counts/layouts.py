"""Find each count in a table, with its site and the cell that gives its time.

A table has a column for each site ("wide"), a row for each count ("long"), or a row for each site
with the times across the top.
"""

import dataclasses
import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tiplab.io.alignment import WORDY_HEADER
from tiplab.io.counts import headings, plausibility
from tiplab.io.counts.times import (
    YEAR,
    are_plain_numbers,
    date_from_parts,
    is_date,
    time_in_heading,
)
from tiplab.io.headers import ROW_NAMES, Layout, find_table, is_one_short, only_table, tables_in
from tiplab.io.numerals import readings
from tiplab.io.rows import Column, Row, Table, as_name
from tiplab.io.sheets import Cell, Sheet, filled, key, shown

_SITE = Column("site", "name")
_CLOCKS = (headings.TIMES, headings.OTHER_TIMES, headings.LAST_TIMES)  # in order of preference
_YEARS_IN_A_ROW = 4  # which counts near 2,000 would not be by chance


@dataclass(frozen=True)
class Choices:
    """What the user said of the columns, as `read_counts` describes it. Empty is nothing said."""

    time: tuple[str, ...] = ()
    sites: tuple[str, ...] = ()
    site: tuple[str, ...] = ()
    count: tuple[str, ...] = ()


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
    listed: bool = False


def _clock(heading: str) -> Column:
    return Column(heading, "position", "the time of each count")


def _counted(heading: str, holds: str = "") -> Column:
    return Column(heading, "count", holds, optional=True, estimated=True)


def _layout(names: Sequence[str]) -> Layout:
    """A table with one of these headings over its times."""
    advice = (
        f"A table of counts needs a column headed {' or '.join(map(repr, names))} and a column for "
        "each site, or else years of four digits across the top. Give time= to read_counts to name "
        'another heading. If the times are a pandas index, name it with .rename_axis("time").'
    )
    return Layout("counts", tuple((_clock(name),) for name in names), _clock(names[0]), advice)


def find_counts(label: str, sheets: Sequence[Sheet], choices: Choices) -> Table:
    """The table, by a heading for its times or by the times in its header."""
    # Split at its spaces, a title or a heading such as "Time step" would pass for a header.
    for some in ([sheet for sheet in sheets if sheet.delimiter != " "], sheets):
        if table := _headed_table(some, choices):
            return table
    layout = _layout(choices.time[:1] or headings.TIMES)
    table = find_table(label, sheets, layout)  # whose times are the labels of its rows
    labels = table.labels
    if not choices.time and are_plain_numbers(labels):
        raise table.error(
            f"the labels {', '.join(labels[:3])}, … have no heading, and may only number the rows. "
            "If they are the times, head them 'time'."
        )
    return table


def _headed_table(sheets: Sequence[Sheet], choices: Choices) -> Table | None:
    for names in [choices.time[:1]] if choices.time else _CLOCKS:
        if found := tables_in(sheets, _layout(names).fits):
            return only_table(found, "counts")
    if not choices.time and (found := tables_in(sheets, _has_times)):
        table = only_table(found, "counts")
        if is_one_short(table) and time_in_heading(table.header[0]) is not None:
            table = table.headed(["", *table.header])  # R writes no corner
        if runs_across(table):
            return table
    return None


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
    named = first > 0 or any(_are_words(table.below(i)) for i in range(len(table.header)))
    if named or table.top == 0 or len(table.body) == 1:
        return True
    # In a table that has lost its header, a year and counts near 2,000 look like years too.
    years = [
        int(t) for t in map(time_in_heading, table.header) if isinstance(t, str) and t.isdigit()
    ]
    steps = {later - year for year, later in itertools.pairwise(years)}
    in_a_row = len(years) >= _YEARS_IN_A_ROW and len(steps) == 1 and 0 not in steps
    return in_a_row or not all(map(time_in_heading, table.below(0)))


def entries_of(table: Table, choices: Choices) -> Entries:
    """Every count in the table."""
    if not table.body:
        cause = "no counts follow the header. Give a column for each site, and a row for each time."
        raise table.error(cause)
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

    counts = []
    only = "count" if len(choices.count) > 1 else None  # the visits to one site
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
    exact = [i for i, each in enumerate(table.headings) if each == heading]
    found = exact if len(exact) == 1 else list(table.places([Column(heading, "name")]).values())
    if not found:
        hint = " To choose among the sites, give sites=." if argument == "site" else ""
        cause = f"{argument} is {heading!r}, but no column is headed so."
        raise table.error(f"{cause} It has {table.listing()}.{hint}")
    return found[0]


def _clocks(table: Table, choices: Choices) -> dict[Column, int]:
    """The column of the times, or those of the year, month and day, under their own headings."""
    places = [_place(table, heading, "time") for heading in choices.time]
    for names in _CLOCKS:
        places = places or list(table.places(map(_clock, names)).values())
    found = [table.headings[i] for i in places]
    if len(places) > 1 and not choices.time:
        cure = f"Give read_counts time={found[0]!r}"
        if list(map(key, found)) in (["year", "month"], ["year", "month", "day"]):
            cure += f", or time={found!r} to make dates of them"
        raise table.error(f"{' and '.join(map(repr, found))} could each be the time. {cure}.")
    return dict(zip(map(_clock, found), places, strict=True))


def _site_column(table: Table, choices: Choices, clocks: list[int]) -> int | None:
    """The column that names the site of each row, if the table is long."""
    if choices.site or table.has(_SITE):
        return _place(table, (*choices.site, "site")[0], "site")
    times = list(zip(*map(table.below, clocks), strict=True))
    for i, heading in enumerate(table.keys if len(set(times)) < len(times) else ()):
        # An identifier with a new value in each row numbers the records, and not the sites.
        record = headings.IDENTIFIER.fullmatch(heading) and not _groups_the_rows(table.below(i))
        if headings.SITE.fullmatch(heading) and not record and len(set(table.below(i))) > 1:
            return i
    return None


def _groups_the_rows(cells: Sequence[Cell]) -> bool:
    """Whether a column has several values, and one of them comes again."""
    return 1 < len(set(filled(cells))) < len(filled(cells))


def _count_columns(table: Table, choices: Choices) -> dict[Column, int]:
    """The column of counts in a long table, or one for each visit."""
    usual = ["count"] if "count" in table.keys else [k for k in table.keys if k in headings.COUNTS]
    if not choices.count and len(usual) != 1:
        cure = "or give read_counts their heading as count=."
        raise table.error(f"beside a column of sites, head the counts 'count', {cure}")
    places = [_place(table, heading, "count") for heading in choices.count or usual]
    return {_counted(table.headings[i]): i for i in places}


def _wide_columns(table: Table, choices: Choices, clocks: list[int]) -> dict[Column, int]:
    """Each site's column of counts, and its position."""
    others = [i for i in range(len(table.header)) if i not in clocks]
    if choices.sites:
        places = [i for i in others if table.headings[i] in choices.sites]
    else:
        places = _without_descriptions(table, [i for i in others if not _is_aside(table, i)])
    sites: dict[Column, int] = {}
    with table.sheet.located(table.top):
        for i in places:
            name = as_name(table.header[i], f"the heading of column {i + 1}")
            if sites.setdefault(_counted(name), i) != i:
                raise ValueError(f"two columns are headed {name!r}. Rename one.")
        if not choices.sites:
            plausibility.refuse_false_sites([column.name for column in sites])
    return sites


def _without_descriptions(table: Table, places: list[int]) -> list[int]:
    """The columns of counts, without the errors, or all else, that describe them."""
    errors = plausibility.errors_among([table.headings[i] for i in places])
    places = [i for i in places if not errors.get(table.headings[i])]
    keys = table.keys
    left = [
        i
        for i in places
        if not (headings.DESCRIPTION.fullmatch(keys[i]) or headings.LABEL.fullmatch(keys[i]))
        and not any(keys[i] in pair for pair in headings.ENDS)
    ]
    if len(left) == 1 and keys[left[0]] in headings.COUNTS and keys[left[0]] != "n":
        return left  # N may lie opposite S
    return [i for i in places if keys[i] == "count"] or places


def _is_aside(table: Table, place: int) -> bool:
    """Whether a column has no heading, or holds identifiers, words, dates or numbers of visits."""
    heading = table.keys[place]
    if heading == "source" and "sink" in table.keys:
        return False
    if table.header[place] in ("", ROW_NAMES) or headings.ASIDE.fullmatch(heading):
        return True
    cells = filled(table.below(place))
    wordy = all(isinstance(cell, str) and not re.search(r"\d", cell) for cell in cells)
    return bool(cells) and (wordy or all(map(is_date, cells)))


def _are_words(cells: Sequence[Cell]) -> bool:
    given = filled(cells)
    return bool(given) and all(
        isinstance(cell, str) and not readings(cell) and not is_date(cell) for cell in given
    )


def _across(table: Table, choices: Choices) -> Entries:
    """The counts of a table with a row for each site, and the times in its header."""
    times = {i: time for i, time in enumerate(map(time_in_heading, table.header)) if time}
    others = [i for i in range(len(table.header)) if i not in times]
    for heading in (table.headings[i] for i in others):
        if re.fullmatch(rf"{YEAR}(\W+|[a-z]| ?\(est\w*\.?\))", heading):
            cure = "Remove the mark, or delete the column."
            raise table.error(f"{heading!r} is a year with a mark. {cure}")
    labels = [i for i in others if headings.SITE.fullmatch(table.keys[i])]
    numbers = [i for i in labels if headings.IDENTIFIER.fullmatch(table.keys[i])]
    words = [i for i in others if _are_words(table.below(i))]
    named = [i for i in labels if i in words or i not in numbers] + words + numbers
    named += list(range(min(times)))[::-1]
    side = [_place(table, heading, "site") for heading in choices.site] or named[:1]
    columns = {_counted(table.headings[i] or "date", f"column {i + 1}"): i for i in times}
    rows = table.rows(columns | ({_SITE: side[0]} if side else {}))

    counts = []
    for number, row in enumerate(rows, start=1):
        with row.located():
            site = row.name(_SITE) if side else "count" if len(rows) == 1 else f"site {number}"
        counts += [Entry(site, i, row, column) for i, column in enumerate(columns)]
    clock = _clock("year")
    stamps = [Row(table.sheet, table.top, {clock: time}) for time in times.values()]
    return Entries(clock, stamps, counts, [*times, *side])


def refuse_mixed_populations(
    table: Table, read: Collection[int], counts: Collection[tuple[int, float]]
) -> None:
    """The counts of one site, by row and time, are of one population unless a column says not."""
    numbers, times = zip(*sorted(counts), strict=True)
    rows = [table.body[number] + [""] * len(table.header) for number in numbers]
    columns = {
        i: [cells[i] for cells in rows]
        for i, heading in enumerate(table.keys)
        if i not in read and heading and not re.fullmatch(WORDY_HEADER, heading)
    }
    visits = [columns[i] for i in columns if headings.VISIT.fullmatch(table.keys[i])]
    for i, cells in columns.items():
        if _tells_apart(table.keys[i], cells, times, list(zip(times, *visits, strict=True))):
            heading = table.headings[i]
            other = next(j for j, cell in enumerate(cells) if cell != cells[0])
            raise table.sheet.error(
                numbers[other],
                f"it has {shown(cells[other])!r} under {heading!r}, where row {numbers[0]} has "
                f"{shown(cells[0])!r}. If these are two populations, keep one, or give read_counts "
                f"site={heading!r}. If they are counts of one, delete that column.",
            )


def _tells_apart(
    heading: str, cells: Sequence[Cell], times: Sequence[float], visits: Sequence[object]
) -> bool:
    """Whether a column names populations. `visits` are the times, with what marks each visit."""

    def divides(occasions: Sequence[object]) -> bool:
        return len(set(zip(occasions, cells, strict=True))) > len(set(occasions))

    groups = _groups_the_rows(cells)
    if headings.IDENTIFIER.fullmatch(heading):
        return groups
    if headings.GROUP.fullmatch(heading):
        return groups or divides(times)
    if headings.DESCRIPTION.fullmatch(heading) or not divides(times):
        return False
    # Two populations may be visited on different days. Then each label comes once in each year.
    once_each = len(set(zip(times, cells, strict=True))) == len(cells) >= 2 * len(set(cells))
    return once_each or (divides(visits) and (groups or _are_words(cells)))
