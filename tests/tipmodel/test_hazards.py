"""Catastrophes and environments, and the refusal of bad events."""

import dataclasses
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tipcore as tc
import tiplab
from tests.support.event_cases import DOGS, DROUGHT, PAIR, alone, life


def with_rate(rate, change=1, cap=10):
    return alone(tc.Patch(0, 0, 1, 0, extra=[tc.Reaction("mine", change, rate)]), cap)


def test_immigrants_thinned_by_catastrophes():
    model = alone(tc.Patch(0, 0, 0, 0, immigration=2), 600, tc.Catastrophe(1, 0.5))
    expected = (math.prod(1 + 2 * 0.5**k for k in range(60)) - 1) / 2
    assert_allclose(tc.extinction_time(model, [1]), expected, rtol=1e-14)


def test_hazards_that_do_nothing():
    idle = [tc.Catastrophe(5, 1), tc.Catastrophe(0, 0.5), tc.Environment.bad_spells(1, 2)]
    assert (tc.generator(PAIR.changed(hazards=idle)) != tc.generator(PAIR)).nnz == 0


def test_an_environment_that_never_changes_scales_the_rates():
    steady = PAIR.changed(hazards=[tc.Environment([[0, 1], [3, 0]], birth=0.5, death=2)])
    patches = [dataclasses.replace(p, birth=p.birth / 2, death=2 * p.death) for p in PAIR.patches]
    scaled = PAIR.changed(patches=patches)
    for solve in (
        lambda model: tc.exact_emulator(model, 6, 2).rates,
        lambda model: tc.emulator(model, 6, 2).rates,
        lambda model: tc.recovery_odds(model.changed(cap=4)),
        lambda model: tc.recovery_odds(model.changed(cap=4), exact=True),
        lambda model: tiplab.cascade_sizes(model, 6, 2),
        lambda model: tiplab.cascade_sizes(model, 6, 2, watch="counts"),
    ):
        assert_allclose(solve(steady), solve(scaled), rtol=1e-12)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: with_rate(lambda n: 5 - n), "'mine' is -1 with 6 animals"),
        (lambda: with_rate(lambda n: np.sqrt(n - 1)), "'mine' is NaN with 0 animals"),
        (lambda: with_rate(lambda n: np.ones(3)), r"'mine' was given 11 counts.*shape \(3,\)"),
        (lambda: with_rate(lambda n: n.sum()), "one rate for each count"),
        (lambda: with_rate(lambda n: 1 if n > 3 else 0), "'mine' failed on an array"),
        (lambda: with_rate(lambda n: None), "must return real numbers"),
        (lambda: with_rate(lambda n: n, change=0), "would do nothing"),
        (lambda: with_rate(lambda n: 2 * n, cap="auto"), "unbounded"),
        (
            lambda: tc.Model([tc.Patch(2, 0, 1, 0)], 0, "auto", hazards=[tc.Catastrophe(9, 0.1)]),
            "apart from catastrophes",
        ),
        (lambda: tc.Catastrophe(0.1, 50), "survival is 50.*from 0 to 1"),
        (lambda: tc.Catastrophe(0.1, -0.5), "survival is -0.5.*from 0 to 1"),
        (lambda: tc.Catastrophe(-1, 0.5), "rate is -1"),
        (lambda: tc.Catastrophe(1, 0.5, []), "patches is empty"),
        (lambda: alone(DOGS, 9, tc.Catastrophe(1, 0.5, [1])), "unknown patch 1"),
        (lambda: alone(DOGS, 9, tc.Catastrophe(1, 0.5, "fen")), "unknown patch 'fen'"),
        (lambda: alone(DOGS, 9, tc.Catastrophe(1, 0.5, [0, 0])), "twice"),
        (lambda: tc.Environment([[0, 1], [0, 0]], death=[1, 2]), "needs a start.*one-way"),
        (lambda: tc.Environment([[0.5, 0.5], [0.1, 0.9]]), "not the probabilities"),
        (lambda: tc.Environment([[0, 1], [1, 0]], birth=[1, 2, 3]), "birth has 3 factors"),
        (lambda: tc.Environment([[0, 1], [1, 0]], start=2), "states are 0 to 1"),
        (lambda: tc.Environment([[0, -1], [1, 0]]), r"switches\[0\]\[1\] is -1"),
        (lambda: tc.Environment.bad_spells(0, 2), "between is 0"),
        (lambda: tiplab.paper.condition_number(alone(DOGS, 9, DROUGHT), [1]), "no Environment"),
        (lambda: life(-0.3, 4, 60), "growth_rate is -0.3.*declines only at 0.25"),
        (lambda: life(0.2, 4, 60, 60), "below the carrying capacity"),
        (lambda: life(0.2, 4, 60, harvest=-1), "harvest is -1"),
        (lambda: tiplab.extinction_risk(PAIR, (1, 1), 1, below=0), "below is 0"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
