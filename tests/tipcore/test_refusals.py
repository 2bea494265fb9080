"""Bad input, or an answer that no float can hold, gets an error that names the cause."""

import numpy as np
import pytest

import tipcore as tc

PAIR = tc.two_patch(0.51, 0.51, D=0.5)
PATCH, STILL = PAIR.patches[0], tc.Patch(0, 0, 0, 0)
FRANTIC = tc.Model([tc.Patch(1e308, 0, 1e308, 0)], 0, 10)
CASES = {
    "a rate passes the largest float": lambda: tc.generator(FRANTIC),
    "odds are undefined": lambda: tc.Emulator(("H", "L"), np.zeros((2, 2)), 0, 0).odds,
    "odds of recovery pass": lambda: tc.Emulator(("H", "L"), np.zeros((2, 2)), 1, 1e-320).odds,
    "'HM' is not one of": lambda: tc.emulator(PAIR, 10, 1).rate("HM", "HH"),
    "for two patches": lambda: tc.exact_emulator(tc.Model([PATCH] * 3, 0, 3), 3, 1).three_state(),
    "r is undefined": lambda: tc.emulator(tc.Model([STILL] * 2, 0, 3), 3, 1),
    "at least 2": lambda: tc.recovery_odds(tc.two_patch(0.5, 0.5, 0.5, cap=1)),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError), match=cause):
        CASES[cause]()
