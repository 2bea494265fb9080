"""A model in time: its distribution, its risk of extinction by a date, and its long-run shape."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

import tipcore as tc
import tipsolve
from tipmodel import (
    MOST_STATES,
    Counts,
    Floats,
    State,
    StateSpace,
    checked_model,
    checked_whole,
    coarse_risk,
    is_generous,
    likely_caps,
    rising_caps,
    settled,
    too_large,
)

# Past these caps one patch goes on a coarse lattice, since its own chain would take many seconds.
_MOST_EXACT = 20_000
_MOST_EXACT_THINNED = 4_000  # a catastrophe fills half of the matrix
_SIX_DIGITS, _NEGLIGIBLE = 1e-6, 1e-100  # what a risk keeps, if that can be afforded
_FIRST_DIGIT = 0.1  # `extinction_risk` refuses a risk whose bounds leave even this open
_ROUGH = 4  # times the error of six digits: the most that two solves and their gap add up to
#: The probability that may meet a lowered cap, and so the most that a distribution is out by.
DISTRIBUTION_ERROR = 1e-7
# Noise makes the digits of a tiny risk costly. They get this long, or less where a generous cap is
# tried at many heights and the coarse lattice can take over.
_NOISY_SECONDS, _BRIEF_SECONDS = 20, 1


def _generator(space: StateSpace, vectors: int) -> Any:
    """The generator, once it is known that repeated solves and so many vectors fit in memory."""
    space.require_solvable(reusable=True, floats=vectors)
    return tc.generator(space, factored=True)


def _labelled(space: StateSpace, shares: Floats, **leading: Floats) -> xr.DataArray:
    """Probabilities of the generator's rows, summed over the environments, by count."""
    shape = space.model.shape
    coords: dict[str, Floats | Counts] = dict(leading)
    coords |= {f"n{i}": np.arange(side) for i, side in enumerate(shape, start=1)}
    table = shares.reshape(*shares.shape[:-1], space.conditions, *shape).sum(axis=len(leading))
    return xr.DataArray(table, coords, list(coords), name="probability")


def distribution(
    model: tc.Model, start: State, times: ArrayLike, *, progress: bool = False
) -> xr.DataArray:
    """The solution of the master equation: the probability of every state at each time.

    The dimensions are ``time``, in the order given, then ``n1``, ``n2``, … for the patches.
    The absolute error is below 1e-8, and the cost does not grow with the times. Immigrants can
    refill an empty model, so the chance of being empty can be less than `extinction_risk`.

    Under a generous automatic cap, as noise gives, the counts stop at a lower one that has been
    met with a probability under 1e-7. That is then the error.

    Raises
    ------
    RuntimeError
        If the series behind it does not converge.
    tipsolve.TooLargeError
        If the counts spread over too many states, as unlimited growth does in time.
        `extinction_risk` needs far fewer.
    """
    moments = tipsolve.checked_times(times)
    for space in rising_caps(model, start):
        Q = _generator(space, tipsolve.MOST_VECTORS + len(moments))
        if (at_caps := space.at_cap(space.lowered)).size:
            Q = tipsolve.stopped_at(Q, at_caps)  # so that all that meets a cap is counted
        initial = np.zeros(space.size)
        initial[space.rows(space.model.index(start))] = space.events.joint_law()
        rows = tipsolve.propagate(Q, initial, moments, space.shape, progress=progress)
        if (rows[:, at_caps].sum(axis=1) < DISTRIBUTION_ERROR).all():
            break
        if space.escapes.any() and _will_outgrow(model, start, moments.max()):
            raise too_large()
    return _labelled(space, rows, time=moments)


def _will_outgrow(model: tc.Model, start: State, time: float) -> bool:
    """Whether unlimited growth will pass every cap that can be solved, which need not be tried."""
    return 2 * math.prod(likely_caps(model, start, time)) > MOST_STATES


@dataclass(frozen=True, eq=False)
class SolvedRisk:
    """Risks from the master equation, with the solver's own bound on the error of each."""

    risk: Floats
    error: Floats
    method: Literal["exact", "coarse lattice"] = "exact"


def solve_risk(
    model: tc.Model,
    start: State | None,
    times: ArrayLike,
    below: int = 1,
    progress: bool = False,
    *,
    coarse: bool | None = None,
    within: float = 0,
) -> SolvedRisk:
    """`extinction_risk` with its error and its method, however few digits it has.

    An absolute error of `within` is enough, which spares the cost of the digits of tiny risks.
    """
    moments, below = tipsolve.checked_times(times), checked_whole("below", below, 1)
    rest, rate = _without_total_losses(checked_model(model))
    whole = rest if start is None else rest.covering(start)
    found = _Question(whole, start, moments, below, within, progress).answered(coarse)
    struck = -np.expm1(-rate * moments).reshape(-1, *(1,) * (found.risk.ndim - 1))
    risk = found.risk + (1 - found.risk) * struck
    return SolvedRisk(risk, found.error + np.spacing(struck), found.method)


def _without_total_losses(model: tc.Model) -> tuple[tc.Model, float]:
    """The model without the catastrophes that kill every animal, and the sum of their rates.

    They end a population of any size, so their risk is a closed form that needs no cap.
    """
    count, kept, rate = len(model.cap), [], 0.0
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
    start: State | None
    times: Floats
    below: int
    within: float
    progress: bool

    def answered(self, coarse: bool | None) -> SolvedRisk:
        """By the method that `coarse` insists on, or else on every count if that fits."""
        if len(self.model.cap) > 1 or self.start is None or coarse is False:
            if coarse:
                raise ValueError("a coarse lattice is for one patch and one start: simulate this.")
            return self.on_every_count()
        events, (cap,) = self.model.events, self.model.cap
        most = _MOST_EXACT_THINNED if events.catastrophes else _MOST_EXACT
        if not coarse and (cap <= most or is_generous(self.model)):
            # There may be no room, or too steady a drift for the series.
            with contextlib.suppress(tipsolve.TooLargeError, RuntimeError):
                exact = self.on_every_count(most)
                return self.on_coarse_lattice(exact) if events.noise.any() else exact
        return self.on_coarse_lattice()

    def on_every_count(self, most_states: int = MOST_STATES) -> SolvedRisk:
        """From the model's own chain, under as much of a generous cap as each risk needs.

        A lowered cap gives two bounds. If every path that meets it is taken to be safe, the risk
        is too low. If it holds the population back, the risk is too high, since more animals are
        never in more danger. Their gap is the probability of meeting the cap and then being lost.
        """
        shape = (len(self.times), *(self.model.shape if self.start is None else ()))
        risk, error = np.zeros(shape), np.zeros(shape)
        due = np.arange(len(self.times))
        for space in rising_caps(self.model, self.start, most_states=most_states):
            Q = _generator(space, tipsolve.MOST_VECTORS)
            risk[due], error[due] = self._solved(space, Q, due)
            if not space.lowered.any():
                break
            stopped = tipsolve.stopped_at(Q, space.at_cap(space.lowered))
            least, its_error = self._solved(space, stopped, due)
            gap, solvers_error = abs(risk[due] - least), error[due] + its_error
            error[due] = gap + np.maximum(error[due], its_error)
            # Where the solver itself has too few digits, no cap could do better than it does.
            enough = self._enough(risk[due])
            allowed = np.where(solvers_error > _ROUGH * enough, solvers_error, enough / 3)
            due = due[(gap > allowed).any(axis=tuple(range(1, gap.ndim)))]
            if not due.size:
                break
        return SolvedRisk(risk, error)

    def on_coarse_lattice(self, exact: SolvedRisk | None = None) -> SolvedRisk:
        """From a coarse lattice. Given `exact` risks, it serves those too small to have digits."""
        found = exact or SolvedRisk(np.zeros(len(self.times)), np.full(len(self.times), np.inf))
        rough = np.flatnonzero(found.error > _ROUGH * self._enough(found.risk))
        if not rough.size or self.start is None:
            return found
        (start,), times = self.model.counts(self.start), self.times[rough]
        risk, error = coarse_risk(self.model, start, times, self.below, self.within, self.progress)
        if not (better := error < found.error[rough]).any():
            return found
        found.risk[rough[better]] = risk[better]
        found.error[rough[better]] = error[better]
        return SolvedRisk(found.risk, found.error, "coarse lattice")

    def _enough(self, risk: Floats) -> Floats:
        return np.maximum(_SIX_DIGITS * risk + _NEGLIGIBLE, self.within)

    def _solved(self, space: StateSpace, Q: Any, due: Counts) -> tuple[Floats, Floats]:
        """The risks under this generator at the times that are `due`, and their errors."""
        totals = sum(np.indices(space.model.shape, sparse=True))
        lost = space.rows(np.flatnonzero(totals < self.below))
        starts = space.rows(space.starts).reshape(-1, space.conditions).T.ravel()
        options: dict[str, Any] = {"within": self.within, "progress": self.progress}
        if space.events.noise.any():
            alone = len(self.model.cap) == 1
            has_lattice = alone and self.start is not None and self.model.auto_cap
            options["seconds"] = _BRIEF_SECONDS if has_lattice else _NOISY_SECONDS
        found = tipsolve.absorbed_within(Q, lost, starts, self.times[due], space.shape, **options)
        shape = (len(due), *(self.model.shape if self.start is None else ()))
        risk, error = (space.averaged(each).clip(0, 1).reshape(shape) for each in found)
        return risk, error


def extinction_risk(
    model: tc.Model,
    start: State | None,
    times: ArrayLike,
    *,
    below: int = 1,
    progress: bool = False,
    coarse: bool | None = None,
) -> Floats:
    """The probability that the total has been under `below` by each time, in their order.

    The default is extinction: every patch has been empty at once, whoever arrived later. A higher
    `below` gives quasi-extinction. With ``start=None`` each time has an array of
    ``model.shape``, for every start.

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
    found = solve_risk(model, start, times, below, progress, coarse=coarse)
    negligible = _SIX_DIGITS * found.risk.max(initial=0) + _NEGLIGIBLE
    if (rough := found.error > np.maximum(_FIRST_DIGIT * found.risk, negligible)).any():
        worst = np.unravel_index(np.where(rough, found.error, 0).argmax(), rough.shape)
        low, high = found.risk[worst] + np.array([-1, 1]) * found.error[worst]
        raise RuntimeError(
            f"the risk by time {tipsolve.checked_times(times)[worst[0]]:g} lies between "
            f"{max(low, 0):.3g} and {high:.3g}, and more digits would take too long. Use "
            "risk_curve, which gives such bounds."
        )
    # A risk that cannot be told from zero has no digits to show.
    return np.where((found.risk <= found.error) & (found.error > _NEGLIGIBLE), 0, found.risk)


@dataclass(frozen=True, eq=False)
class QuasiStationary:
    """What a population settles to while it survives.

    Attributes
    ----------
    distribution : xarray.DataArray
        The probability of each state, over ``n1``, ``n2``, …. It is zero at extinction.
    decay_rate : float
        θ. From this distribution the time to extinction is exponential, with mean 1/θ.
    """

    distribution: xr.DataArray
    decay_rate: float


def quasi_stationary(model: tc.Model, *, progress: bool = False) -> QuasiStationary:
    """The long-run distribution given survival, and the rate at which survival decays.

    Unlinked patches can have several such distributions. This is the one that decays slowest,
    with ties shared as they are from a start spread evenly over the states.
    With an environment, θ belongs to the counts and the environment together.
    Raises ValueError if some state cannot die out.
    """

    def solve(space: StateSpace) -> tuple[QuasiStationary, Callable[[], float]]:
        Q = _generator(space, vectors=0)
        ends = np.union1d(space.rows(0), space.impossible())
        shares, rate = tipsolve.quasi_stationary(Q, ends, space.shape, progress=progress)
        found = QuasiStationary(_labelled(space, shares), rate)
        return found, lambda: float(shares[space.near_caps()].sum())

    def summary(found: QuasiStationary) -> list[float]:
        """The rate, and the mean of ln(1 + n) in each patch, which feels the tail."""
        shares = found.distribution
        means = [1 + float((shares * np.log1p(shares[axis])).sum()) for axis in shares.dims]
        return [found.decay_rate, *means]

    return settled(solve, model, (0,) * len(checked_model(model).cap), measure=summary)
