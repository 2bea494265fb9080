"""Bad input, and answers that no float can hold, get an error that names the cause."""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
import tipsolve
from tiplab import meanfield, paper
from tiplab.plots import landscapes
from tiplab.plots.chapters import diagrams
from tiplab.simulation.ensemble import sample

PAIR = tc.two_patch(0.51, 0.51, D=0.5)
PATCH, STILL = PAIR.patches[0], tc.Patch(0, 0, 0, 0)
PONDS = tiplab.Landscape(PAIR, ["fen", "tarn"], (1, 10))
FRANTIC = tc.Model([tc.Patch(1e308, 0, 1e308, 0)], 0, 10)
TABLE = pd.DataFrame(
    {"name": ["fen"], "population": 5, "growth_rate": 0.5, "lifespan": 2, "carrying_capacity": 9}
)
HALVING = pd.Series([100, 50, 25])


def mortal(death, patches=1):
    return tc.Model([tc.Patch(0, 0, death, 0)] * patches, 0, cap=100)


def fitted(**options):
    return tiplab.fit(mortal, HALVING, {"death": 0.5}, **options)


def futures(**options):
    return sample([(PAIR, (1, 10))], [1], runs=10, rng=0, **options)


def one(patch, cap="auto", start=1, **options):
    return tiplab.Landscape(tc.Model([patch], 0, cap, **options), ["fen"], [start])


def swept(function, **axes):
    return tiplab.sweep(function, axes or {"x": [1]}, progress=False)


def rare_fall(death):
    """Three patches that all but never lose an animal, and at once make good a loss."""
    return tc.exact_emulator(tc.Model([tc.Patch(1, 0, death, 0)] * 3, 0, cap=2), 2, 1)


MODELS = {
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
SOLVES = {
    "a rate passes the largest float": lambda: tc.generator(FRANTIC),
    "odds are undefined": lambda: tc.Emulator(("H", "L"), np.zeros((2, 2)), 0, 0).odds,
    "odds of recovery pass": lambda: tc.Emulator(("H", "L"), np.zeros((2, 2)), 1, 1e-320).odds,
    "'HM' is not one of": lambda: tc.emulator(PAIR, 10, 1).rate("HM", "HH"),
    "for two patches": lambda: tc.exact_emulator(tc.Model([PATCH] * 3, 0, 3), 3, 1).three_state(),
    "r is undefined": lambda: tc.emulator(tc.Model([STILL] * 2, 0, 3), 3, 1),
    "at least 2": lambda: tc.recovery_odds(tc.two_patch(0.5, 0.5, 0.5, cap=1)),
    "sum to one": lambda: tipsolve.propagate([[-1, 1], [0, 0]], [0.5, 0.6], [1]),
    "1e300 jumps": lambda: tiplab.distribution(PAIR, (1, 10), [1e305]),
    "no state is left": lambda: paper.condition_number(tc.Model([PATCH], 0, 1), (1,)),
    "takes an Emulator": lambda: tiplab.likeliest_path(PAIR),
    "below the smallest float": lambda: tiplab.likeliest_path(rare_fall(1e-200)),
    "continuum": lambda: meanfield.steady_states(
        tc.Model([tc.Patch(0, 0, 1, 0, extra=[tc.Reaction("birth", 1, lambda n: n)])], 0, 50)
    ),
}
SIMULATIONS = {
    "shorter unit of time": lambda: tiplab.simulate(FRANTIC, (5,), [1], runs=1, rng=0),
    "largest float": lambda: sample([(FRANTIC, (5,))], [1], runs=1, rng=0),
    "caps must add up": lambda: tiplab.simulate(PAIR.changed(cap=2**62), (1, 1), 1, runs=1, rng=0),
    "first is None": lambda: tiplab.simulate_cascade_sizes(PAIR, 10, 1, first=None, runs=1, rng=0),
    "measure is 'size'": lambda: futures().difference("size"),
    "was not recorded": lambda: futures(measures=["risk"]).minimum(),
}
LANDSCAPES = {
    "2 different names": lambda: tiplab.Landscape(PAIR, ["fen", "fen"], (1, 10)),
    "'colour' cannot be changed": lambda: PONDS.changed(colour="green"),
    "for 2 patches": lambda: tiplab.Landscape(PAIR, ["a", "b"], (1, 1), coordinates=[(0, 1)]),
    "a row and a column for each": lambda: tiplab.read_landscape(TABLE, np.zeros((2, 2))),
    "several levels": lambda: tiplab.read_landscape(pd.concat({"a": TABLE}, axis=1)),
    "'name' holds the date": lambda: tiplab.read_landscape(TABLE.assign(name=pd.Timestamp(0))),
    "characters": lambda: tiplab.read_landscape(TABLE.assign(name="x" * 5000)),
    "decimal is ';'": lambda: tiplab.read_landscape(TABLE, decimal=";"),
    "with decimal=','": lambda: tiplab.read_landscape(TABLE.assign(lifespan="2.5"), decimal=","),
    "encoding 'runes'": lambda: tiplab.read_landscape(TABLE, encoding="runes"),
    "time is 3: give the heading of a column": lambda: tiplab.read_counts(TABLE, time=3),
    "finite .x, y.": lambda: landscapes.patch_map(PONDS, [(0, 0)]),
    "nothing to draw": lambda: landscapes.elasticity_chart(pd.DataFrame({"elasticity": [np.nan]})),
    "those of tc.emulator": lambda: diagrams.state_diagram("HL", np.zeros((2, 2))),
}
ANALYSES = {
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
FITS = {
    "level is 1": lambda: fitted(level=1),
    "'birth' was not fitted": lambda: fitted().profile("birth", [1]),
    "returned 2 numbers": lambda: fitted().interval(lambda model: [1, 2]),
    "returned inf": lambda: fitted().interval(lambda model: np.inf),
    "give no site": lambda: tiplab.fit(
        lambda death: mortal(death, 2), pd.DataFrame([[4, 4], [2, 3]]), {"death": 0.5}
    ).risk(1, site=0),
    "times too uneven": lambda: tiplab.log_likelihood(mortal(1), HALVING.set_axis([0, 1e-30, 1])),
}
SWEEPS = {
    "name it after a keyword": lambda: swept(abs, **{"two words": [1]}),
    "without calling it": lambda: swept(3),
    "give each a name": lambda: swept(lambda x: {1: x}),
    "disagree on the labels of 'site'": lambda: swept(
        lambda x: {name: pd.Series([x], pd.Index([name], name="site")) for name in "ab"}
    ),
}
CASES = [
    case
    for group in (MODELS, SOLVES, SIMULATIONS, LANDSCAPES, ANALYSES, FITS, SWEEPS)
    for case in group.items()
]


@pytest.mark.parametrize(("cause", "call"), CASES, ids=[cause for cause, _ in CASES])
def test_the_error_names_its_cause(cause, call):
    with pytest.raises((TypeError, ValueError, OverflowError, tiplab.SweepError), match=cause):
        call()
