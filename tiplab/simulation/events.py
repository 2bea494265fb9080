"""What an event does to a run, and what a `Watch` sees of it. Both exact methods use these.

An event that would pass a cap is drawn like any other and then turned back, which leaves the
distribution of the counts exactly that of the master equation.
"""

import math
from typing import NamedTuple

import numpy as np

from tiplab._compiled import helper
from tiplab.simulation.arrays import Hazards
from tiplab.simulation.rates import set_factors
from tiplab.simulation.runs import Runs, Watch
from tiplab.simulation.streams import GOLDEN, binomial, stream
from tipmodel import Counts, Flags, Floats


class Run(NamedTuple):
    """One `row` of `Runs`, as views of the fields that its events change."""

    row: int
    counts: Counts
    states: Counts
    factors: Floats
    first: Floats
    fractions: Floats


@helper
def run_at(runs: Runs, row: int) -> Run:
    """The run in this row."""
    return Run(
        row,
        runs.counts[row],
        runs.states[row],
        runs.factors[row],
        runs.first[row],
        runs.fractions[row],
    )


@helper
def move(counts: Counts, cap: Counts, source: int, target: int) -> bool:
    """Move one animal, unless its target is full. Returns whether it went."""
    if counts[target] >= cap[target] or counts[source] <= 0:
        return False
    counts[source] -= 1
    counts[target] += 1
    return True


@helper
def hazard_event(
    hazards: Hazards, h: int, draw: float, run: Run, key: np.uint64, stretch: int
) -> int:
    """Switch an environment, or let a catastrophe strike. Returns the change in the total.

    `draw` is uniform from 0 to the hazard's rate. `key` and `stretch` fix each animal's fate.
    """
    counts = run.counts
    states = run.states
    after = change = 0
    while hazards.switches[h, states[h], after] < draw:
        after += 1
    states[h] = after
    for place in range(hazards.covers[h], hazards.covers[h + 1]):
        i = hazards.covered[place]
        if hazards.survival[h] < 1:
            spared = binomial(counts[i], hazards.survival[h], stream(key, stretch, i) + GOLDEN)
            change += spared - counts[i]
            counts[i] = spared
        else:
            set_factors(hazards, i, states, run.factors)
    return change


@helper
def list_covered(hazards: Hazards, h: int, stale: Counts) -> int:
    """List the patches under hazard h in `stale`, after its first entry. Returns its length."""
    first = hazards.covers[h]
    for place in range(first, hazards.covers[h + 1]):
        stale[1 + place - first] = hazards.covered[place]
    return int(1 + hazards.covers[h + 1] - first)


@helper
def begin_watch(counts: Counts, first: Floats, inside: Flags) -> tuple[int, int]:
    """Forget the last run. Returns the total, and how many patches were never in the range."""
    total = unseen = 0
    for i in range(len(counts)):
        total += counts[i]
        unseen += first[i] == math.inf
        inside[i] = False
    return total, unseen


@helper
def watched_total(watch: Watch, counts: Counts, total: int) -> int:
    """The total of the patches that are watched, given the `total` of all."""
    if len(watch.of) == 0:
        return total
    watched = 0
    for i in range(len(counts)):
        watched += counts[i] * watch.of[i]
    return watched


@helper
def look(
    watch: Watch, i: int, count: int, time: float, first: Floats, inside: Flags
) -> tuple[int, int]:
    """Note whether patch i is in the watch's range.

    Returns the change in the number of patches that are in it, and in the number that ever were.
    """
    if len(watch.low) == 0 or inside[i] == (watch.low[i] <= count <= watch.high[i]):
        return 0, 0
    inside[i] = not inside[i]
    if inside[i] and first[i] == math.inf:
        first[i] = time
        return 1, 1
    return (1 if inside[i] else -1), 0


@helper
def must_stop(watch: Watch, counts: Counts, watched: int, inside: int, unseen: int) -> bool:
    """Whether a run has met anything at which the watch stops. `watched` is its total."""
    if inside >= watch.needed or (watch.until_all_seen and unseen == 0):
        return True
    return watched < watch.below or in_mask(watch, counts)


@helper
def in_mask(watch: Watch, counts: Counts) -> bool:
    """Whether the watch has a mask, and it holds these counts. Only a few patches can have one."""
    index = 0
    for i in range(len(watch.strides)):
        index += counts[i] * watch.strides[i]
    return len(watch.mask) > 0 and watch.mask[index]
