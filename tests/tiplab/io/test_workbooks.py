"""Workbooks of each format, and those that would fill the memory or crash the reader.

The two examples in data/workbooks hold that of `table_files`. xlwt and odfpy wrote them. xlwt also
wrote uncalculated.xls, whose one patch has the capacity =2*30.
"""

import datetime
import io
import re
import struct
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter

from tests import DATA
from tests.support.table_files import (
    LIVES,
    PATCHES,
    assert_is_the_example,
    cells,
    edited,
    read_saved,
    saved,
    workbook,
)
from tiplab.io import limits, read_counts, read_landscape
from tiplab.io.workbooks import reader

pytestmark = pytest.mark.filterwarnings("ignore:The dates were read")

WORKBOOKS = DATA / "workbooks"
XLS, ODS = ((WORKBOOKS / f"example.{kind}").read_bytes() for kind in ("xls", "ods"))
LAST = b'<table:table-cell office:value-type="float" office:value="77"><text:p>77</text:p>'


def ods_with(cell):
    """The example with another last cell of counts."""
    return edited(ODS, LAST, b"<table:table-cell " + cell, "content.xml")


@pytest.mark.parametrize("data", [XLS, ODS], ids=["xls", "ods"])
def test_each_format_gives_the_example(data, tmp_path):
    assert_is_the_example(read_saved(tmp_path, data, data))
    counts = read_counts(saved(tmp_path, "counts", data), sites=["fen"])
    assert counts.fen.to_dict() == pytest.approx({2001: 12, 2002: np.nan}, nan_ok=True)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (XLS, "spreadsheet error #DIV/0!"),
        (
            ods_with(
                b'table:formula="of:=1/0" office:value-type="string"><text:p>#DIV/0!</text:p>'
            ),
            "spreadsheet error #DIV/0!",
        ),
        (ods_with(b'table:formula="of:=1+1">'), r"formula =1\+1, which was never calculated"),
    ],
    ids=["xls", "ods", "ods formula"],
)
def test_an_error_is_no_gap(data, cause, tmp_path):
    with pytest.raises(ValueError, match=f"row 3: .*'tarn'.*{cause}"):
        read_counts(saved(tmp_path, "counts", data))


def test_a_formula_in_xls_is_read_only_if_it_was_calculated(tmp_path):
    script = (WORKBOOKS / "uncalculated.xls").read_bytes()
    empty_text = b"\x03\0\0\0\0\0\xff\xff\0\0"  # a formula's stored result, and its flags
    zero_until_opened = script.replace(empty_text, struct.pack("<dH", 0, 2))
    for data in (script, zero_until_opened):
        with pytest.raises(ValueError, match=r"row 2: .*'carrying_capacity'.* never calculated"):
            read_saved(tmp_path, data, None)
    sixty = script.replace(empty_text, struct.pack("<dH", 60, 2))
    assert read_saved(tmp_path, sixty, None).given[0]["carrying_capacity"] == 60
    # With a RECALCID record in place of WRITEACCESS, a spreadsheet has found the text empty.
    calculated = script.replace(struct.pack("<HH", 0x5C, 112), struct.pack("<HH", 0x1C1, 112))
    assert "carrying_capacity" not in read_saved(tmp_path, calculated, None).given[0]


def test_shared_texts_in_xls_are_measured_across_records(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_TEXT", 23_000)
    with pytest.raises(ValueError, match="limit of 23,000 characters"):
        read_saved(tmp_path, XLS, None)


def test_a_long_text_shared_by_many_cells_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "shared.xlsx") as book:
        sheet = book.add_worksheet()
        for row in range(20):
            sheet.write_row(row, 0, ["x" * 32_000] * 100)
    with pytest.raises(ValueError, match="limit of 50,000,000 characters"):
        read_landscape(tmp_path / "shared.xlsx")


@pytest.mark.parametrize(
    "cell",
    [
        b'table:number-columns-repeated="900000000" office:value-type="float" office:value="1">',
        b'office:value-type="string"><text:p>a<text:s text:c="900000000"/></text:p>',
    ],
    ids=["cells", "spaces"],
)
def test_repeats_in_ods_are_measured_before_they_are_made(cell, tmp_path):
    with pytest.raises(ValueError, match="limit of"):
        read_counts(saved(tmp_path, "counts", ods_with(cell)))


def test_a_damaged_xls_gives_its_numbers_or_a_value_error(tmp_path):
    rng, refused = np.random.default_rng(1), 0
    for size in rng.integers(8, len(XLS), 40):
        try:
            assert_is_the_example(read_saved(tmp_path, XLS[:size], XLS))
        except ValueError as error:
            refused += "damaged" in str(error)
    assert refused > 30


def test_a_panic_in_calamine_is_a_value_error_and_ctrl_c_is_not(tmp_path, monkeypatch):
    for kind, raised in (
        (type("PanicException", (BaseException,), {}), ValueError),
        (KeyboardInterrupt, KeyboardInterrupt),
    ):

        def fail(*arguments, kind=kind):
            raise kind("index out of bounds")

        monkeypatch.setattr(reader, "_rows", fail)
        with pytest.raises(raised, match="index out of bounds"):
            read_saved(tmp_path, workbook(a=cells(PATCHES)), None)


def test_an_archive_that_is_no_workbook_is_refused(tmp_path):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("content.xml", "<text/>")
    with pytest.raises(ValueError, match=r"not an \.xlsx, \.xls or \.ods"):
        read_saved(tmp_path, buffer.getvalue(), None)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (datetime.date(2020, 5, 1), "date"),
        ("#DIV/0!", "error"),
        ("=2*2", "formula"),
        (True, "TRUE"),
    ],
)
def test_a_workbook_cell_that_is_no_number_is_refused(read, value, cause):
    rows = cells(PATCHES)
    rows[2][5] = value
    with pytest.raises(ValueError, match=rf"patches\.xlsx, sheet 'a', row 3: .*{cause}"):
        read(workbook(a=rows))


def test_a_formula_gives_its_stored_value_and_a_wrong_dimension_hides_no_row(read):
    book = edited(workbook(a=cells(PATCHES)), b"<v>4</v>", b"<f>2*2</f><v>4</v>")
    assert_is_the_example(read(edited(book, b"A1:F3", b"A1:F2")))


def test_a_workbook_that_unpacks_too_far_is_refused_before_it_is_unpacked(read):
    plain = workbook(a=cells(PATCHES))
    bomb = edited(plain, b"<sheetData>", b"<sheetData>" + b" " * 40_000_000)
    size = max(part.file_size for part in zipfile.ZipFile(io.BytesIO(bomb)).infolist())
    understated = bomb.replace(struct.pack("<I", size), struct.pack("<I", 2000))
    tracemalloc.start()
    try:
        for data, message in ((bomb, "limit is 10,000,000 bytes"), (understated, "damaged")):
            with pytest.raises(ValueError, match=message):
                read(data)
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()
    with pytest.raises(ValueError, match="entities"):
        read(edited(plain, b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'))


def scripted(rows, finish=lambda book, sheet: None):
    """A workbook from XlsxWriter."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            sheet.write_row(i, 0, row)
        finish(book, sheet)
    return buffer.getvalue()


def rewritten(data, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(buffer, "w") as target:
        parts = {name: source.read(name).decode() for name in source.namelist()}
        changed = {name: change(xml) for name, xml in parts.items()}
        assert changed != parts
        for name, xml in changed.items():
            target.writestr(name, xml)
    return buffer.getvalue()


def strict(xml):
    for old in ("spreadsheetml/2006/main", "officeDocument/2006/relationships"):
        new = "http://purl.oclc.org/ooxml/" + old.replace("/2006", "")
        xml = xml.replace("http://schemas.openxmlformats.org/" + old, new)
    return xml


def prefixed(xml):
    if "<worksheet" not in xml and "<sst" not in xml and "<workbook" not in xml:
        return xml
    return re.sub(r"<(/?)(\w)", r"<\1x:\2", xml).replace("xmlns=", "xmlns:x=")


DIALECTS = {
    "strict": strict,
    "prefixed": prefixed,
    "no addresses": lambda xml: re.sub(r' r="\w+"', "", xml),
    "absolute paths": lambda xml: xml.replace('Target="worksheets', 'Target="/xl/worksheets'),
    "an empty fill": lambda xml: xml.replace("<fill>", "<fill/><fill>", 1),
    "an odd font": lambda xml: xml.replace('<family val="2"/>', '<family val="34"/>'),
    "an odd colour": lambda xml: xml.replace('<color theme="1"/>', '<color rgb="red"/>'),
    "an escaped space": lambda xml: xml.replace("g Noir", "g_x0020_Noir_x000D_"),
    "seventeen digits": lambda xml: xml.replace('F3"><v>4', 'F3"><v>4.0000000000000009'),
}


@pytest.mark.parametrize("change", DIALECTS.values(), ids=DIALECTS)
def test_every_dialect_of_workbook_is_read(read, change):
    assert_is_the_example(read(rewritten(scripted(cells(PATCHES)), change)))


def test_a_border_on_blank_cells_far_away_is_nothing(read):
    def border(book, sheet):
        for i in range(40):
            sheet.write_blank(i, 16_383, None, book.add_format({"border": 1}))

    assert_is_the_example(read(scripted(cells(PATCHES), border)))


def test_a_formula_counts_only_if_it_was_calculated(read):
    def population(*stored):
        return scripted(
            cells(PATCHES), lambda _, sheet: sheet.write_formula("F3", "=2*2", None, *stored)
        )

    with pytest.raises(ValueError, match=r"row 3: .*the formula =2\*2, which was never calculated"):
        read(population())
    assert_is_the_example(read(population(4)))
    recalculated = edited(population(), b' fullCalcOnLoad="1"', b"", "workbook.xml")
    assert read(recalculated).start == (20, 0)


def test_formulas_that_give_nothing_are_blank_rows(read):
    def fill_down(_, sheet):
        for i, j in np.ndindex(5, 6):
            sheet.write_formula(3 + i, j, '=IF(H1="","",H1)', None, "")

    book = scripted(cells(PATCHES), fill_down)
    assert_is_the_example(read(book))
    assert_is_the_example(read(rewritten(book, lambda xml: xml.replace("><f>", ' t="str"><f>'))))
    with pytest.raises(ValueError, match=r"row 4: .*never calculated"):
        read(workbook(a=[*cells(PATCHES), ["=b!A1"] * 6]))


def test_no_fault_passes_for_an_empty_optional_cell(read):
    rows = [line.split(",") for line in LIVES.splitlines()]
    for cell, cause in [("#N/A", "spreadsheet error"), ("=1/100", "never calculated")]:
        rows[2][5] = cell
        with pytest.raises(ValueError, match=rf"row 3: column 'harvest' .*{cause}"):
            read(workbook(a=rows), None)
    book, buffer = openpyxl.load_workbook(io.BytesIO(workbook(a=rows))), io.BytesIO()
    book["a"].merge_cells("F2:F3")
    book.save(buffer)
    with pytest.raises(ValueError, match="row 3: column 'harvest' is merged"):
        read(buffer.getvalue(), None)


def test_site_codes_keep_their_digits(read):
    def codes(book, sheet):
        sheet.write("A2", 7, book.add_format({"num_format": "000"}))
        sheet.write("A3", 999)

    book = edited(
        scripted(cells(PATCHES), codes), b">999<", b">12345678901234567891<", "sheet1.xml"
    )
    assert read(book, None).names == ("007", "12345678901234567891")


def test_a_workbook_with_too_many_rows_or_a_strange_compression_is_refused(read):
    with pytest.raises(ValueError, match="passes the limit of 10,000 rows"):
        read(scripted([["remark"]] * 10_001))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(ValueError, match="compressed in a way"):
        read(buffer.getvalue())


def test_a_formula_for_text_with_no_stored_value_is_no_empty_cell(read):
    rows = [line.split(",") for line in LIVES.splitlines()]
    book = scripted(rows, lambda _, sheet: sheet.write_formula("F3", "=1/100", None, "text"))
    assert "harvest" not in read(edited(book, b">text<", b"><", "sheet1.xml"), None).given[1]
    with pytest.raises(ValueError, match=r"row 3: column 'harvest' .*never calculated"):
        read(edited(book, b"<v>text</v>", b"", "sheet1.xml"), None)


def test_a_chart_on_a_sheet_of_its_own_is_nothing(read):
    def draw(book, _):
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=Sheet1!$F$2:$F$3"})
        book.add_chartsheet().set_chart(chart)

    assert_is_the_example(read(scripted(cells(PATCHES), draw)))


def test_a_merged_cell_in_ods_is_no_gap(tmp_path):
    merged = ods_with(b'table:number-rows-spanned="2"' + LAST.removeprefix(b"<table:table-cell"))
    with pytest.raises(ValueError, match="row 4: "):
        read_counts(saved(tmp_path, "counts", merged))
