"""Mean times by splitting, against the exact solver."""

import math

import pytest

import tipcore as tc
import tiplab

L = tc.Patch.from_life_history
DYING = tc.Model([tc.Patch(0, 0, 1, 0)] * 4, 0, cap=4)
SURE = {"rng": 1, "confidence": 0.999, "precision": 0.8, "progress": False}


def alone(patch, cap, *hazards):
    return tc.Model([patch], 0, cap, hazards=hazards)


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (alone(L(1.5, 1, 200, 25), 400), [2]),
        (tc.Model([L(1, 1, 5), L(3, 1, 40)], [[0, 1e-5], [0, 0]], (25, 80)), [5, 0]),
        (alone(L(1, 1, 5), 60, tc.Environment([[0, 1e-4], [1e-9, 0]], [1, 4], start=0)), [5]),
    ],
    ids=["established against the odds", "colonised", "a long good spell"],
)
def test_a_mean_time_that_is_owed_to_a_rare_long_life_is_refused(model, start):
    assert tiplab.extinction_risk(model, start, [100])[0] > 0.9
    assert tc.extinction_time(model, start) > 1e4
    with pytest.raises(RuntimeError, match="seldom reached"):
        tiplab.rare_mfpt(model, start, [0] * len(start), **SURE)


def test_a_rare_mean_time_comes_from_the_steady_flux():
    model = tc.Model([L(3, 1, 22)], 0, 50)
    found = tiplab.rare_mfpt(model, [22], lambda n: n[:, 0] <= 1, **SURE)
    assert found.method == "splitting"
    assert found.low < tc.mfpt(model, [22], [1]) < found.high < 1.8 * found.estimate
    assert all(path[-1] == 1 and path.time[-1] == 0 for path in found.paths)


def test_a_common_mean_time_is_simulated_plainly_and_an_endless_one_is_infinite():
    found = tiplab.rare_mfpt(DYING, [4] * 4, [0] * 4, **SURE)
    assert found.method == "simulation"
    assert f"by simulation: {found.estimate:.3g} (99.9% interval" in repr(found)
    assert found.low < sum(1 / n for n in range(1, 17)) < found.high < 1.1 * found.estimate
    rising = tc.Model([tc.Patch(1, 0, 0, 0)], 0, 9)
    assert tiplab.rare_mfpt(rising, [3], [1], rng=1).low == math.inf


@pytest.mark.parametrize(("start", "exact"), [(0, 31.45), (1, 21.45)])
def test_a_passage_goes_on_through_zero_where_immigrants_refill_the_patch(start, exact):
    found = tiplab.rare_mfpt(alone(L(0.3, 4, 30, immigration=0.1), 80), [start], [20], **SURE)
    assert found.low < exact < found.high < 1.2 * found.estimate


def test_a_passage_that_rests_on_its_way_is_refused():
    unlinked = tc.Model([L(3, 1, 20)] * 2, 0, 45)
    with pytest.raises(tiplab.EventLimitError, match="rests for longer"):
        tiplab.rare_mfpt(unlinked, (20, 20), (0, 0), budget=4e7, rng=1)
