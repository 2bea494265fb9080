"""A local search that meets a constraint, or does not converge."""

import pandas as pd
import pytest
from scipy import optimize

import tipcore as tc
from tests.support.fits import (
    HALVING,
    mortal,
    said,
)
from tiplab.fitting import fit, log_likelihood
from tiplab.fitting.search import optimise as search


def test_a_bound_that_ties_two_parameters_is_followed():
    def build(birth, death):
        if birth > death:
            raise ValueError("birth may not pass death.")
        return tc.Model([tc.Patch(birth, 0, death, 0)], 0, 120)

    counts = pd.Series([5, 8, 7, 12, 15, 14, 20])
    result = fit(build, counts, {"birth": 0.2, "death": 1})
    best = optimize.minimize_scalar(lambda x: -log_likelihood(build(x, x), counts), bounds=(0.1, 3))
    assert result.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert "estimate of birth is on a bound: birth may not pass death" in said(result)


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(search, "_ROUNDS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        result = fit(mortal, HALVING, {"death": 0.1}, starts=1)
    assert not result.converged and "did not converge" in repr(result)
    for derived in lambda: result.risk(1), lambda: result.forecast([3]), result.landscape:
        with pytest.raises(RuntimeError, match="did not converge"):
            derived()
