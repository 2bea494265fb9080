"""From sets of parameters to the table of a forecast. `tiplab.dynamics` does the forecasting."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import tipcore as tc
from tiplab.dynamics.averaging import Draw, drawn_forecasts
from tiplab.dynamics.marginals import Marginal, mixture
from tiplab.dynamics.normal import normal_forecast
from tiplab.fitting.likelihood.kalman import as_counted
from tiplab.fitting.likelihood.observation import Observation, counted
from tiplab.fitting.likelihood.surveys import Surveys
from tipmodel import OPEN_CAP, Distribution, Floats, Start

#: No lattice reaches past `OPEN_CAP`, so a number above this is known only to be very large.
_BEYOND_REACH = OPEN_CAP / 2
_MEAN_BEYOND_REACH = 0.01  # a mean that owes more than this share to such numbers is not given

#: A distribution for each patch at each time, and its weight in a mixture.
_Part = tuple[list[list[Marginal]], float]


class ParameterSet(NamedTuple):
    """What one set of a fit's parameters implies, and its `weight` among the others.

    `present` gives the distribution of the true state at the last survey of a series.
    """

    model: tc.Model
    observation: Observation
    present: Callable[[Surveys], Distribution]
    weight: float = 1

    def starting(self, series: Surveys, start: Start | None) -> Distribution:
        """`present`, or else `start` with what the counts say of the environment."""
        if start is None:
            return self.present(series)
        given = Distribution.of(self.model, start)
        if not self.model.events.environments:
            return given
        conditions = self.present(series).conditions
        return Distribution(given.axes, np.multiply.outer(conditions, given.chances.sum(axis=0)))

    def state(self, series: Surveys, start: Start | None, shares: Floats) -> tuple[int, ...]:
        """One state of `starting`: each patch at the quantile of its share, given those before."""
        present = self.starting(series, start)
        chances = present.chances.sum(axis=0)
        state = []
        for axis, share in zip(present.axes, shares, strict=True):
            margin = chances.reshape(len(axis), -1).sum(axis=1)
            state.append(Marginal(axis, margin / margin.sum()).quantile(share))
            chances = chances[abs(axis - state[-1]).argmin()]
        return tuple(state)

    def draw(self, series: Surveys, start: Start | None) -> Draw:
        """As `tiplab.dynamics` takes it."""
        return Draw(self.model, self.starting(series, start), self.weight)


def mixed_forecast(
    parameters: Sequence[ParameterSet],
    series: Surveys,
    times: Floats,
    start: Start | None = None,
    observed: bool = False,
    progress: bool = False,
) -> tuple[list[list[Marginal]], float]:
    """By patch and time, the distribution of the true number, or of the count if `observed`.

    It is the weighted mean over the `parameters`. With it comes its error, as a share of a band.
    """
    gaps = np.diff(times, prepend=series.times[-1])
    draws = [each.draw(series, start) for each in parameters]
    observations = [each.observation if observed else Observation() for each in parameters]
    weights = [each.weight for each in parameters]
    parts: list[_Part] = []
    if as_normal := normal_forecast(draws, gaps):
        normals, error = as_normal
        for own, observation, weight in zip(normals, observations, weights, strict=True):
            parts.append(([[as_counted(x, observation).marginal() for x in own]], weight))
    else:
        forecasts, error = drawn_forecasts(draws, gaps, progress)
        # Draws that are observed alike are mixed first, since counting is the costly step.
        alike: dict[Observation, list[_Part]] = defaultdict(list)
        for forecast, observation, weight in zip(forecasts, observations, weights, strict=True):
            alike[observation].append((forecast, weight))
        for observation, group in alike.items():
            numbers, weight = _mixed(group)
            parts.append(([counted({observation: patch}) for patch in numbers], weight))

    found, _ = _mixed(parts)
    if not gaps[0] and not observed:  # the present needs no new lattice
        for patch, marginals in enumerate(found):
            marginals[0] = mixture([Marginal.of(draw.start, patch) for draw in draws], weights)
    return found, error


def _mixed(parts: Sequence[_Part]) -> _Part:
    forecasts, weights = zip(*parts, strict=True)
    by_patch = zip(*forecasts, strict=True)
    mixed = [[mixture(x, weights) for x in zip(*patch, strict=True)] for patch in by_patch]
    return mixed, sum(weights)


def forecast_table(
    sites: Sequence[Hashable], times: Floats, rows: Sequence[Marginal], confidence: float
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each site at each time, and notes."""
    index = pd.Index(np.tile(times, len(sites)), name="time")
    table = pd.DataFrame([_summary(row, confidence) for row in rows], index)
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


def _summary(marginal: Marginal, confidence: float) -> dict[str, float]:
    """One row of a forecast."""
    low, high = marginal.band(confidence)
    beyond = marginal.counts > _BEYOND_REACH
    known = marginal.counts[beyond] @ marginal.chances[beyond] <= _MEAN_BEYOND_REACH * marginal.mean
    return {
        "expected": marginal.mean if known else math.nan,
        "low": low,
        "high": high if high <= _BEYOND_REACH else math.inf,
        "chance_empty": marginal.empty,
        "median": marginal.quantile(0.5),
    }


def checked_times(times: ArrayLike, now: float, most: int) -> Floats:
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
    if moments.size > most:
        raise ValueError(f"there are {moments.size:,} times: give at most {most:,}.")
    return np.asarray(moments)
