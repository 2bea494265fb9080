"""Rows from workbooks.

`reader` takes the values from calamine. `markup` says what calamine leaves out, and `xlsx`, `xls`
and `ods` each find that in one format.
"""

from tiplab.io.workbooks.reader import is_workbook, read_workbook

__all__ = ["is_workbook", "read_workbook"]
