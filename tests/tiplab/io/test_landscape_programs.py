"""Tables from R, a GIS, a script or pandas read as a spreadsheet would show them."""

import functools
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from tests.support.table_files import (
    LINKS,
    LIVES,
    PATCHES,
    assert_is_the_example,
    cells,
    edited,
    read_saved,
    workbook,
)


@pytest.fixture
def read(tmp_path):
    return functools.partial(read_saved, tmp_path)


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


def test_a_count_must_be_whole_which_settles_its_thousands(read):
    points, commas = PATCHES, PATCHES.replace(",", ";").replace(".", ",")
    for text, cell, count in [
        (points, '"1,038"', 1038),
        (commas, "1.038", 1038),
        (points, "7.0000000000000009", 7),
    ]:
        assert read(text.replace("4\n", f"{cell}\n"), cap=2000).start[1] == count
    for text, cell in [(points, "1.038"), (commas, "1,038"), (points, "7.000001")]:
        with pytest.raises(ValueError, match="row 3: column 'population'"):
            read(text.replace("4\n", f"{cell}\n"), cap=2000)


def test_an_outline_from_a_gis_is_ignored_and_named(read):
    outline = '"POLYGON ((' + "1.5 2.5, " * 50_000 + '0 0))"'
    head, *rows = PATCHES.splitlines()
    landscape = read("\n".join([f"WKT,{head}", *(f"{outline},{row}" for row in rows)]))
    assert_is_the_example(landscape)
    assert "ignored: 'WKT'" in repr(landscape)


R_HEAD = '"name" "allee.threshold" "carrying.capacity" "birth" "death" "population" "note"\n'
R_ROWS = '"Étang Noir" 10 50 0.5 1 20 "a \\"big\\" one"\n', '"Mühlbach" 5 20 0.25 0.75 4 NA\n'
UNNAMED = PATCHES.replace("name,", "")
SCRIPTS = {
    "write.table": f'{R_HEAD}"1" {R_ROWS[0]}"2" {R_ROWS[1]}',
    "write.table with no row names": R_HEAD + "".join(R_ROWS),
    "names as row names": UNNAMED,
    "names as row names under a blank": '"",' + UNNAMED,
    "a commented header": "# " + PATCHES,
    "padding after quotes": PATCHES.replace("Étang Noir,", '"Étang Noir"  ,'),
    "a separator after each row": re.sub(r"(\d)\n", r"\1,\n", PATCHES),
}


@pytest.mark.parametrize("text", SCRIPTS.values(), ids=SCRIPTS)
def test_text_from_r_and_scripts_is_read(read, text):
    assert_is_the_example(read(text))


def test_row_names_are_never_read_as_sites(read):
    def patches(first, second):
        return PATCHES.replace("Étang Noir", first).replace("Mühlbach", second)

    links = '"from","to","rate","note"\n"1",{1},{0},{2},\n"2",{0},{1},{3},\n'
    landscape = read(patches("101", "102"), links.format(101, 102, 0.02, 0.125))
    assert landscape.model.dispersal == ((0, 0.125), (0.02, 0))
    assert "row names" in repr(landscape)
    three = patches("1", "2") + "3,5,20,0.25,0.75,4\n"
    both = '"from","to","rate","note"\n"1",2,3,0.1,\n"2",3,1,0.2,\n'
    with pytest.raises(ValueError, match=r"links\.csv, row 1: .*row names"):
        read(three, both)
    with pytest.raises(ValueError, match=r"more cells.*row names"):
        read(three, "from,to,rate\n2,3,1,5\n")  # 1,5 is the rate
    with pytest.raises(ValueError, match="lacks 'name'"):
        read("," + patches("1", "2").removeprefix("name,"), None)


FRAMES = {
    "plain": lambda frame: frame,
    "indexed": lambda frame: frame.set_index(frame.columns[0]),
    "indexed twice": lambda frame: frame.set_index(list(frame.columns[:2])),
    "indexed and kept": lambda frame: frame.set_index(frame.columns[0], drop=False),
    "filtered": lambda frame: frame.set_axis([7, 3]),
    "text": lambda frame: frame.astype(str),
    "nullable": lambda frame: frame.convert_dtypes(),
    "categories": lambda frame: frame.astype("category"),
    "32 bits": lambda frame: frame.astype(dict.fromkeys(frame.select_dtypes(float), "float32")),
}


@pytest.mark.parametrize("change", FRAMES.values(), ids=FRAMES)
def test_a_dataframe_serves_as_a_file(read, change):
    landscape = read(*(change(pd.read_csv(io.StringIO(text))) for text in (PATCHES, LINKS)))
    assert_is_the_example(landscape)
    assert landscape.notes == ()


def test_a_wrong_dataframe_is_refused_with_its_row(read):
    frame = pd.read_csv(io.StringIO(PATCHES))
    for value, cause in [
        (np.nan, "is empty"),
        (np.inf, "finite"),
        ([1], "neither"),
        (-1, "negative"),
    ]:
        with pytest.raises(ValueError, match=f"DataFrame of patches, row 2: .*{cause}"):
            read(frame.assign(death=[1, value]))
    with pytest.raises(ValueError, match="DataFrame of patches: the header lacks 'death'"):
        read(frame.drop(columns="death"))
    with pytest.raises(TypeError, match="give a DataFrame"):
        read(frame.to_dict())


def test_a_long_site_code_keeps_its_digits(read):
    table = pd.read_csv(io.StringIO(LIVES)).assign(name=[10**17 + i for i in range(3)])
    assert read(table, None).names == tuple(str(10**17 + i) for i in range(3))


def test_a_workbook_with_too_many_rows_or_a_strange_compression_is_refused(read):
    with pytest.raises(ValueError, match="passes the limit of 10,000 rows"):
        read(scripted([["remark"]] * 10_001))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(ValueError, match="compressed in a way"):
        read(buffer.getvalue())
