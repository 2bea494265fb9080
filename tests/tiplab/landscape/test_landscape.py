"""A landscape's tables and copies hold all that it holds."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.landscape_cases import (
    FIRE,
    HAZARDS,
    LIVES_PATCHES,
    SD,
    UNSURE,
)
from tiplab import read_landscape


def test_tables_read_back_to_the_same_landscape(read, lives):
    patches = [
        LIVES_PATCHES[0],
        tc.Patch(0.5, 0.12, 1, 0.006),
        tc.Patch.from_thresholds(5, 20, 0.2, 1),
    ]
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


def test_tables_hold_the_new_numbers_and_noise_is_not_counted_twice(modern):
    again = read_landscape(*modern.tables(), hazards=modern.model.hazards)
    assert again == modern and again.given == modern.given
    assert read_landscape(*modern.tables()).model.hazards == (tc.Noise(SD),)
    with pytest.raises(ValueError, match=r"'fen' has noise both in the table \(sd 0.2\) and"):
        read_landscape(*modern.tables(), hazards=tc.Noise(0.4))
    beside = read_landscape(*modern.tables(), hazards=tc.Noise({"mere": 0.4}))
    assert beside.estimates.environmental_sd.tolist() == [0.2, 0.1, 0.4, 0.3]
    both = modern.changed(hazards=[*modern.model.hazards, tc.Noise(0.4)])
    assert both.estimates.environmental_sd.tolist() == pytest.approx(np.hypot(SD, 0.4))


def test_tables_hold_the_ranges_as_they_are_after_changes():
    changed = UNSURE.changed(hazards=FIRE, growth_rate={"Kruger": 0}).varied(growth_rate=2)
    patches, links = changed.tables()
    assert patches.growth_rate_range_low[0] == -0.2 and patches.growth_rate_range_high[0] == 0.6
    assert np.isnan(patches.growth_rate_range_low[1])
    again = tiplab.read_landscape(patches, links, 200, hazards=FIRE)
    assert again.best == changed.best
    for old, new in zip(changed.draws, again.draws[:4], strict=True):
        pd.testing.assert_frame_equal(new.estimates, old.estimates)


def test_a_copy_keeps_all_that_was_not_changed(lives):
    copies = lives.scaled(dispersal=2), lives.varied(population=9), lives.changed(start=(1, 1, 1))
    for copy in (*copies, pickle.loads(pickle.dumps(lives))):
        assert (copy.model.hazards, copy.model.names) == (HAZARDS, lives.names)
        assert (copy.given, copy.coordinates, copy.model.auto_cap) == (
            lives.given,
            lives.coordinates,
            True,
        )
        assert copy.kernel.distance == 4
    assert lives.changed(dispersal=0.1).kernel is None
    assert not lives.changed(cap=80).model.auto_cap
