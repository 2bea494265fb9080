"""Where a chain is likely to be, given that it has long escaped absorption."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import linalg

from tipsolve._chain import Chain
from tipsolve._elimination import Elimination
from tipsolve._inputs import checked_states
from tipsolve._plan import make_plan
from tipsolve._precision import NEGLIGIBLE, TICK, Scaled, in_range
from tipsolve._rounds import Rounds
from tipsolve._types import Flags, Floats, Reals, Shape

_ITERATIONS = 300  # of the power method, before Arnoldi's is tried and again after it
_ROUNDS = 10_000  # from shock to shock, before the shocks are merged into the other rates


def quasi_stationary(
    Q: Any, absorbing: ArrayLike, shape: Shape = None, *, progress: bool = False
) -> tuple[Floats, float]:
    """The distribution π and the least rate θ with πQ = −θπ away from the states `absorbing`.

    It is found by inverse iteration from an even spread, which settles any tie between classes.
    """
    chain = Chain.of(Q, shape, factored=True)
    end = chain.mask(checked_states("absorbing", absorbing, chain.size))
    if not chain.leading_to(end).all():
        raise ValueError(
            "there is no quasi-stationary distribution: from some states absorption is "
            "impossible, so their probability never decays."
        )
    if chain.shocks is not None and (found := _by_rounds(chain, ~end, progress)) is not None:
        return found
    chain = chain.merged()
    plan = make_plan(chain, ~end, reusable=True)

    def attempt(scaled: Scaled) -> tuple[Floats, float] | None:
        exits = scaled.into(end)
        rewards = [scaled.ticks()]
        solved = Elimination(plan, scaled.rates, exits, rewards, reusable=True, progress=progress)
        ticks = solved.substitute(solved.carried[:, 1:])[:, 0]
        if not scaled.trusts(1, ticks):
            return None
        even = (~end).astype(ticks.dtype) / (~end).sum()
        shares = _dominant(lambda row: solved.solve_left(row * TICK), even)
        return shares.astype(float), 1 / float(scaled.times(shares[None] @ ticks)[0])

    return in_range(chain, plan, attempt, reusable=True)


def _by_rounds(chain: Chain, alive: Flags, progress: bool) -> tuple[Floats, float] | None:
    """Follow the survivors from shock to shock, replacing those lost. None if that fails."""
    scaled = Scaled.of(chain)
    with np.errstate(all="ignore"):
        rounds = Rounds(chain, make_plan(chain, alive), scaled, alive, progress=progress)
        shares = alive / alive.sum()
        for _ in range(_ROUNDS):
            before = shares
            shares = rounds.next_row(shares, shares @ rounds.exits * shares)
            shares /= shares.sum()
            if (abs(shares - before) <= 1e-14 * shares + NEGLIGIBLE).all():
                break
        # The shares also stand still between two long-lived states that are wrongly weighted.
        # Only for the true ones is the mean life one over the rate of loss.
        life = shares @ rounds.solve(scaled.ticks()[:, None])
        if not abs(life[0] / TICK * (shares @ rounds.exits) - 1) < 1e-11:
            return None
    return shares, 1 / float(scaled.times(life)[0])


def _dominant(step: Callable[[Reals], Reals], shares: Reals) -> Reals:
    """Power iteration, which keeps tiny shares accurate. Arnoldi's method helps if it is slow."""
    for iteration in range(2 * _ITERATIONS):
        if iteration == _ITERATIONS:
            shares = _arnoldi(step, shares)
        before = shares
        shares = step(shares)
        shares /= shares.sum()
        change = abs(shares - before)
        if (change <= 1e-14 * shares + NEGLIGIBLE).all():
            return shares
        if iteration >= _ITERATIONS // 3 and change.sum() < 1e-14:
            return shares
    raise RuntimeError(
        "the quasi-stationary distribution did not converge: two parts of the chain decay at "
        "almost the same rate. Study each part alone."
    )


def _arnoldi(step: Callable[[Reals], Reals], shares: Reals) -> Reals:
    scale = step(shares).sum()
    n = len(shares)

    def apply(row: Floats) -> Floats:
        return np.asarray(step(row.astype(shares.dtype)) / scale, dtype=float)

    operator = linalg.LinearOperator((n, n), matvec=apply, dtype=float)
    try:
        _, vectors = linalg.eigs(operator, k=1, v0=shares.astype(float), maxiter=50)
    except linalg.ArpackError:
        return shares
    found = abs(vectors[:, 0]) * (shares > 0)
    return np.asarray(found / found.sum(), dtype=shares.dtype)
