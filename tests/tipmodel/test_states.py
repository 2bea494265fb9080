"""A model with too many states is refused before anything is built."""

import pytest

import tipcore as tc
import tiplab
import tipsolve
from tests.support.event_cases import DROUGHT, PAIR, life

PATCH = tc.Patch(0.5, 0.4, 1, 0.06)
PATCHES = [life(0.4, 3, 30), life(0.4, 3, 8)]


@pytest.mark.parametrize(("k", "cap"), [(2, 10**6 - 1), (6, 9), (2, 5000), (60, 500)])
def test_a_model_too_large_to_solve_is_refused_before_it_is_built(k, cap, monkeypatch):
    model = tc.Model([PATCH] * k, 0.1, cap)
    monkeypatch.setattr(tc, "generator", lambda model: pytest.fail("the generator was built"))
    with pytest.raises(ValueError, match=r"states would need .* limit is 4 GB. Lower the cap"):
        tc.mfpt(model, (1,) * k, model.cap)


@pytest.mark.parametrize(
    "solve",
    [tc.recovery_odds, tiplab.quasi_stationary, lambda m: tiplab.distribution(m, (1, 1), [1])],
)
def test_so_is_one_that_only_a_hungrier_solve_cannot_fit(solve, monkeypatch):
    monkeypatch.setattr(tc, "generator", lambda model: pytest.fail("the generator was built"))
    with pytest.raises(ValueError, match="too large"):
        solve(tc.two_patch(1, 1, 1, N=1800))


def test_a_litter_that_is_never_born_costs_nothing():
    times = [
        tc.extinction_time(tc.Model([tc.Patch(1, 0, 1, 0, a=a)] * 2, 1, 200), (1, 1))
        for a in (1, 150)
    ]
    assert times[0] == times[1]


def test_a_generator_too_large_is_refused():
    with pytest.raises(ValueError, match="1,000,000,000,000 states"):
        tc.generator(tc.two_patch(0.5, 0.5, 0.5, 10**6 - 1))


@pytest.mark.parametrize("hazards", [[DROUGHT] * 40, [tc.Catastrophe(1, 0.5)]])
def test_hazards_too_large_are_refused_before_they_are_built(hazards, monkeypatch):
    model = PAIR.changed(hazards=hazards, cap=1900)
    monkeypatch.setattr(tc, "generator", lambda *_, **__: pytest.fail("the generator was built"))
    with pytest.raises(ValueError, match="too large"):
        tc.extinction_time(model, (1, 1))


def test_hundreds_of_environments_are_refused_in_words():
    model = tc.Model(PATCHES[:1], 0, 30, hazards=[tc.Environment.bad_spells(5, 2, 0.9)] * 340)
    for solve in (tc.extinction_time, lambda *both: tiplab.extinction_risk(*both, [1])):
        with pytest.raises(tipsolve.TooLargeError, match=r"about 10\^104 states"):
            solve(model, (5,))
