"""The forward algorithm of a hidden Markov model, which `fit` and `fit_counts` both run.

The true numbers, with the state of the environment, form a Markov chain, and each survey depends
only on the state at its time. Let α be the *filtered* distribution of that state, given the surveys
so far. The next survey y, a time Δt later, is taken in two steps:

    predict   β = α exp(QΔt)
    update    c = Σₙ β(n) P(y | n),   α(n) = β(n) P(y | n) / c

c is the chance of y given all earlier surveys, so the log-likelihood is Σ ln c.

`forward` is the loop. It holds a distribution either as a chance for each state (`OnChain`), or as
three cumulants (`AsNormal`). On a chain, each array has a batch axis: its columns are problems that
share the transitions, such as replicate series, or one series under several count errors.

References
----------
Rabiner (1989), A tutorial on hidden Markov models and selected applications in speech recognition.
Proc. IEEE 77, 257–286.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from tiplab.dynamics.normal import LogNormal, MomentEquations
from tiplab.dynamics.transitions import SMALLEST
from tiplab.fitting.likelihood.first_number import FirstNumber
from tiplab.fitting.likelihood.kalman import given_first_count, updated
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.schedule import Round
from tipmodel import Counts, Floats

_Form = TypeVar("_Form")


@dataclass(slots=True, eq=False)
class Update:
    """What one round found: β, α and ln c for its `rows`, and the error of an approximate ln c."""

    rows: Counts
    predicted: Floats | LogNormal
    filtered: Floats | LogNormal
    log_chances: Floats | float
    error: float


class Method(Protocol[_Form]):
    """The steps of the algorithm, for distributions that are held in one form."""

    def start(self, rows: Counts, /) -> _Form:
        """α given each of these surveys, and nothing earlier."""

    def resume(self, filtered: Floats | LogNormal, kept: Counts | None, /) -> _Form:
        """α from the round before, in this form, for the columns that are `kept`."""

    def predict(self, filtered: _Form, step: Round, /) -> _Form:
        """β for each row of the round."""

    def update(self, predicted: _Form, rows: Counts, /) -> tuple[_Form, Floats | float, float]:
        """α, ln c, and the error of ln c."""


def forward(
    rounds: Iterable[Round], chain: Method[Floats] | None, normal: Method[LogNormal] | None = None
) -> Iterator[Update]:
    """Predict and update, round by round. A method that no round needs may be None.

    The method may change within a series, which can so run from millions down to the last animal.
    """
    filtered: Any = None
    for step in rounds:
        method: Method[Any] | None = normal if step.normal else chain
        assert method is not None
        if step.starts is None:
            filtered = method.resume(filtered, step.kept)
        else:
            filtered = method.start(step.starts)
        predicted = method.predict(filtered, step)
        filtered, log_chances, error = method.update(predicted, step.rows)
        yield Update(step.rows, predicted, filtered, log_chances, error)


@dataclass(frozen=True, eq=False)
class OnChain:
    """The `Method` that holds a chance for each state (rows) of each problem (columns).

    Attributes
    ----------
    lattice : array
        The counts of the first patch, onto which a normal distribution is put.
    start : function
        As in `Method`.
    advance : function
        It multiplies columns by exp(QΔt), given the round's gaps.
    emissions : function
        P(y | n) for the surveys in the given rows.
    """

    lattice: Floats
    start: Callable[[Counts], Floats]
    advance: Callable[[Floats, Floats], Floats]
    emissions: Callable[[Counts], Floats]

    def resume(self, filtered: Floats | LogNormal, kept: Counts | None) -> Floats:
        """The columns that go on, or a normal distribution as one column."""
        if isinstance(filtered, LogNormal):
            return filtered.on(self.lattice)[:, None]
        return filtered if kept is None else filtered[:, kept]

    def predict(self, filtered: Floats, step: Round) -> Floats:
        """β = α exp(QΔt)."""
        predicted = self.advance(filtered, step.gaps)
        return predicted if step.copies is None else predicted[:, step.copies]

    def update(self, predicted: Floats, rows: Counts) -> tuple[Floats, Floats, float]:
        """Bayes's rule. A chance c that underflows is given as `SMALLEST`."""
        emissions = self.emissions(rows)
        filtered = predicted * emissions
        chances = totals = _ones(len(filtered)).dot(filtered)
        if chances[chances.argmin()] < SMALLEST:  # on small arrays, far faster than `min`
            # Go on from such a count regardless, since a search may yet mend it.
            lost = chances < SMALLEST
            filtered[:, lost] = emissions[:, lost]
            chances = np.maximum(chances, SMALLEST)
            totals = np.maximum(filtered.sum(axis=0), SMALLEST)
        filtered /= totals
        return filtered, np.log(chances), 0.0


@functools.lru_cache(maxsize=1)
def _ones(size: int) -> Floats:
    """A vector that sums columns. On small arrays, that is several times as fast as `sum`."""
    return np.ones(size)


@dataclass(frozen=True, eq=False)
class AsNormal:
    """The `Method` that holds the cumulants of ln n, for one row at a time: see `kalman`.

    Attributes
    ----------
    lattice : array
        The counts of the chain that takes the other rounds, if there are any.
    counts : list of float
        The count in each row.
    """

    lattice: Floats
    counts: list[float]
    observation: Observation
    prior: FirstNumber
    equations: MomentEquations

    def start(self, rows: Counts) -> LogNormal:
        """The cumulants given one count."""
        return given_first_count(self.counts[rows.item()], self.observation, self.prior)

    def resume(self, filtered: Floats | LogNormal, kept: Counts | None) -> LogNormal:
        """The cumulants so far, or those of the chain's one column."""
        if isinstance(filtered, LogNormal):
            return filtered
        return LogNormal.of(self.lattice, filtered[:, 0])

    def predict(self, filtered: LogNormal, step: Round) -> LogNormal:
        """The solution of the moment equations."""
        return self.equations.advance(filtered, step.gaps.item())

    def update(self, predicted: LogNormal, rows: Counts) -> tuple[LogNormal, float, float]:
        """The update of the Kalman filter."""
        count = self.counts[rows.item()]
        filtered, log_chance, error = updated(predicted, count, self.observation)
        if not math.isfinite(log_chance + error):
            raise OverflowError(
                "the rates are too fast to be followed. Check that the times of the counts are in "
                "the unit of the rates."
            )
        return filtered, log_chance, error
