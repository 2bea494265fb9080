"""From the bytes of an .xlsx, .xls or .ods workbook to its sheets."""

import io
import zipfile
from typing import Any

from tiplab.io import limits
from tiplab.io.frames import to_cell
from tiplab.io.sheets import Cell, Sheet
from tiplab.io.workbooks import ods, xls, xlsx
from tiplab.io.workbooks.markup import MERGED, Corrections, Size, TooLarge

_ARCHIVE = b"PK\x03\x04"


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as a workbook does, whatever its name."""
    return data.startswith((_ARCHIVE, xls.SIGNATURE))


def read_workbook(
    data: bytes, label: str, *, most_bytes: int = limits.UNPACKED_BYTES, only: str | None = None
) -> list[Sheet]:
    """Every worksheet, or `only` one. A formula gives the value that was last stored for it.

    `most_bytes` is the limit on the unpacked size.
    """
    try:
        sheets = _sheets(data, most_bytes, only)
    except TooLarge as error:
        raise ValueError(f"{label}: {error}") from None
    except BaseException as error:
        # A panic in calamine's Rust arrives as a class that is no Exception and cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"{label}: this is not an .xlsx, .xls or .ods workbook, or it is damaged ({error}). "
            "Save it again as .xlsx or CSV, with no password."
        ) from error
    return [
        Sheet(f"{label}, sheet {title!r}", rows, title, fault=_too_long(rows))
        for title, rows in sheets.items()
    ]


def _sheets(data: bytes, most_bytes: int, only: str | None) -> dict[str, dict[int, list[Cell]]]:
    from python_calamine import CalamineWorkbook

    if data.startswith(xls.SIGNATURE):
        corrections = xls.read_corrections(data, Size())
    else:
        parts, data = _unpacked(data, most_bytes)
        if "content.xml" in parts:
            corrections = ods.read_corrections(parts["content.xml"], Size())
        else:
            corrections = xlsx.read_corrections(parts, Size())
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        sheets = {
            title: _rows(book.get_sheet_by_name(title), corrections[title])
            for title in corrections
            if only in (None, title)
        }
    return {title: rows for title, rows in sheets.items() if rows}


def _rows(sheet: Any, corrections: Corrections) -> dict[int, list[Cell]]:
    top, left = sheet.start or (0, 0)
    cells = {
        (i, j): to_cell(value)
        for i, values in enumerate(sheet.to_python(), start=top)
        for j, value in enumerate(values, start=left)
        if value != ""
    }
    rows: dict[int, list[Cell]] = {}
    for (i, j), cell in sorted((cells | corrections).items()):
        if cell != "":
            row = rows.setdefault(i + 1, [])
            row += [""] * (j - len(row)) + [cell]

    # A merged cell shows its value in every place that it covers, so these are not empty.
    width = max(map(len, rows.values()), default=0)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if cells.get((top, left), "") != "":
            for i in rows.keys() & range(top + 1, min(bottom + 1, max(rows)) + 1):
                end = min(right + 1, width)
                rows[i] += [""] * (end - len(rows[i]))
                rows[i][left:end] = [MERGED if cell == "" else cell for cell in rows[i][left:end]]
    return rows


def _too_long(rows: dict[int, list[Cell]]) -> str | None:
    if len(rows) <= limits.ROWS:
        return None
    return f"row {list(rows)[limits.ROWS]}: the sheet passes the limit of {limits.ROWS:,} rows."


def _unpacked(data: bytes, most_bytes: int) -> tuple[dict[str, bytes], bytes]:
    """Each part, read no further than its header declares, and an archive of just those bytes."""
    contents = {}
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as checked:
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        if size > most_bytes or len(parts) > limits.WORKBOOK_PARTS:
            raise TooLarge(
                f"the workbook unpacks to {size:,} bytes in {len(parts):,} parts, and the limit "
                f"is {most_bytes:,} bytes in {limits.WORKBOOK_PARTS:,}. "
                "Copy the table to a new workbook."
            )
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is compressed in a way that workbooks do not allow")
            with archive.open(part) as stream:
                contents[part.filename] = stream.read(part.file_size)
            if b"<!ENTITY" in contents[part.filename].replace(b"\0", b""):
                raise ValueError("it defines XML entities, which workbooks do not allow")
        for name, content in contents.items():
            checked.writestr(name, content)
    return contents, copy.getvalue()
