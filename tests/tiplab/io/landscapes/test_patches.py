"""Tables of patches that give life histories, declines, regulation and noise."""

import functools
import math

import numpy as np
import pandas as pd
import pytest

import tiplab
from tests.support.landscape_cases import (
    LIVES_PATCHES,
    MODERN,
    MODERN_PATCHES,
    sites,
    with_columns,
)
from tests.support.table_files import (
    LINKS,
    LIVES,
    PATCHES,
    assert_is_the_example,
    cells,
    read_saved,
    workbook,
)
from tiplab import Kernel, read_landscape


@pytest.fixture
def read(tmp_path):
    return functools.partial(read_saved, tmp_path)


def with_constants(text, **extra):
    head, *rows = text.splitlines()
    rows = [",".join([row, *map(str, extra.values())]) for row in rows]
    return "\n".join([",".join([head, *extra]), *rows])


def test_a_decline_from_a_table_follows_the_linear_birth_death_law(read):
    landscape = read("name,growth_rate,lifespan,population\nfen,−0.04,5,400", None, "auto")
    b, d, decay = 0.16, 0.2, math.exp(-0.04 * 100)
    known = (d * (1 - decay) / (d - b * decay)) ** 400
    assert tiplab.extinction_risk(landscape.model, landscape.start, [100])[0] == pytest.approx(
        known
    )


def test_no_capacity_is_said_by_an_empty_cell_or_a_word_and_not_by_a_slip(read):
    for word in ("NA", "none", "Inf"):
        assert (
            read(MODERN.replace("0.1,3,,", f"0.1,3,{word},"), None).model.patches == MODERN_PATCHES
        )
    row = dict(name="fen", growth_rate=0.1, lifespan=3, population=5)
    assert (
        read(pd.DataFrame([row | {"carrying_capacity": np.inf}]), None).given[0].keys() < row.keys()
    )
    for heading in ("K", "cap", "capacity_2019"):
        with pytest.raises(ValueError, match=f"lacks 'carrying_capacity', and has '{heading}'"):
            read(pd.DataFrame([row | {heading: 50}]), None)
    lives = [line.split(",") for line in LIVES.splitlines()]
    book = workbook(survey=[list(row), list(row.values())], ours=lives)
    assert read(book, None).names == ("fen", "tarn", "mere")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("-0.04", "-0.4", "row 3: .*no births at all"),
        ("Ceiling", "Ricker", "row 5: regulation is 'Ricker'"),
        ("0.1,3,4", "10%,3,4", "row 3: column 'environmental_sd' is '10%'"),
        ("0.1,3,4", "-0.1,3,4", "row 3: .*must not be negative"),
    ],
)
def test_a_slip_in_a_new_column_is_refused(read, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read(MODERN.replace(old, new), None)


def test_an_old_column_of_words_under_a_new_heading_changes_nothing(read):
    words = dict(regulation=["no hunting", "", "Natura site"], environmental_sd=["high", "low", ""])
    landscape = read(with_columns(LIVES, **words), None)
    assert landscape == read(LIVES, None)
    assert "ignored: 'regulation', 'environmental_sd'" in repr(landscape)
    assert_is_the_example(read(with_columns(PATCHES, regulation=["births", "births"])))


@pytest.mark.parametrize("half", [np.tril, np.triu])
def test_half_a_table_of_distances_is_mirrored(half):
    whole = np.array([[0, 4, 9], [4, 0, 6], [9, 6, 0]])
    for given in (half(whole), pd.DataFrame(half(whole), list("abc"), list("abc"))):
        landscape = read_landscape(sites(x=[0] * 3), Kernel(0.1, 5, given))
        assert (landscape.kernel.distances == whole).all()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("bog,0.5,,20,,,,0,0,5", "'lifespan' is empty.*mean life"),
        ("bog,0.5,0,20,,,,0,0,5", "lifespan is 0"),
        ("bog,0.5,2,20,25,,,0,0,5", "below the carrying capacity"),
        ("bog,0.5,2,20,,5%,,0,0,5", "'harvest' is '5%'"),
        ("alle,1.15,9,120,,,,0,0,35", "sums of the rows above"),
    ],
)
def test_a_wrong_life_history_is_refused_with_its_row(read, row, cause):
    with pytest.raises(ValueError, match=f"row 5: .*{cause}"):
        read(LIVES + row, None)


def test_a_comma_cannot_push_a_number_into_an_optional_column(read):
    head = "name,growth_rate,lifespan,carrying_capacity,population,immigration\n"
    with pytest.raises(ValueError, match="row 3: '1,200' could be one number"):
        read(head + "fen,0.5,2,90,5\ntarn,0.5,2,90,1,200\n", None)


def test_new_columns_beside_birth_and_death_are_ignored_and_named(read):
    extra = dict(harvest=0.5, immigration="some", growth_rate='"0,5"', lifespan=2, x="47 N", y=1)
    landscape = read(with_constants(PATCHES, **extra))
    assert_is_the_example(landscape)
    assert landscape.coordinates is None
    assert f"ignored: {', '.join(map(repr, extra))}." in landscape.notes[0]
    assert "links.csv these columns were ignored: 'km'" in repr(
        read(links=with_constants(LINKS, km=2))
    )


def test_a_sheet_of_rates_still_comes_first(read):
    sheets = dict(new=[line.split(",") for line in LIVES.splitlines()], old=cells(PATCHES))
    landscape = read(workbook(**sheets))
    assert_is_the_example(landscape)
    assert "sheet 'new' was not read" in repr(landscape)
    assert (
        read(workbook(patches=sheets["new"], old=sheets["old"]), None).model.patches
        == LIVES_PATCHES
    )


def test_a_faulty_sheet_of_patches_is_not_passed_over_in_silence(read):
    faulty = cells(PATCHES.replace("population", "animals"))
    [note] = read(workbook(patches=faulty, old=cells(PATCHES)), None).notes
    assert "sheet 'patches' was not read" in note
