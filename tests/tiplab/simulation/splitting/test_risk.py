"""Risks by splitting, against closed forms and the exact solver."""

import json
import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tiplab.simulation.driver import Simulator
from tiplab.simulation.splitting import rare_risk
from tiplab.simulation.splitting.rare_events import RareEvents

L = tc.Patch.from_life_history
DYING = tc.Model([tc.Patch(0, 0, 1, 0)] * 4, 0, cap=4)
SURE = {"rng": 1, "confidence": 0.999, "precision": 0.8, "progress": False}


def test_independent_deaths_follow_their_closed_form_at_each_time():
    times = np.array([0.6, 0, 0.4, 0.6])
    found = rare_risk(DYING, [4] * 4, times, **SURE)
    exact = (-np.expm1(-times)) ** 16
    assert found.high[1] == 0
    assert (found.low <= exact).all() and (exact <= found.high).all()
    assert (found.high <= 1.8 * found.risk).all()
    for path in found.paths:
        assert (
            (path[0] == 4).all() and not path[-1].any() and 0 == path.time[0] < path.time[-1] < 0.6
        )
        assert (path.diff("time") <= 0).all(), "one walker's forebears never gain an animal"
    assert len(found.paths) == 20


@pytest.mark.parametrize(
    "hazard",
    [
        tc.Catastrophe(1e-9, 0.0),
        tc.Environment.bad_spells(1e9, 5, birth=0, death=20, start=0),
        tc.Noise(0.3),
    ],
    ids=["catastrophe", "environment", "noise"],
)
def test_a_hazard_that_no_plain_run_would_meet_is_counted(hazard):
    model = tc.Model([L(2, 1, 40)], 0, 70, hazards=[hazard])
    (exact,) = tiplab.extinction_risk(model, [40], [0.6])
    assert exact > 10 * tiplab.extinction_risk(model.changed(hazards=()), [40], [0.6])[0]
    found = rare_risk(model, [40], [0.6], **SURE)
    assert found.low[0] < exact < found.high[0]


def crashing(change, rate, size=45):
    crash = tc.Reaction("crash", change, lambda n: rate * (n >= -change))
    return tc.Patch(1.25, 0, 0.25, 0, crowding=1 / size, extra=[crash])


def alone(patch, cap, *hazards):
    return tc.Model([patch], 0, cap, hazards=hazards)


RARE_SWITCH = tc.Environment([[0, 1, 1e-9], [1, 0, 0], [1, 0, 0]], [1, 0.9, 0], [1, 1, 20], start=0)
RARE_START = tc.Environment.bad_spells(1e9, 5, birth=0, death=20)
DRAINED = tc.Model([tc.Patch(0, 0, 0, 0), tc.Patch(0, 0, 1, 0)], [[0, 1e-6], [0, 0]], 5)
RARE_ROUTES = {
    "a reaction": (alone(crashing(-40, 1e-9), 120), [45], 1),
    "a reaction of high counts": (alone(crashing(-60, 1e-5), 120), [45], 1),
    "a switch beside a common one": (alone(L(2, 1, 40), 70, RARE_SWITCH), [40], 0.6),
    "a first state": (alone(L(2, 1, 40), 70, RARE_START), [40], 0.6),
    "a link": (DRAINED, [2, 3], 10),
    "a death": (alone(tc.Patch(0, 0, 1e-6, 0), 5, tc.Catastrophe(1e-20, 0)), [2], 10),
}


@pytest.mark.parametrize("route", RARE_ROUTES)
def test_a_route_through_a_rare_event_is_counted(route):
    model, start, time = RARE_ROUTES[route]
    (exact,) = tiplab.extinction_risk(model, start, [time])
    found = rare_risk(model, start, [time], **SURE)
    assert found.low[0] < exact < found.high[0]
    assert all((path.time.diff("time") > 0).all() and not path[-1].any() for path in found.paths)


def test_the_faint_links_of_a_kernel_are_left_to_the_simulator():
    row = tc.Model([L(1, 1, 20, 4)] * 3, [[0, 0.1, 1e-9], [0.1, 0, 0.1], [1e-9, 0.1, 0]], 50)
    whole, usual = Simulator(row), np.full(3, 20.0)
    assert RareEvents.of(whole, usual, 0.5, np.zeros(3, dtype=bool)).simulator is whole
    assert RareEvents.of(whole, usual, 0.5, np.arange(3) == 2).links == ((0, 2, 1e-9),)


def test_a_landscape_with_draws_is_refused_and_both_cures_work():
    unsure = tiplab.Landscape(alone(L(0.3, 4, 60), "auto"), ["fen"], [30]).with_ranges(
        growth_rate=(0.02, 0.4), draws=8
    )
    with pytest.raises(ValueError, match=r'8 draws.*method="auto".*landscape.best'):
        tiplab.risk_curve(unsure, [30], method="splitting")
    best = tiplab.risk_curve(unsure.best, [30], method="splitting", **SURE)
    assert best.low[0] < tiplab.risk_curve(unsure.best, [30]).risk[0] < best.high[0]
    assert tiplab.risk_curve(unsure, [30]).risk[0] > 100 * best.high[0]


def test_a_curve_keeps_its_paths_and_its_attrs_are_json():
    dying = tiplab.Landscape(DYING, list("abcd"), [4] * 4)
    curve = tiplab.risk_curve(dying, [1], method="splitting", **SURE)
    assert json.loads(json.dumps(curve.attrs)) == curve.attrs
    assert len(pd.concat([curve, curve]).attrs["splitting"].paths) == 20


def test_a_threshold_on_linked_patches_and_the_same_answer_on_any_executor():
    pair = tc.Model([L(1, 1, 14), L(1, 1, 5)], [[0, 0.05], [0.3, 0]], (30, 15))
    (exact,) = tiplab.extinction_risk(pair, (14, 5), [0.3], below=3)
    found = rare_risk(pair, (14, 5), [0.3], below=3, **SURE)
    assert found.low[0] < exact < found.high[0] < 1e-4
    assert all(path[-1].sum() == 2 for path in found.paths)
    for executor in ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn")):
        with executor:
            again = rare_risk(pair, (14, 5), [0.3], below=3, executor=executor, **SURE)
        assert (again.risk, again.high, again.events) == (found.risk, found.high, found.events)


def test_a_population_that_grows_without_bound_is_not_followed_there():
    found = rare_risk(tc.Model([L(2, 1)], 0, "auto"), [8], [12], **SURE)
    assert found.low[0] < 3.0**-8 < found.high[0] < 3.0**-7


def test_what_is_certain_or_impossible_takes_no_run():
    assert rare_risk(DYING, [1, 0, 0, 0], [0, 2], below=2, rng=1).low.tolist() == [1, 1]
    crowded = tc.Model([tc.Patch(1, 0, 0, 0.1)] * 2, 0.1, 20)  # only trios compete
    never = rare_risk(crowded, (5, 5), [10], below=2, rng=1)
    assert never.high[0] == 0 == never.events
    assert tiplab.extinction_risk(crowded, (5, 5), [10], below=2)[0] == 0
    assert tiplab.rare_mfpt(DYING, [4] * 4, [4] * 4, rng=1).high == 0


def test_a_near_certainty_keeps_an_interval():
    found = rare_risk(DYING, [4] * 4, [12], rng=1)
    assert 0.99 < found.low[0] < (-math.expm1(-12)) ** 16 < found.high[0] == 1


def test_a_risk_that_has_not_converged_is_refused():
    with pytest.raises(tiplab.EventLimitError, match=r"by time 1 has not converged.*±1%"):
        rare_risk(DYING, [4] * 4, [1.0], precision=0.01, budget=3e7, rng=1)
    with pytest.raises(
        tiplab.EventLimitError, match=r"time 1e-06 has not .*only for times from 1\."
    ):
        rare_risk(DYING, [4] * 4, [1e-6, 1.0], budget=4e7, **SURE)
    found = rare_risk(DYING, [4] * 4, [1.0], budget=4e7, **SURE)
    assert found.low[0] < (-math.expm1(-1)) ** 16 < found.high[0]


def test_work_that_the_budget_cannot_pay_for_is_refused():
    huge = tc.Model([L(1, 1, 1e8)], 0, "auto")
    with pytest.raises(tiplab.EventLimitError, match="Raise budget"):
        rare_risk(huge, [10**8], [10], rng=1)
    with pytest.raises(tiplab.EventLimitError, match="Raise budget"):
        tiplab.rare_mfpt(huge, [10**8], [0], rng=1)


@pytest.mark.parametrize(
    "wrong", [{"precision": 30}, {"precision": 0}, {"budget": -1}, {"confidence": 1}, {"below": 0}]
)
def test_bad_arguments_are_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        rare_risk(DYING, [4] * 4, [1], rng=1, **wrong)
