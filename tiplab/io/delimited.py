"""Rows from text files, such as CSV."""

import contextlib
import csv
import io
import math
import re
import threading
from collections.abc import Iterable, Iterator

from tiplab.io import limits
from tiplab.io.sheets import Cell, Sheet, trim

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_CSV_LIMIT = threading.Lock()


def read_delimited(data: bytes, label: str, encoding: str | None) -> list[Sheet]:
    """The file split by each delimiter that it might use. The header decides between them.

    `csv.Sniffer` could not, since titles and decimal commas mislead it.
    """
    text, used = _decoded(data, label, encoding or "cp1252")
    assumed = encoding is None and used == "cp1252"
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a byte-order mark, and DOS's end of file
    sheets = []
    for delimiter in ",;\t| ":
        if delimiter == "," or delimiter in text:
            rows, fault = _split(text, delimiter)
            sheets.append(Sheet(label, rows, "", delimiter, assumed, fault))
    return sheets


def _decoded(data: bytes, label: str, code_page: str) -> tuple[str, str]:
    """The text, and the name of its encoding.

    The library ranks readings by how much they look like prose, which a table does not: its best
    for "€5 field" in UTF-8 is "â‚¬5 field". So none is dropped for its looks, and UTF-8 goes first.
    """
    from charset_normalizer import from_bytes

    allowed = ["utf_8", code_page, *_WIDE]
    matches = from_bytes(data, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False)
    for match in sorted(matches, key=lambda m: (m.encoding != "utf_8", m.encoding in _WIDE)):
        text = str(match)
        # Nearly any bytes are valid UTF-16, but then they make no lines.
        if "\0" not in text and (match.encoding not in _WIDE or re.search(r"[\r\n]", text)):
            return text, match.encoding
    raise ValueError(
        f'{label}: this is not text, in Unicode or in {code_page}. Save the table as "CSV UTF-8" '
        'or .xlsx, or name its encoding, as in encoding="cp1250".'
    )


def _split(text: str, delimiter: str) -> tuple[dict[int, list[Cell]], str | None]:
    """The rows, and the fault at which they stop, if no way of quoting reads them all."""
    rows, fault = _rows(text, delimiter, escape=None)
    if fault:
        # A script may pad after a quotation mark, and R escapes one with a backslash.
        unpadded = re.sub(rf'" +(?=[{delimiter}\r\n]|$)', '"', text)
        for escape in (None, "\\"):
            other_rows, other_fault = _rows(unpadded, delimiter, escape)
            if not other_fault:
                return other_rows, None
    return rows, fault


def _rows(
    text: str, delimiter: str, escape: str | None
) -> tuple[dict[int, list[Cell]], str | None]:
    rows: dict[int, list[Cell]] = {}
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    reader = csv.reader(
        lines, delimiter=delimiter, escapechar=escape, skipinitialspace=True, strict=True
    )
    number = 0
    try:
        with _long_cells():
            for number, cells in enumerate(reader, start=1):
                if trim("".join(cells)):
                    rows[number] = [trim(cell) for cell in cells]
                if len(rows) > limits.ROWS or number > 10 * limits.ROWS:
                    return rows, (
                        f"row {number}: the file passes the limit of {limits.ROWS:,} filled rows, "
                        f"or {10 * limits.ROWS:,} with the blank ones. Keep only the table."
                    )
                if _swallows_a_row(cells, delimiter):
                    return rows, (
                        f"row {number}: a quoted cell runs on over what looks like another row. "
                        "Close its quotation mark, or remove it."
                    )
    except csv.Error:
        return rows, (
            f"row {number + 1}: a quotation mark is unclosed or misplaced. Remove it, or check "
            "the quotation marks before it."
        )
    return rows, None


@contextlib.contextmanager
def _long_cells() -> Iterator[None]:
    """Raise `csv`'s limit on a cell, which all threads share. A GIS puts a whole outline in one."""
    with _CSV_LIMIT:
        usual = csv.field_size_limit(max(limits.FILE_BYTES, csv.field_size_limit()))
        try:
            yield
        finally:
            csv.field_size_limit(usual)


def _swallows_a_row(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds one with a row's worth of cells, some numeric."""
    continued = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
    return any(
        len(parts) >= len(cells) > 2 and any(part.strip()[:1].isdigit() for part in parts[1:])
        for parts in (line.split(delimiter) for line in continued)
    )
