"""exp(tQ) by uniformisation: a sum of positive terms, in which every entry keeps its digits.

Let a clock tick at a steady rate Λ, no slower than the fastest state. One tick is the matrix
P = I + Q/Λ, which has no negative entry, and

    exp(tQ) = Σₖ Poisson(k; Λt) Pᵏ.

Nothing cancels, however small an entry is. A large chain applies the sum to vectors, at a cost that
grows with Λt. A small one sums it once as a matrix over a short time, and squares that again and
again, at a cost that grows with the cube of its size.

`Propagator` carries distributions forward. `positive_sum` carries chances of absorption backward.

References
----------
Grassmann (1977), Transient solutions in Markovian queueing systems. Comput. Oper. Res. 4, 47–53.
Paterson and Stockmeyer (1973), On the number of nonscalar multiplications necessary to evaluate
polynomials. SIAM J. Comput. 2, 60–66.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse

from tipsolve._chain import Chain
from tipsolve._memory import require_memory
from tipsolve._precision import Scaled
from tipsolve._progress import tracked
from tipsolve._residence import product
from tipsolve._shocks import Shocked
from tipsolve._types import Flags, Floats, Indices

_MARGIN = 1.02  # the clock runs this much faster than the fastest state, so that none cancels
_MOST_SECONDS = 300  # as estimated from sizes alone, so that every machine chooses alike
_MOST_DENSE = 5_000  # states: the squaring then holds about 2 GB
_MOST_DENSE_BYTES = 4e8  # for all the powers that a `Propagator` keeps
_SCALE = 2.0**500  # entries are held between 1/_SCALE and _SCALE: subnormal numbers are slow
_TAYLOR = np.array([1 / math.factorial(k) for k in range(20)])  # 1/20! is below rounding
_FEWEST_BANDED = 90  # states: with fewer, whole products are quicker than work on the diagonals
_RENORMALISED = 4  # squarings between corrections of the sums, whose rounding each one doubles
_MOST_LEVELS = 62  # a time is split into powers of two by the bits of a 64-bit integer


def _poisson_terms(
    tick: Callable[[Floats], Floats], vectors: Floats, jumps: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Poisson(k; jumps) and Pᵏ vectors, for k = 0, 1, 2 and so on."""
    logs = np.log(np.maximum(jumps, 1e-300))
    for k in itertools.count():
        yield np.exp(k * logs - jumps - math.lgamma(k + 1)), vectors
        vectors = tick(vectors)


def _taylor(matrix: Floats) -> Floats:
    """The Taylor series of exp(matrix), in seven products, as a polynomial in the fourth power."""
    low = np.zeros((4, *matrix.shape))
    np.fill_diagonal(low[0], 1)
    low[1] = matrix
    product(low[1], low[1], out=low[2])
    product(low[2], low[1], out=low[3])
    fourth = product(low[2], low[2])
    flat = low.reshape(4, -1)
    blocks = ((weights @ flat).reshape(matrix.shape) for weights in _TAYLOR.reshape(5, 4)[::-1])
    return np.asarray(functools.reduce(lambda later, block: block + product(fourth, later), blocks))


def _taylor_of_tridiagonal(matrix: Floats) -> Floats:
    """The same by Horner's rule, on only those diagonals that the series fills."""
    size = len(matrix)
    reach = len(_TAYLOR)
    above, on, below = (matrix.diagonal(offset) for offset in (1, 0, -1))
    # Entry [b, j] of the band is entry [j + b − reach, j] of the sum.
    band = np.zeros((2 * reach + 1, size))
    band[reach] = _TAYLOR[-1]
    for k, weight in enumerate(_TAYLOR[-2::-1], start=1):
        old = band[reach - k - 1 : reach + k + 2]
        new = old[1:-1] * on
        new[:, 1:] += old[2:, :-1] * above
        new[:, :-1] += old[:-2, 1:] * below
        new[k] += weight
        old[1:-1] = new
    padded = np.zeros((size + 2 * reach, size))
    columns = np.arange(size)
    padded[np.arange(len(band))[:, None] + columns, columns] = band
    return padded[reach:-reach]


def _doublings(tick: Floats, jumps: float) -> Iterator[Floats]:
    """exp(jumps × (P − I)), its square, the square of that and so on, each times `_SCALE`.

    The columns of `tick` sum to 1, and `jumps` is at most 1.
    """
    banded = len(tick) >= _FEWEST_BANDED and max(linalg.bandwidth(tick)) <= 1
    power = (_taylor_of_tridiagonal if banded else _taylor)(tick * jumps)
    power *= _SCALE**2
    for level in itertools.count():
        np.copyto(power, 0, where=power < 1)
        power *= 1 / _SCALE if level % _RENORMALISED else _SCALE / power.sum(axis=0)
        yield power
        power = product(power, power)


class Propagator:
    """Carries distributions forward in time under one generator. Each distribution is a column.

    Making one is cheap, so that `seconds` can be weighed before any work is done.

    Parameters
    ----------
    Q : dense or sparse matrix, or Shocked
    times : array
        The time for each column that will be carried. They decide the method.
    across : int
        The most jumps on a path whose chance must keep its digits.
    calls : int
        The number of calls of `advance` among which the columns are spread.
    dense : bool
        Whether to square whatever the cost, as `matrix` needs.

    Attributes
    ----------
    seconds : float
        The cost of all that work, as estimated from sizes alone.
    """

    def __init__(
        self, Q: Any, times: Floats, across: int, calls: int = 1, *, dense: bool = False
    ) -> None:
        self._shocked = Q if isinstance(Q, Shocked) else None
        self._calm = Q if self._shocked is None else Q.calm
        self._struck = 0 if self._shocked is None else Q.struck
        self.size = size = self._calm.shape[0]
        self._clock = float((self._struck - self._calm.diagonal()).max()) or 1.0

        # The step is so short that even a path across the whole chain has about one jump in it.
        lengths = np.sort(times[times > 0]).tolist() or [1.0]
        self._usual = lengths[len(lengths) // 2]
        self._even = lengths[0] == lengths[-1]
        self._halvings = math.ceil(math.log2(self._usual * (self._clock + across / lengths[0])))
        self._step = self._usual / 2**self._halvings
        self._levels = math.floor(math.log2(lengths[-1] / self._step) + 1e-9) + 1
        if self._levels > _MOST_LEVELS:
            raise OverflowError("the rates are too fast, or the times too uneven, to be followed.")

        # The constants were measured on one core: seconds for a call, an entry, and a product.
        expected = self._clock * sum(lengths) / len(lengths)
        terms = expected + 9 * math.sqrt(expected) + across
        entries = 4 * size + (self._calm.nnz if sparse.issparse(self._calm) else size**2)
        entries += 0 if self._shocked is None else self._shocked.work
        by_vectors = terms * (calls * 2e-5 + len(times) * entries * 6e-10)
        by_squaring = (self._levels + 7) * size**2 * (size * 3e-11 + 2e-9)
        fits = 8 * (10 + (0 if self._even else self._levels)) * size**2 < _MOST_DENSE_BYTES
        self._dense = dense or (fits and by_squaring < by_vectors)
        self.seconds: float = by_squaring if self._dense else by_vectors

    @functools.cached_property
    def _calm_tick(self) -> Any:
        """The transpose of P, less the shocks."""
        idle = np.broadcast_to(self._clock - self._struck, self.size)
        if sparse.issparse(self._calm) and not self._dense:
            return ((self._calm.T + sparse.diags_array(idle)) / self._clock).tocsr()
        tick = (self._calm.toarray() if sparse.issparse(self._calm) else self._calm).T / self._clock
        np.fill_diagonal(tick, np.maximum(idle + self._calm.diagonal(), 0) / self._clock)
        return tick

    def _tick(self, vectors: Floats) -> Floats:
        moved: Floats = self._calm_tick @ vectors
        if self._shocked is not None:
            moved += self._shocked.arriving(vectors.T).T / self._clock
        return moved

    @functools.cached_property
    def _powers(self) -> dict[int, Floats]:
        """The scaled matrix for 2ᵏ steps, by k. If all times are alike, only theirs is kept."""
        tick = self._calm_tick if self._shocked is None else self._tick(np.eye(self.size))
        powers = zip(range(self._levels), _doublings(tick, self._clock * self._step), strict=False)
        return {k: power for k, power in powers if k == self._halvings or not self._even}

    def matrix(self, time: float) -> Floats:
        """The transpose of exp(tQ), at one of the `times`."""
        if self._dense and time == self._usual:
            return self._powers[self._halvings] / _SCALE
        return self.advance(np.eye(self.size), np.full(self.size, time))

    def advance(self, vectors: Floats, times: Floats) -> Floats:
        """Each column of `vectors` after its own time, which is 0 or one of those declared."""
        if self._dense and (times == self._usual).all():
            return self._powers[self._halvings] @ vectors / _SCALE
        if self._dense:
            return self._by_powers(vectors.copy(), times / self._step)
        require_memory(self.size, 8 * 8 * vectors.size)
        # Columns go together if their times are within a factor of two.
        result = np.empty_like(vectors)
        classes = np.where(times > 0, np.frexp(times)[1], -np.inf)
        for each in np.unique(classes):
            some = classes == each
            result[:, some] = self._by_series(vectors[:, some], self._clock * times[some])
        return result

    def reachable(self, start: Floats) -> Flags:
        """The states to which those with weight in the vector `start` can lead."""
        found = start[:, None] > 0
        while True:
            fresh = (self._tick(found.astype(float)) > 0) & ~found
            if not fresh.any():
                return np.asarray(found[:, 0])
            found |= fresh

    def _by_powers(self, vectors: Floats, steps: Floats) -> Floats:
        """The part of a step by Horner's rule, and the whole steps by their binary digits."""
        whole = np.floor(steps * (1 + 1e-13)).astype(np.int64)
        if (some := steps - whole > 1e-13 * steps).any():
            jumps = (steps - whole)[some] * self._step * self._clock
            total = start = vectors[:, some]
            for k in range(len(_TAYLOR) - 1, 0, -1):
                total = start + self._tick(total) * (jumps / k)
            vectors[:, some] = total * np.exp(-jumps)
        needed = int(np.bitwise_or.reduce(whole))
        for level in range(needed.bit_length()):
            if needed >> level & 1:
                some = whole >> level & 1 == 1
                vectors[:, some] = self._powers[level] @ vectors[:, some] / _SCALE
        return vectors

    def _by_series(self, vectors: Floats, jumps: Floats) -> Floats:
        """Add terms until the last changes no entry. Looking costs as much as a term."""
        total = np.zeros(vectors.shape)
        most = jumps.max()
        terms = _poisson_terms(self._tick, np.ascontiguousarray(vectors * _SCALE), jumps)
        for k, (weights, ticked) in enumerate(terms):
            term = ticked * weights
            total += term
            if k % 8 == 7:
                ticked[ticked < 1 / _SCALE] = 0
                if k > most and (term <= 1e-16 * total + 1 / _SCALE).all():
                    break
        return total / _SCALE


def positive_sum(
    chain: Chain, vector: Floats, times: Floats, watched: Indices, progress: bool, seconds: float
) -> Floats:
    """The `watched` entries at each time. A row is NaN if it would pass so many `seconds`."""
    scaled = Scaled.of(chain)
    seconds = min(seconds, _MOST_SECONDS)
    jumps = _jumps(scaled, times)
    stepping = seconds_by_steps(chain, times)
    squaring = (np.log2(jumps + 300) + 5) * (1e-4 + 6e-11 * chain.size**3)
    squaring[chain.size > _MOST_DENSE] = math.inf
    rows = np.full((len(times), len(watched)), np.nan)
    if (steps := stepping <= np.minimum(squaring, seconds)).any():
        rows[steps] = _by_steps(scaled, vector, jumps[steps], watched, progress)
    for i in np.flatnonzero(~steps & (np.cumsum(np.where(steps, 0, squaring)) <= seconds)):
        rows[i] = (_by_squaring(chain.merged().rates, times[i]) @ vector)[watched]
    return rows


def seconds_by_steps(chain: Chain, times: Floats) -> Floats:
    """Roughly how long it takes to reach each time one tick after another."""
    work = chain.rates.nnz + (0 if chain.shocks is None else chain.shocks.work)
    return np.asarray(_terms(_jumps(Scaled.of(chain), times)) * (1e-5 + 1.5e-9 * work))


def _jumps(scaled: Scaled, times: Floats) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.ldexp(times, -scaled.shift) * (_MARGIN * scaled.fastest))


def _terms(jumps: Floats) -> Floats:
    """So many that the Poisson tail beyond them is below 1e-300."""
    return np.asarray(np.ceil(jumps + 38 * np.sqrt(jumps) + 250))


def _by_steps(
    scaled: Scaled, vector: Floats, jumps: Floats, watched: Indices, progress: bool
) -> Floats:
    """Σₖ Poisson(k; jumps) Pᵏ vector, at the watched entries, with a row for each of `jumps`."""
    clock = _MARGIN * scaled.fastest
    idle = clock - scaled.onward(np.ones(len(vector)))
    terms = _poisson_terms(lambda v: (scaled.onward(v) + idle * v) / clock, vector, jumps)
    rows = np.zeros((len(jumps), len(watched)))
    with np.errstate(under="ignore"):
        for _ in tracked(range(int(_terms(jumps).max())), "resolving small risks", progress):
            weights, ticked = next(terms)
            due = np.flatnonzero(weights)
            rows[due] += weights[due, None] * ticked[watched]
    return rows


def _by_squaring(rates: sparse.csr_array, time: float) -> Floats:
    """The whole of exp(tQ), from the rates between the states."""
    totals = rates.sum(axis=1)
    clock = _MARGIN * totals.max()
    # A path of even 300 forced jumps then has few in any one of the short times.
    halvings = math.ceil(math.log2(clock * time + 300))
    tick = ((rates + sparse.diags_array(clock - totals)) / clock).T.toarray()
    with np.errstate(under="ignore"):
        powers = _doublings(tick, clock * math.ldexp(time, -halvings))
        return next(itertools.islice(powers, halvings, None)).T / _SCALE
