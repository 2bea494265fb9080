"""The long-run distribution of a chain."""

import contextlib
from typing import Any

import numpy as np

from tipsolve._chain import Chain
from tipsolve._elimination import Elimination
from tipsolve._hitting import hitting_probabilities
from tipsolve._inputs import checked_states
from tipsolve._plan import make_plan
from tipsolve._precision import NEGLIGIBLE, Scaled, in_range
from tipsolve._types import Flags, Floats, Shape


def stationary(
    Q: Any, shape: Shape = None, *, start: int | None = None, progress: bool = False
) -> Floats:
    """The distribution π with πQ = 0. It is zero on the states that the chain leaves for good.

    If the chain has several closed classes, π depends on the state `start`. Without one, that
    raises ValueError.

    Examples
    --------
    >>> stationary([[-1, 1], [3, -3]])
    array([0.75, 0.25])
    """
    chain = Chain.of(Q, shape)
    labels, closed = chain.closed_classes()
    if len(closed) > 1 and start is None:
        first, second = sorted(int((labels == label).argmax()) for label in closed[:2])
        raise ValueError(
            f"the stationary distribution is not unique: the chain has {len(closed)} closed "
            f"classes, so where it settles depends on where it starts. States {first} and {second} "
            "lie in different ones. Give start, or pass one class alone."
        )
    first = checked_states("start", 0 if start is None else start, chain.size)[0]
    shares = np.zeros(chain.size)
    for label in closed:
        members = np.flatnonzero(labels == label)
        weight = 1 if len(closed) == 1 else hitting_probabilities(Q, members, (), shape)[first]
        if weight:
            shares += weight * _within(chain, labels == label, progress)
    return shares


def _within(chain: Chain, recurrent: Flags, progress: bool) -> Floats:
    with contextlib.suppress(OverflowError):
        return _relative_to(chain, recurrent, int(recurrent.argmax()), progress, retry=False)
    return _relative_to(chain, recurrent, _crowded(chain, recurrent), progress, retry=True)


def _relative_to(chain: Chain, recurrent: Flags, root: int, progress: bool, retry: bool) -> Floats:
    """π is proportional to the time spent in each state between visits to `root`."""
    home = chain.mask(np.array([root]))
    inside = recurrent & ~home
    plan = make_plan(chain, inside, reusable=True)

    def attempt(scaled: Scaled) -> Floats | None:
        exits = scaled.into(home)
        rewards = [scaled.ticks()]
        solved = Elimination(plan, scaled.rates, exits, rewards, reusable=True, progress=progress)
        longest = solved.substitute(solved.carried[:, 1:])[inside].max(initial=0)
        weights = solved.solve_left(scaled.rates[[root]].toarray()[0])
        weights[root] = 1
        shares = weights / weights.sum()
        if np.isfinite(weights.sum()) and scaled.trusts(
            np.maximum(shares[recurrent], NEGLIGIBLE), longest
        ):
            return np.asarray(shares, dtype=float)
        if not retry:
            raise OverflowError
        return None

    return in_range(chain, plan, attempt, reusable=True)


def _crowded(chain: Chain, recurrent: Flags) -> int:
    """The likeliest state after a very long time. Weights relative to it stay in range."""
    plan = make_plan(chain, recurrent, reusable=True)
    leak = np.full(chain.size, 1e-200)
    with np.errstate(under="ignore"):
        solved = Elimination(plan, Scaled.of(chain).rates, leak, [], reusable=True)
        return int(solved.solve_left(recurrent.astype(float)).argmax())
