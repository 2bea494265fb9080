"""Checks on what the caller gives."""

import math
import numbers

from tiplab.landscape import Landscape


def require_landscape(landscape: object) -> None:
    if not isinstance(landscape, Landscape):
        raise TypeError(
            f"landscape is a {type(landscape).__name__}: give the result of read_landscape, "
            "or tiplab.Landscape(model, names, start)."
        )


def amount(name: str, value: object, most: float = math.inf) -> float:
    """`value` as a finite number from 0 to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {value!r}: it must be one number.")
    if not (math.isfinite(value) and 0 <= float(value) <= most):
        allowed = "a fraction from 0 to 1 (0.1 is 10%)" if most == 1 else "finite and not negative"
        raise ValueError(f"{name} is {value}: it must be {allowed}.")
    return float(value)


def whole(name: str, value: object, least: int) -> int:
    number = amount(name, value)
    if number % 1 or number < least:
        raise ValueError(f"{name} is {value}: it must be a whole number, at least {least}.")
    return int(number)


def confidence_level(value: object) -> float:
    level = amount("confidence", value, 1)
    if not 0.5 <= level < 1:
        raise ValueError(f"confidence is {value}: it must be at least 0.5 and below 1, like 0.95.")
    return level
