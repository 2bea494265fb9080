"""The transition probabilities exp(QΔt) of a model, on the states that are followed.

With every count kept, that is `tipsolve.Propagator` on the model's generator Q. On a coarse
lattice, Q may leave out an excess of drift (see `tipmodel.lattice.schemes.markov_rates`). A step of
length τ is then Strang's splitting, exp(Qτ/2) F(τ) exp(Qτ/2), in which F moves each node along the
excess drift, and shares it between two neighbours.

References
----------
Strang (1968), On the construction and comparison of difference schemes. SIAM J. Numer. Anal. 5,
506–517.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

import tipcore as tc
import tipsolve
from tipmodel import Counts, Flags, Floats
from tipmodel.lattice import flow, has_every_count, markov_generator, sharing

#: A probability below this may have lost digits to underflow.
SMALLEST = 1e-280
#: No one pass over the counts may take longer, as estimated from its size before it begins.
MOST_SECONDS = 120.0
_MOST_BUILT_DENSE = 400  # states of one patch: up to here a dense generator is the quicker to build
_MOST_COARSE = 3_000  # states, with those of the environments: each matrix is then 72 MB
_SECONDS_A_STATE = 1e-7  # the least that one state can cost for one gap, as measured
_SECONDS_A_PAIR = 5e-9  # to build one entry of a catastrophe's matrix, as measured
_FEWEST_GAPS = 10  # building the generator costs at least as much as so many gaps
_COARSE_PATH = 16  # only paths across this part of a coarse lattice need keep their digits
_SPLITTING_COST = 1.5  # of Strang's splitting, beside that of its exponentials alone
_NEGLIGIBLE = 1e-150  # the product of two smaller entries would be a slow, subnormal number
_ROUNDING = 1e-9  # a remainder of less than this share of a step is rounding


class TooCostlyError(ValueError):
    """The work would take longer than is allowed."""


def require_affordable(model: tc.Model, shape: Sequence[int], gaps: int, budget: float) -> None:
    """Refuse, before anything is allocated, states so many that they must pass the budget."""
    events = model.events
    size = events.conditions * math.prod(shape)
    pairs = len(events.catastrophes) * max(shape) ** 2
    seconds = size * max(gaps, _FEWEST_GAPS) * _SECONDS_A_STATE + pairs * _SECONDS_A_PAIR
    _require_within(budget, size, seconds)


def _require_within(budget: float, size: int, seconds: float) -> None:
    limit = min(budget, MOST_SECONDS)
    if seconds > limit:
        raise TooCostlyError(
            f"following {size:,} states at these rates would take {seconds:.2g} s or more, and "
            f"the limit is {limit:.2g} s. Check that the times are in the unit of the rates, or "
            "fit large patches one at a time."
        )


def cut_off(model: tc.Model, axes: Sequence[Floats]) -> list[Flags]:
    """For each axis, a mask of its last count if the model itself allows more."""
    pairs = zip(axes, model.cap, strict=True)
    return [(axis == axis[-1]) & (model.auto_cap or axis[-1] < cap) for axis, cap in pairs]


class Transitions:
    """exp(Qt) for one model. Each distribution is a column, ordered as the generator's rows.

    Parameters
    ----------
    axes : list of arrays
        The counts that are followed in each patch. Only a lone patch may have gaps among them.
    gaps : array
        Every time over which a distribution will be carried, which decides the method.
    calls : int
        The number of calls of `advance` among which those are spread.
    step : float
        The step τ of Strang's splitting, on a coarse lattice.
    below : int
        States with fewer animals in all are never left.
    stop_at_cap : bool
        Nor are those at the top of an axis, unless the model's own cap is there. What gathers in
        them is the probability that has met the cap.
    budget : float
        The most that `seconds` may be.

    Attributes
    ----------
    size : int
        The number of states.
    conditions : array
        The probability of each joint state of the environments at time 0.
    seconds : float
        The cost of the work, as estimated from sizes alone.
    at_cap : array of int
        The states that `stop_at_cap` has made absorbing.
    """

    def __init__(
        self,
        model: tc.Model,
        axes: Sequence[Floats],
        gaps: Floats,
        calls: int = 1,
        *,
        step: float = math.inf,
        below: int = 0,
        stop_at_cap: bool = False,
        budget: float = math.inf,
    ) -> None:
        """Build the generator, choose how to apply it, and refuse if that would cost too much."""
        events = model.events
        events.require_known("the likelihood", tc.Catastrophe, tc.Environment, tc.Noise)
        shape = [len(axis) for axis in axes]
        require_affordable(model, shape, len(gaps), budget)
        self.axes = axes
        self.size = events.conditions * math.prod(shape)
        self.conditions = events.joint_start() if events.environments else np.ones(1)
        lost = self.at_cap = np.zeros(0, dtype=int)
        if below:
            lost = self._rows(functools.reduce(np.add.outer, axes) < below)
        if stop_at_cap:
            tops = functools.reduce(np.logical_or.outer, cut_off(model, axes))
            self.at_cap = np.setdiff1d(self._rows(tops), lost)

        Q, excess = _generator(model, axes, np.concatenate([lost, self.at_cap]))
        coarse = not has_every_count(axes[0])
        # Far tails are not the true ones on a coarse lattice, so its longest paths do not matter.
        across = shape[0] // _COARSE_PATH + 1 if coarse else events.conditions + sum(shape)
        self._propagator: tipsolve.Propagator | _StrangSplitting
        if excess is None:
            self._propagator = tipsolve.Propagator(Q, gaps, across, calls, dense=coarse)
        else:
            self._propagator = _StrangSplitting(Q, excess, axes[0], gaps, step, across)
        self.seconds = self._propagator.seconds
        _require_within(budget, self.size, self.seconds)

    def advance(self, vectors: Floats, gaps: Floats) -> Floats:
        """Each column of `vectors`, after its own entry of `gaps`."""
        return self._propagator.advance(vectors, gaps)

    def after(self, vectors: Floats, gap: float) -> Floats:
        """All the columns of `vectors`, after one time."""
        return self._propagator.advance(vectors, np.array([gap]).repeat(vectors.shape[1]))

    def matrix(self, gap: float) -> Floats:
        """The whole matrix for one of the gaps, which pays if it is used many times."""
        return self._propagator.matrix(gap)

    def reachable(self, start: Floats) -> Flags:
        """The states to which those with weight in the vector `start` can lead."""
        return self._propagator.reachable(start)

    def _rows(self, chosen: Flags) -> Counts:
        """The rows of these counts, in every state of the environments."""
        return np.flatnonzero(np.tile(chosen.ravel(), len(self.conditions)))


def _generator(
    model: tc.Model, axes: Sequence[Floats], absorbing: Counts
) -> tuple[Any, Floats | None]:
    """The generator in which nothing leaves `absorbing`, and the excess drift, if there is any."""
    size = model.events.conditions * len(axes[0])
    if has_every_count(axes[0]) and axes[0][0] == 0:
        if len(axes) > 1 or size > _MOST_BUILT_DENSE:
            Q = tc.generator(model.changed(cap=[len(axis) - 1 for axis in axes]), factored=True)
            return (tipsolve.stopped_at(Q, absorbing) if absorbing.size else Q), None
    elif size > _MOST_COARSE:
        raise TooCostlyError(
            f"the coarse lattice would have {size:,} states, with those of the environments, and "
            f"it may have {_MOST_COARSE:,} at most. Give the environments fewer states, or "
            "simulate the model."
        )
    Q, excess = markov_generator(model.events, axes[0])
    Q[absorbing] = 0
    if excess is not None:
        excess.flat[absorbing] = 0
    return Q, excess


class _StrangSplitting:
    """Stands in for a `tipsolve.Propagator` where the generator Q leaves out an `excess` drift.

    A time is cut into whole steps and a remainder, each of which is exp(Qτ/2) F(τ) exp(Qτ/2).
    """

    def __init__(
        self, Q: Floats, excess: Floats, counts: Floats, gaps: Floats, step: float, across: int
    ) -> None:
        self._excess = excess
        self._counts = counts
        self._step = step
        self._powers: list[Floats] = []
        remainders = {self._in_steps(gap)[1] for gap in set(gaps.tolist())} - {0.0}
        halves = np.array([step, *remainders]) / 2
        self._chain = tipsolve.Propagator(Q, halves, across, dense=True)
        self.seconds = _SPLITTING_COST * self._chain.seconds

    def advance(self, vectors: Floats, gaps: Floats) -> Floats:
        """Each column of `vectors`, after its own entry of `gaps`."""
        moved = np.empty_like(vectors)
        for gap in set(gaps.tolist()):
            moved[:, gaps == gap] = self._after(vectors[:, gaps == gap], gap)
        return moved

    def matrix(self, gap: float) -> Floats:
        """The whole matrix for one of the gaps."""
        return self._after(np.eye(self._chain.size), gap)

    def reachable(self, start: Floats) -> Flags:
        """The states to which Q can lead from those with weight in `start`."""
        return self._chain.reachable(start)

    def _after(self, vectors: Floats, gap: float) -> Floats:
        """All the columns after one time: the remainder, then the steps by their binary digits."""
        whole, remainder = self._in_steps(gap)
        if remainder:
            halves = np.full(vectors.shape[1], remainder / 2)
            vectors = self._flow(remainder) @ self._chain.advance(vectors, halves)
            vectors = self._chain.advance(vectors, halves)
        for level in range(whole.bit_length()):
            if whole >> level & 1:
                vectors = self._power(level) @ vectors
        return vectors

    def _in_steps(self, gap: float) -> tuple[int, float]:
        """A time as whole steps and a remainder."""
        whole = math.floor(gap / self._step + _ROUNDING)
        remainder = gap - whole * self._step
        return whole, remainder if remainder > _ROUNDING * max(gap, self._step) else 0.0

    def _flow(self, time: float) -> Floats:
        """F(time), with a block for each state of the environments."""
        blocks = [sharing(self._counts, flow(self._counts, drift, time)) for drift in self._excess]
        return np.asarray(blocks[0] if len(blocks) == 1 else linalg.block_diag(*blocks))

    def _power(self, level: int) -> Floats:
        """The matrix for 2 ** level steps, made when it is first needed."""
        while len(self._powers) <= level:
            if self._powers:
                power = self._powers[-1] @ self._powers[-1]
            else:
                half = _flushed(self._chain.matrix(self._step / 2))
                power = half @ _flushed(self._flow(self._step) @ half)
            self._powers.append(_flushed(power))
        return self._powers[level]


def _flushed(matrix: Floats) -> Floats:
    """The matrix, with its negligible entries set to zero in place."""
    np.copyto(matrix, 0, where=matrix < _NEGLIGIBLE)
    return matrix
