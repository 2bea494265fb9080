"""How far the counts of one patch are likely to go: a first guess, from which a grid is chosen.

With the drift m and the variance v of the reactions, x = ln n has the variance w = v/n² in a unit
of time. In a time t, chance carries x about as far as makes ∫ dx/√w equal to a few √t, beyond
wherever the trend takes it. Against the drift, the chance of climbing falls as exp(−∫ 2|m|/v dn).

The guess affects only the cost, since the error of each grid is then measured.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import tipcore as tc
from tiplab.dynamics.marginals import Marginal
from tipmodel import Distribution
from tipmodel.lattice import jump_moments

_STEP = 0.1  # in ln n, between the counts at which the rates are read
_TAIL = 4.5  # standard deviations, beyond which a path goes with a chance of 7e-6
_BODY = 2.0  # standard deviations, within which most paths stay
_BARRIER = 16  # a climb with a chance of e⁻¹⁶ or less is taken not to happen
_HEADROOM = 20  # animals, since among a few a rise in the logarithm means little
_BULK = 0.999  # the share of the start that counts as its range
_NEAR = math.log(10)  # the body is followed no further from the start than this, in x
_FAR = math.log(32)  # or than this, if it leads to a threshold


class Reach(NamedTuple):
    """Where the paths of one model go.

    Attributes
    ----------
    early, late : pair of float
        The counts between which most of them stay, until the first answer and until the last.
    top : float
        A count that hardly any reaches.
    cap : int
        The model's own cap, once it has been raised to suit the start.
    spread : float
        w, at the start.
    pull : float
        The greatest rate at which the drift changes, |dm/dn|, over the `late` counts.
    """

    early: tuple[float, float]
    late: tuple[float, float]
    top: float
    cap: int
    spread: float
    pull: float


def reach(model: tc.Model, start: Distribution, first: float, horizon: float, below: int) -> Reach:
    """The reach by the times `first` and `horizon`, rounded so that like models share a grid.

    With a threshold `below`, the top is only one from which hardly any path comes down to it.
    """
    (cap,) = model.covering(start.highest).cap
    least, most = (min(max(n, 1), cap) for n in Marginal.of(start).band(_BULK))
    most = min(max(most, below), cap)
    rises = np.arange(0, math.log(cap / most) + 1e-9, _STEP)
    counts = np.append(least, most * np.exp(rises)).clip(max=cap)
    drift, variance, _ = jump_moments(model.events, counts).max(axis=1)
    growth = drift / counts
    spread = np.maximum(variance / counts**2, 1e-300)

    # The paths that set a mean have a trend higher by w, so a forecast has no term for Itô's drift.
    slope = 2 * growth[1:] / spread[1:]
    climb = np.cumsum(abs(slope - 1) if below else np.maximum(-slope, 0)) * _STEP
    trend = 0 if below else max(growth[1:].max() + spread[1] / 2, 0) * horizon
    by_chance = np.cumsum((rises >= trend) / np.sqrt(spread[1:])) * _STEP
    beyond = (climb > _BARRIER) | (by_chance > _TAIL * math.sqrt(horizon))
    top = most * math.exp(rises[beyond.argmax()] + _STEP) if beyond.any() else cap

    def body(time: float) -> tuple[float, float]:
        down = _BODY * math.sqrt(spread[0] * time) + max(-growth[0], 0) * time
        up = _BODY * math.sqrt(spread[1] * time) + max(growth[1], 0) * time
        low = max(least / math.exp(min(down, _NEAR)), 1)
        high = min(most * math.exp(min(up, _NEAR)), top)
        if below > least * math.exp(-_FAR):  # a small risk depends on the whole way down
            low = min(least, below)
        return _rounded(low, math.floor), _rounded(high, math.ceil)

    late = body(horizon)
    visited = slice(1, 3 + int(math.log(late[1] / most) / _STEP))
    slopes = np.diff(drift[visited]) / np.diff(counts[visited])
    pull = float(abs(slopes if slopes.size else growth).max())
    return Reach(body(first), late, _rounded(top + _HEADROOM, math.ceil), cap, spread[1], pull)


def _rounded(count: float, direction: Callable[[float], int]) -> float:
    """To a power of the eighth root of 2."""
    return float(2 ** (direction(8 * math.log2(count)) / 8))
