"""The forward algorithm of a hidden Markov model.

The true numbers, with the state of the environment, form a Markov chain, and each survey depends
only on the state at its time. With α the law of that state given the surveys so far, the next
survey y, a time Δt later, is taken in three steps:

    predict   β = α exp(QΔt)
    weigh     c = Σₙ β(n) P(y | n)
    update    α(n) = β(n) P(y | n) / c

c is the chance of y given all earlier surveys, so the log-likelihood is Σ ln c.

References
----------
Rabiner (1989), A tutorial on hidden Markov models and selected applications in speech recognition.
Proc. IEEE 77, 257–286.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import tipsolve
from tiplab.dynamics.transitions import SMALLEST, Transitions
from tiplab.fitting.likelihood.gaussian import LogNormal, MomentEquations
from tiplab.fitting.likelihood.observation import FirstNumber, Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tipmodel import Counts, Flags, Floats
from tipmodel.lattice import has_every_count, widths

#: A parabola through three points, a standard error apart, is not trusted beyond so many of them.
_FURTHEST_SHIFT = 4


class Update(NamedTuple):
    """One turn of the forward algorithm, for surveys that were predicted together.

    `before` and `after` are β and α, with a column for each of the `rows`, or else the normal law
    of one row. `logs` is ln c, and `error` that of the normal law.
    """

    rows: Counts
    before: Floats | LogNormal
    after: Floats | LogNormal
    logs: Floats | float
    error: float = 0.0


@dataclass(frozen=True, eq=False)
class Schedule:
    """The order in which the rows are predicted, so that as many as possible go at once.

    Independent series go side by side. So do all rows that follow a survey which reveals the whole
    state, since the past then no longer matters.

    Attributes
    ----------
    gaps : array
        The time from the row before to each row.
    rounds : list of arrays
        Rows that can go together, once the rounds before are done.
    distinct, which : array
        The rows of the first round that differ in start or gap, and which of them each row is like.
    carried : array
        The gap of every column that has to be carried forward.
    """

    gaps: Floats
    rounds: list[Counts]
    distinct: Counts
    which: Counts
    carried: Floats

    @classmethod
    def of(cls, surveys: Surveys, hidden: bool) -> "Schedule":
        """`hidden` says whether even a count of every patch leaves the state unknown."""
        first, counts = surveys.first, surveys.counts
        gaps = np.where(first, 0, np.diff(surveys.times, prepend=0))
        # A row's round is its distance from the last row at which the filter could start afresh.
        fresh = first if hidden else ~np.isnan(counts).any(axis=1)
        rows = np.arange(len(first))
        depth = rows[1:] - np.maximum.accumulate(np.where(fresh, rows, 0))[:-1]
        rows, depth = rows[1:][~first[1:]], depth[~first[1:]]
        rounds = [rows[depth == d] for d in range(1, depth.max(initial=1) + 1)]
        # In the first round, rows with the same counts before and the same gap have the same β.
        problems = np.column_stack([counts[rounds[0] - 1], gaps[rounds[0]]])
        _, distinct, which = np.unique(problems, axis=0, return_index=True, return_inverse=True)
        distinct = rounds[0][distinct]
        return cls(
            gaps, rounds, distinct, which.ravel(), gaps[np.concatenate([distinct, *rounds[1:]])]
        )


class Emissions:
    """The emission probabilities: P(y | n) for every survey y and every state n."""

    def __init__(
        self,
        distinct: Sequence[tuple[Floats, Counts]],
        axes: Sequence[Floats],
        observation: Observation,
    ) -> None:
        """`distinct` has each patch's different counts, and which of them each row has."""
        self._axes, self._which = axes, [which for _, which in distinct]
        pairs = zip(distinct, axes, strict=True)
        self._chances = [observation.chances(found, axis) for (found, _), axis in pairs]

    def rule_out(self, masks: Sequence[Flags]) -> None:
        """Give no survey a chance from these counts of each patch."""
        for chances, mask in zip(self._chances, masks, strict=True):
            chances[mask] = 0

    def weights(self, rows: Counts) -> Floats:
        """A column for each of these surveys. Patches are counted independently."""
        weights = self._chances[0][:, self._which[0][rows]]
        for chances, which in zip(self._chances[1:], self._which[1:], strict=True):
            weights = (weights[:, None] * chances[:, which[rows]]).reshape(-1, len(rows))
        return weights

    def initial_laws(self, rows: Counts, prior: FirstNumber, conditions: Floats) -> Floats:
        """α given each of these surveys and nothing earlier, in an environment with this law."""
        beforehand = prior.weights(self._axes[0])
        if not has_every_count(self._axes[0]):
            beforehand = beforehand * widths(self._axes[0])
        for axis in self._axes[1:]:
            beforehand = np.outer(beforehand, prior.weights(axis)).ravel()
        weights = self.weights(rows) * beforehand[:, None]
        weights /= np.maximum(weights.sum(axis=0), SMALLEST)
        return (conditions[:, None, None] * weights).reshape(-1, len(rows))


def weighed(before: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """α and ln c, from β and P(y | n). The weights are the same in every environment."""
    after = (before.reshape(-1, *weights.shape) * weights).reshape(before.shape)
    chances = totals = after.sum(axis=0)
    if chances.min() < SMALLEST:  # go on from the count regardless: a search may yet mend it
        lost = chances < SMALLEST
        after[:, lost] = np.tile(weights[:, lost], (len(after) // len(weights), 1))
        chances, totals = np.maximum(chances, SMALLEST), np.maximum(after.sum(axis=0), SMALLEST)
    return after / totals, np.log(chances)


def forward(
    schedule: Schedule, chain: Transitions, emissions: Emissions, prior: FirstNumber
) -> Iterator[Update]:
    """The forward algorithm on the states of a chain."""
    tipsolve.require_memory(chain.size, 8 * 4 * chain.size * len(schedule.which))
    starts = emissions.initial_laws(schedule.distinct - 1, prior, chain.conditions)
    rows = schedule.rounds[0]
    before = chain.advance(starts, schedule.gaps[schedule.distinct])[:, schedule.which]
    after, logs = weighed(before, emissions.weights(rows))
    yield Update(rows, before, after, logs)
    for later in schedule.rounds[1:]:
        if len(later) < len(rows):  # some series have ended
            after = after[:, np.searchsorted(rows, later - 1)]
        rows, before = later, chain.advance(after, schedule.gaps[later])
        after, logs = weighed(before, emissions.weights(rows))
        yield Update(rows, before, after, logs)


def forward_by_size(
    surveys: Surveys,
    observation: Observation,
    prior: FirstNumber,
    large: Flags,
    equations: MomentEquations,
    on_chain: tuple[Transitions, Emissions] | None,
) -> Iterator[Update]:
    """The forward algorithm for one patch, with a normal law on the way to the `large` rows.

    The other gaps are taken `on_chain`, so a series may run from millions down to the last animal.
    The law is converted wherever one way hands over to the other.
    """
    counts, gaps = surveys.counts[:, 0].tolist(), np.diff(surveys.times, prepend=0).tolist()
    law: Floats | LogNormal = np.zeros(0)
    for row in np.flatnonzero(~surveys.first).tolist():
        rows, afresh = np.array([row]), surveys.first[row - 1] or not observation.hides
        if large[row]:
            if afresh:
                law = LogNormal.at_first(counts[row - 1], observation, prior)
            elif not isinstance(law, LogNormal):
                assert on_chain is not None
                law = LogNormal.of(on_chain[0].axes[0], law[:, 0])
            predicted = equations.advance(law, gaps[row])
            law, log_chance, error = predicted.updated(counts[row], observation)
            if not (gaps[row] or observation.hides):  # a perfect count, made again, is certain
                log_chance = error = 0.0
            if not math.isfinite(log_chance + error):
                raise OverflowError("the rates are too fast to be followed.")
            yield Update(rows, predicted, law, log_chance, error)
        else:
            assert on_chain is not None
            chain, emissions = on_chain
            if afresh:
                law = emissions.initial_laws(rows - 1, prior, chain.conditions)
            elif isinstance(law, LogNormal):
                law = law.on(chain.axes[0])[:, None]
            before = chain.after(law, gaps[row])
            law, logs = weighed(before, emissions.weights(rows))
            yield Update(rows, before, law, logs)


def averaged_over_prior(middle: Floats, lower: Floats, upper: Floats) -> Floats:
    """The terms, with the doubt about the mean first number integrated out by Laplace's method.

    That mean is off by h standard errors, with h standard normal. The terms at h = 0, −1 and 1
    give the sum up to each row as A + Bh − Ch²/2, whose mean exponential has the logarithm
    A + B²/2(1 + C) − ln(1 + C)/2. The peak is at h = B/(1 + C).
    """
    slope = np.cumsum(upper - lower) / 2
    curvature = 1 + np.maximum(np.cumsum(2 * middle - upper - lower), 0)
    h = np.clip(slope / curvature, -_FURTHEST_SHIFT, _FURTHEST_SHIFT)
    gain = slope * h - curvature * h**2 / 2 - np.log(curvature) / 2
    return np.asarray(
        np.where(middle > math.log(SMALLEST), middle + np.diff(gain, prepend=0), middle)
    )
