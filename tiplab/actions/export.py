"""Write a table so that a spreadsheet shows its text as typed."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path

import openpyxl
import pandas as pd
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter


def save_table(
    table: pd.DataFrame, file: str | os.PathLike[str], bare_names: Sequence[str]
) -> None:
    """Write .xlsx or .csv. The columns `bare_names` could begin with "=", so CSV omits them."""
    path = Path(file).expanduser()
    if path.suffix.lower() == ".xlsx":
        _save_workbook(table, path)
    elif path.suffix.lower() == ".csv":
        # The byte-order mark is how Excel knows UTF-8. With the action first, its quotation
        # marks also hold where the spreadsheet expects semicolons, so no name starts a cell.
        safe = table.drop(columns=list(bare_names))
        safe = safe[["action", *safe.columns.drop("action")]]
        safe.to_csv(path, index=False, encoding="utf-8-sig", quoting=csv.QUOTE_NONNUMERIC)
    else:
        raise ValueError(f"cannot save as {path.name!r}: end the name with .xlsx or .csv.")


def _save_workbook(table: pd.DataFrame, path: Path) -> None:
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "actions", "A2"
    for column, heading in enumerate(table.columns, start=1):
        values = [heading, *table[heading].tolist()]
        for row, value in enumerate(values, start=1):
            if pd.isna(value) or value == "":
                continue
            cell = sheet.cell(row, column, value)
            if isinstance(value, str):
                # The type stops a formula now; the format stops one when the cell is edited.
                cell.data_type, cell.number_format = "s", "@"
        sheet.cell(1, column).font = Font(bold=True)
        widest = max(len(value) for value in values if isinstance(value, str))
        sheet.column_dimensions[get_column_letter(column)].width = min(max(widest + 2, 11), 70)
    book.save(path)
