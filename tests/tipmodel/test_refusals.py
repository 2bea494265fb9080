"""A bad part of a model gets an error that names the cause."""

import pytest

import tipcore as tc

PAIR = tc.two_patch(0.51, 0.51, D=0.5)
PATCH, STILL = PAIR.patches[0], tc.Patch(0, 0, 0, 0)
CASES = {
    "must be a whole number": lambda: tc.two_patch(0.5, 0.5, 0.5, N="ten"),
    'one a patch, or "auto"': lambda: tc.Model([PATCH], 0, "automatic"),
    "one name for each patch": lambda: tc.Model([PATCH] * 2, 0, 5, names="ab"),
    "give 2 different ones": lambda: tc.Model([PATCH] * 2, 0, 5, names=["a", "a"]),
    "list of Noise, Catastrophe or Environment": lambda: tc.Model([PATCH], 0, 5, hazards=[0.1]),
    "list of Reaction objects": lambda: tc.Patch(1, 0, 1, 0, extra=[len]),
    "name is 3": lambda: tc.Reaction(3, 1, abs),
    "function": lambda: tc.Reaction("quota", -1, 2.0),
    "scales_with is 'harvest'": lambda: tc.Reaction("quota", -1, abs, scales_with="harvest"),
    "with equal rows": lambda: tc.Environment([[0, 1], [1]]),
    r"shape \(1, 2\)": lambda: tc.Environment([[0, 1]]),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError), match=cause):
        CASES[cause]()
