"""The transition probabilities exp(QΔt) of a model, on the states that are followed.

With every count kept, that is `tipsolve.Propagator` on the model's generator. On a coarse lattice,
part of the drift may be left out of Q (see `lattice`). A step of length τ is then Strang's
splitting, exp(Qτ/2) F(τ) exp(Qτ/2), in which F moves each count along the drift that was left out,
and shares it between two neighbours.

References
----------
Strang (1968), On the construction and comparison of difference schemes. SIAM J. Numer. Anal. 5,
506–517.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

import tipcore as tc
import tipsolve
from tipmodel import Counts, Flags, Floats
from tipmodel.lattice import flow, has_every_count, lattice_generator, sharing

#: A probability below this may have lost digits to underflow.
SMALLEST = 1e-280
#: No one pass over the counts may take longer, as estimated from its size before it begins.
MOST_SECONDS = 120.0
_MOST_BUILT_DENSE = 400  # states of one patch: up to here a dense generator is the quicker to build
_MOST_COARSE = 3_000  # states, with those of the environments: each matrix is then 72 MB
_SECONDS_A_STATE = 1e-7  # the least that one state can cost for one gap, as measured
_SECONDS_A_PAIR = 5e-9  # to build one entry of a catastrophe's matrix, as measured
_ROUNDING = 1e-9  # a remainder of less than this share of a step is rounding


class TooCostlyError(ValueError):
    """The work would take longer than is allowed."""


def require_affordable(model: tc.Model, shape: Sequence[int], gaps: int, budget: float) -> None:
    """Refuse, before anything is allocated, states so many that they must pass the budget."""
    events = model.events
    size = events.conditions * math.prod(shape)
    pairs = len(events.catastrophes) * max(shape) ** 2
    _require(size, size * max(gaps, 10) * _SECONDS_A_STATE + pairs * _SECONDS_A_PAIR, budget)


def _require(size: int, seconds: float, budget: float) -> None:
    if seconds > (limit := min(budget, MOST_SECONDS)):
        raise TooCostlyError(
            f"following {size:,} states at these rates would take {seconds:.2g} s or more, and "
            f"the limit is {limit:.2g} s. Check that the times are in the unit of the rates, or "
            "fit large patches one at a time."
        )


def cut_off(model: tc.Model, axes: Sequence[Floats]) -> list[Flags]:
    """For each axis, a mask of its last count if the model itself allows more."""
    pairs = zip(axes, model.cap, strict=True)
    return [(axis == axis[-1]) & (model.auto_cap or axis[-1] < cap) for axis, cap in pairs]


def _states(chosen: Flags, conditions: int) -> Counts:
    """The rows of the generator with these counts, in every state of the environment."""
    return np.flatnonzero(np.tile(chosen.ravel(), conditions))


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
        τ, on a coarse lattice.
    below : int
        States with fewer animals in all are never left.
    stop_at_cap : bool
        Nor are those at the top of an axis, unless the model's own cap is there. What gathers in
        them is the probability that has met the cap.
    budget : float
        The most that `seconds` may be.

    Attributes
    ----------
    seconds : float
        The cost of the work, as estimated from sizes alone.
    lost, at_cap : array of int
        The states that are never left, for each of those two reasons.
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
        events, shape = model.events, [len(axis) for axis in axes]
        events.require_known("the likelihood", tc.Catastrophe, tc.Environment, tc.Noise)
        require_affordable(model, shape, len(gaps), budget)
        self.axes, self.size = axes, events.conditions * math.prod(shape)
        self.conditions = events.joint_law() if events.environments else np.ones(1)
        self.lost = self.at_cap = np.zeros(0, dtype=int)
        if below:
            self.lost = _states(functools.reduce(np.add.outer, axes) < below, events.conditions)
        if stop_at_cap:
            tops = functools.reduce(np.logical_or.outer, cut_off(model, axes))
            self.at_cap = np.setdiff1d(_states(tops, events.conditions), self.lost)
        stopped = np.concatenate([self.lost, self.at_cap])

        coarse, self._excess = not has_every_count(axes[0]), None
        if coarse and self.size > _MOST_COARSE:
            raise TooCostlyError(f"a coarse lattice may have {_MOST_COARSE:,} states at most.")
        if coarse or (len(axes) == 1 and self.size <= _MOST_BUILT_DENSE):
            Q, self._excess = lattice_generator(events, axes[0])
            Q[stopped] = 0
        else:
            Q = tc.generator(model.changed(cap=[side - 1 for side in shape]), factored=True)
            Q = tipsolve.stopped_at(Q, stopped) if stopped.size else Q

        # Far tails are not the true ones on a coarse lattice, so its longest paths do not matter.
        across = shape[0] // 16 + 1 if coarse else events.conditions + sum(shape)
        if self._excess is None:
            self._chain = tipsolve.Propagator(Q, gaps, across, calls, dense=coarse)
            self.seconds = self._chain.seconds
        else:
            self._excess.ravel()[stopped] = 0
            self._step, self._powers = step, list[Floats]()
            remainders = {self._split(gap)[1] for gap in set(gaps.tolist())} - {0.0}
            halves = np.array([step, *remainders]) / 2
            self._chain = tipsolve.Propagator(Q, halves, across, dense=True)
            self.seconds = 1.5 * self._chain.seconds
        _require(self.size, self.seconds, budget)

    def advance(self, vectors: Floats, gaps: Floats) -> Floats:
        """Each column of `vectors`, after its own entry of `gaps`."""
        if self._excess is None:
            return self._chain.advance(vectors, gaps)
        if len(gaps) == 1:
            return self.after(vectors, float(gaps[0]))
        moved = np.empty_like(vectors)
        for gap in set(gaps.tolist()):
            moved[:, gaps == gap] = self.after(vectors[:, gaps == gap], gap)
        return moved

    def after(self, vectors: Floats, gap: float) -> Floats:
        """All the columns of `vectors`, after one time."""
        if self._excess is None:
            return self._chain.advance(vectors, np.array([gap]).repeat(vectors.shape[1]))
        whole, remainder = self._split(gap)
        if remainder:
            halves = np.full(vectors.shape[1], remainder / 2)
            vectors = self._flow(remainder) @ self._chain.advance(vectors, halves)
            vectors = self._chain.advance(vectors, halves)
        for level in range(whole.bit_length()):
            if whole >> level & 1:
                vectors = self._power(level) @ vectors
        return vectors

    def matrix(self, gap: float) -> Floats:
        """The whole matrix for one of the gaps, which pays if it is used many times."""
        return (
            self._chain.matrix(gap) if self._excess is None else self.after(np.eye(self.size), gap)
        )

    def reachable(self, start: Floats) -> Flags:
        """The states to which those with weight in the vector `start` can lead."""
        return self._chain.reachable(start)

    def _split(self, gap: float) -> tuple[int, float]:
        """A time as whole steps and a remainder."""
        whole = math.floor(gap / self._step + _ROUNDING)
        remainder = gap - whole * self._step
        return whole, remainder if remainder > _ROUNDING * max(gap, self._step) else 0.0

    def _flow(self, time: float) -> Floats:
        assert self._excess is not None
        counts = self.axes[0]
        blocks = [sharing(counts, flow(counts, drift, time)) for drift in self._excess]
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
    """Without entries so small that the product of two would be a slow subnormal number."""
    np.copyto(matrix, 0, where=matrix < 1e-150)
    return matrix
