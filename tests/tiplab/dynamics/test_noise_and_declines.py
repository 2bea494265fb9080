"""Risks and distributions under yearly noise, declines and unlimited growth."""

import json
import math

import pytest

import tipcore as tc
import tiplab
from tests import DATA
from tests.support.noise_cases import alone, life, linear_risk
from tiplab.dynamics import solve_risk

CASES = json.loads((DATA / "reference_noise.json").read_text("utf-8"))
DOGS = life(0.2, 4, 60, 5)


@pytest.mark.parametrize("case", CASES)
def test_times_and_risks_match_the_birth_death_sum(case):
    model = alone(life(**case["patch"]), tc.Noise(case["sd"]), cap=case["cap"])
    start = (case["start"],)
    assert tc.extinction_time(model, start) == pytest.approx(case["time_to_extinction"], rel=1e-10)
    if "risk" in case:
        risks = tiplab.extinction_risk(model, start, case["times"])
        assert risks == pytest.approx(case["risk"], rel=1e-6, abs=0)


@pytest.mark.parametrize(("r", "n"), [(-0.04, 400), (0.1, 20), (-0.2, 7)])
def test_a_patch_with_no_capacity_follows_the_linear_law(r, n):
    risk = tiplab.extinction_risk(alone(life(r, 5)), (n,), [30, 100])
    assert risk == pytest.approx(linear_risk(r, 5, n, [30, 100]), rel=1e-6)


def test_noise_adds_variance_and_no_growth():
    r, d, sd, n, t = 0.05, 0.2, 0.2, 30, 2
    law = tiplab.distribution(alone(life(r, 1 / d), tc.Noise(sd)), (n,), [t])[0]
    # The second moment obeys s′ = (2r + sd²) s + (r + 2d − sd²) m.
    a, c = 2 * r + sd**2, (r + 2 * d - sd**2) * n / (r + sd**2)
    square = (n * n + c) * math.exp(a * t) - c * math.exp(r * t)
    assert float((law * law.n1).sum()) == pytest.approx(n * math.exp(r * t), rel=1e-6)
    assert float((law * law.n1**2).sum()) == pytest.approx(square, rel=1e-5)


def test_two_noisy_patches():
    model = tc.Model([DOGS] * 2, 0.05, 200, hazards=tc.Noise(0.25))
    assert tc.extinction_time(model, (40, 40)) == pytest.approx(756.8238841, rel=1e-9)
    assert tiplab.extinction_risk(model, (40, 40), [100]) == pytest.approx(0.0828201, rel=1e-6)


def test_the_tiny_early_risks_of_a_noisy_curve_keep_their_digits():
    model, times = alone(life(-0.04, 5), tc.Noise(0.15)), [1, 3, 50]
    found, _ = solve_risk(model, (100,), times)
    quick, _ = solve_risk(model, (100,), times, within=1e-4)
    # So soon, a population that falls to nothing has not been far above its start.
    early = tiplab.extinction_risk(model.changed(cap=300), (100,), times[:2])
    assert found.value[:2] == pytest.approx(early, rel=1e-6, abs=0) and early[0] < 1e-30
    assert (abs(quick.value - found.value) <= quick.error).all() and quick.error.max() < 1e-4
