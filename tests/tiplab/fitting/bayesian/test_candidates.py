"""The priors of the standard models."""

import numpy as np

from tests.support.fits import (
    VISITS,
)
from tiplab.fitting.bayesian.candidates import Prior


def test_the_priors_do_not_quicken_with_the_counting():
    weekly, daily = (Prior.of(np.array(VISITS), 5, gap, 1) for gap in (7 / 365, 1 / 365))
    assert weekly == daily
