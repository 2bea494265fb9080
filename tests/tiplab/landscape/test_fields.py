"""A landscape's names, start, hazards and caps agree with its model."""

import dataclasses

import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.landscape_cases import (
    HAZARDS,
    LIVES_PATCHES,
    life,
    sites,
)
from tests.support.table_files import (
    LIVES,
)
from tiplab import Landscape, read_landscape


def test_hazards_name_their_patches(read, lives):
    by_position = [
        dataclasses.replace(hazard, patches=where)
        for hazard, where in zip(HAZARDS, [(0, 2), 1], strict=True)
    ]
    small = lives.changed(start=(1, 1, 1), cap=3).model
    known = tc.Model(LIVES_PATCHES, small.dispersal, 3, hazards=by_position)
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
        tc.Model(LIVES_PATCHES, 0, 70), lives.names, backwards(1, 2, 3), coordinates=places
    )
    assert (wrapped.start, wrapped.coordinates) == ((1, 2, 3), ((1, 4), (2, 5), (3, 6)))
    assert wrapped.model.names == lives.names
    with pytest.raises(ValueError, match=r"no entry for .*'tarn'"):
        lives.scaled(death=pd.Series({"fen": 2, "mere": 1, "bog": 1}))
    with pytest.raises(ValueError, match="the model's order"):
        Landscape(lives.model, lives.names[::-1], (1, 1, 1))


def test_automatic_caps_are_the_models_own(read):
    landscape = read(LIVES, None, "auto")
    fixed = landscape.changed(cap=landscape.model.cap)
    assert landscape.model.auto_cap and landscape != fixed
    assert not fixed.model.auto_cap and not fixed.scaled(birth=2).model.auto_cap
    assert landscape.scaled(birth=2).scaled(birth=0.5).model.cap == landscape.model.cap


def test_many_patches_are_never_made_dense():
    from scipy import sparse

    k = 400
    model = tc.Model([life(0.4, 3, 30)] * k, 0.1 * sparse.eye_array(k, k=1), 60)
    landscape = Landscape(model, list(map(str, range(k))), [5] * k).varied(dispersal=2)
    assert landscape.tables()[1].rate.tolist() == [0.2] * (k - 1)
    assert "dispersal" in landscape.variables and "dispersal" not in vars(landscape.model)


def test_a_name_is_never_taken_for_a_position():
    table = sites(name=[1, 2], carrying_capacity=[30, 8], population=[25, 0])
    with pytest.raises(ValueError, match="'1'"):
        read_landscape(table, hazards=tc.Catastrophe(0.1, 0.1, patches=table.name[0]))
    struck = read_landscape(table, hazards=tc.Catastrophe(0.1, 0.1, patches="1"))
    risk = tiplab.extinction_risk(struck.model, struck.start, [20])[0]
    assert risk == pytest.approx(0.5256, abs=1e-4)
    assert struck.scaled(population={2: 1, 1: 2}).start == (50, 0)

    turned = read_landscape(table.assign(name=[1, 0]))
    with pytest.raises(ValueError, match="positions or the names"):
        turned.changed(start=pd.Series({0: 3, 1: 20}))
    for start in ({0: 3, 1: 20}, pd.Series({"0": 3, "1": 20})):
        assert turned.changed(start=start).start == (20, 3)
    ranged = turned.with_ranges(population={1: (20, 30)}, draws=4)
    assert {draw.start[1] for draw in ranged.draws} == {0}


@pytest.mark.parametrize(
    ("names", "texts"),
    [
        (None, ("patch 1", "patch 2")),
        (["fen", "tarn"], ("fen", "tarn")),
        ([7, 3], ("7", "3")),
        ([(0, 1), (0, 0)], ("(0, 1)", "(0, 0)")),
    ],
)
def test_a_landscape_takes_its_models_names_of_any_kind(names, texts, tmp_path):
    first, second = names or (0, 1)
    hazards = [tc.Catastrophe(0.1, 0.5, [second]), tc.Noise({second: 0.3, first: 0.1})]
    model = tc.Model([life(0.2, 2, 4)] * 2, [[0, 0.1], [0.4, 0]], 6, hazards=hazards, names=names)
    landscape = Landscape(model, start={second: 2, first: 5})
    assert (landscape.names, landscape.start) == (texts, (5, 2))
    assert (tc.generator(landscape.model) != tc.generator(model)).nnz == 0
    assert landscape == Landscape(model, texts, (5, 2))
    assert landscape.changed(start={second if names else texts[1]: 1}).start == (5, 1)
    assert f"in {texts[1]}" in repr(landscape)
    tiplab.viability(landscape, 1).save(tmp_path / "result.xlsx")
    assert tiplab.saved_landscape(tmp_path / "result.xlsx") == landscape


def test_a_landscape_needs_a_start_and_names_that_differ_as_text():
    model = tc.Model([life(0.2, 2, 4)] * 2, 0, 6)
    for arguments in (), [(1, 2)]:
        with pytest.raises(TypeError, match=r"Landscape\(model, start=counts\)"):
            Landscape(model, *arguments)
    with pytest.raises(ValueError, match="2 different names"):
        Landscape(model, [1, "1"], (1, 2))
