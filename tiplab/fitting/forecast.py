"""What follows the last count of a series: the numbers to come, and the number there now."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import tipcore as tc
from tiplab.fitting.laws import Law, mixture
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.prediction import forecast_laws, risk_after
from tipmodel import OPEN_CAP, Floats, State

#: The most times in one forecast. Each keeps a whole distribution, and takes a step of the chain.
MOST_TIMES = 10_000
#: No lattice reaches past `OPEN_CAP`, so a number above this is known only to be very large.
_BEYOND_REACH = OPEN_CAP / 2
_MEAN_BEYOND_REACH = 0.01  # a mean that owes more than this share to such numbers is not given


@dataclass(frozen=True, eq=False)
class Forecaster:
    """The future of one series, from all that its counts say of the state at the last survey.

    With a `start` the numbers at that time are replaced, and what is known of the environment is
    kept.
    """

    surveys: Surveys
    start: State | None

    @classmethod
    def for_each_series(
        cls, surveys: Surveys, start: State | None, site: Hashable | None = None
    ) -> list[Forecaster]:
        """One for each independent series, or only for that of `site`."""
        series = [r for r in surveys.series() if site is None or site in surveys.sites(r[0])]
        if not series:
            sites = surveys.table.columns.tolist()
            given = site.item() if isinstance(site, np.generic) else site
            raise ValueError(f"site {given!r} has no counts: choose from {sites}.")
        return [cls(surveys.only(rows), start) for rows in series]

    @property
    def now(self) -> float:
        """The time of the last survey."""
        return float(self.surveys.times[-1])

    @property
    def sites(self) -> list[Hashable]:
        """The label of each patch."""
        return self.surveys.sites(0)

    def laws(
        self, model: tc.Model, observation: Observation, times: Floats, observed: bool
    ) -> tuple[list[Law], Sequence[str]]:
        """The distribution in each patch at each of the `times` in turn, and notes."""
        laws, notes = forecast_laws(self.surveys, model, observation, times, self.start, observed)
        return [law for own in laws for law in own], notes

    def risk(
        self, model: tc.Model, observation: Observation, horizon: float, below: int
    ) -> tuple[float, Sequence[str]]:
        """The chance that the total is under `below` at some time within the horizon, and notes."""
        return risk_after(self.surveys, model, observation, horizon, below, self.start)

    def present(
        self, model: tc.Model, observation: Observation, quantiles: Floats
    ) -> tuple[int, ...]:
        """The true number in each patch at the last survey, at one quantile of its law for each."""
        if self.start is not None:
            return model.covering(self.start).counts(self.start)
        last = self.surveys.counts[-1]
        if not observation.hides and not np.isnan(last).any():
            return tuple(last.astype(int).tolist())
        laws, _ = forecast_laws(self.surveys, model, observation, np.array([self.now]))
        return tuple(
            int(law.quantile(quantile)) for (law,), quantile in zip(laws, quantiles, strict=True)
        )


def forecast_table(
    sites: Sequence[Hashable], times: Floats, laws: Sequence[Sequence[Law]], confidence: float
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each site at each time, and notes. Each row has some equally likely `laws`."""
    index = pd.Index(np.tile(times, len(sites)), name="time")
    table = pd.DataFrame([_summary(each, confidence) for each in laws], index)
    table.insert(0, "site", [site for site in sites for _ in times])
    if (beyond := table.index[table["median"] > _BEYOND_REACH]).size:
        raise ValueError(
            f"the population is likely to pass {OPEN_CAP:.0e} animals by time {beyond[0]:.10g}, "
            "since nothing in the model stops its growth: ask for an earlier time, or use a model "
            "with a carrying capacity."
        )
    notes = []
    if table["expected"].isna().any():
        notes.append(
            f"The counts do not rule out growth past {OPEN_CAP:.0e} animals. Where that would set "
            "the mean it is NaN, and where it would end the band, the band is open. Quote the "
            "median."
        )
    elif (table["expected"] > np.maximum(table["high"], 1)).any():
        notes.append(
            "The expected number lies above the band, since a few unlikely futures of fast "
            "growth set it. Quote the median."
        )
    return table, notes


def _summary(laws: Sequence[Law], confidence: float) -> dict[str, float]:
    """One row of a forecast."""
    law = mixture(laws)
    low, high = law.band(confidence)
    mean = float(np.mean([each.mean for each in laws]))
    beyond = law.counts > _BEYOND_REACH
    known = law.counts[beyond] @ law.chances[beyond] <= _MEAN_BEYOND_REACH * mean
    return {
        "expected": mean if known else math.nan,
        "low": low,
        "high": high if high <= _BEYOND_REACH else math.inf,
        "chance_empty": float(np.mean([each.empty for each in laws])),
        "median": law.quantile(0.5),
    }


def checked_times(times: ArrayLike, now: float) -> Floats:
    """The distinct times of a forecast, in order."""
    try:
        given = np.asarray(times)
        moments = np.unique(given.astype(float)) if given.dtype.kind not in "mM" else None
    except (TypeError, ValueError):
        moments = None
    if moments is None:
        raise TypeError(
            f"times must be numbers on the clock of the counts, whose last is at {now:.10g}. "
            "Write a date as a year, such as 2030.5."
        )
    if not (moments.size and now <= moments[0] and np.isfinite(moments).all()):
        raise ValueError(
            f"times must be finite, and not before the last count, at time {now:.10g}: they "
            "are on the clock of the counts."
        )
    if moments.size > MOST_TIMES:
        raise ValueError(f"there are {moments.size:,} times: give at most {MOST_TIMES:,}.")
    return np.asarray(moments)
