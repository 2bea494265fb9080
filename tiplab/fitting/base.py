"""What both kinds of fit offer: a check, a forecast, a risk, a landscape and a plot.

Each kind supplies sets of parameters. A set gives a model, and the distribution of the true numbers
at the last survey. `tiplab.dynamics` carries those forward in time.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tiplab.dynamics.marginals import Marginal
from tiplab.estimate import Interval
from tiplab.fitting import notes as said
from tiplab.fitting.diagnostics import Check
from tiplab.fitting.forecast import ParameterSet, checked_times, forecast_table, mixed_forecast
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.landscape import Landscape
from tiplab.wording import with_notes
from tipmodel import Floats, Start, checked_positive, checked_rate, checked_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWS = 10_000  # in a landscape, each of which holds a model
_PLOTTED = 30  # times at most in a plot's forecast, which is enough for a smooth band
_ON_ENVIRONMENT = (
    "The environment begins as it would at time 0, and not from what the last counts say of it. "
    "The fit's own risk and forecast do use that."
)


class BaseFit(ABC):
    """The methods that `Fit` and `CountsFit` share."""

    #: The usual time between surveys.
    _usual_gap: float
    #: The most times in one forecast. Each takes a step, and keeps a distribution, for every draw.
    _most_times: int

    def __init__(self, surveys: Surveys, confidence: float, progress: bool) -> None:
        self.confidence = confidence
        self._surveys = surveys
        self._progress = progress
        # These two are found when first needed, and then kept.
        self._check: Check | None = None
        self._notes: tuple[str, ...] | None = None

    # What each kind of fit supplies.

    @abstractmethod
    def _checked(self, progress: bool) -> Check:
        """The check of the model against the counts."""

    @abstractmethod
    def _caveats(self, progress: bool) -> Iterator[str]:
        """The `notes`, which may repeat."""

    @abstractmethod
    def _require_sound(self, progress: bool, *, for_risk: bool) -> None:
        """Refuse to derive anything from a fit that is known to be wrong."""

    @abstractmethod
    def _for_forecast(self, observed: bool, progress: bool) -> tuple[list[ParameterSet], list[str]]:
        """The sets of parameters over which a forecast is averaged, and notes on them."""

    @abstractmethod
    def _for_landscape(
        self, draws: int, rng: np.random.Generator, progress: bool
    ) -> tuple[list[ParameterSet], list[str]]:
        """So many equally likely sets of parameters, and notes on them."""

    @abstractmethod
    def _estimated(self) -> ParameterSet:
        """The one set of parameters that stands for the fit."""

    @abstractmethod
    def _risk(
        self, series: Surveys, horizon: float, start: Start | None, below: int, progress: bool
    ) -> Interval:
        """The risk with its interval, and the notes that are its own."""

    def _on_forecast(self, series: Surveys, times: Floats, start: Start | None) -> list[str]:
        """Any notes on the forecast of one series that only this kind of fit has."""
        return []

    # What follows from them.

    @property
    def notes(self) -> tuple[str, ...]:
        """Each caveat on the fit, in words. They go with all that is derived from it."""
        return self._all_notes(progress=True)

    def _all_notes(self, progress: bool) -> tuple[str, ...]:
        if self._notes is None:
            self._notes = said.unique(self._caveats(progress))
        return self._notes

    def check(self, *, progress: bool = True) -> Check:
        """Each count beside its prediction from the earlier ones, and any sign of misfit."""
        self._check = self._check or self._checked(progress and self._progress)
        return dataclasses.replace(self._check, table=self._check.table.copy())

    def risk(
        self,
        horizon: float,
        *,
        start: Start | None = None,
        below: int = 1,
        site: Hashable | None = None,
        progress: bool = True,
    ) -> Interval:
        """The chance that the true total falls under `below` within `horizon` of the last count.

        It starts from all that the counts say of the present, the environment included.

        Parameters
        ----------
        horizon : float
        start : state or distribution, optional
            Replaces the present numbers, as after a release.
        below : int
        site : optional
            Which of several replicates is meant.
        progress : bool

        Returns
        -------
        Interval
            Its ``method`` says what the ``estimate`` is. From a `Fit` it is the risk "at the
            estimates", with its profile-likelihood interval. From a `CountsFit` it is "averaged
            over the parameters and models", with the range of the risk among them. For an
            averaged risk from either, at several times, give the fit to `risk_curve`.
        """
        horizon = checked_rate("horizon", horizon)
        below = checked_whole("below", below, 1)
        series = self._one_series(site, start)
        self._require_sound(progress, for_risk=True)
        notes = [*self._all_notes(progress), *self._on_horizon(horizon)]
        found = self._risk(series, horizon, start, below, progress and self._progress)
        return dataclasses.replace(found, notes=said.unique([*notes, *found.notes]))

    def forecast(
        self,
        times: ArrayLike,
        observed: bool = False,
        *,
        start: Start | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """The number of animals at later `times`, which are on the clock of the counts.

        It is averaged over draws of the parameters, so its band holds both chance and parameter
        uncertainty. That of a `CountsFit` holds model uncertainty too.

        Parameters
        ----------
        times : sequence of float
        observed : bool
            Forecast the count that would be made, with its missed animals and its error, in place
            of the true number.
        start : state or distribution, optional
            As in `risk`.
        progress : bool

        Returns
        -------
        DataFrame
            A row for each time and ``site``, with the number ``expected``, a band from ``low`` to
            ``high``, ``chance_empty`` and the ``median``. Far ahead, prefer the median: the mean is
            set by the few draws that grow fastest. It prints the notes in its ``attrs["notes"]``.

        Warns
        -----
        UserWarning
            If a fixed cap affects the forecast.
        """
        now = float(self._surveys.times.max())
        moments = checked_times(times, now, self._most_times)
        self._require_sound(progress, for_risk=False)
        notes = [*self._all_notes(progress), *self._on_horizon(moments[-1] - now)]
        progress = progress and self._progress
        parameters, on_draws = self._for_forecast(observed, progress)
        sites: list[Hashable] = []
        rows: list[Marginal] = []
        for series in self._all_series():
            notes += self._on_forecast(series, moments, start)
            by_patch, error = mixed_forecast(parameters, series, moments, start, observed, progress)
            notes += said.on_lattice("forecast", error)
            sites += series.sites(0)
            rows += [marginal for patch in by_patch for marginal in patch]
        table, on_mean = forecast_table(sites, moments, rows, self.confidence)
        return with_notes(table, [*notes, *on_draws, *on_mean])

    def landscape(
        self,
        *,
        draws: int = 200,
        site: Hashable | None = None,
        start: Start | None = None,
        rng: Any = 0,
        progress: bool = True,
    ) -> Landscape:
        """The population at the last count, as `risk_curve` and `viability` take it.

        Its model is that at the estimates, and for a `CountsFit` the best of the three. It also
        carries the fit's notes, and `draws` equally likely sets of parameters, each with a present
        number that the counts allow. `site` and `start` are as in `risk`, and `rng` seeds the
        draws.
        """
        draws = checked_whole("draws", draws, 0)
        if draws > _MOST_DRAWS:
            raise ValueError(f"draws is {draws:,}: give at most {_MOST_DRAWS:,}. 200 is usual.")
        series = self._one_series(site, start)
        self._require_sound(progress, for_risk=True)
        random = np.random.default_rng(rng)
        best = self._estimated()
        patches = len(best.model.patches)
        drawn, on_draws = self._for_landscape(draws, random, progress) if draws else ([], [])
        pairs: list[Any] = [
            (each.model, each.state(series, start, random.random(patches))) for each in drawn
        ]
        notes = (*self._all_notes(progress), *on_draws)
        if best.model.events.environments:
            notes += (_ON_ENVIRONMENT,)
        names = tuple(map(str, series.sites(0)))
        median = best.state(series, start, np.full(patches, 0.5))
        return Landscape(best.model, names, median, notes=notes, draws=pairs)

    def plot(
        self, horizon: float | None = None, *, observed: bool = False, site: Hashable | None = None
    ) -> "Figure":
        """One site's counts and forecast, by default for half as long again as the counts span."""
        from tiplab.plots.forecasts import forecast_chart  # it loads Matplotlib

        sites = [name for series in self._all_series() for name in series.sites(0)]
        site = chosen_site(site, sites)
        times = self._surveys.times
        horizon = np.ptp(times) / 2 if horizon is None else checked_positive("horizon", horizon)
        step = self._usual_gap * math.ceil(horizon / self._usual_gap / _PLOTTED)
        ahead = np.append(np.arange(0, horizon - step / 2, step), horizon)
        forecast = self.forecast(times.max() + ahead, observed)
        counts = self._surveys.table[site].dropna()
        rows = forecast[forecast["site"] == site]
        return forecast_chart(counts, rows, self.confidence, observed, self.check().verdict)

    def _on_horizon(self, horizon: float) -> list[str]:
        """A note, if a result looks further ahead than the counts look back."""
        span = float(np.ptp(self._surveys.times))
        note = (
            f"The horizon of {horizon:.4g} is longer than the time that the counts span, which is "
            f"{span:.4g}. The result assumes that conditions stay as they were then."
        )
        return [note] if horizon > span else []

    def _all_series(self) -> list[Surveys]:
        """The independent series: each replicate, or all the linked patches together."""
        return [self._surveys.only(rows) for rows in self._surveys.series()]

    def _one_series(self, site: Hashable | None, start: Start | None) -> Surveys:
        """The series that is meant. With a start and no environment, any would do."""
        sites = self._surveys.table.columns.tolist()
        series = [each for each in self._all_series() if site is None or site in each.sites(0)]
        if not series:
            given = site.item() if isinstance(site, np.generic) else site
            raise ValueError(f"site {given!r} has no counts: choose from {sites}.")
        if len(series) > 1 and (start is None or self._estimated().model.events.environments):
            raise ValueError(f"there are several sites: give site, one of {sites}.")
        if site is not None and len(series[0].sites(0)) > 1:
            raise ValueError("linked patches are taken all together: give no site.")
        return series[0]


def chosen_site(site: Hashable | None, sites: list[Hashable]) -> Hashable:
    """The `site` to plot, which need not be named if there is only one."""
    if site is None and len(sites) == 1:
        return sites[0]
    if site not in sites:
        raise ValueError(f"site is {site!r}: choose from {sites}.")
    return site
