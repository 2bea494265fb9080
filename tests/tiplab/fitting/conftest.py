"""Fits that several files share."""

import pytest

from tests.support.fits import DECLINE, HALVING, STORKS, mortal, trend
from tests.support.likelihoods import yearly
from tests.support.wolves import WOLVES, island
from tiplab.fitting import fit, fit_counts


@pytest.fixture(scope="session")
def wolves():
    return fit(island, WOLVES, {"growth": 0.3, "K": 20})


@pytest.fixture(scope="session")
def allee():
    return fit(island, WOLVES, {"growth": 0.3, "K": 20, "A": 3})


@pytest.fixture(scope="session")
def halving():
    return fit(mortal, HALVING, {"death": 0.1})


@pytest.fixture(scope="session")
def decline():
    return fit(trend, DECLINE, {"growth": 0.1})


@pytest.fixture(scope="session")
def storks():
    return fit_counts(yearly(STORKS.tolist()).rename("$torks$"), 6)
