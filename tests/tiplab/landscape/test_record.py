"""Life histories, hazards, and changed copies of a landscape."""

import dataclasses
import functools
import pickle

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
from tests.support.table_files import (
    CONSTANTS,
    LINKS,
    LIVES,
    PATCHES,
    assert_is_the_example,
    cells,
    read_saved,
    workbook,
)
from tiplab.landscape import Kernel, Landscape, read_landscape

life = tc.Patch.from_life_history
EXPECTED = (
    life(0.25, 4, 60, 6, harvest=0.01),
    life(0.5, 2, 20, immigration=0.1),
    life(0.4, 3, 40, 2),
)
HAZARDS = (
    tc.Catastrophe(0.1, 0.5, ["mere", "fen"]),
    tc.Environment.bad_spells(8, 2, birth=0.5, patches="tarn"),
)


@pytest.fixture
def read(tmp_path):
    return functools.partial(read_saved, tmp_path)


@pytest.fixture
def lives(read):
    return read(LIVES, Kernel(0.1, 4), "auto", hazards=HAZARDS)


def with_columns(text, **extra):
    head, *rows = text.splitlines()
    rows = [",".join([row, *map(str, extra.values())]) for row in rows]
    return "\n".join([",".join([head, *extra]), *rows])


def test_life_histories_give_their_patches(read, lives):
    assert lives.model.patches == EXPECTED
    assert (lives.start, lives.coordinates) == ((30, 5, 0), ((0, 0), (3, 4), (-6, 8)))
    assert lives.notes == ()
    assert read(LIVES.replace(",,", ",NA,"), None).model.patches == EXPECTED
    least = read("name,growth_rate,lifespan,carrying_capacity,population\nfen,0.5,2,20,5", None)
    assert least.model.patches == (life(0.5, 2, 20),) and least.coordinates is None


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
    landscape = read(with_columns(PATCHES, **extra))
    assert_is_the_example(landscape)
    assert landscape.coordinates is None
    assert f"ignored: {', '.join(map(repr, extra))}." in landscape.notes[0]
    assert "links.csv these columns were ignored: 'km'" in repr(
        read(links=with_columns(LINKS, km=2))
    )


def test_a_sheet_of_rates_still_comes_first(read):
    sheets = dict(new=[line.split(",") for line in LIVES.splitlines()], old=cells(PATCHES))
    landscape = read(workbook(**sheets))
    assert_is_the_example(landscape)
    assert "sheet 'new' was not read" in repr(landscape)
    assert read(workbook(patches=sheets["new"], old=sheets["old"]), None).model.patches == EXPECTED


def test_tables_read_back_to_the_same_landscape(read, lives):
    patches = [EXPECTED[0], tc.Patch(0.5, 0.12, 1, 0.006), tc.Patch.from_thresholds(5, 20, 0.2, 1)]
    given = lives.given[0], {}, dict(allee_threshold=5, carrying_capacity=20, birth=0.2, death=1)
    mixed = dataclasses.replace(lives.changed(patches=patches), given=given)
    for landscape in (lives, mixed):
        again = read_landscape(*landscape.tables(), hazards=HAZARDS)
        assert again == landscape
        assert (again.given, again.coordinates) == (landscape.given, landscape.coordinates)
    with pytest.raises(ValueError, match="row 2: it gives harvest, which does not go with"):
        read_landscape(mixed.tables()[0].assign(harvest=0.1))
    litters = lives.changed(patches=[tc.Patch(0.5, 0.12, 1, 0.006, b=2)] * 3)
    with pytest.raises(ValueError, match="no table of patches can describe 'fen'"):
        litters.tables()


def test_hazards_name_their_patches(read, lives):
    by_position = [
        dataclasses.replace(hazard, patches=where)
        for hazard, where in zip(HAZARDS, [(0, 2), 1], strict=True)
    ]
    small = lives.changed(start=(1, 1, 1), cap=3).model
    known = tc.Model(EXPECTED, small.dispersal, 3, hazards=by_position)
    assert (tc.generator(small) != tc.generator(known)).nnz == 0
    with pytest.raises(ValueError, match="Did you mean 'tarn'"):
        read(LIVES, None, hazards=tc.Catastrophe(0.1, 0.5, "tarns"))
    boom = tc.Environment.bad_spells(8, 2, birth=3, patches="tarn")
    assert (
        read(LIVES, None, "auto", hazards=boom).model.cap[1]
        > 1.5 * read(LIVES, None, "auto").model.cap[1]
    )


def test_labelled_input_is_matched_by_name(read, lives):
    def backwards(*values):
        return pd.Series(values, lives.names).iloc[::-1]

    assert read(LIVES, None, backwards(70, 30, 50)).model.cap == (70, 30, 50)
    assert read(LIVES, None, pd.Series([70, 30, 50])).model.cap == (70, 30, 50)
    assert lives.scaled(population=backwards(2, 3, 1)).start == (60, 15, 0)
    assert lives.varied(lifespan=backwards(1, 2, 3)).estimates.lifespan.tolist() == [4, 4, 9]
    places = pd.DataFrame({"y": backwards(4, 5, 6), "x": backwards(1, 2, 3)})
    wrapped = Landscape(
        tc.Model(EXPECTED, 0, 70), lives.names, backwards(1, 2, 3), coordinates=places
    )
    assert (wrapped.start, wrapped.coordinates) == ((1, 2, 3), ((1, 4), (2, 5), (3, 6)))
    assert wrapped.model.names == lives.names
    with pytest.raises(ValueError, match=r"no entry for .*'tarn'"):
        lives.scaled(death=pd.Series({"fen": 2, "mere": 1, "bog": 1}))
    with pytest.raises(ValueError, match="the model's order"):
        Landscape(lives.model, lives.names[::-1], (1, 1, 1))


def test_varying_a_number_is_editing_the_table(read, lives):
    edited = LIVES.replace("fen,0.25,4,60", "fen,0.25,8,90").replace(
        "tarn,0.5,2,20", "tarn,0.5,4,20"
    )
    expected = read(edited, Kernel(0.1, 8), "auto", hazards=HAZARDS)
    varied = lives.varied(lifespan=[2, 2, 1], carrying_capacity=[1.5, 1, 1], distance=2)
    assert varied.model.patches == expected.model.patches
    assert np.array(varied.model.dispersal) == pytest.approx(np.array(expected.model.dispersal))
    assert varied.estimates.equals(expected.estimates) and varied.kernel.distance == 8
    assert lives.varied(harvest=3).model.patches[1:] == EXPECTED[1:]
    assert lives.varied() == lives
    assert "carrying_capacity" in lives.held_fixed("lifespan")
    assert all(lives.varied(**{name: 2}) != lives for name in lives.variables)
    with pytest.raises(ValueError, match="in 'fen' the Allee threshold"):
        lives.varied(allee_threshold=10)
    with pytest.raises(ValueError, match="no number 'death'"):
        lives.varied(death=2)


def test_varied_refits_the_constants_and_scaled_does_not(read):
    landscape = read()
    assert landscape.varied(death=2) == read(PATCHES.replace(",1,", ",2,").replace("0.75", "1.5"))
    scaled = landscape.scaled(death=2)
    assert scaled.model.patches[0].cooperation == landscape.model.patches[0].cooperation
    assert "carrying_capacity" not in scaled.estimates
    assert read(CONSTANTS).varied(death=2) == read(CONSTANTS).scaled(death=2)


def test_a_copy_keeps_all_that_was_not_changed(lives):
    copies = lives.scaled(dispersal=2), lives.varied(population=9), lives.changed(start=(1, 1, 1))
    for copy in (*copies, pickle.loads(pickle.dumps(lives))):
        assert (copy.model.hazards, copy.model.names) == (HAZARDS, lives.names)
        assert (copy.given, copy.coordinates, copy.auto_cap) == (
            lives.given,
            lives.coordinates,
            True,
        )
        assert copy.kernel.distance == 4
    assert lives.changed(dispersal=0.1).kernel is None
    assert not lives.changed(cap=80).auto_cap


def test_a_model_wrapped_by_hand_has_estimates():
    extra = [tc.Reaction("predation", -1, lambda n: 0.1 * n)]
    own = dataclasses.replace(EXPECTED[2], extra=extra)
    model = tc.Model([EXPECTED[0], tc.Patch(0.5, 0.12, 1, 0.006, b=2), own], 0.1, "auto")
    landscape = Landscape(model, ["a", "b", "c"], [500, 1, 1])
    assert landscape.auto_cap and landscape.model.cap[0] > 500
    assert landscape.given[:2] == (
        dict(growth_rate=0.25, lifespan=4, carrying_capacity=60, allee_threshold=6, harvest=0.01),
        dict(birth=0.5, cooperation=0.12, death=1, competition=0.006),
    )
    doubled = [dataclasses.replace(p, death=2 * p.death) for p in model.patches]
    assert landscape.varied(death=2).model.patches == (EXPECTED[0], *doubled[1:])


def test_printing_is_brief_for_many_patches(lives):
    assert "growth is zero at 2 and 40 animals" in repr(lives) and "in mere, fen" in repr(lives)
    table = pd.DataFrame({"name": [f"m{i}" for i in range(40)], "x": range(40), "y": 0})
    table = table.assign(
        growth_rate=0.5, lifespan=1, allee_threshold=10, population=[3, *[50] * 39]
    )
    many = read_landscape(table.assign(carrying_capacity=200 + 10 * table.x), Kernel(0.1, 9), 999)
    text = repr(many)
    assert len(text.splitlines()) <= 10
    assert all(part in text for part in ("1,560 links", "settle at 200 to 590", "today: m0\n"))
