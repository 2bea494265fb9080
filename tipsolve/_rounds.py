"""Solve a chain with shocks one round at a time, where a round lasts until the next shock.

The chain without its shocks is sparse, so it is eliminated once, with a shock as one more exit.
Let M carry a vector across one round and the shock that ends it. Let b be the reward gathered in
a round, g the chance of leaving for good in it, and e the vector of ones. The total reward is
b + Mb + M²b + …, and the same sum of g is e. So if Mʲb lies between `low` and `high` times Mʲg in
every state, the rest of the sum lies between those multiples of Mʲe. The two ratios meet once the
chain has forgotten its start, which can be very long before it leaves.

A chain with several long-lived states does not forget. The likeliest state of each is then made
an anchor: rounds end there, and the small chain among the anchors is solved directly. And once the
rounds have cost as much as a dense elimination would, that takes over.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import InitVar, dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from tipsolve._chain import Chain
from tipsolve._elimination import Elimination
from tipsolve._memory import memory_limit
from tipsolve._plan import Batch, make_plan
from tipsolve._precision import NEGLIGIBLE, Scaled
from tipsolve._residence import residence_times
from tipsolve._types import Flags, Floats, Indices, Reals

_TOLERANCE = 3e-15  # times the square root of the number of rounds, as rounding errors grow
_PATIENCE = 4_000  # rounds still to come, beyond which anchors are the quicker way
_KNOWN = 40  # rounds whose Mʲg and Mʲe are kept for later solves
_MOST_SHOCKS = 1e4  # before the leak, in a solve for a row, whose rounding error grows with them
_ANCHORS = 8  # added at once
_LEVELS = 3  # times that anchors are added, before the shocks are merged in


def totals(
    chain: Chain,
    plan: list[Batch],
    scaled: Scaled,
    inside: Flags,
    rewards: list[Reals],
    progress: bool,
) -> Reals:
    """From each state `inside`, the total of each reward until the chain leaves: a column each."""
    if chain.shocks is not None:
        return Rounds(chain, plan, scaled, inside, progress=progress).solve(np.stack(rewards, 1))
    solved = Elimination(plan, scaled.rates, scaled.into(~inside), rewards, progress=progress)
    return solved.substitute(solved.carried[:, 1:])


@dataclass(eq=False)
class Rounds:
    """Solves (diag q − R)x = b on the states `inside`, each of which also leaks at rate `leak`."""

    chain: Chain
    plan: InitVar[list[Batch]]
    scaled: Scaled
    inside: Flags
    leak: float = 0
    level: int = 0  # the times that anchors have been added
    progress: bool = False

    def __post_init__(self, plan: list[Batch]) -> None:
        rates = self.scaled.rates
        assert self.scaled.shocks is not None
        self._shocks = self.scaled.shocks
        self.exits = self.scaled.into(~self.inside) + self.leak
        ends = rates @ (~self.inside).astype(rates.dtype) + self.leak + self._shocks.struck
        self._calm = Elimination(plan, rates, ends, [], reusable=True, progress=self.progress)
        self._budget = _affordable(self.chain.size)
        # The first few Mʲg and Mʲe, which every solve shares.
        self._known = [np.stack([self._calm.solve(self.exits * self.inside), self.inside])]
        self._instead: Callable[[Reals], Reals] | None = None

    def solve(self, b: Reals) -> Reals:
        """The columns x, for the columns `b`. They are zero outside."""
        b = b * self.inside[:, None]
        if self._instead is None:
            if (x := self._summed(b)) is not None:
                return x
            anchor = self.level < _LEVELS and self._budget > 0
            self._instead = self._anchored() if anchor else self.merged.solve
        return self._instead(b)

    def solve_left(self, b: Floats) -> Floats:
        """The row x with x(diag q − R) = b, by GMRES. It needs a leak, and is right in norm."""
        shocks = self._shocks.struck.max() / self.leak
        size = len(b)
        if shocks < _MOST_SHOCKS and self._budget > 0:
            rest = linalg.LinearOperator((size, size), lambda x: x - self.next_row(x), dtype=float)
            first = self.next_row(0 * b, b)
            tolerance = 4e-15 * (1 + shocks)
            found, failed = linalg.gmres(rest, first, rtol=tolerance, restart=100, maxiter=10)
            if not failed:
                return np.asarray(found)
        self._budget = 0
        return self.merged.solve_left(b)

    @functools.cached_property
    def merged(self) -> Elimination:
        """The dense elimination, which always works if it fits in memory."""
        whole = self.chain.merged()
        rates = whole.rates.astype(self.exits.dtype)
        rates.data = np.ldexp(rates.data, self.scaled.shift)
        plan = make_plan(whole, self.inside, reusable=True)
        return Elimination(plan, rates, self.exits, [], reusable=True, progress=self.progress)

    def next_row(self, row: Reals, sources: Reals | float = 0) -> Reals:
        """The time spent in each state in the round that follows `row`, or starts at `sources`."""
        self._budget -= 1
        return self._calm.solve_left((self._shocks.arriving(row) + sources) * self.inside)

    def _terms(self, b: Reals) -> Iterator[Reals]:
        """Mʲ times each reward, then Mʲg and Mʲe, as rows, for j = 0, 1, 2, …."""
        terms = b.T
        for j in itertools.count():
            self._budget -= 1
            known = j < len(self._known)
            if j:
                rows = terms[:-2] if known else terms
                terms = self._shocks.onward(rows.T).T * self.inside
            terms = self._calm.solve(terms.T).T
            if known:
                terms = np.vstack([terms, self._known[j]])
            elif j < _KNOWN:
                self._known.append(terms[-2:].copy())
            yield np.ascontiguousarray(terms)

    def _summed(self, b: Reals) -> Reals | None:
        """The sum over rounds, or None if its bounds close too slowly."""
        rounds = self._terms(b)
        terms = next(rounds)
        total = np.zeros_like(terms[:-1])
        sizes = np.zeros_like(terms[:-2])
        reached = -1
        gap_before = math.inf
        review = 100
        for j in itertools.count(1):
            total += terms[:-1]
            sizes += abs(terms[:-2])
            terms = next(rounds)
            # Until the rewards have spread to every state that can gather them, a zero is no zero.
            before = reached
            reached = int(np.count_nonzero(sizes))
            rest, gap = _remainder(terms, sizes) if reached == before else (0, math.inf)
            if gap <= _TOLERANCE * math.sqrt(j):
                whole = np.where(self.inside, total[-1] + terms[-1], 1)  # one, but for rounding
                return np.asarray(((total[:-1] + rest) / whole).T)
            if self._budget <= 0:
                break
            if j == review:
                gained = math.log(gap_before / gap) if gap < gap_before < math.inf else 0
                if j > 100 and not j / 2 * math.log(gap / _TOLERANCE) < _PATIENCE * gained:
                    break
                gap_before = gap
                review = 2 * j
        return None

    def _anchored(self) -> Callable[[Reals], Reals]:
        scaled = self.scaled
        anchors = self._peaks()
        free = self.inside & ~self.chain.mask(anchors)
        plan = make_plan(self.chain, free, reusable=True)
        rest = Rounds(self.chain, plan, scaled, free, self.leak, level=self.level + 1)
        direct = np.stack([*(scaled.into(self.chain.mask(a)) for a in anchors), self.exits], 1)
        entry = rest.solve(direct)
        rates = (direct + scaled.onward(entry))[anchors]
        times = residence_times(rates[None, :, :-1], rates[None, :, -1])[0]
        entry[anchors, np.arange(len(anchors))] = 1

        def solve(b: Reals) -> Reals:
            before = rest.solve(b)
            return np.asarray(before + entry[:, :-1] @ times @ (b + scaled.onward(before))[anchors])

        return solve

    def _peaks(self) -> Indices:
        """The states in which the chain, long after an even start, stays more than next door."""
        stay = self.next_row(np.zeros_like(self.exits), 1)
        for _ in range(50):
            stay = self.next_row(stay / stay.sum())
        links = sparse.coo_array(self.chain.rates + self.chain.rates.T)
        tops = self.inside.copy()
        tops[links.row[stay[links.row] < stay[links.col]]] = False
        found = np.flatnonzero(tops)
        return found[np.argsort(-stay[found])[:_ANCHORS]]


def _affordable(size: int) -> float:
    """The rounds that take as long as the dense elimination, which is then the better way."""
    if 40 * size**2 > memory_limit():
        return math.inf
    return (4e-7 * size**2 + 1e-10 * size**3) / (5e-4 + 2e-7 * size)


def _remainder(terms: Reals, sizes: Reals) -> tuple[Reals, float]:
    """The rest of each sum, and the greatest relative error that its bounds allow."""
    leaving, staying = terms[-2:]
    with np.errstate(all="ignore"):
        ratios = terms[:-2] / leaving  # 0/0 bounds nothing, and is passed over
        low = np.fmin.reduce(ratios, axis=1, keepdims=True, initial=np.inf)
        high = np.fmax.reduce(ratios, axis=1, keepdims=True, initial=-np.inf)
        low, high = np.where(low <= high, [low, high], np.inf if staying.any() else 0)
        staying = staying * (sizes > 0)
        least = sizes + np.maximum(np.maximum(low, -high), 0) * staying + NEGLIGIBLE
        gap = float(((high - low) / 2 * staying / least).max())
        return (low + high) / 2 * staying, gap if gap >= 0 else math.inf
