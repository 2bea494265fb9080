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
from dataclasses import dataclass

import numpy as np
from scipy import special

from tipmodel import Counts, Floats

#: The points drawn from one proposal. It must pass the effective number that the next is fitted to.
BATCH = 32
_FREEDOM = 5  # of the proposals, whose tails must be longer than the posterior's
_POINTS_A_DIMENSION = 3  # effective points needed to fit a covariance, with as many again to spare
_TEMPERING = 0.8  # the log weights shrink by this until enough count: gently, so as to lose little


def effective_size(log_weights: Floats) -> float:
    """Kish's effective number of points."""
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def _halton(first: int, dimensions: int) -> Floats:
    """One batch of Halton's sequence, without the origin at which it begins."""
    from scipy.stats import qmc  # slow to import, and `fit` does not need it

    return np.asarray(qmc.Halton(dimensions, scramble=False).fast_forward(1 + first).random(BATCH))


@dataclass(frozen=True, eq=False)
class Sample:
    """Weighted points, and the proposals that gave them: a centre and a Cholesky factor each."""

    first_proposal: tuple[Floats, Floats]
    points: Floats
    log_likelihoods: Floats
    proposals: tuple[tuple[Floats, Floats], ...] = ()
    log_weights: Floats | None = None

    @classmethod
    def empty(cls, dimensions: int) -> "Sample":
        """No points yet. The first will be drawn around the prior."""
        prior = np.zeros(dimensions), np.eye(dimensions)
        return cls(prior, np.zeros((0, dimensions)), np.zeros(0))

    def restarted(self) -> "Sample":
        """No points, for a likelihood that is close to this one. It begins where this has led."""
        return Sample(self._next_proposal(), self.points[:0], self.log_likelihoods[:0])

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
        return 0.0 if self.log_weights is None else effective_size(self.log_weights)

    def extended(self, log_likelihood: Callable[[Floats], float]) -> "Sample":
        """With one more batch."""
        centre, factor = self._next_proposal()
        spread = special.stdtrit(_FREEDOM, _halton(len(self.points), len(centre)))
        new = centre + spread @ factor.T
        points = np.vstack([self.points, new])
        proposals = (*self.proposals, (centre, factor))
        values = np.append(self.log_likelihoods, [log_likelihood(z) for z in new])
        mixture = special.logsumexp([_log_student(points, *each) for each in proposals], axis=0)
        prior = -(points**2 + math.log(2 * math.pi)).sum(axis=1) / 2
        log_weights = prior + values - mixture + math.log(len(proposals))
        return Sample(self.first_proposal, points, values, proposals, log_weights)

    def _next_proposal(self) -> tuple[Floats, Floats]:
        """The weighted mean and covariance. While few points count, the weights are tempered."""
        dimensions = self.points.shape[1]
        if self.log_weights is None:
            return self.first_proposal
        logs = self.log_weights
        while effective_size(logs) < _POINTS_A_DIMENSION * (dimensions + 1):
            logs = _TEMPERING * logs
        weights = special.softmax(logs)
        covariance = np.cov(self.points.T, aweights=weights) + 1e-12 * np.eye(dimensions)
        return weights @ self.points, np.linalg.cholesky(covariance).astype(float)


def _log_student(points: Floats, centre: Floats, factor: Floats) -> Floats:
    """The log density of centre + factor @ t, where t has independent Student entries."""
    t = np.linalg.solve(factor, (points - centre).T)
    constant = -math.log(_FREEDOM) / 2 - special.betaln(0.5, _FREEDOM / 2)
    logs = constant - (_FREEDOM + 1) / 2 * np.log1p(t**2 / _FREEDOM)
    return np.asarray(logs.sum(axis=0) - np.log(factor.diagonal()).sum())


def resampled(weights: Floats, size: int) -> Counts:
    """`size` equally likely positions, at evenly spaced quantiles of the weights (systematic)."""
    steps = (np.arange(size) + 0.5) / size * weights.sum()
    return np.asarray(np.searchsorted(weights.cumsum()[:-1], steps), dtype=np.int64)


def weighted_quantiles(values: Floats, weights: Floats, shares: list[float]) -> list[float]:
    """Quantiles, with each weight centred on its value."""
    order = np.argsort(values)
    below = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return list(np.interp(shares, below, values[order]).tolist())
