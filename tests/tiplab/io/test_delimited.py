"""Text files in each encoding, and as R, a GIS or a script writes them."""

import csv
import io
import re

import pandas as pd
import pytest

from tests.support.table_files import (
    PATCHES,
    assert_is_the_example,
    read_saved,
)


def test_a_long_cell_is_read_and_the_users_csv_limit_is_kept(tmp_path):
    usual = csv.field_size_limit(1_000)
    try:
        outlines = pd.read_csv(io.StringIO(PATCHES)).assign(outline="1 2," * 50_000)
        assert_is_the_example(read_saved(tmp_path, outlines.to_csv(index=False)))
        assert csv.field_size_limit() == 1_000
    finally:
        csv.field_size_limit(usual)


@pytest.mark.parametrize("name", ["Pond ½", "Étang (50 m²)", "A × B", "€5 field", "L’Île-d’Œuf"])
def test_western_names_may_hold_symbols(read, name):
    assert read(PATCHES.replace("Étang Noir", name).encode("cp1252"), None).names[0] == name


def test_another_code_page_can_be_named_and_an_assumed_one_is_reported(read):
    polish = PATCHES.replace("Étang Noir", "Łódź").encode("cp1250")
    assert read(polish, None, encoding="cp1250").names == ("Łódź", "Mühlbach")
    assert "Windows-1252" in repr(read(PATCHES.encode("cp1252")))
    assert "Windows-1252" not in repr(read())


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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize("name", ["€5 field", "Ñandú", "ÅÄÖ", "池"])
def test_unicode_is_read_however_little_it_looks_like_prose(read, name, encoding):
    text = PATCHES.replace("Étang Noir", name)
    assert read(text.encode(encoding), None).names[0] == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź", "windows-1250"), ("Озеро", "cp1251"), ("Étang", "mac-roman"), ("池", "shift_jis")],
)
def test_a_named_code_page_is_used_unless_the_file_is_unicode(read, name, encoding):
    text = PATCHES.replace("Étang Noir", name).replace("ü", "u")
    for used in (encoding, "utf-8", "utf-16"):
        landscape = read(text.encode(used), None, encoding=encoding)
        assert landscape.names[0] == name and not landscape.notes


def test_another_code_page_is_never_taken_for_windows_1252_in_silence(read):
    for data in (PATCHES.encode("mac-roman"), PATCHES.replace("É", "Ł").encode("cp1250")):
        [note] = read(data, None).notes
        assert "Windows-1252" in note and "encoding=" in note


@pytest.mark.parametrize("end", [b"", b"x"], ids=["as it is", "a byte longer"])
def test_bytes_that_are_no_text_are_refused(read, end):
    stray = PATCHES.replace("bach", "\0bach").encode()
    czech = PATCHES.replace("bach", "ť").encode("cp1250")  # a byte that Windows-1252 lacks
    for data in (stray + end, czech + end, PATCHES.encode("utf-16") + b"x"):
        with pytest.raises(ValueError, match=r"patches\.csv: this is not text.*encoding="):
            read(data, None)


def test_a_backslash_is_kept_where_it_escapes_nothing(read):
    text = PATCHES.replace("Étang Noir", '"north\\fen\\"')
    assert read(text, None).names[0] == "north\\fen\\"
