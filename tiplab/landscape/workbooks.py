"""Rows from .xlsx workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl

from tiplab.landscape import limits
from tiplab.landscape.sheets import Cell, Sheet, Unusable, trim

_LAST_ROW = 1_048_576
_TOO_MANY_CELLS = (
    f"passes the limit of {limits.WORKBOOK_CELLS:,} cells. Copy the table to a new workbook."
)


class _Refusal(ValueError):
    """A cause that we can name, unlike the many errors that a damaged workbook raises."""


def read_workbook(data: bytes, label: str) -> list[Sheet]:
    """Every worksheet. A formula gives the value that the spreadsheet last stored for it."""
    try:
        archive = _unpacked(data)
        with warnings.catch_warnings():
            # openpyxl warns of the styles and extensions that it would drop on saving.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            typed = list(_filled_cells(archive, stored=False))
            formulas = any(cell.data_type == "f" for _, cell in typed)
            stored = _filled_cells(archive, stored=True) if formulas else typed
            values = {(title, cell.coordinate): cell for title, cell in stored}
    except _Refusal as error:
        raise ValueError(f"{label}: {error}") from None
    except Exception as error:
        raise ValueError(
            f"{label}: this is not an .xlsx workbook, or it is damaged ({error}). "
            "Save it again as .xlsx or CSV."
        ) from error

    sheets: dict[str, dict[int, list[Cell]]] = {}
    for title, cell in typed:
        content = _content(cell, values.get((title, cell.coordinate)))
        if content != "":
            row = sheets.setdefault(title, {}).setdefault(cell.row, [])
            row += [""] * (cell.column - len(row))
            row[cell.column - 1] = content
    return [
        Sheet(f"{label}, sheet {title!r}", rows, title, fault=_too_long(rows))
        for title, rows in sheets.items()
    ]


def _too_long(rows: dict[int, list[Cell]]) -> str | None:
    if len(rows) <= limits.ROWS:
        return None
    return f"row {list(rows)[limits.ROWS]}: the sheet passes the limit of {limits.ROWS:,} rows."


def _unpacked(data: bytes) -> io.BytesIO:
    """An uncompressed copy, so that no part can turn out larger than its header declares."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        parts = source.infolist()
        size = sum(part.file_size for part in parts)
        if size > limits.UNPACKED_BYTES or len(parts) > limits.WORKBOOK_PARTS:
            raise _Refusal(
                f"the workbook unpacks to {size:,} bytes in {len(parts):,} parts, and the limit "
                f"is {limits.UNPACKED_BYTES:,} bytes in {limits.WORKBOOK_PARTS:,}. "
                "Copy the table to a new workbook."
            )
        cells = 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is compressed in a way that .xlsx does not allow")
            with source.open(part) as stream:
                content = stream.read(part.file_size)
            if b"<!ENTITY" in content.replace(b"\0", b""):
                raise ValueError("it defines XML entities, which .xlsx does not allow")
            if "worksheets/" in part.filename:  # counting tags is far quicker than parsing
                cells += content.count(b"<c ")
            if cells > limits.WORKBOOK_CELLS:
                raise _Refusal(f"the workbook {_TOO_MANY_CELLS}")
            target.writestr(part.filename, content)
    return copy


def _filled_cells(archive: io.BytesIO, stored: bool) -> Iterator[tuple[str, Any]]:
    book = openpyxl.load_workbook(archive, read_only=True, data_only=stored, keep_links=False)
    seen = 0.0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too few rows
        for number, row in enumerate(sheet.iter_rows(), start=1):
            seen += len(row) or limits.WORKBOOK_CELLS / (8 * _LAST_ROW)
            if seen > limits.WORKBOOK_CELLS or number > _LAST_ROW:
                raise _Refusal(f"at row {number} of sheet {sheet.title!r} it {_TOO_MANY_CELLS}")
            yield from ((sheet.title, cell) for cell in row if cell.value is not None)


def _content(typed: Any, stored: Any) -> Cell:
    if stored is None:
        return Unusable(
            "holds a formula with no stored value. Open the workbook in a spreadsheet and save "
            "it, or type the value.",
            typed.value if isinstance(typed.value, str) else None,
        )
    value = stored.value
    if stored.data_type == "e":
        return Unusable(f"holds the spreadsheet error {value}. Correct the cell.")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Unusable(
            f"holds the date or time {value}, which the spreadsheet may have made from what was "
            "typed. Format the cell as text or as a number, and type it again."
        )
    if isinstance(value, int) and (re.fullmatch("00+", stored.number_format) or value > 2**53):
        return str(value).zfill(stored.number_format.count("0"))  # a site code such as 007
    return trim(value) if isinstance(value, str) else float(value)
