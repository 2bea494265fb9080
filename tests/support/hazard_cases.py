"""Models with life histories and hazards: the reference cases, and random mixtures of events."""

import itertools
import json
import math

import numpy as np

import tipcore as tc
from tests import DATA

CASES = json.loads((DATA / "reference_hazards.json").read_text("utf-8"))


def reference_model(case):
    hazards = [tc.Catastrophe(**each) for each in case.get("catastrophes", [])]
    hazards += [tc.Environment.bad_spells(**each) for each in case.get("bad_spells", [])]
    patches = [tc.Patch.from_life_history(**each) for each in case["patches"]]
    return tc.Model(patches, case["dispersal"], case["cap"], hazards=hazards)


def random_mixture(seed, most=6):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(1, 4))

    def maybe(scale):
        return scale * rng.uniform(0.1, 1) * (rng.random() < 0.6)

    def where():
        return None if rng.random() < 0.4 else rng.permutation(k)[: rng.integers(1, k + 1)]

    def patch():
        scale, change = rng.random(), int(rng.choice([-2, -1, 1, 3]))
        own = tc.Reaction("own", change, lambda n: scale * (1 + n) / (2 + n))
        return tc.Patch(
            maybe(2), maybe(0.3), rng.uniform(0.2, 1), maybe(0.3), *rng.integers(1, 4, 3),
            mate_finding=maybe(4), crowding=maybe(0.2), harvest=maybe(0.3),
            immigration=maybe(1), extra=[own] * rng.integers(2),
        )  # fmt: skip

    def environment():
        size, one_way = int(rng.integers(2, 4)), rng.random() < 0.3
        switches = rng.uniform(0.1, 1, (size, size)) * (1 - np.eye(size))
        switches, start = (np.triu(switches), 0) if one_way else (switches, None)
        return tc.Environment(switches, *rng.uniform(0.3, 2, (2, size)), where(), start)

    hazards = [tc.Catastrophe(rng.random(), maybe(1), where()) for _ in range(rng.integers(3))]
    hazards += [environment() for _ in range(rng.integers(3))]
    dispersal = rng.random((k, k)) * (rng.random((k, k)) < 0.7) * (1 - np.eye(k))
    caps = rng.integers(2, most - k + 2, k)
    return tc.Model([patch() for _ in range(k)], dispersal, caps, hazards=hazards)


def generator_by_loops(model):
    """The generator, written out state by state from the table of rates in the documentation."""
    k = len(model.cap)
    environments = [h for h in model.hazards if isinstance(h, tc.Environment)]
    sides = [len(each.switches) for each in environments]
    states = list(itertools.product(np.ndindex(*sides), np.ndindex(model.shape)))
    number = {state: i for i, state in enumerate(states)}
    Q, unit = np.zeros((len(states), len(states))), np.eye(k, dtype=int)

    def covers(hazard, i):
        return hazard.patches is None or i in hazard.patches

    def outcomes(now, counts):
        for i, (p, n) in enumerate(zip(model.patches, counts, strict=True)):
            acting = [(e, s) for e, s in zip(environments, now, strict=True) if covers(e, i)]
            fertile = math.prod(e.birth[s] for e, s in acting)
            deadly = math.prod(e.death[s] for e, s in acting)
            for change, rate in [
                (p.b, fertile * p.birth * n * n / (n + p.mate_finding) if n else 0),
                (p.a, fertile * p.cooperation * math.comb(n, 2)),
                (-1, deadly * p.death * n + p.crowding * n * n + p.harvest * n),
                (-p.c, p.competition * math.comb(n, 3)),
                (1, p.immigration),
                *((each.change, each.rate(n)) for each in p.extra),
            ]:
                yield now, counts + change * unit[i], rate
            for j, rate in enumerate(model.dispersal[i]):
                yield now, counts + unit[j] - unit[i], rate * n
        for e, each in enumerate(environments):
            for state, rate in enumerate(each.switches[now[e]]):
                yield (*now[:e], state, *now[e + 1 :]), counts, rate
        for each in (h for h in model.hazards if isinstance(h, tc.Catastrophe)):
            chances = [each.survival if covers(each, i) else 1 for i in range(k)]
            for left in np.ndindex(*np.add(counts, 1)):
                parts = zip(counts, left, chances, strict=True)
                chance = math.prod(math.comb(n, m) * s**m * (1 - s) ** (n - m) for n, m, s in parts)
                yield now, left, each.rate * chance

    for state in states:
        for now, counts, rate in outcomes(*state):
            if (after := (now, tuple(counts))) in number and after != state:
                Q[number[state], number[after]] += rate
    return Q - np.diag(Q.sum(axis=1))
