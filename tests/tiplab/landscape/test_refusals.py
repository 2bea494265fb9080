"""A bad landscape gets an error that names the cause."""

import pytest

import tipcore as tc
import tiplab

PAIR = tc.two_patch(0.51, 0.51, D=0.5)
PONDS = tiplab.Landscape(PAIR, ["fen", "tarn"], (1, 10))
CASES = {
    "2 different names": lambda: tiplab.Landscape(PAIR, ["fen", "fen"], (1, 10)),
    "'colour' cannot be changed": lambda: PONDS.changed(colour="green"),
    "for 2 patches": lambda: tiplab.Landscape(PAIR, ["a", "b"], (1, 1), coordinates=[(0, 1)]),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError), match=cause):
        CASES[cause]()
