"""A checked generator as a directed graph, and which of its states lead where."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tipsolve._inputs import checked_rates, checked_shape
from tipsolve._shocks import Shocked
from tipsolve._types import Flags, Indices, Shape

_FEW = 500  # up to this many states, shocks are quicker merged into the other rates


@dataclass(frozen=True)
class Chain:
    """The rates between different states, the lattice that the states form, and any shocks."""

    rates: sparse.csr_array
    shape: tuple[int, ...] | None
    shocks: Shocked | None = None

    @classmethod
    def of(cls, Q: Any, shape: Shape = None, *, factored: bool = False) -> "Chain":
        """The chain of `Q`. Only if `factored` may it keep its shocks apart from its rates."""
        shocks = Q if isinstance(Q, Shocked) else None
        rates = checked_rates(Q if shocks is None else shocks.calm)
        chain = cls(rates, checked_shape(shape, rates.shape[0]), shocks)
        return chain if factored and chain.size > _FEW else chain.merged()

    def merged(self) -> "Chain":
        if self.shocks is None:
            return self
        return Chain(checked_rates(self.shocks.merged()), self.shape)

    @property
    def size(self) -> int:
        return int(self.rates.shape[0])

    def mask(self, states: Indices) -> Flags:
        chosen = np.zeros(self.size, dtype=bool)
        chosen[states] = True
        return chosen

    def leading_to(self, goal: Flags, blocked: Flags | None = None) -> Flags:
        """The states with a path to `goal` that does not pass through a `blocked` state."""
        graph = self._open(blocked).T.tocsr()
        free = True if blocked is None else ~blocked
        return self._closure(graph, goal, lambda shocks, found: (shocks.onward(found) > 0) & free)

    def reached_from(self, sources: Flags, blocked: Flags | None = None) -> Flags:
        """The states at the end of a path from `sources` that passes through no `blocked` one."""
        graph = self._open(blocked)
        free = True if blocked is None else ~blocked
        return self._closure(graph, sources, lambda shocks, x: shocks.arriving(x & free) > 0)

    def _closure(
        self, graph: sparse.csr_array, found: Flags, by_shock: Callable[[Shocked, Flags], Flags]
    ) -> Flags:
        """All that the graph and any shocks reach, taking turns."""
        while True:
            found = _search(graph, found)
            if self.shocks is None or not (fresh := by_shock(self.shocks, found) & ~found).any():
                return found
            found |= fresh

    def _open(self, blocked: Flags | None) -> sparse.csr_array:
        if blocked is None or not blocked.any():
            return self.rates
        rates = self.rates.copy()
        rates.data *= np.repeat(~blocked, np.diff(rates.indptr))
        rates.eliminate_zeros()
        return rates

    def closed_classes(self) -> tuple[Indices, Indices]:
        """The communicating class of each state, and the classes that nothing leaves."""
        count, labels = csgraph.connected_components(self.rates, connection="strong")
        origins = np.repeat(labels, np.diff(self.rates.indptr))
        return labels, np.setdiff1d(range(count), origins[origins != labels[self.rates.indices]])


def _search(graph: sparse.csr_array, sources: Flags) -> Flags:
    """One breadth-first search, from an extra vertex that points to all the sources."""
    n = len(sources)
    whole = graph.indices.dtype
    heads = np.concatenate([graph.indices, np.flatnonzero(sources)], dtype=whole)
    ends = np.concatenate([graph.indptr, [len(heads)]], dtype=whole)
    joined = sparse.csr_array((np.ones(len(heads)), heads, ends), shape=(n + 1, n + 1))
    found = np.zeros(n + 1, dtype=bool)
    found[csgraph.breadth_first_order(joined, n, return_predecessors=False)] = True
    return found[:n]
