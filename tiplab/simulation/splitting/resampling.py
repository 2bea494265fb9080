"""The step of a weighted ensemble that copies and merges walkers, and keeps every expectation.

Walkers are sorted into bins by level. A bin of weight W is given n walkers, drawn from its own in
proportion to their weights, and each gets the weight W/n. So each old walker expects to pass on
just the weight that it had, whatever the bins and whatever n.

No copying finds a catastrophe that strikes once in a million steps. So each walker is first cut
into branches, one in which no rare hazard acts during the next step and others in which one does.
Each branch takes its exact share of the weight, and is a bin of its own.

References
----------
Huber and Kim (1996), Biophysical Journal 70, 97–110.
"""

from dataclasses import dataclass

import numpy as np

from tipmodel import Counts, Floats

#: The width of a bin: the chances of the walkers in it differ by a factor of at most 1.6.
BIN_WIDTH = 0.5

#: A bin gets walkers in proportion to this power of its expected part of the answer. With 1 they
#: would trust the coordinate wholly, and with 0 spread evenly over levels that do not matter.
#: On three small models, powers from 0.4 to 0.7 cost about half as much as 0 did.
FOCUS = 0.6

#: Hazards with less than these chances in a step are forced. Each band is forced by itself, or the
#: rarest would still go unseen.
_BANDS = 0.1 / 30.0 ** np.arange(10)
_LEADING = 4  # bins that get equal numbers. Over a long wait the resting bins would take them all.
_FORCED_SHARE = 0.2  # of a bin's walkers, for each band


@dataclass(frozen=True)
class Offspring:
    """Each new walker's parent, weight and branch: 0 if no rare hazard acts, or else the band."""

    parents: Counts
    weights: Floats
    branches: Counts


def bands_of(exposures: Floats) -> Counts:
    """The band of each hazard of each walker, from its rate times the step: 0 if not forced."""
    return np.asarray((exposures[..., None] < _BANDS).sum(axis=2) * (exposures > 0))


def branch_chances(exposures: Floats, bands: Counts) -> Floats:
    """For each walker, the chance that band b is the rarest to act, or in column 0 that none is."""
    chances = np.empty((len(bands), bands.max(initial=0) + 1))
    quiet = np.ones(len(bands))
    for band in range(chances.shape[1] - 1, 0, -1):
        expected = (exposures * (bands == band)).sum(axis=1)
        chances[:, band] = -quiet * np.expm1(-expected)
        quiet *= np.exp(-expected)
    chances[:, 0] = quiet
    return chances


def hazard_waits(
    exposures: Floats, bands: Counts, branches: Counts, rng: np.random.Generator
) -> Floats:
    """Each hazard's unit-exponential wait, given the walker's branch. NaN leaves it to chance.

    A hazard acts within the step if its wait is less than its exposure.
    """
    waits = np.where(bands > branches[:, None], exposures + 1, np.nan)
    forced = np.flatnonzero(branches)
    own = exposures[forced] * (bands[forced] == branches[forced, None])
    sums = own.cumsum(axis=1)
    expected = sums[:, -1:]
    # The band's first event has an exponential time, cut off at the end of the step, and falls to
    # one hazard in proportion to its rate. The band's other hazards wait as usual from then.
    when, which = rng.random((2, len(forced), 1))
    first_at = -np.log1p(when * np.expm1(-expected)) / expected  # as a share of the step
    later = rng.standard_exponential(own.shape)
    later[np.arange(len(forced)), (sums <= which * expected).sum(axis=1)] = 0
    waits[forced] = np.where(own > 0, own * first_at + later, waits[forced])
    return waits


def outcome_chances(chances: Floats, bands: Counts) -> Floats:
    """As `branch_chances`, for outcomes that exclude each other and have these `chances`."""
    by_band = [(chances * (bands == band)).sum(axis=1) for band in range(1, bands.max() + 1)]
    return np.column_stack([1 - sum(by_band, np.zeros(len(bands))), *by_band])


def outcomes(
    chances: Floats, bands: Counts, branches: Counts, totals: Floats, rng: np.random.Generator
) -> Counts:
    """Each walker's outcome, or −1 for none, given its branch and that branch's chance."""
    sums = (chances * (bands == branches[:, None])).cumsum(axis=1)
    chosen = (sums <= (totals * rng.random(len(totals)))[:, None]).sum(axis=1)
    return np.where(chosen < chances.shape[1], chosen, -1)


def resample(
    levels: Floats, weights: Floats, chances: Floats, count: int, rng: np.random.Generator
) -> Offspring:
    """About `count` walkers in place of these, whose branches have the given `chances`."""
    order = np.argsort(levels, kind="stable")
    bins, bin_weights, demand = _binned(levels[order], weights[order])

    # A cell is one branch of one bin. Shares within it keep their digits however light it is.
    cells = (bins + len(demand) * np.arange(chances.shape[1])[:, None]).ravel()
    parts = (chances[order].T * weights[order]).ravel()
    cell_weights = np.bincount(cells, parts).astype(float, copy=False)
    shares = cell_weights.reshape(-1, len(demand)) / bin_weights
    shares[1:] = np.maximum(shares[1:], _FORCED_SHARE)
    wanted = (shares * demand).ravel() * (cell_weights > 0)
    numbers = np.ceil(count * wanted / wanted.sum()).astype(np.int64)

    picked, new_weights = _systematic(cells, parts, cell_weights, numbers, rng)
    branches, parents = np.divmod(picked, len(order))
    return Offspring(order[parents], new_weights, branches)


def _binned(levels: Floats, weights: Floats) -> tuple[Counts, Floats, Floats]:
    """For rising levels: each walker's bin, each bin's weight W, and its demand for walkers.

    A bin at the level ℓ expects to add W eˡ to the answer. Its demand is that to the power `FOCUS`,
    scaled so that the leading bins all have 1.
    """
    firsts = np.diff(np.floor(levels / BIN_WIDTH), prepend=-np.inf) > 0
    bins = np.cumsum(firsts) - 1
    bin_weights = np.bincount(bins, weights).astype(float, copy=False)
    promise = FOCUS * (np.log(bin_weights) + levels[firsts])
    return bins, bin_weights, np.exp(np.minimum(promise - np.sort(promise)[-_LEADING:][0], 0))


def _systematic(
    cells: Counts, parts: Floats, cell_weights: Floats, numbers: Counts, rng: np.random.Generator
) -> tuple[Counts, Floats]:
    """So many picks from each cell, in proportion to its `parts`, and the weight of each pick.

    This is systematic sampling: one random offset in each cell, and then evenly spaced points. The
    cells that have weight lie end to end, each of length 1.
    """
    held = np.flatnonzero(parts)
    reach = np.cumsum(parts[held] / cell_weights[cells[held]])
    filled = np.flatnonzero(cell_weights)
    numbers = np.maximum(numbers[filled], 1)
    cell = np.repeat(np.arange(len(filled)), numbers)
    place = np.arange(len(cell)) - (np.cumsum(numbers) - numbers)[cell]
    points = cell + (place + rng.random(len(filled))[cell]) / numbers[cell]
    picked = held[np.minimum(np.searchsorted(reach, points, side="right"), len(held) - 1)]
    return picked, (cell_weights[filled] / numbers)[cell]
