"""Where a count goes in one step of time, as tables from which many runs draw at once."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, stats

import tipcore as tc

Floats = NDArray[np.float64]
Counts = NDArray[np.intp]

_NEGLIGIBLE = 1e-20
_BINS = 512
_BLOCK = 128


class Lottery:
    """Draws an outcome for each count n, with the chances in row n of a table.

    It inverts the cumulative distribution, so two similar tables turn the same uniform number
    into similar outcomes. That keeps runs with and without an action side by side.
    """

    def __init__(self, chances: Floats) -> None:
        cumulative = chances.cumsum(axis=1)
        rows, self._outcomes = np.nonzero(chances > 1e-16)
        self._ends = rows + cumulative[rows, self._outcomes] / cumulative[rows, -1]
        self._last = np.searchsorted(rows, np.arange(len(chances)), side="right") - 1
        # Most equal bins of [0, 1) lie within one outcome, and need no search. The rest hold -1.
        edges = np.searchsorted(self._ends, np.arange(len(chances) * _BINS + 1) / _BINS, "right")
        first, following = edges[:-1], np.minimum(edges[1:], self._last.repeat(_BINS))
        self._guide = np.where(first == following, self._outcomes[first], -1).astype(np.int16)

    def draw(self, counts: Counts, uniform: Floats) -> Counts:
        result = self._guide.take(counts * _BINS + (uniform * _BINS).astype(np.intp))
        unsure = np.flatnonzero(result < 0)
        n = counts[unsure]
        found = np.searchsorted(self._ends, n + uniform[unsure], side="right")
        result[unsure] = self._outcomes[np.minimum(found, self._last[n])]
        return result.astype(np.intp)


def leavers(rate: float, cap: int, time: float) -> Floats:
    """Entry [n, m] is the chance that m of n animals take a link within `time`."""
    chance = -math.expm1(-rate * time)
    mean = cap * chance
    most = min(cap, math.ceil(mean + 9 * math.sqrt(mean) + 15))
    return np.asarray(stats.binom.pmf(np.arange(most + 1), np.arange(cap + 1)[:, None], chance))


def transitions(patch: tc.Patch, cap: int, time: float) -> Floats:
    """Entry [n, m] is the chance that a patch on its own goes from n to m in `time`."""
    Q = tc.generator(tc.Model([patch], 0, cap))
    fastest = max(-Q.diagonal().min(), 1 / time)
    halvings = math.ceil(math.log2(fastest * time))
    # Over the shortened time, uniformisation gives exp(Qt) as a short sum of positive terms.
    term = total = sparse.eye_array(cap + 1, format="csr")
    jump = (term + Q / fastest) * (fastest * time / 2**halvings)
    for order in range(1, 19):
        term = term @ jump / order
        total = total + term
    chances: Floats = total.toarray()
    chances /= chances.sum(axis=1, keepdims=True)
    for _ in range(halvings):
        chances = squared(chances)
    return chances


def squared(chances: Floats) -> Floats:
    """The table for twice the time. Only the band that is not negligible is multiplied."""
    tops = range(0, len(chances), _BLOCK)
    used = [np.flatnonzero(chances[top : top + _BLOCK].any(axis=0))[[0, -1]] for top in tops]
    result = np.zeros(chances.shape)
    for top, (first, last) in zip(tops, used, strict=True):
        reach = np.array(used[first // _BLOCK : last // _BLOCK + 1])
        rows, via = slice(top, top + _BLOCK), slice(first, last + 1)
        columns = slice(reach.min(), reach.max() + 1)
        block = chances[rows, via] @ chances[via, columns]
        block[block < _NEGLIGIBLE] = 0
        result[rows, columns] = block / block.sum(axis=1, keepdims=True)
    return result
