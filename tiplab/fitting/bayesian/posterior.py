"""The posterior of each standard model, and their mixture (Bayesian model averaging).

With the likelihood L and the prior p of a model's parameters θ, its *evidence* is ∫ L(θ) p(θ) dθ.
The count error is summed over a few values by `count_series`, and the other parameters are
integrated by `importance` sampling. Each model then has

    weight ∝ its prior weight × its evidence.

The posterior mean of anything, such as a risk, is its mean within each model, averaged by weight.

The likelihood is computed on a lattice. If that moves ln L by δ(θ), a posterior mean moves by at
most sd(δ) posterior standard deviations, to first order. So the lattice is halved until the δ of
one more halving has a small sd among the draws.

References
----------
Hoeting, Madigan, Raftery and Volinsky (1999), Bayesian model averaging: a tutorial. Statistical
Science 14, 382–417.
"""

import collections
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tiplab._jobs import with_progress
from tiplab.fitting.bayesian.candidates import PRIOR_WEIGHTS, LifeHistory
from tiplab.fitting.bayesian.count_series import CountSeries
from tiplab.fitting.bayesian.importance import Sample
from tipmodel import Floats

#: The effective number of points that is sought in all: a 95% band's ends then have a standard
#: error near 1% of its width.
ENOUGH = 150
_ENOUGH_FOR_EACH = 30  # so that each model has intervals of its own
_MOST_BATCHES = 16  # for one model, which bounds the time
#: The sd(δ) that is accepted. It is about the error of sampling, 1/√ENOUGH.
_LATTICE_TOLERANCE = 0.08
_TESTED = 6  # draws, on which δ is measured
_MOST_COUNTS = 180  # of a lattice that is sampled on, where one likelihood takes about 5 ms


class Draw(NamedTuple):
    """One set of parameters, and the joint chances of present number (rows) and count error."""

    life: LifeHistory
    present: Floats


#: The posterior of each model, by its name, as weighted `Draw`s.
Samples = dict[str, Sample]


def model_weights(samples: Samples) -> dict[str, float]:
    """The chance of each model, given the counts."""
    logs = [math.log(PRIOR_WEIGHTS[name]) + each.log_evidence for name, each in samples.items()]
    return dict(zip(samples, special.softmax(logs).tolist(), strict=True))


def effective_draws(samples: Samples) -> float:
    """The effective number of draws in the mixture of all the models."""
    return 1 / sum(_variances(samples).values())


def _variances(samples: Samples) -> dict[str, float]:
    """What each model adds to the variance of a mean over the mixture."""
    weights = model_weights(samples)
    return {name: weights[name] ** 2 / each.effective_size for name, each in samples.items()}


def sampled_posteriors(
    series: CountSeries, samples: Samples, progress: bool
) -> tuple[CountSeries, Samples, float]:
    """The series on a lattice that is fine enough, enough draws on that lattice, and its sd(δ)."""
    samples = _sampled(series, samples, 0, progress)
    draws, copies = zip(*resampled(samples, _TESTED), strict=True)

    def log_likelihoods(each: CountSeries) -> Floats:
        return np.repeat([special.logsumexp(each.filtered(x.life)[0]) for x in draws], copies)

    rough = log_likelihoods(series)
    while True:
        finer = series.halved()
        fine = log_likelihoods(finer)
        error = float(np.std(fine - rough, ddof=1))
        if error <= _LATTICE_TOLERANCE or len(finer.lattice) > _MOST_COUNTS:
            return series, _sampled(series, samples, ENOUGH, progress), error
        series = finer
        rough = fine
        # The draws belong to the old lattice, so sampling begins again from where they have led.
        samples = {name: Sample(each.proposal) for name, each in samples.items()}


def _sampled(series: CountSeries, samples: Samples, enough: int, progress: bool) -> Samples:
    """Draw for each model until it has its own few, then for whichever adds most to the error."""
    samples = dict(samples)
    for _ in with_progress(itertools.count(), None, "batches of draws", progress):
        unspent = [name for name, each in samples.items() if len(each.earlier) < _MOST_BATCHES]
        needy = [name for name in unspent if samples[name].effective_size < _ENOUGH_FOR_EACH]
        if not needy and effective_draws(samples) < enough:
            variances = _variances(samples)
            needy = [name for name in unspent if variances[name] == max(variances.values())]
        if not needy:
            break
        name = needy[0]
        samples[name] = samples[name].extended(functools.partial(_evaluated, series, name))
    return samples


def _evaluated(series: CountSeries, name: str, point: Floats) -> tuple[float, Draw]:
    """The log-likelihood of one model at a point, summed over the count error, and its draw."""
    life = series.prior.life_history(name, point)
    logs, last = series.filtered(life)
    shares = np.exp(logs - logs.max())
    return logs.max() + math.log(shares.sum()), Draw(life, last * (shares / shares.sum()))


def resampled(samples: Samples, size: int) -> list[tuple[Draw, int]]:
    """`size` equally likely draws from the mixture: each different one, with its number of copies.

    They lie at evenly spaced quantiles (systematic resampling), in order of model and of growth.
    """
    draws = []
    weights = []
    for name, weight in model_weights(samples).items():
        own = samples[name]
        order = np.argsort([x.life.growth_rate - x.life.environmental_sd**2 / 2 for x in own.draws])
        draws += [own.draws[i] for i in order]
        weights.append(weight * own.weights[order])
    places = np.concatenate(weights).cumsum()[:-1].searchsorted((np.arange(size) + 0.5) / size)
    return [(draws[i], copies) for i, copies in collections.Counter(places.tolist()).items()]
