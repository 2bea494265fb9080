"""Solve under as much of a generous automatic cap as the probability reaches.

Noise can put a safe cap at a thousand times the capacity, and growth with no capacity has none.
No exact solver could hold so many states, and few of them bear on the answer. So the model is
solved under lowered caps, which `rising_caps` raises until little probability meets them.

That two caps give the same answer proves nothing. Under any low cap a growing population dies
out in the end, so both can give a risk of 1. Each question has its own measure instead:

- For a distribution, it is the probability of having met a cap.
- For a risk by a date, it is the probability of meeting a cap and being lost afterwards.
- A passage with no deadline may meet any cap at some time. There it is the share of the passage's
  time that is spent near a cap, and `settled` then raises the caps for the last digits.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import tipsolve
from tipmodel.caps import has_long_tail, unlimited_growth
from tipmodel.model import Model, checked_model
from tipmodel.patch import settling_sizes
from tipmodel.states import StateSpace, mask_or_list
from tipmodel.types import Floats, State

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


def is_generous(model: Model) -> bool:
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


def rising_caps(
    model: Model, start: State | None, *states: Any, most_states: int = MOST_STATES
) -> Iterator[StateSpace]:
    """The model's states under caps that rise, each time to twice as many states or more.

    The caller stops once little probability meets them. The last has no `lowered` cap, and is the
    only one unless the model `is_generous`.

    Parameters
    ----------
    start : state or None
        None stands for every state of the model.
    states
        Targets and the like, which the caps must hold too.

    Raises
    ------
    tipsolve.TooLargeError
        On passing `most_states`.
    """
    needed = _needed(checked_model(model), start, states)
    whole = model.covering(needed.astype(int).tolist())
    if not is_generous(whole):
        yield StateSpace(model, start, whole)
        return
    caps = _first_caps(whole, needed)
    factor = 2 ** (1 / min(len(caps), 2))  # with smaller steps, an answer would hardly change
    while True:
        lowered = np.minimum(np.ceil(caps), whole.cap).astype(np.int64).tolist()
        if math.prod(lowered) * whole.events.conditions > most_states:
            raise too_large()
        space = StateSpace(model, start, whole, lowered)
        yield space
        if not space.lowered.any():
            return
        caps *= factor


def settled(
    solve: Callable[[StateSpace], tuple[_Answer, Callable[[], float]]],
    model: Model,
    start: State | None,
    *states: Any,
    measure: Callable[[_Answer], ArrayLike] | None = None,
    may_escape: bool = False,
) -> _Answer:
    """The answer to a question with no deadline, under caps that it seldom comes near.

    Parameters
    ----------
    solve : function
        It gives the answer on these states, and a function for the share of time near their caps.
    start, states
        As in `rising_caps`.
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
    for space in rising_caps(model, start, *states):
        try:
            answer, near_caps = solve(space)
        except OverflowError:
            if not history or not space.lowered.any():
                raise
            break
        if not may_escape and space.escapes.any() and near_caps() > 0:
            raise tipsolve.TooLargeError(
                "the population can grow for ever, so a mean time may be infinite and there is no "
                "long-run distribution. Give every patch a carrying capacity, give cap as a "
                "number, or ask for the risk by a date."
            )
        if not space.lowered.any():
            return answer
        history.append(np.asarray(answer if measure is None else measure(answer), dtype=float))
        if len(history) > 1 and _agree(*history[-2:]) and near_caps() < _SELDOM:
            return answer
        if measure is None and len(history) > 3:
            limit = _aitken(*history[-3:])
            if _agree(_aitken(*history[-4:-1]), limit) and near_caps() < _SELDOM:
                return limit if limit.ndim else float(limit)  # type: ignore[return-value]
    raise too_large()


def likely_caps(model: Model, start: State, time: float = 0) -> tuple[int, ...]:
    """A guess, for judging the cost, at the caps that a solve from `start` will need.

    With a `time`, they hold the counts that unlimited growth will have reached by then.
    """
    model = model.covering(start)
    if not is_generous(model):
        return model.cap
    rate, growing = unlimited_growth(model.events, model.cap)
    with np.errstate(over="ignore"):
        grown = np.where(growing, max(sum(model.counts(start)), 1) * np.exp(rate * time), 0)
    needed = np.maximum(model.counts(start), grown if time else 0)
    return tuple(int(each) for each in np.minimum(_LIKELY * _first_caps(model, needed), model.cap))


def too_large() -> tipsolve.TooLargeError:
    """The error for a model whose probability reaches past all caps that can be solved."""
    return tipsolve.TooLargeError(
        "the model is too large to solve: its counts reach the highest caps that fit. If a patch "
        "can grow without bound, a mean time may be infinite. Give every patch a carrying "
        "capacity, give cap as a number, or simulate."
    )


def _needed(model: Model, start: State | None, states: tuple[Any, ...]) -> Floats:
    """The highest count in each patch that the question names."""
    if start is None:
        return np.array(model.cap, dtype=float)
    named = [model.unbounded_counts(start)]
    for given in states if model.auto_cap else ():
        listed = [] if given is None else mask_or_list(model, "a state", given)
        if isinstance(listed, list):
            named += [model.unbounded_counts(state) for state in listed]
        else:
            named.append(_where_it_varies(listed))
    return np.asarray(np.max(named, axis=0), dtype=float)


def _where_it_varies(mask: Any) -> tuple[int, ...]:
    """Along each axis, the count from which a mask stays the same, so that it can be cut there."""
    changes = (np.nonzero(np.diff(mask, axis=axis))[axis] for axis in range(mask.ndim))
    return tuple(int(places.max(initial=-1)) + 1 for places in changes)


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
