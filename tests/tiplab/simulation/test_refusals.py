"""What cannot be simulated gets an error that names the cause."""

import pytest

import tipcore as tc
import tiplab
from tiplab.simulation.ensemble import sample

PAIR = tc.two_patch(0.51, 0.51, D=0.5)
FRANTIC = tc.Model([tc.Patch(1e308, 0, 1e308, 0)], 0, 10)


def futures(**options):
    return sample([(PAIR, (1, 10))], [1], runs=10, rng=0, **options)


CASES = {
    "shorter unit of time": lambda: tiplab.simulate(FRANTIC, (5,), [1], runs=1, rng=0),
    "largest float": lambda: sample([(FRANTIC, (5,))], [1], runs=1, rng=0),
    "caps must add up": lambda: tiplab.simulate(PAIR.changed(cap=2**62), (1, 1), 1, runs=1, rng=0),
    "measure is 'size'": lambda: futures().difference("size"),
    "was not recorded": lambda: futures(measures=["risk"]).minimum(),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError), match=cause):
        CASES[cause]()
