"""A bad question about a network gets an error that names the cause."""

import pytest

import tipcore as tc
import tiplab

PAIR = tc.two_patch(0.51, 0.51, D=0.5)


def rare_fall(death):
    """Three patches that all but never lose an animal, and at once make good a loss."""
    return tc.exact_emulator(tc.Model([tc.Patch(1, 0, death, 0)] * 3, 0, cap=2), 2, 1)


CASES = {
    "takes an Emulator": lambda: tiplab.likeliest_path(PAIR),
    "below the smallest float": lambda: tiplab.likeliest_path(rare_fall(1e-200)),
    "first is None": lambda: tiplab.simulate_cascade_sizes(PAIR, 10, 1, first=None, runs=1, rng=0),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError), match=cause):
        CASES[cause]()
