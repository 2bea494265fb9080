"""`fit_counts`: the standard models fitted to one series of counts, and averaged."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tiplab import wording
from tiplab.dynamics.averaging import drawn_risks
from tiplab.dynamics.marginals import Marginal
from tiplab.estimate import Interval, listed
from tiplab.fitting.base import BaseFit
from tiplab.fitting.bayesian import posterior
from tiplab.fitting.bayesian.candidates import PRIOR_WEIGHTS, LifeHistory
from tiplab.fitting.bayesian.count_series import CountSeries
from tiplab.fitting.bayesian.importance import Sample, weighted_quantiles
from tiplab.fitting.comparison import plausible, side_by_side, told_apart
from tiplab.fitting.diagnostics import Check, check_predictions
from tiplab.fitting.forecast import ParameterSet
from tiplab.fitting.likelihood.observation import Observation, counted
from tiplab.fitting.likelihood.surveys import Surveys, whole_if_possible
from tiplab.fitting.notes import MANY_LIFETIMES, on_lattice
from tiplab.fitting.outliers import described, wild_counts
from tiplab.fitting.search.profile import checked_confidence
from tipmodel import Distribution, Flags, Floats, Start, checked_positive

FEWEST_COUNTS, MOST_COUNTS = 3, 2_000  # two changes make a scatter; the most take half a minute
_FEW_COUNTS = 10  # with fewer, the priors have a large say
_MOST_GAPS_AHEAD = 1e5  # a horizon beyond so many gaps must be a mistake in the unit of time
_FORECAST_DRAWS = 150  # as many as the posterior has effective ones
_RISK_DRAWS = 400  # more, since a risk rests on its worst few draws
_CHECK_DRAWS = 24  # few, since each takes a whole pass over the counts
_ROUGH_LATTICE = 0.25  # an error of the log-likelihood that shows beside that of sampling
_FEWEST_DRAWS = 10  # effective ones: with fewer, the sampling has not found the posterior
_ON_MISFIT = (
    "Correct a slip, or give the time of a real extreme count as confirmed=. For catastrophes, "
    "cycles or lasting spells, build a model with them and use fit."
)
_PRINTED = 1e-9  # as a share: a time that is copied from a message has ten digits
_GOLDEN = (math.sqrt(5) - 1) / 2  # the fractional parts of its multiples spread evenly over (0, 1)


class CountsFit(BaseFit):
    """The standard models side by side, and their average. `fit_counts` makes one.

    Printing it gives each model's weight and estimates, and the `notes`. If the misfit is
    decisive, its `risk`, `forecast` and `landscape` are refused. So are the risk and the landscape
    of a few animals whose counts are far too steady for their lifespan.

    Attributes
    ----------
    counts : Series
    lifespan, detection, confidence : float
    weights : dict
        The chance of each model given the counts, by which forecasts and risks are averaged.
    best : str
        The model with the greatest weight.
    plausible : tuple of str
        The models that the counts cannot tell apart: each has a tenth of the best weight or more.
    lattice_error : float
        The error of the coarse lattice: the standard deviation, among draws of the parameters, of
        the change in the log-likelihood when its spacing is halved.
    """

    _most_times = 1_000

    def __init__(
        self,
        surveys: Surveys,
        series: CountSeries,
        samples: posterior.Samples,
        confidence: float,
        progress: bool,
    ) -> None:
        """Go on from these `samples` until they are enough."""
        super().__init__(surveys, confidence, progress)
        found = posterior.sampled_posteriors(series, samples, progress)
        self._series, self._samples, self.lattice_error = found
        self._usual_gap = series.gap
        self.lifespan = series.prior.lifespan
        self.detection = series.detection
        index = pd.Index(surveys.times, name="time")
        counts = whole_if_possible(series.counts)
        self.counts = pd.Series(counts, index, name=surveys.sites(0)[0])
        self.weights = posterior.model_weights(self._samples)
        self.best = max(self.weights, key=self.weights.__getitem__)
        self.plausible = plausible(self.weights)

    def _checked(self, progress: bool) -> Check:
        """Each count beside its prediction, under the parameters that all the counts give."""
        series = self._series
        chances = sum(  # by count, then true number, then count error
            np.array([update.predicted for update in series.updates(draw.life)])
            * (draw.present.sum(axis=0) * copies / _CHECK_DRAWS)
            for draw, copies in posterior.resampled(self._samples, _CHECK_DRAWS)
        )
        numbers = {
            Observation(self.detection, error): [Marginal(series.lattice, each) for each in part.T]
            for error, part in zip(series.errors, np.transpose(chances), strict=True)
        }
        by_row = {(row, 0): each for row, each in enumerate(counted(numbers), start=1)}
        exact = np.flatnonzero(series.exact).tolist()
        return check_predictions(
            self._surveys, by_row, self.confidence, standard_models=True, confirmed=exact
        )

    def _caveats(self, progress: bool) -> Iterator[str]:
        yield from self._surveys.notes
        yield from self.check().verdict
        series = self._series
        if len(self._samples) == 1:
            yield f"The model is taken to be {self.best}, so model uncertainty is left out."
        if len(series.counts) < _FEW_COUNTS:
            yield f"With only {len(series.counts)} counts, the results owe much to the priors."
        if series.prior.arrivals:
            yield (
                "Animals follow a count of zero, so each model has immigration as well as count "
                "error. An empty site then refills, and a risk is that of emptying at least once."
            )
        if not series.counts[-1]:
            empty = wording.chance(Marginal.of(self._estimated().present(self._surveys)).empty)
            yield f"The last count is zero. The chance that no animal was there is {empty}."
        if self._typical().growth_rate < -1 / self.lifespan:
            yield (
                f"The decline is faster than a lifespan of {self.lifespan:g} allows even with no "
                "births, so lives are taken to be shorter."
            )
        if (effective := posterior.effective_draws(self._samples)) < posterior.ENOUGH / 3:
            yield f"The results are rough: they rest on only {effective:.0f} effective draws."
        if self.lattice_error > _ROUGH_LATTICE:
            yield (
                "The counts are smoother than the finest lattice can follow, which leaves an error "
                f"of {self.lattice_error:.1g} in the log-likelihood. Small estimates of noise and "
                "count error are rough."
            )

    @property
    def intervals(self) -> pd.DataFrame:
        """By model and parameter: the posterior median ``estimate``, ``low`` and ``high``."""
        tail = (1 - self.confidence) / 2
        shares = [0.5, tail, 1 - tail]
        rows: dict[tuple[str, str], Floats] = {}
        for name, sample in self._samples.items():
            rows |= {(name, key): ends for key, ends in self._quantiles(name, shares).items()}
            errors = sample.weights @ [draw.present.sum(axis=0) for draw in sample.draws]
            below = np.append(0, errors.cumsum())
            rows[name, "count_error"] = np.interp(shares, below, self._series.error_edges)
        index = pd.MultiIndex.from_tuples(list(rows), names=["model", "parameter"])
        table = pd.DataFrame(list(rows.values()), index, ["estimate", "low", "high"])
        return wording.with_notes(table, self.notes)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model: its ``weight``, its ``log_evidence`` and its estimates."""
        estimates = self.intervals["estimate"]
        rows = {
            name: {"weight": self.weights[name], "log_evidence": each.log_evidence}
            | dict(estimates[name])
            for name, each in self._samples.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
        return wording.with_notes(table, self.notes)

    def _quantiles(self, model: str, shares: list[float]) -> dict[str, Floats]:
        """Those of each parameter that a model estimates, apart from the count error."""
        sample = self._samples[model]
        lives = np.array([draw.life for draw in sample.draws]).T
        return {
            parameter: weighted_quantiles(values, sample.weights, shares)
            for parameter, values in zip(LifeHistory._fields, lives, strict=True)
            if parameter in self._series.prior.parameters(model)
        }

    def _typical(self) -> LifeHistory:
        """The medians of the best model."""
        medians = self._quantiles(self.best, [0.5])
        return LifeHistory(**{parameter: median.item() for parameter, median in medians.items()})

    def only(self, model: str) -> "CountsFit":
        """The fit with all its weight on one model, to see how much the choice matters."""
        if model not in self._samples:
            raise ValueError(f"model is {model!r}: choose from {list(self._samples)}.")
        one = {model: self._samples[model]}
        return CountsFit(self._surveys, self._series, one, self.confidence, self._progress)

    def _require_sound(self, progress: bool, *, for_risk: bool) -> None:
        """A risk is also refused if the counts rule out the demographic chance that it rests on."""
        check = self.check()
        check.require_fit(_ON_MISFIT)
        if (effective := posterior.effective_draws(self._samples)) < _FEWEST_DRAWS:
            raise RuntimeError(
                f"the sampling did not converge: it has only {effective:.0f} effective draws. "
                "Build a model for these counts, and use fit."
            )
        demographic_variance = 2 / self.lifespan / max(self._series.counts[-1] / self.detection, 1)
        mostly_demographic = demographic_variance > self._typical().environmental_sd ** 2
        if for_risk and check.too_steady and mostly_demographic:
            raise ValueError(
                "the counts are far steadier than births and deaths allow with a lifespan of "
                f"{self.lifespan:g}, so a risk would be too high. Give a longer lifespan, or the "
                "raw counts if these were smoothed."
            )

    def _on_horizon(self, horizon: float) -> list[str]:
        if horizon > _MOST_GAPS_AHEAD * self._usual_gap:
            raise ValueError(
                f"the horizon of {horizon:g} is over {_MOST_GAPS_AHEAD:,.0f} times the gap between "
                "counts, which is the limit: check the unit of time."
            )
        return super()._on_horizon(horizon)

    def _present(self, numbers: Floats) -> Callable[[Surveys], Distribution]:
        """As a `ParameterSet` takes it, from the weights of the lattice's numbers."""
        return lambda _: Distribution([self._series.lattice], numbers[None, :] / numbers.sum())

    def _estimated(self) -> ParameterSet:
        """The medians of the best model, and the present number under all the models."""
        draws = posterior.resampled(self._samples, _FORECAST_DRAWS)
        numbers = np.sum([copies * draw.present for draw, copies in draws], axis=(0, 2))
        model = self._typical().model(self.lifespan, automatic=True)
        return ParameterSet(model, Observation(self.detection), self._present(numbers))

    def _drawn(
        self, count: int, *, automatic: bool = False, observed: bool = False
    ) -> list[ParameterSet]:
        """The different ones among so many equally likely draws, each weighted by its copies."""
        found: list[ParameterSet] = []
        for (life, present), copies in posterior.resampled(self._samples, count):
            observation = Observation(self.detection)
            numbers = present.sum(axis=1)
            if observed:  # a count needs a count error, so each draw takes one of its own
                cumulative = present.sum(axis=0).cumsum()
                column = cumulative.searchsorted((len(found) + 0.5) * _GOLDEN % 1 * cumulative[-1])
                observation = Observation(self.detection, self._series.errors[column])
                numbers = present[:, column]
            model = life.model(self.lifespan, automatic)
            found.append(ParameterSet(model, observation, self._present(numbers), copies))
        return found

    def _for_forecast(self, observed: bool, progress: bool) -> tuple[list[ParameterSet], list[str]]:
        return self._drawn(_FORECAST_DRAWS, observed=observed), []

    def _for_landscape(
        self, draws: int, rng: np.random.Generator, progress: bool
    ) -> tuple[list[ParameterSet], list[str]]:
        sets = [x for x in self._drawn(draws, automatic=True) for _ in range(round(x.weight))]
        return [sets[i] for i in rng.permutation(draws)], []

    def _risk(
        self, series: Surveys, horizon: float, start: Start | None, below: int, progress: bool
    ) -> Interval:
        draws = [each.draw(series, start) for each in self._drawn(_RISK_DRAWS)]
        floor = 1 / _RISK_DRAWS  # the share of one draw
        risks, error = drawn_risks(draws, horizon, below, floor, progress)
        risks = np.repeat(risks, [round(draw.weight) for draw in draws])
        mean = float(risks.mean())
        tail = (1 - self.confidence) / 2
        low, high = np.quantile(risks, [tail, 1 - tail]).tolist()
        notes = tuple(on_lattice("risk", error))
        if mean < floor:
            notes = (
                f"Read the risk as below {floor:g}: parameters too unlikely to be drawn, or events "
                "that the counts never showed, could outweigh so small a chance.",
            )
        method = "averaged over the parameters and models"
        return Interval(
            mean, min(low, mean), max(high, mean), self.confidence, notes, method=method
        )

    def __repr__(self) -> str:
        times = self._surveys.times
        title = (
            f"Fit to {len(times)} counts from {times[0]:.6g} to {times[-1]:.6g}, with lifespan "
            f"{self.lifespan:g} and {100 * self.confidence:g}% intervals"
        )
        table = side_by_side(self.weights, self.intervals)
        verdict = told_apart(self.weights)
        return "\n".join([title, *table, *verdict, *listed(self.notes)])


def fit_counts(
    counts: Any,
    lifespan: float,
    *,
    detection: float = 1,
    confirmed: ArrayLike = (),
    confidence: float = 0.95,
    progress: bool = True,
) -> CountsFit:
    """Fit the standard models to the counts of one population, and weigh them against each other.

    They are a trend, logistic regulation of births, and regulation with an Allee threshold. Each
    has births and deaths, yearly `Noise` and count error. The fit is Bayesian, with broad priors,
    so its forecast and risk carry the uncertainty about the parameters and about the model. It uses
    no random numbers.

    Parameters
    ----------
    counts : Series, DataFrame of one site, list, dict or path
        As `read_counts` takes them. There may be gaps, zeros, repeat visits and estimates such
        as 11.29.
    lifespan : float
        The mean life of an animal, in the unit of the times. It sets how much chance there is in
        births and deaths, which matters once the animals are few.
    detection : float
        The chance that each animal is counted, if it is known to be below 1.
    confirmed : sequence of float
        The times of counts that you know to be right, such as a real crash. They are given no
        count error, and are not refused for lying far from their neighbours.
    confidence : float
        That of the intervals and bands.
    progress : bool

    Raises
    ------
    ValueError
        If there are several sites, fewer than 3 or more than 2,000 counts, or no animals at all.
        Also if a count is so far from its neighbours that it would rule the fit, as is a zero that
        was typed for a missed survey.

    Examples
    --------
    >>> counts = pd.Series([60, 55, 57, 49, 44, 45, 38, 33, 35, 30, 27, 22, 24], range(2008, 2021))
    >>> result = fit_counts(counts, lifespan=4)
    >>> result.best
    'trend'
    >>> low, high = result.forecast([2025]).loc[2025, ["low", "high"]]
    >>> bool(low < 15 < high)
    True
    """
    lifespan = checked_positive("lifespan", lifespan)
    detection = Observation(detection).detection
    confidence = checked_confidence(confidence)
    surveys = Surveys.of(counts, LifeHistory().model(lifespan))
    _require_one_series(surveys, lifespan)
    for note in surveys.notes:
        warnings.warn(note, stacklevel=2)
    exact = _exact_counts(surveys, confirmed)
    series = CountSeries.of(surveys.times, surveys.counts[:, 0], exact, lifespan, detection)
    samples = {name: Sample.empty(len(series.prior.parameters(name))) for name in PRIOR_WEIGHTS}
    return CountsFit(surveys, series, samples, confidence, progress)


def _exact_counts(surveys: Surveys, confirmed: ArrayLike) -> Flags:
    """The rows that have no count error. A wild count is refused, unless it is confirmed."""
    times = np.ravel(np.asarray(confirmed, dtype=float))
    matches = np.isclose(surveys.times[:, None], times, rtol=_PRINTED, atol=0)
    if not (known := matches.any(axis=0)).all():
        raise ValueError(
            f"confirmed holds {times[~known][0]:.10g}, and no count was made then: give times "
            "of counts."
        )
    wild, lost = wild_counts(surveys)
    exact = matches.any(axis=1)
    if (wild & ~exact).any():
        when = ", ".join(f"{time:.10g}" for time in np.unique(surveys.times[wild | exact]))
        raise ValueError(
            f"the {described(surveys, wild & ~exact)}, and would rule the fit. Correct a slip, and "
            "leave a gap (NaN, or an empty cell) where no survey was made. If the population "
            f"really changed so, give confirmed=[{when}]."
        )
    return np.asarray(exact | lost)


def _require_one_series(surveys: Surveys, lifespan: float) -> None:
    if len(each := surveys.series()) > 1:
        sites = [surveys.sites(rows[0])[0] for rows in each]
        raise ValueError(
            f"counts has {len(sites)} sites, and fit_counts takes one population: give one, as "
            f"read_counts(counts)[{sites[0]!r}], or their sum if they are parts of a whole. For "
            "replicates or linked patches, use fit."
        )
    times = np.unique(surveys.times)
    if len(times) < FEWEST_COUNTS or len(surveys.times) > MOST_COUNTS:
        raise ValueError(
            f"there are {len(surveys.times):,} counts at {len(times):,} times: fit_counts needs at "
            f"least {FEWEST_COUNTS} times, and takes at most {MOST_COUNTS:,} counts."
        )
    if not surveys.counts.any():
        raise ValueError("every count is zero, so there is no population to fit.")
    if (lifetimes := np.median(np.diff(times)) / lifespan) > MANY_LIFETIMES:
        raise ValueError(
            f"the counts are {lifetimes:,.0f} lifetimes apart, and the limit is "
            f"{MANY_LIFETIMES}: give the times and the lifespan in one unit, such as years."
        )
