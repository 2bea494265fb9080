"""The likeliest way for a network to go from all high to all low.

A patch's *phase* turns low when its count is `low` or less, and high again when it is `high` or
more. The patterns of phases are no Markov chain, so a path is followed on the counts themselves.
Let μ be the chance that the path so far is taken and that its last pattern is entered in each
state. With Q the generator among the states that keep this pattern, and R its rates out of them,
the chance of leaving for each other state is μ (−Q)⁻¹ R.

Let h be each state's chance that all patches are low at once before all are high at once. No way
of going on from μ is likelier than μ · h, so paths are extended in the order of that bound, and
the first to end is the likeliest. This is the A* search.
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import tipcore as tc
import tipmodel
import tipsolve
from tipmodel import Counts, Floats


@dataclass(frozen=True)
class CollapsePath:
    """A sequence of patterns from all high to all low.

    Attributes
    ----------
    states : tuple of str
        The patterns, in the order visited.
    probability : float
        The chance that, with every patch at `high`, the phases take exactly these steps next, and
        all are then low at once before any recovers.
    share : float
        Its share of the total cascades: the first tippings that lead to all being low before
        all are high at once.
    steps : tuple of float
        The chance of each step, given those before it. Their product is `probability`.
    """

    states: tuple[str, ...]
    probability: float
    share: float
    steps: tuple[float, ...] = ()

    def __str__(self) -> str:
        route = " → ".join(self.states)
        return f"{route} (probability {self.probability:.3g}, share {self.share:.3g})"


def likeliest_path(emulator: tc.Emulator) -> CollapsePath:
    """The likeliest order in which patches tip, and perhaps recover, until all are low.

    The counts are watched all the time, and not only at the emulator's corners, which miss most
    tippings. So a step changes one patch, unless one event such as a catastrophe changes several.
    No pattern comes twice. Of paths that tie, as mirror images do, one is returned.

    Parameters
    ----------
    emulator : tipcore.Emulator
        From `tipcore.exact_emulator`. It gives the model, and the thresholds `high` and `low`.

    Examples
    --------
    >>> pair = tc.two_patch(0.3, 3.0, D=0.01)
    >>> likeliest_path(tc.exact_emulator(pair, high=10, low=1)).states
    ('HH', 'LH', 'LL')
    """
    if not isinstance(emulator, tc.Emulator) or emulator.origin is None:
        raise TypeError("likeliest_path takes an Emulator of a model: call tipcore.exact_emulator.")
    phases = _Phases(*emulator.origin)
    top, bottom = "H" * len(phases.high), "L" * len(phases.high)
    following = list(phases.next_patterns(top, phases.start))  # the first tippings
    total = sum(entry @ phases.committor for _, entry in following)
    if not following:
        raise ValueError(f"no path leads from {top} to {bottom} in this model.")

    # Each entry of the queue has minus its bound, its patterns, their chances so far, and μ.
    queue: list[tuple[float, tuple[str, ...], tuple[float, ...], Floats]] = []
    path: tuple[str, ...] = (top,)
    chances: tuple[float, ...] = (1.0,)
    while True:
        for pattern, entry in following:
            if pattern not in path:
                ended = pattern == bottom
                bound = phases.completed(entry) if ended else float(entry @ phases.committor)
                so_far = bound if ended else float(entry.sum())
                heapq.heappush(queue, (-bound, (*path, pattern), (*chances, so_far), entry))
        if not queue or -queue[0][0] < np.finfo(float).tiny:
            raise OverflowError("the chance of the likeliest path is below the smallest float.")
        _, path, chances, entry = heapq.heappop(queue)
        if path[-1] == bottom:
            steps = tuple(after / before for before, after in itertools.pairwise(chances))
            return CollapsePath(path, chances[-1], min(1.0, float(chances[-1] / total)), steps)
        following = list(phases.next_patterns(path[-1], entry))


class _Phases:
    """A model's states, seen as patterns of phases. `committor` is h, and `start` is all high."""

    def __init__(self, model: tc.Model, high: Counts, low: Counts) -> None:
        space = tipmodel.StateSpace(model, tuple(high))
        self.high = high
        self._rates = sparse.csr_array(tc.generator(model))
        counts = np.tile(np.indices(model.shape).reshape(len(high), -1), space.conditions).T
        self._is_low = counts <= low
        self._is_high = counts >= high
        self._all_low = self._is_low.all(axis=1)
        ends = np.flatnonzero(self._all_low), np.flatnonzero(self._is_high.all(axis=1))
        factored = tc.generator(model, factored=True)
        self.committor = tipsolve.hitting_probabilities(factored, *ends, space.shape)
        backwards = (self._rates > 0).T
        self._can_collapse = csgraph.dijkstra(backwards, indices=ends[0], min_only=True) < np.inf
        self.start = space.initial

    def next_patterns(self, pattern: str, entry: Floats) -> Iterator[tuple[str, Floats]]:
        """Each pattern that can follow one entered as `entry` says, with its own μ."""
        leaving = self._leaving(pattern, entry)
        states = np.flatnonzero(leaving)
        was_low = np.array(list(pattern)) == "L"
        now_low = self._is_low[states] | (was_low & ~self._is_high[states])
        for flags in np.unique(now_low, axis=0):
            own = states[(now_low == flags).all(axis=1)]
            following = np.zeros(len(entry))
            following[own] = leaving[own]
            yield "".join(np.where(flags, "L", "H")), following

    def completed(self, entry: Floats) -> float:
        """The chance that the last pattern is so entered, and that all are then low at once."""
        later = self._leaving("L" * len(self.high), entry * ~self._all_low)
        return float((entry + later) @ self._all_low)

    def _leaving(self, pattern: str, entry: Floats) -> Floats:
        """μ (−Q)⁻¹ R, for the states from which all can still be low."""
        was_low = np.array(list(pattern)) == "L"
        flipped = np.where(was_low, self._is_high, self._is_low).any(axis=1)
        inside = ~flipped & ~self._all_low & self._can_collapse
        if not (mass := entry[inside].sum()):
            return np.zeros(len(entry))
        rows = self._rates[inside]
        out = rows @ sparse.diags_array(1.0 * ~inside)
        flux = _occupation(rows[:, inside], out.sum(axis=1), entry[inside] / mass) @ out
        return np.asarray(mass * flux / flux.sum() * self._can_collapse)


def _occupation(within: Any, exits: Floats, entry: Floats) -> Floats:
    """A multiple of μ (−Q)⁻¹: the stationary distribution if every exit led back to the entry."""
    restarting = sparse.block_array([[within, exits[:, None]], [entry[None], None]], format="csr")
    return tipsolve.stationary(tipsolve.with_diagonal(restarting))[:-1]
