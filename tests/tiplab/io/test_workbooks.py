"""Workbooks of each format, and those that would fill the memory or crash the reader.

The two examples in data/workbooks hold that of `table_files`. xlwt and odfpy wrote them. xlwt also
wrote uncalculated.xls, whose one patch has the capacity =2*30.
"""

import csv
import io
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from tests import DATA
from tests.support.table_files import (
    PATCHES,
    assert_is_the_example,
    cells,
    edited,
    read_saved,
    saved,
    workbook,
)
from tiplab.io import limits, read_counts, read_landscape
from tiplab.io.workbooks import reader, xls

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
    assert xls.read_markup(XLS)[0].characters == 5_000 + 2 * 9_000 + 1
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


def test_a_long_cell_is_read_without_touching_the_users_csv_module(tmp_path, monkeypatch):
    usual = csv.field_size_limit(1_000)
    try:
        with monkeypatch.context() as patch:
            patch.delattr(csv, "field_size_limit")
            outlines = pd.read_csv(io.StringIO(PATCHES)).assign(outline="1 2," * 50_000)
            assert_is_the_example(read_saved(tmp_path, outlines.to_csv(index=False)))
        assert csv.field_size_limit() == 1_000
    finally:
        csv.field_size_limit(usual)
