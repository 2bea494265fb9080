"""The distribution of one patch's count, on a lattice that may be coarse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tipmodel import Distribution, Floats

_MOST_MIXED = 4_000  # nodes of a mixture of lattices: some hundreds to a standard deviation


@dataclass(frozen=True, eq=False)
class Marginal:
    """The `chances` of some `counts`. On a coarse lattice each is spread evenly over its cell."""

    counts: Floats
    chances: Floats

    @classmethod
    def of(cls, joint: Distribution, patch: int = 0) -> "Marginal":
        """That of one patch, in a distribution over all of them and the environment."""
        return cls(joint.axes[patch], joint.margin(patch))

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
    """The ends of the ranges that the counts stand for, which reach no further than they do."""
    return np.concatenate([[counts[0] - 0.5], (counts[1:] + counts[:-1]) / 2, [counts[-1] + 0.5]])


def mixture(parts: Sequence[Marginal], weights: ArrayLike) -> Marginal:
    """The weighted mean of some distributions, on the counts of all their lattices together."""
    shares = np.divide(weights, np.sum(weights))
    longest = max((part.counts for part in parts), key=len)
    if all(np.array_equal(part.counts, longest[: len(part.counts)]) for part in parts):
        chances = np.zeros(len(longest))
        for part, share in zip(parts, shares, strict=True):
            chances[: len(part.counts)] += share * part.chances
        return Marginal(longest, chances)
    counts = np.unique(np.concatenate([part.counts for part in parts]))
    counts = counts[:: math.ceil(len(counts) / _MOST_MIXED)]
    edges = cell_edges(counts)
    edges[[0, -1]] = -np.inf, np.inf
    cumulative = [
        np.interp(edges, cell_edges(part.counts), np.append(0, part.chances.cumsum()))
        for part in parts
    ]
    return Marginal(counts, np.diff(shares @ cumulative))


def marginals_of(axes: Sequence[Floats], vectors: Floats) -> list[list[Marginal]]:
    """For each patch, its distribution in each column of `vectors`, whose rows are the states."""
    table = vectors.reshape(-1, *map(len, axes), vectors.shape[1])
    others = set(range(table.ndim - 1))
    return [
        [Marginal(axis, column) for column in table.sum(axis=tuple(others - {1 + i})).T]
        for i, axis in enumerate(axes)
    ]
