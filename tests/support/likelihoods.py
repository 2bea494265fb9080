"""Small models and counts, and their likelihoods by closed forms and plain dense sums."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

import tipcore as tc
from tiplab.fitting.forecast import mixed_forecast
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.result import parameter_set

life = tc.Patch.from_life_history


def patch(growth, K=None, *hazards, cap="auto", **more):
    return tc.Model([life(growth, 4, K, **more)], 0, cap, hazards=hazards)


def yearly(counts):
    return pd.Series(counts, range(2000, 2000 + len(counts)))


def following(counts, model):
    return Surveys.of(yearly(counts), model)


def forecast_of(surveys, model, observation, times, observed=False):
    """The forecast with no parameter uncertainty, by patch and time, and its error."""
    parameters = [parameter_set(model, observation)]
    return mixed_forecast(parameters, surveys, np.array(times, dtype=float), observed=observed)


def at_the_estimates(result, counts, time):
    """The distribution of one patch at a later time, with no parameter uncertainty."""
    surveys = Surveys.of(counts, result.model)
    [[marginal]], _ = forecast_of(surveys, result.model, Observation(), [time])
    return marginal


def families(growth, t, death=0.25):
    """Kendall: the chance that one animal's line is lost, and the ratio of its geometric size."""
    birth, grown = growth + death, math.expm1(growth * t)
    return tuple(rate * grown / (birth * grown + growth) for rate in (death, birth))


def kendall(growth, n, m, t=1):
    lost, more = families(growth, t)
    if m == 0:
        return n * math.log(lost)
    middle, reach = n * (1 - lost), 40 * math.sqrt(n) + 40
    k = np.arange(max(1, int(middle - reach)), min(n, m, int(middle + reach)) + 1)
    sizes = stats.nbinom.logpmf(m - k, k, 1 - more)
    return special.logsumexp(stats.binom.logpmf(k, n, 1 - lost) + sizes)


def drawn(growth, n, years, seed, t=1):
    rng, (lost, more), counts = np.random.default_rng(seed), families(growth, t), [n]
    for _ in range(years):
        lines = rng.binomial(counts[-1], 1 - lost)
        counts.append(lines and lines + rng.negative_binomial(lines, 1 - more))
    return counts


def dense_forward(model, counts, detection, conditions=(1,)):
    """One survey after another, with SciPy's dense exponential and the whole state space."""
    Q = tc.generator(model).toarray()
    states = np.array(list(itertools.product(*map(range, model.shape))) * len(conditions))

    def weights(row):
        return np.prod(stats.binom.pmf(row, states, detection), axis=1, where=~np.isnan(row))

    values, total = pd.DataFrame(counts).to_numpy(float), 0
    filtered = np.repeat(conditions, model.size) * weights(values[0])
    for gap, row in zip(np.diff(counts.index), values[1:], strict=True):
        filtered = filtered / filtered.sum() @ linalg.expm(Q * gap) * weights(row)
        total += math.log(filtered.sum())
    return total


def dense_forward_with_error(model, counts, p=1.0, s=0.0):
    """The definition, with SciPy's dense exponential. The model has one patch."""
    Q = tc.generator(model).toarray()
    n = np.arange(model.cap[0] + 1)
    conditions = model.events.joint_start()

    def weights(y):
        error = stats.lognorm(s or 1e-9, scale=np.maximum(n, 1e-9) * math.exp(-(s**2) / 2))
        miscounted = error.cdf(y + 0.5) - error.cdf(y - 0.5)
        return np.tile(stats.binom.pmf(n, n[:, None], p) @ miscounted, len(conditions))

    steps = {gap: linalg.expm(Q * gap) for gap in set(np.diff(counts.index))}
    filtered, total = np.outer(conditions, 1 / (1 + s**2 * n)).ravel() * weights(counts.iloc[0]), 0
    for gap, y in zip(np.diff(counts.index), counts.iloc[1:], strict=True):
        filtered = filtered / filtered.sum() @ steps[gap] * weights(y)
        total += math.log(filtered.sum())
    return total
