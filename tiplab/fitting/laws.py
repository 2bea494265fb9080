"""The law of one patch's number or count, on a lattice that may be coarse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiplab.fitting.likelihood.observation import MOST_SUMMED, Observation
from tipmodel import Floats
from tipmodel.lattice import coarse_counts, gaps_beside, has_every_count, widths

_TAIL_SPACING = 0.02  # of the counts that count error adds above the highest true number
_MOST_IN_TAIL = 100  # of those counts, which is 16 to a standard deviation
_HIGHEST = 1e15  # whole numbers are exact as floats up to here
_TAILS = 6  # standard deviations of count error that they cover, which leaves out 1e-9


@dataclass(frozen=True, eq=False)
class Law:
    """The `chances` of some `counts`. On a coarse lattice each is spread evenly over its cell."""

    counts: Floats
    chances: Floats

    @property
    def mean(self) -> float:
        """The expected count."""
        return float(self.counts @ self.chances)

    @property
    def empty(self) -> float:
        """The chance of 0."""
        return float(self.chances[0]) if self.counts[0] == 0 else 0.0

    def moment(self, power: int) -> float:
        """The moment about the mean."""
        return float((self.counts - self.mean) ** power @ self.chances)

    def quantile(self, share: float, strictly: bool = False) -> int:
        """The least count whose cumulative chance reaches `share`, or `strictly` passes it."""
        below = self.chances.cumsum()
        i = min(int(below.searchsorted(share, "right" if strictly else "left")), len(below) - 1)
        low, high = cell_edges(self.counts)[i : i + 2]
        if high - low == 1:
            return int(self.counts[i])
        part = 1 - (below[i] - share) / max(self.chances[i], 1e-300)
        return int(np.rint(low + (high - low) * min(max(part, 0), 1)))

    def band(self, confidence: float) -> tuple[int, int]:
        """The range with at most (1 − confidence)/2 beyond each end."""
        tail = (1 - confidence) / 2
        return self.quantile(tail, strictly=True), self.quantile(1 - tail)

    def tails(self, count: float) -> tuple[float, float]:
        """The chances of this count or fewer, and of this count or more."""
        edges = cell_edges(self.counts)
        under = np.clip((count + 0.5 - edges[:-1]) / np.diff(edges), 0, 1)
        over = np.clip((edges[1:] - (count - 0.5)) / np.diff(edges), 0, 1)
        return float(under @ self.chances), float(over @ self.chances)


def cell_edges(counts: Floats) -> Floats:
    """The ends of the ranges that the counts stand for."""
    below, above = gaps_beside(counts)
    return np.append(counts - below / 2, counts[-1] + above[-1] / 2)


def mixture(laws: Sequence[Law]) -> Law:
    """The mean of some distributions, on the counts of all their lattices together."""
    counts = np.unique(np.concatenate([law.counts for law in laws]))
    edges = cell_edges(counts)
    edges[[0, -1]] = -np.inf, np.inf
    below = [np.interp(edges, cell_edges(x.counts), np.append(0, x.chances.cumsum())) for x in laws]
    return Law(counts, np.diff(np.mean(below, axis=0)))


def laws_of(axes: Sequence[Floats], vectors: Floats) -> list[list[Law]]:
    """For each patch, its law in each column of `vectors`, which are laws over all the states."""
    table = vectors.reshape(-1, *map(len, axes), vectors.shape[1])
    others = set(range(table.ndim - 1))
    return [
        [Law(axis, column) for column in table.sum(axis=tuple(others - {1 + i})).T]
        for i, axis in enumerate(axes)
    ]


def counted(laws: Sequence[Law], observation: Observation) -> list[Law]:
    """The laws of the counts that would be made, from laws of the true number on one lattice."""
    if not observation.hides:
        return list(laws)
    present, chances = laws[0].counts, np.column_stack([law.chances for law in laws])
    found = countable(present, observation)
    return [Law(found, column) for column in (counting(present, found, observation) @ chances).T]


def countable(present: Floats, observation: Observation) -> Floats:
    """A lattice for the counts that could be made of these numbers."""
    p, top = observation.detection, float(present[-1])
    if has_every_count(present) and top <= MOST_SUMMED:
        found = np.arange(top + 1)
    else:
        found = np.unique(np.rint(p * present))
    reach = _TAILS * math.sqrt(observation.log_variance(max(p * top, 1)))
    highest = min(top * math.exp(reach), _HIGHEST) if observation.count_error else top
    spacing = max(_TAIL_SPACING, reach / _MOST_IN_TAIL)
    return np.union1d(found, coarse_counts(highest, spacing, bottom=found[-1]))


def counting(present: Floats, found: Floats, observation: Observation) -> Floats:
    """The chance of a count in each cell of `found` (rows), from each number `present`."""
    edges = cell_edges(found)
    edges[[0, -1]] = -0.5, np.inf
    # A coarse count stands for a range of numbers, which has a variance of its own.
    blur = (widths(present) ** 2 - 1) / 12 / np.maximum(present, 1) ** 2
    return observation.between(edges[:-1], edges[1:], present, blur).T
