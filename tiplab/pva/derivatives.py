"""Elasticities of any function: the per cent by which it changes for one per cent in an input."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tiplab.landscape import Landscape
from tipmodel import checked_fraction, is_finite_number

_AGREEMENT = 0.01  # two estimates of an elasticity should agree to this share of it
_SLIGHT = 0.1  # a smaller elasticity is held to the same absolute error as this one
_LEAST_CHANGE = 1e-8  # about the root of a float's precision, below which rounding takes over
_WIDE = 0.2  # a step in ln x that moves any count above four by a whole animal
_IN_STEPS = (
    "A ceiling or a count moves in steps of one animal: for those, use landscape_elasticities."
)


def elasticities(
    function: Callable[..., Any], parameters: Mapping[str, float], *, change: float = 1e-3
) -> pd.Series:
    """d ln f / d ln x for each parameter x, with all the other parameters held fixed.

    An elasticity of −3 says that one per cent more of x gives about three per cent less of f.
    What "fixed" means is up to `function`. If it builds a patch from a life history, a longer
    lifespan leaves the carrying capacity alone. If it takes rate constants, a lower death rate
    raises that capacity. For a landscape, use `landscape_elasticities`.

    Parameters
    ----------
    function : callable
        ``function(**parameters)`` gives one number, which is not zero. It must be smooth, so it
        should neither simulate nor round a parameter.
    parameters : mapping
        The value of each. One that is zero has an elasticity of zero.
    change : float
        The step in ln x. Central differences at this step and at twice it are combined
        (Richardson extrapolation).

    Returns
    -------
    pandas.Series
        In the order of `parameters`.

    Raises
    ------
    ValueError
        If the two steps disagree by more than 1%, or the function moves in steps.

    Examples
    --------
    >>> elasticities(lambda x, y: x**2 / y, {"x": 3, "y": 5}).round(9).to_dict()
    {'x': 2.0, 'y': -1.0}
    """
    if not callable(function):
        is_landscape = isinstance(function, Landscape)
        hint = " For a landscape, use landscape_elasticities." if is_landscape else ""
        raise TypeError(f"function is a {type(function).__name__}: give a function.{hint}")
    if not hasattr(parameters, "items"):
        raise TypeError(f"parameters is {parameters!r}: give a dict of names and numbers.")
    given = dict(parameters.items())
    step = checked_change(change)
    for name, value in given.items():
        if not is_finite_number(value):
            raise ValueError(
                f"the parameter {name} is {value!r}: each must be one finite number. "
                "Put whatever is not to be varied inside the function."
            )
    centre = _one_number(function(**given), "at the given parameters")

    def logarithm(name: str, steps: float) -> float:
        value = given[name] * math.exp(steps * step)
        try:
            result = function(**given | {name: value})
        except Exception as error:
            error.add_note(f"This arose when {name} was moved from {given[name]:g} to {value:g}.")
            raise
        ratio = _one_number(result, f"when {name} is {value:g}") / centre
        if ratio < 0:
            raise ValueError(f"the function changes sign when {name} is {value:g}: lower change.")
        return math.log(ratio)

    found = {}
    for name in given:
        near, far = ((logarithm(name, n) - logarithm(name, -n)) / (2 * n * step) for n in (1, 2))
        if abs(near - far) > _AGREEMENT * max(abs(near), _SLIGHT):
            raise ValueError(
                f"the function is not smooth in {name}: its elasticity is {near:.3g} with a step "
                f"of {step:g}, and {far:.3g} with twice that. Raise change if it is noisy, or "
                f"lower change if it bends sharply. {_IN_STEPS}"
            )
        if near == far == 0 and _moves_in_steps(logarithm, name, step):
            raise ValueError(
                f"the function moves in steps, and a change of {step:g} in {name} lies between "
                f"two of them. {_IN_STEPS}"
            )
        found[name] = (4 * near - far) / 3
    return pd.Series(found, name="elasticity", dtype=float)


def _moves_in_steps(logarithm: Callable[[str, float], float], name: str, step: float) -> bool:
    """Whether a parameter that a small change left without effect has one over a wide change.

    It must have one both ways, since a function that is only flat here has an elasticity of 0.
    """
    try:
        return all(logarithm(name, way * _WIDE / step) != 0 for way in (-1, 1))
    except Exception:  # the user's function need not take so distant a value
        return False


def checked_change(change: object) -> float:
    share = checked_fraction("change", change)
    if not _LEAST_CHANGE <= share < 1:
        raise ValueError(f"change is {change}: give a fraction from 1e-08 to below 1, like 0.01.")
    return share


def _one_number(result: Any, where: str) -> float:
    values = np.asarray(result)
    if values.size != 1 or values.dtype.kind not in "iuf":
        raise TypeError(f"the function returned {result!r} {where}: it must give one number.")
    number = float(values.item())
    if not 0 < abs(number) < math.inf:
        raise ValueError(f"the function is {number:g} {where}, which has no logarithm.")
    return number
