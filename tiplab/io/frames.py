"""Rows from pandas DataFrames."""

import datetime
import decimal
import math
import numbers
from typing import Any

import numpy as np
import pandas as pd

from tiplab.io import limits
from tiplab.io.sheets import Cell, Moment, Sheet, Unusable, not_a_date, trim


def read_frame(frame: Any, what: str) -> Sheet:
    """The DataFrame as `to_csv` would lay it out, less an index that only numbers the rows."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"the {what} are of type {type(frame).__name__}: give a DataFrame, or the path of a "
            "text file or a workbook."
        )
    label = f"the DataFrame of {what}"
    require_small(frame, what)
    if frame.columns.nlevels > 1:
        raise ValueError(f"{label}: its columns have several levels. Give each one heading.")
    index = frame.index
    columns = [
        (name, index.get_level_values(level))
        for level, name in enumerate(index.names)
        if name not in frame.columns and (name is not None or not is_plain(index))
    ]
    columns += frame.items()
    cells = [
        [to_cell(None if pd.isna(value) is True else value) for value in (name, *values.array)]
        for name, values in columns
    ]
    rows = enumerate(map(list, zip(*cells, strict=True)))
    return Sheet(label, {number: row for number, row in rows if any(c != "" for c in row)})


def require_small(table: Any, what: str) -> None:
    """Refuse a table too large to be read cell by cell within seconds."""
    if len(table) > limits.FRAME_ROWS or table.size > limits.FRAME_CELLS:
        raise ValueError(
            f"the table of {what} has {len(table):,} rows and {table.size:,} cells, and the limit "
            f"is {limits.FRAME_ROWS:,} rows and {limits.FRAME_CELLS:,} cells. Keep only the rows "
            "and columns that are needed."
        )


def is_plain(index: Any) -> bool:
    """Whether a pandas index is the unnamed 0, 1, 2, … that labels nothing."""
    return index.names == [None] and list(index) == list(range(len(index)))


def to_cell(value: object) -> Cell:
    """A Python or NumPy value as a cell."""
    if value is None or isinstance(value, str):
        return trim(value or "")
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    value = getattr(value, "start_time", value)  # a pandas Period
    if isinstance(value, datetime.date) and value == value:  # pandas's NaT is a date too
        return Moment.of(value)
    if isinstance(value, datetime.time | datetime.timedelta):
        return Unusable(not_a_date(value))
    if isinstance(value, numbers.Integral) and abs(int(value)) >= 10**15:
        return str(value)  # a long site code keeps its digits
    if isinstance(value, numbers.Real | decimal.Decimal) and math.isfinite(value):
        # By way of its digits, a 32-bit 0.1 is 0.1.
        return float(str(value)) if isinstance(value, np.floating) else float(value)
    text = "inf" if isinstance(value, float) and value > 0 else None
    return Unusable(f"holds {repr(value)[:40]}, which is neither text nor a finite number.", text)
