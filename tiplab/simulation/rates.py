"""Look up rates in `ModelArrays`. Every simulator, and the planning, reads them through here."""

import numpy as np

from tiplab._compiled import helper, lean_kernel
from tiplab.simulation.arrays import BIRTH, DEATH, Hazards, Links, Patches
from tipmodel import Counts, Floats


@helper
def block_of(patches: Patches, i: int, count: float) -> int:
    """The first row of patch i's rates, on the side of its ceiling where `count` lies."""
    if count < patches.ceiling[i]:
        return int(patches.below_ceiling[i])
    return int(patches.above_ceiling[i])


@helper
def place_of(count: int, listed: int) -> tuple[int, float]:
    """The place of a count among `listed_counts`: a row, and the way towards the next."""
    if count < listed:
        return count, 0.0
    shift = 1
    while count >> shift >= listed:
        shift += 1
    return (count >> shift) + shift * (listed // 2), (count & ((1 << shift) - 1)) / (1 << shift)


@helper
def rate_at(rates: Floats, row: int | np.uint64, weight: float, reaction: int) -> float:
    """A reaction's rate, interpolated between a row and the next."""
    rate: float = rates[row, reaction]
    if weight > 0:
        rate += weight * (rates[np.int64(row) + 1, reaction] - rate)
    return rate


@helper
def arrivals_from(links: Links, i: int, sizes: Floats | Counts) -> float:
    """The rate at which migrants reach patch i, if the patches have these sizes."""
    rate = 0.0
    for link in range(links.into[i], links.into[i + 1]):
        rate += links.rates[link] * sizes[links.sources[link]]
    return rate


@helper
def link_at(links: Links, i: int, share: float) -> int:
    """The link out of patch i in whose cumulative share `share` falls, by bisection."""
    low, high = links.out[i], links.out[i + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        beyond = links.shares[middle] <= share
        low, high = (middle + 1 if beyond else low), (high if beyond else middle)
    return int(low)


@helper
def set_factors(hazards: Hazards, i: int, states: Counts, factors: Floats) -> None:
    """Set patch i's factors on births and deaths, from the states of its environments."""
    birth = death = 1.0
    for place in range(hazards.feels[i], hazards.feels[i + 1]):
        h = hazards.felt[place]
        birth *= hazards.factors[h, states[h], BIRTH]
        death *= hazards.factors[h, states[h], DEATH]
    factors[i, BIRTH] = birth
    factors[i, DEATH] = death


@lean_kernel
def fill_rates(patches: Patches, sizes: Floats, rates: Floats) -> None:
    """Fill in each patch's rates, as if it had no ceiling, at sizes that need not be whole."""
    for i in range(len(sizes)):
        count = int(sizes[i])
        block = patches.below_ceiling[i]
        row, weight = place_of(count, patches.listed[i])
        next_row, next_weight = place_of(count + 1, patches.listed[i])
        for j in range(rates.shape[1]):
            rates[i, j] = rate_at(patches.rates, block + row, weight, j)
            if sizes[i] > count:
                following = rate_at(patches.rates, block + next_row, next_weight, j)
                rates[i, j] += (sizes[i] - count) * (following - rates[i, j])
