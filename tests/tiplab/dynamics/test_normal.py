"""The normal approximation to the logarithm of a large population."""

import math

import numpy as np
import pytest
import xarray as xr

from tests.support.likelihoods import patch
from tiplab.dynamics.averaging import Draw
from tiplab.dynamics.normal import normal_forecast
from tipmodel import Distribution

DECLINING = patch(-0.1)


def forecast(start, gaps):
    return normal_forecast([Draw(DECLINING, Distribution.of(DECLINING, start))], np.array(gaps))


def test_the_mean_and_variance_are_those_of_the_linear_process():
    [[late]], _ = forecast([10**7], [10.0])
    left = math.exp(-0.1 * 10)
    assert late.marginal().mean == pytest.approx(10**7 * left, rel=1e-6)
    assert late.marginal().moment(2) == pytest.approx(10**7 * 4 * left * (1 - left), rel=1e-3)


def test_a_start_with_two_peaks_is_not_taken_to_be_normal():
    assert forecast(xr.DataArray([0.5, 0.5], {"n1": [3000, 6000]}, ["n1"]), [1.0, 3.0]) is None
