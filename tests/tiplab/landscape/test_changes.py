"""A changed landscape keeps every number, and every range, that the change does not name."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab

FIRE = tc.Catastrophe(0.02, 0.7)
TABLE = pd.DataFrame(
    {
        "name": ["Addo", "Kruger"],
        "growth_rate": [0.1, -0.05],
        "lifespan": 4,
        "carrying_capacity": [40, 80],
        "allee_threshold": [0, 3],
        "environmental_sd": [0.4, 0.1],
        "population": [20, 30],
    }
)
RANGES = dict(growth_rate=(-0.1, 0.3), environmental_sd=(0.05, 0.5), draws=4)
PARKS = tiplab.read_landscape(TABLE, cap=200)
UNSURE = PARKS.with_ranges(**RANGES)


def drawn(landscape, name):
    return np.array([draw.estimates[name] for draw in landscape.draws])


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


def test_noise_that_only_the_draws_have_is_kept():
    calm = PARKS.changed(hazards=tc.Noise(0)).with_ranges(environmental_sd=(0, 0.3), draws=4)
    for hazards in ([], [FIRE], [*calm.model.hazards, FIRE]):
        found = drawn(calm.changed(hazards=hazards), "environmental_sd")
        assert found == pytest.approx(drawn(calm, "environmental_sd"))


def test_correlating_the_noise_keeps_its_range():
    shared = UNSURE.changed(hazards=tc.Noise(UNSURE.estimates.environmental_sd, 0.5))
    assert drawn(shared, "environmental_sd") == pytest.approx(drawn(UNSURE, "environmental_sd"))
    assert shared.draws[0].model.events.noise_correlation[0, 1] == pytest.approx(0.5)
    assert shared.notes == UNSURE.notes


def test_an_edited_patch_or_catastrophe_keeps_its_other_ranges():
    unsure = PARKS.changed(hazards=FIRE).with_ranges(catastrophe_rate=(0, 0.1), **RANGES)
    hunted = [dataclasses.replace(patch, harvest=0.05) for patch in unsure.model.patches]
    changed = unsure.changed(patches=hunted, hazards=dataclasses.replace(FIRE, survival=0.2))
    for old, new in zip(unsure.draws, changed.draws, strict=True):
        assert new.given == tuple({**numbers, "harvest": 0.05} for numbers in old.given)
        fire, noise = old.model.hazards
        assert new.model.hazards == (tc.Catastrophe(fire.rate, 0.2), noise)
    assert changed.notes[0] == unsure.notes[0] and "`changed`" not in repr(changed)


def test_tables_hold_the_ranges_as_they_are_after_changes():
    changed = UNSURE.changed(hazards=FIRE, growth_rate={"Kruger": 0}).varied(growth_rate=2)
    patches, links = changed.tables()
    assert patches.growth_rate_range_low[0] == -0.2 and patches.growth_rate_range_high[0] == 0.6
    assert np.isnan(patches.growth_rate_range_low[1])
    again = tiplab.read_landscape(patches, links, 200, hazards=FIRE)
    assert again.best == changed.best
    for old, new in zip(changed.draws, again.draws[:4], strict=True):
        pd.testing.assert_frame_equal(new.estimates, old.estimates)


def test_a_factor_may_name_only_some_patches():
    larger = PARKS.varied(carrying_capacity=[1.5, 1])
    for factor in ({"Addo": 1.5}, pd.Series({"Addo": 1.5})):
        assert PARKS.varied(carrying_capacity=factor) == larger
    assert larger.estimates.carrying_capacity.tolist() == [60, 80]
    assert PARKS.scaled(death={"Kruger": 2}) == PARKS.scaled(death=[1, 2])
    assert PARKS.changed(start={"Kruger": 5}).start == (20, 5)
    with pytest.raises(ValueError, match=r"unknown patch 'Ado'. Did you mean 'Addo'"):
        PARKS.varied(carrying_capacity={"Ado": 1.5})


@pytest.mark.parametrize(
    ("name", "value", "column"),
    [
        ("harvest", {"Addo": 0.05}, [0.05, None]),
        ("immigration", 0.5, 0.5),
        ("growth_rate", [-0.2, 0.2], [-0.2, 0.2]),
        ("carrying_capacity", {"Kruger": None}, [40, None]),
        ("population", {"Addo": 7}, [7, 30]),
    ],
)
def test_setting_a_number_is_editing_the_table(name, value, column):
    edited = tiplab.read_landscape(TABLE.assign(**{name: column}), cap=200)
    assert PARKS.changed(**{name: value}) == edited
    if name != "growth_rate":
        assert UNSURE.changed(**{name: value}) == edited.with_ranges(**RANGES)


def test_a_patch_given_by_thresholds_can_be_harvested():
    row = dict(name="tarn", allee_threshold=6, carrying_capacity=30, birth=0.2, death=0.4)
    tarn = tiplab.read_landscape(pd.DataFrame([row | {"population": 25}]))
    [patch] = tarn.model.patches
    assert tarn.changed(harvest=0.1).model.patches == (dataclasses.replace(patch, harvest=0.1),)
    assert tarn.changed(death=0.8) == tarn.varied(death=2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (dict(harvest=-1), "harvest is -1"),
        (dict(harvest=np.nan), "harvest is nan"),
        (dict(harvest=[0.1] * 3), "harvest has 3 entries"),
        (dict(population=2.5), "whole number"),
        (dict(death=0.5), "in 'Addo' there is no death"),
        (dict(allee_threshold=50), "in 'Addo' the Allee threshold"),
        (dict(distance=5), "has no kernel"),
    ],
)
def test_a_number_that_cannot_be_set_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        PARKS.changed(**change)
