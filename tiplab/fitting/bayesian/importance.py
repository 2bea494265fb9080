"""Adaptive multiple importance sampling: a posterior, and its evidence, as weighted points.

The prior of z is standard normal, with density φ, and the likelihood is L. Points are drawn in
batches, each from a Student's t *proposal* qⱼ that is fitted to the weighted points so far. Every
point is then weighted as if it came from the mixture of all m proposals:

    w(z) = φ(z) L(z) / (Σⱼ qⱼ(z) / m).

The mean of w estimates the evidence ∫ φL, and (Σw)²/Σw² is the effective number of points. The
points come from a fixed sequence of low discrepancy, so the result never varies.

References
----------
Cornuet, Marin, Mira and Robert (2012), Adaptive multiple importance sampling. Scand. J. Stat.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from tipmodel import Floats

#: The points drawn from one proposal. It must pass the effective number that the next is fitted to.
_BATCH = 32
_FREEDOM = 5  # of the proposals, whose tails must be longer than the posterior's
_POINTS_A_DIMENSION = 3  # effective points needed to fit a covariance, with as many again to spare
_TEMPERING = 0.8  # the log weights shrink by this until enough count: gently, so as to lose little


class Sample(NamedTuple):
    """Weighted points, which lie in a row each. `Sample(proposal)` has none yet.

    Attributes
    ----------
    proposal : pair of arrays
        The centre and the Cholesky factor from which the next batch will be drawn.
    earlier : tuple
        Those of the batches so far.
    draws : tuple
        For each point, whatever was found along with its likelihood.
    """

    proposal: tuple[Floats, Floats]
    earlier: tuple[tuple[Floats, Floats], ...] = ()
    draws: tuple[Any, ...] = ()
    points: Floats = np.zeros(0)
    log_likelihoods: Floats = np.zeros(0)
    log_weights: Floats = np.zeros(0)

    @classmethod
    def empty(cls, dimensions: int) -> "Sample":
        """No points yet. The first will be drawn around the prior."""
        return cls((np.zeros(dimensions), np.eye(dimensions)))

    @property
    def weights(self) -> Floats:
        """The share of the posterior at each point."""
        return np.asarray(special.softmax(self.log_weights))

    @property
    def log_evidence(self) -> float:
        """The logarithm of the likelihood's mean over the prior."""
        return float(special.logsumexp(self.log_weights) - math.log(len(self.points)))

    @property
    def effective_size(self) -> float:
        """The number of independent points that would be as precise."""
        return _effective_size(self.log_weights) if self.draws else 0.0

    def extended(self, evaluate: Callable[[Floats], tuple[float, Any]]) -> "Sample":
        """With one more batch. `evaluate` gives the log-likelihood at a point, and its draw."""
        from scipy.stats import qmc  # which is slow to import

        centre, factor = self.proposal
        # Halton's sequence, without the origin at which it begins.
        sequence = qmc.Halton(len(centre), scramble=False).fast_forward(1 + len(self.points))
        new = centre + special.stdtrit(_FREEDOM, sequence.random(_BATCH)) @ factor.T
        values, draws = zip(*map(evaluate, new), strict=True)

        points = np.append(self.points, new).reshape(-1, len(centre))
        proposals = (*self.earlier, self.proposal)
        logs = np.append(self.log_likelihoods, values)
        mixture = special.logsumexp([_log_student(points, *each) for each in proposals], axis=0)
        prior = -(points**2 + math.log(2 * math.pi)).sum(axis=1) / 2
        log_weights = prior + logs - mixture + math.log(len(proposals))
        proposal = _fitted_proposal(points, log_weights)
        return Sample(proposal, proposals, self.draws + draws, points, logs, log_weights)


def _effective_size(log_weights: Floats) -> float:
    """Kish's effective number of points."""
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def _fitted_proposal(points: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """From the weighted mean and covariance. While few points count, the weights are tempered."""
    dimensions = points.shape[1]
    while _effective_size(log_weights) < _POINTS_A_DIMENSION * (dimensions + 1):
        log_weights = _TEMPERING * log_weights
    weights = special.softmax(log_weights)
    covariance = np.cov(points.T, aweights=weights) + 1e-12 * np.eye(dimensions)
    return weights @ points, np.linalg.cholesky(covariance).astype(float)


def _log_student(points: Floats, centre: Floats, factor: Floats) -> Floats:
    """The log density of centre + factor @ t, where t has independent Student entries."""
    t = np.linalg.solve(factor, (points - centre).T)
    constant = -math.log(_FREEDOM) / 2 - special.betaln(0.5, _FREEDOM / 2)
    logs = constant - (_FREEDOM + 1) / 2 * np.log1p(t**2 / _FREEDOM)
    return np.asarray(logs.sum(axis=0) - np.log(factor.diagonal()).sum())


def weighted_quantiles(values: Floats, weights: Floats, shares: list[float]) -> Floats:
    """Quantiles, with each weight centred on its value."""
    order = np.argsort(values)
    below = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return np.interp(shares, below, values[order])
