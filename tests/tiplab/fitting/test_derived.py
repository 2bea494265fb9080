"""The interval for a risk, or for any other function of the model."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import tipcore as tc
import tiplab
from tests.support.fits import (
    DROP,
    HALVING,
    mortal,
    said,
)
from tests.support.wolves import WOLVES, island
from tiplab.fitting import fit, log_likelihood


def survival_interval(lived, died):
    """The likelihood-ratio interval for a binomial chance."""
    best = lived / (lived + died)

    def excess(q):
        return lived * math.log(q / best) + died * math.log((1 - q) / (1 - best)) + DROP

    return optimize.brentq(excess, 1e-9, best), optimize.brentq(excess, best, 1 - 1e-9)


def test_pure_death_has_binomial_intervals(halving):
    low, high = survival_interval(75, 75)
    assert halving.estimates["death"] == pytest.approx(math.log(2), rel=1e-4)
    ends = halving.intervals.loc["death", ["low", "high"]].tolist()
    assert ends == pytest.approx([-math.log(high), -math.log(low)], rel=1e-4)
    for result, expected in [
        (halving.risk(4), lambda q: (1 - q**4) ** 25),
        (halving.risk(0.5, start=(60,)), lambda q: (1 - q**0.5) ** 60),
        (halving.risk(1, below=10), lambda q: stats.binom.cdf(9, 25, q)),
        (halving.interval(lambda model: -1 / model.patches[0].death), lambda q: 1 / math.log(q)),
    ]:
        found = [result.low, result.estimate, result.high]
        assert found == pytest.approx(
            [expected(high), expected(0.5), expected(low)], rel=0.02, abs=0
        )
        assert all(note.startswith("The horizon of 4 is longer") for note in result.notes)


def test_the_interval_for_a_risk_is_its_range_over_the_region(wolves):
    """The edge of the region is found along rays from the peak."""
    peak, risks = np.array(list(wolves.estimates.values())), []
    for angle in np.linspace(0, 2 * np.pi, 24, endpoint=False):
        ray = np.array([0.3 * np.cos(angle), 0.1 * np.sin(angle)])

        def model(length, ray=ray):
            return island(*peak * np.exp(length * ray))

        def excess(length):
            return log_likelihood(model(length), WOLVES) - wolves.log_likelihood + DROP

        edge = model(optimize.brentq(excess, 0, 4, xtol=1e-3))
        risks.append(tiplab.extinction_risk(edge, (2,), [20])[0])
    theirs = wolves.interval(lambda model: tiplab.extinction_risk(model, (2,), [20]))
    for result in wolves.risk(20), theirs:
        assert [result.low, result.high] == pytest.approx([min(risks), max(risks)], rel=0.015)
        assert result.estimate == pytest.approx(0.18, abs=0.005)


def test_an_interval_prints_and_says_where_it_may_be_wider():
    result = fit(mortal, HALVING, {"death": 0.5})
    assert repr(result.interval(lambda model: model.patches[0].death)) == (
        "0.693 (95% interval 0.546 to 0.866)"
    )

    def only_below(model):
        if (death := model.patches[0].death) > 0.7:
            raise ValueError("that is too fast")
        return death

    partial = result.interval(only_below)
    assert partial.high <= 0.7 and partial.low == pytest.approx(0.546, abs=1e-3)
    assert "It may be wider" in repr(partial)
    assert "too few counts" in said(result.check())


def test_an_interval_that_rests_on_an_undetermined_parameter_is_not_trusted():
    def build(death, rate):
        return mortal(death).changed(hazards=[tc.Catastrophe(rate, survival=1)])

    result = fit(build, HALVING, {"death": 0.5, "rate": 1})
    found = result.interval(lambda model: model.hazards[0].rate)
    assert "rate could be followed no further" in said(found)
