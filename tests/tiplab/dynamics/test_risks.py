"""The risk by a date, against closed forms, stored references and dense algebra."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import tipcore as tc
import tiplab
import tipsolve
from tests import DATA
from tests.support.event_cases import PAIR
from tests.support.hazard_cases import CASES, reference_model
from tests.support.noise_cases import alone, life, linear_risk
from tiplab.dynamics import solve_risk
from tipsolve import _inputs, _uniformisation

NOISY_CASES = json.loads((DATA / "reference_noise.json").read_text("utf-8"))
DOGS = life(0.2, 4, 60, 5)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_reference_values(case):
    model, start, times = reference_model(case), case["start"], case["times"]
    assert_allclose(tc.extinction_time(model, start), case["time_to_extinction"], rtol=1e-14)
    assert_allclose(tiplab.extinction_risk(model, start, times), case["risk"], rtol=1e-7)
    risk = tiplab.extinction_risk(model, start, times, below=case["below"])
    assert_allclose(risk, case["risk_below"], rtol=1e-7)


def test_a_catastrophe_that_spares_none():
    times = np.array([0.5, 10, 80])
    calm = 1 - tiplab.extinction_risk(PAIR, (8, 5), times)
    struck = tiplab.extinction_risk(PAIR.changed(hazards=[tc.Catastrophe(0.03, 0)]), (8, 5), times)
    assert_allclose(1 - struck, np.exp(-0.03 * times) * calm, rtol=1e-11)


def test_a_horizon_of_3e18():
    """So long after the start, extinction is a rare early fall or else a Poisson event."""
    model = tc.two_patch(1.98, 1.98, 0.99, N=30)
    early = tc.hitting_probability(model, (1, 30), (0, 0), avoid=(30, 30))
    mean = 3.2821065709985664e18 / (1 - early)
    times = np.array([3e18, 1e12, 1e21])
    expected = 1 - (1 - early) * np.exp(-times / mean)
    assert_allclose(tiplab.extinction_risk(model, (1, 30), times), expected, atol=1e-11)
    assert_allclose(tiplab.quasi_stationary(model).decay_rate * mean, 1, rtol=1e-13)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_risk_ignores_the_unit_of_time(unit):
    model = tc.Model([tc.Patch(0, 0, unit, 0)], 0, 3)
    assert_allclose(tiplab.extinction_risk(model, (3,), 1 / unit), (1 - 1 / np.e) ** 3, atol=1e-12)


@pytest.mark.parametrize("case", NOISY_CASES)
def test_times_and_risks_match_the_birth_death_sum(case):
    model = alone(life(**case["patch"]), tc.Noise(case["sd"]), cap=case["cap"])
    start = (case["start"],)
    assert tc.extinction_time(model, start) == pytest.approx(case["time_to_extinction"], rel=1e-10)
    if "risk" in case:
        risks = tiplab.extinction_risk(model, start, case["times"])
        assert risks == pytest.approx(case["risk"], rel=1e-6, abs=0)


@pytest.mark.parametrize(("r", "n"), [(-0.04, 400), (0.1, 20), (-0.2, 7)])
def test_a_patch_with_no_capacity_follows_the_linear_process(r, n):
    risk = tiplab.extinction_risk(alone(life(r, 5)), (n,), [30, 100])
    assert risk == pytest.approx(linear_risk(r, 5, n, [30, 100]), rel=1e-6)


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


# A risk keeps six digits however small it is.


def lost_by(birth, death, t):
    """The chance that the line of one animal has died out, under linear birth and death."""
    growth = np.expm1((birth - death) * t)
    return death * growth / (birth * growth + birth - death)


def test_two_ponds():
    model = tc.Model([tc.Patch.from_thresholds(3, 30, 0.2, 0.4)] * 2, 0.05, 48)
    risks = tiplab.extinction_risk(model, (30, 30), [1, 5])
    assert_allclose(risks, [3.9261404e-25, 1.7227450e-10], rtol=1e-7)


@pytest.mark.parametrize(("birth", "death"), [(0, 1), (1, 1.2), (3, 1), (40, 1)])
def test_every_start_of_linear_birth_and_death(birth, death):
    times = np.geomspace(1e-6, 1e3 if birth < 3 else 15, 12)
    model = tc.Model([tc.Patch(birth, 0, death, 0)], 0, 500)
    expected = lost_by(birth, death, times)[:, None] ** np.arange(61)
    found = tiplab.extinction_risk(model, None, times)[:, :61]
    assert expected.min() < 1e-100
    assert_allclose(found, expected, rtol=1e-6, atol=1e-200)


@pytest.mark.parametrize("caps", [(20, 20), (90, 60)])
def test_a_fast_patch_beside_a_slow_one(caps):
    fast = 1e6 if caps[0] == 20 else 30
    model = tc.Model([tc.Patch(0, 0, fast, 0), tc.Patch(0, 0, 1e-3, 0)], 0, caps)
    times = np.array([0.1, 3])
    expected = (-np.expm1(-fast * times)) ** 20 * (-np.expm1(-1e-3 * times)) ** 20
    assert_allclose(tiplab.extinction_risk(model, (20, 20), times), expected, rtol=1e-6)


def test_a_tiny_risk_at_a_late_time_grows_at_the_decay_rate():
    model = tc.two_patch(1.98, 1.98, 0.99, N=60)
    early, late = tiplab.extinction_risk(model, (60, 60), [1e6, 1e12])
    assert late < 1e-20
    assert_allclose(late - early, (1e12 - 1e6) / tc.extinction_time(model, (60, 60)), rtol=1e-6)


def test_a_secure_patch_needs_no_uniformisation_once_it_has_settled(monkeypatch):
    model = tc.Model([tc.Patch.from_life_history(0.5, 4, 200)], 0, 600)
    rates = _inputs.checked_rates(tc.generator(model))
    expected = _uniformisation._by_squaring(rates, 60)[200, 0]
    monkeypatch.setattr(_uniformisation, "_MOST_SECONDS", 0)
    assert_allclose(tiplab.extinction_risk(model, [200], [60]), expected, rtol=1e-6)


def test_digits_that_cost_too_much_are_not_claimed(monkeypatch):
    monkeypatch.setattr(_uniformisation, "_MOST_SECONDS", 0)
    dying = tc.Model([tc.Patch(0, 0, 1, 0)], 0, 50)
    with pytest.raises(RuntimeError, match=r"between 0 and 1e-08.*risk_curve"):
        tiplab.extinction_risk(dying, [50], [0.1])
    with pytest.raises(RuntimeError, match="six digits"):
        tipsolve.absorbed_by(tc.generator(dying), 0, [50], [0.1])
    bounds = tiplab.risk_curve(tiplab.Landscape(dying, ["fen"], [50]), [0.1]).iloc[0]
    assert bounds.low <= (1 - np.exp(-0.1)) ** 50 <= bounds.high < 2e-8
    # Beside a large risk, it is zero to six digits of the whole curve.
    curve = tiplab.extinction_risk(dying, [50], [0.1, 5])
    assert curve == pytest.approx([0, (1 - np.exp(-5)) ** 50], rel=1e-6, abs=0)


# A risk for some of the patches, or from some time on.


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


def test_a_threshold_above_a_lowered_cap_can_be_passed_before_the_watching_begins():
    model = alone(life(0.5, 4))
    found, _ = solve_risk(model, [10], [10], 100, since=10)
    # Few paths fall back from 300 to 100 against such growth.
    expected = dense_risk(model.changed(cap=300), [10], [10], 100, [0], 10)
    assert found.value == pytest.approx(expected, rel=1e-5) and found.value < 0.01
