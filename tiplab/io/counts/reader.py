"""From a file, a DataFrame or a Series to a table of counts, all read in one way."""

import dataclasses
import math
import numbers
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tiplab.io.counts import codes, headings, layouts, plausibility
from tiplab.io.counts.indexes import index_has_the_times, may_number_rows, refuse_row_numbers
from tiplab.io.counts.layouts import Choices, Entry
from tiplab.io.counts.times import read_times
from tiplab.io.frames import is_plain, require_small, to_cell
from tiplab.io.headers import interpreted
from tiplab.io.numerals import readings
from tiplab.io.rows import Table
from tiplab.io.sheets import Mark, key, shown
from tiplab.io.sources import Dialect, Source, read_sheets

Code = float | str
Counted: TypeAlias = Source | pd.Series | Sequence[float] | np.ndarray | Mapping[Any, Any]

_NO_TIMES = "No column gives the times, so the rows were given the times 0, 1, 2, …."


@dataclasses.dataclass(frozen=True)
class _Spelling:
    """What the user said of the cells, as `read_counts` describes it. `real` is None for all."""

    missing: set[Code]
    real: set[Code] | None
    date_format: str | None = None

    def __post_init__(self) -> None:
        form = self.date_format
        if form is not None and not (isinstance(form, str) and "%y" in form.lower()):
            raise ValueError(f'date_format is {form!r}: give one with a year, like "%d/%m/%Y".')
        for code in self.missing & (self.real or set()):
            raise ValueError(f"missing and real both hold {code!r}: leave it in one of them.")


def read_counts(
    source: Counted,
    *,
    time: str | Sequence[str] | None = None,
    sites: Sequence[str] | None = None,
    site: str | None = None,
    count: str | Sequence[str] | None = None,
    missing: Code | Sequence[Code] | None = None,
    real: float | Sequence[float] | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    decimal: Mark | None = None,
) -> pd.DataFrame:
    """Read counts of animals from a text file, a workbook, a DataFrame or a Series.

    The table has a column of times and a column for each site; or a row for each count, with its
    time, ``site`` and ``count``; or a row for each site, with years across the top. An empty cell
    or NA is a gap, a zero is a zero, and an estimate keeps its fraction. Dates, and winters such as
    1998/99, become years. Two counts of a site at one time are repeat visits. The book's page
    "Landscape files" has the rest.

    Every fit reads its counts in this way. Call it yourself to see them, or to give an argument.

    Parameters
    ----------
    source : path, DataFrame, Series, dict or list
        In pandas the index gives the times, unless a column does. If the counts have a heading,
        name an index such as 0, 3, 6, which a filter could have left. A dict holds columns, or
        counts by time. A flat list or array is one site at the times 0, 1, 2, ….
    time : str or list of str, optional
        The heading of the times, if it is not a usual one such as year or date. Or those of the
        year, the month and perhaps the day.
    sites : sequence of str, optional
        The sites to read, in the order wanted. By default, every column of numbers.
    site : str, optional
        The heading of the column that names each row's site.
    count : str or list of str, optional
        The heading of the counts, if one column holds them all. Or a heading for each visit.
    missing : number, str or a list of them, optional
        The codes for a count that was not made, such as 999 or "nc". Any other number that looks
        like a code, and stands out from its site's counts, is refused. An empty list says that
        there are no codes.
    real : number or a list of them, optional
        The numbers, such as 99, that look like codes but are counts of animals.
    date_format : str, optional
        As for `datetime.strptime`: "%d/%m/%Y" where a day could be taken for a month, or "%y"
        for years of two digits.
    encoding, decimal : str, optional
        As for `read_landscape`.

    Returns
    -------
    pandas.DataFrame
        Indexed by time, in order, with a column of floats for each site and NaN for each gap. A
        time is repeated for each further visit. ``attrs["notes"]`` lists what was assumed or
        ignored. Each note is also given as a warning, and a fit of these counts repeats it.

    Raises
    ------
    ValueError
        For a negative count, a code that was not declared, a column that is no site, or anything
        ambiguous. The message gives the file, the row, the cause and the cure.

    Examples
    --------
    >>> import pandas as pd
    >>> kept = pd.DataFrame({"Year": [2001, 2002], "fen": [12, 0], "tarn": [5, 999]})
    >>> read_counts(kept, missing=999)  # doctest: +NORMALIZE_WHITESPACE
           fen  tarn
    Year
    2001  12.0   5.0
    2002   0.0   NaN
    """
    named = dict(time=time, sites=sites, site=site, count=count)
    choices = Choices(**{name: _headings(name, given) for name, given in named.items()})
    gaps = _codes("missing", missing)
    no_codes = missing is not None and not gaps
    spelling = _Spelling(gaps, None if no_codes else _codes("real", real), date_format)
    counts = _read(source, choices, spelling, Dialect(encoding, decimal))
    for note in counts.attrs["notes"]:
        warnings.warn(note, stacklevel=2)
    return counts


def table_of_counts(source: Counted) -> pd.DataFrame:
    """`read_counts` for code that prints the notes itself. Sites keep their labels from pandas."""
    counts = _read(source, Choices(), _Spelling(set(), set()), Dialect())
    own = [source.name] if isinstance(source, pd.Series) else getattr(source, "columns", [])
    labels = {shown(to_cell(label)): label for label in own}
    return counts.set_axis([labels.get(site, site) for site in counts.columns], axis="columns")


def _headings(argument: str, given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    listed = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    texts = tuple(shown(to_cell(each)) for each in listed)
    most = {"time": 3, "site": 1}.get(argument, len(texts))
    numbered = argument == "time" and not all(isinstance(each, str) for each in listed)
    if not all(texts) or len(texts) > most or numbered:
        raise TypeError(f"{argument} is {given!r}: give the heading of a column, as text.")
    return tuple(dict.fromkeys(texts))


def _read(source: Any, choices: Choices, spelling: _Spelling, dialect: Dialect) -> pd.DataFrame:
    if not isinstance(source, str | os.PathLike | pd.Series | pd.DataFrame):
        source = _as_pandas(source)
    # A table that was read before keeps its notes, and the user's word on its sites and numbers.
    earlier = dict(getattr(source, "attrs", {}))
    notes = [note for note in _listed(earlier, "notes") if isinstance(note, str)]
    if isinstance(source, pd.Series | pd.DataFrame):
        require_small(source, "counts")
        source, choices, assumed = _from_pandas(source, choices, bool(spelling.date_format))
        notes += assumed

    table = layouts.find_counts(*read_sheets(source, "counts", dialect), choices)
    again = "real" in earlier
    counts, found = interpreted(table, lambda each: _counts(each, choices, spelling, again))
    if spelling.real is not None:
        with table.sheet.located(0):
            codes.refuse_codes(counts, {*spelling.real, *_listed(earlier, "real")})
    counts.attrs = {
        "notes": list(dict.fromkeys(notes + found)),
        "sites": list(counts.columns),
        "real": codes.like_codes(counts),
    }
    return counts


def _listed(attrs: Mapping[Any, Any], name: str) -> list[Any]:
    """One of our lists among a table's `attrs`, where the user may have put anything."""
    return list(attrs[name]) if isinstance(attrs.get(name), list | tuple) else []


def _as_pandas(source: Any) -> pd.Series | pd.DataFrame:
    """A plain list of counts, a dict of counts by time, or a dict of columns."""
    if isinstance(source, Mapping):
        if not any(np.ndim(each) for each in source.values()):
            return pd.Series(dict(source), dtype=object).rename_axis("time")
        if len({np.shape(each) for each in source.values()}) > 1:
            raise ValueError(
                "the columns of counts differ in length: give each an entry for every time, with "
                "None for a gap."
            )
        return pd.DataFrame(dict(source))
    listed = isinstance(source, list | tuple) and not any(map(np.ndim, source))
    if listed or (isinstance(source, np.ndarray) and source.ndim == 1):
        series = pd.Series(source)
        series.attrs["notes"] = [_NO_TIMES]
        return series
    raise TypeError(
        f"counts is of type {type(source).__name__}, and not a flat list of numbers: give a pandas "
        "Series indexed by time, a DataFrame with a column for each site, or the path of a file."
    )


def _from_pandas(source: Any, choices: Choices, dated: bool) -> tuple[Any, Choices, list[str]]:
    """A DataFrame with a heading over its times, and what pandas has settled about its columns.

    It is `dated` if the user gave the format of its times.
    """
    frame = source
    settled = False  # whether the index is known to hold the times, and each column a site
    if isinstance(source, pd.Series):
        name = shown(to_cell(source.name)) or "count"
        frame = source.to_frame(name)
        settled = source.index.nlevels == 1
        if not settled:
            choices = dataclasses.replace(choices, count=choices.count or (name,))
    columns = tuple(shown(to_cell(label)) for label in frame.columns)
    confirmed = source.attrs.get("sites")
    settled |= isinstance(confirmed, list) and set(columns) <= set(confirmed)
    if settled and not (choices.site or choices.count):
        choices = dataclasses.replace(choices, sites=choices.sites or columns)

    index = frame.index
    notes = []
    if settled or (not choices.time and index_has_the_times(frame)):
        heading = shown(to_cell(index.name)) or (*choices.time, "time")[0]
        # A column that is cut from a table keeps its heading, so one with none was made by hand.
        unheaded = isinstance(source, pd.Series) and source.name is None
        by_hand = unheaded and index.is_monotonic_increasing
        if may_number_rows(index) and not (choices.time or dated or by_hand):
            refuse_row_numbers(index)
        if is_plain(index) and not settled:
            notes.append(_NO_TIMES)
        frame = frame.rename_axis(heading)
        # Beside an unnamed index, T may be the time or a site. Leaving both in gets that refused.
        if settled or index.name is not None or "t" not in map(key, columns):
            choices = dataclasses.replace(choices, time=(heading,))
    return frame, choices, notes


def _codes(argument: str, listed: Any) -> set[Code]:
    """Each code as a number, or as text in lower case."""
    given = listed if np.iterable(listed) and not isinstance(listed, str) else [listed]
    found: set[Code] = set()
    for code in () if listed is None else given:
        if isinstance(code, str):
            found |= {code.strip().casefold(), *list(readings(code).values())[:1]}
        elif isinstance(code, numbers.Real) and not isinstance(code, bool):
            found.add(float(code))
        else:
            raise TypeError(
                f'{argument} holds {code!r}: give numbers or text, such as [999, "nc"].'
            )
    return found


def _counts(
    table: Table, choices: Choices, spelling: _Spelling, again: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The counts by time and site, and notes on how they were read, perhaps `again`."""
    entries = layouts.entries_of(table, choices)
    times, notes = read_times(entries.stamps, entries.clock, spelling.date_format)
    heading = entries.clock.name

    visits: dict[str, dict[float, list[float]]] = {site: {} for site in choices.sites}
    rows: dict[str, set[tuple[int, float]]] = {}  # each site's counts, by row and time
    fractions = []
    for entry in entries.counts:
        if entry.site in visits or not choices.sites:
            when = times[entry.stamp]
            made = visits.setdefault(entry.site, {}).setdefault(when, [])
            n = _count(entry, spelling.missing, heading, when)
            if not math.isnan(n):
                made.append(n)
                rows.setdefault(entry.site, set()).add((entry.row.number, when))
                if n % 1:
                    fractions.append(entry.row.cells[entry.column])
    unread = table.unread(entries.read)
    for own in rows.values() if unread else ():
        layouts.refuse_mixed_populations(table, entries.read, own)

    with table.sheet.located(table.top):
        if not visits:
            raise ValueError("no counts follow the header. Give a column of numbers for each site.")
        for site in (site for site in visits if not visits[site]):
            raise ValueError(f"sites names {site!r}, which has no counts here.")
        counts = _as_frame(visits).rename_axis(heading)
        if not choices.sites:
            plausibility.refuse_implausible_sites(counts, entries.listed)
    with table.sheet.located(0):
        if fractions and not (table.sheet.decimal or again):
            typed = all(isinstance(cell, str) and len(readings(cell)) > 1 for cell in fractions)
            codes.refuse_thousands(counts, three_places=typed)
        marked = any(headings.VISIT.fullmatch(key(name)) for name in unread)
        if counts.index.has_duplicates and not (marked or again or len(choices.count) > 1):
            for site, made_at in visits.items():
                plausibility.refuse_mistyped_time(site, made_at)
                plausibility.refuse_unlike_visits(site, made_at)
            first = counts.index[counts.index.duplicated()][0]
            notes.append(
                f"Counts of one site at one time, as at {first:.10g}, were read as repeat visits. "
                "If they are of two populations, add a column 'site'."
            )
    ignored = [] if choices.sites or choices.count else unread
    return counts, table.notes(ignored) + notes


def _count(entry: Entry, missing: set[Code], heading: str, when: float) -> float:
    """The number in the entry's cell, or NaN for a gap."""
    row = entry.row
    cell = row.cells[entry.column]
    spellings = [cell.casefold(), *readings(cell).values()] if isinstance(cell, str) else [cell]
    if not row.has(entry.column) or missing.intersection(spellings):
        return math.nan
    try:
        return row.amount(entry.column)
    except ValueError as error:
        raise row.error(
            f"for {heading} {when:.10g} at site {entry.site!r}, {error} Leave a gap empty, write "
            "NA, or give read_counts its code as missing=."
        ) from None


def _as_frame(visits: dict[str, dict[float, list[float]]]) -> pd.DataFrame:
    """A row for each time, and a further one for each further visit that any site had then."""
    depths: dict[float, int] = {}
    for series in visits.values():
        for when, made in series.items():
            depths[when] = max(depths.get(when, 1), len(made))
    times = sorted(depths)
    index = np.repeat(times, [depths[when] for when in times])
    require_small(np.broadcast_to(0, (len(index), len(visits))), "counts")
    tops = dict(zip(times, np.searchsorted(index, times).tolist(), strict=True))
    values = np.full((len(index), len(visits)), np.nan)
    for j, series in enumerate(visits.values()):
        for when, made in series.items():
            values[tops[when] : tops[when] + len(made), j] = made
    whole = all(when.is_integer() and abs(when) < 1e15 for when in times)
    return pd.DataFrame(values, index.astype("int64") if whole else index, list(visits))
