"""Reactions of the user's own."""

import pytest
from numpy.testing import assert_allclose

import tipcore as tc
import tiplab
from tests.support.event_cases import alone


def with_rate(rate, change=1, cap=10):
    return alone(tc.Patch(0, 0, 1, 0, extra=[tc.Reaction("mine", change, rate)]), cap)


@pytest.mark.parametrize(("N", "time"), [(100, 128096975.90984453), (400, 9.051150518265869e32)])
def test_an_epidemic_of_ones_own(N, time):
    for cap, rtol in ((N, 1e-13), ("auto", 1e-7)):
        model = with_rate(lambda n: 2 * n * (1 - n / N), cap=cap)
        assert_allclose(tc.extinction_time(model, [N // 2]), time, rtol=rtol)


def test_a_loss_that_does_not_vanish_at_zero():
    extra = [
        tc.Reaction("birth", 1, lambda n: 500 * n**2 / (n**2 + 200**2)),
        tc.Reaction("death", -1, lambda n: 0.5 * n + 180),
    ]
    for cap in (1200, "auto"):
        model = alone(tc.Patch(0, 0, 0, 0, extra=extra), cap)
        assert_allclose(tiplab.extinction_risk(model, [500], [5000]), 0.0147198519, atol=1e-10)


def test_a_constant_rate_may_be_one_number():
    model = alone(tc.Patch(0, 0, 1, 0, immigration=2), 10)
    assert (tc.generator(with_rate(lambda n: 2)) != tc.generator(model)).nnz == 0
