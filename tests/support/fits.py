"""Small models, and counts to fit them to.

The storks, muskoxen and wildebeest are series 1405, 20550 and 7060 of the Global Population
Dynamics Database (NERC Centre for Population Biology, Imperial College), which is under CC0.
"""

import numpy as np
import pandas as pd
from scipy import linalg, stats

import tipcore as tc
from tests.support.likelihoods import life

#: How far the log-likelihood drops at the ends of a 95% interval.
DROP = stats.chi2.ppf(0.95, 1) / 2
HALVING = pd.Series([100, 50, 25])
GROWING = [6, 9, 8, 13, 17, 24, 21, 30, 26, 25]
DECLINE = pd.Series([60, 55, 57, 49, 44, 45, 38, 33, 35, 30, 27, 22, 24, 19, 18, 15, 16, 12, 11])
STORKS = pd.Series(
    [115, 125, 145, 130, 165, 180, 245, 250, 250, 240, 238, 265, 275, 200, 210, 170, 175, 150],
    [*range(1928, 1945), 1947],
)
MUSKOXEN = pd.Series([49, 57, 65, 61, 76, 77, 90, 100, 116, 126, 143, 181, 206, 256, 293, 353, 406])
WILDEBEEST = pd.Series([263362, 309743, 356124, 397624, 439124, 461208, 483292, 535663, 588034])
GUESS = {"growth": 0.3, "K": 25}


# Made-up counts, three in each of eight Junes.
VISITS = [412, 455, 398, 430, 371, 402, 388, 420, 365, 352, 391, 377]
VISITS += [380, 333, 349, 318, 362, 340, 335, 301, 322, 296, 330, 288]


def junes(days_apart, visits=3):
    return np.add.outer(np.arange(2012.42, 2020), np.arange(visits) * days_apart / 365).ravel()


def logistic(growth, K, lifespan=4):
    return tc.Model([life(growth, lifespan, K)], 0, "auto")


def trend(growth, sd=0):
    return tc.Model([life(growth, 4)], 0, "auto", hazards=[tc.Noise(sd)])


def mortal(death):
    return tc.Model([tc.Patch(0, 0, death, 0)], 0, cap=100)


def said(result):
    return " ".join(result.notes)


def evenly(shape, seed=0):
    """Evenly spaced shares in a shuffled order. As quantiles, they leave luck only the order."""
    shares = (np.arange(np.prod(shape)) + 0.5) / np.prod(shape)
    return np.random.default_rng(seed).permutation(shares).reshape(shape)


def typical_runs(model, start, years, runs=1):
    """Counts by run, year and patch. Each is a quantile of the distribution after the last."""
    cumulative = linalg.expm(tc.generator(model).toarray()).cumsum(axis=1)
    states = [np.full(runs, np.ravel_multi_index(start, model.shape))]
    for shares in evenly((years - 1, runs)):
        states.append((cumulative[states[-1]] < shares[:, None]).sum(axis=1))
    return np.transpose(np.unravel_index(states, model.shape))


def detected(present, detection):
    """The animals that are seen, as quantiles of their binomial distributions."""
    return stats.binom.ppf(evenly(present.shape, seed=1), present, detection)
