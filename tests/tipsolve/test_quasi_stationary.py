"""The quasi-stationary distribution at the limits of floats and of convergence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tipsolve
from tipsolve import _quasi_stationary


def test_the_decay_rate_of_a_chain_whose_rates_span_the_range_of_floats():
    """Two states swap at rate 1e150 and one leaks at 1e-155, so half of that is the rate."""
    Q = tipsolve.with_diagonal([[0, 0, 0], [1e-155, 0, 1e150], [0, 1e150, 0]])
    if np.finfo(np.longdouble).maxexp == np.finfo(float).maxexp:
        pytest.skip("long doubles are no wider than doubles here")
    shares, rate = tipsolve.quasi_stationary(Q, [0])
    assert_allclose([*shares, rate], [0, 0.5, 0.5, 0.5e-155], rtol=1e-12)


def test_parts_that_decay_almost_alike_are_refused_when_nothing_converges(monkeypatch):
    def fail(*arguments, **options):
        raise _quasi_stationary.linalg.ArpackError(-9999)

    monkeypatch.setattr(_quasi_stationary.linalg, "eigs", fail)
    Q = tipsolve.with_diagonal([[0, 0, 0], [1, 0, 0], [1.0001, 0, 0]])
    with pytest.raises(RuntimeError, match="almost the same rate"):
        tipsolve.quasi_stationary(Q, [0])
