"""Catastrophes summed in rounds, against the dense elimination of the same generator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tipcore as tc
import tiplab
from tests.support.hazard_cases import random_mixture
from tipsolve import _chain, _rounds

life = tc.Patch.from_life_history
STURDY = life(8, 1, 26, 6)
HARD = {
    "severe": tc.Model([life(0.5, 3, 15, 2)] * 2, 0.05, 24, hazards=[tc.Catastrophe(0.1, 0.5)]),
    "frequent": tc.Model([life(0.5, 3, 15, 2)] * 2, 0.05, 24, hazards=[tc.Catastrophe(1, 0.95)]),
    "long-lived": tc.Model([life(20, 20, 25)] * 2, 1, 28, hazards=[tc.Catastrophe(1e-3, 0.99)]),
    "unlinked": tc.Model([life(8, 1, 20), life(6, 1, 22)], 0, 28, hazards=tc.Catastrophe(1, 0.97)),
    "barely linked": tc.Model([STURDY] * 2, 1e-9, 30, hazards=[tc.Catastrophe(0.5, 0.95)]),
    "lopsided": tc.Model(
        [life(0.2, 10, 80, 10), life(30, 0.1, 3)], [[0, 1e-3], [2, 0]], (110, 4),
        hazards=[tc.Catastrophe(0.01, 0.3, [0]), tc.Catastrophe(0.1, 0, [1])],
    ),
    "no other death": tc.Model([tc.Patch(1, 0, 0, 0)] * 2, 0, 23, hazards=tc.Catastrophe(1, 0.6)),
}  # fmt: skip


def both_ways(solve, monkeypatch, budget=np.inf):
    monkeypatch.setattr(_chain, "_FEW", 10**9)
    dense = solve()
    monkeypatch.setattr(_chain, "_FEW", 0)
    monkeypatch.setattr(_rounds, "_affordable", lambda size: budget)
    return solve(), dense


@pytest.mark.parametrize("name", HARD)
def test_passages(name, monkeypatch):
    model = HARD[name]
    monkeypatch.setattr(_rounds.Rounds, "merged", property(lambda _: pytest.fail("it gave up")))
    top = tuple(cap - 1 for cap in model.cap)
    for solve in (
        lambda: tc.extinction_time(model, None),
        lambda: tc.hitting_probability(model, None, (0, 0), avoid=top),
        lambda: tc.exact_emulator(model, top, 1).rates,
    ):
        assert_allclose(*both_ways(solve, monkeypatch), rtol=1e-12)


@pytest.mark.parametrize("name", ["severe", "lopsided"])
def test_solves_in_time(name, monkeypatch):
    model, start = HARD[name], (15, 3)
    risks = both_ways(lambda: tiplab.extinction_risk(model, start, [0.3, 40, 1e9]), monkeypatch)
    assert_allclose(*risks, rtol=1e-7)
    tables = both_ways(lambda: tiplab.distribution(model, start, [3, 300, 1e9]), monkeypatch)
    assert_allclose(*tables, atol=1e-10)
    found, dense = both_ways(lambda: tiplab.quasi_stationary(model), monkeypatch)
    assert_allclose(found.decay_rate, dense.decay_rate, rtol=1e-11)
    assert_allclose(found.distribution, dense.distribution, atol=1e-11)


@pytest.mark.parametrize("seed", range(12))
def test_random_mixtures(seed, monkeypatch):
    mixture = random_mixture(seed)
    model = mixture.changed(hazards=[*mixture.hazards, tc.Catastrophe(0.3, 0.6)])
    solves = [lambda: tc.mfpt(model, None, model.cap)]
    if len(model.cap) > 1:
        solves.append(lambda: tc.exact_emulator(model, model.cap, 1).rates)
    for solve in solves:
        assert_allclose(*both_ways(solve, monkeypatch), rtol=1e-12)


def test_a_patch_that_no_catastrophe_empties_lasts_for_ever(monkeypatch):
    model = tc.Model([tc.Patch(1, 0, 0, 0)] * 2, 0, 5, hazards=[tc.Catastrophe(1, 0.5, [0])])
    found, dense = both_ways(lambda: tc.extinction_time(model, None), monkeypatch)
    assert np.isinf(found[:, 1:]).all() and np.isfinite(found[:, 0]).all()
    assert_allclose(found, dense, rtol=1e-13)


@pytest.mark.parametrize(("levels", "budget"), [(0, np.inf), (3, 20)])
def test_rounds_that_are_too_slow_give_way_to_dense_elimination(levels, budget, monkeypatch):
    monkeypatch.setattr(_rounds, "_LEVELS", levels)
    for solve in (
        lambda: tc.extinction_time(HARD["unlinked"], (20, 20)),
        lambda: tiplab.distribution(HARD["unlinked"], (20, 20), [5]),
    ):
        assert_allclose(*both_ways(solve, monkeypatch, budget), rtol=1e-13, atol=1e-11)
