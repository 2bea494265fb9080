"""A model in time: its distribution, its risk of extinction by a date, and its long-run shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

import tipcore as tc
import tipsolve

__all__ = ["QuasiStationary", "distribution", "extinction_risk", "quasi_stationary"]


def _counts(model: tc.Model) -> dict[str, NDArray[np.intp]]:
    return {f"n{i}": np.arange(side) for i, side in enumerate(model.shape, start=1)}


def _generator(model: tc.Model, vectors: int) -> sparse.csr_array:
    """The generator, once it is known that repeated solves and so many vectors fit in memory."""
    tc._require_solvable(model, reusable=True, floats=vectors)
    return tc.generator(model)


def distribution(
    model: tc.Model, start: Sequence[int], times: ArrayLike, *, progress: bool = False
) -> xr.DataArray:
    """The solution of the master equation: the probability of every state at each time.

    The dimensions are ``time``, in the order given, then ``n1``, ``n2``, … for the patches.
    The absolute error is below 1e-8, and the cost does not grow with the times.

    Raises
    ------
    RuntimeError
        If the series behind it does not converge. No number is returned.
    """
    first, moments = tc._checked(model).index(start), tipsolve.checked_times(times)
    Q = _generator(model, tipsolve.MOST_VECTORS + len(moments))
    rows = tipsolve.propagate(Q, first, moments, model.shape, progress=progress)
    coords = {"time": moments, **_counts(model)}
    return xr.DataArray(rows.reshape(-1, *model.shape), coords, list(coords), name="probability")


def extinction_risk(
    model: tc.Model, start: Sequence[int] | None, times: ArrayLike, *, progress: bool = False
) -> NDArray[np.float64]:
    """The probability that every patch is empty by each time, in the order of `times`.

    With ``start=None`` each time has an array of ``model.shape``, for every start.
    Error, cost and failure are as in `distribution`.

    Examples
    --------
    >>> lone = tc.Model([tc.Patch(0, 0, death=1, competition=0)], 0, cap=1)
    >>> extinction_risk(lone, (1,), [np.log(4), np.log(2)]).round(8)
    array([0.75, 0.5 ])
    """
    first = None if start is None else tc._checked(model).index(start)
    moments = tipsolve.checked_times(times)
    Q = _generator(model, tipsolve.MOST_VECTORS)
    starts = np.arange(model.size) if first is None else np.array([first])
    risks = tipsolve.absorbed_by(Q, 0, starts, moments, model.shape, progress=progress)
    return risks.reshape(-1, *model.shape) if first is None else risks[:, 0]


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
    Raises ValueError if some state cannot die out.
    """
    Q = _generator(model, vectors=0)
    shares, rate = tipsolve.quasi_stationary(Q, 0, model.shape, progress=progress)
    coords = _counts(model)
    table = xr.DataArray(shares.reshape(model.shape), coords, list(coords), name="probability")
    return QuasiStationary(table, rate)
