"""A bad request for an analysis gets an error that names the cause."""

import pytest

import tipcore as tc
import tiplab

PAIR = tc.two_patch(0.51, 0.51, D=0.5)
PATCH, STILL = PAIR.patches[0], tc.Patch(0, 0, 0, 0)
PONDS = tiplab.Landscape(PAIR, ["fen", "tarn"], (1, 10))


def one(patch, cap="auto", start=1, **options):
    return tiplab.Landscape(tc.Model([patch], 0, cap, **options), ["fen"], [start])


CASES = {
    "landscape is a Model": lambda: tiplab.viability(PAIR, 10),
    "confidence is 0.05": lambda: tiplab.risk_curve(PONDS, [1], confidence=0.05),
    "needs a generation time": lambda: tiplab.viability(PONDS, 1).threshold_met,
    "actions pass the limit": lambda: tiplab.rank_actions(
        tiplab.Landscape(tc.Model([PATCH] * 30, 0.1, 30), list(map(str, range(30))), [5] * 30),
        horizon=1,
        corridors=900,
    ),
    "if we lower the death rate in fen by 10%, growth is unbounded": lambda: tiplab.rank_actions(
        one(tc.Patch(0.95, 0, 1, 0)), 1
    ),
    "give a dict of names": lambda: tiplab.elasticities(abs, [1.0]),
    "change is 0": lambda: tiplab.elasticities(lambda x: x, {"x": 1}, change=0),
    "population cannot move either way": lambda: tiplab.landscape_elasticities(
        one(PATCH, cap=1), 1, numbers=["population"]
    ),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError), match=cause):
        CASES[cause]()
