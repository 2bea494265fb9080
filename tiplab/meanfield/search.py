"""The steady states of one or two patches that have rates of the user's own, by subdivision.

Each patch's axis is cut wherever its growth turns, so that within a cell every growth is monotone
in every size. A cell can then hold a steady state only if each growth, and their sum, changes sign
among its corners. Such cells are halved again and again, and Newton's method finishes.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import optimize

from tiplab.meanfield.field import Field
from tipmodel import OPEN_CAP, Floats

_SCANNED = 20_000  # sizes at which turns are sought: up to 10¹² they are a part in 700 apart
_CLOSER = 200  # sizes at which a turn, or a jump, is then looked at
_CELLS = 200  # along each axis at first, besides those that the turns make
_MOST_TURNS = 200  # of one curve. A rate with more is a staircase or a wave.
_HALVINGS = 14  # which leave a cell a part in 10⁵ wide
_MOST_CELLS = 20_000  # a fold keeps some hundreds, and a curve of steady states far more
_ROUNDING = 1e-12  # a relative change in growth that is no rise or fall
_STEADY = 1e-9  # growth beside the sum of the sizes of its terms
_JUMP = 1e-6  # the same for a sudden change in growth, above which it is no rounding


class ContinuumError(ValueError):
    """Every size in some range is steady."""


def searched_roots(field: Field, cap: tuple[int, ...]) -> list[tuple[float, ...]]:
    """The steady states in order. The caps say only how far the rates must make sense."""
    axes = [_axis(field, i, most) for i, most in enumerate(cap)]
    tops = [axis[-1] for axis in axes]
    lower = np.stack(np.meshgrid(*(axis[:-1] for axis in axes)), axis=-1).reshape(-1, len(cap))
    upper = np.stack(np.meshgrid(*(axis[1:] for axis in axes)), axis=-1).reshape(-1, len(cap))
    lower, upper = _crossed(field, lower, upper)
    for _ in range(_HALVINGS):
        if not len(lower):
            return []
        if len(lower) > _MOST_CELLS:
            raise ContinuumError("the steady states form a continuum, or lie too close to part.")
        middle = (lower + upper) / 2
        halves = _corners(lower, middle), _corners(middle, upper)
        lower, upper = _crossed(field, *(each.reshape(-1, len(cap)) for each in halves))

    _require_no_jump(field, lower, upper)

    def growth(rho: Floats) -> Floats:
        return field.growth(np.clip(rho, 0, tops))

    found: list[Floats] = []
    for guess in lower:
        root = np.clip(optimize.root(growth, guess, tol=1e-13).x, 0, tops)
        root[root < 1e-12] = 0
        steady = (abs(growth(root)) <= _STEADY * field.turnover(root)).all()
        if steady and not any(np.allclose(root, known, rtol=1e-6) for known in found):
            found.append(root)
    # Sizes that are equal but for rounding must not decide the order.
    return sorted((tuple(root.tolist()) for root in found), key=lambda x: np.round(x, 7).tolist())


def _axis(field: Field, patch: int, cap: int) -> Floats:
    """Sizes of one patch, between which its growth is monotone, with and without its emigrants."""
    sizes = np.expm1(np.linspace(0, np.log1p(max(cap, OPEN_CAP)), _SCANNED))
    sizes = np.union1d(sizes[sizes <= _extent(field, patch, cap, sizes)], [cap])
    alone = np.arange(len(field.leaving)) == patch

    def with_emigration(x: Floats) -> Floats:
        return field.growth(x[..., None] * alone)[..., patch]

    def without_emigration(x: Floats) -> Floats:
        return np.asarray(with_emigration(x) + field.leaving[patch] * x)

    even = sizes[np.linspace(0, len(sizes) - 1, _CELLS + 1).astype(np.int64)]
    turns = _turns(with_emigration, sizes), _turns(without_emigration, sizes)
    return np.unique(np.concatenate([even, *turns]))


def _extent(field: Field, patch: int, cap: int, sizes: Floats) -> float:
    """The greatest of `sizes` up to which the patch's rates make sense, or else its cap."""
    beyond = sizes[sizes > cap]
    for patches, _, reaction in field.others:
        if patch in patches:
            try:
                rates = reaction.unchecked_rates(beyond)
            except ValueError:  # such as a table of rates that ends at the cap
                return cap
            beyond = beyond[np.logical_and.accumulate((rates >= 0) & (rates < 1e300))]
    return float(beyond.max(initial=cap))


def _turns(curve: Callable[[Floats], Floats], sizes: Floats) -> Floats:
    """The sizes at which a curve stops rising and falls, or the reverse."""
    values = curve(sizes)
    changes = np.diff(values)
    moving = np.flatnonzero(abs(changes) > _ROUNDING * abs(values[1:]))
    after = moving[1:][np.diff(np.sign(changes[moving])) != 0][:_MOST_TURNS]
    if not after.size:
        return np.zeros(0)
    near = np.linspace(sizes[after - 1], sizes[after + 1], _CLOSER)
    extreme = (curve(near) * np.sign(changes[after])).argmin(axis=0)
    return np.asarray(near[extreme, np.arange(len(after))])


def _corners(lower: Floats, upper: Floats) -> Floats:
    """The corners of each cell, shaped (corners, cells, patches)."""
    sides = np.array(list(itertools.product([False, True], repeat=lower.shape[1])))
    return np.where(sides[:, None], upper, lower)


def _crossed(field: Field, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The cells in which each growth changes sign, and so does their sum.

    Dispersal cancels in the sum. Where it is strong, each growth alone changes sign all along the
    line on which arrivals balance departures.
    """
    growth = field.growth(_corners(lower, upper))
    growth = np.concatenate([growth, growth.sum(axis=-1, keepdims=True)], axis=-1)
    crossed = ((growth.min(axis=0) <= 0) & (growth.max(axis=0) >= 0)).all(axis=-1)
    return lower[crossed], upper[crossed]


def _require_no_jump(field: Field, lower: Floats, upper: Floats) -> None:
    """Refuse a cell across which growth changes sign by a jump, and so is never zero."""
    if not len(lower):
        return
    steps = abs(np.diff(field.growth(np.linspace(lower, upper, _CLOSER)), axis=0))
    sudden = (2 * steps.max(axis=0) > steps.sum(axis=0)) & (lower > 0)
    for cell, i in np.argwhere(sudden):
        if steps[:, cell, i].max() <= _JUMP * field.turnover(upper[cell])[i]:
            continue
        raise ValueError(
            f"a rate of patch {i + 1} jumps at {upper[cell, i]:.4g} animals. Growth changes sign "
            "there without being zero, so that state has no slope. Give the rate a steep but "
            "continuous rise, such as np.clip(n - threshold, 0, 1)."
        )
