"""Open a file within the size limit, and tell its kind from its first bytes."""

import os
from pathlib import Path

from tiplab.landscape import limits
from tiplab.landscape.delimited import read_delimited
from tiplab.landscape.sheets import Sheet
from tiplab.landscape.workbooks import read_workbook

_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "rich text",
}


def read_sheets(file: str | os.PathLike[str], encoding: str | None) -> list[Sheet]:
    """Each grid of cells in the file that might hold the table."""
    if not isinstance(file, str | os.PathLike):
        raise TypeError(f"got a {type(file).__name__}: give the path of a CSV, TSV or .xlsx file.")
    label = os.fspath(file)
    with Path(file).expanduser().open("rb") as stream:
        data = stream.read(limits.FILE_BYTES + 1)
    if len(data) > limits.FILE_BYTES:
        raise ValueError(
            f"{label}: the file is larger than the limit of {limits.FILE_BYTES / 1e6:g} MB. "
            "Keep only the table, and the columns that are read."
        )
    for signature, kind in _OTHER_KINDS.items():
        if data.startswith(signature):
            raise ValueError(f"{label}: this is {kind}. Save the table as CSV or as plain .xlsx.")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, label)
    return read_delimited(data, label, encoding)
