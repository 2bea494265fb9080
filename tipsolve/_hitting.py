"""How long a chain takes to reach a set of states, and whether it does."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tipsolve._chain import Chain
from tipsolve._inputs import checked_states
from tipsolve._plan import make_plan
from tipsolve._precision import NEGLIGIBLE, TOO_LONG, Scaled, in_range
from tipsolve._rounds import totals
from tipsolve._types import Floats, Shape

_QUICK = 5e6  # the cost of a plan that takes about a second in long doubles


def hitting_times(
    Q: Any, targets: ArrayLike, shape: Shape = None, *, progress: bool = False
) -> Floats:
    """The mean time to reach one of `targets`, from every state.

    It solves Σⱼ Qᵢⱼ Tⱼ = −1 with T = 0 on the targets. The time is ``inf`` where arrival is not
    certain, and nowhere else: a finite time past the largest float raises OverflowError.

    Examples
    --------
    >>> hitting_times([[0, 0, 0], [1, -2, 1], [0, 4, -4]], targets=[0])
    array([0.  , 1.25, 1.5 ])
    """
    chain = Chain.of(Q, shape, factored=True)
    del Q  # frees a generator that was made for this call
    goal = chain.mask(checked_states("targets", targets, chain.size))
    endless = ~chain.leading_to(goal)
    if endless.any():
        endless = chain.leading_to(endless, blocked=goal)
    inside = ~goal & ~endless
    plan = make_plan(chain, inside)

    def attempt(scaled: Scaled) -> Floats | None:
        ticks = totals(chain, plan, scaled, inside, [scaled.ticks()], progress)[inside, 0]
        if scaled.trusts(1, ticks):
            return scaled.times(ticks)
        # Spare a large chain the slow second attempt when the times have plainly overflowed.
        if scaled.shift >= 0 and sum(batch.cost for batch in plan) > _QUICK:
            scaled.times(ticks)
        if scaled.rates.dtype != float:
            raise OverflowError(TOO_LONG)
        return None

    times = np.where(endless, np.inf, 0.0)
    times[inside] = in_range(chain, plan, attempt)
    return times


def hitting_probabilities(
    Q: Any,
    targets: ArrayLike,
    avoid: ArrayLike = (),
    shape: Shape = None,
    *,
    progress: bool = False,
) -> Floats:
    """The probability of reaching one of `targets` before any of `avoid`, from every state.

    It solves Σⱼ Qᵢⱼ hⱼ = 0, with h = 1 on the targets and h = 0 wherever they are out of reach.
    Small probabilities keep all their digits, so ask for one directly and not as 1 − h.

    Examples
    --------
    >>> hitting_probabilities([[0, 0, 0], [3, -4, 1], [0, 0, 0]], targets=[2], avoid=[0])
    array([0.  , 0.25, 1.  ])
    """
    chain = Chain.of(Q, shape, factored=True)
    del Q  # frees a generator that was made for this call
    goal = chain.mask(checked_states("targets", targets, chain.size))
    barred = chain.mask(checked_states("avoid", avoid, chain.size, may_be_empty=True))
    if (both := goal & barred).any():
        raise ValueError(f"state {both.argmax()} is in both targets and avoid: choose one.")
    hopeful = chain.leading_to(goal, blocked=barred)
    inside = hopeful & ~goal
    plan = make_plan(chain, inside)

    def attempt(scaled: Scaled) -> Floats | None:
        rewards = [scaled.into(goal), scaled.into(~hopeful), scaled.ticks()]
        win, lose, ticks = totals(chain, plan, scaled, inside, rewards, progress)[inside].T
        chances = win / (win + lose)
        trusted = scaled.trusts(np.maximum(chances, NEGLIGIBLE), ticks)
        return chances.astype(float) if trusted else None

    chances = goal.astype(float)
    chances[inside] = in_range(chain, plan, attempt)
    return chances


def shares_of_time(Q: Any, ends: ArrayLike, among: ArrayLike, shape: Shape = None) -> Floats:
    """From every state, the share of the mean time until `ends` that is spent `among` some states.

    A state from which no end can be reached counts as one. The share is 0 where no time passes.

    Examples
    --------
    >>> shares_of_time([[0, 0, 0], [1, -2, 1], [0, 4, -4]], ends=[0], among=[2]).round(4)
    array([0.    , 0.2   , 0.3333])
    """
    chain = Chain.of(Q, shape, factored=True)
    goal = chain.mask(checked_states("ends", ends, chain.size))
    counted = chain.mask(checked_states("among", among, chain.size, may_be_empty=True))
    inside = chain.leading_to(goal) & ~goal
    plan = make_plan(chain, inside)

    def attempt(scaled: Scaled) -> Floats | None:
        rewards = [scaled.ticks() * counted, scaled.ticks()]
        spent, ticks = totals(chain, plan, scaled, inside, rewards, False)[inside].T
        return (spent / ticks).astype(float) if scaled.trusts(1, ticks) else None

    shares = np.zeros(chain.size)
    shares[inside] = in_range(chain, plan, attempt)
    return shares
