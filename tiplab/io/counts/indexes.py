"""Whether a pandas index holds the times of the counts, or only numbers their rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tiplab.io.counts import headings
from tiplab.io.counts.layouts import runs_across
from tiplab.io.counts.times import are_plain_numbers, is_date, time_in_heading
from tiplab.io.frames import is_plain, read_frame, to_cell
from tiplab.io.rows import Table
from tiplab.io.sheets import key

_YEARS_APART = 5  # between most surveys; counts near 2,000 differ by more, by chance alone
_RISES = 4  # in a column that never decreases, after which it looks like a clock


def index_has_the_times(frame: Any) -> bool:
    """Whether no column is a better guide to the times than the index."""
    index = frame.index
    keys = set(map(key, frame.columns))
    if index.nlevels > 1 or keys & (set(headings.TIMES) - {"t"}):
        return False
    opening = Table(read_frame(frame.iloc[:3], "counts"), 0)
    if opening.sheet.rows.get(0) and runs_across(opening):
        return False
    if key(index.name) in (*headings.TIMES, *headings.OTHER_TIMES, *headings.LAST_TIMES):
        return True
    if keys & set(headings.OTHER_TIMES):
        return False
    if not may_number_rows(index):
        return True
    if keys & {"t", *headings.LAST_TIMES} or _lists_several_sites(frame):
        return False
    return len(keys) == 1 or not _has_a_clock([column for _, column in frame.items()])


def may_number_rows(index: Any) -> bool:
    """Whether the index has whole numbers that are no years or dates, and no name for a time."""
    if index.name is not None and not headings.IDENTIFIER.fullmatch(key(index.name)):
        return False
    return is_plain(index) or (
        index.dtype.kind in "iu" and are_plain_numbers(list(map(str, index)))
    )


def refuse_row_numbers(index: Any) -> None:
    """Refuse what filtering or sorting leaves, unless as times it would be 0, 1, 2, … with gaps."""
    steps = np.diff(np.asarray(index, dtype=float))
    rising = (steps >= 0).all()
    if not rising or (steps.all() and 2 * (steps == 1).sum() <= len(steps) > 0):
        raise ValueError(
            f"the index of the counts, {', '.join(map(str, index[:3]))}, …, may be their times, or "
            "the numbers that their rows had in a larger table. If another column has the times, "
            'keep it, as in table.set_index("year")["count"]. If these are the times, say so with '
            '.rename_axis("time").'
        )


def _lists_several_sites(frame: Any) -> bool:
    named = (column for heading, column in frame.items() if headings.SITE.fullmatch(key(heading)))
    counted = any(key(heading) in headings.COUNTS for heading in frame.columns)
    return counted and any(1 < column.nunique() < len(column) for column in named)


def _has_a_clock(columns: Sequence[Any]) -> bool:
    """Whether a column could be the times, or the first alone never decreases."""
    return any(map(_could_be_times, columns)) or (
        bool(columns) and _only_rises(columns[0]) and not any(map(_only_rises, columns[1:]))
    )


def _steps(column: Iterable[Any]) -> Any:
    """The changes from row to row, or none if the column holds anything but numbers."""
    cells = list(map(to_cell, column))
    return np.diff(np.array(cells if all(isinstance(c, float) for c in cells) else [], dtype=float))


def _only_rises(column: Any) -> bool:
    steps = _steps(column)
    return bool((steps >= 0).all() and (steps > 0).sum() >= _RISES)


def _could_be_times(column: Any) -> bool:
    """Whether a column holds dates or years, or climbs in equal steps."""
    steps = _steps(column)
    if not steps.size:
        return any(is_date(to_cell(cell)) for cell in column[:1])
    if len(steps) > 2 and steps[0] > 0 and np.allclose(steps, steps[0]):
        return True
    if not all(time_in_heading(to_cell(cell)) for cell in column):
        return False
    apart = _steps(sorted(column))
    close = len(apart) > 1 and apart.min() > 0 and np.median(apart) <= _YEARS_APART
    return bool(close or (steps >= 0).all() or (steps <= 0).all())
