"""The likelihood of one series of counts under the standard models, for hundreds of draws.

It runs the same forward algorithm as `likelihood.filter.Likelihood`, and sets it up differently:

- That class chooses a grid for each model. Here every set of parameters is filtered on one lattice,
  whose spacing comes from the counts' own scatter, so that the draws' distributions can be added.
- There the columns are surveys. Here they are values of the count error, which changes only the
  emissions and not the transitions, so that all its values are filtered at once.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tiplab.dynamics.grids import splitting_step
from tiplab.dynamics.transitions import Transitions
from tiplab.fitting.bayesian.candidates import MOST_SD, LifeHistory, Prior, chance_of_sd_below
from tiplab.fitting.likelihood.first_number import FirstNumber
from tiplab.fitting.likelihood.forward import OnChain, Update, forward
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.schedule import Round, one_by_one
from tipmodel import Flags, Floats
from tipmodel.lattice import coarse_counts, fine_between, halved

_WIDEST = 0.16  # the lattice's gaps, as a share of the count, far from all the counts
_GAP_IN_SCATTER = 0.35  # the lattice then adds about 4% to the variance of a yearly change
_WIDEST_AT_COUNTS = 0.1
_SPARE = 20  # animals at each end of the lattice, for the chance in small numbers
_MANY_CALLS = 1_000  # each matrix serves many columns and times, so it is always worth making
_FLOOR = 1e-100  # of any chance, so that no product of three is a slow subnormal number
_TICKS = 8  # uneven times are rounded to this many parts of the usual gap, six weeks in a year
_SEASON_IN_LIFESPANS = 1 / 4  # the most that the visits of one season may span
_SEASON_IN_WAITS = 1 / 3  # the same, as a share of the wait between seasons
_FEWEST_ERRORS, _MOST_ERRORS = 10, 16  # values of the count error; each is a column of the filter


def _scatter(times: Floats, counts: Floats, gap: float) -> float:
    """The standard deviation of the change in ln(1 + count) over one gap, about its trend."""
    changes = np.diff(np.log1p(counts))
    spans = np.diff(times) / gap
    residuals = (changes - spans * changes.sum() / spans.sum()) / np.sqrt(np.maximum(spans, 1))
    rounding = 0.5 / math.sqrt(1 + counts.mean())  # chance in births and deaths is at least so much
    # A few counts may lie close to a line by luck.
    return max(math.sqrt(np.mean(residuals**2) + 0.1 / len(counts) ** 3), rounding)


@dataclass(frozen=True, eq=False)
class CountSeries:
    """One population's counts, with all that every set of parameters shares.

    Attributes
    ----------
    exact : array of bool
        The counts that are known to have no count error.
    gaps : array
        The time from the count before to each count, or 0 for the first.
    gap : float
        The usual time from one season of counting to the next.
    visited : pair of float
        The range of the counts, and twice their scatter beyond it.
    error_edges : array
        The ends of the ranges of count error, each of which is filtered at its middle.
    """

    counts: Floats
    exact: Flags
    gaps: Floats
    gap: float
    prior: Prior
    detection: float
    lattice: Floats
    visited: tuple[float, float]
    error_edges: Floats

    @classmethod
    def of(
        cls, times: Floats, counts: Floats, exact: Flags, lifespan: float, detection: float
    ) -> "CountSeries":
        """The series on a first lattice."""
        gap = usual_gap(times, lifespan)
        ticks = np.rint((times - times[0]) / gap * _TICKS)
        scatter = _scatter(times, counts, gap)

        # The lattice: fine among the counts, and coarse for some way beyond them.
        share = min(_GAP_IN_SCATTER * scatter, _WIDEST_AT_COUNTS)
        low, high = (counts.min() + 1) / detection, (counts.max() + 1) / detection
        # Between counts the number seldom strays beyond them by four times the scatter.
        room = math.exp(min(4 * scatter + _WIDEST, 6))
        margin = math.exp(scatter)
        bottom, top = low / room**2 - _SPARE / detection, high * room + _SPARE / detection
        finer = fine_between(low / margin, high * margin, share)
        lattice = coarse_counts(top, _WIDEST, bottom=bottom, finer=finer)

        # Count error alone would give a scatter of √2 times itself. The posterior narrows as the
        # root of the number of counts, and so must the ranges.
        most = min(scatter * (0.8 + 3 / math.sqrt(len(counts))), MOST_SD)
        ranges = min(max(round(2 * math.sqrt(len(counts))), _FEWEST_ERRORS), _MOST_ERRORS)
        edges = np.linspace(0, most, ranges + 1)

        prior = Prior.of(counts, lifespan, gap, detection)
        gaps = np.diff(ticks, prepend=0) / _TICKS * gap
        visited = low / margin**2, high * margin**2
        return cls(counts, exact, gaps, gap, prior, detection, lattice, visited, edges)

    def halved(self) -> "CountSeries":
        """The series on a lattice with half the spacing, wherever the number is likely to go."""
        low, high = self.visited
        finer = halved(self.lattice)
        lattice = np.union1d(self.lattice, finer[(low < finer) & (finer < high)])
        return dataclasses.replace(self, lattice=lattice)

    @property
    def errors(self) -> Floats:
        """The count errors that are filtered."""
        return (self.error_edges[1:] + self.error_edges[:-1]) / 2

    @functools.cached_property
    def emissions(self) -> Floats:
        """P(y | n) by count, then lattice point, then count error."""
        found, which = np.unique(self.counts, return_inverse=True)
        each = [Observation(self.detection, s).chances(found, self.lattice).T for s in self.errors]
        chances = np.stack(each, axis=2)[which]
        exactly = Observation(self.detection).chances(self.counts[self.exact].round(), self.lattice)
        chances[self.exact] = exactly.T[:, :, None]
        return np.ascontiguousarray(chances + _FLOOR)

    @functools.cached_property
    def _first(self) -> Floats:
        """The distribution of the first number given its count, for each count error."""
        priors = np.column_stack([FirstNumber(s).on(self.lattice) for s in self.errors])
        joint = self.emissions[0] * priors
        return np.asarray(joint / joint.sum(axis=0))

    @functools.cached_property
    def _log_prior(self) -> Floats:
        """That of each count error."""
        return np.log(np.diff(chance_of_sd_below(self.error_edges)))

    @functools.cached_property
    def _rounds(self) -> list[Round]:
        first = np.arange(len(self.counts)) == 0
        return one_by_one(self.gaps, first, fresh=first, normal=np.zeros_like(first))

    @functools.cached_property
    def _steps(self) -> tuple[Floats, int]:
        """The different gaps, and the parts of the usual gap of which all are multiples."""
        gaps = np.unique(np.append(self.gaps[1:], self.gap))
        uneven = (np.rint(gaps / self.gap * _TICKS) % _TICKS).any()
        return gaps, _TICKS if uneven else 1

    def filtered(self, life: LifeHistory) -> tuple[Floats, Floats]:
        """For each count error: ln(its prior × the likelihood), and α at the last count."""
        terms: list[Floats | float] = [self._log_prior]
        for update in self.updates(life):
            terms.append(update.log_chances)
        return np.array(terms).sum(axis=0), np.asarray(update.filtered)

    def updates(self, life: LifeHistory) -> Iterator[Update]:
        """The forward algorithm, for one set of parameters and every count error."""
        distinct_gaps, ticks = self._steps
        model = life.model(self.prior.lifespan)
        step = min(splitting_step(abs(life.growth_rate), self.gap), self.gap / ticks)
        transitions = Transitions(model, [self.lattice], distinct_gaps, _MANY_CALLS, step=step)
        # The floor lets the filter go on from a count that these parameters all but rule out.
        usual = transitions.matrix(self.gap) + _FLOOR

        def advance(columns: Floats, gaps: Floats) -> Floats:
            gap = gaps.item()
            if gap == self.gap:
                return np.asarray(usual.dot(columns))
            return transitions.after(columns, gap) + _FLOOR

        chain = OnChain(
            self.lattice, lambda _: self._first, lambda rows: self.emissions[rows.item()], advance
        )
        return forward(self._rounds, chain)


def usual_gap(times: Floats, lifespan: float) -> float:
    """The median time from the first visit of one season to the first of the next.

    A season holds the visits that follow its first within a time that is short beside both the
    animals' lives and the longest waits. The very longest is passed over, as it may be a lone hole
    in the record. Evenly spaced counts are each a season of their own.
    """
    long_wait = np.sort(np.diff(np.unique(times)))[-2]
    season = min(_SEASON_IN_LIFESPANS * lifespan, _SEASON_IN_WAITS * long_wait)
    firsts = [times[0]]
    for time in times:
        if time - firsts[-1] > season:
            firsts.append(time)
    return float(np.quantile(np.diff(firsts), 0.5, method="lower"))
