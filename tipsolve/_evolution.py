"""exp(tQ) times a vector, at a cost that does not grow with t.

G = σ(σ − Q)⁻¹ is the chain run for an exponential time of rate σ: one elimination, with an added
exit. Then exp(tQ) = exp(σt(1 − 1/G)), which a Chebyshev series on [0, 1] evaluates. A strong drift
or a cycle can make the series diverge, and then the interval is split.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse, special

from tipsolve._chain import Chain
from tipsolve._elimination import Elimination
from tipsolve._inputs import checked_states, checked_times
from tipsolve._memory import require_memory
from tipsolve._plan import make_plan
from tipsolve._precision import Scaled
from tipsolve._progress import tracked
from tipsolve._types import Floats, Indices, Shape

_TERMS = 64
_TOLERANCE = 1e-13  # for the last term of one series
_LARGEST_TERM = 1e3  # beyond this, rounding would show in the sum
_SHORT = 4000  # this many jumps cost about as much as one series
_MOST_STEPS = 400  # between two times


class _Stepper:
    """Advances a row of probabilities, or a column of expectations, in scaled time."""

    def __init__(self, chain: Chain, scaled: Scaled, left: bool) -> None:
        self._rates, self._fastest, self._left = scaled.rates, scaled.fastest, left
        self._plan = make_plan(chain, np.ones(chain.size, dtype=bool), reusable=True)
        self._resolvent = functools.lru_cache(maxsize=1)(self._eliminate)

    def _eliminate(self, sigma: float) -> Callable[[Floats], Floats]:
        self._resolvent.cache_clear()  # free the last elimination before making the next
        exits = np.full(self._rates.shape[0], sigma)
        solved = Elimination(self._plan, self._rates, exits, [], reusable=True)
        return solved.solve_left if self._left else solved.solve

    def series(self, vector: Floats, sigma: float) -> Callable[[float], Floats | None]:
        """The vector after a time near 1/σ, or None where the series does not converge."""
        terms, sizes = np.empty((_TERMS, len(vector))), [1.0]
        terms[0] = vector

        def extend() -> None:
            k, last = len(sizes), terms[len(sizes) - 1]
            mapped = 2 * sigma * self._resolvent(sigma)(last) - last
            terms[k] = mapped if k == 1 else 2 * mapped - terms[k - 2]
            size = abs(terms[k]).sum() if self._left else abs(terms[k]).max()
            sizes.append(float(np.maximum(size, sizes[-1])))

        def after(time: float) -> Floats | None:
            weights = _coefficients(sigma * time)
            envelope = np.maximum(np.maximum.accumulate(abs(weights[::-1]))[::-1], 1e-17)
            for k in range(1, _TERMS):
                if k == len(sizes):
                    extend()
                if not envelope[k] * sizes[k] < _LARGEST_TERM:
                    break
                if envelope[k] * sizes[k] < _TOLERANCE:
                    return weights[: k + 1] @ terms[: k + 1]
            return None

        return after

    def in_steps(self, vector: Floats, time: float) -> Floats | None:
        """Advance by steps as long as will converge. None if that takes too many."""
        step = time / 4
        for _ in range(_MOST_STEPS):
            step = min(max(step, _SHORT / self._fastest), time)
            if step <= _SHORT / self._fastest:
                moved: Floats | None = self._jump_by_jump(vector, step)
            else:
                moved = self.series(vector, 32 / step)(step)
            if moved is None:
                step /= 8
            elif step == time:
                return moved
            else:
                vector, time, step = moved, time - step, 4 * step
        return None

    def _jump_by_jump(self, vector: Floats, time: float) -> Floats:
        """Uniformization: a Poisson number of steps of a discrete chain. It always converges."""
        stay = sparse.diags_array(self._fastest - self._rates.sum(axis=1))
        moves = (self._rates + stay) / self._fastest
        moves = moves.T.tocsr() if self._left else moves
        mean = self._fastest * time
        tails = special.pdtrc(np.arange(int(mean + 9 * math.sqrt(mean)) + 20), mean)
        total = np.zeros_like(vector)
        for weight in -np.diff(tails, prepend=1):
            total += weight * vector
            vector = moves @ vector
        return total


def _coefficients(scale: float) -> Floats:
    """The Chebyshev coefficients of exp(scale × (1 − 1/z)) on [0, 1]."""
    points = 2 * _TERMS
    angles = np.pi * (np.arange(points) + 0.5) / points
    weights = fft.dct(np.exp(-scale * np.tan(angles / 2) ** 2))[:_TERMS] / points
    weights[0] /= 2
    return np.asarray(weights)


def _evolve(
    chain: Chain, vector: Floats, times: Floats, left: bool, progress: bool
) -> Iterator[tuple[int, Floats]]:
    """Each position in `times`, with the vector at that time."""
    scaled = Scaled.of(chain)
    stepper = _Stepper(chain, scaled, left)
    series = functools.lru_cache(maxsize=1)(functools.partial(stepper.series, vector))
    with np.errstate(over="ignore", under="ignore"):
        durations = np.ldexp(times, -scaled.shift)
        jumps = durations * scaled.fastest
    if (jumps > 1e300).any():
        raise OverflowError(f"the time {times.max():g} holds more than 1e300 jumps: shorten it.")
    before, latest = 0.0, vector
    for i in tracked(np.argsort(times).tolist(), f"evolving {chain.size:,} states", progress):
        if jumps[i] < 1e-100:
            yield i, vector
            continue
        # Times between the same two powers of 8 share σ, and so share the terms of a series.
        time = float(durations[i])
        moved = series(12 / 8.0 ** math.floor(math.log(time, 8)))(time)
        if moved is None:
            moved = stepper.in_steps(latest, time - before)
        if moved is None or not -1e-9 < moved.min() <= moved.max() < 1 + 1e-9:
            raise RuntimeError(
                f"the series for time {times[i]:g} did not converge: the chain drifts or cycles "
                "too regularly. Try a shorter time, or simulate."
            )
        before, latest = time, moved
        yield i, moved.clip(0, 1)


def propagate(
    Q: Any, start: int, times: ArrayLike, shape: Shape = None, *, progress: bool = False
) -> Floats:
    """The probability of every state at each time, one row a time, from the state `start`."""
    chain, moments = Chain.of(Q, shape), checked_times(times)
    require_memory(chain.size, 8 * chain.size * len(moments))
    initial = chain.mask(checked_states("start", start, chain.size)).astype(float)
    rows = np.empty((len(moments), chain.size))
    for i, row in _evolve(chain, initial, moments, True, progress):
        rows[i] = row
    return rows


def absorbed_by(
    Q: Any,
    state: int,
    starts: Indices,
    times: ArrayLike,
    shape: Shape = None,
    *,
    progress: bool = False,
) -> Floats:
    """The probability of being in `state` at each time, one row a time, from each of `starts`."""
    chain, moments = Chain.of(Q, shape), checked_times(times)
    require_memory(chain.size, 8 * len(starts) * len(moments))
    there = chain.mask(checked_states("state", state, chain.size)).astype(float)
    rows = np.empty((len(moments), len(starts)))
    for i, column in _evolve(chain, there, moments, False, progress):
        rows[i] = column[starts]
    return rows
