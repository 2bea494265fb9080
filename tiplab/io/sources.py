"""Tell what kind of source was given, and reduce it to sheets of cells."""

import codecs
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from tiplab._watching import digest, report
from tiplab.io import limits
from tiplab.io.delimited import read_delimited
from tiplab.io.frames import read_frame
from tiplab.io.sheets import Mark, Sheet
from tiplab.io.workbooks import is_workbook, read_workbook

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_OTHER_KINDS = {
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "rich text",
}


@dataclass(frozen=True)
class Dialect:
    """The code page and the decimal mark of the files, if the user stated them."""

    encoding: str | None = None
    decimal: Mark | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal is {self.decimal!r}: give "." or ",".')
        try:
            codecs.lookup(self.encoding or "cp1252")
        except LookupError:
            cause = f'encoding {self.encoding!r} is unknown: try one like "cp1250".'
            raise ValueError(cause) from None


def read_sheets(source: Source, what: str, dialect: Dialect) -> tuple[str, list[Sheet]]:
    """A label for the source, and each grid of cells in it that might hold the table of `what`."""
    if not isinstance(source, str | os.PathLike):
        sheet = read_frame(source, what)
        return sheet.label, [replace(sheet, decimal=dialect.decimal)]
    label = os.fspath(source)
    data = read_bytes(source, limits.FILE_BYTES)
    for signature, kind in _OTHER_KINDS.items():
        if data.startswith(signature):
            raise ValueError(f"{label}: this is {kind}. Save the table as CSV or as plain .xlsx.")
    if is_workbook(data):
        sheets = read_workbook(data, label)
    else:
        sheets = read_delimited(data, label, dialect.encoding)
    return label, [replace(sheet, decimal=dialect.decimal) for sheet in sheets]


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
