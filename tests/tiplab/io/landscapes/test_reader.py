"""Landscape files: each way of saving gives the same model, and each fault names its row."""

import csv

import pytest

import tipcore as tc
from tests.support.table_files import (
    CONSTANTS,
    LINKS,
    PATCHES,
    assert_is_the_example,
    cells,
    edited,
    workbook,
)
from tiplab.landscape import Landscape


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def european(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize("patches", [PATCHES, CONSTANTS], ids=["thresholds", "constants"])
def test_the_first_published_format_still_opens(read, patches):
    assert_is_the_example(read(patches))
    assert_is_the_example(read(workbook(a=cells(patches)), workbook(a=cells(LINKS))))


SAVED = {
    **{
        code: lambda text, code=code: text.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "semicolons": european,
    "semicolons in Windows-1252": lambda text: ("sep=;\n" + european(text)).encode("cp1252"),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "quoted decimal commas": each_line(lambda x: '"' + european(x).replace(";", '","') + '"'),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "headers": lambda text: (
        text.split("\n")[0].title().replace("_", " ") + text[text.index("\n") :]
    ),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n"),
    "title": lambda text: 'Survey; "spring", 2020\nname,me\n\n' + text,
    "padding": lambda text: text.replace(",", "\N{NO-BREAK SPACE}, "),
    "other columns": each_line(lambda line: f'x,{line},"a note,\nof two lines",,'),
    "no-break spaces": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}"),
    "full-width digits": lambda text: text.replace("0.", "０．"),
    "decomposed accents": lambda text: text.replace("É", "E\u0301"),
    "exponents": lambda text: text.replace("0.125", "1.25E-01").replace(",20\n", ",2e1\n"),
    "workbook with a title": lambda text: workbook(a=[["notes"]], b=[["Survey"], [], *cells(text)]),
    "workbook of text": lambda text: workbook(
        a=csv.reader(european(text).split("\n"), delimiter=";")
    ),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_model(read, save):
    assert_is_the_example(read(save(PATCHES), save(LINKS)))


def test_one_workbook_may_hold_both_tables_and_old_copies(read):
    old = cells(PATCHES.replace(",20\n", ",7\n"))
    book = workbook(old=old, Links=cells(LINKS), Patches=cells(PATCHES))
    assert_is_the_example(read(book, book))
    with pytest.raises(ValueError, match=r"sheet 'old', row 1 and .*sheet 'new', row 1"):
        read(workbook(old=old, new=cells(PATCHES)))


def test_each_row_may_choose_its_pair_of_columns(read):
    head = "name,allee_threshold,carrying_capacity,cooperation,competition,birth,death,population\n"
    first = "Étang Noir,10,50,,,0.5,1,20\n"
    assert_is_the_example(read(head + first + "Mühlbach,,,0.25,0.03,0.25,0.75,4"))
    with pytest.raises(ValueError, match=r"row 3: .*in one way"):
        read(head + first + "Mühlbach,5,20,0.25,0.03,0.25,0.75,4")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("C,5,,0.5,1,4", "'carrying_capacity' is empty"),
        ("C,5,20,0.5,1", "'population' is empty"),
        (",5,20,0.5,1,4", "'name' is empty"),
        ("mühlbach ,5,20,0.5,1,4", "repeats that of row 3"),
        ('C,5,"1,000",0.5,1,4', "could be 1 or 1000"),
        ("C,5,1,000,0.5,1,4", "more cells"),
        ("C,5,20,0.5,1,4.5", "whole number"),
        ("C,5,20,−0.5,1,4", "not be negative"),
        ("C,5,20,NaN,1,4", "not a number"),
        ("C,5,20,50%,1,4", "not a number"),
        ("C,5,2_0,0.5,1,4", "not a number"),
        ("C,5,1e999,0.5,1,4", "range"),
        ("C,5,20,1e-999,1,4", "range"),
        ("C,30,20,0.5,1,4", "below the carrying capacity"),
        ("C,5,20,2,1,4", "must exceed the birth rate"),
        ("C,5,20,0.5,1,91", "above cap"),
        ('"C,5,20,0.5,1,4\nD,5,20,0.5,1,4', "quotation mark"),
        ('C,5,20,0.5,1,4,"big\nD,5,20,0.5,1,4,pond"', "another row"),
        ("Total,15,70,0.5,1,24", "summary row"),
        ("Gesamt,15,70,0.75,1.75,24", "sums of the rows above"),
        ("C\x07,5,20,0.5,1,4", "control character"),
    ],
)
def test_a_wrong_patch_is_refused_with_its_row(read, row, cause):
    with pytest.raises(ValueError, match=rf"patches\.csv, row 5: .*{cause}"):
        read(f"{PATCHES}\n{row}\n")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Muhlbach,Étang Noir,1", "unknown patch 'Muhlbach'. Did you mean 'Mühlbach'"),
        ("Mühlbach,Mühlbach,1", "itself"),
        ("Mühlbach,Étang Noir,1", "repeats that of row 3"),
        ("Mühlbach,,1", "'to' is empty"),
    ],
)
def test_a_wrong_link_is_refused_with_its_row(read, row, cause):
    with pytest.raises(ValueError, match=rf"links\.csv, row 4: .*{cause}"):
        read(PATCHES, LINKS + row)


@pytest.mark.parametrize(
    ("patches", "message"),
    [
        (PATCHES.replace("death", "deaths"), "row 1: the header lacks 'death'"),
        (PATCHES.replace("population", "population,Birth"), "row 1: two columns"),
        ("C,5,20,0.5,1,4\n" + PATCHES, "row 1: this looks like data"),
        (PATCHES.split("\n")[0], "no row follows"),
        (" \n", "empty"),
        (b"\xd0\xcf\x11\xe0....", "damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (PATCHES.replace("ion\n", "ion,notes\n").replace(",4\n", ",1,200\n"), "row 3: '1,200'"),
        (PATCHES.replace("ion\n", "ion,notes\n").replace(",4\n", ",1,200,\n"), "row 3: "),
        (european(PATCHES).replace(";50;", ";1.000;"), "row 2: .*could be 1 or 1000"),
        (european(PATCHES).replace(";4\n", ";1,000\n"), "row 3: .*could be 1 or 1000"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_wrong_file_is_refused(read, patches, message):
    with pytest.raises(ValueError, match=rf"patches\.\w+[:,].*{message}"):
        read(patches, None)


def test_the_decimal_mark_is_taken_from_the_file_or_from_the_caller(read):
    assert read(european(PATCHES).replace(";1;", ";1,125;")).model.patches[0].death == 1.125
    lone = "from;to;rate\nMühlbach;Étang Noir;1,500"
    with pytest.raises(ValueError, match=r"row 2: .*could be 1\.5 or 1500"):
        read(PATCHES, lone)
    assert read(european(PATCHES), lone, decimal=",").model.dispersal[1][0] == 1.5
    assert read(PATCHES, lone, decimal=".").model.dispersal[1][0] == 1500
    for grouped in ("1 200", "1.200,0", "1'200"):
        assert read(european(PATCHES).replace(";4\n", f";{grouped}\n"), cap=2000).start[1] == 1200


@pytest.mark.parametrize("name", ["<b>", "$x$", "=1+1", "NA", "007", "None", "池"])
def test_names_stay_text(read, name):
    assert read(PATCHES.replace("Mühlbach", name), None).names[1] == name
    rows = cells(PATCHES)
    rows[2][0] = name
    assert read(workbook(a=rows), None).names[1] == name


def test_limits(read):
    rows = "".join(f"p{i},5,20,0.5,1,4\n" for i in range(10_000))
    with pytest.raises(ValueError, match="limit of 5 MB"):
        read(PATCHES + " " * 5_000_000)
    with pytest.raises(ValueError, match="limit of 10,000"):
        read(PATCHES + rows)
    assert len(read(PATCHES + rows[: rows.index("p199")]).names) == 201
    far = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (i, i) for i in (4, 999))
    for extra in (far, b'<row r="999999999"><c><v>1</v></c></row>'):
        with pytest.raises(ValueError, match="limit of 5,000,000 cells"):
            read(edited(workbook(a=cells(PATCHES)), b"</sheetData>", extra + b"</sheetData>"))


def test_automatic_caps_cover_the_start_and_name_a_patch_that_has_none(read):
    crowded = read(PATCHES.replace(",4\n", ",400\n"), cap="auto")
    assert crowded.model.cap[0] > 50 and crowded.model.cap[1] >= 400
    with pytest.raises(ValueError, match=r"patches\.csv, row 3: growth is unbounded"):
        read(CONSTANTS.replace("0.03", "0"), None, cap="auto")


def test_scaling_changes_only_what_is_asked(read):
    changed = read(CONSTANTS).scaled(death=[1, 2], dispersal=[2, 0], population=0.5)
    patches = [tc.Patch(0.5, 0.12, 1, 0.006), tc.Patch(0.25, 0.25, 1.5, 0.03)]
    assert changed == Landscape(tc.Model(patches, [[0, 0.25], [0, 0]], 90), changed.names, (10, 2))
    assert read(cap="auto").scaled(population=30).start == (600, 120)
    with pytest.raises(ValueError, match="factor for death"):
        changed.scaled(death=[1, 2, 3])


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
