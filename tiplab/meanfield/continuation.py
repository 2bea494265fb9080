r"""Pseudo-arclength continuation: follow steady states along a parameter, and round their folds.

A point is :math:`y = (\rho, p)`, and the steady states :math:`F(y) = 0` form curves. From a point
with tangent :math:`t`, step to :math:`y_0 = y + ht`, and return to the curve by Newton's method on

.. math:: F(y) = 0, \qquad t \cdot (y - y_0) = 0.

Unlike a step in :math:`p` alone, this system stays regular at a fold, where :math:`t_p` changes
sign.

References
----------
E. L. Allgower and K. Georg (1990), *Numerical Continuation Methods: An Introduction*.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

import tipcore as tc
from tiplab.meanfield.field import Field
from tipmodel import Floats

# Steps are measured in `Curves.units`, by the coordinate that moves most.
_LONGEST_STEP = 0.025  # so a branch that crosses the picture has at least 40 points
_SHORTEST_STEP = 1e-7  # where a step this short fails, the branch has a corner or an end
_SHARPEST_TURN = math.cos(0.25)  # between successive tangents: more risks a jump to another branch
_CONVERGED = 1e-10
_NEWTON_STEPS = 8  # from a good prediction three are enough, so more means that it was poor
_NUDGE = 1e-7  # of the parameter, for a numerical derivative


@dataclass(frozen=True)
class Point:
    """A steady state `y`, which is the sizes and then the parameter, with its branch's tangent.

    `sign` is that of the Jacobian's determinant, which changes at a fold.
    """

    y: Floats
    tangent: Floats
    stable: bool
    sign: int
    is_fold: bool = False


class Curves:
    """The steady states of the models `build(p)`, for p from `least` to `most`.

    `build` is never called outside that range: beyond it, the growth is extrapolated. `tops` is
    the greatest size expected of each patch.
    """

    def __init__(
        self, build: Callable[[float], tc.Model], least: float, most: float, tops: Floats
    ) -> None:
        self.least, self.most = least, most
        self.tops = tops
        self.along = np.append(np.zeros(len(tops)), 1)  # the direction of the parameter
        self._field = functools.lru_cache(16)(lambda p: Field(build(p).events, continuous=True))

    def units(self, y: Floats) -> Floats:
        """The scale of each coordinate. Near zero it shrinks, so that small things are seen."""
        sizes = np.minimum(np.maximum(self.tops, y[:-1]), 10 * (abs(y[:-1]) + 1))
        width = self.most - self.least
        return np.append(
            sizes, min(width, 10 * max(y[-1], self.least)) if self.least > 0 else width
        )

    def distance(self, y: Floats, other: Floats) -> float:
        return float(abs((other - y) / self.units(y)).max())

    def _inside(self, p: float) -> float:
        return float(min(max(p, self.least), self.most))

    def _growth(self, y: Floats) -> Floats:
        p = self._inside(y[-1])
        growth = self._field(p).growth(y[:-1])
        return growth if p == y[-1] else growth + (y[-1] - p) * self._by_parameter(y)

    def _by_parameter(self, y: Floats) -> Floats:
        p = self._inside(y[-1])
        nudge = max(_NUDGE * self.units(y)[-1], 1e3 * math.ulp(p))
        q = p + nudge if p + nudge <= self.most else p - nudge
        return (self._field(q).growth(y[:-1]) - self._field(p).growth(y[:-1])) / (q - p)

    def _jacobian(self, y: Floats) -> Any:
        return self._field(self._inside(y[-1])).jacobian(y[:-1])

    def _bordered(self, jacobian: Any, column: Floats, row: Floats, right: Floats) -> Floats | None:
        """Solve the Jacobian with one more column and row. None if that is singular."""
        k = len(column)
        every = np.arange(len(row))
        rows = np.concatenate([jacobian.row, every[:-1], np.full(k + 1, k)])
        columns = np.concatenate([jacobian.col, np.full(k, k), every])
        matrix = sparse.csc_array((np.concatenate([jacobian.data, column, row]), (rows, columns)))
        factors = _factorised(matrix)
        found = None if factors is None else factors.solve(right)
        return found if found is not None and np.isfinite(found).all() else None

    def corrected(
        self, guess: Floats, direction: Floats | None = None, steps: int = _NEWTON_STEPS
    ) -> Floats | None:
        """The steady state in the plane across `direction` through `guess`, if Newton finds one.

        With no direction the parameter stays fixed. A negative size is a failure.
        """
        y = guess.copy()
        units = self.units(guess)
        row = self.along if direction is None else direction / units**2
        column = np.zeros(len(y) - 1) if direction is None else self._by_parameter(guess)
        for _ in range(steps):
            if not (growth := self._growth(y)).any():
                break
            change = self._bordered(self._jacobian(y), column, row, np.append(growth, 0))
            if change is None:
                return None
            size = abs(change / units).max()
            if size > 1e3:
                return None
            y -= change
            if size < _CONVERGED:
                break
        else:
            return None
        if (y[:-1] < -_CONVERGED * units[:-1]).any():
            return None
        y[:-1][y[:-1] < 1e-6 * _CONVERGED * units[:-1]] = 0
        return y

    def point(self, y: Floats, direction: Floats) -> Point | None:
        """`y` with its stability, and the tangent that has the sense of `direction`."""
        jacobian = self._jacobian(y)
        units = self.units(y)
        tangent = self._bordered(jacobian, self._by_parameter(y), direction / units**2, self.along)
        if tangent is None:
            return None
        return Point(y, tangent / abs(tangent / units).max(), *_stability(jacobian))

    def follow(self, start: Point) -> Iterator[Point]:
        """The points after `start`, with any folds, until the branch leaves the range or ends."""
        here = start
        step = _LONGEST_STEP / 8
        while True:
            there = self._advanced(here, step)
            if there is None and step > _SHORTEST_STEP:
                step /= 4
                continue
            at_corner = there is None
            there = there or self._round_corner(here)
            if there is None:
                return
            points = [there]
            turned = here.tangent[-1] * there.tangent[-1] < 0
            # A branch also turns at a pitchfork, but there no eigenvalue changes sign.
            if turned and (here.sign, here.stable) != (there.sign, there.stable):
                points.insert(0, self._fold(here, there, 0 if at_corner else step))
            for point in points:
                edge = self._inside(point.y[-1])
                if abs(point.y[-1] - edge) > 10 * _CONVERGED * self.units(point.y)[-1]:
                    y = self.crossing(here.y, point.y, edge)
                    if y is not None and self.distance(here.y, y) > _CONVERGED:
                        yield Point(y, here.tangent, here.stable, here.sign)
                    return
                yield point
                here = point
            step = min(2 * step, _LONGEST_STEP)

    def _advanced(self, here: Point, step: float) -> Point | None:
        guess = here.y + step * here.tangent
        y = self.corrected(guess, here.tangent)
        if y is None or self.distance(guess, y) > step / 2:
            return None
        if (there := self.point(y, here.tangent)) is None:
            return None
        old, new = (each.tangent / self.units(y) for each in (here, there))
        return there if old @ new > _SHARPEST_TURN * math.sqrt(old @ old * (new @ new)) else None

    def _round_corner(self, here: Point) -> Point | None:
        """The next point past a kink in the growth, such as the meeting with a ceiling."""
        step = 100 * _SHORTEST_STEP
        past = here.y + 10 * _SHORTEST_STEP * here.tangent
        if (past[:-1] < 0).any() or (beyond := self.point(past, here.tangent)) is None:
            return None
        for tangent in (beyond.tangent, -beyond.tangent):
            there = self._advanced(Point(past, tangent, beyond.stable, beyond.sign), step)
            if there and self.distance(here.y - step * here.tangent, there.y) > step / 4:
                return there
        return None

    def _fold(self, here: Point, there: Point, step: float) -> Point:
        """The point within `step` of `here` at which the tangent has no part along p."""
        best = here

        def slope(part: float) -> float:
            nonlocal best
            y = self.corrected(here.y + part * here.tangent, here.tangent)
            if y is None or (point := self.point(y, here.tangent)) is None:
                return 0  # singular, so this is the place
            best = point
            return float(point.tangent[-1])

        if step:
            optimize.brentq(slope, 0, step, xtol=_CONVERGED)
        return Point(best.y, there.tangent, here.stable or there.stable, there.sign, is_fold=True)

    def crossing(self, before: Floats, after: Floats, p: float) -> Floats | None:
        """The steady state at `p`, on the branch between two neighbouring points."""
        share = (p - before[-1]) / (after[-1] - before[-1])
        guess = np.append((before + share * (after - before))[:-1], p)
        return self.corrected(guess, steps=5 * _NEWTON_STEPS)  # slow beside a fold


def _factorised(matrix: Any) -> Any:
    try:
        # This ordering suits a symmetric pattern, and keeps the full last row from filling in.
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
    except RuntimeError:
        return None


def _stability(jacobian: Any) -> tuple[bool, int]:
    """Whether every eigenvalue has a negative real part, and the sign of the determinant.

    Dispersal makes no entry off the diagonal negative. Such a matrix J is stable exactly when
    Jx = −1 has a positive solution (−J is then an M-matrix), so no eigenvalue need be found.
    """
    if (factors := _factorised(jacobian.tocsc())) is None:
        return False, 0
    k = jacobian.shape[0]
    # A permutation of k things with c cycles is k − c swaps.
    order = sparse.coo_array((np.ones(k), (factors.perm_r, factors.perm_c)))
    swaps = k - csgraph.connected_components(order, directed=False)[0]
    flips = swaps + np.count_nonzero(factors.U.diagonal() < 0)
    return bool((factors.solve(-np.ones(k)) > 0).all()), -1 if flips % 2 else 1
