"""Random models in families, each hard for a simulator in its own way, with exact answers.

Most have a patch of a hundred animals or more, which leaps when time passes in steps.
"""

import bisect
import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

import tipcore as tc
import tiplab
from tiplab.simulation.ensemble import sample

life = tc.Patch.from_life_history


@dataclass
class Case:
    """Some scenarios, and what to ask of them.

    With no `below`, a short pilot finds a threshold that about a share `crossing` of runs cross.
    `total` is a model of one patch that has the law of the total, where the model is too large.
    """

    model: tc.Model
    start: tuple
    times: list
    below: int | None = None
    crossing: float = 0.5
    others: list = field(default_factory=list)
    minimum: bool = False
    total: tc.Model | None = None

    @property
    def scenarios(self):
        return [(self.model, self.start), *self.others]

    def exact(self):
        """The true value of each measure, shaped as `Ensemble` gives it."""
        if self.below is None:
            pilot = sample(self.scenarios[:1], self.times, runs=100, rng=0, measures=["minimum"])
            lowest = np.quantile(pilot.outcomes[0].lowest[0], self.crossing)
            self.below = min(int(lowest) + 1, sum(self.start))
        solvable = [(self.total, (sum(self.start),))] if self.total else self.scenarios
        found = {
            "risk": [tiplab.extinction_risk(*s, self.times, below=self.below) for s in solvable]
        }
        if self.minimum:
            found["minimum"] = [expected_minimum(*s, self.times[-1]) for s in solvable]
        if self.others:
            ends = {"risk": np.array(found["risk"])[:, -1], "minimum": found.get("minimum")}
            return {f"difference in {name}": ends[name][0] - ends[name][1] for name in found}
        if self.total:
            patch, moves = self.model.patches[0], np.array(self.model.dispersal)
            drift = moves + np.diag(patch.birth - patch.death - moves.sum(axis=1))
            return found | {"mean size": (self.start @ linalg.expm(drift * self.times[-1]))[:2]}
        joint = tiplab.distribution(self.model, self.start, self.times[-1:]).values[0]
        laws = [
            np.moveaxis(joint, i, 0).reshape(n, -1).sum(axis=1) for i, n in enumerate(joint.shape)
        ]
        return found | of_sizes(laws)


def of_sizes(laws):
    """The measures of each patch's last count, from its law."""
    return {
        "mean size": [law @ np.arange(len(law)) for law in laws],
        "median size": [np.searchsorted(law.cumsum(), 0.5) for law in laws],
        "empty": [law[0] for law in laws],
    }


def expected_minimum(model, start, time):
    """The first total, less the chance of falling under each threshold up to it."""

    def risk(below):
        return tiplab.extinction_risk(model, start, [time], below=below)[0]

    thresholds = range(sum(start), 0, -1)
    certain = bisect.bisect(thresholds, False, key=lambda below: risk(below) < 1 - 1e-4)
    rest = itertools.takewhile(lambda chance: chance > 1e-4, map(risk, thresholds[certain:]))
    return sum(start) - certain - sum(rest)


def roomy(K):
    return int(K + 9 * np.sqrt(K) + 3)


def logistic(rng, K, **more):
    return life(rng.uniform(0.3, 1), rng.uniform(0.8, 2), K, **more)


def lopsided(rng):
    """A lake fifty times its pond, both with Allee thresholds."""
    K = int(rng.integers(3, 6))
    lake = tc.Patch.from_thresholds(rng.uniform(10, 20) * K, 50 * K, 0.2, 0.4)
    pond = tc.Patch.from_thresholds(1, K + 2, 0.2, 0.4)
    out, back = rng.uniform(0.02, 0.13, 2)
    model = tc.Model([lake, pond], [[0, out], [back, 0]], (65 * K, 3 * K + 4))
    return Case(model, (int(rng.uniform(25, 45) * K), K), [rng.uniform(4, 10)])


def strong_dispersal(rng):
    sizes = rng.integers(70, 100, 2)
    patches = [life(rng.uniform(0.5, 1), 0.4, K) for K in sizes]
    there, back = rng.uniform(1.5, 3, 2)
    model = tc.Model(patches, [[0, there], [back, 0]], 170)
    return Case(model, tuple(sizes), [rng.uniform(0.3, 0.8)])


def one_way(rng):
    """A source, and a sink that is often full and turns its migrants away."""
    K, room = int(rng.integers(120, 220)), int(rng.integers(5, 20))
    sink = tc.Patch(rng.uniform(0, 0.5), 0, rng.uniform(0.8, 4), 0)
    links = [[0, rng.uniform(0.1, 0.4)], [0, 0]]
    return Case(tc.Model([logistic(rng, K), sink], links, (roomy(K), room)), (K, 0), [3])


def fast_competition(rng):
    """A crash from far above capacity, and a pond that turns over many times in a step."""
    K = int(rng.integers(100, 180))
    if rng.random() < 0.5:
        patch = tc.Patch(9, 0, 1, 8 * 6 / K**2)
        return Case(tc.Model([patch], 0, 4 * K), (4 * K,), [rng.uniform(0.1, 0.5)])
    pond = tc.Patch(rng.uniform(2, 8), 0, 1, rng.uniform(1, 5), c=int(rng.integers(1, 4)))
    model = tc.Model([logistic(rng, K), pond], [[0, 0.05], [0.2, 0]], (roomy(K), 12))
    return Case(model, (K, 3), [3])


def litters(rng):
    K, b, c = int(rng.integers(200, 400)), int(rng.integers(2, 7)), int(rng.integers(1, 4))
    growth = rng.uniform(0.2, 0.6)
    patch = tc.Patch((1 + growth) / b, 0, 1, 6 * growth / c / K**2, b=b, c=c)
    start = (int(K * rng.uniform(0.7, 1.2)),)
    return Case(tc.Model([patch], 0, 2 * K), start, [rng.uniform(1, 3)], minimum=rng.random() < 0.3)


def early_and_late(rng):
    K = int(rng.integers(80, 160))
    model = tc.Model([life(0.3, 2, K, K * rng.uniform(0.2, 0.4))], 0, roomy(2 * K))
    early = rng.random() < 0.5
    times = [0.01, 0.037, 0.3, 20] if early else [1.7, 9, 25]
    return Case(model, (K,), times, below=K - 2 if early else None, crossing=0.7)


def ceilings(rng):
    """A cap that is a real ceiling, with growth that presses against it."""
    cap = int(rng.integers(100, 300))
    model = tc.Model([tc.Patch(rng.uniform(1, 1.3), 0, 1, 0)], 0, cap)
    return Case(model, (int(cap * rng.uniform(0.6, 1)),), [rng.uniform(1, 4)])


def new_reactions(rng):
    K = int(rng.integers(100, 250))
    extra = [
        tc.Reaction("predation", -1, lambda n: 0.15 * K * n**2 / (n**2 + K**2 / 4)),
        tc.Reaction("quota", -1, lambda n: np.where(n > 0.8 * K, 0.3 * K, 0.0)),
        tc.Reaction("raid", -12, lambda n: 0.5),
    ][rng.integers(3)]
    more = {"harvest": rng.uniform(0, 0.1), "immigration": rng.uniform(0, 3), "extra": [extra]}
    patch = tc.Patch(1.6, 0, 1, 0, mate_finding=rng.uniform(0, 20), crowding=0.5 / K, **more)
    return Case(tc.Model([patch], 0, roomy(1.5 * K)), (K,), [1, 4])


def catastrophes(rng):
    K = int(rng.integers(100, 200))
    hazard = tc.Catastrophe(rng.uniform(0.1, 1), rng.uniform(0.3, 0.9))
    model = tc.Model([logistic(rng, K, allee_threshold=K / 10)], 0, roomy(K), hazards=[hazard])
    return Case(model, (K,), [0.4, 5], crossing=rng.uniform(0.2, 0.7))


def environments(rng):
    K = int(rng.integers(80, 160))
    spells = tc.Environment.bad_spells(*rng.uniform([1, 0.1, 0.2, 1], [6, 2, 1, 2]))
    decline = tc.Environment(np.eye(3, k=1) * rng.uniform(0.3, 1), birth=[1, 0.8, 0.5], start=0)
    hazards = [[spells], [decline], [spells, decline]][rng.integers(3)]
    return Case(tc.Model([logistic(rng, K)], 0, roomy(K), hazards=hazards), (K,), [1.3, 5])


def thresholds(rng):
    """Extinction itself, and thresholds that few runs cross, or nearly all."""
    K = int(rng.integers(100, 250))
    if rng.random() < 0.4:
        model = tc.Model([tc.Patch(0.5, 0, rng.uniform(1, 1.5), 0)], 0, 2 * K)
        return Case(model, (K,), [5, 8], below=int(rng.choice([1, 5])))
    model = tc.Model([logistic(rng, K)], 0, roomy(K))
    return Case(model, (K,), [1, 4], crossing=rng.choice([0.02, 0.1, 0.95]))


def minima(rng):
    """Populations that grow, hold steady or fall."""
    K = int(rng.integers(100, 200))
    start = (int(K * rng.choice([0.4, 0.7, 1, 1.4])),)
    model = tc.Model([logistic(rng, K)], 0, roomy(1.5 * K))
    return Case(model, start, [rng.uniform(1, 5)], minimum=True)


def many_patches(rng):
    """Where every animal has the same rates, the total is one patch, however they move."""
    k, patch = int(rng.integers(3, 9)), tc.Patch(rng.uniform(0.8, 1.1), 0, 1, 0)
    start = tuple(np.geomspace(200, 4, k).astype(int))
    moves = rng.exponential(rng.choice([0.1, 1]) / k, (k, k)) * (rng.random((k, k)) < 0.7)
    np.fill_diagonal(moves, 0)
    cap = 2 * sum(start)
    total = tc.Model([patch], 0, cap)
    return Case(tc.Model([patch] * k, moves, cap), start, [0.5, 1.5], total=total)


def differences(rng):
    K, cut = int(rng.integers(80, 130)), rng.uniform(0.02, 0.1)
    kind = rng.integers(3)

    def build(death=1.0, rate=0.3):
        hazards = [tc.Catastrophe(rate, 0.8)] * int(kind == 2)
        return tc.Model([tc.Patch(1.6, 0, death, 0, crowding=0.6 / K)], 0, 2 * K, hazards=hazards)

    other = [(build(1 - cut), (K,)), (build(), (K + 10,)), (build(rate=0.3 + cut), (K,))][kind]
    return Case(build(), (K,), [3], others=[other], minimum=kind == 0)


def noise(rng):
    """A logistic patch in ordinary years, which may have a threshold, or bad spells too."""
    K, sd = int(rng.integers(150, 600)), rng.uniform(0.1, 0.35)
    patch = logistic(rng, K, allee_threshold=K / 8 * rng.integers(2))
    hazards = [tc.Noise(sd), *[tc.Environment.bad_spells(4, 1, birth=0.7)] * (rng.random() < 0.3)]
    model = tc.Model([patch], 0, 6 * K, hazards=hazards)
    return Case(model, (int(K * rng.uniform(0.5, 1.3)),), [1, rng.uniform(2, 5)])


def noisy_declines(rng):
    """From hundreds of animals, whose noise leaps, down to the last, whose events are followed."""
    start, lifespan = int(rng.integers(100, 400)), rng.uniform(1, 2)
    patch = life(-rng.uniform(0.3, 0.8) / lifespan, lifespan)
    model = tc.Model([patch], 0, 8 * start, hazards=[tc.Noise(rng.uniform(0.15, 0.4))])
    extinction = rng.random() < 0.5
    times = [8 * lifespan, 12 * lifespan] if extinction else [1, 3]
    return Case(model, (start,), times, below=1 if extinction else None)


def noisy_regulation(rng):
    """Crowding that acts on births, a ceiling, or nothing but a cap that the noise meets."""
    K, sd = int(rng.integers(300, 700)), rng.uniform(0.12, 0.3)
    kind = ["births", "ceiling", "ceiling", "cap"][rng.integers(4)]
    patch = life(0.1, 2) if kind == "cap" else life(rng.uniform(0.2, 0.5), 2, K, regulation=kind)
    model = tc.Model([patch], 0, int(1.5 * K) if kind == "cap" else 5 * K, hazards=[tc.Noise(sd)])
    return Case(model, (int(K * rng.uniform(0.8, 1.4)),), [rng.uniform(1, 2.5)])


def noisy_links(rng):
    """A patch whose noise leaps, linked to one whose noise is followed."""
    K, few = int(rng.integers(70, 110)), int(rng.integers(4, 9))
    links = [[0, rng.uniform(0.005, 0.03)], [rng.uniform(0, 0.3), 0]]
    patches, hazard = [logistic(rng, K), logistic(rng, few)], tc.Noise(rng.uniform(0.2, 0.3, 2))
    return Case(tc.Model(patches, links, (3 * K, 4 * few), hazards=[hazard]), (K, few), [3])


FAMILIES = {
    "patches fifty times apart": lopsided,
    "strong dispersal": strong_dispersal,
    "one-way dispersal": one_way,
    "fast competition": fast_competition,
    "litters": litters,
    "early and late times": early_and_late,
    "ceilings": ceilings,
    "new reactions": new_reactions,
    "catastrophes": catastrophes,
    "environments": environments,
    "thresholds": thresholds,
    "expected minima": minima,
    "many patches": many_patches,
    "differences": differences,
    "noise": noise,
    "noisy declines": noisy_declines,
    "noisy regulation": noisy_regulation,
    "noisy links": noisy_links,
}
