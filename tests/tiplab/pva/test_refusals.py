"""A bad request for an analysis gets an error that names the cause."""

import math

import pytest

import tipcore as tc
import tiplab
from tests.support.analysis_cases import doomed

PAIR = tc.two_patch(0.51, 0.51, D=0.5)
PATCH = PAIR.patches[0]
PONDS = tiplab.Landscape(PAIR, ["fen", "tarn"], (1, 10))


def one(patch, cap="auto", start=1, **options):
    return tiplab.Landscape(tc.Model([patch], 0, cap, **options), ["fen"], [start])


CASES = {
    "landscape is a Model": lambda: tiplab.viability(PAIR, 10),
    "is a Viability.*its .landscape": lambda: tiplab.risk_curve(tiplab.viability(PONDS, 0), 1),
    "one count for each of 2": lambda: tiplab.risk_curve(PONDS, 1, start=5),
    "holds at most 10": lambda: tiplab.risk_curve(PONDS, 1, start=(1, 11)),
    "'bog': choose from 'fen', 'tarn'": lambda: tiplab.risk_curve(PONDS, 1, of=["fen", "bog"]),
    "positions from 0 to 1": lambda: tiplab.risk_curve(PAIR, 1, start=(1, 1), of=2),
    "unknown patch True": lambda: tiplab.risk_curve(PONDS, 1, of=[True, False]),
    "each only once": lambda: tiplab.risk_curve(PONDS, 1, of=["fen", 0]),
    "one or more patches": lambda: tiplab.risk_curve(PONDS, 1, of=[]),
    "since is -1": lambda: tiplab.risk_curve(PONDS, 1, since=-1),
    "since": lambda: tiplab.risk_curve(PONDS, 2, since=1, method="splitting"),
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


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": -1}, "horizon is -1"),
        ({"horizon": math.nan}, "horizon is nan"),
        ({"animals": 2.5}, "whole number"),
        ({"animals": 9}, "would pass its cap of 10"),
        ({"death_cut": 10}, "fraction from 0 to 1"),
        ({"link_rate": -0.1}, "link_rate"),
        ({"confidence": 95}, "confidence"),
        ({"only": ["add 2 animals to a"]}, "not an action of these sizes"),
        ({"runs": 0}, "runs"),
        ({"runs": 10**12}, "the limit is 100,000,000"),
        ({"runs": 10**8, "method": "simulation"}, "GB, and the limit is"),
        ({"method": "splitting"}, "risk_curve alone"),
        ({"below": 0}, "below"),
        ({"measure": "mean"}, "measure"),
        ({"kinds": ["lose"]}, "choose from"),
        ({"kinds": ["cut harvest"]}, "nothing to act on"),
        ({"migrants": "return"}, "migrants"),
        ({"method": "fast"}, "method"),
        ({"animals": 0, "death_cut": 0}, "no action"),
        ({"horizon": 1e9, "method": "simulation"}, "steps"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        tiplab.rank_actions(doomed(2, cap=10), **{"horizon": 1, "animals": 1} | options)
