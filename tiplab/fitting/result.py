"""A fit: its estimates, what is said of them, and what follows from them."""

import contextlib
import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import tipcore as tc
from tiplab.dynamics.averaging import drawn_risks
from tiplab.dynamics.transitions import TooCostlyError
from tiplab.estimate import Interval, listed
from tiplab.fitting import notes as said
from tiplab.fitting.base import BaseFit
from tiplab.fitting.derived import range_over_region
from tiplab.fitting.diagnostics import Check, check_model
from tiplab.fitting.forecast import ParameterSet, mixed_forecast
from tiplab.fitting.likelihood.distributions import present
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.likelihood.value import measured
from tiplab.fitting.search.draws import CONFIDENCES, drawn_points
from tiplab.fitting.search.objective import REFUSALS, Objective
from tiplab.fitting.search.optimise import Maximum
from tiplab.fitting.search.profile import Profiles, cutoff, profile_curve, profile_intervals
from tiplab.fitting.search.starts import stopped_by_zero
from tiplab.wording import with_notes
from tipmodel import Floats, Start

#: A profile is not followed to a model that costs over 20 times the fitted one, and over 0.2 s.
#: Each end takes up to a hundred evaluations, and one that stops there is reported as open.
_PROFILE_BUDGET = 20, 0.2
#: A forecast mixes so many draws. A power of two spreads the first parameter's draws evenly.
_FORECAST_DRAWS = 64
#: What the function given to `interval` costs is unknown, so it is given no model with over ten
#: times the states of the fitted one, unless that is under a thousand.
_MOST_GROWTH = 10
_ALWAYS_ALLOWED = 1000
_MOST_TESTED = 10_000  # states of a model whose fixed cap is tested on such a function
_ON_MISFIT = (
    "Give the model what it lacks, such as Noise, a Catastrophe, a count_error or a fitted "
    "lifespan, or use fit_counts."
)


class Fit(BaseFit):
    """The parameters under which the counts are likeliest. `fit` makes one.

    Printing it gives the estimates, their intervals, and `notes`. Those notes go with all that is
    derived from it. Intervals and notes are found when first needed, and then kept.

    A fit that did not converge, or whose misfit is decisive, can be printed, checked and compared.
    Its `risk`, `forecast`, `interval` and `landscape` are refused.

    Attributes
    ----------
    estimates : dict
    log_likelihood : float
    log_likelihood_error : float
        Its measured error, which is 0 unless the counts are too large to follow exactly.
    aic : float
        Akaike's criterion: twice the number of parameters, less twice the log-likelihood.
    model : tipcore.Model
        The model at the estimates. Automatic caps cover the counts.
    detection, count_error : float
        As given, or as estimated.
    counts : DataFrame
    confidence : float
        That of every interval and band.
    converged : bool
    warnings : tuple of str
        The first of the `notes`: those that were known, and warned of, when the fit was made.
    """

    _most_times = 10_000

    def __init__(
        self, objective: Objective, maxima: list[Maximum], confidence: float, progress: bool
    ) -> None:
        """From an objective, and its local maxima with the highest first."""
        surveys = objective.surveys
        super().__init__(surveys, confidence, progress)
        best = maxima[0]
        self._objective = objective.on(best.grid).within_budget(best.point, *_PROFILE_BUDGET)
        self._best = best
        self._maxima = maxima
        self._usual_gap = surveys.usual_gap
        self._profiles_at: dict[float, Profiles] = {}  # by confidence, as they are needed

        likelihood = objective.likelihood(best.point)
        try:
            value = measured(likelihood)
        except ValueError as error:  # the reader may have seen why a count is impossible
            raise ValueError(" ".join([str(error), *surveys.notes])) from None
        values = objective.parameters.values(best.point).tolist()
        self.estimates = dict(zip(objective.parameters.names, values, strict=True))
        self.model = likelihood.covering_model()
        self._observation = likelihood.observation
        self.detection = likelihood.observation.detection
        self.count_error = likelihood.observation.count_error
        self.counts = surveys.table.copy()
        self.converged = not best.failure
        self.log_likelihood = float(value)
        self.log_likelihood_error = value.error
        self.aic = 2 * len(self.estimates) - 2 * self.log_likelihood
        self._likelihood_notes = value.notes
        on_cap = value.notes if best.grid.exact else ()
        self.warnings = (*surveys.notes, *on_cap, *said.on_failure(best))

    def _profiles(self, progress: bool = True, confidence: float | None = None) -> Profiles:
        """The parameters' intervals, at the fit's own confidence unless another is given."""
        confidence = confidence or self.confidence
        if confidence not in self._profiles_at:
            with self._with_bar(progress) as objective:
                found = profile_intervals(objective, self._maxima, confidence)
            self._profiles_at[confidence] = found
        return self._profiles_at[confidence]

    def _with_bar(self, progress: bool) -> contextlib.AbstractContextManager[Objective]:
        """The objective, with a progress bar that counts its evaluations."""
        return self._objective.showing_progress(progress and self._progress)

    @property
    def intervals(self) -> pd.DataFrame:
        """Each ``estimate``, with its profile-likelihood interval from ``low`` to ``high``.

        Where a profile does not close, ``low_open`` or ``high_open`` is true, and that end is the
        parameter's bound, which may be infinite.
        """
        pairs = zip(self.estimates.values(), self._profiles().ends, strict=True)
        rows = [
            (estimate, low.value, high.value, bool(low.why_open), bool(high.why_open))
            for estimate, (low, high) in pairs
        ]
        columns = ["estimate", "low", "high", "low_open", "high_open"]
        index = pd.Index(list(self.estimates), name="parameter")
        return with_notes(pd.DataFrame(rows, index, columns), self.notes)

    def _caveats(self, progress: bool) -> Iterator[str]:
        objective = self._objective
        profiles = self._profiles(progress)
        yield from self._on_likelihood(progress)
        yield from said.on_unit_of_time(self._surveys, self.model)
        yield from said.on_missed_maximum(objective, profiles)
        yield from said.on_second_peak(objective, profiles)
        for i in range(len(self.estimates)):
            yield from said.on_parameter(objective, profiles, i)
        if not self._likelihood_notes:
            yield from said.on_caps(objective, profiles)

    def _on_likelihood(self, progress: bool) -> list[str]:
        """The caveats that need no profile, and so bear on a comparison of fits too."""
        try:
            misfit = self.check(progress=progress).verdict
        except REFUSALS as error:
            misfit = (f"The model could not be checked against the counts: {error}",)
        return [*self.warnings, *misfit, *self._likelihood_notes]

    def _require_sound(self, progress: bool, *, for_risk: bool = False) -> None:
        """Refuse to go on from estimates that are no maximum, or from a model that is wrong."""
        for failure in said.on_failure(self._best):
            raise RuntimeError(f"{failure} Until it converges, nothing is derived from it.")
        try:
            check = self.check(progress=progress)
        except REFUSALS:
            pass  # that is no sign of misfit, and the notes say so
        else:
            check.require_fit(_ON_MISFIT)
        profiles = self._profiles(progress)
        ruled_out = self._best.log_likelihood < cutoff(profiles.highest, self.confidence)
        # Where growth stops, a capacity turns into a ceiling. That jump is no peak to fit from.
        at_jump = stopped_by_zero(self._objective.parameters, profiles.highest).any()
        if ruled_out and not at_jump:
            raise RuntimeError(*said.on_missed_maximum(self._objective, profiles))

    def _checked(self, progress: bool) -> Check:
        likelihood = Likelihood(self._surveys, self.model, self._observation)
        return check_model(likelihood, self.confidence, progress)

    def profile(self, name: str, values: ArrayLike, *, progress: bool = True) -> pd.Series:
        """The highest log-likelihood with one parameter held at each value, or else NaN."""
        if name not in self.estimates:
            raise ValueError(f"{name!r} was not fitted: choose from {list(self.estimates)}.")
        asked = np.atleast_1d(np.asarray(values, dtype=float))
        i = list(self.estimates).index(name)
        with self._with_bar(progress) as objective:
            curve = profile_curve(objective, self._best, i, asked)
        result = pd.Series(curve, pd.Index(asked, name=name), name="log_likelihood")
        result.attrs["notes"] = list(self._all_notes(progress))
        return result

    def interval(self, function: Callable[[tc.Model], float], *, progress: bool = True) -> Interval:
        """The profile-likelihood interval for any number that `function` computes from a model.

        The function must be smooth in the parameters, so it cannot be a simulation.
        """

        def number(model: tc.Model) -> float:
            if np.size(result := function(model)) != 1:
                raise TypeError(f"the function returned {np.size(result)} numbers: give just one.")
            if not math.isfinite(found := float(np.ravel(result)[0])):
                raise ValueError(f"the function returned {found}: it must give a finite number.")
            return found

        def value(point: Floats) -> float:
            model = self._objective.likelihood(point).covering_model()
            if model.size > max(_MOST_GROWTH * self.model.size, _ALWAYS_ALLOWED):
                raise TooCostlyError(f"a model of {model.size:,} states is too slow to search")
            return number(model)

        def notes_at(point: Floats) -> Iterable[str]:
            model, _ = self._objective.model(point)
            return said.on_fixed_cap("number", model, number) if model.size <= _MOST_TESTED else ()

        self._require_sound(progress)
        found = self._interval(value, notes_at, progress)
        notes = [*self._all_notes(progress), *found.notes]
        return dataclasses.replace(found, notes=said.unique(notes))

    def _interval(
        self,
        value: Callable[[Floats], float],
        notes_at: Callable[[Floats], Iterable[str]],
        progress: bool,
    ) -> Interval:
        """The interval for a function of the point, with the notes that are its own."""
        profiles = self._profiles(progress)
        with self._with_bar(progress) as objective:
            return range_over_region(value, notes_at, objective, profiles)

    def _risk(
        self, series: Surveys, horizon: float, start: Start | None, below: int, progress: bool
    ) -> Interval:
        def solved(model: tc.Model, observation: Observation) -> tuple[float, float]:
            draw = parameter_set(model, observation).draw(series, start)
            risks, error = drawn_risks([draw], horizon, below)
            return float(risks[0]), error

        @functools.cache  # the search comes back to its best points, for their values and notes
        def at(*point: float) -> tuple[float, float]:
            return solved(*self._objective.model(np.array(point)))

        def notes_at(point: Floats) -> list[str]:
            model, observation = self._objective.model(point)
            on_cap = said.on_fixed_cap("risk", model, lambda other: solved(other, observation)[0])
            return [*said.on_lattice("risk", at(*point)[1]), *on_cap]

        found = self._interval(lambda point: at(*point)[0], notes_at, progress)
        return dataclasses.replace(found, method="at the estimates")

    def _on_forecast(self, series: Surveys, times: Floats, start: Start | None) -> list[str]:
        """Whether a fixed cap affects the forecast at the estimates, which is also a warning."""

        def means(model: tc.Model) -> list[float]:
            parameters = parameter_set(model, self._observation)
            by_patch, _ = mixed_forecast([parameters], series, times, start)
            return [1 + marginal.mean for patch in by_patch for marginal in patch]

        notes = list(said.on_fixed_cap("forecast", self.model, means))
        for note in notes:
            warnings.warn(note, stacklevel=3)
        return notes

    def _estimated(self) -> ParameterSet:
        return parameter_set(self.model, self._observation)

    def _for_forecast(self, observed: bool, progress: bool) -> tuple[list[ParameterSet], list[str]]:
        return self._for_landscape(_FORECAST_DRAWS, np.random.default_rng(0), progress)

    def _for_landscape(
        self, draws: int, rng: np.random.Generator, progress: bool
    ) -> tuple[list[ParameterSet], list[str]]:
        profiles = [self._profiles(progress, c) for c in sorted({*CONFIDENCES, self.confidence})]
        with self._with_bar(progress) as objective:
            points, notes = drawn_points(objective, profiles, draws, rng)
        return [parameter_set(*self._objective.model(point)) for point in points], notes

    def __repr__(self) -> str:
        used = self._surveys.in_use()
        width = max(map(len, self.estimates))
        lines = [
            f"Fit to {len(used)} counts: log-likelihood {self.log_likelihood:.3f}, "
            f"AIC {self.aic:.2f}",
            f"  {'':{width}}  {'estimate':>9}   {100 * self.confidence:g}% interval",
        ]
        for (name, value), ends in zip(self.estimates.items(), self._profiles().ends, strict=True):
            low, high = (
                "(open)" if end.why_open and not end.at_bound else f"{end.value:.3g}"
                for end in ends
            )
            lines.append(f"  {name:{width}}  {value:9.4g}   {low} to {high}")
        return "\n".join(lines + listed(self.notes))


def parameter_set(model: tc.Model, observation: Observation) -> ParameterSet:
    """The set whose present state is found by filtering the counts under this model."""
    return ParameterSet(model, observation, lambda x: present(Likelihood(x, model, observation)))


def compare_fits(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Named fits to the same counts, best first by AIC.

    The columns are ``parameters``, ``log_likelihood``, ``aic``, its excess over the best
    (``delta_aic``), and Akaike's ``weight``, which is in proportion to exp(−delta_aic/2). The best
    of several models may still be bad, so the table prints each fit's warnings and any misfit.
    """
    named = fits.values() if isinstance(fits, Mapping) else ()
    if not named or not all(isinstance(each, Fit) for each in named):
        raise TypeError(
            'give a dict of fits by name, such as {"logistic": first, "Allee": second}.'
        )
    used = {name: each._surveys.in_use() for name, each in fits.items()}
    first, *rest = fits
    for name in rest:
        if used[name] != used[first]:
            raise ValueError(
                f"{first!r} and {name!r} were fitted to different counts, so their likelihoods "
                "cannot be compared: fit both to the same counts."
            )
    table = pd.DataFrame(
        [(len(each.estimates), each.log_likelihood, each.aic) for each in fits.values()],
        pd.Index(list(fits), name="model"),
        ["parameters", "log_likelihood", "aic"],
    ).sort_values("aic")
    excess = table["aic"] - table["aic"].min()
    table = table.assign(delta_aic=excess, weight=np.exp(-excess / 2) / np.exp(-excess / 2).sum())
    notes = [f"{name}: {note}" for name, each in fits.items() for note in each._on_likelihood(True)]
    return with_notes(table, notes)
