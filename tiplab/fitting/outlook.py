"""The forecast and the risk of `fit_counts`: those of each draw, averaged over the draws.

That average is the posterior predictive law. Each draw brings its own law of the present number,
which its own transitions carry forward. All share one lattice, so that their laws can be added.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tiplab._jobs import with_progress
from tiplab.fitting.bayesian.count_series import WIDEST, CountSeries
from tiplab.fitting.bayesian.importance import resampled
from tiplab.fitting.bayesian.posterior import Draw, distinct
from tiplab.fitting.laws import Law
from tipmodel import OPEN_CAP, Floats
from tipmodel.lattice import coarse_counts, fine_between, halved, sharing

_TESTED = 8  # draws that are repeated on a halved lattice, to measure its error
_NEAR = math.log(10)  # within this of the present size, in logs, the lattice stays fairly fine
#: A lattice is halved until its error is under this share of a risk, or of a band's width.
SMALL_ERROR = 0.02
_MOST_HALVED = 250  # counts: the next lattice would take over a twentieth of a second a draw
_TAIL = 4  # standard deviations of ln n, beyond which a path goes with a chance of 6e-5
_FAIRLY_FINE = 0.05  # as a share of the count; the error that it leaves is measured
_BULK = 0.999  # the share of the present law over which a lattice is fine
_MOST_RISE = 30  # of the log count, which already takes one animal past the open cap
_HEADROOM = 20  # animals, since among a few a rise in the log means little


@dataclass(frozen=True, eq=False)
class Outlook:
    """The future under some equally likely `draws`, from the last count or else from `start`."""

    series: CountSeries
    draws: list[Draw]
    start: int | None
    progress: bool

    def present(self) -> Law:
        """The law of the true number now."""
        if self.start is not None:
            return Law(np.array([float(self.start)]), np.ones(1))
        return Law(
            self.series.lattice, np.mean([x.present for x in self.draws], axis=0).sum(axis=1)
        )

    def lattice(self, horizon: float, below: int = 0) -> Floats:
        """One that is fine at the present size, and high enough for every draw."""
        low, high = (n + 1.0 for n in self.present().band(_BULK))
        rise = max(
            _rise(draw, self.series.prior.lifespan, high, horizon, below) for draw in self.draws
        )
        top = min(
            max(high, below) * math.exp(min(rise, _MOST_RISE)) + _HEADROOM, max(OPEN_CAP, 2 * high)
        )
        near, share = math.exp(min(rise, _NEAR)), self.series.share
        finer = fine_between(max(low / near, 1), high * near, max(share, _FAIRLY_FINE))
        if not below or below > low / near:  # a distant threshold needs no detail of the start
            margin = math.exp(8 * share)
            finer += fine_between(low / margin, high * margin, share)
        return coarse_counts(top, WIDEST, [below - 1, self.start or 0], finer=finer)

    def _carried(
        self, draws: list[Draw], lattice: Floats, gaps: Floats, below: int = 0
    ) -> Iterator[tuple[float, Floats]]:
        """Each different draw's share, and its joint law by time, true number and count error."""
        onto, each = sharing(lattice, self.present().counts), list(distinct(draws))
        for draw, share in with_progress(each, len(each), "draws", self.progress):
            chain = self.series.transitions(draw.life, lattice, gaps, below)
            now = draw.present if self.start is None else draw.present.sum(axis=0, keepdims=True)
            law = onto @ now
            yield share, np.array([law := chain.after(law, gap) for gap in gaps.tolist()])

    def _mixture(self, draws: list[Draw], lattice: Floats, gaps: Floats) -> Floats:
        return np.asarray(sum(share * laws for share, laws in self._carried(draws, lattice, gaps)))

    def laws(self, gaps: Floats, observed: bool) -> tuple[list[Law], float]:
        """The law after each gap in turn, and the lattice's error as a share of a band's width."""
        lattice = self.lattice(gaps.sum())
        while (error := self._band_error(lattice, gaps[gaps > 0])) > SMALL_ERROR:
            if len(lattice) > _MOST_HALVED:
                break
            lattice = halved(lattice)
        chances = self._mixture(self.draws, lattice, gaps)
        laws = [Law(lattice, law) for law in chances.sum(axis=2)]
        if not gaps[0]:
            laws[0] = self.present()
        return self.series.counted(lattice, chances) if observed else laws, error

    def _band_error(self, lattice: Floats, gaps: Floats) -> float:
        """How far mean ± 2 sd of ln(1 + n) moves on a halved lattice, first and last."""
        if not gaps.size:
            return 0.0
        few, ends, moments = _spaced(self.draws), np.array([gaps[0], gaps[1:].sum()]), []
        for each in (lattice, halved(lattice)):
            logs, laws = np.log1p(each), self._mixture(few, each, ends).sum(axis=2)
            means = laws @ logs
            moments.append((means, np.sqrt((laws * (logs - means[:, None]) ** 2).sum(axis=1))))
        (mean, sd), (fine_mean, fine_sd) = moments
        shift = abs(mean - fine_mean) + 2 * abs(sd - fine_sd)
        return float((shift / np.maximum(4 * sd, 1e-9)).max())

    def risks(self, horizon: float, below: int) -> tuple[Floats, float]:
        """The risk under each draw, and the lattice's error in their mean."""

        def of(draws: list[Draw], lattice: Floats) -> Floats:
            found = [
                (laws[0, lattice < below].sum(), round(share * len(draws)))
                for share, laws in self._carried(draws, lattice, np.array([horizon]), below)
            ]
            risks, copies = zip(*found, strict=True)
            return np.asarray(np.minimum(np.repeat(risks, copies), 1))

        lattice = self.lattice(horizon, below)
        while True:
            risks = of(self.draws, lattice)
            # Draws are tested in proportion to their risk, so those which matter are among them.
            tested = resampled(risks + 1e-300, _TESTED)
            fine = of([self.draws[i] for i in tested], halved(lattice))
            change = abs(np.mean((fine - risks[tested]) / np.maximum(risks[tested], 1e-300)))
            too_small_to_read = risks.sum() < 1  # it is less than one draw's share
            if change <= SMALL_ERROR or too_small_to_read or len(lattice) > _MOST_HALVED:
                return risks, float(change * risks.mean())
            lattice = halved(lattice)


def _spaced(draws: list[Draw]) -> list[Draw]:
    """A few of the draws, evenly spaced through the list."""
    return [draws[i] for i in resampled(np.ones(len(draws)), _TESTED)]


def _rise(draw: Draw, lifespan: float, size: float, horizon: float, below: int) -> float:
    """How far above the present ln n a lattice must reach, for its top to be hardly met.

    That is the trend and four standard deviations, or less as regulation allows. The paths that
    set a forecast's mean have a trend higher by sd². A risk needs no room for the trend: a decline
    does not reach the top, and growth does not fall back from it within the horizon.
    """
    r, K, _, sd, immigration = draw.life
    variance = sd**2 + (2 / lifespan + abs(r)) / size
    by_chance = _TAIL * math.sqrt(variance * horizon)
    trend = 0 if below else max(r + sd**2 / 2, 0) * horizon
    free = trend + by_chance + math.log1p(immigration * horizon / size)
    if math.isinf(K):
        return free
    stationary = math.log1p(_TAIL * math.sqrt(variance / r) + _TAIL * variance / r)
    crowded = max(math.log(K / size), 0) + stationary
    return min(free, crowded + math.log1p(immigration / (r * size)))
