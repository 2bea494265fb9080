"""Correlated noise at small counts: the two conditions that define it, on random models.

With correlation 1 and no crowding, the total of split patches has the risk of one patch. And an
unlinked patch has the risk that it has with no correlation. The exact solver gives both.
"""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tiplab.simulation.driver import Simulator
from tiplab.simulation.ensemble import sample

life = tc.Patch.from_life_history

#: There are enough runs for each risk to have this relative standard error, unless it is small.
PRECISION = 0.025
MOST_RUNS = 10_000
#: Far above every start. It keeps the rare runs that grow large from costing most of the time.
CAP = 800


def exact_risks(patch, sd, start, times, below=1):
    model = tc.Model([patch], 0, CAP, hazards=[tc.Noise(sd)])
    return tiplab.extinction_risk(model, [start], times, below=below)


def time_for(patch, sd, start, below, wanted):
    """A time at which the exact risk is near `wanted`, that risk, and the runs to measure it."""
    times = np.geomspace(0.1, 25, 16)
    risks = exact_risks(patch, sd, start, times, below)
    best = abs(risks - wanted).argmin()
    runs = int((1 - risks[best]) / risks[best] / PRECISION**2)
    return times[best], risks[best], min(runs, MOST_RUNS)


def split_totals(rng):
    """Equal or unequal patches, linked or not, with a threshold that is near, far or extinction."""
    k, lifespan, sd = int(rng.choice([2, 5, 12, 30])), rng.uniform(2, 8), rng.uniform(0.1, 0.35)
    sizes = min(rng.choice([4, 8, 20]), 150 / k) * rng.lognormal(0, rng.choice([0, 0.8]), k)
    start = np.ceil(sizes).astype(int).tolist()
    below = max(1, int(sum(start) * rng.choice([0.3, 0.5, 0.8, 0 if sum(start) < 60 else 0.2])))
    patch = life(rng.uniform(-0.05, 0.02) if below > 1 else rng.uniform(-0.1, -0.07), lifespan)
    time, risk, runs = time_for(patch, sd, sum(start), below, rng.uniform(0.15, 0.35))
    model = tc.Model([patch] * k, rng.choice([0, 0.3]) / k, CAP, hazards=[tc.Noise(sd, 1)])
    for method, stepped in {"next reaction": False, "steps": True}.items():
        question = {"below": below, "stepped": stepped, "measures": ["risk"], "progress": False}
        found = sample([(model, start)], [time], runs=runs, rng=rng, **question)
        yield method, found.risk().value.item() / risk
    simulator = Simulator(model)
    followed = simulator.start(start, runs, rng)
    simulator.advance(followed, time, simulator.watch(below))
    yield "rejection", followed.stopped.mean() / risk


def unlinked_patches(rng):
    """A small patch of any kind, beside one of any size, with any correlation."""
    K, sd, lifespan = int(rng.integers(5, 20)), rng.uniform(0.2, 0.45), rng.uniform(2, 6)
    growth = rng.uniform(0.1, 0.25)
    patch = [
        life(growth, lifespan, K),
        life(growth, lifespan, K, K / 5),
        life(growth, lifespan, K, regulation="ceiling"),
        life(-growth / 2, lifespan),
    ][rng.integers(4)]
    time, risk, runs = time_for(patch, sd, K, 1, rng.uniform(0.15, 0.35))
    other, correlation = int(rng.choice([15, 60])), rng.choice([1, 1, 0.7, 0.3, -0.8])
    noise = tc.Noise([sd, 0.2], correlation)
    model = tc.Model([patch, life(0.5, 2, other)], 0, CAP, hazards=[noise])
    for method, stepped in {"next reaction": False, "steps": True}.items():
        question = {"stepped": stepped, "measures": ["size"], "progress": False}
        found = sample([(model, (K, other))], [time], runs=runs, rng=rng, **question)
        yield method, found.empty().value[0, 0] / risk
    simulator = Simulator(model)
    followed = simulator.start((K, other), runs, rng)
    simulator.advance(followed, time)
    yield "rejection", (followed.counts[:, 0] == 0).mean() / risk


@pytest.mark.verify
@pytest.mark.parametrize(
    ("family", "usual", "worst"), [(split_totals, 0.05, 0.15), (unlinked_patches, 0.1, 0.2)]
)
def test_correlated_risks_are_those_of_one_patch(family, usual, worst):
    found = pd.DataFrame(dict(family(np.random.default_rng([1, i]))) for i in range(20))
    print(f"\n{family.__name__}, simulated risk over exact\n{found.describe().round(3)}")
    errors = abs(found - 1)
    assert (errors.mean() < usual).all()
    assert (errors < worst).all(axis=None), found[(errors >= worst).any(axis=1)]
