"""A chain watched only while it is in some of its states."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tipsolve._chain import Chain
from tipsolve._elimination import Elimination
from tipsolve._generators import with_diagonal
from tipsolve._hitting import hitting_probabilities, hitting_times
from tipsolve._inputs import checked_states
from tipsolve._plan import make_plan
from tipsolve._precision import NEGLIGIBLE, TICK, TOO_LONG, Scaled, in_range
from tipsolve._rounds import totals
from tipsolve._shocks import Shocked
from tipsolve._types import Floats, Indices, Reals, Shape

_MOST_BY_ROUNDS = 100  # kept states, each of which needs a column


class TrappedError(ValueError):
    """From `state`, which the kept states can reach, the chain never returns to them."""

    def __init__(self, state: int) -> None:
        super().__init__(state)
        self.state = state

    def __str__(self) -> str:
        return (
            f"the chain can leave the kept states for ever, by way of state {self.state}, so no "
            "generator on them exists. Keep a state from each closed class that it can reach."
        )


def censor(
    Q: Any, keep: ArrayLike, keep_time: bool = False, shape: Shape = None, *, progress: bool = False
) -> Any:
    """The generator on the states `keep`, in that order. It is sparse if `Q` is.

    Each rate gains the detours through the other states, R₂₁MR₁₂, so that every splitting
    probability among the kept states survives. The clock stops during a detour. With `keep_time`
    that time is charged to the state last visited, and mean passage times survive too.

    Examples
    --------
    >>> Q = [[-1, 1, 0], [1, -2, 1], [0, 0, 0]]
    >>> censor(Q, keep=[0, 2])[0]
    array([-0.5,  0.5])
    >>> 1 / censor(Q, keep=[0, 2], keep_time=True)[0, 1:]
    array([3.])
    """
    chain = Chain.of(Q, shape, factored=np.size(keep) <= _MOST_BY_ROUNDS)
    order = checked_states("keep", keep, chain.size)
    kept = chain.mask(order)
    if kept.sum() < len(order):
        raise ValueError(f"keep holds state {np.bincount(order).argmax()} more than once.")
    inside = chain.reached_from(kept) & ~kept
    if (traps := inside & ~chain.leading_to(kept)).any():
        raise TrappedError(int(traps.argmax()))
    # With shocks, the rounds end at the kept states, which then need no place in the fronts.
    plan = make_plan(chain, inside, kept if chain.shocks is None else None)
    leaves = np.diff(chain.rates.indptr)[order] > 0
    if chain.shocks is not None:
        leaves |= chain.shocks.struck[order] > 0

    def eliminated(scaled: Scaled) -> tuple[sparse.csr_array, Reals]:
        """The rates among the kept states, and the ticks charged to each for a unit of time."""
        if chain.shocks is None:
            no_exits = np.zeros(chain.size)
            solved = Elimination(plan, scaled.rates, no_exits, [scaled.ticks()], progress=progress)
            rates = (scaled.rates[order] + solved.detours()[order])[:, order]
            return rates, solved.carried[order, 1]
        direct = [*(scaled.into(chain.mask(state)) for state in order), scaled.ticks()]
        later = totals(chain, plan, scaled, inside, direct, progress)
        table = (np.stack(direct, axis=1) + scaled.onward(later))[order]
        np.fill_diagonal(table, 0)
        return sparse.csr_array(table[:, :-1]), table[:, -1]

    def successors(position: np.intp) -> int:
        """How many other kept states can come next after this one, however seldom."""
        source = chain.mask(order[[position]])
        return int((chain.reached_from(source, blocked=kept & ~source) & kept).sum()) - 1

    def attempt(scaled: Scaled) -> sparse.csr_array | None:
        rates, ticks = eliminated(scaled)
        counts = np.diff(rates.indptr)
        moving = counts > 0
        outflow = rates.sum(axis=1)
        floor = NEGLIGIBLE * outflow
        entries = np.maximum(rates.data, np.repeat(floor, counts))
        if not scaled.trusts(entries, np.repeat(ticks, counts)):
            return None
        # A missing rate is either impossible, or negligible, or lost to underflow.
        suspect = leaves & (counts < len(order) - 1) & ~(moving & scaled.spared(floor, ticks))
        if any(successors(i) > counts[i] for i in np.flatnonzero(suspect)):
            return None
        if keep_time:
            scaled.times(ticks[moving] / outflow[moving])  # raises if a mean wait overflows
            rates.data /= np.repeat(ticks / TICK, counts)
        rates.data = np.ldexp(rates.data, -scaled.shift)
        return rates.astype(float)

    rates = in_range(chain, plan, attempt)
    outflow = rates.sum(axis=1)
    if ((outflow == 0) & (np.diff(rates.indptr) > 0)).any():
        raise OverflowError(TOO_LONG)
    if not (sparse.issparse(Q) or isinstance(Q, Shocked)):
        return with_diagonal(rates.toarray())
    return sparse.csr_array(rates - sparse.diags_array(outflow))


def lumped(Q: Floats, groups: Indices, weights: Floats) -> Floats:
    """A generator on groups of states, one a row, each entered with the same `weights`.

    The rate from one group to another is the probability that it is the next, over the mean time
    until the first is left. A group that may never be left has no rates.
    """
    if groups.shape[1] == 1:
        return np.asarray(Q[np.ix_(groups[:, 0], groups[:, 0])])
    rates = np.zeros((len(groups), len(groups)))
    for i, own in enumerate(groups):
        others = np.delete(groups, i, axis=0).ravel()
        wait = weights[weights > 0] @ hitting_times(Q, others)[own[weights > 0]]
        for j in np.delete(np.arange(len(groups)), i):
            rivals = np.setdiff1d(others, groups[j])
            rates[i, j] = weights @ hitting_probabilities(Q, groups[j], rivals)[own] / wait
    return np.asarray(with_diagonal(rates))
