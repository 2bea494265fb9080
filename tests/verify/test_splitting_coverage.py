"""Do the intervals of splitting hold their level? Rare risks and times against the exact solver."""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tiplab.simulation.splitting import rare_risk

pytestmark = pytest.mark.verify

L = tc.Patch.from_life_history
TIMES = np.geomspace(0.7, 12, 17)


def patch(rng, size):
    return L(rng.uniform(0.8, 1.8), 1, size, rng.choice([0, 0.05, 0.12]) * size)


def landscape(rng, sizes, dispersal, room=1.8, **extras):
    sizes = [int(size) for size in sizes]
    caps = [int(room * size) + 10 for size in sizes]
    return tc.Model([patch(rng, size) for size in sizes], dispersal, caps, **extras), sizes


def threshold(rng):
    """One large patch, and a fall to far above zero."""
    model, start = landscape(rng, [rng.uniform(80, 160)], 0)
    return model, start, int(rng.uniform(0.05, 0.35) * start[0])


def strong_links(rng):
    return *landscape(rng, rng.uniform(20, 50, 2), 10 ** rng.uniform(-1, 0.3)), 1


def weak_links(rng):
    return *landscape(rng, rng.uniform(20, 50, 2), 10 ** rng.uniform(-3.5, -1.7)), 1


def lopsided(rng):
    """A large patch beside a small one, whose animals may live far shorter or longer."""
    large, small, pace = int(rng.uniform(60, 110)), int(rng.uniform(4, 12)), 4 ** rng.uniform(-1, 1)
    links = np.fliplr(np.diag(10 ** rng.uniform([-3, -2], [-1.5, 0])))
    patches = [patch(rng, large), L(pace, 1 / pace, small)]
    return tc.Model(patches, links, (2 * large, 35)), (large, small), 1


def catastrophes(rng):
    """Shared or local, from common and mild to once in a million lifetimes and severe."""
    rarity = rng.uniform(1, 6)
    places = [None] if rng.random() < 0.6 else [0, 1]
    hazards = [tc.Catastrophe(10**-rarity, 0.7 / rarity, where) for where in places]
    return *landscape(rng, rng.uniform(25, 50, 2), 0.05, hazards=hazards), 1


def environments(rng):
    between, where = 10 ** rng.uniform(1, 4), rng.choice([None, 0])
    spells = tc.Environment.bad_spells(between, 0.7, rng.uniform(0.2, 0.6), 1.3, where, start=0)
    return *landscape(rng, rng.uniform(25, 45, 2), 0.05, hazards=[spells]), 1


def noise(rng):
    sizes = rng.uniform(25, 45, 2) if rng.random() < 0.6 else [rng.uniform(60, 110)]
    return *landscape(rng, sizes, 0.05, 2.2, hazards=[tc.Noise(rng.uniform(0.1, 0.3))]), 1


def three_patches(rng):
    """A row of three, with a threshold on their total."""
    links = 10 ** rng.uniform(-2, -0.3) * (np.eye(3, k=1) + np.eye(3, k=-1))
    return *landscape(rng, rng.uniform(9, 18, 3), links, 1), int(rng.integers(1, 5))


def source_and_sink(rng):
    """Immigrants keep coming, so that an empty patch is no end."""
    size = int(rng.uniform(30, 60))
    patches = [L(1, 1, size, immigration=rng.uniform(0.1, 2)), L(-0.3, 1)]
    links = [[0, rng.uniform(0.05, 0.2)], [0.05, 0]]
    return tc.Model(patches, links, (2 * size, 45)), (size, 10), int(rng.integers(1, 8))


def unlinked(rng):
    """So many that the exact answer is only to be had as a product."""
    return *landscape(rng, rng.uniform(6, 20, rng.integers(4, 13)), 0), 1


def rare_events(rng):
    """A crash by a reaction, or a spell that hides behind common switches, or both."""
    size, rate = int(rng.uniform(25, 45)), 10 ** rng.uniform(-12, -5)
    loss = int(rng.uniform(0.6, 1) * size)
    crash = tc.Reaction("crash", -loss, lambda n: rate * (n >= loss))
    switches = [[0, 1, rate], [1, 0, 0], [1, 0, 0]]
    spells = tc.Environment(switches, [1, 0.9, 0], [1, 1, 4], start=0)
    extra, hazards = [([crash], []), ([], [spells]), ([crash], [spells])][rng.integers(3)]
    crowded = tc.Patch(2, 0, 0.5, 0, crowding=1.5 / size, extra=extra)
    return tc.Model([crowded], 0, 2 * size + 10, hazards=hazards), [size], 1


FAMILIES = [
    threshold,
    strong_links,
    weak_links,
    lopsided,
    catastrophes,
    environments,
    noise,
    three_patches,
    source_and_sink,
    unlinked,
    rare_events,
]


def exact_risks(model, start, below):
    if len(start) < 4:
        return tiplab.extinction_risk(model, start, TIMES, below=below)
    parts = zip(model.patches, model.cap, start, strict=True)
    return np.prod([exact_risks(tc.Model([p], 0, cap), [n], 1) for p, cap, n in parts], axis=0)


def rare_case(family, rng, power):
    """A model of the family, and the time at which its risk is nearest to 10 to minus `power`."""
    while True:
        model, start, below = family(rng)
        risks = exact_risks(model, start, below)
        if (within := np.flatnonzero((risks > 1e-20) & (risks < 1e-5))).size:
            nearest = within[np.argmin(abs(np.log10(risks[within]) + power))]
            return model, start, below, TIMES[nearest], risks[nearest]


def survey(each):
    for number, family in enumerate(FAMILIES):
        for i, power in enumerate(np.linspace(5, 20, each)):
            rng = np.random.default_rng([number, i])
            model, start, below, time, exact = rare_case(family, rng, power)
            found = rare_risk(model, start, [time], below=below, rng=rng, progress=False)
            yield {
                "family": family.__name__,
                "time": time,
                "exact": exact,
                "ratio": found.risk[0] / exact,
                "covers": found.low[0] <= exact <= found.high[0],
                "events": found.events,
            }


def test_intervals_cover_rare_risks():
    found = pd.DataFrame(survey(10))
    print(found.groupby("family")[["covers", "ratio", "events"]].mean(), found.covers.mean())
    assert found.exact.min() < 1e-19 and found.exact.max() > 1e-6
    assert found.covers.mean() >= 0.9
    # At a true 95%, one of the families has four misses in ten less than one time in fifty.
    assert found.groupby("family").covers.sum().min() >= 7
    assert abs(found.ratio.mean() - 1) < 3 * found.ratio.sem()
