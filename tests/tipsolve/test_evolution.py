"""exp(tQ) times a vector, against a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tipsolve


@pytest.mark.parametrize("time", [3, 40, 900, 1e5])
def test_a_cycle(time):
    Q = np.roll(np.eye(50), 1, axis=1) - np.eye(50)
    expected = np.fft.ifft(np.exp(time * (np.exp(-2j * np.pi * np.arange(50) / 50) - 1))).real
    assert_allclose(tipsolve.propagate(Q, 0, [time])[0], expected, atol=1e-10)
