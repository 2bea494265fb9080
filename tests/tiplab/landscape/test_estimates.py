"""A patch is described by the numbers that its user estimated."""

import dataclasses
import math

import numpy as np
import pytest

import tipcore as tc
from tests.support.landscape_cases import (
    LIVES_PATCHES,
    MODERN_PATCHES,
    SD,
    life,
)
from tests.support.table_files import (
    LIVES,
)
from tiplab import Landscape, read_landscape


def test_life_histories_give_their_patches(read, lives):
    assert lives.model.patches == LIVES_PATCHES
    assert (lives.start, lives.coordinates) == ((30, 5, 0), ((0, 0), (3, 4), (-6, 8)))
    assert lives.notes == ()
    assert read(LIVES.replace(",,", ",NA,"), None).model.patches == LIVES_PATCHES
    least = read("name,growth_rate,lifespan,carrying_capacity,population\nfen,0.5,2,20,5", None)
    assert least.model.patches == (life(0.5, 2, 20),) and least.coordinates is None


def test_a_table_gives_declines_regulation_and_noise(modern):
    assert modern.model.patches == MODERN_PATCHES
    assert modern.model.events.noise == pytest.approx(np.square(SD))
    assert modern.model.events.noise_correlation[0, 1] == pytest.approx(math.exp(-5 / 10))
    assert modern.estimates.environmental_sd.tolist() == SD
    assert modern.estimates.regulation.dropna().to_dict() == {"fen": "births", "bog": "ceiling"}
    assert "In 'tarn' the growth rate is not above zero, so the Allee threshold" in repr(modern)
    assert "In 'mere' there is no carrying capacity" in repr(modern)
    assert "Allee" not in repr(modern.varied(allee_threshold=[1, 0, 1, 1]))


def test_patches_made_by_hand_have_their_life_histories():
    patches = [
        *MODERN_PATCHES,
        life(0, 4),
        life(-1 / 3, 3),
        life(0.3, 2, None, 5),
        life(-0.1, 2, harvest=0.1),
    ]
    landscape = Landscape(tc.Model(patches, 0, 99), list("abcdefgh"), [5] * 8)
    rates = [0.25, -0.04, 0.1, 0.2, 0, -1 / 3, 0.3, -0.1]
    assert landscape.estimates.growth_rate.tolist() == pytest.approx(rates)
    assert landscape.estimates.allee_threshold.dropna().to_dict() == {"a": 6, "g": 5}
    for again, patch in zip(
        read_landscape(*landscape.tables()).model.patches, patches, strict=True
    ):
        counts = np.arange(80)
        assert again.propensities(counts) == pytest.approx(patch.propensities(counts), abs=1e-10)
    assert landscape.scaled(death=1.5).given[1]["growth_rate"] == pytest.approx(0.16 - 0.3)


def test_a_model_wrapped_by_hand_has_estimates():
    extra = [tc.Reaction("predation", -1, lambda n: 0.1 * n)]
    own = dataclasses.replace(LIVES_PATCHES[2], extra=extra)
    model = tc.Model([LIVES_PATCHES[0], tc.Patch(0.5, 0.12, 1, 0.006, b=2), own], 0.1, "auto")
    landscape = Landscape(model, ["a", "b", "c"], [500, 1, 1])
    assert landscape.model.auto_cap and landscape.model.cap[0] > 500
    assert landscape.given[:2] == (
        dict(growth_rate=0.25, lifespan=4, carrying_capacity=60, allee_threshold=6, harvest=0.01),
        dict(birth=0.5, cooperation=0.12, death=1, competition=0.006),
    )
    doubled = [dataclasses.replace(p, death=2 * p.death) for p in model.patches]
    assert landscape.varied(death=2).model.patches == (LIVES_PATCHES[0], *doubled[1:])
