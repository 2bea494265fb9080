"""Splitting on models of full size: rare risks, whole curves and mean times."""

import numpy as np
import pytest

import tipcore as tc
import tiplab
from tiplab.simulation.splitting import rare_risk

pytestmark = pytest.mark.verify

L = tc.Patch.from_life_history
ALLEE = L(1.5, 1, 40, 8)
PAIR = tc.Model([L(1.5, 1, 60, 3)] * 2, 0.1, 110)
LOPSIDED = tc.Model([L(1, 1, 150, 10), L(1, 1, 12, 2)], [[0, 0.01], [0.1, 0]], (260, 45))
STRUCK = tc.Model([L(1, 2, 120)] * 2, 0.05, 200, hazards=[tc.Catastrophe(0.02, 0.5)])
CRASH = tc.Reaction("crash", -40, lambda n: 1e-9 * (n >= 40))
CRASHING = tc.Model([tc.Patch(1.25, 0, 0.25, 0, crowding=1 / 45, extra=[CRASH])], 0, 120)

#: At this level, one of these tests' intervals misses by chance in about one run of fifty.
SURE = {"rng": 1, "confidence": 0.999, "precision": 0.6, "progress": False}


@pytest.mark.parametrize(
    ("model", "start", "time", "exact"),
    [
        (PAIR, (60, 60), 20, 1.665888e-10),
        (tc.Model([ALLEE] * 10, 0, 80), [40] * 10, 20, 1.407321e-9),
        (LOPSIDED, (150, 12), 30, 4.275318e-10),
        (STRUCK, (120, 120), 25, 1.316887e-11),
        (CRASHING, [45], 20, 1.40e-9),
    ],
    ids=["pair", "ten unlinked", "lopsided", "catastrophes", "a rare reaction"],
)
def test_risks_that_the_exact_solver_has_given(model, start, time, exact):
    found = rare_risk(model, start, [time], **SURE)
    assert found.low[0] < exact < found.high[0]


def test_fifty_unlinked_patches_multiply():
    patch = L(1.5, 1, 20, 5)
    (one,) = tiplab.extinction_risk(tc.Model([patch], 0, 50), [20], [20])
    found = rare_risk(tc.Model([patch] * 50, 0, 50), [20] * 50, [20], **SURE)
    assert found.low[0] < one**50 < found.high[0] < 1e-5


def test_a_rise_in_the_schlogl_reaction_is_a_fall_in_the_room_left():
    def up(room):
        return 3 * (100 - room) * (99 - room) / 25 + 12.5

    def down(room):
        n = 100 - room
        return 0.6 * n * (n - 1) * (n - 2) / 625 + 2.95 * n

    room = tc.Patch(0, 0, 0, 0, extra=[tc.Reaction("up", -1, up), tc.Reaction("down", 1, down)])
    found = rare_risk(tc.Model([room], 0, 100), [100], [2], below=9, **SURE)
    assert found.low[0] < 5.419258e-5 < found.high[0]


def test_every_time_of_a_curve_is_covered_as_often_as_the_last():
    model, times = tc.Model([L(1.5, 1, 30, 2)], 0, 60), np.arange(1, 9) / 2
    exact, covered = tiplab.extinction_risk(model, [30], times), []
    for seed in range(12):
        found = rare_risk(model, [30], times, rng=seed, progress=False)
        assert (np.diff(found.risk) >= 0).all()
        covered.append((found.low < exact) & (exact < found.high))
    assert np.mean(covered) >= 0.875


@pytest.mark.parametrize(
    ("model", "start", "exact"),
    [(PAIR, (60, 60), 6.300770e10), (LOPSIDED, (150, 12), 3.450826e10)],
    ids=["pair", "lopsided"],
)
def test_mean_times_to_extinction(model, start, exact):
    found = tiplab.rare_mfpt(model, start, (0, 0), **SURE)
    assert found.method == "splitting" and found.low < exact < found.high


@pytest.mark.parametrize(
    ("dispersal", "exact"), [(0.01, 142.527), (0.03, 200.556), (0.1, 446.688), (0.3, 705.640)]
)
def test_mean_times_until_both_are_low(dispersal, exact):
    pair = tc.Model([ALLEE] * 2, dispersal, 80)
    found = tiplab.rare_mfpt(pair, (40, 40), lambda n: (n <= 2).all(axis=1), **SURE)
    assert found.low < exact < found.high


@pytest.mark.parametrize(
    "hazard",
    [
        tc.Catastrophe(1e-3, 0.3),
        tc.Environment.bad_spells(100, 0.5, birth=0.3),
        tc.Noise(0.2),
    ],
    ids=["catastrophe", "environment", "noise"],
)
def test_mean_times_under_hazards_with_caps_too_large_to_list(hazard):
    model = tc.Model([L(1.5, 1, 30)] * 2, 0.1, 70, hazards=[hazard])
    exact = tc.mfpt(model, (30, 30), np.add.outer(range(71), range(71)) <= 3)
    roomy = model.changed(cap=2000)
    found = tiplab.rare_mfpt(roomy, (30, 30), lambda n: n.sum(axis=1) <= 3, **SURE)
    assert found.method == "splitting" and found.low < exact < found.high


def test_mean_times_by_a_rare_reaction_and_by_a_rare_link():
    found = tiplab.rare_mfpt(CRASHING, [45], [0], **SURE)
    assert found.low < tc.extinction_time(CRASHING, [45]) < found.high
    fed = tc.Model([tc.Patch(0, 0, 1, 0, immigration=10), L(1, 1, 20)], [[0, 1e-9], [0, 0]], 40)
    colonised = np.indices(fed.shape)[1] >= 10
    found = tiplab.rare_mfpt(fed, (10, 0), colonised, **SURE)
    assert found.low < tc.mfpt(fed, (10, 0), colonised) < found.high


def test_a_mean_time_that_waits_for_a_rare_immigrant_passes_through_zero():
    waiting = tc.Model([tc.Patch(2, 0, 1, 0, immigration=1e-9)], 0, 9)
    found = tiplab.rare_mfpt(waiting, [0], [2], **SURE)
    assert found.low < 1.5e9 < found.high  # two immigrants in three breed before they die
