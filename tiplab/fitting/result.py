"""A fit: its estimates, what is said of them, and what follows from them."""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import tipcore as tc
from tiplab._jobs import with_progress
from tiplab.fitting import notes as said
from tiplab.fitting.derived import Interval, range_over_region
from tiplab.fitting.diagnostics import Check, check_model
from tiplab.fitting.draws import CONFIDENCES, checked_draws, drawn_points
from tiplab.fitting.forecast import Forecaster, checked_times, forecast_table
from tiplab.fitting.laws import Law
from tiplab.fitting.likelihood.value import measured
from tiplab.fitting.quantity import ModelQuantity
from tiplab.fitting.search.objective import REFUSALS, Objective
from tiplab.fitting.search.optimise import Maximum
from tiplab.fitting.search.profile import Profiles, cutoff, profile_curve, profile_intervals
from tiplab.fitting.search.starts import stopped_by_zero
from tiplab.landscape import Landscape
from tiplab.wording import with_notes
from tipmodel import Floats, State, checked_rate, checked_whole

#: A profile is not followed to a model that costs over 20 times the fitted one, and over 0.2 s.
#: Each end takes up to a hundred evaluations, and one that stops there is reported as open.
_PROFILE_BUDGET = 20, 0.2
#: A forecast mixes so many draws. A power of two spreads the first parameter's draws evenly.
_FORECAST_DRAWS = 64
_ON_MISFIT = (
    "Give the model what it lacks, such as Noise, a Catastrophe, a count_error or a fitted "
    "lifespan, or use fit_counts."
)


class Fit:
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
        That of every interval and band. ``level`` is another name for it.
    converged : bool
    warnings : tuple of str
        The first of the `notes`: those that were known, and warned of, when the fit was made.
    """

    # The first three arguments keep the names with which they were released.
    def __init__(
        self, surface: Objective, peaks: list[Maximum], level: float, *, progress: bool = True
    ) -> None:
        """From an objective, its local maxima with the highest first, and the confidence."""
        objective, best = surface, peaks[0]
        likelihood = objective.likelihood(best.point)
        self._objective = objective.on(best.grid).within_budget(best.point, *_PROFILE_BUDGET)
        self._best, self._maxima, self._progress = best, peaks, progress
        # These three are only caches, of what depends on nothing but the fit itself.
        self._profiles_at: dict[float, Profiles] = {}
        self._notes: tuple[str, ...] | None = None
        self._check: Check | None = None

        observation = likelihood.observation
        values = objective.parameters.values(best.point).tolist()
        self.estimates = dict(zip(objective.parameters.names, values, strict=True))
        self._observation = observation
        self.detection, self.count_error = observation.detection, observation.count_error
        self.counts = likelihood.surveys.table.copy()
        self.confidence = self.level = level
        self.converged = not best.failure
        try:
            value = measured(likelihood)
        except ValueError as error:  # the reader may have seen why a count is impossible
            raise ValueError(" ".join([str(error), *likelihood.surveys.notes])) from None
        self.log_likelihood, self._likelihood_notes = float(value), tuple(value.notes)
        self.log_likelihood_error = value.error
        self.aic = 2 * len(self.estimates) - 2 * self.log_likelihood
        self.model = likelihood.covering_model()
        on_cap = self._likelihood_notes if best.grid.exact else ()
        self.warnings = (*likelihood.surveys.notes, *on_cap, *said.on_failure(best))

    def _profiles(self, confidence: float | None = None, progress: bool = True) -> Profiles:
        """The parameters' intervals, at the fit's own confidence unless another is given."""
        confidence = confidence or self.confidence
        if confidence not in self._profiles_at:
            with self._with_bar(progress) as objective:
                found = profile_intervals(
                    objective, self._best, self._rivals(confidence), confidence
                )
            self._profiles_at[confidence] = found
        return self._profiles_at[confidence]

    def _with_bar(self, progress: bool) -> contextlib.AbstractContextManager[Objective]:
        """The objective, with a progress bar that counts its evaluations."""
        return self._objective.showing_progress(progress and self._progress)

    def _rivals(self, confidence: float) -> list[Maximum]:
        """The other local maxima that the counts cannot rule out."""
        least = cutoff(self._best, confidence)
        return [each for each in self._maxima[1:] if each.log_likelihood > least]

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

    @property
    def notes(self) -> tuple[str, ...]:
        """In words, each reason not to take the fit, or what follows from it, at face value."""
        return self._all_notes(progress=True)

    def _all_notes(self, progress: bool) -> tuple[str, ...]:
        """`notes`, for a method that has its own say about the progress bar."""
        if self._notes is None:
            objective, best, profiles = self._objective, self._best, self._profiles(None, progress)
            notes = [*self.warnings, *self._on_misfit(progress), *self._likelihood_notes]
            notes += said.on_unit_of_time(objective.surveys, self.model)
            rivals = self._rivals(self.confidence)
            notes += said.on_missed_maximum(objective, best, profiles)
            notes += said.on_second_peak(objective, best, rivals, profiles)
            for i, ends in enumerate(profiles.ends):
                notes += said.on_parameter(objective, best, i, ends)
            notes += () if self._likelihood_notes else said.on_caps(objective, profiles)
            self._notes = _unique(notes)
        return self._notes

    def _on_misfit(self, progress: bool) -> tuple[str, ...]:
        try:
            return self.check(progress=progress).verdict
        except REFUSALS as error:
            return (f"The model could not be checked against the counts: {error}",)

    def _require_sound(self, progress: bool) -> None:
        """Refuse to go on from estimates that are no maximum, or from a model that is wrong."""
        for failure in said.on_failure(self._best):
            raise RuntimeError(f"{failure} Until it converges, nothing is derived from it.")
        try:
            check = self.check(progress=progress)
        except REFUSALS:
            pass  # that is no sign of misfit, and the notes say so
        else:
            check.require_fit(_ON_MISFIT)
        profiles = self._profiles(None, progress)
        ruled_out = self._best.log_likelihood < cutoff(profiles.highest, self.confidence)
        # Where growth stops, a capacity turns into a ceiling. That jump is no peak to fit from.
        at_jump = stopped_by_zero(self._objective.parameters, profiles.highest).any()
        if ruled_out and not at_jump:
            raise RuntimeError(*said.on_missed_maximum(self._objective, self._best, profiles))

    def check(self, *, progress: bool = True) -> Check:
        """Each count beside its prediction from the earlier ones, and any sign of misfit."""
        if self._check is None:
            surveys, shown = self._objective.surveys, progress and self._progress
            self._check = check_model(
                surveys, self.model, self._observation, self.confidence, shown
            )
        return replace(self._check, table=self._check.table.copy())

    def profile(self, name: str, values: ArrayLike, *, progress: bool = True) -> pd.Series:
        """The highest log-likelihood with one parameter held at each value, or else NaN."""
        if name not in self.estimates:
            raise ValueError(f"{name!r} was not fitted: choose from {list(self.estimates)}.")
        asked, i = np.atleast_1d(np.asarray(values, dtype=float)), list(self.estimates).index(name)
        with self._with_bar(progress) as objective:
            curve = profile_curve(objective, self._best, i, asked)
        result = pd.Series(curve, pd.Index(asked, name=name), name="log_likelihood")
        result.attrs["notes"] = list(self._all_notes(progress))
        return result

    def interval(self, function: Callable[[tc.Model], float], *, progress: bool = True) -> Interval:
        """The profile-likelihood interval for any number that `function` computes from a model.

        The function must be smooth in the parameters, so it cannot be a simulation.
        """
        quantity = ModelQuantity(function, self._objective, self.model.size)
        return self._interval(quantity.value, quantity.notes, progress)

    def _interval(
        self,
        value: Callable[[Floats], float],
        notes_at: Callable[[Floats], Iterable[str]],
        progress: bool,
    ) -> Interval:
        """The interval for a function of the point, with the fit's notes and then its own."""
        self._require_sound(progress)
        ends = [end.last for pair in self._profiles(None, progress).ends for end in pair]
        known = [self._best, *self._rivals(self.confidence), *ends]
        with self._with_bar(progress) as objective:
            found, (estimate, *extremes) = range_over_region(
                value, objective, known, self.confidence
            )
        # A doubt that holds only at an end of the interval is told once, if there is no other.
        own = list(notes_at(estimate))
        own = own or [said.at_an_end(note) for end in extremes for note in notes_at(end)][:1]
        return replace(found, notes=_unique([*self._all_notes(progress), *own, *found.notes]))

    def _forecaster(self, start: State | None, site: Hashable | None) -> Forecaster:
        """That of the one series which is meant."""
        first, *others = Forecaster.for_each_series(self._objective.surveys, start, site)
        if others and (start is None or self.model.events.environments):
            sites = self.counts.columns.tolist()
            raise ValueError(f"there are several sites: give site, one of {sites}.")
        if site is not None and len(self.model.patches) > 1:
            raise ValueError("linked patches are taken all together: give no site.")
        return first

    def risk(
        self,
        horizon: float,
        *,
        start: State | None = None,
        below: int = 1,
        site: Hashable | None = None,
        progress: bool = True,
    ) -> Interval:
        """The chance that the total falls under `below` within `horizon` of the last count.

        It starts from all that the counts say of the present, the environment included. `start`
        replaces the present counts, as after a release. Among replicates, name the `site`.
        """
        horizon, below = checked_rate("horizon", horizon), checked_whole("below", below, 1)
        forecaster = self._forecaster(start, site)

        @functools.cache  # the search comes back to its best points, for their values and notes
        def at(*point: float) -> tuple[float, Iterable[str]]:
            return forecaster.risk(*self._objective.model(np.array(point)), horizon, below)

        return self._interval(lambda point: at(*point)[0], lambda point: at(*point)[1], progress)

    def forecast(
        self,
        times: ArrayLike,
        *,
        start: State | None = None,
        observed: bool = False,
        progress: bool = True,
    ) -> pd.DataFrame:
        """The number of animals at later `times`, which are on the clock of the counts.

        It is the mean of the forecasts under 64 draws of the parameters, made as for `landscape`.
        So the band holds both chance and parameter uncertainty.

        Parameters
        ----------
        times : sequence of float
        start : state, optional
            As in `risk`.
        observed : bool
            Forecast the count that would be made, with its missed animals and its error, in place
            of the true number.
        progress : bool

        Returns
        -------
        DataFrame
            A row for each time and ``site``, with the number ``expected``, a band from ``low`` to
            ``high``, ``chance_empty`` and the ``median``. It prints the notes in its
            ``attrs["notes"]``.

        Warns
        -----
        UserWarning
            If a fixed cap affects the forecast.
        """
        forecasters = Forecaster.for_each_series(self._objective.surveys, start)
        moments = checked_times(times, max(each.now for each in forecasters))
        self._require_sound(progress)

        def at(point: Floats) -> tuple[list[Law], list[str]]:
            model, observation = self._objective.model(point)
            laws, notes = zip(
                *(each.laws(model, observation, moments, observed) for each in forecasters),
                strict=True,
            )
            return list(itertools.chain(*laws)), list(itertools.chain(*notes))

        _, own = at(self._best.point)
        for note in _unique(own) if self._best.grid.exact and not self.model.auto_cap else ():
            warnings.warn(note, stacklevel=2)
        points, rough = self._drawn(_FORECAST_DRAWS, np.random.default_rng(0), progress)
        by_draw = [at(point)[0] for point in points]
        sites = [site for each in forecasters for site in each.sites]
        by_row = list(zip(*by_draw, strict=True))
        table, on_mean = forecast_table(sites, moments, by_row, self.confidence)
        return with_notes(table, _unique([*self._all_notes(progress), *own, *rough, *on_mean]))

    def _drawn(
        self, draws: int, rng: np.random.Generator, progress: bool
    ) -> tuple[Iterable[Floats], list[str]]:
        """Equally likely points, which advance a progress bar, and a note if they are rough."""
        profiles = {c: self._profiles(c, progress) for c in (*CONFIDENCES, self.confidence)}
        with self._with_bar(progress) as objective:
            points, rough = drawn_points(objective, self._best, profiles, draws, rng)
        return with_progress(points, draws, "draws", progress and self._progress), rough

    def landscape(
        self,
        *,
        draws: int = 200,
        site: Hashable | None = None,
        start: State | None = None,
        rng: Any = 0,
        progress: bool = True,
    ) -> Landscape:
        """The population at the last count, for `viability` and `rank_actions`.

        Its model is that at the estimates. It also carries the fit's notes, and `draws` equally
        likely sets of parameters, each with a present number that the counts allow. `site` and
        `start` are as in `risk`, and `rng` seeds the draws.
        """
        draws = checked_draws(draws)
        forecaster, random = self._forecaster(start, site), np.random.default_rng(rng)
        self._require_sound(progress)
        patches, notes = len(self.model.patches), list(self._all_notes(progress))
        pairs: list[Any] = []  # of a model and a start
        if draws:
            points, rough = self._drawn(draws, random, progress)
            for point in points:
                model, observation = self._objective.model(point)
                pairs.append(
                    (model, forecaster.present(model, observation, random.random(patches)))
                )
            notes += rough
        notes += said.on_environment(self.model)
        median = forecaster.present(self.model, self._observation, np.full(patches, 0.5))
        names = tuple(map(str, forecaster.sites))
        return Landscape(self.model, names, median, notes=tuple(notes), draws=pairs)

    def __repr__(self) -> str:
        used, width = self._objective.surveys.in_use(), max(map(len, self.estimates))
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
        return "\n".join(lines + said.listed(self.notes))


def _unique(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(notes))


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
    used = {name: each._objective.surveys.in_use() for name, each in fits.items()}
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
    notes = [
        f"{name}: {note}"
        for name, each in fits.items()
        for note in _unique([*each.warnings, *each._on_misfit(True), *each._likelihood_notes])
    ]
    return with_notes(table, notes)
