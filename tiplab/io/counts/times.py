"""When each count was made: a number as it stands, and a winter or a date in years."""

import datetime
import itertools
import re
import warnings
from collections.abc import Collection, Sequence

from pandas.tseries.api import guess_datetime_format

from tiplab.io.counts.headings import LAST_TIMES
from tiplab.io.numerals import readings
from tiplab.io.rows import SUMMARY, Column, Row
from tiplab.io.sheets import Cell, Moment, key, shown

YEAR = r"(?:1[6-9]|20)\d\d"
_WINTER = re.compile(r"(\d{4}|\d\d) ?[/–-] ?(\d{4}|\d\d?)")
_MONTHS = ("%Y %m", "%m %Y", "%b %Y", "%B %Y")  # dates with no day, whose format pandas cannot tell
_COUNTED_UNITS = ("t", "generation", "month", "week", "day", *LAST_TIMES)
_LAST_YEAR = 2049  # that two digits can stand for, as in today's spreadsheets

_IN_YEARS = "The dates were read as times in years, so give lifespans and rates in years."


def time_in_heading(cell: Cell) -> Cell | None:
    """The year, winter or date that heads a column, or None. R writes X before a year."""
    if isinstance(cell, Moment):
        return cell
    text = shown(cell)
    if year := re.fullmatch(rf"(?:x|y|yr|year|n|count)?[ _.]?({YEAR})", text, re.IGNORECASE):
        return year[1]
    return text if re.search(YEAR, text) and is_date(text) else None


def are_plain_numbers(labels: Collection[str]) -> bool:
    """Whether these are whole numbers, as rows have, and not all years or dates such as 199805."""
    dated = all(re.fullmatch(rf"{YEAR}(\d\d){{0,2}}", label) for label in labels)
    return all(map(str.isdecimal, labels)) and not dated


def is_date(cell: Cell) -> bool:
    """Whether the cell holds a date or a winter."""
    if not isinstance(cell, str) or len(cell) > 40 or not re.search(r"\d\d", cell):
        return isinstance(cell, Moment)
    if readings(cell):
        return False
    in_digits = re.fullmatch(r"\d\d?([/.-])\d\d?\1\d\d", cell)
    return bool(in_digits or _winter(cell) is not None or _readings_as_dates([cell]))


def read_times(
    rows: Sequence[Row], clock: Column, date_format: str | None
) -> tuple[list[float], list[str]]:
    """The time in each row, and notes. The whole column decides how any one cell is read."""
    cells = [row.cells[clock] for row in rows]
    texts = [shown(cell).lstrip("'’") for cell in cells]
    if all(isinstance(cell, Moment) for cell in cells):
        return [_in_years(cell.when) for cell in cells if isinstance(cell, Moment)], [_IN_YEARS]
    for row, text in zip(rows, texts, strict=True):
        if SUMMARY.fullmatch(text):
            raise row.error(f"{text!r} looks like a summary row. Delete it.")
    _refuse_stray_dates(rows, clock)
    if date_format and date_format != "%y":
        return _stated_dates(rows, clock, date_format), [_IN_YEARS]

    winters = [year for year in map(_winter, texts) if year is not None]
    if len(winters) == len(texts):
        times = list(map(float, winters))
    elif _are_packed_dates(texts):
        return _stated_dates(rows, clock, "%Y%m%d"), [_IN_YEARS]
    elif is_date(texts[0]):
        return _evident_dates(rows, texts), [_IN_YEARS]
    else:
        times = [_number(row, clock) for row in rows]

    if date_format == "%y":
        return _from_two_digits(rows, times), []
    _refuse_false_numbers(rows[0], clock, times)
    return times, []


def date_from_parts(row: Row, parts: Sequence[Column]) -> Moment:
    """The date in a row's columns of year, month and perhaps day. A month may be a name."""
    text = " ".join(shown(row.cells[part]) for part in parts)
    for month in ("%m", "%b", "%B"):
        if dates := _parsed([text], " ".join(["%Y", month, "%d"][: len(parts)])):
            return Moment.of(dates[0])
    names = ", ".join(part.name for part in parts)
    raise row.error(f"{names} are {text!r}, which is no date. Correct them.")


def _in_years(when: datetime.datetime) -> float:
    """The year, plus the share of it that has gone by."""
    begun, ended = (datetime.datetime(when.year + i, 1, 1) for i in (0, 1))
    return when.year + (when.replace(tzinfo=None) - begun) / (ended - begun)


def _winter(text: str) -> int | None:
    """1998 for 1998/99 or 1998-1999."""
    both = _WINTER.fullmatch(text)
    follows = both and (int(both[1]) + 1) % 10 ** len(both[2]) == int(both[2])
    return int(both[1]) if both and follows else None


def _number(row: Row, clock: Column) -> float:
    cell = row.cells[clock]
    if isinstance(cell, str) and re.fullmatch(r"['’]\d\d", cell):
        return float(cell[1:])
    with row.located():
        if isinstance(cell, str) and cell and not readings(cell):
            raise ValueError(
                f"column {clock.name!r} is {cell!r}, which is not a number. Give every time in "
                "one way: as a number, as a winter such as 1998/99, or as a date such as "
                '1998-05-31. For other dates give read_counts a date_format, such as "%d-%b-%y".'
            )
        return row.amount(clock)


def _refuse_stray_dates(rows: Sequence[Row], clock: Column) -> None:
    """A spreadsheet turns only some texts into dates, and may swap their days and months."""
    dated = [row for row in rows if isinstance(row.cells[clock], Moment)]
    for row in rows:
        with row.located():
            if row.cells[clock] == "":
                row.amount(clock)  # which says that it is empty
            if dated and not isinstance(row.cells[clock], Moment):
                raise ValueError(
                    f"the time {shown(row.cells[clock])!r} is not stored as a date, but that of "
                    f"row {dated[0].number} is. A spreadsheet may have turned a winter into a "
                    "date, or swapped a day and a month. Type every time again in one way."
                )


def _parsed(texts: Collection[str], form: str) -> list[datetime.datetime] | None:
    try:
        return [datetime.datetime.strptime(text, form) for text in texts]
    except ValueError:
        return None


def _are_packed_dates(texts: Sequence[str]) -> bool:
    """Whether all are like 19980531."""
    packed = all(re.fullmatch(rf"{YEAR}\d{{4}}", text) for text in texts)
    return packed and _parsed(texts, "%Y%m%d") is not None


def _readings_as_dates(texts: Sequence[str]) -> dict[str, list[datetime.datetime]]:
    """The dates under each format that fits every text."""
    try:
        if all(re.match(r"\d{4}-\d\d-\d\d", text) for text in texts):
            return {"ISO 8601": list(map(datetime.datetime.fromisoformat, texts))}
    except ValueError:
        return {}
    spaced = [re.sub(r"[\s/.,-]+", " ", text).strip() for text in texts]
    found = {form: _parsed(spaced, form) for form in (*_formats_of(spaced[0]), *_MONTHS)}
    return {form: dates for form, dates in found.items() if dates}


def _formats_of(text: str) -> list[str]:
    """Each format that pandas sees in a date with a year of four digits, the day first or not."""
    with warnings.catch_warnings(action="ignore"):  # that the date allows only the other order
        forms = [guess_datetime_format(text.title(), dayfirst=first) for first in (True, False)]
    # Nobody puts the day straight after the year, and "May" is the short name too.
    forms = [form for form in forms if form and "%d" in form and "%Y %d" not in form]
    return list(dict.fromkeys([*forms, *(form.replace("%B", "%b") for form in forms)]))


def _evident_dates(rows: Sequence[Row], texts: Sequence[str]) -> list[float]:
    """The dates in years, if the column can be read in only one way."""
    found = list(_readings_as_dates(texts).values())
    if not found:
        odd = _first_misfit(texts)
        raise rows[odd].error(
            f"it is not clear what date {texts[odd]!r} is. Write every time in one way, such as "
            '1998-05-31 or 1998/99, or give read_counts a date_format, such as "%d/%m/%y".'
        )
    for row, text, one, other in zip(rows, texts, found[0], found[-1], strict=True):
        if one != other:
            mark = re.findall(r"\D", text)[0]
            day, month = (mark.join([*order, "%Y"]) for order in (("%d", "%m"), ("%m", "%d")))
            raise row.error(
                f"{text!r} could be {one.day} {one:%B} or {other.day} {other:%B}, and no other "
                f'date settles it. Give read_counts date_format="{day}" if the day comes first, '
                f'or "{month}" if the month does.'
            )
    return list(map(_in_years, found[0]))


def _first_misfit(texts: Sequence[str]) -> int:
    """The position of the first text that is not written as all those before it are."""
    shared: set[str] | None = None
    for i, text in enumerate(texts):
        forms = set(_readings_as_dates([text]))
        if _winter(text) is not None:
            forms.add("winter")
        shared = forms if shared is None else shared & forms
        if not shared:
            return i
    return 0


def _stated_dates(rows: Sequence[Row], clock: Column, form: str) -> list[float]:
    dates = []
    for row in rows:
        text = shown(row.cells[clock])
        if (parsed := _parsed([text], form)) is None:
            cause = f"the time {text!r} does not fit date_format={form!r}. Correct one of them."
            raise row.error(cause)
        dates += parsed
    if "%y" in form:
        years = _from_two_digits(rows, [date.year % 100 for date in dates])
        dates = [date.replace(year=int(year)) for date, year in zip(dates, years, strict=True)]
    return list(map(_in_years, dates))


def _from_two_digits(rows: Sequence[Row], years: Sequence[float]) -> list[float]:
    """Whole years, in the centuries that put them closest together."""
    for row, year in zip(rows, years, strict=True):
        if not 0 <= year < 100:
            cause = f'the year {year:g} has more than the two digits of date_format="%y".'
            raise row.error(f"{cause} Write every year in full.")
    ordered = sorted(set(years))
    # On a clock face of a hundred years, the record ends where the longest gap begins.
    last, _ = max(itertools.pairwise([*ordered, ordered[0] + 100]), key=lambda x: x[1] - x[0])
    century = 2000 if 2000 + int(last) <= _LAST_YEAR else 1900
    return [float(year + (century - 100 if year > last else century)) for year in years]


def _refuse_false_numbers(first: Row, clock: Column, times: Sequence[float]) -> None:
    """Some numbers would sort or subtract wrongly if they were taken as they stand."""
    if key(clock.name) == "date" and max(times) > 10_000:
        raise first.error(
            f"the date {max(times):.15g} may be a spreadsheet's count of days. Format the column "
            "as dates, or head it 'day' to keep days as the unit of time."
        )
    if all(re.fullmatch(rf"{YEAR}(0[1-9]|1[0-2])", f"{time:.15g}") for time in times):
        raise first.error(
            f"times such as {times[0]:.0f} look like a year and a month run together. Give "
            'read_counts date_format="%Y%m", or count the times from the first.'
        )
    if key(clock.name) not in _COUNTED_UNITS and _wraps(times):
        raise first.error(
            f"the times {min(times):02.0f} and {max(times):02.0f} look like years of two digits, "
            'from two centuries. Write them in full, or give read_counts date_format="%y". If '
            "they are not calendar years, head them 't'."
        )


def _wraps(times: Sequence[float]) -> bool:
    """Whether whole numbers below 100 look as if they ran on from 99 to 0."""
    ordered = sorted(set(times))
    if len(ordered) < 3 or not all(0 <= t < 100 and t % 1 == 0 for t in ordered):
        return False
    steps = [b - a for a, b in itertools.pairwise(dict.fromkeys(times))]
    against = min([s for s in steps if s < 0], [s for s in steps if s > 0], key=len)
    if len(against) == 1 and abs(against[0]) == ordered[-1] - ordered[0] > 50:
        return True  # the rows are in order, but for one jump between the ends
    # They may have been sorted since: then the ends nearly meet, and there is a hole between.
    *_, usual, hole = sorted(b - a for a, b in itertools.pairwise(ordered))
    across = ordered[0] + 100 - ordered[-1]
    return across <= max(usual, 5) and hole > 4 * max(usual, across, 2)
