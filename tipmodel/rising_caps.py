"""Solve under as much of a high automatic cap as the probability reaches.

Noise can put a safe cap at a thousand times the capacity, and growth with no capacity has none.
No exact solver could hold so many states, and few of them bear on the answer. So the model is
solved under lowered caps, which `under_rising_caps` raises until little probability meets them.
It is the only loop that raises a cap: the solvers, the likelihood and the forecasts all call it.

That two caps give the same answer proves nothing. Under any low cap a growing population dies
out in the end, so both can give a risk of 1. Each question has its own measure instead:

- For a distribution, it is the probability of having met a cap.
- For a risk by a date, it is the probability of meeting a cap and being lost afterwards.
- A passage with no deadline may meet any cap at some time. There it is the share of the passage's
  time that is spent near a cap, and `settled` then raises the caps for the last digits.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import tipsolve
from tipmodel.caps import has_long_tail, unlimited_growth
from tipmodel.model import Model, checked_model
from tipmodel.patch import settling_sizes
from tipmodel.starts import Distribution, Start, is_distribution
from tipmodel.states import StateSpace
from tipmodel.targets import counts_to_hold
from tipmodel.types import Floats

_Answer = TypeVar("_Answer")

#: The caps stop rising at so many states, where one solve takes about ten seconds.
MOST_STATES = 1_500_000

_FEW_STATES = 20_000  # a model this small is solved whole, in a fraction of a second
_FEW_COUNTS = 500  # in one patch; the rates of noise, and so its costs, go as the square
_FIRST_CAP = 16  # the least that any patch begins with
_FIRST_ROOM = 1.5  # times the counts that must be held, so that none lies near the first caps
_LIKELY = 4  # times the first caps, at which patches with an sd of 0.25 settle
#: The share of a passage's time that may be spent in the top fifth of the counts. A population
#: that the cap holds back spends over a fifth there, and one whose tail is merely long far less.
_SELDOM = 0.1
_AGREEMENT = 3e-7  # the relative change at which an answer has its six digits
_SLOWEST = 0.75  # changes that shrink by less than this factor are not extrapolated


def can_lower_caps(model: Model) -> bool:
    """Whether the caps are automatic, costly, and may lie far above the counts that matter."""
    model = checked_model(model)
    costly = model.size > _FEW_STATES or max(model.cap) > _FEW_COUNTS
    return model.auto_cap and costly and has_long_tail(model.events)


def under_rising_caps(
    solve: Callable[[tuple[int, ...]], tuple[_Answer, float]],
    first: ArrayLike,
    highest: Sequence[int],
    *,
    growth: float,
    tolerance: float,
    least_rise: ArrayLike = 1,
) -> _Answer:
    """The answer under the first of some rising caps that little probability meets.

    Parameters
    ----------
    solve : function
        Given a cap for each patch, it returns the answer and a bound on the error that is due to
        the paths which meet those caps. It raises an error if they are too costly.
    first, highest
        The first caps to try, and the model's own. Under the `highest` any answer is final.
    growth, least_rise
        At each try the caps rise by this factor, or by so many animals if that is more.
    tolerance : float
        The most that the bound may be.
    """
    wanted = np.maximum(np.asarray(first, dtype=float), 1)
    while True:
        caps = tuple(int(cap) for cap in np.minimum(np.ceil(wanted), highest))
        answer, error = solve(caps)
        if error <= tolerance or caps == tuple(highest):
            return answer
        wanted = np.maximum(growth * wanted, np.add(caps, least_rise))


def on_enough_states(
    solve: Callable[[StateSpace], tuple[_Answer, float]],
    model: Model,
    start: Start | None,
    *targets: Any,
    tolerance: float,
    most_states: int = MOST_STATES,
) -> _Answer:
    """`under_rising_caps` for the exact solvers, with twice as many states or more at each try.

    The model's own caps are the only ones tried, unless it `can_lower_caps`.

    Parameters
    ----------
    solve, tolerance
        As in `under_rising_caps`, but `solve` is given the states under the caps.
    start, targets
        What the caps must hold. A start of None stands for every state of the model.

    Raises
    ------
    tipsolve.TooLargeError
        On passing `most_states`.
    """
    checked_model(model)
    start = None if start is None else Distribution.of(model, start)
    named = [model.cap if start is None else start.highest]
    for target in targets:
        if model.auto_cap and target is not None:
            named.extend(counts_to_hold(model, target))
    needed = np.max(named, axis=0)
    whole = model.covering(needed)
    if not can_lower_caps(whole):
        return solve(StateSpace(model, start, whole))[0]

    def solve_under(caps: tuple[int, ...]) -> tuple[_Answer, float]:
        if math.prod(caps) * whole.events.conditions > most_states:
            raise too_large()
        return solve(StateSpace(model, start, whole, caps))

    growth = 2 ** (1 / min(len(whole.cap), 2))  # with smaller steps, an answer would hardly change
    first = _first_caps(whole, needed)
    return under_rising_caps(solve_under, first, whole.cap, growth=growth, tolerance=tolerance)


def settled(
    solve: Callable[[StateSpace], tuple[_Answer, Callable[[], float]]],
    model: Model,
    start: Start | None,
    *targets: Any,
    measure: Callable[[_Answer], ArrayLike] | None = None,
    may_escape: bool = False,
) -> _Answer:
    """The answer to a question with no deadline, under caps that it seldom comes near.

    Parameters
    ----------
    solve : function
        It gives the answer on these states, and a function for the share of time near their caps.
    start, targets
        As in `on_enough_states`.
    measure : function, optional
        The numbers in an answer that must keep six digits. Without it the answer is itself
        numbers, and a long tail beyond the caps is summed by Aitken's Δ² method.
    may_escape : bool
        Whether there is still an answer if the population can grow for ever.

    Raises
    ------
    tipsolve.TooLargeError
        If no caps that can be solved are high enough.
    """
    history: list[Floats] = []

    def attempt(space: StateSpace) -> tuple[Any, float]:
        """The answer, and the share of time near the caps. That is 1 until its digits settle."""
        try:
            answer, near_caps = solve(space)
        except OverflowError:
            if history and space.lowered.any():
                raise too_large() from None
            raise
        if not may_escape and space.escapes.any() and near_caps() > 0:
            raise tipsolve.TooLargeError(
                "the population can grow for ever, so a mean time may be infinite and there is no "
                "long-run distribution. Give every patch a carrying capacity, give cap as a "
                "number, or ask for the risk by a date."
            )
        if not space.lowered.any():
            return answer, 0
        history.append(np.asarray(answer if measure is None else measure(answer), dtype=float))
        if len(history) > 1 and _agree(*history[-2:]):
            return answer, near_caps()
        if measure is None and len(history) > 3:
            limit = _aitken(*history[-3:])
            if _agree(_aitken(*history[-4:-1]), limit):
                return limit if limit.ndim else float(limit), near_caps()
        return answer, 1

    found: _Answer = on_enough_states(attempt, model, start, *targets, tolerance=_SELDOM)
    return found


def likely_caps(model: Model, start: Start, time: float = 0) -> tuple[int, ...]:
    """A guess, for judging the cost, at the caps that a solve from `start` will need.

    With a `time`, they hold the counts that unlimited growth will have reached by then.
    """
    counts = model.unbounded_counts(
        Distribution.of(model, start).highest if is_distribution(start) else start
    )
    model = model.covering(counts)
    if not can_lower_caps(model):
        return model.cap
    rate, growing = unlimited_growth(model.events, model.cap)
    with np.errstate(over="ignore"):
        grown = np.where(growing, max(sum(counts), 1) * np.exp(rate * time), 0)
    needed = np.maximum(counts, grown if time else 0)
    return tuple(int(each) for each in np.minimum(_LIKELY * _first_caps(model, needed), model.cap))


def too_large() -> tipsolve.TooLargeError:
    """The error for a model whose probability reaches past all caps that can be solved."""
    return tipsolve.TooLargeError(
        "the model is too large to solve: its counts reach the highest caps that fit. If a patch "
        "can grow without bound, a mean time may be infinite. Give every patch a carrying "
        "capacity, give cap as a number, or simulate."
    )


def _first_caps(model: Model, needed: ArrayLike) -> Floats:
    """Caps above the counts that are `needed`, at which a patch settles, or that one jump spans."""
    jumps = [max((abs(each.change) for each in own), default=0) for own in model.events.reactions]
    highest = np.maximum(needed, np.maximum(settling_sizes(model.patches), jumps))
    return np.asarray(np.maximum(_FIRST_ROOM * highest, _FIRST_CAP))


def _agree(first: Floats, second: Floats) -> bool:
    return bool(np.allclose(first, second, rtol=_AGREEMENT, atol=0))


def _aitken(first: Floats, second: Floats, third: Floats) -> Floats:
    """The limit of a sequence whose changes shrink geometrically, or NaN where they do not."""
    with np.errstate(all="ignore"):
        ratio = (third - second) / (second - first)
        limit = third + (third - second) * ratio / (1 - ratio)
    steady = np.isclose(second, third, rtol=_AGREEMENT, atol=0)
    return np.where(steady, third, np.where((ratio > 0) & (ratio < _SLOWEST), limit, np.nan))
