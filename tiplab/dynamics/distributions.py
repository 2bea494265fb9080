"""The distribution of the counts, from the master equation: at given times, and in the long run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

import tipcore as tc
import tipsolve
from tipmodel import (
    MOST_STATES,
    Counts,
    Floats,
    Start,
    StateSpace,
    checked_model,
    likely_caps,
    on_enough_states,
    settled,
    too_large,
)

#: The probability that may meet a lowered cap, and so the most that a distribution is out by.
DISTRIBUTION_ERROR = 1e-7


def solvable_generator(space: StateSpace, vectors: int = tipsolve.MOST_VECTORS) -> Any:
    """The generator, once it is known that repeated solves and so many vectors fit in memory."""
    space.require_solvable(reusable=True, floats=vectors)
    return tc.generator(space, factored=True)


def distribution(
    model: tc.Model, start: Start, times: ArrayLike, *, progress: bool = False
) -> xr.DataArray:
    """The solution of the master equation: the probability of every state at each time.

    The dimensions are ``time``, in the order given, then ``n1``, ``n2``, … for the patches.
    The absolute error is below 1e-8, and the cost does not grow with the times. Immigrants can
    refill an empty model, so the chance of being empty can be less than `extinction_risk`.

    `start` is a state, or a distribution such as one time of this function's result. The clock
    then starts again at 0, and any environment begins as it does at time 0.

    Under a high automatic cap, as noise gives, the counts stop at a lower one that has been met
    with a probability under 1e-7. That is then the error.

    Raises
    ------
    RuntimeError
        If the series behind it does not converge.
    tipsolve.TooLargeError
        If the counts spread over too many states, as unlimited growth does in time.
        `extinction_risk` needs far fewer.

    Examples
    --------
    >>> lone = tc.Model([tc.Patch(0, 0, death=np.log(2), competition=0)], 0, cap=1)
    >>> halfway = distribution(lone, (1,), [1]).sel(time=1)
    >>> distribution(lone, halfway, [1]).values.round(8)
    array([[0.75, 0.25]])
    """
    moments = tipsolve.checked_times(times)

    def solve(space: StateSpace) -> tuple[xr.DataArray, float]:
        Q = solvable_generator(space, tipsolve.MOST_VECTORS + len(moments))
        at_caps = space.at_cap(space.lowered)
        if at_caps.size:
            Q = tipsolve.stopped_at(Q, at_caps)  # so that all that meets a cap is counted
        rows = tipsolve.propagate(Q, space.initial, moments, space.shape, progress=progress)
        met = rows[:, at_caps].sum(axis=1).max(initial=0)
        if met > DISTRIBUTION_ERROR and space.escapes.any():
            # Unlimited growth may be bound to pass every cap that can be solved.
            final_caps = likely_caps(model, start, moments.max())
            if 2 * math.prod(final_caps) > MOST_STATES:
                raise too_large()
        return _labelled(space, rows, time=moments), met

    return on_enough_states(solve, model, start, tolerance=DISTRIBUTION_ERROR)


@dataclass(frozen=True, eq=False)
class QuasiStationary:
    """What a population settles to while it survives.

    Attributes
    ----------
    distribution : xarray.DataArray
        The probability of each state, over ``n1``, ``n2``, …. It is zero at extinction.
    decay_rate : float
        θ. From this distribution the time to extinction is exponential, with mean 1/θ.
    """

    distribution: xr.DataArray
    decay_rate: float


def quasi_stationary(model: tc.Model, *, progress: bool = False) -> QuasiStationary:
    """The long-run distribution given survival, and the rate at which survival decays.

    Unlinked patches can have several such distributions. This is the one that decays slowest,
    with ties shared as they are from a start spread evenly over the states.
    With an environment, θ belongs to the counts and the environment together.
    Raises ValueError if some state cannot die out.
    """

    def solve(space: StateSpace) -> tuple[QuasiStationary, Callable[[], float]]:
        Q = solvable_generator(space, vectors=0)
        ends = np.union1d(space.rows(0), space.impossible())
        shares, rate = tipsolve.quasi_stationary(Q, ends, space.shape, progress=progress)
        found = QuasiStationary(_labelled(space, shares), rate)
        return found, lambda: float(shares[space.near_caps()].sum())

    def summary(found: QuasiStationary) -> list[float]:
        """The rate, and the mean of ln(1 + n) in each patch, which feels the tail."""
        shares = found.distribution
        means = [1 + float((shares * np.log1p(shares[axis])).sum()) for axis in shares.dims]
        return [found.decay_rate, *means]

    return settled(solve, model, (0,) * len(checked_model(model).cap), measure=summary)


def _labelled(space: StateSpace, shares: Floats, **leading: Floats) -> xr.DataArray:
    """Probabilities of the generator's rows, summed over the environments, by count."""
    shape = space.model.shape
    coords: dict[str, Floats | Counts] = dict(leading)
    coords |= {f"n{i}": np.arange(side) for i, side in enumerate(shape, start=1)}
    table = shares.reshape(*shares.shape[:-1], space.conditions, *shape).sum(axis=len(leading))
    return xr.DataArray(table, coords, list(coords), name="probability")
