"""The corrections to an .xlsx workbook, which is an archive of XML parts.

openpyxl cannot supply them, in either mode. It gives None both for a formula that was never
calculated and for one whose result is empty, and reports `fullCalcOnLoad` where the file has none.
It finds no sheets in a Strict workbook, and fails on a style that it does not expect, though the
styles are needed for codes such as 007. So the cells' XML is read here, for the corrections alone.
"""

import posixpath
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring

from tiplab.io.workbooks.markup import Corrections, Size, error_cell, uncalculated


def read_corrections(parts: dict[str, bytes], size: Size) -> dict[str, Corrections]:
    """Each sheet by its title, given the workbook's parts by their names."""
    parts = {name.replace("\\", "/").lower(): xml for name, xml in parts.items()}
    [main] = [path for kind, path in _related(parts, "").values() if kind == "officeDocument"]
    book = fromstring(parts[main])
    related = _related(parts, main)
    by_kind = {kind: parts[path] for kind, path in related.values() if path in parts}
    placeholders = _placeholders(book)
    widths = _padded_styles(fromstring(by_kind.get("styles", "<none/>")))
    shared = fromstring(by_kind.get("sharedStrings", "<none/>"))
    lengths = [len("".join(text.itertext())) for text in shared]

    sheets: dict[str, Corrections] = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        if link not in related:  # as for a module of macros
            continue
        size.start_sheet()
        cells = sheets[sheet.attrib["name"]] = {}
        for i, j, cell in _filled(fromstring(parts[related[link][1]])):
            kind = cell.get("t", "n")
            formula = cell.findtext("{*}f")
            stored = cell.findtext("{*}v")
            size.include(i, j, lengths[int(stored)] if kind == "s" and stored else 0)
            is_text = kind in ("s", "inlineStr") or (kind == "str" and stored is not None)
            if kind == "e":
                cells[i, j] = error_cell(str(stored))
            elif formula is not None and stored in placeholders and not is_text:
                # A formula that was filled down has no text.
                cells[i, j] = uncalculated(f"={formula}" if formula else None)
            elif kind == "n" and stored and stored.isdecimal():
                digits = widths.get(cell.get("s", "0"), 0)
                if digits or int(stored) > 2**53:  # beyond which a float loses digits
                    cells[i, j] = stored.zfill(digits)
    return sheets


def _placeholders(book: Element) -> set[str | None]:
    """What the program that wrote this workbook stores for a formula that it cannot calculate."""
    placeholders: set[str | None] = {None}
    if any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr")):
        placeholders.add("0")  # XlsxWriter, which asks the spreadsheet to calculate on opening
    if book.find("{*}fileVersion") is None:
        placeholders.add("")  # openpyxl, which gives no file version
    return placeholders


def _padded_styles(styles: Element) -> dict[str, int]:
    """The digits shown by each style with a format such as 000, by the style's position."""
    codes = {
        each.get("numFmtId"): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    formats = [codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/{*}xf")]
    return {str(i): len(code) for i, code in enumerate(formats) if re.fullmatch("00+", code)}


def _related(parts: dict[str, bytes], part: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that `part` refers to."""
    folder, name = posixpath.split(part)
    found = {}
    for link in fromstring(parts[posixpath.join(folder, "_rels", f"{name}.rels")]):
        path = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        found[link.attrib["Id"]] = posixpath.basename(link.attrib["Type"]), path.lower()
    return found


def _filled(sheet: Element) -> Iterator[tuple[int, int, Element]]:
    """Each cell with more than a style, and its place. One with no address follows the last."""
    from openpyxl.utils import coordinate_to_tuple

    i = 0
    for row in sheet.iterfind("{*}sheetData/{*}row"):
        i = int(row.get("r", i + 1))
        j = 0
        for cell in row.iterfind("{*}c"):
            i, j = coordinate_to_tuple(cell.attrib["r"]) if cell.get("r") else (i, j + 1)
            if len(cell):
                yield i - 1, j - 1, cell
