"""The method of Mallela and Hastings, for any number of patches.

In the order of the paper's Methods: the model (`two_patch`), the generator of its master equation
(`generator`), passage times (`mfpt`), and the small chain built from them (`emulator`). "The
paper" is A. Mallela and A. Hastings (2020), arXiv:2011.09089.

What a model is belongs to `tipmodel`, and the linear algebra to `tipsolve`. Every function that
solves takes ``progress=True`` to report how far it has got.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import tipsolve
from tipmodel import (
    Catastrophe,
    Environment,
    Fading,
    Floats,
    Model,
    Noise,
    Patch,
    Reaction,
    Start,
    State,
    StateSpace,
    Target,
    checked_model,
    checked_rate,
    checked_whole,
    safe_cap,
    settled,
    thresholds,
)
from tipmodel import __version__ as __version__

__all__ = [  # noqa: RUF022 (the order of the reference page)
    "Patch", "Reaction", "Catastrophe", "Environment", "Noise", "Fading",
    "Model", "two_patch", "safe_cap",
    "generator", "mfpt", "extinction_time", "hitting_probability",
    "Emulator", "emulator", "exact_emulator", "recovery_odds",
]  # fmt: skip


def two_patch(
    beta1: float,
    beta2: float,
    D: float,
    N: int = 10,
    cap: int | State | Literal["auto"] | None = None,
) -> Model:
    """The paper's model: birth β, cooperation 4/N, death 1, competition 6/N², dispersal D.

    The cap is N, as in the paper, unless `cap` says otherwise.

    >>> generator(two_patch(0.51, 0.51, D=0.5)).nnz
    738
    """
    N = checked_whole("N", N, 1)
    births = checked_rate("beta1", beta1), checked_rate("beta2", beta2)
    patches = [Patch(birth, 4 / N, 1, 6 / N**2) for birth in births]
    return Model(patches, checked_rate("dispersal D", D), N if cap is None else cap)


def generator(model: Model | StateSpace, *, factored: bool = False) -> Any:
    """The sparse matrix Q of the master equation dP/dt = PQ (chapters 3 and 4).

    Q[i, j] is the rate from state i to state j, and rows sum to zero. Row ``model.index(n)`` has
    the counts n. With environments there is one such block of rows for each of their states.

    Catastrophes fill half the matrix. With `factored` they are kept beside it, in a
    `tipsolve.Shocked` that the solvers take in place of Q.
    """
    space = model if isinstance(model, StateSpace) else StateSpace(model)
    shape = (space.conditions, *space.model.shape)
    size = space.size
    tipsolve.require_memory(size, 24 * size * space.most_events)
    strides = [math.prod(shape[i + 1 :]) for i in range(len(shape))]
    with np.errstate(over="ignore"):
        # An event moves the index by a fixed offset, so it fills one band of Q.
        events = list(space.steps())
        offsets = sorted({0, *(int(step @ strides) for step, _ in events)})
        bands = np.zeros((len(offsets), *shape))
        for step, rate in events:
            fits = tuple(slice(max(0, -s), m - max(0, s)) for s, m in zip(step, shape, strict=True))
            bands[offsets.index(int(step @ strides))][fits] += np.broadcast_to(rate, shape)[fits]
        bands[offsets.index(0)] = -bands.sum(axis=0)
    if not np.isfinite(bands).all():
        raise OverflowError("a rate passes the largest float: use a shorter unit of time.")
    rates = bands.reshape(-1, size).T
    stored = rates != 0
    whole = np.int32 if rates.size < 2**31 else np.int64
    columns = np.arange(size, dtype=whole)[:, None] + np.array(offsets, dtype=whole)
    ends = np.concatenate([[0], stored.sum(axis=1).cumsum()], dtype=whole)
    Q = sparse.csr_array((rates[stored], columns[stored], ends), shape=(size, size))
    if not space.events.catastrophes:
        return Q
    shocked = tipsolve.Shocked(Q, space.shape, space.shocks())
    return shocked if factored else shocked.merged()


def _solvable(space: StateSpace) -> Any:
    """The generator, once it is known that a solve fits in memory."""
    space.require_solvable()
    return generator(space, factored=True)


def mfpt(
    model: Model,
    start: Start | None,
    target: Target,
    *,
    stop_when_empty: bool | None = None,
    progress: bool = False,
) -> Any:
    """The mean first passage time T: Σⱼ Qᵢⱼ Tⱼ = −1, with T = 0 at the target and at extinction.

    It is ``inf`` if the passage may never end. One past the largest float raises OverflowError.
    Chapter 5 derives it, following the paper.

    Parameters
    ----------
    start : state, distribution or None
        A distribution is labelled, as is one time of `tiplab.distribution`'s result. None gives an
        array of ``model.shape``, for every start.
    target : state, list of states, boolean array of ``model.shape``, or function
        A function takes an array with a state in each row, as ``lambda n: n[:, 0] >= 10`` does.
    stop_when_empty : bool, optional
        Whether the passage also ends when every patch is empty. By default it ends there only if
        that is extinction for good, and goes on if immigrants can refill the model.

    Examples
    --------
    >>> round(mfpt(two_patch(1.98, 1.98, D=0.99), start=(1, 10), target=(1, 1)), 4)
    38744.6437
    """

    def solve(space: StateSpace) -> Any:
        Q = _solvable(space)
        ends = space.select("target", target)
        ends = np.append(ends, space.emptied(stop_when_empty, ends))
        times = tipsolve.hitting_times(Q, ends, space.shape, progress=progress)
        return space.at_start(times), lambda: space.time_near_caps(Q, ends)

    return settled(solve, model, start, target)


def extinction_time(model: Model, start: Start | None, *, progress: bool = False) -> Any:
    """The `mfpt` to the first time that every patch is empty, whoever may arrive later."""
    return mfpt(model, start, (0,) * len(checked_model(model).shape), progress=progress)


def hitting_probability(
    model: Model,
    start: Start | None,
    target: Target,
    avoid: Target | None = None,
    *,
    stop_when_empty: bool | None = None,
    progress: bool = False,
) -> Any:
    """The probability h of reaching `target` before `avoid` or extinction (chapter 10).

    It solves Σⱼ Qᵢⱼ hⱼ = 0, with h = 1 at the target and 0 at the other ends. Arguments and result
    are shaped as in `mfpt`. Extinction counts as arrival if `target` has it.
    """

    def solve(space: StateSpace) -> Any:
        Q = _solvable(space)
        wins = space.select("target", target)
        losses = space.select("avoid", [] if avoid is None else avoid, may_be_empty=True)
        if (both := np.intersect1d(wins, losses)).size:
            raise ValueError(f"state {space.model.state(both[0])} is in both target and avoid.")
        losses = np.append(losses, space.emptied(stop_when_empty, np.append(wins, losses)))
        # A population that grows for ever has left for good once it meets a high enough cap.
        losses = np.union1d(losses, np.setdiff1d(space.at_cap(space.escapes), wins))
        chances = tipsolve.hitting_probabilities(Q, wins, losses, space.shape, progress=progress)
        ends = np.append(wins, losses)
        return space.at_start(chances), lambda: space.time_near_caps(Q, ends, ~space.escapes)

    return settled(solve, model, start, target, avoid, may_escape=True)


def _odds(recovery: ArrayLike, collapse: ArrayLike) -> Any:
    if np.any(np.add(recovery, collapse) == 0):
        raise ValueError("the odds are undefined: neither recovery nor collapse has any weight.")
    with np.errstate(divide="ignore", over="ignore"):
        odds = np.divide(recovery, collapse)
    if np.any(np.isinf(odds) & np.isfinite(recovery) & np.greater(collapse, 0)):
        raise OverflowError("the odds of recovery pass the largest float.")
    return odds


@dataclass(frozen=True, eq=False)
class Emulator:
    """A small chain on patterns of high and low, from `emulator` or `exact_emulator`.

    Attributes
    ----------
    states : tuple of str
        "LH" means patch 1 low and patch 2 high. The exact chain ends with "extinct".
    rates : array
        Its generator, in the order of `states`: the paper's S.
    recovery : float
        From patch 1 low and the rest high, the chance of all high first: the paper's r.
    collapse : float
        The chance of all low, or extinction, first. It is not computed from `recovery`.
    origin : tuple or None
        The model that it stands for, and each patch's `high` and `low`.
    """

    states: tuple[str, ...]
    rates: Floats
    recovery: float
    collapse: float
    origin: tuple[Model, Any, Any] | None = field(default=None, repr=False)

    @property
    def odds(self) -> float:
        """Recovery over collapse; ``inf`` if collapse is impossible."""
        return float(_odds(self.recovery, self.collapse))

    def rate(self, source: str, destination: str) -> float:
        """The entry of `rates` between two named states: r₄ is ``rate("LH", "HH")``."""
        if unknown := {source, destination} - set(self.states):
            raise ValueError(f"{unknown.pop()!r} is not one of the states {self.states}.")
        return float(self.rates[self.states.index(source), self.states.index(destination)])

    def three_state(self) -> Emulator:
        """The chain without HL: dropped as in the paper's S̃, or removed exactly if exact."""
        if "LH" not in self.states:
            raise ValueError("the three-state form is for two patches.")
        keep = [i for i, state in enumerate(self.states) if state != "HL"]
        if "extinct" in self.states:
            rates = tipsolve.censor(self.rates, keep, keep_time=True)
        else:
            rates = tipsolve.with_diagonal(self.rates[np.ix_(keep, keep)])
        return replace(self, states=tuple(self.states[i] for i in keep), rates=rates)


def _require_two_patches(model: Model, name: str) -> None:
    if len(checked_model(model).patches) != 2:
        raise ValueError(f"{name} needs two patches, not {len(model.patches)}: try exact_emulator.")


def _under_automatic_caps(
    build: Callable[..., Emulator], model: Model, high: Any, low: Any, progress: bool
) -> Emulator:
    """The emulator under as much of an automatic cap as its passages reach."""

    def solve(space: StateSpace) -> tuple[Emulator, Callable[[], float]]:
        ends = space.rows([0, space.model.index(lows)])
        chain = build(space.model, high, low, progress=progress)
        return chain, lambda: space.time_near_caps(_solvable(space), ends)

    highs, lows = (counts.tolist() for counts in thresholds(model, high, low))
    return settled(solve, model, highs, measure=lambda x: [*x.rates.flat, x.recovery, x.collapse])


def emulator(
    model: Model, high: int | State, low: int | State, *, progress: bool = False
) -> Emulator:
    """The paper's four-state chain, whose eight rates are inverse MFPTs between corners.

    Its recovery is r = r₄/(r₄ + r₆), with r₄ = 1/T(LH → HH) and r₆ = 1/T(LH → LL) (chapter 6).
    That is not the model's own probability of recovery: `exact_emulator` gives that.

    Parameters
    ----------
    high, low : int, or one for each patch
        The counts H and L that make the corners HH, HL, LH and LL.

    Examples
    --------
    >>> round(emulator(two_patch(1.98, 1.98, D=0.99), high=10, low=1).odds)
    42153
    """
    _require_two_patches(model, "the paper's emulator")
    if model.auto_cap:
        return _under_automatic_caps(emulator, model, high, low, progress)
    space = StateSpace(model)
    corners = space.corners(high, low)
    Q = _solvable(space)
    index = np.array(list(corners.values()))
    rates = np.zeros((4, 4))
    for j, target in enumerate(index):
        neighbours = [1, 2] if j in (0, 3) else [0, 3]
        times = tipsolve.hitting_times(Q, space.rows([0, target]), space.shape, progress=progress)
        rates[neighbours, j] = 1 / space.averaged(times)[index[neighbours]]
    r4, r6 = float(rates[2, 0]), float(rates[2, 3])
    if r4 + r6 == 0:
        raise ValueError("r is undefined: from LH, the times to HH and to LL are both infinite.")
    rates = tipsolve.with_diagonal(rates)
    origin = model, *thresholds(model, high, low)
    return Emulator(tuple(corners), rates, r4 / (r4 + r6), r6 / (r4 + r6), origin)


def exact_emulator(
    model: Model, high: int | State, low: int | State, *, progress: bool = False
) -> Emulator:
    """The chain on all 2ᵏ patterns and extinction that keeps every MFPT and splitting probability.

    The rate from i to j is the probability that j is the next different state of these, divided
    by the mean time until one is reached (chapter 10). `high` and `low` are as in `emulator`.

    With an environment, a pattern alone does not fix the future. `recovery` and `collapse` are
    still exact. Each row of `rates` is exact for one step, with the environment as at time 0.

    Examples
    --------
    >>> round(exact_emulator(two_patch(0.51, 0.51, D=0.5), high=10, low=1).recovery, 4)
    0.4009
    """
    if len(checked_model(model).patches) == 1:
        raise ValueError("one patch has no neighbour to rescue it: use hitting_probability.")
    if model.auto_cap:
        return _under_automatic_caps(exact_emulator, model, high, low, progress)
    space = StateSpace(model)
    Q = tipsolve.stopped_at(_solvable(space), space.rows(0))
    corners = space.corners(high, low) | {"extinct": 0}
    keep = space.rows(list(corners.values()))
    try:
        chain = tipsolve.censor(Q, keep, True, space.shape, progress=progress).toarray()
    except tipsolve.TrappedError as trap:
        raise ValueError(
            f"from {model.state(trap.state % model.size)} the counts can reach neither a corner "
            "nor extinction, so no chain on those states is exact. Is a death rate zero?"
        ) from None
    # The states of this chain that stand for each pattern: one for each state of the environment.
    groups = np.arange(len(keep)).reshape(len(corners), -1)
    start = groups[len(groups) // 2]
    healed, lost = groups[0], groups[-2:].ravel()
    weights = space.events.joint_start()
    recovery = weights @ tipsolve.hitting_probabilities(chain, healed, lost)[start]
    collapse = weights @ tipsolve.hitting_probabilities(chain, lost, healed)[start]
    rates = tipsolve.lumped(chain, groups, weights)
    origin = model, *thresholds(model, high, low)
    return Emulator(tuple(corners), rates, float(recovery), float(collapse), origin)


def recovery_odds(model: Model, exact: bool = False, *, progress: bool = False) -> Floats:
    """The odds of recovery, r/(1 − r), for every pair of thresholds (chapter 7).

    Entry [H, L] is the odds of `emulator`, or of `exact_emulator` if `exact`. It is NaN unless
    1 ≤ L < H. One elimination serves all the pairs. With hazards, each is solved in turn.

    Examples
    --------
    >>> odds = recovery_odds(two_patch(1.98, 1.98, D=0.99))
    >>> round(float(odds[9, 1]))
    44813
    """
    _require_two_patches(model, "recovery_odds")
    space = StateSpace(model)
    top = min(model.cap)
    space.require_solvable(floats=top**3 // (2 * model.size) + 64)
    if top < 2:
        raise ValueError("thresholds need 1 ≤ low < high ≤ cap, so cap must be at least 2.")
    H, L = np.add(np.tril_indices(top, -1), 1)
    width = model.shape[1]
    LH, HH, LL = L * width + H, H * width + H, L * width + L
    Q = generator(model, factored=True)
    if space.events.catastrophes or space.events.environments:
        build = exact_emulator if exact else emulator
        chains = [build(model, *pair, progress=progress) for pair in zip(H, L, strict=True)]
        recovery, collapse = np.array([(each.recovery, each.collapse) for each in chains]).T
    elif exact:
        recovery, collapse = tipsolve.splitting_probabilities(
            Q, LH, HH, LL, [0], model.shape, progress=progress
        )
    else:
        # r4/r6 is the time to LL over the time to HH.
        collapse, recovery = tipsolve.passages(Q, LH, [HH, LL], [0], model.shape, progress=progress)
        endless = np.isinf(recovery) & np.isinf(collapse)
        recovery[endless] = collapse[endless] = 0
    odds = np.full((top + 1, top + 1), np.nan)
    odds[H, L] = _odds(recovery, collapse)
    return odds
