"""Landscapes with many actions whose true effects are known, by code that shares none with ours."""

import numpy as np
from scipy import linalg

import tipcore as tc
from tiplab.landscape import Landscape

SIZES = {"animals": 2, "link_rate": 0, "death_cut": 0.2, "harvest_cut": 0.5}


def linear_risk(birth, death, animals, time):
    """The chance that a linear birth–death process is extinct (Kendall's formula)."""
    shrunk = np.exp((birth - death) * time)
    return (death * (shrunk - 1) / (birth * shrunk - death)) ** animals


def unlinked(births, deaths, harvests, start):
    patches = [
        tc.Patch(b, 0, d, 0, harvest=h) for b, d, h in zip(births, deaths, harvests, strict=True)
    ]
    return Landscape(tc.Model(patches, 0, "auto"), [str(i) for i in range(len(start))], start)


def after(row, deaths, harvests, start):
    """The losses per animal and the counts, after the action in a row of a ranking."""
    here = np.arange(len(start)) == int(row.patch)
    death = deaths * (1 - row.size * here * (row.kind == "lower death"))
    harvest = harvests * (1 - row.size * here * (row.kind == "cut harvest"))
    return death + harvest, start + row.size * here * (row.kind == "add animals")


def islands(rng, k, risk, spread):
    """Unlinked declining patches, and a function for the true reduction in risk by each action.

    Risks of unlinked patches multiply. The horizon makes the whole about `risk`, and `spread` is
    how unlike the patches are. At 0 the actions of each kind are tied.
    """
    deaths, harvests = np.exp(spread * rng.normal(size=k)), np.full(k, 0.2)
    births, start = 0.4 * deaths, np.full(k, 2)
    times = np.geomspace(0.1, 50, 200)[:, None]
    risks = linear_risk(births, deaths + harvests, start, times).prod(axis=1)
    horizon = float(times[np.searchsorted(risks, risk), 0])

    def reduction(row):
        today = linear_risk(births, deaths + harvests, start, horizon).prod()
        return today - linear_risk(births, *after(row, deaths, harvests, start), horizon).prod()

    return unlinked(births, deaths, harvests, start), horizon, reduction


def dwindling(rng, k, spread):
    """Patches with no births, whose lowest total is their last, and the true gain in it."""
    deaths, harvests = np.exp(spread * rng.normal(size=k)), np.full(k, 0.2)
    start = rng.integers(2, 9, k)

    def gain(row):
        losses, counts = after(row, deaths, harvests, start)
        return counts @ np.exp(-losses) - start @ np.exp(-deaths - harvests)

    return unlinked(np.zeros(k), deaths, harvests, start), 1, gain


def linked(rng):
    """Three linked patches with a catastrophe, and the true reduction from a dense exponential."""
    births, links = rng.uniform(0.7, 1.2, 3), rng.uniform(0, 0.3, (3, 3)) * (1 - np.eye(3))
    deaths, harvests, start = np.ones(3), np.zeros(3), rng.integers(1, 4, 3)

    def model(losses, links):
        patches = [tc.Patch(b, 0, d, 0) for b, d in zip(births, losses, strict=True)]
        return tc.Model(patches, links, 5, hazards=[tc.Catastrophe(0.2, 0.5, [1])])

    def risk(losses, counts, links):
        chain = model(losses, links)
        return linalg.expm(4 * tc.generator(chain).toarray())[chain.index(counts.astype(int)), 0]

    today = risk(deaths, start, links)

    def reduction(row):
        changed = links.copy()
        if row.to:
            pair = int(row.patch), int(row.to)
            changed[pair] = changed[pair] + row.size if row.kind == "add link" else 0
        return today - risk(*after(row, deaths, harvests, start), changed)

    return Landscape(model(deaths, links), ["0", "1", "2"], start), 4, reduction
