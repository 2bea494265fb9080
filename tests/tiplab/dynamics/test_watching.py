"""A risk for some of the patches, or from some time on, against a dense matrix exponential."""

import numpy as np
import pytest
from scipy import linalg

import tipcore as tc
from tiplab.dynamics import solve_risk

life = tc.Patch.from_life_history


def dense_risk(model, start, times, below, of, since):
    Q = tc.generator(model).toarray()
    conditions = len(Q) // model.size
    lost = np.tile(np.indices(model.shape)[list(of)].sum(axis=0).ravel() < below, conditions)
    initial = np.kron(model.events.joint_start(), np.eye(model.size)[model.index(start)])
    watched = initial @ linalg.expm(since * Q)
    Q[lost] = 0
    return [watched @ linalg.expm((t - since) * Q) @ lost if t >= since else 0 for t in times]


@pytest.mark.parametrize(
    "hazards", [[], [tc.Environment.bad_spells(5, 2, birth=0.2)], [tc.Catastrophe(0.05, 0)]]
)
@pytest.mark.parametrize("immigration", [0, 0.3])
@pytest.mark.parametrize(("of", "since"), [((0,), 0), ((1,), 2), ((0, 1), 2)])
def test_only_the_watched_patches_and_times_count(hazards, immigration, of, since):
    patches = [life(0.4, 2, 4, immigration=immigration), life(0.5, 3, 5)]
    model = tc.Model(patches, 0.2, 7, hazards=hazards)
    times = [9, 1, 2, 3]
    found, _ = solve_risk(model, (3, 0), times, 2, of=of, since=since)
    assert found.value == pytest.approx(dense_risk(model, (3, 0), times, 2, of, since), rel=1e-6)


def test_a_tiny_risk_since_a_time_keeps_its_digits():
    """With no immigration, extinction by a time is the same whenever the watching begins."""
    model = tc.Model([life(0.3, 4, 200)], 0, "auto", hazards=[tc.Noise(0.05)])
    whole, _ = solve_risk(model, [100], [20])
    late, _ = solve_risk(model, [100], [20], since=10)
    assert whole.value < 1e-15
    assert late.value == pytest.approx(whole.value, rel=2e-6, abs=0)


def test_a_lowered_cap_bounds_a_risk_since_a_time():
    model = tc.Model([life(0.05, 2)] * 2, 0.05, "auto")
    found, _ = solve_risk(model, (2, 0), [30], of=[1], since=3)
    lower = dense_risk(model.changed(cap=24), (2, 0), [30], 1, [1], 3)
    assert found.value == pytest.approx(lower, rel=1e-3) and found.error < 1e-6
