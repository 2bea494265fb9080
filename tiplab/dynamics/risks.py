"""The risk that the total falls below a threshold by a date, from the master equation.

The states under the threshold are made absorbing, and the risk is the probability of having been
absorbed. That is solved on every count if it can be, and otherwise, for one patch, on the coarse
lattice of `tipmodel.coarse_risk`.
"""

import contextlib
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

import tipcore as tc
import tipsolve
from tiplab.dynamics.distributions import solvable_generator
from tiplab.estimate import Estimate
from tipmodel import (
    MOST_STATES,
    Counts,
    Distribution,
    Floats,
    Start,
    StateSpace,
    can_lower_caps,
    checked_model,
    checked_whole,
    coarse_risk,
    on_enough_states,
)

Solver = Literal["exact", "coarse lattice"]

# Past these caps one patch goes on a coarse lattice, since its own chain would take many seconds.
_MOST_EXACT = 20_000
_MOST_EXACT_THINNED = 4_000  # a catastrophe fills half of the matrix
_SIX_DIGITS = 1e-6  # the relative error of a risk, if that can be afforded
_NEGLIGIBLE = 1e-100  # a risk below this is promised only to be so
_FIRST_DIGIT = 0.1  # `extinction_risk` refuses a risk whose bounds leave even this open
_ROUGH = 4  # times the error of six digits: the most that two solves and their gap add up to
_SERIES_ERROR = 1e-8  # the absolute error of `tipsolve.propagate`, and of a quick absorption
# Noise makes the digits of a tiny risk costly. They get this long, or less where a high cap is
# tried at many heights and the coarse lattice can take over.
_NOISY_SECONDS, _BRIEF_SECONDS = 20, 1


def extinction_risk(
    model: tc.Model,
    start: Start | None,
    times: ArrayLike,
    *,
    below: int = 1,
    progress: bool = False,
    coarse: bool | None = None,
) -> Floats:
    """The probability that the total has been under `below` by each time, in their order.

    The default is extinction: every patch has been empty at once, whoever arrived later. A higher
    `below` gives quasi-extinction. `start` is as in `distribution`. With ``start=None`` each time
    has an array of ``model.shape``, for every start. This is the short form of `risk_curve`, for
    a model that can be solved.

    A risk keeps six digits or more, however small it is, unless they would take many minutes.
    One patch may be of any size: past 20,000 counts that matter, or 4,000 with a catastrophe, it
    is solved on a coarse lattice. `coarse` insists on the lattice (True) or on every count (False).

    In either case a risk is returned only if its error is under a tenth of it, or under a
    millionth of the largest in the result. `risk_curve` returns the error with the risk.

    Raises
    ------
    RuntimeError
        If that much cannot be had, or the series does not converge.

    Examples
    --------
    >>> lone = tc.Model([tc.Patch(0, 0, death=1, competition=0)], 0, cap=1)
    >>> extinction_risk(lone, (1,), [np.log(4), np.log(2)]).round(8)
    array([0.75, 0.5 ])
    """
    found, _ = solve_risk(model, start, times, below, progress, coarse=coarse)
    negligible = _SIX_DIGITS * found.value.max(initial=0) + 2 * _NEGLIGIBLE
    rough = found.error > np.maximum(_FIRST_DIGIT * found.value, negligible)
    if rough.any():
        worst = np.unravel_index(np.where(rough, found.error, 0).argmax(), rough.shape)
        raise RuntimeError(
            f"the risk by time {tipsolve.checked_times(times)[worst[0]]:g} lies between "
            f"{max(found.low[worst], 0):.3g} and {found.high[worst]:.3g}, and more digits would "
            "take too long. Use risk_curve, which gives such bounds."
        )
    # A risk that cannot be told from zero has no digits to show.
    return np.where((found.low <= 0) & (found.error > 2 * _NEGLIGIBLE), 0, found.value)


def solve_risk(
    model: tc.Model,
    start: Start | None,
    times: ArrayLike,
    below: int = 1,
    progress: bool = False,
    *,
    of: Sequence[int] | None = None,
    since: float = 0,
    coarse: bool | None = None,
    within: float = 0,
) -> tuple[Estimate, Solver]:
    """`extinction_risk` with bounds on its error and its method, however few digits it has.

    Parameters
    ----------
    of : sequence of int, optional
        The positions of the patches whose total is watched. The default is all of them.
    since : float
        A loss before this time does not count. It needs a start.
    within : float
        An absolute error that is enough, which spares the cost of the digits of tiny risks.
    """
    moments = tipsolve.checked_times(times)
    below = checked_whole("below", below, 1)
    watched = tuple(range(len(checked_model(model).cap)) if of is None else of)
    # Where a loss must come after `since`, immigrants may have made up for an earlier one.
    rest, rate = (model, 0.0) if since and model.refills else _without_total_losses(model)
    if start is not None:
        start = Distribution.of(model, start)
        rest = rest.covering(start.highest)

    question = _Question(rest, start, moments, below, watched, since, within, progress)
    found, solver = question.answered(coarse)
    struck = -np.expm1(-rate * moments) * (moments >= since)
    struck = struck.reshape(-1, *(1,) * (found.value.ndim - 1))
    risk = found.value + (1 - found.value) * struck
    rounding = np.finfo(float).eps * struck
    return Estimate.around(risk, found.error + rounding), solver


def _without_total_losses(model: tc.Model) -> tuple[tc.Model, float]:
    """The model without the catastrophes that kill every animal, and the sum of their rates.

    They end a population of any size, so no cap is high enough to be safe from them. But they come
    whatever the counts, so the chance of escaping them is a factor with a closed form.
    """
    count = len(model.cap)
    kept = []
    rate = 0.0
    for hazard in model.hazards:
        everywhere = len(model.events.patches_of(hazard.placed(count, model.names))) == count
        if isinstance(hazard, tc.Catastrophe) and hazard.survival == 0 and everywhere:
            rate += hazard.rate
        else:
            kept.append(hazard)
    return (model.changed(hazards=kept) if rate else model), rate


@dataclass(frozen=True)
class _Question:
    """A risk that is wanted, with its arguments checked and its caps raised to suit the start."""

    model: tc.Model
    start: Distribution | None
    times: Floats
    below: int
    of: tuple[int, ...]
    since: float
    within: float
    progress: bool

    @property
    def suits_lattice(self) -> bool:
        return len(self.model.cap) == 1 and self.start is not None and not self.since

    def answered(self, coarse: bool | None) -> tuple[Estimate, Solver]:
        """By the method that `coarse` insists on, or else on every count if that fits."""
        if coarse and not self.suits_lattice:
            raise ValueError("a coarse lattice is for one patch and one start: simulate this.")
        if coarse is False or not self.suits_lattice:
            return self.on_every_count(), "exact"
        events = self.model.events
        most = _MOST_EXACT_THINNED if events.catastrophes else _MOST_EXACT
        if not coarse and (self.model.cap[0] <= most or can_lower_caps(self.model)):
            # There may be no room, or too steady a drift for the series.
            with contextlib.suppress(tipsolve.TooLargeError, RuntimeError):
                exact = self.on_every_count(most)
                return self.sharpened(exact) if events.noise.any() else (exact, "exact")
        return self.on_coarse_lattice(self.times), "coarse lattice"

    def on_every_count(self, most_states: int = MOST_STATES) -> Estimate:
        """From the model's own chain, under as much of a high cap as each risk needs.

        A lowered cap gives two bounds. If every path that meets it is taken to be safe, the risk
        is too low. If it holds the population back, the risk is too high, since more animals are
        never in more danger. Their gap is the probability of meeting the cap and then being lost.
        """
        shape = (len(self.times), *(self.model.shape if self.start is None else ()))
        risk, error = np.zeros(shape), np.zeros(shape)
        due = self.times >= self.since  # the times whose risk is still to be found

        def solve(space: StateSpace) -> tuple[Estimate, float]:
            """All the risks, and the number of times whose two bounds are too far apart."""
            Q = solvable_generator(space)
            lost = self._lost(space)
            held = self._absorbed(space, Q, lost, self.times[due])
            if not space.lowered.any():
                risk[due] = held.value
                error[due] = held.error
                return Estimate.around(risk, error), 0
            at_caps = space.at_cap(space.lowered)
            stopped = tipsolve.stopped_at(Q, at_caps)
            safe = self._absorbed(space, stopped, np.setdiff1d(lost, at_caps), self.times[due])
            gap = abs(held.value - safe.value)
            risk[due] = held.value
            error[due] = gap + np.maximum(held.error, safe.error)
            # Where the solver itself has too few digits, no cap could do better than it does.
            solvers_error = held.error + safe.error
            enough = self._enough(held.value)
            allowed = np.where(solvers_error > _ROUGH * enough, solvers_error, enough / 3)
            due[np.flatnonzero(due)] = (gap > allowed).any(axis=tuple(range(1, gap.ndim)))
            return Estimate.around(risk, error), due.sum()

        return on_enough_states(solve, self.model, self.start, tolerance=0, most_states=most_states)

    def on_coarse_lattice(self, times: Floats) -> Estimate:
        assert self.start is not None
        found = coarse_risk(self.model, self.start, times, self.below, self.within, self.progress)
        return Estimate.around(*found)

    def sharpened(self, exact: Estimate) -> tuple[Estimate, Solver]:
        """Exact risks, with the lattice's in place of those that were too small to have digits."""
        rough = np.flatnonzero(exact.error > _ROUGH * self._enough(exact.value))
        if not rough.size:
            return exact, "exact"
        coarse = self.on_coarse_lattice(self.times[rough])
        better = coarse.error < exact.error[rough]
        for kept, found in zip(exact, coarse, strict=True):
            kept[rough[better]] = found[better]
        return exact, "coarse lattice" if better.any() else "exact"

    def _enough(self, risk: Floats) -> Floats:
        """The error that each risk may have."""
        return np.maximum(_SIX_DIGITS * risk + _NEGLIGIBLE, self.within)

    def _lost(self, space: StateSpace) -> Counts:
        """The rows in which the watched total is under the threshold."""
        counts = np.indices(space.model.shape, sparse=True)
        totals = np.broadcast_to(sum(counts[patch] for patch in self.of), space.model.shape)
        return space.rows(np.flatnonzero(totals < self.below))

    def _absorbed(self, space: StateSpace, Q: Any, lost: Counts, times: Floats) -> Estimate:
        """The chance of having reached the rows `lost` by these times, under one generator."""
        seconds = math.inf
        if space.events.noise.any():
            brief = self.suits_lattice and self.model.auto_cap
            seconds = _BRIEF_SECONDS if brief else _NOISY_SECONDS
        from_each = functools.partial(
            tipsolve.absorbed_within,
            Q,
            lost,
            shape=space.shape,
            seconds=seconds,
            progress=self.progress,
        )
        if self.start is None:
            rows = space.rows(space.given_states).reshape(-1, space.conditions).T.ravel()
            shape = (len(times), *self.model.shape)
            found = from_each(rows, times, within=self.within)
            risk, error = (space.averaged(each).clip(0, 1).reshape(shape) for each in found)
            return Estimate.around(risk, error)

        weights, weights_error = self._when_watching_begins(space, Q)
        rows = np.flatnonzero(weights)

        def averaged(within: float) -> Estimate:
            found = from_each(rows, times - self.since, within=within)
            risk, error = (each @ weights[rows] for each in found)
            return Estimate.around(risk.clip(0, 1), error + weights_error)

        if len(rows) > space.conditions and self.within < _SERIES_ERROR:
            # Among many starts some have tiny risks, whose costly digits may not be needed.
            quick = averaged(_SERIES_ERROR)
            if (quick.error <= self._enough(quick.value)).all():
                return quick
        return averaged(self.within)

    def _when_watching_begins(self, space: StateSpace, Q: Any) -> tuple[Floats, float]:
        """The probability of each row at the time `since`, and its absolute error.

        Uniformisation keeps the digits of the far tails, on which a small risk depends.
        """
        if not self.since:
            return space.initial, 0
        since = np.array([self.since])
        uniformised = tipsolve.Propagator(Q, since, across=sum(space.shape))
        if self.within < _SERIES_ERROR and uniformised.seconds < _NOISY_SECONDS:
            return uniformised.advance(space.initial[:, None], since)[:, 0], 0
        return tipsolve.propagate(Q, space.initial, since, space.shape)[0], _SERIES_ERROR
