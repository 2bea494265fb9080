"""Tell what kind of source was given, and reduce it to sheets of cells."""

import codecs
import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from tiplab._watching import digest, report
from tiplab.io import limits
from tiplab.io.delimited import read_delimited
from tiplab.io.frames import read_frame
from tiplab.io.sheets import Sheet
from tiplab.io.workbooks import is_workbook, read_workbook

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_OTHER_KINDS = {
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "rich text",
}


def read_sheets(source: Source, what: str, encoding: str | None) -> tuple[str, list[Sheet]]:
    """A label for the source, and each grid of cells in it that might hold the table of `what`."""
    if encoding is not None:
        try:
            codecs.lookup(encoding)
        except LookupError:
            raise ValueError(f'encoding {encoding!r} is unknown: try one like "cp1250".') from None
    if not isinstance(source, str | os.PathLike):
        sheet = read_frame(source, what)
        return sheet.label, [sheet]
    label = os.fspath(source)
    data = read_bytes(source, limits.FILE_BYTES)
    for signature, kind in _OTHER_KINDS.items():
        if data.startswith(signature):
            raise ValueError(f"{label}: this is {kind}. Save the table as CSV or as plain .xlsx.")
    if is_workbook(data):
        return label, read_workbook(data, label)
    return label, read_delimited(data, label, encoding)


def read_bytes(file: str | os.PathLike[str], most: int) -> bytes:
    """The contents of a file of at `most` so many bytes."""
    data = None
    try:
        with Path(file).expanduser().open("rb") as stream:
            data = stream.read(most + 1)
    finally:
        report([(os.fspath(file), digest(data))])
    if len(data) > most:
        raise ValueError(
            f"{os.fspath(file)}: the file is larger than the limit of {most / 1e6:g} MB. Keep only "
            "the table, and the columns that are read."
        )
    return data
