"""Passages to many different targets, from one elimination.

The chain is censored onto all the targets once. The small chain that results is solved for each
target in turn, and the answers are carried back to the starts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tipsolve._chain import Chain
from tipsolve._elimination import Elimination
from tipsolve._hitting import hitting_probabilities, hitting_times
from tipsolve._memory import require_memory
from tipsolve._plan import make_plan
from tipsolve._precision import NEGLIGIBLE, Scaled
from tipsolve._progress import tracked
from tipsolve._residence import product, residence_times, row_sums
from tipsolve._types import Floats, Indices, Shape

_WORKSPACE = 2**21  # floats in one stack of small chains
_COLUMNS = 32  # substituted together


@dataclass(frozen=True)
class _Censored:
    """The chain on `keep`, and how each start first enters it. Times are in ticks."""

    scaled: Scaled
    keep: Indices
    rates: Floats
    exits: Floats
    ticks: Floats
    entry: Floats  # for each start, the probability of each kept state first
    stopped: Floats  # or of stopping first
    delay: Floats  # and the mean time until either

    @classmethod
    def of(
        cls, chain: Chain, starts: Indices, keep: Indices, stop: Sequence[int], progress: bool
    ) -> "_Censored | None":
        """None if some state never stops, for then the passages differ in where they can go."""
        ends = chain.mask(np.array(stop))
        kept = chain.mask(keep)
        if not chain.leading_to(ends).all():
            return None
        require_memory(chain.size, 8 * len(starts) * len(keep))
        scaled = Scaled.of(chain)
        plan = make_plan(chain, ~ends & ~kept, kept)
        exits = scaled.into(ends)
        solved = Elimination(plan, scaled.rates, exits, [scaled.ticks()], progress=progress)
        rates = (scaled.rates[keep] + solved.detours()[keep])[:, keep].toarray()
        stopped, delay = solved.substitute(np.where(kept[:, None], 0, solved.carried))[starts].T
        entry = np.empty((len(starts), len(keep)))
        for block in _blocks(len(keep), _COLUMNS):
            entry[:, block[0] : block[-1] + 1] = solved.arrivals(keep[block]).take(starts, axis=0)
        exits, ticks = solved.carried[keep].T
        return cls(scaled, keep, rates, exits, ticks, entry, stopped, delay)


def passages(
    Q: Any,
    starts: Indices,
    targets: Sequence[Indices],
    stop: Sequence[int],
    shape: Shape = None,
    *,
    progress: bool = False,
) -> Floats:
    """Entry [k, i] is the mean time from ``starts[i]`` to ``targets[k][i]`` or to `stop`."""
    goals = np.array(targets)
    with np.errstate(all="ignore"):
        small = _Censored.of(Chain.of(Q, shape), starts, np.unique(goals), stop, progress)
        if small is not None:
            ticks = _each_target(small.rates[None], small.exits[None], small.ticks[None, :, None])
            ticks = ticks[0, :, :, 1]
            if small.scaled.trusts(1, ticks.max() + small.delay.max()):
                to_goal = ticks.T.copy()
                which = small.keep.searchsorted(goals)
                onward = [
                    np.vecdot(small.entry[block], to_goal[which[:, block]])
                    for block in _blocks(len(starts), 10 * _COLUMNS)
                ]
                return small.scaled.times(small.delay + np.concatenate(onward, axis=1))
    times = np.empty(goals.shape)
    for goal in tracked(np.unique(goals).tolist(), "solving for each target", progress):
        found = hitting_times(Q, [goal, *stop], shape)[starts]
        np.copyto(times, found, where=goals == goal)
    return times


def splitting_probabilities(
    Q: Any,
    starts: Indices,
    targets: Indices,
    rivals: Indices,
    stop: Sequence[int],
    shape: Shape = None,
    *,
    progress: bool = False,
) -> tuple[Floats, Floats]:
    """From each start, the probability of its target first, and that of its rival or `stop`."""
    results = np.full((3, len(starts)), np.nan)
    unresolved = np.ones(len(starts), dtype=bool)
    with np.errstate(all="ignore"):
        small = _Censored.of(
            Chain.of(Q, shape), starts, np.union1d(targets, rivals), stop, progress
        )
        if small is not None:
            _split_all(small, targets, rivals, results, progress)
            least = np.maximum(results[:2].min(axis=0), NEGLIGIBLE)
            unresolved = ~small.scaled.spared(least, results[2])
    for i in tracked(np.flatnonzero(unresolved).tolist(), "solving each pair", progress):
        wins, losses = [targets[i]], [rivals[i], *stop]
        results[0, i] = hitting_probabilities(Q, wins, losses, shape)[starts[i]]
        results[1, i] = hitting_probabilities(Q, losses, wins, shape)[starts[i]]
    return results[0], results[1]


def _split_all(
    small: _Censored, targets: Indices, rivals: Indices, results: Floats, progress: bool
) -> None:
    """Fill `results` with the chances of the target and of the rival, and the ticks to either."""
    targets, rivals = small.keep.searchsorted([targets, rivals])
    distinct = np.unique(rivals)
    size = len(small.keep)
    blocks = _blocks(len(distinct), _WORKSPACE // size**2 // 8)
    for block in tracked(blocks, "solving for each rival", progress):
        # One chain for each rival, in which reaching the rival is one more way to stop.
        own = distinct[block]
        each = np.arange(len(block))
        rates = np.repeat(small.rates[None], len(block), axis=0)
        exits = small.exits + rates[each, :, own]
        rewards = np.stack(np.broadcast_arrays(exits, small.ticks), axis=-1)
        rates[each, :, own] = rates[each, own] = 0
        exits[each, own] = 1
        rewards[each, own] = (1, 0)
        for rival, totals in zip(own, _each_target(rates, exits, rewards), strict=True):
            pairs = np.flatnonzero(rivals == rival)
            onward = totals[:, targets[pairs]]
            results[:, pairs] = np.einsum("pk,kpc->cp", small.entry[pairs], onward)
    results[1:] += small.stopped, small.delay


def _each_target(rates: Floats, exits: Floats, rewards: Floats) -> Floats:
    """Entry [chain, start, target] is the chance of arrival, then each reward gathered on the way.

    The targets in one half share the elimination of the other half, and so on down, so all of
    them together cost a few times as much as one.
    """
    count, size, kinds = rewards.shape
    if size == 1:
        return np.broadcast_to(np.eye(1, kinds + 1), (count, 1, 1, kinds + 1))
    half = (size + 1) // 2
    spare = (0, size % 2)
    rates = np.pad(rates, [(0, 0), spare, spare])
    exits = np.pad(exits, [(0, 0), spare], constant_values=1)
    table = np.concatenate([exits[..., None], np.pad(rewards, [(0, 0), spare, (0, 0)])], axis=2)
    a, b = slice(half), slice(half, None)

    def both(matrix: Floats, rows: tuple[slice, slice], *columns: slice) -> Floats:
        columns = columns or (slice(None), slice(None))
        return np.concatenate([matrix[:, rows[0], columns[0]], matrix[:, rows[1], columns[1]]])

    # Stack two chains for each: one keeps the first half, and one the second.
    leaving = np.concatenate([both(rates, (b, a), a, b), both(table, (b, a))], axis=2)
    times = residence_times(both(rates, (b, a), b, a), row_sums(leaving[..., : half + 1]))
    entry = product(times, leaving)
    kept = product(both(rates, (a, b), b, a), entry)
    kept += np.concatenate([both(rates, (a, b), a, b), both(table, (a, b))], axis=2)
    near = _each_target(kept[..., :half], kept[..., half], kept[..., half + 1 :])
    far = product(entry[..., :half], near.reshape(2 * count, half, -1)).reshape(near.shape)
    far[..., 1:] += entry[:, :, None, half + 1 :]

    totals = np.empty((count, 2 * half, 2 * half, kinds + 1))
    totals[:, a, a], totals[:, b, b] = near[:count], near[count:]
    totals[:, b, a], totals[:, a, b] = far[:count], far[count:]
    return totals[:, :size, :size]


def _blocks(count: int, most: int) -> list[Indices]:
    return np.array_split(np.arange(count), -(-count // max(1, most)))
