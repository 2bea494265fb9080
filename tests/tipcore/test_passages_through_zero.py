"""Passages where immigrants refill an empty model, and where nothing can."""

import numpy as np
import pytest

import tipcore as tc

life = tc.Patch.from_life_history
PATCHES = [life(0.4, 3, 30), life(0.4, 3, 8)]
REFILLED = tc.Model([tc.Patch(0, 0.16, 1.625, 0.006, immigration=6.25)], 0, 150)


def test_a_passage_goes_through_zero_where_immigrants_refill_the_model():
    through = tc.mfpt(REFILLED, (5,), (50,))
    sure = tc.hitting_probability(REFILLED, (5,), (50,))
    stopped = tc.mfpt(REFILLED, (5,), (50,), stop_when_empty=True)
    assert (round(stopped, 2), round(through, 7), round(sure, 12)) == (14.76, 363.7387243, 1)
    assert tc.hitting_probability(REFILLED, (5,), (50,), stop_when_empty=True) < 0.1


def test_the_wait_for_a_colony_includes_the_wait_for_its_founder():
    model = tc.Model([tc.Patch.from_life_history(0.3, 4, 30, immigration=0.1)], 0, 80)
    from_none, from_one = (tc.mfpt(model, (n,), (20,)) for n in (0, 1))
    assert (round(from_none, 2), round(from_one, 2)) == (31.45, 21.45)
    assert from_none - from_one == pytest.approx(1 / 0.1)


def test_a_passage_through_zero_never_ends_if_nothing_can_arrive():
    model = tc.Model(PATCHES[:1], 0, 30)
    assert tc.mfpt(model, (5,), (18,), stop_when_empty=False) == np.inf
