"""The mean field of a model: its rates of change, its potential, and its paths."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import quad_vec, solve_ivp

import tipcore as tc
import tipmodel
from tiplab.meanfield.field import Field
from tipmodel import Floats

_UNBOUNDED = 1e60  # animals: far past any population, and its cube is still a float
_WIDEST_BAND = 100  # of a Jacobian that is stored as a band. Beyond it, a sparse one is smaller.


def _not_negative(name: str, given: ArrayLike) -> Floats:
    values = np.asarray(given, dtype=float)
    if (bad := values[~(np.isfinite(values) & (values >= 0))]).size:
        raise ValueError(f"{name} holds {bad[0]}: every entry must be finite and not negative.")
    return values


def checked_sizes(model: tc.Model, name: str, given: Any) -> Floats:
    """Sizes of shape (..., patches), in the order of the patches."""
    k = len(tipmodel.checked_model(model).patches)
    if hasattr(given, "columns"):  # a DataFrame, with a column for each patch
        given = [tipmodel.in_order(name, row, model.names) for _, row in given.iterrows()]
    sizes = _not_negative(name, tipmodel.in_order(name, given, model.names))
    if sizes.shape[-1:] != (k,):
        raise ValueError(
            f"{name} has shape {sizes.shape}: its last axis needs one size for each patch ({k})."
        )
    return sizes


def growth(model: tc.Model, sizes: ArrayLike) -> Floats:
    """The rate of change dρ/dt of each patch, at `sizes` of shape (..., patches).

    An environment counts as it is in the long run. `trajectory` follows it from its start.

    Examples
    --------
    >>> growth(tc.two_patch(0.51, 0.51, D=0.5), (1, 10)).round(2).tolist()
    [4.2, 0.6]
    """
    rho = checked_sizes(model, "sizes", sizes)
    return Field(model.events).growth(rho)


def potential(model: tc.Model, sizes: ArrayLike) -> Floats:
    """The potential U, zero at extinction, whose downhill gradient is `growth`.

    `sizes` has shape (..., patches), and the result drops the last axis.

    Raises
    ------
    ValueError
        If dispersal is not symmetric, since growth is then no gradient.
    """
    rho = checked_sizes(model, "sizes", sizes)
    field = Field(model.events)
    D = field.links
    if (unequal := np.transpose((D != D.T).nonzero())).size:
        i, j = min(unequal.tolist())
        raise ValueError(
            f"a potential needs symmetric dispersal, but the rate from patch {i + 1} to patch "
            f"{j + 1} is {D[i, j]} and the rate back is {D[j, i]}. Use growth or trajectory."
        )
    # A term of degree m in the growth of a patch has degree m + 1 in the potential.
    mean = polyval(rho, field.powers / np.arange(1, len(field.powers) + 1)[:, None], tensor=False)
    area = rho * (mean + field.moved(rho) / 2)
    if field.others or field.births.gain.any():
        fertile = np.minimum(rho, field.births.cease_at)

        def rest(share: float) -> Floats:
            born = fertile * field.births.rates(share * fertile)
            return np.asarray(born + rho * field.other_growth(share * rho))

        area += quad_vec(rest, 0, 1, epsrel=1e-12)[0]
    return np.asarray(-area.sum(axis=-1))


def integrate(field: Callable[[float], Field], start: Floats, times: Floats, **options: Any) -> Any:
    """The result of `solve_ivp` at ascending `times`, for the field that holds at each time.

    `start` has shape (..., patches), and the result's sizes are flat.
    """
    first = field(0)
    k = start.shape[-1]

    def slope(time: float, flat: Floats) -> Floats:
        if flat.max() > _UNBOUNDED:
            raise OverflowError(
                f"patch {flat.argmax() % k + 1} grows without bound, passing {_UNBOUNDED:g} "
                f"animals near time {time:.4g}. Add competition, or ask for earlier times."
            )
        return field(time).growth(flat.reshape(start.shape)).ravel()

    def jacobian(time: float, flat: Floats) -> Any:
        return sparse.block_diag([*map(field(time).jacobian, flat.reshape(-1, k))], "csc")

    # Starts do not interact, so the Jacobian of all of them is no wider than that of one.
    band = int(abs(np.subtract(*first.links.nonzero())).max(initial=0))
    # LSODA is much the quicker, but it stalls after the jump in growth at a ceiling.
    if band <= _WIDEST_BAND and np.isinf(first.births.ceiling).all():
        options.update(method="LSODA", lband=band, uband=band)
    else:
        options.update(method="BDF", jac=jacobian)
    path = solve_ivp(slope, (0, times[-1]), start.ravel(), t_eval=times, rtol=1e-10, **options)
    if not path.success:
        raise ArithmeticError(f"the mean field could not be integrated: {path.message}")
    return path


def trajectory(model: tc.Model, start: ArrayLike, times: ArrayLike) -> Floats:
    """The sizes at `times`, from `start` at time zero.

    Parameters
    ----------
    start : array of shape (..., patches)
        One start, or any array of them.
    times : sequence of float
        In any order.

    Returns
    -------
    array
        Of shape ``(len(times), *start.shape)``.

    Raises
    ------
    OverflowError
        If a population grows without bound before the last time.

    Examples
    --------
    >>> trajectory(tc.two_patch(0.51, 0.51, D=0.5), (1, 10), [0, 50]).round(1).tolist()
    [[1.0, 10.0], [17.1, 17.1]]
    """
    first = checked_sizes(model, "start", start)
    asked = _not_negative("times", times)
    if asked.ndim != 1:
        raise ValueError(f"times has shape {asked.shape}: give a list of times, such as [0, 10].")
    if not asked.any() or not first.size:
        return np.broadcast_to(first, (len(asked), *first.shape)).copy()
    settled = Field(model.events)
    drifts = any(each.start is not None for each in model.events.environments)

    def field(time: float) -> Field:
        return Field(model.events, time) if drifts else settled

    ordered, position = np.unique(asked, return_inverse=True)
    path = integrate(field, first, ordered, atol=1e-12 * first[first > 0].min(initial=1))
    return np.asarray(np.maximum(path.y.T[position], 0).reshape(len(asked), *first.shape))
