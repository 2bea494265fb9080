"""A bad request for a fit, or of a fit, gets an error that names the cause."""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.fits import HALVING


def mortal(death, patches=1):
    return tc.Model([tc.Patch(0, 0, death, 0)] * patches, 0, cap=100)


def fitted(**options):
    return tiplab.fit(mortal, HALVING, {"death": 0.5}, **options)


CASES = {
    "confidence is 1": lambda: fitted(confidence=1),
    "'birth' was not fitted": lambda: fitted().profile("birth", [1]),
    "returned 2 numbers": lambda: fitted().interval(lambda model: [1, 2]),
    "returned inf": lambda: fitted().interval(lambda model: np.inf),
    "give no site": lambda: tiplab.fit(
        lambda death: mortal(death, 2), pd.DataFrame([[4, 4], [2, 3]]), {"death": 0.5}
    ).risk(1, site=0),
    "times too uneven": lambda: tiplab.log_likelihood(mortal(1), HALVING.set_axis([0, 1e-30, 1])),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError), match=cause):
        CASES[cause]()
