"""The two ways in which a chain carries its distributions forward."""

import pytest

from tiplab.fitting.likelihood import value
from tiplab.fitting.likelihood.choice import Effort
from tipsolve import _uniformisation


@pytest.fixture(params=["as chosen", "by vectors"])
def method(request, monkeypatch):
    """Run a test twice: once with the matrix exponential, if it is chosen, and once without."""
    if request.param == "by vectors":
        monkeypatch.setattr(_uniformisation, "_MOST_DENSE_BYTES", 0)
        monkeypatch.setattr(value, "FOR_VALUE", Effort(100, 100, 100, 100))
