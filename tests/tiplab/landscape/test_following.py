"""A draw follows a change of the best estimate, and keeps its other numbers."""

import dataclasses

import pytest

import tipcore as tc
from tests.support.landscape_cases import (
    FIRE,
    PARKS,
    RANGES,
    UNSURE,
    drawn,
    life,
)
from tiplab import Landscape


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


def test_what_is_replaced_is_certain_and_the_rest_keeps_its_uncertainty(fitted):
    fire, other = tc.Catastrophe(0.1, 0.5, "b"), life(0.5, 2, 9)
    burnt = fitted.changed(hazards=[fire, *fitted.model.hazards])
    assert [d.model.hazards for d in burnt.draws] == [(fire, tc.Noise(sd)) for sd in (0.1, 0.3)]
    assert burnt.notes == fitted.notes
    changed = fitted.changed(
        start=(20, 9), patches=[fitted.model.patches[0], other], dispersal=[[0, 0.02], [0.1, 0]]
    )
    for old, new in zip(fitted.draws, changed.draws, strict=True):
        assert new.start == (old.start[0], 9) and new.model.patches == (old.model.patches[0], other)
        assert new.model.dispersal == (old.model.dispersal[0], (0.1, 0)) and new.model.auto_cap
    assert "`changed` has set growth_rate, population in every draw" in repr(changed)
    assert {draw.model.cap for draw in fitted.changed(cap=70).draws} == {(70, 70)}
    with pytest.raises(ValueError, match=r"in draw 2 .*at most 25"):
        list(fitted.changed(cap=25).draws)
    with pytest.raises(ValueError, match="each of draws must be a model of 2"):
        Landscape(fitted.model, fitted.names, fitted.start, draws=[fitted])
