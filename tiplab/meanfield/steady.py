"""The sizes at which the mean field of one or two patches stands still.

The library's own rates are ratios of polynomials, whose roots can be counted exactly. A user's rate
can only be evaluated, so it needs `search`, which cannot part the closest roots.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from numpy.polynomial.polynomial import polyadd, polymul, polypow, polyval
from numpy.typing import NDArray

import tipcore as tc
import tipmodel
from tiplab.meanfield.field import Field
from tiplab.meanfield.real_roots import positive_roots
from tiplab.meanfield.search import ContinuumError, searched_roots
from tipmodel import Floats

_Exact = NDArray[Any]  # a polynomial, as Fractions from the lowest power up
_Sizes = tuple[float, ...]


@dataclass(frozen=True)
class SteadyState:
    """Sizes at which the mean field stands still.

    Attributes
    ----------
    sizes : tuple of float
        Animals in each patch.
    eigenvalues : tuple of float
        Of the Jacobian, in ascending order: the rates at which small disturbances grow.
        A patch that is held at its ceiling returns there in a finite time, and gives ``-inf``.
    kind : {"stable", "saddle", "unstable", "marginal"}
        All eigenvalues negative, one of each sign, all positive, or one zero to within rounding.
    """

    sizes: tuple[float, ...]
    eigenvalues: tuple[float, ...]
    kind: Literal["stable", "saddle", "unstable", "marginal"]


def steady_states(model: tc.Model) -> list[SteadyState]:
    """Every steady state of one or two patches with no negative size, in order of `sizes`.

    The roots are counted in exact arithmetic, so none is missed, however weak the dispersal.
    Exactly at a fold, the rounding of the model's own rates decides whether the pair exists.

    With a `tipcore.Reaction` of your own they are searched for instead, whatever the caps, at every
    size up to 10¹² at which its rate makes sense. Two within a part in 10⁴ may be taken for one.

    Raises
    ------
    ValueError
        For more than two patches, if the steady states form a continuum, or if growth changes
        sign by a jump in a rate of your own.

    Examples
    --------
    >>> patch = tc.Patch.from_thresholds(10, 50, birth=0.5, death=1)
    >>> [(round(s.sizes[0]), s.kind) for s in steady_states(tc.Model([patch], 0, cap=100))]
    [(0, 'stable'), (10, 'unstable'), (50, 'stable')]
    """
    if len(tipmodel.checked_model(model).patches) > 2:
        raise ValueError(
            f"steady_states takes one or two patches, not {len(model.patches)}: "
            "use bifurcation_diagram, or follow a trajectory, for a larger model."
        )
    field = Field(model.events, continuous=True)
    roots = searched_roots(field, model.cap) if field.others else sorted(_exact_roots(field))
    return [_classify(field, sizes) for sizes in roots]


@dataclass(frozen=True)
class _Piece:
    """A range of a patch's sizes, on which its growth without arrivals is `top` over `bottom`.

    At a ceiling the range is the one size `held`, and the equation just says so.
    """

    top: _Exact
    bottom: _Exact
    least: float
    below: float
    held: bool = False


def _pieces(field: Field, patch: int) -> list[_Piece]:
    """The patch while it breeds, once births have ceased, and at its ceiling."""
    births = field.births
    one = np.array([Fraction(1)])
    barren = np.array([*map(Fraction, field.powers[:, patch])])
    barren[1] -= Fraction(field.leaving[patch])
    gain, loss, mates = (Fraction(x[patch]) for x in (births.gain, births.loss, births.mates))
    if not gain:
        return [_Piece(barren, one, 0, math.inf)]
    if mates:
        bottom = np.array([mates, Fraction(1)])
        born = [0, 0, gain - loss * mates, -loss]
    else:
        bottom = one
        born = [0, gain, -loss]
    cease = float(births.cease_at[patch])
    ceiling = float(births.ceiling[patch])
    breeding: _Exact = polyadd(polymul(barren, bottom), np.array(born, dtype=object))
    pieces = [_Piece(breeding, bottom, 0, cease)]
    if cease < math.inf:
        pieces.append(_Piece(barren, one, cease, math.inf))
    if cease == ceiling < math.inf:
        pieces.append(_Piece(np.array([Fraction(ceiling), -1]), one, cease, math.inf, held=True))
    return pieces


def _solve(equation: _Exact, *also: _Exact) -> list[Fraction]:
    if not any(equation):
        raise ContinuumError(
            "the steady states form a continuum, since gains and losses balance at every "
            "size. Add cooperation or competition, or make birth and death differ."
        )
    roots = positive_roots(equation, *also)
    return [Fraction(0), *roots] if equation[0] == 0 else roots


def _exact_roots(field: Field) -> set[_Sizes]:
    """The roots of each combination of the patches' pieces that lie within those pieces."""
    found = set()
    for pieces in itertools.product(*(_pieces(field, i) for i in range(len(field.leaving)))):
        held = np.array([piece.held for piece in pieces])
        for sizes in _roots_of(pieces, field.leaving):
            inside = all(p.least <= x < p.below for p, x in zip(pieces, sizes, strict=True))
            if inside and not field.growth(np.array(sizes))[held].any():
                found.add(sizes)
    return found


def _roots_of(pieces: tuple[_Piece, ...], leaving: Floats) -> list[_Sizes]:
    """The sizes, none negative, that solve the equations of these pieces, in range or not."""
    tops, bottoms = [piece.top for piece in pieces], [piece.bottom for piece in pieces]
    if len(pieces) == 1:
        return [(float(x),) for x in _solve(tops[0])]
    # The rate at which each patch's animals add to the other's equation.
    leave = [Fraction(0 if pieces[1 - i].held else leaving[i]) for i in (0, 1)]
    if not all(leave):
        # One patch receives nobody. Solve it first, then the other with its arrivals.
        i, j = (0, 1) if leave[1] == 0 else (1, 0)
        pairs = [
            (float(x), float(y))
            for x in _solve(tops[i])
            for y in _solve(polyadd(tops[j], leave[i] * x * bottoms[j]))
        ]
        return [(pair[i], pair[j]) for pair in pairs]
    # Patch 1 is steady where y = above(x)/below(x). That turns the equation of patch 2 into one
    # in x, which is a polynomial once it is multiplied by a power of below(x).
    above, below = -tops[0], leave[1] * bottoms[0]
    degree = max(len(tops[1]), len(bottoms[1])) - 1

    def in_x(coefficients: _Exact) -> _Exact:
        terms = (
            polymul([each], polymul(polypow(above, m), polypow(below, degree - m)))
            for m, each in enumerate(coefficients)
        )
        return functools.reduce(polyadd, terms)

    equation = polyadd(in_x(tops[1]), polymul([Fraction(0), leave[0]], in_x(bottoms[1])))
    roots = [(x, polyval(x, above) / polyval(x, below)) for x in _solve(equation, above)]
    return [(float(x), float(y)) for x, y in roots if y >= 0]


def _classify(field: Field, sizes: _Sizes) -> SteadyState:
    D = field.links.toarray()
    powers, rest, held = field.slopes(np.array(sizes))
    terms = np.vstack([powers, rest])
    # For two patches this symmetric matrix has the trace and determinant of the Jacobian.
    jacobian = np.diag(terms.sum(axis=0) - field.leaving) + np.sqrt(D) * np.sqrt(D.T)
    free = np.linalg.eigvalsh(jacobian[np.ix_(~held, ~held)])
    rates = np.concatenate([np.full(held.sum(), -math.inf), free])
    eigenvalues = tuple(rates.tolist())
    if abs(rates).min() <= 1e-14 * (abs(terms).sum() + D.sum()) + 1e-8 * abs(rest).sum():
        return SteadyState(sizes, eigenvalues, "marginal")
    if rates[-1] < 0:
        return SteadyState(sizes, eigenvalues, "stable")
    return SteadyState(sizes, eigenvalues, "saddle" if rates[0] < 0 else "unstable")
