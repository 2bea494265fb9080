"""The corrections to an .ods workbook, in which a row, a cell or a space may be repeated.

Calamine makes every repeat before it can be asked how many there are, and openpyxl and xlrd do not
read this format. So the cells' XML is read here, for what `markup` lists and for merged cells.
"""

import itertools
import re
from xml.etree.ElementTree import Element, fromstring

from tiplab.io.sheets import Cell
from tiplab.io.workbooks.markup import MERGED, Corrections, Size, error_cell, uncalculated

_ERROR = re.compile(r"#(N/A|[A-Z]+(/0)?[!?])|Err:\d+")


def read_corrections(content: bytes, size: Size) -> dict[str, Corrections]:
    """Each sheet by its title, given the part content.xml."""
    sheets = fromstring(content).iterfind("{*}body/{*}spreadsheet/{*}table")
    return {_attributes(sheet)["name"]: _corrections(sheet, size) for sheet in sheets}


def _corrections(sheet: Element, size: Size) -> Corrections:
    size.start_sheet()
    cells: Corrections = {}
    rows = range(0)
    for row in sheet.iterfind(".//{*}table-row"):
        rows = range(rows.stop, rows.stop + _count(row, "number-rows-repeated"))
        columns = range(0)
        for cell in row:
            columns = range(columns.stop, columns.stop + _count(cell, "number-columns-repeated"))
            said = _attributes(cell)
            if not (len(cell) or said.keys() & {"value-type", "formula"}):
                continue
            text = "".join("".join(each.itertext()) for each in cell.iterfind("{*}p"))
            spaces = sum(_count(each, "c") for each in cell.iterfind(".//{*}s"))
            length = len(text) + spaces + len(said.get("string-value", ""))
            covered = range(1, _count(cell, "number-rows-spanned"))
            size.include(rows[-1] + len(covered), columns[-1], length * len(rows) * len(columns))
            if (correction := _correction(said, text)) is not None:
                cells |= dict.fromkeys(itertools.product(rows, columns), correction)
            cells |= {(rows[0] + i, columns[0]): MERGED for i in covered}
    return cells


def _correction(said: dict[str, str], text: str) -> Cell | None:
    """An error, a formula with no value, or a code that is stored as a number."""
    kind = said.get("value-type")
    if kind == "error" or ("formula" in said and _ERROR.fullmatch(text)):
        return error_cell(text)
    if "formula" in said and kind is None and not text:
        return uncalculated(said["formula"].removeprefix("of:"))
    return text if kind == "float" and re.fullmatch(r"0\d+", text) else None


def _attributes(element: Element) -> dict[str, str]:
    """By their names without the namespace. Of two types, LibreOffice's own comes last."""
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _count(element: Element, name: str) -> int:
    return max(int(_attributes(element).get(name, 1)), 1)
