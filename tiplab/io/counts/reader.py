"""From a file, a DataFrame or a Series to a table of counts, by one road."""

import dataclasses
import functools
import itertools
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from tiplab.io.counts import doubts, headings
from tiplab.io.counts.layouts import (
    Choices,
    Entry,
    entries_of,
    find_counts,
    refuse_mixed_populations,
    runs_across,
)
from tiplab.io.counts.times import is_date, read_times, time_in_heading
from tiplab.io.frames import is_plain, read_frame, require_small, to_cell
from tiplab.io.headers import interpreted
from tiplab.io.numerals import readings
from tiplab.io.rows import Mark, Row, Table
from tiplab.io.sheets import key, shown
from tiplab.io.sources import Source, read_sheets

if TYPE_CHECKING:
    import pandas as pd

Code = float | str
Counted: TypeAlias = "Source | pd.Series | Sequence[float] | np.ndarray | Mapping[Any, Any]"

_YEARS_APART = 5  # between most surveys; counts near 2,000 differ by more, by chance alone
_NO_TIMES = "No column gives the times, so the rows were given the times 0, 1, 2, …."


def read_counts(
    source: Counted,
    *,
    time: str | Sequence[str] | None = None,
    sites: Sequence[str] | None = None,
    site: str | None = None,
    count: str | Sequence[str] | None = None,
    missing: Code | Sequence[Code] | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    decimal: Mark | None = None,
) -> "pd.DataFrame":
    """Read counts of animals from a text file, a workbook, a DataFrame or a Series.

    The table has a column of times and a column for each site; or a row for each count, with its
    time, ``site`` and ``count``; or a row for each site, with years across the top. An empty cell
    or NA is a gap, and a zero is a zero. Dates, and winters such as 1998/99, become years. Two
    counts of a site at one time are repeat visits. The book's page "Landscape files" has the rest.

    Every fit reads its counts in this way. Call it yourself to see them, or to give an argument.

    Parameters
    ----------
    source : path, DataFrame, Series, dict or list
        In pandas the index gives the times, unless a column does. A dict holds columns, or counts
        by time. A flat list or array is one site at the times 0, 1, 2, ….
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
        The codes for a count that was not made, such as 999 or "nc". Without it, a note names any
        count that looks like a code. An empty list says that there are none.
    date_format : str, optional
        As for `datetime.strptime`: "%d/%m/%Y" where a day could be taken for a month, or "%y"
        for years of two digits.
    encoding, decimal : str, optional
        As for `read_landscape`.

    Returns
    -------
    pandas.DataFrame
        Indexed by time, in order, with a column of floats for each site and NaN for each gap. A
        time is repeated for each further visit. ``attrs["notes"]`` lists what was assumed, ignored
        or doubted. Each note is also given as a warning, and a fit of these counts repeats it.

    Raises
    ------
    ValueError
        For a negative count, a column that is no site, or anything ambiguous. The
        message gives the file, the row, the cause and the cure.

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
    counts = _read(source, choices, missing, date_format, encoding, decimal)
    for note in counts.attrs["notes"]:
        warnings.warn(note, stacklevel=2)
    return counts


def table_of_counts(source: Counted) -> "pd.DataFrame":
    """`read_counts` for code that prints the notes itself. Sites keep their labels from pandas."""
    import pandas as pd

    counts = _read(source, Choices((), (), (), ()), None, None, None, None)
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


def _read(
    source: Any,
    choices: Choices,
    missing: Any,
    date_format: str | None,
    encoding: str | None,
    decimal: Mark | None,
) -> "pd.DataFrame":
    import pandas as pd

    if not isinstance(source, str | os.PathLike | pd.Series | pd.DataFrame):
        source = _as_pandas(source)
    if date_format is not None and not (
        isinstance(date_format, str) and "%y" in date_format.lower()
    ):
        raise ValueError(f'date_format is {date_format!r}: give one with a year, like "%d/%m/%Y".')
    earlier, notes = dict(getattr(source, "attrs", {})), list[str]()
    if isinstance(source, pd.Series | pd.DataFrame):
        require_small(source, "counts")
        source, choices, notes = _from_pandas(source, choices)

    table = find_counts(*read_sheets(source, "counts", encoding), choices, decimal)
    read = functools.partial(_counts, choices=choices, codes=_codes(missing), form=date_format)
    counts, found = interpreted(table, read)

    # A table that was read before keeps its notes and the user's word on its sites and codes.
    vouched = missing is not None or bool(earlier.get("missing given"))
    kept = earlier.get("notes", ())
    kept = (
        [note for note in kept if isinstance(note, str)] if isinstance(kept, list | tuple) else []
    )
    notes = [note for note in kept if not note.endswith(doubts.CODE_ADVICE)] + notes + found
    notes += [] if vouched else doubts.suspected_codes(counts)
    counts.attrs = {
        "notes": list(dict.fromkeys(notes)),
        "sites": list(counts.columns),
        "missing given": vouched,
    }
    return counts


def _as_pandas(source: Any) -> "pd.Series | pd.DataFrame":
    """A plain list of counts, a dict of counts by time, or a dict of columns."""
    import pandas as pd

    if isinstance(source, Mapping):
        if not any(np.ndim(each) for each in source.values()):
            return pd.Series(dict(source), dtype=object)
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


def _from_pandas(source: Any, choices: Choices) -> tuple[Any, Choices, list[str]]:
    """A DataFrame with a heading over its times, and what pandas has settled about its columns."""
    import pandas as pd

    frame, settled = source, False
    if isinstance(source, pd.Series):
        name = shown(to_cell(source.name)) or "count"
        frame, settled = source.to_frame(name), source.index.nlevels == 1
        if not settled:
            choices = dataclasses.replace(choices, count=choices.count or (name,))
    columns = tuple(shown(to_cell(label)) for label in frame.columns)
    confirmed = source.attrs.get("sites")
    settled |= isinstance(confirmed, list) and set(columns) <= set(confirmed)
    if settled and not (choices.site or choices.count):
        choices = dataclasses.replace(choices, sites=choices.sites or columns)

    index, notes = frame.index, []
    if settled or (not choices.time and _index_has_the_times(frame)):
        heading = shown(to_cell(index.name)) or (*choices.time, "time")[0]
        if is_plain(index) and not settled:
            notes.append(_NO_TIMES)
        frame = frame.rename_axis(heading)
        # Beside an unnamed index, T may be the time or a site. Leaving both in gets that refused.
        if settled or index.name is not None or "t" not in map(key, columns):
            choices = dataclasses.replace(choices, time=(heading,))
    return frame, choices, notes


def _index_has_the_times(frame: Any) -> bool:
    index, keys = frame.index, set(map(key, frame.columns))
    if index.nlevels > 1 or keys & (set(headings.TIMES) - {"t"}):
        return False
    opening = Table(read_frame(frame.iloc[:3], "counts"), 0, None)
    if opening.sheet.rows.get(0) and runs_across(opening):
        return False
    if key(index.name) in (*headings.TIMES, *headings.OTHER_TIMES):
        return True
    if keys & set(headings.OTHER_TIMES):
        return False
    if is_plain(index):
        could_be = len(keys) > 1 and any(_could_be_times(column) for _, column in frame.items())
        return "t" not in keys and not could_be
    # Filtering or sorting a DataFrame leaves row numbers that are no longer 0, 1, 2, ….
    numbered = index.name is None and index.dtype.kind in "iu" and not _are_years(index)
    return not (numbered and len(keys) > 1 and any(_are_years(x) for _, x in frame.items()))


def _are_years(column: Iterable[Any]) -> bool:
    """Whether a column holds different years that lie too close together to be counts."""
    cells = list(map(to_cell, column))
    if not all(isinstance(cell, float) and time_in_heading(cell) for cell in cells):
        return False
    steps = np.diff(np.sort(np.array(cells, dtype=float)))
    return bool(len(steps) > 1 and steps.min() > 0 and np.median(steps) <= _YEARS_APART)


def _could_be_times(column: Iterable[Any]) -> bool:
    """Whether a column holds dates, or years in order, or climbs in equal steps."""
    cells = list(map(to_cell, column))
    if not cells or not all(isinstance(cell, float) for cell in cells):
        return any(map(is_date, cells[:1]))
    steps = np.diff(np.array(cells, dtype=float))
    years = all(time_in_heading(cell) is not None for cell in cells)
    even = len(steps) > 2 and steps[0] > 0 and np.allclose(steps, steps[0])
    return bool(even or (years and ((steps >= 0).all() or (steps <= 0).all())))


def _codes(missing: Any) -> set[Code]:
    """Each code as a number, or as text in lower case."""
    given = missing if np.iterable(missing) and not isinstance(missing, str) else [missing]
    codes: set[Code] = set()
    for code in () if missing is None else given:
        if isinstance(code, str):
            codes |= {code.strip().casefold(), *list(readings(code).values())[:1]}
        elif isinstance(code, numbers.Real) and not isinstance(code, bool):
            codes.add(float(code))
        else:
            raise TypeError(f'missing holds {code!r}: give numbers or text, such as [999, "nc"].')
    return codes


def _counts(
    table: Table, choices: Choices, codes: set[Code], form: str | None
) -> tuple["pd.DataFrame", list[str]]:
    """The counts by time and site, and notes on how they were read."""
    entries = entries_of(table, choices)
    times, notes = read_times(entries.stamps, entries.clock, form)
    heading = entries.clock.name

    visits: dict[str, dict[float, list[float]]] = {site: {} for site in choices.sites}
    first: dict[tuple[str, float], Row] = {}
    for entry in entries.counts:
        if entry.site in visits or not choices.sites:
            when = times[entry.stamp]
            made = visits.setdefault(entry.site, {}).setdefault(when, [])
            if not math.isnan(n := _count(entry, codes, heading, when)):
                made.append(n)
                if (earlier := first.setdefault((entry.site, when), entry.row)) is not entry.row:
                    refuse_mixed_populations(table, entries.read, earlier, entry.row)

    with table.sheet.located(table.top):
        if not visits:
            raise ValueError("no counts follow the header. Give a column of numbers for each site.")
        for site in (site for site in visits if not visits[site]):
            raise ValueError(f"sites names {site!r}, which has no counts here.")
        counts = _as_frame(visits).rename_axis(heading)
        if not choices.sites:
            doubts.refuse_false_sites(list(visits), entries.listed)
            doubts.refuse_derived_sites(counts)
            notes += doubts.unlikely_sites(counts, entries.listed)
    for when in counts.index[counts.index.duplicated()][:1]:
        notes.append(
            f"Counts of one site at one time, as at {when:.10g}, were read as repeat visits to the "
            "same population. If a time was mistyped, correct it."
        )
    ignored = [] if choices.sites or choices.count else table.unread(entries.read)
    return counts, table.notes(ignored) + entries.notes + notes


def _count(entry: Entry, codes: set[Code], heading: str, when: float) -> float:
    """The number in the entry's cell, or NaN for a gap."""
    row, cell = entry.row, entry.row.cells[entry.column]
    spellings = [cell.casefold(), *readings(cell).values()] if isinstance(cell, str) else [cell]
    if not row.has(entry.column) or codes.intersection(spellings):
        return math.nan
    try:
        return row.amount(entry.column)
    except ValueError as error:
        raise row.sheet.error(
            row.number,
            f"for {heading} {when:.10g} at site {entry.site!r}, {error} Leave a gap empty, write "
            "NA, or give read_counts its code as missing=.",
        ) from None


def _as_frame(visits: dict[str, dict[float, list[float]]]) -> "pd.DataFrame":
    """A row for each time, and a further one for each further visit that any site had then."""
    import pandas as pd

    depths: dict[float, int] = {}
    for when, made in itertools.chain.from_iterable(each.items() for each in visits.values()):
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
