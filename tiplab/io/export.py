"""The one writer of results: whole or not at all, over nothing of the user's, with text as text."""

import contextlib
import csv
import hashlib
import io
import math
import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tiplab._files import BLANK_SEAL, save, save_text

File = str | os.PathLike[str]

_CREATOR = "Tipping Cascades"
_ESCAPE = re.compile(r"(?<=_x)(?=[0-9A-Fa-f]{4}_)")  # to a spreadsheet, _x2019_ means ’
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def save_table(
    table: pd.DataFrame,
    file: File,
    bare_names: Sequence[str],
    *,
    notes: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Write a ranking as .xlsx, with a sheet of its `notes`, or as .csv, with a column of them.

    The columns `bare_names` could begin with "=", so CSV omits them. Its last column is a checksum,
    by which an edit shows. `overwrite` is as for `save_workbook`.
    """
    path = Path(file).expanduser()
    if path.suffix.lower() == ".xlsx":
        noted = {"notes": pd.DataFrame({"notes": list(notes)})} if notes else {}
        save_workbook({"actions": table, **noted}, path, overwrite=overwrite)
    elif path.suffix.lower() == ".csv":
        # The byte-order mark is how Excel knows UTF-8. With the action first, its quotation
        # marks also hold where the spreadsheet expects semicolons, so no name starts a cell.
        safe = table.drop(columns=list(bare_names))
        safe = safe[["action", *safe.columns.drop("action")]]
        if notes:
            safe = safe.assign(notes=re.sub(r"[;\t\r\n]", ",", " ".join(["Notes:", *notes])))
        text = safe.assign(checksum=BLANK_SEAL).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)
        save_text(path, text.encode("utf-8-sig"), overwrite)
    else:
        raise ValueError(f"cannot save as {path.name!r}: end the name with .xlsx or .csv.")


def save_workbook(
    tables: Mapping[str, pd.DataFrame], file: File, *, overwrite: bool = False
) -> None:
    """Write an .xlsx workbook with a sheet for each table.

    Raises
    ------
    FileExistsError
        Unless `overwrite`, if the file exists and is not a saved result just as we left it.
    """
    import openpyxl

    path = Path(file).expanduser()
    if path.suffix.lower() != ".xlsx":
        raise ValueError(f"cannot save as {path.name!r}: end the name with .xlsx.")
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.properties.creator = _CREATOR
    for title, table in tables.items():
        _fill(book.create_sheet(title), table)
    buffer = io.BytesIO()
    book.save(buffer)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = _seal(archive)
    save(path, buffer.getvalue(), _is_sealed, overwrite)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    for column, heading in enumerate(table.columns, start=1):
        values = [heading, *table.iloc[:, column - 1].tolist()]
        for row, value in enumerate(values, start=1):
            if not (pd.isna(value) or value == ""):
                _set(sheet.cell(row, column), value)
        sheet.cell(1, column).font = Font(bold=True)
        widest = max((len(value) for value in values if isinstance(value, str)), default=0)
        sheet.column_dimensions[get_column_letter(column)].width = min(max(widest + 2, 11), 70)


def _set(cell: Any, value: object) -> None:
    from openpyxl.cell.rich_text import CellRichText

    if isinstance(value, str):
        # What looks like an escape is written in two runs, which every program joins as they are.
        runs = _ESCAPE.split(_NOT_XML.sub("\N{REPLACEMENT CHARACTER}", value))
        cell.value = CellRichText(runs) if len(runs) > 1 else runs[0]
        # The type stops a formula now; the format stops one when the cell is edited.
        cell.data_type = "s"
        cell.number_format = "@"
    elif isinstance(value, float) and math.isinf(value):
        cell.value = str(value)
    elif isinstance(value, float):
        # Left alone, openpyxl keeps 16 digits, and a float can need 17.
        cell.value = repr(float(value))
        cell.data_type = "n"
    else:
        cell.value = value


def _seal(archive: zipfile.ZipFile) -> bytes:
    """A digest of the workbook's parts. It is kept as the archive's comment, so any edit shows."""
    parts = [(part.filename, part.CRC, part.file_size) for part in archive.infolist()]
    return f"{_CREATOR} {hashlib.sha256(ascii(parts).encode()).hexdigest()}".encode()


def _is_sealed(content: bytes) -> bool:
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.comment == _seal(archive)
    return False
