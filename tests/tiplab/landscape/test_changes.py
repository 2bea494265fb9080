"""Factors and new hazards leave every number that they do not name."""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.landscape_cases import (
    FIRE,
    HAZARDS,
    LIVES_PATCHES,
    PARKS,
    TABLE,
    UNSURE,
    column,
)
from tests.support.table_files import (
    CONSTANTS,
    LIVES,
    PATCHES,
)
from tiplab import Kernel


def test_varying_a_number_is_editing_the_table(read, lives):
    edited = LIVES.replace("fen,0.25,4,60", "fen,0.25,8,90").replace(
        "tarn,0.5,2,20", "tarn,0.5,4,20"
    )
    expected = read(edited, Kernel(0.1, 8), "auto", hazards=HAZARDS)
    varied = lives.varied(lifespan=[2, 2, 1], carrying_capacity=[1.5, 1, 1], distance=2)
    assert varied.model.patches == expected.model.patches
    assert np.array(varied.model.dispersal) == pytest.approx(np.array(expected.model.dispersal))
    assert varied.estimates.equals(expected.estimates) and varied.kernel.distance == 8
    assert lives.varied(harvest=3).model.patches[1:] == LIVES_PATCHES[1:]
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


def test_noise_is_varied_in_its_own_patches_and_keeps_its_correlation(modern):
    assert "environmental_sd" in modern.variables and "regulation" not in modern.variables
    assert all(modern.varied(**{name: 1.1}) != modern for name in modern.variables)
    named = modern.changed(hazards=tc.Noise({"bog": 0.3, "fen": 0.1}, 0.5))
    varied = named.varied(environmental_sd=[2, 5, 5, 0.5])
    assert varied.estimates.environmental_sd.tolist() == pytest.approx([0.2, 0.5, 0, 0.15])
    assert varied.model.events.noise_correlation[0, 3] == pytest.approx(0.5)


def test_a_factor_may_name_only_some_patches():
    larger = PARKS.varied(carrying_capacity=[1.5, 1])
    for factor in ({"Addo": 1.5}, pd.Series({"Addo": 1.5})):
        assert PARKS.varied(carrying_capacity=factor) == larger
    assert larger.estimates.carrying_capacity.tolist() == [60, 80]
    assert PARKS.scaled(death={"Kruger": 2}) == PARKS.scaled(death=[1, 2])
    assert PARKS.changed(start={"Kruger": 5}).start == (20, 5)
    with pytest.raises(ValueError, match=r"unknown patch 'Ado'. Did you mean 'Addo'"):
        PARKS.varied(carrying_capacity={"Ado": 1.5})


def test_factors_apply_to_every_draw(fitted):
    varied = fitted.varied(carrying_capacity=2, environmental_sd=0.5, population=[2, 1])
    assert column(varied, "carrying_capacity") == pytest.approx([np.nan, 160], nan_ok=True)
    assert column(varied, "environmental_sd") == pytest.approx([0.05, 0.15])
    assert [draw.start for draw in varied.draws] == [(20, 3), (60, 5)]
    assert [d.model.patches[0].birth for d in fitted.scaled(birth=2).draws] == [0.7, 1.1]
    assert varied.notes == fitted.notes and fitted.notes[0] == "a misfit"
    more = fitted.with_ranges(lifespan=(3, 5))
    assert column(more, "growth_rate").tolist() == [0.1, 0.3]
    assert sorted(column(more, "lifespan") < 4) == [False, True]


def test_new_hazards_leave_the_tables_noise():
    burnt = tiplab.read_landscape(TABLE[:1]).changed(hazards=[FIRE])
    assert burnt == tiplab.read_landscape(TABLE[:1], hazards=[FIRE])
    assert tiplab.risk_curve(burnt, 50).risk[0] == pytest.approx(0.547, abs=5e-4)


@pytest.mark.parametrize(
    ("change", "sd"),
    [
        (dict(hazards=FIRE), [0.4, 0.1]),
        (dict(hazards=[]), [0.4, 0.1]),
        (dict(hazards=iter([FIRE, *PARKS.model.hazards])), [0.4, 0.1]),
        (dict(hazards=tc.Noise(0.2)), [0.2, 0.2]),
        (dict(hazards=tc.Noise({"Kruger": 0.2})), [0.4, 0.2]),
        (dict(hazards=tc.Noise(0)), [0, 0]),
        (dict(environmental_sd=0), [0, 0]),
        (dict(environmental_sd={"Addo": 0.3}, hazards=FIRE), [0.3, 0.1]),
    ],
)
def test_a_patch_keeps_its_noise_until_it_is_given_another(change, sd):
    changed = UNSURE.changed(**change)
    assert np.sqrt(changed.model.events.noise) == pytest.approx(sd)
    for old, new in zip(UNSURE.draws, changed.draws, strict=True):
        expected = np.where(np.equal(sd, [0.4, 0.1]), old.model.events.noise, np.square(sd))
        assert new.model.events.noise == pytest.approx(expected)
        assert new.model.patches == old.model.patches
