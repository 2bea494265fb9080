"""Rows from text files, such as CSV."""

import contextlib
import csv
import io
import re
import threading
from collections.abc import Iterable, Iterator

from tiplab.io import limits
from tiplab.io.sheets import Cell, Sheet, trim

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
# The "mess" at which a reading is dropped. A table is no prose, and its names may score over 1.
# UTF-16 that is read byte by byte, with a NUL beside each digit, scores about 4.
_MOST_MESS = 2
_CSV_LIMIT = threading.Lock()


def read_delimited(data: bytes, label: str, encoding: str | None) -> list[Sheet]:
    """The file split by each delimiter that it might use. The header decides between them.

    `csv.Sniffer` could not, since titles and decimal commas mislead it.
    """
    code_page = encoding or "cp1252"
    text, used = _decoded(data, code_page)
    # Nearly any bytes are valid UTF-16, but then they make no lines.
    if used is None or "\0" in text or (used in _WIDE and not re.search(r"[\r\n]", text)):
        raise ValueError(
            f'{label}: this is not text, in Unicode or in {code_page}. Save the table as "CSV '
            'UTF-8" or .xlsx, or name its encoding, as in encoding="cp1250".'
        )
    assumed = encoding is None and used == code_page
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a byte-order mark, and DOS's end of file
    sheets = []
    for delimiter in ",;\t| ":
        if delimiter == "," or delimiter in text:
            rows, fault = _split(text, delimiter)
            sheets.append(Sheet(label, rows, "", delimiter, assumed, fault))
    return sheets


def _decoded(data: bytes, code_page: str) -> tuple[str, str | None]:
    """The text and its encoding, which is None if there is none.

    UTF-8 is preferred, and then the code page. The library's own favourite is the most like prose,
    which for "€5 field" in UTF-8 is "â‚¬5 field".
    """
    from charset_normalizer import from_bytes

    allowed = ["utf_8", code_page, *_WIDE]
    found = from_bytes(data, cp_isolation=allowed, threshold=_MOST_MESS, preemptive_behaviour=False)
    match = min(found, key=lambda m: (m.encoding != "utf_8", m.encoding in _WIDE), default=None)
    return ("", None) if match is None else (str(match), match.encoding)


def _split(text: str, delimiter: str) -> tuple[dict[int, list[Cell]], str | None]:
    """The rows, and the fault at which they stop, if they do.

    pandas would fill out the short rows, whose lengths show row names and stray commas. Only a
    strict reading keeps an unclosed quotation mark from swallowing the rest of the file.
    """
    text = re.sub(rf'" +(?=[{delimiter}\r\n]|$)', '"', text)  # a script may pad after a quotation
    escape = "\\" if re.search(r'\\"[^",;\t|\r\n]', text) else None  # as R has it inside a cell
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    reader = csv.reader(
        lines, delimiter=delimiter, escapechar=escape, skipinitialspace=True, strict=True
    )
    rows: dict[int, list[Cell]] = {}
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
