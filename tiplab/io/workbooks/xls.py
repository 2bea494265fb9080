"""The markup of an .xls workbook: a stream of BIFF records, inside a compound file.

A record is a type, a length and that many bytes. A cell's record begins with its row and column.
Texts are kept once, in a shared table, and cells give their positions there.
"""

import io
import struct
from collections.abc import Iterator, Sequence

from tiplab.io.sheets import Cell
from tiplab.io.workbooks.markup import Markup, Place, error_cell, uncalculated

SIGNATURE = b"\xd0\xcf\x11\xe0"

_FORMULA, _END, _PASSWORD, _CONTINUE, _SHEET = 0x06, 0x0A, 0x2F, 0x3C, 0x85
_NUMBERS, _TEXTS, _SHARED_TEXT, _DIMENSIONS, _FLAG_OR_ERROR = 0xBD, 0xFC, 0xFD, 0x200, 0x205
_CELLS = {_FORMULA, _NUMBERS, _SHARED_TEXT, _FLAG_OR_ERROR, 0xD6, 0x203, 0x204, 0x27E}
_CALCULATED = 0x1C1  # RECALCID, which names the spreadsheet program that last calculated the file
_CALCULATE_ON_LOAD = 0x02  # among a formula's flags
_ERROR, _EMPTY_TEXT = 2, 3  # kinds of stored result, where that is not a number
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_MOST_ROWS, _MOST_COLUMNS = 65_536, 256
_LAST_SECTOR = 0xFFFFFFFA  # numbers above it mark the end of a chain


def read_markup(data: bytes) -> list[Markup]:
    """Each sheet, in the workbook's order."""
    stream, starts, texts = _workbook_stream(data), list[int](), list[bytes]()
    last = None
    calculated = False
    for kind, body in _records(stream, 0):
        last = last if kind == _CONTINUE else kind
        if kind == _PASSWORD:
            raise ValueError("it has a password")
        if kind == _CALCULATED:
            calculated = True
        if kind == _SHEET:
            starts += struct.unpack_from("<I", body)
        elif last == _TEXTS:
            texts.append(body)
    if len(set(starts)) < len(starts):
        raise ValueError("two sheets begin at one place")
    lengths = _text_lengths(texts)
    return [_markup(stream, start, lengths, calculated) for start in starts]


def _markup(stream: bytes, start: int, lengths: Sequence[int], calculated: bool) -> Markup:
    cells: dict[Place, Cell] = {}
    height = width = characters = 0
    for kind, body in _records(stream, start):
        if kind == _DIMENSIONS and len(body) == 14:  # calamine makes room for what this claims
            top, bottom, left, right = struct.unpack_from("<IIHH", body)
            if not (top <= bottom <= _MOST_ROWS and left <= right <= _MOST_COLUMNS + 1):
                raise ValueError("a sheet claims an impossible size")
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            run = (len(body) - 6) // 6 if kind == _NUMBERS else 1
            height, width = max(height, row + 1), max(width, column + run)
            if kind == _SHARED_TEXT:
                characters += lengths[struct.unpack_from("<I", body, 6)[0]]
            elif kind == _FLAG_OR_ERROR and body[7]:
                cells[row, column] = error_cell(_ERRORS.get(body[6], "#N/A"))
            elif kind == _FORMULA and (fault := _fault_of_formula(body, calculated)):
                cells[row, column] = fault
    return Markup(height * width, characters, cells)


def _fault_of_formula(body: bytes, calculated: bool) -> Cell | None:
    """An error, or the placeholder of a script, in a file that no spreadsheet has `calculated`.

    A script cannot calculate. xlwt stores an empty text, and others store 0 and ask the spreadsheet
    to calculate on opening.
    """
    stored, flags = body[6:14], body[14]
    kind = stored[0] if stored.endswith(b"\xff\xff") else None
    if kind == _ERROR:
        return error_cell(_ERRORS.get(stored[2], "#N/A"))
    placeholder = kind == _EMPTY_TEXT or (not any(stored) and flags & _CALCULATE_ON_LOAD)
    return uncalculated(None) if placeholder and not calculated else None


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of one sheet, or of the workbook's own part, which is first."""
    while True:
        kind, length = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _text_lengths(records: Sequence[bytes]) -> list[int]:
    """The length of each shared text. One that runs on into the next record restates its flags."""
    stream, lengths = io.BytesIO(b"".join(records)), []
    ends = [0]
    for body in records:
        ends.append(ends[-1] + len(body))
    stream.seek(8)
    current = 0
    while len(head := stream.read(3)) == 3:
        left, flags = struct.unpack("<HB", head)
        lengths.append(left)
        runs, extra = (
            int.from_bytes(stream.read(size * bool(flags & bit)), "little")
            for size, bit in ((2, 8), (4, 4))
        )
        while left:
            while ends[current] < stream.tell():
                current += 1
            if ends[current] == stream.tell():
                flags, current = stream.read(1)[0], current + 1
            size = 1 + (flags & 1)
            taken = min(left, -((stream.tell() - ends[current]) // size))
            stream.seek(taken * size, io.SEEK_CUR)
            left -= taken
        stream.seek(4 * runs + extra, io.SEEK_CUR)
    return lengths


def _workbook_stream(data: bytes) -> bytes:
    """The stream named Workbook. A compound file chains its sectors through a table."""
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    directory, _, small_below, small_table = struct.unpack_from("<IIII", data, 48)
    sectors = data[size:]
    # The header lists the first 109 sectors of the table, which cover more than we accept.
    listed = [i for i in struct.unpack_from("<109I", data, 76) if i <= _LAST_SECTOR]
    table = b"".join(sectors[i * size : (i + 1) * size] for i in listed)
    entries = _chain(sectors, size, table, directory)
    streams = {
        entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower(): (
            struct.unpack_from("<II", entries, at + 116)
        )
        for at in reversed(range(0, len(entries), 128))
    }
    if "encryptedpackage" in streams:
        raise ValueError("it has a password")
    first, length = streams.get("workbook") or streams["book"]
    if length >= small_below:
        return _chain(sectors, size, table, first)[:length]
    small = _chain(sectors, size, table, struct.unpack_from("<I", entries, 116)[0])
    return _chain(small, 64, _chain(sectors, size, table, small_table), first)[:length]


def _chain(sectors: bytes, size: int, table: bytes, at: int) -> bytes:
    pieces: list[bytes] = []
    while at <= _LAST_SECTOR:
        if len(pieces) * size > len(sectors):
            raise ValueError("its sectors run in a circle")
        pieces.append(sectors[at * size : (at + 1) * size])
        [at] = struct.unpack_from("<I", table, 4 * at)
    return b"".join(pieces)
