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

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from tiplab._jobs import with_progress
from tiplab.fitting.bayesian.candidates import PRIOR_WEIGHTS, LifeHistory
from tiplab.fitting.bayesian.count_series import CountSeries
from tiplab.fitting.bayesian.importance import Sample, resampled
from tipmodel import Floats

#: The effective number of points that is sought in all: a 95% band's ends then have a standard
#: error near 1% of its width.
ENOUGH = 150
_ENOUGH_FOR_EACH = 30  # so that each model has intervals of its own
_MOST_BATCHES = 16  # for one model, which bounds the time
#: The sd(δ) that is accepted. It is about the error of sampling, 1/√ENOUGH.
LATTICE_TOLERANCE = 0.08
_TESTED = 6  # draws, on which δ is measured
_MOST_COUNTS = 180  # of a lattice that is sampled on, where one likelihood takes about 5 ms


class Draw(NamedTuple):
    """One set of parameters, and the joint chances of present number (rows) and count error."""

    life: LifeHistory
    present: Floats


@dataclass(frozen=True, eq=False)
class ModelPosterior:
    """The weighted draws of one model."""

    sample: Sample
    draws: tuple[Draw, ...] = ()

    def extended(self, series: CountSeries, name: str) -> "ModelPosterior":
        """With one more batch of draws."""
        draws = list(self.draws)

        def log_likelihood(z: Floats) -> float:
            life = series.prior.life_history(name, z)
            logs, last = series.filtered(life)
            shares = np.exp(logs - logs.max())
            draws.append(Draw(life, last * (shares / shares.sum())))
            return float(logs.max() + math.log(shares.sum()))

        return ModelPosterior(self.sample.extended(log_likelihood), tuple(draws))


def model_weights(posteriors: dict[str, ModelPosterior]) -> dict[str, float]:
    """The chance of each model, given the counts."""
    logs = [math.log(PRIOR_WEIGHTS[name]) + x.sample.log_evidence for name, x in posteriors.items()]
    return dict(zip(posteriors, special.softmax(logs).tolist(), strict=True))


def effective_draws(posteriors: dict[str, ModelPosterior]) -> float:
    """The effective number of draws in the mixture of all the models."""
    weights = model_weights(posteriors)
    return 1 / sum(weights[name] ** 2 / x.sample.effective_size for name, x in posteriors.items())


class Posteriors(NamedTuple):
    """Those of some models, the series on whose lattice they were drawn, and its sd(δ)."""

    series: CountSeries
    models: dict[str, ModelPosterior]
    lattice_error: float


def unsampled(series: CountSeries) -> dict[str, ModelPosterior]:
    """Every standard model, with no draws yet."""
    sizes = {name: len(series.prior.parameters(name)) for name in PRIOR_WEIGHTS}
    return {name: ModelPosterior(Sample.empty(size)) for name, size in sizes.items()}


def sampled_posteriors(
    series: CountSeries, models: dict[str, ModelPosterior], progress: bool
) -> Posteriors:
    """The `models` with enough draws, on a lattice that a first few show to be fine enough."""
    models = _sampled(series, models, 0, progress)
    fine, error = _fine_enough(series, equally_likely(models, _TESTED))
    if fine is not series:
        models = {name: ModelPosterior(each.sample.restarted()) for name, each in models.items()}
    return Posteriors(fine, _sampled(fine, models, ENOUGH, progress), error)


def _fine_enough(series: CountSeries, draws: list[Draw]) -> tuple[CountSeries, float]:
    """The series on a lattice that is halved as often as these draws need, and its sd(δ)."""

    def log_likelihoods(each: CountSeries) -> Floats:
        return np.array([special.logsumexp(each.filtered(draw.life)[0]) for draw in draws])

    rough = log_likelihoods(series)
    while True:
        finer = series.halved()
        fine = log_likelihoods(finer)
        error = float(np.std(fine - rough, ddof=1))
        if error <= LATTICE_TOLERANCE or len(finer.lattice) > _MOST_COUNTS:
            return series, error
        series = finer
        rough = fine


def _sampled(
    series: CountSeries, models: dict[str, ModelPosterior], enough: int, progress: bool
) -> dict[str, ModelPosterior]:
    """Draw for each model until it has its own few, then for whichever adds most to the error."""
    found = dict(models)
    for _ in with_progress(itertools.count(), None, "batches of draws", progress):
        # A model adds weight²/(its effective draws) to the variance of a mean over the mixture.
        samples = {n: x.sample for n, x in found.items() if len(x.sample.proposals) < _MOST_BATCHES}
        needy = [name for name, each in samples.items() if each.effective_size < _ENOUGH_FOR_EACH]
        if not needy and samples and effective_draws(found) < enough:
            weights = model_weights(found)
            errors = {
                name: weights[name] ** 2 / x.sample.effective_size for name, x in found.items()
            }
            needy = [name for name in samples if errors[name] == max(errors.values())]
        if not needy:
            break
        found[needy[0]] = found[needy[0]].extended(series, needy[0])
    return found


def equally_likely(posteriors: dict[str, ModelPosterior], size: int) -> list[Draw]:
    """Draws from the mixture of the models, in order of model and then of growth."""
    draws = []
    weights = []
    for name, weight in model_weights(posteriors).items():
        own = posteriors[name]
        order = np.argsort([x.life.growth_rate - x.life.environmental_sd**2 / 2 for x in own.draws])
        draws += [own.draws[i] for i in order]
        weights.append(weight * own.sample.weights[order])
    return [draws[i] for i in resampled(np.concatenate(weights), size)]


def distinct(draws: list[Draw]) -> Iterator[tuple[Draw, float]]:
    """Each different one of `equally_likely` draws, with its share of them."""
    for _, same in itertools.groupby(draws, id):
        copies = list(same)
        yield copies[0], len(copies) / len(draws)
