"""Two ways to evaluate exp(a(1 − 1/G)) times a vector, given products with G.

Each keeps its vectors, so that further values of a cost no more products. Each gives the result
and an estimate of the error in each entry, or None when it has not converged.
`size` is a norm that the exact answer conserves.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, linalg

from tipsolve._types import Floats

Operator = Callable[[Floats], Floats]
Norm = Callable[[Floats], float]
Approximation = tuple[Floats, Floats]

_TERMS = 64  # the most of Chebyshev's series
_BASIS = 160  # the most vectors of Arnoldi's
_ROUNDING = 1e-12  # in a term, relative to its size

#: The most vectors that the two hold together.
MOST_VECTORS = _TERMS + _BASIS


class Chebyshev:
    """A fixed series on [0, 1]. It takes any stiffness, but diverges under a strong drift."""

    def __init__(self, G: Operator, vector: Floats, size: Norm) -> None:
        self._G = G
        self._size = size
        self._terms = np.empty((_TERMS, len(vector)))
        self._sizes = [size(vector)]
        self._terms[0] = vector

    def _extend(self) -> None:
        terms = self._terms
        k = len(self._sizes)
        mapped = 2 * self._G(terms[k - 1]) - terms[k - 1]
        terms[k] = mapped if k == 1 else 2 * mapped - terms[k - 2]
        self._sizes.append(max(self._size(terms[k]), self._sizes[-1]))

    def __call__(self, a: float) -> Approximation | None:
        angles = np.pi * (np.arange(2 * _TERMS) + 0.5) / (2 * _TERMS)
        weights = fft.dct(np.exp(-a * np.tan(angles / 2) ** 2))[:_TERMS] / (2 * _TERMS)
        weights[0] /= 2
        envelope = np.maximum(np.maximum.accumulate(abs(weights[::-1]))[::-1], 1e-17)
        for k in range(1, _TERMS):
            if k == len(self._sizes):
                self._extend()
            if envelope[k] * self._sizes[k] < 1e-13:
                # The last terms stand for those left out, and all of them carry rounding errors.
                errors = _ROUNDING * envelope[: k + 1]
                errors[-3:] = 10 * envelope[k]
                terms = self._terms[: k + 1]
                return weights[: k + 1] @ terms, errors @ abs(terms)
            if not self._sizes[k] < 1e4:  # no later term can be small enough
                break
        return None


class Arnoldi:
    """The same function of G's projection on its Krylov space, which adapts to a drift."""

    def __init__(self, G: Operator, vector: Floats, size: Norm) -> None:
        self._G = G
        self._size = size
        self._length = float(np.linalg.norm(vector))
        self._conserved = size(vector)
        self._basis = np.empty((_BASIS + 1, len(vector)))
        self._basis[0] = vector / self._length
        self._projection = np.zeros((_BASIS + 1, _BASIS))
        self._count = 0
        self._complete = False

    def _extend(self) -> None:
        k = self._count
        known = self._basis[: k + 1]
        fresh = self._G(self._basis[k])
        for _ in range(2):  # once more removes the rounding error of the first pass
            overlap = known @ fresh
            fresh -= overlap @ known
            self._projection[: k + 1, k] += overlap
        self._projection[k + 1, k] = length = np.linalg.norm(fresh)
        self._count = k + 1
        self._complete = bool(length < 1e-15)
        if not self._complete:
            self._basis[k + 1] = fresh / length

    def _estimate(self, a: float, k: int) -> Floats:
        with np.errstate(all="ignore"):
            exponent = a * (np.eye(k) - np.linalg.pinv(self._projection[:k, :k], rtol=0))
            # The exponential's rounding error grows with its argument.
            if not np.linalg.norm(exponent, 1) < 1e7:
                return np.full(self._basis.shape[1], np.nan)
            vector = self._length * linalg.expm(exponent)[:, 0] @ self._basis[:k]
        return np.where(abs(vector) < 2, vector, np.nan)

    def __call__(self, a: float) -> Approximation | None:
        before: Floats = np.zeros_like(self._basis[0])
        for k in range(10, _BASIS + 1, 10):
            while self._count < k and not self._complete:
                self._extend()
            vector = self._estimate(a, min(k, self._count))
            settled = self._size(vector - before) < 1e-10
            if settled and abs(self._size(vector) - self._conserved) < 1e-10:
                largest = abs(self._basis[: self._count]).max(axis=0)
                return vector, abs(vector - before) + 1e-14 * self._length * largest
            before = vector
        return None
