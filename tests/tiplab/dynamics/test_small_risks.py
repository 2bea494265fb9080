"""A risk keeps six digits however small it is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tipcore as tc
import tiplab
import tipsolve
from tipsolve import _inputs, _uniformisation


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
