"""The forward algorithm of a hidden Markov model, which `fit` and `fit_counts` both run.

The true numbers, with the state of the environment, form a Markov chain, and each survey depends
only on the state at its time. Let α be the *filtered* distribution of that state, given the surveys
so far. The next survey y, a time Δt later, is taken in two steps:

    predict   β = α exp(QΔt)
    update    c = Σₙ β(n) P(y | n),   α(n) = β(n) P(y | n) / c

c is the chance of y given all earlier surveys, so the log-likelihood is Σ ln c.

`forward` is the loop. A round holds a distribution either as a chance for each state (`OnChain`),
or as three cumulants (`AsNormal`). On a chain, the columns of an array are problems that share the
transitions, such as replicate series, or one series under several count errors.

References
----------
Rabiner (1989), A tutorial on hidden Markov models and selected applications in speech recognition.
Proc. IEEE 77, 257–286.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tiplab.dynamics.normal import LogNormal, MomentEquations
from tiplab.dynamics.transitions import SMALLEST
from tiplab.fitting.likelihood.first_number import FirstNumber
from tiplab.fitting.likelihood.kalman import given_first_count, updated
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.schedule import Round
from tipmodel import Counts, Floats


@dataclass(slots=True, eq=False)
class Update:
    """What one round found: β, α and ln c for its `rows`, and the error of an approximate ln c."""

    rows: Counts
    predicted: Floats | LogNormal
    filtered: Floats | LogNormal
    log_chances: Floats | float
    error: float = 0.0


def forward(
    rounds: Iterable[Round], chain: "OnChain | None", normal: "AsNormal | None" = None
) -> Iterator[Update]:
    """Predict and update, round by round. A method that no round needs may be None.

    The method may change within a series, which can so run from millions down to the last animal.
    """
    filtered = None
    for step in rounds:
        method = normal if step.normal else chain
        assert method is not None
        update = method.take(step, filtered)
        filtered = update.filtered
        yield update


@dataclass(frozen=True, eq=False)
class OnChain:
    """The method that holds a chance for each state (rows) of each problem (columns).

    Attributes
    ----------
    lattice : array
        The counts of the first patch, onto which a normal distribution is put.
    start, emissions : function
        For the surveys in the given rows: α given each and nothing earlier, and P(y | n).
    advance : function
        It multiplies columns by exp(QΔt), given the round's gaps.
    """

    lattice: Floats
    start: Callable[[Counts], Floats]
    emissions: Callable[[Counts], Floats]
    advance: Callable[[Floats, Floats], Floats]

    def take(self, step: Round, filtered: Any) -> Update:
        """One round, from α of the round before. A c that underflows is given as `SMALLEST`."""
        if step.starts is not None:
            filtered = self.start(step.starts)
        elif isinstance(filtered, LogNormal):
            filtered = filtered.on(self.lattice)[:, None]
        elif step.kept is not None:
            filtered = filtered[:, step.kept]

        predicted = self.advance(filtered, step.gaps)
        if step.copies is not None:
            predicted = predicted[:, step.copies]

        emissions = self.emissions(step.rows)
        filtered = predicted * emissions
        chances = totals = _ones(len(filtered)).dot(filtered)
        if chances[chances.argmin()] < SMALLEST:  # on small arrays, far faster than `min`
            # Go on from such a count regardless, since a search may yet mend it.
            lost = chances < SMALLEST
            filtered[:, lost] = emissions[:, lost]
            chances = np.maximum(chances, SMALLEST)
            totals = np.maximum(filtered.sum(axis=0), SMALLEST)
        filtered /= totals
        return Update(step.rows, predicted, filtered, np.log(chances))


@functools.lru_cache(maxsize=1)
def _ones(size: int) -> Floats:
    """A vector that sums columns. On small arrays, that is several times as fast as `sum`."""
    return np.ones(size)


@dataclass(frozen=True, eq=False)
class AsNormal:
    """The method that holds the cumulants of ln n, for one row at a time: see `kalman`.

    `lattice` is that of the chain which takes any other rounds, and `counts` has each row's count.
    """

    lattice: Floats
    counts: list[float]
    observation: Observation
    prior: FirstNumber
    equations: MomentEquations

    def take(self, step: Round, filtered: Any) -> Update:
        """One round, from α of the round before."""
        row = step.rows.item()
        if step.starts is not None:
            filtered = given_first_count(self.counts[row - 1], self.observation, self.prior)
        elif not isinstance(filtered, LogNormal):
            filtered = LogNormal.of(self.lattice, filtered[:, 0])
        predicted = self.equations.advance(filtered, step.gaps.item())
        filtered, log_chance, error = updated(predicted, self.counts[row], self.observation)
        if not math.isfinite(log_chance + error):
            raise OverflowError(
                "the rates are too fast to be followed. Check that the times of the counts are in "
                "the unit of the rates."
            )
        return Update(step.rows, predicted, filtered, log_chance, error)
