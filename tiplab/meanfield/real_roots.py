"""The positive roots of a polynomial with rational coefficients, counted by Sturm's theorem.

Two weakly coupled patches have steady states in tight clusters, which roots found in floating
point merge or lose. Coefficients run from the constant term upwards.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

_Exact = NDArray[np.object_]


def positive_roots(equation: _Exact, *also: _Exact) -> list[Fraction]:
    """The distinct positive roots of a nonzero polynomial, in ascending order.

    Each is refined until it is right to a float's precision, and so is the value there of each
    polynomial in `also`. These must not share a positive root with `equation`.
    """
    equation = np.array([Fraction(c) for c in np.trim_zeros(equation, "b")])
    chain = _sturm_chain(equation)

    def sign_changes(x: Fraction) -> int:
        signs = filter(None, (_sign(member, x) for member in chain))
        return sum(left != right for left, right in itertools.pairwise(signs))

    def between(low: Fraction, high: Fraction) -> list[Fraction]:
        count = sign_changes(low) - sign_changes(high)
        if count < 2:
            return [_refine(chain[0], low, high, also)] if count else []
        middle = (low + high) / 2
        return between(low, middle) + between(middle, high)

    # Fujiwara's bound on the size of any root, rounded up to a power of two.
    ratios = enumerate(abs(equation[-2::-1] / equation[-1]), start=1)
    bits = max((math.ceil(ratio).bit_length() // m for m, ratio in ratios), default=0)
    return between(Fraction(0), Fraction(2 ** (bits + 2)))


def _sturm_chain(equation: _Exact) -> list[list[int]]:
    """The chain with repeated roots divided out, each member scaled to whole coefficients."""
    chain = [equation]
    following = polynomial.polyder(equation)
    while any(following):
        chain.append(following / abs(following[-1]))
        following = -polynomial.polydiv(chain[-2], chain[-1])[1]
    members = [polynomial.polydiv(member, chain[-1])[0] for member in chain]
    scales = [math.lcm(*(c.denominator for c in member)) for member in members]
    return [[int(c * scale) for c in member] for member, scale in zip(members, scales, strict=True)]


def _sign(coefficients: list[int], x: Fraction) -> int:
    top, bottom = x.as_integer_ratio()
    value = 0
    scale = 1
    for coefficient in reversed(coefficients):
        value = value * top + coefficient * scale
        scale = scale * bottom
    return (value > 0) - (value < 0)


def _refine(
    coefficients: list[int], low: Fraction, high: Fraction, also: tuple[_Exact, ...]
) -> Fraction:
    """Bisect for the one simple root in (low, high]."""
    above = _sign(coefficients, high)
    while above:
        for _ in range(36):
            middle = (low + high) / 2
            sign = _sign(coefficients, middle)
            if sign == 0:
                return middle
            low, high = (low, middle) if sign == above else (middle, high)
        ends = np.array([low, high])
        values = [ends, *(polynomial.polyval(ends, p) for p in also)]
        if all(abs(right - left) * 2**54 <= abs(right) for left, right in values):
            break
    return high
