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
from tiplab.io.headers import ROW_NAMES, Layout, find_table, headers, is_one_short, only_table
from tiplab.io.numerals import readings
from tiplab.io.rows import Column, Mark, Row, Table, as_name
from tiplab.io.sheets import Cell, Sheet, is_missing, key, shown

_SITE = Column("site", "name")
_CLOCKS = (headings.TIMES, headings.OTHER_TIMES, headings.LAST_TIMES)  # in order of preference
_YEARS_IN_A_ROW = 4  # which counts near 2,000 would not be by chance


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
    listed: bool = False


def _clock(heading: str) -> Column:
    return Column(heading, "position", "the time of each count")


def _counted(heading: str, holds: str = "") -> Column:
    return Column(heading, "count", holds, optional=True, estimated=True)


def find_counts(
    label: str, sheets: Sequence[Sheet], choices: Choices, decimal: Mark | None
) -> Table:
    """The table, by a heading for its times or by the times in its header."""
    # Split at its spaces, a title or a heading such as "Time step" would pass for a header.
    for some in ([sheet for sheet in sheets if sheet.delimiter != " "], sheets):
        if table := _headed_table(some, choices, decimal):
            return table
    clocks = [_clock(name) for name in choices.time[:1] or headings.TIMES]
    advice = (
        f"A table of counts needs a column headed {' or '.join(repr(c.name) for c in clocks)} and "
        "a column for each site, or else years of four digits across the top. Give time= to "
        "read_counts to name another heading. If the times are a pandas index, name it with "
        '.rename_axis("time").'
    )
    layout = Layout("counts", tuple((clock,) for clock in clocks), clocks[0], advice)
    table = find_table(label, sheets, layout, decimal)  # whose times are the labels of its rows
    labels = list(map(shown, table.below(0)))
    if not choices.time and are_plain_numbers(labels):
        raise table.sheet.error(
            table.top,
            f"the labels {', '.join(labels[:3])}, … have no heading, and may only number the rows. "
            "If they are the times, head them 'time'.",
        )
    return table


def _headed_table(sheets: Sequence[Sheet], choices: Choices, decimal: Mark | None) -> Table | None:
    for names in [choices.time[:1]] if choices.time else _CLOCKS:
        layout = Layout("counts", tuple((_clock(name),) for name in names))
        if found := headers(sheets, layout.fits):
            return only_table(found, layout.title, decimal)
    if not choices.time and (found := headers(sheets, _has_times)):
        table = only_table(found, "counts", decimal)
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
    exact = [i for i, cell in enumerate(table.header) if shown(cell) == heading]
    found = exact if len(exact) == 1 else list(table.places([Column(heading, "name")]).values())
    if not found:
        seen = ", ".join(repr(shown(cell)) for cell in table.header[:20] if cell != "")
        hint = " To choose among the sites, give sites=." if argument == "site" else ""
        cause = f"{argument} is {heading!r}, but no column is headed so. It has {seen[:300]}.{hint}"
        raise table.sheet.error(table.top, cause)
    return found[0]


def _clocks(table: Table, choices: Choices) -> dict[Column, int]:
    """The column of the times, or those of the year, month and day, under their own headings."""
    places = [_place(table, heading, "time") for heading in choices.time]
    for names in _CLOCKS:
        places = places or list(table.places(map(_clock, names)).values())
    found = [shown(table.header[i]) for i in places]
    if len(places) > 1 and not choices.time:
        cure = f"Give read_counts time={found[0]!r}"
        if list(map(key, found)) in (["year", "month"], ["year", "month", "day"]):
            cure += f", or time={found!r} to make dates of them"
        cause = f"{' and '.join(map(repr, found))} could each be the time."
        raise table.sheet.error(table.top, f"{cause} {cure}.")
    return dict(zip(map(_clock, found), places, strict=True))


def _site_column(table: Table, choices: Choices, clocks: list[int]) -> int | None:
    """The column that names the site of each row, if the table is long."""
    keys = list(map(key, table.header))
    if choices.site or "site" in keys:
        return _place(table, (*choices.site, "site")[0], "site")
    times = list(zip(*map(table.below, clocks), strict=True))
    for i, heading in enumerate(keys if len(set(times)) < len(times) else ()):
        # An identifier with a new value in each row numbers the records, and not the sites.
        record = headings.IDENTIFIER.fullmatch(heading) and not _groups_the_rows(table.below(i))
        if headings.SITE.fullmatch(heading) and not record and len(set(table.below(i))) > 1:
            return i
    return None


def _groups_the_rows(cells: Sequence[Cell]) -> bool:
    """Whether a column has several values, and one of them comes again."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return 1 < len(set(filled)) < len(filled)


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
    errors = plausibility.errors_among([shown(table.header[i]) for i in places])
    places = [i for i in places if not errors.get(shown(table.header[i]))]
    keys = {i: key(table.header[i]) for i in places}
    left = [i for i in places if not _describes(keys[i]) and not _labels(keys[i])]
    left = [i for i in left if not any(keys[i] in pair for pair in headings.ENDS)]
    if len(left) == 1 and keys[left[0]] in headings.COUNTS and keys[left[0]] != "n":
        return left  # N may lie opposite S
    return [i for i in places if keys[i] == "count"] or places


def _describes(heading: str) -> bool:
    """Whether such a column says something of a count, and not of the population counted."""
    kinds = (headings.SUMMARY, headings.ERROR, headings.CIRCUMSTANCE, headings.PART)
    return any(kind.fullmatch(heading) for kind in kinds)


def _labels(heading: str) -> bool:
    return bool(headings.GROUP.fullmatch(heading) or headings.LABEL.fullmatch(heading))


def _is_aside(table: Table, place: int) -> bool:
    """Whether a column has no heading, or holds identifiers, words, dates or numbers of visits."""
    heading = table.header[place]
    if key(heading) == "source" and "sink" in map(key, table.header):
        return False
    if heading in ("", ROW_NAMES) or key(heading) in ("date", "visit"):
        return True
    if headings.IDENTIFIER.fullmatch(key(heading)):
        return True
    if re.fullmatch(rf"{WORDY_HEADER}|Unnamed: \d+", shown(heading), re.IGNORECASE):
        return True
    filled = [cell for cell in table.below(place) if not is_missing(cell)]
    wordy = all(isinstance(cell, str) and not re.search(r"\d", cell) for cell in filled)
    return bool(filled) and (wordy or all(map(is_date, filled)))


def _are_words(cells: Sequence[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and all(
        isinstance(cell, str) and not readings(cell) and not is_date(cell) for cell in filled
    )


def _across(table: Table, choices: Choices) -> Entries:
    """The counts of a table with a row for each site, and the times in its header."""
    times = {i: time for i, time in enumerate(map(time_in_heading, table.header)) if time}
    others = [i for i in range(len(table.header)) if i not in times]
    for heading in (shown(table.header[i]) for i in others):
        if re.fullmatch(rf"{YEAR}(\W+|[a-z]| ?\(est\w*\.?\))", heading):
            cause = f"{heading!r} is a year with a mark. Remove the mark, or delete the column."
            raise table.sheet.error(table.top, cause)
    labels = [i for i in others if headings.SITE.fullmatch(key(table.header[i]))]
    numbers = [i for i in labels if headings.IDENTIFIER.fullmatch(key(table.header[i]))]
    words = [i for i in others if _are_words(table.below(i))]
    named = [i for i in labels if i in words or i not in numbers] + words + numbers
    named += list(range(min(times)))[::-1]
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
    return Entries(clock, stamps, counts, [*times, *side])


def refuse_mixed_populations(
    table: Table, read: Collection[int], counts: Sequence[tuple[float, Row]]
) -> None:
    """The rows of one site, each with its time, are of one population unless a column says not."""
    times = [when for when, _ in counts]
    rows = [table.sheet.rows[row.number] + [""] * len(table.header) for _, row in counts]
    columns = {
        i: [cells[i] for cells in rows]
        for i, heading in enumerate(map(key, table.header))
        if i not in read and heading and not re.fullmatch(WORDY_HEADER, heading)
    }
    visits = [columns[i] for i in columns if headings.VISIT.fullmatch(key(table.header[i]))]
    for i, cells in columns.items():
        if _tells_apart(key(table.header[i]), cells, times, list(zip(times, *visits, strict=True))):
            heading = shown(table.header[i])
            other = next(j for j, cell in enumerate(cells) if cell != cells[0])
            raise table.sheet.error(
                counts[other][1].number,
                f"it has {shown(cells[other])!r} under {heading!r}, where row "
                f"{counts[0][1].number} has {shown(cells[0])!r}. If these are two populations, "
                f"keep one, or give read_counts site={heading!r}. If they are counts of one, "
                "delete that column.",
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
    if _describes(heading) or not divides(times):
        return False
    # Two populations may be visited on different days. Then each label comes once in each year.
    once_each = len(set(zip(times, cells, strict=True))) == len(cells) >= 2 * len(set(cells))
    return once_each or (divides(visits) and (groups or _are_words(cells)))
