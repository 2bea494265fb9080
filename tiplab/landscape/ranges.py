"""Draws of a landscape's numbers from the ranges that its user finds plausible.

Each draw is a point of a scrambled Sobol' sequence, stretched over the ranges. Any run of draws
from the first then covers every range more evenly than random numbers would.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tiplab.landscape.draws import Draws, corners_of
from tiplab.landscape.fields import AnyLandscape, LandscapeFields
from tiplab.landscape.values import (
    NUMBERS,
    ONE_FOR_ALL,
    Values,
    parts_with,
    present_values,
    with_values,
)
from tipmodel import Floats, checked_whole, in_order

DRAWS = 256  # a power of two, at which a Sobol' sequence is balanced
MOST_DRAWS = 10_000
_WITHIN = "within these ranges"


def draws_from(
    landscape: AnyLandscape, ranges: Mapping[str, Any], count: int, together: bool, rng: Any
) -> Draws[AnyLandscape]:
    """The draws of `Landscape.with_ranges`."""
    from scipy.stats import qmc

    if not ranges:
        raise TypeError("give a range for at least one number, as in growth_rate=(0.1, 0.3).")
    if checked_whole("draws", count, 2) > MOST_DRAWS:
        raise ValueError(f"draws is {count:,}, and the limit is {MOST_DRAWS:,}. Give fewer.")
    ends = {name: _checked_ends(landscape, name, given) for name, given in sorted(ranges.items())}
    _require_possible(landscape, ends)

    count = len(landscape.draws) or int(count)
    generator = np.random.default_rng(rng)
    width = 1 if together else len(landscape.names)
    sequence = qmc.Sobol(len(ends) * width, seed=generator)
    shares = sequence.random_base2((count - 1).bit_length())[:count]
    if landscape.draws:  # which may come from the same sequence, and must not follow it
        shares = generator.permutation(shares)
    shares = shares.reshape(count, len(ends), width)
    corners: Sequence[AnyLandscape] = ()
    if width == 1 and (not landscape.draws or corners_of(landscape.draws)):
        corners = Draws(2, functools.partial(_corner, landscape, ends))
    return Draws(count, functools.partial(_draw, landscape, ends, shares), corners)


def range_columns(landscape: LandscapeFields) -> dict[str, Floats]:
    """The columns of a table of patches that give the landscape's ranges, as far as any can."""
    corners = [present_values(corner) for corner in corners_of(landscape.draws)]
    columns: dict[str, Floats] = {}
    for name, best in present_values(landscape).items():
        if corners and name in NUMBERS and name not in ONE_FOR_ALL:
            values = [best, *(corner.get(name, best) for corner in corners)]
            ends = np.array([np.min(values, axis=0), np.max(values, axis=0)])
            ends[:, np.isclose(ends[0], ends[1], rtol=1e-12, atol=0)] = np.nan
            if not np.isnan(ends).all():
                columns |= {f"{name}_range_low": ends[0], f"{name}_range_high": ends[1]}
    return columns


def _checked_ends(landscape: LandscapeFields, name: str, given: Any) -> Floats:
    """A row of lows and a row of highs, which hold the best estimate between them."""
    present = present_values(landscape)
    names = landscape.names
    if name not in present:
        raise ValueError(f"this landscape has no number {name!r}: it has {', '.join(present)}.")
    best = present[name]
    ends = np.full((2, len(names)), np.nan)
    if hasattr(given, "items") and name not in ONE_FOR_ALL:
        for patch, pair in given.items():
            if str(patch) not in names:
                raise ValueError(f"the range of {name} names the unknown patch {patch!r}.")
            ends[:, names.index(str(patch))] = _pair(name, pair, [str(patch)])[:, 0]
    else:
        ends[:] = _pair(name, given, names[:1] if name in ONE_FOR_ALL else names)
        ends[:, np.isnan(best)] = np.nan
    slack = 1e-9 * abs(best)  # the rate of leaving is a sum, and so is rounded
    inside = (ends[0] <= best + slack) & (best - slack <= ends[1])
    for i in np.flatnonzero(~np.isnan(ends[0]) & ~inside):
        has = "none" if np.isnan(best[i]) else f"{best[i]:g}"
        raise ValueError(
            f"the range of {name} is {ends[0, i]:g} to {ends[1, i]:g}, but {names[i]!r} has {has}. "
            "Give the low end first, and a range that holds the best estimate."
        )
    if name != "growth_rate" and (ends < 0).any():
        raise ValueError(f"the range of {name} goes below zero: raise its low end.")
    return ends


def _pair(name: str, given: Any, names: Sequence[str]) -> Floats:
    what = f"the range of {name}"
    sized = np.iterable(given) and not hasattr(given, "keys") and not isinstance(given, str)
    ends = [in_order(what, end, names) for end in given] if sized else []
    try:
        pair = np.array([np.broadcast_to(np.array(end, dtype=float), len(names)) for end in ends])
    except (TypeError, ValueError):
        pair = np.array([])
    if len(pair) != 2 or not np.isfinite(pair).all():
        raise ValueError(f"{what} is {given!r}: give (low, high), as finite numbers.")
    return pair


def _require_possible(landscape: LandscapeFields, ends: Values) -> None:
    """Try the corners of the ranges now, two inputs at a time, since the draws are made later."""
    for names in itertools.combinations(ends, min(2, len(ends))):
        for sides in itertools.product((0, 1), repeat=len(names)):
            corner = {name: ends[name][side] for name, side in zip(names, sides, strict=True)}
            parts_with(landscape, corner, _WITHIN)


def _draw(landscape: AnyLandscape, ends: Values, shares: Floats, i: int) -> AnyLandscape:
    values = {}
    for (name, (low, high)), share in zip(ends.items(), shares[i], strict=True):
        whole = name == "population"  # so that the counts at both ends get their full chance
        values[name] = low + share * (high - low + whole)
    return _where_it_has_them(landscape.draws[i] if landscape.draws else landscape, values)


def _corner(landscape: AnyLandscape, ends: Values, side: int) -> AnyLandscape:
    base = corners_of(landscape.draws)[side] if landscape.draws else landscape
    return _where_it_has_them(base, {name: pair[side] for name, pair in ends.items()})


def _where_it_has_them(base: AnyLandscape, values: Values) -> AnyLandscape:
    """A draw from a fit may have no capacity, and a range for the capacity must not give it one."""
    present = present_values(base)
    held = {n: np.where(np.isnan(present[n]), np.nan, x) for n, x in values.items() if n in present}
    return with_values(base, held, _WITHIN)
