"""The compiled loop of the pattern emulator: Gillespie's direct method, on flips of whole patches.

The patches' rates are the leaves of a binary tree of sums. Choosing a patch is one walk down it,
and a flip changes only the rates of that patch and of those that it feeds.

References
----------
D. T. Gillespie (1977), Exact stochastic simulation of coupled chemical reactions.
"""

import math
from typing import NamedTuple

import numpy as np

from tiplab._compiled import helper, kernel
from tiplab.networks.phases import NODES, RISE, SLOWEST, SPACING, STICK, TOUCH
from tipmodel import Counts, Flags, Floats


class Tables(NamedTuple):
    """What `Site.table` gives, for each distinct site. `site` says which one each patch has."""

    site: Counts
    least: Floats
    at_zero: Floats
    splines: Floats


class Feeds(NamedTuple):
    """Who feeds whom, as the three arrays of a CSR matrix.

    `extra` is the inflow that a link carries from a high patch, over that from a low one. `base`
    is each patch's inflow when all are low.
    """

    starts: Counts
    targets: Counts
    extra: Floats
    base: Floats


class Run(NamedTuple):
    """The state of one run, which `flip_until` changes in place.

    Attributes
    ----------
    high, inflow : array
        Of each patch.
    feeders : array
        How many high patches feed each patch.
    first_low, first_high : array
        When each patch first touched low, and when it was first high, or ``inf``.
    tree : array
        Node m is the sum of nodes 2m and 2m + 1. The second half holds the patches' rates.
    clock : array
        The time, and the time at which all were first low at once, or ``inf``.
    rises : array
        Its one entry counts the recoveries until then.
    """

    high: Flags
    inflow: Floats
    feeders: Counts
    first_low: Floats
    first_high: Floats
    tree: Floats
    clock: Floats
    rises: Counts


@helper
def _value(tables: Tables, patch: int, column: int, inflow: float) -> float:
    site = tables.site[patch]
    share = max(inflow, 0.0) / tables.least[site]
    place = math.log(max(share, 1.0)) / SPACING
    interval = min(int(place), NODES - 2)
    logarithm = 0.0
    for power in range(4):
        logarithm = logarithm * (place - interval) + tables.splines[site, column, interval, power]
    value = math.exp(logarithm)
    if share < 1:
        value = share * value + (1 - share) * tables.at_zero[site, column]
    return value if value > SLOWEST else 0.0


@kernel
def look_up(tables: Tables, column: int, inflows: Floats, values: Floats) -> None:
    """Fill `values` with one column of each patch's solves, at its inflow."""
    for patch in range(len(inflows)):
        values[patch] = _value(tables, patch, column, inflows[patch])


@helper
def _refresh(tables: Tables, run: Run, patch: int) -> None:
    node = len(run.tree) // 2 + patch
    run.tree[node] = _value(tables, patch, TOUCH if run.high[patch] else RISE, run.inflow[patch])
    while node > 1:
        node //= 2
        run.tree[node] = run.tree[2 * node] + run.tree[2 * node + 1]


@helper
def _choose(tree: Floats, share: float) -> int:
    node = 1
    mark = share * tree[1]
    while node < len(tree) // 2:
        node *= 2
        if mark >= tree[node] and tree[node + 1] > 0:  # rounding must not lead to a rate of zero
            mark -= tree[node]
            node += 1
    return node - len(tree) // 2


@kernel
def flip_until(tables: Tables, feeds: Feeds, run: Run, draws: Floats, until: float) -> int:
    """Carry a run on to the time `until`, or until it has used all its `draws`.

    Each row of `draws` holds three uniform numbers, for the wait, the patch, and whether a touch
    sticks. Returns the number of rows used.
    """
    highs = 0
    for patch in range(len(run.high)):
        highs += run.high[patch]
    for row in range(len(draws)):
        time = run.clock[0] - math.log1p(-draws[row, 0]) / run.tree[1]
        if not time < until:
            run.clock[0] = until
            return row + 1
        run.clock[0] = time
        patch = _choose(run.tree, draws[row, 1])
        if run.high[patch]:
            run.first_low[patch] = min(run.first_low[patch], time)
            if highs == 1:
                run.clock[1] = min(run.clock[1], time)
            if draws[row, 2] >= _value(tables, patch, STICK, run.inflow[patch]):
                continue
        else:
            run.first_high[patch] = min(run.first_high[patch], time)
            run.rises[0] += run.clock[1] == math.inf

        change = -1 if run.high[patch] else 1
        run.high[patch] = change > 0
        highs += change
        _refresh(tables, run, patch)
        for link in range(feeds.starts[patch], feeds.starts[patch + 1]):
            fed = feeds.targets[link]
            run.feeders[fed] += change
            run.inflow[fed] += change * feeds.extra[link]
            if run.feeders[fed] == 0:  # so that rounding leaves no trickle
                run.inflow[fed] = feeds.base[fed]
            _refresh(tables, run, fed)
    return len(draws)


def new_run(tables: Tables, feeds: Feeds, high: Flags) -> Run:
    """A run at time 0, in the pattern `high`."""
    k = len(high)
    sending = np.repeat(high, np.diff(feeds.starts))
    inflow = feeds.base + np.bincount(feeds.targets[sending], feeds.extra[sending], k)
    feeders = np.bincount(feeds.targets[sending], minlength=k).astype(np.int64)
    touch, rise = np.zeros((2, k))
    look_up(tables, TOUCH, inflow, touch)
    look_up(tables, RISE, inflow, rise)
    levels = [np.pad(np.where(high, touch, rise), (0, 2 ** (k - 1).bit_length() - k))]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0][::2] + levels[0][1::2])
    clock = np.array([0, math.inf if high.any() else 0], dtype=float)
    first = np.where(high, math.inf, 0), np.where(high, 0, math.inf)
    tree = np.concatenate([[0.0], *levels])
    return Run(high.copy(), inflow, feeders, *first, tree, clock, np.zeros(1, dtype=np.int64))
