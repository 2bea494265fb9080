"""The corrections to an .xls workbook. xlrd finds its errors and its size.

xlrd gives a formula's stored value as if it had been typed, and no library says which cells hold
formulas. So `_uncalculated` looks for those among the records that xlrd has unpacked.
"""

import collections
import io
import struct
from collections.abc import Iterator
from typing import Any

from tiplab.io.workbooks.markup import Corrections, Size, error_cell, uncalculated

SIGNATURE = b"\xd0\xcf\x11\xe0"

_FORMULA = 0x006
_RECALCID = 0x1C1  # names the spreadsheet program that last calculated the file
_DIMENSIONS = 0x200
_BEGINNING = 0x809
_OF_A_WORKSHEET = b"\x10\0"  # in the record that begins one
_CALCULATE_ON_LOAD = 0x02  # among a formula's flags
_EMPTY_TEXT = (3, 0xFF, 0xFF)  # the first byte and the last two of such a stored value
_MOST_ROWS, _MOST_COLUMNS = 65_536, 256


def read_corrections(data: bytes, size: Size) -> dict[str, Corrections]:
    """Each sheet by its title."""
    import xlrd

    sheets = {}
    with xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # some programs share sectors between streams
    ) as book:
        formulas = _uncalculated(book)
        for number, title in enumerate(book.sheet_names()):
            size.start_sheet()
            cells = sheets[title] = formulas[number]
            for i, row in enumerate(book.sheet_by_index(number).get_rows()):
                for j, cell in enumerate(row):
                    size.include(i, j, len(cell.value) if cell.ctype == xlrd.XL_CELL_TEXT else 0)
                    if cell.ctype == xlrd.XL_CELL_ERROR:
                        cells[i, j] = error_cell(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    return sheets


def _uncalculated(book: Any) -> dict[int, Corrections]:
    """The formulas that hold a script's placeholder, for each worksheet by its position.

    A script cannot calculate. xlwt stores an empty text, and others store 0 and ask the spreadsheet
    to calculate on opening.
    """
    found: dict[int, Corrections] = collections.defaultdict(dict)
    sheet = -1
    calculated = False
    for kind, body in _records(book):
        if kind == _RECALCID:
            calculated = True
        elif kind == _BEGINNING and body[2:4] == _OF_A_WORKSHEET:
            sheet += 1
        elif kind == _FORMULA and not calculated:
            row, column, stored, flags = struct.unpack_from("<HH2x8sB", body)
            zero_until_opened = not any(stored) and flags & _CALCULATE_ON_LOAD
            if zero_until_opened or (stored[0], *stored[6:]) == _EMPTY_TEXT:
                found[sheet][row, column] = uncalculated(None)
        elif kind == _DIMENSIONS and len(body) == 14:  # calamine makes room for what this claims
            top, bottom, left, right = struct.unpack_from("<IIHH", body)
            if not (top <= bottom <= _MOST_ROWS and left <= right <= _MOST_COLUMNS + 1):
                raise ValueError("a sheet claims an impossible size")
    return found


def _records(book: Any) -> Iterator[tuple[int, bytes]]:
    """The kind and the body of each record."""
    stream = io.BytesIO(book.mem[book.base : book.base + book.stream_len])
    while len(head := stream.read(4)) == 4:
        kind, length = struct.unpack("<HH", head)
        yield kind, stream.read(length)
