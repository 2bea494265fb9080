"""exp(tQ) times a vector, at a cost that does not grow with t.

G = σ(σ − Q)⁻¹ is the chain run for an exponential time of rate σ: one elimination, with an added
exit. Then exp(tQ) = exp(σt(1 − 1/G)), which a series in G evaluates. If none converges, the
interval is split.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tipsolve._chain import Chain
from tipsolve._elimination import Elimination
from tipsolve._generators import stopped_at
from tipsolve._inputs import checked_states, checked_times
from tipsolve._memory import require_memory
from tipsolve._plan import make_plan
from tipsolve._precision import NEGLIGIBLE, Scaled
from tipsolve._progress import tracked
from tipsolve._rounds import Rounds
from tipsolve._series import MOST_VECTORS, Approximation, Arnoldi, Chebyshev, Operator
from tipsolve._types import Floats, Shape
from tipsolve._uniformisation import positive_sum, seconds_by_steps

_MOST_STEPS = 50  # between two times; their errors together stay below 1e-8
_DIGITS = 5e-7  # the relative error allowed to a probability of absorption
_ABSOLUTE = 1e-8  # the error that the series never passes
_SMALLEST = 1e-100  # a probability below this is promised only to be so


class _Stepper:
    """Advances a row of probabilities, or a column of them, in scaled time."""

    def __init__(self, chain: Chain, scaled: Scaled, left: bool) -> None:
        require_memory(chain.size, 8 * chain.size * MOST_VECTORS)
        self._chain = chain
        self._scaled = scaled
        self._left = left
        self._plan = make_plan(chain, np.ones(chain.size, dtype=bool), reusable=True)
        self._solvers: dict[float, Operator] = {}

    def _resolvent(self, sigma: float, vector: Floats) -> Floats:
        if sigma not in self._solvers:
            self._solvers.clear()  # free the last elimination before making the next
            self._solvers[sigma] = self._solver(sigma)
        return sigma * self._solvers[sigma](vector)

    def _solver(self, sigma: float) -> Operator:
        """Products with (σ − Q)⁻¹."""
        scaled = self._scaled
        size = self._chain.size
        if scaled.shocks is None:
            solved = Elimination(self._plan, scaled.rates, np.full(size, sigma), [], reusable=True)
            return solved.solve_left if self._left else solved.solve
        rounds = Rounds(self._chain, self._plan, scaled, np.ones(size, dtype=bool), sigma)
        return rounds.solve_left if self._left else lambda x: rounds.solve(x[:, None])[:, 0]

    def _size(self, vector: Floats) -> float:
        return float(abs(vector).sum() if self._left else abs(vector).max())

    def series(self, vector: Floats, sigma: float) -> Callable[[float], Approximation | None]:
        """The vector after a time of 12/σ to 96/σ, or None where no series converges."""
        G = functools.partial(self._resolvent, sigma)
        first = Chebyshev(G, vector, self._size)
        second = Arnoldi(G, vector, self._size)

        def after(time: float) -> Approximation | None:
            moved = first(sigma * time)
            return second(sigma * time) if moved is None else moved

        return after

    def in_steps(self, vector: Floats, time: float) -> Approximation | None:
        """Advance by steps as long as will converge. None if that takes too many."""
        step = time / 2
        for _ in range(_MOST_STEPS):
            step = min(step, time)
            moved = self.series(vector, 32 / step)(step)
            if moved is None:
                step /= 4
            elif step == time:
                return moved[0], np.full(len(vector), 1e-9)
            else:
                vector = moved[0]
                time -= step
                step *= 2
        return None


def _evolve(
    chain: Chain, vector: Floats, times: Floats, left: bool, progress: bool, span: float = 8
) -> Iterator[tuple[int, Floats, Floats]]:
    """Each position in `times`, with the vector at that time and the error of each entry."""
    if not times.size:
        return
    scaled = Scaled.of(chain)
    stepper = _Stepper(chain, scaled, left)
    series = functools.lru_cache(maxsize=1)(functools.partial(stepper.series, vector))
    with np.errstate(over="ignore", under="ignore"):
        durations = np.ldexp(times, -scaled.shift)
        jumps = durations * scaled.fastest
    if (jumps > 1e300).any():
        raise OverflowError(f"the time {times.max():g} holds more than 1e300 jumps: shorten it.")
    before = 0.0
    latest = (vector, np.zeros(len(vector)))
    for i in tracked(np.argsort(times).tolist(), f"evolving {chain.size:,} states", progress):
        if jumps[i] < 1e-100:
            yield i, *latest
            continue
        # Times between the same two powers of `span` share σ, and so share the terms of a series.
        time = float(durations[i])
        moved = series(12 / float(span) ** math.floor(math.log(time, span)))(time)
        if moved is None:
            moved = stepper.in_steps(latest[0], time - before) if time > before else latest
        if moved is None or not -1e-9 < moved[0].min() <= moved[0].max() < 1 + 1e-9:
            raise RuntimeError(
                f"the series for time {times[i]:g} did not converge: the chain drifts or cycles "
                "too regularly. Try a shorter time, or simulate."
            )
        before = time
        latest = moved
        yield i, moved[0].clip(0, 1), moved[1]


def propagate(
    Q: Any, start: ArrayLike, times: ArrayLike, shape: Shape = None, *, progress: bool = False
) -> Floats:
    """The solution of dP/dt = PQ: the probability of every state, in one row for each time.

    `start` is a state, or the probability of each. The absolute error is below 1e-8. If the
    series does not converge, it raises RuntimeError.

    Examples
    --------
    >>> propagate([[-1, 1], [0, 0]], start=0, times=[np.log(4)]).round(8)
    array([[0.25, 0.75]])
    """
    chain = Chain.of(Q, shape, factored=True)
    moments = checked_times(times)
    require_memory(chain.size, 8 * chain.size * len(moments))
    if np.ndim(start) == 0:
        start = chain.mask(checked_states("start", start, chain.size))
    initial = np.asarray(start, dtype=float)
    if initial.shape != (chain.size,) or not (initial.min() >= 0 and abs(initial.sum() - 1) < 1e-9):
        raise ValueError(f"start must be a state, or {chain.size} probabilities that sum to one.")
    rows = np.empty((len(moments), chain.size))
    for i, row, _ in _evolve(chain, initial, moments, True, progress):
        rows[i] = row
    return rows


def absorbed_by(
    Q: Any,
    state: ArrayLike,
    starts: ArrayLike,
    times: ArrayLike,
    shape: Shape = None,
    *,
    progress: bool = False,
) -> Floats:
    """The probability of having reached `state`, or any of several, by each time.

    There is a row for each time, and a column for each of `starts`. Each entry keeps six digits
    or more, down to 1e-280. Where the series cannot promise that, uniformisation takes over. It
    raises RuntimeError if that would take many minutes, and also as `propagate` does.

    Examples
    --------
    >>> absorbed_by([[-1, 1], [1, -1]], state=1, starts=[0], times=[1e-30])
    array([[1.e-30]])
    """
    rows, errors = absorbed_within(Q, state, starts, times, shape, progress=progress)
    if (rough := errors > _DIGITS * 2 * rows + _SMALLEST).any():
        raise RuntimeError(
            f"six digits of the probabilities up to {rows[rough].max():.2g}, at times "
            f"{checked_times(times)[rough.any(axis=1)].tolist()}, would take too long. Ask for "
            "fewer starts or an earlier time, or use propagate, which is good to within 1e-8."
        )
    return rows


def absorbed_within(
    Q: Any,
    state: ArrayLike,
    starts: ArrayLike,
    times: ArrayLike,
    shape: Shape = None,
    *,
    within: float = 0,
    seconds: float = math.inf,
    progress: bool = False,
) -> tuple[Floats, Floats]:
    """`absorbed_by`, with a bound on the error of each entry, however few digits it has.

    An absolute error of `within` is enough. Uniformisation may take about so many `seconds`.
    """
    chain = Chain.of(stopped_at(Q, state), shape, factored=True)
    moments = checked_times(times)
    watched = checked_states("starts", starts, chain.size)
    require_memory(chain.size, 8 * len(watched) * len(moments))
    there = chain.mask(checked_states("state", state, chain.size)).astype(float)
    rows = np.empty((len(moments), len(watched)))
    unresolved = np.ones(rows.shape, dtype=bool)
    # Small entries fare better when few times share a series, so that is worth a second try.
    costly = seconds_by_steps(chain, moments) > 0.1 + 1e-4 * chain.size
    exacting = within < _ABSOLUTE
    for span, allowed in ((8, True), (2, costly & exacting)):
        due = np.flatnonzero(unresolved.any(axis=1) & allowed)
        for i, column, errors in _evolve(chain, there, moments[due], False, progress, span):
            np.copyto(rows[due[i]], column[watched], where=unresolved[due[i]])
            unresolved[due[i]] &= errors[watched] > _DIGITS * (column[watched] + NEGLIGIBLE)
    if exacting and (again := unresolved.any(axis=1)).any():
        exact = np.full(rows.shape, np.nan)
        exact[again] = positive_sum(chain, there, moments[again], watched, progress, seconds)
        np.copyto(rows, exact.clip(0, 1), where=unresolved & ~np.isnan(exact))
        unresolved &= np.isnan(exact)
    resolved = np.where(rows < _SMALLEST, _SMALLEST, np.minimum(_ABSOLUTE, 2 * _DIGITS * rows))
    return rows, np.where(unresolved, _ABSOLUTE, resolved)
