"""Paired runs of a study's scenarios, of which each may be given more as results come in.

Whoever decides how many runs a scenario gets may look at the results first. That would spoil an
ordinary confidence interval, so a scenario can stop only at one of a few numbers of runs that are
fixed beforehand, its *looks*. The chance of error is shared out among them (Bonferroni's
inequality, known in clinical trials as spending alpha). With the stated confidence, then, an
interval would cover at every look, and so it covers at whichever look turns out to be the last.

The best of several actions is picked partly for its luck, which is called the winner's curse. Among
m rivals, the last look therefore gets only 2/m of the chance of error. Half of that is the chance
that one rival's interval lies too high. So with the stated confidence, none that finishes does.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tiplab.estimate import Estimate
from tiplab.pva.arguments import Controls, Goal, Used
from tiplab.pva.scenarios import Study
from tiplab.pva.uncertainty import ByDraw, for_all_draws, variance_of_differences
from tiplab.simulation.ensemble import Sampler
from tiplab.simulation.outcomes import Ensemble, Measure, Outcomes
from tipmodel import Counts, Floats

#: The most of the chance of error that goes to the last look. The earlier ones share the rest.
_LAST_SHARE = 0.5
#: Setting up a scenario costs about as much as a few runs, so no draw gets fewer than this.
_RUNS_OF_A_DRAW = 5
#: An effect is a small difference, and it takes so many runs of a draw to show how draws differ.
_RUNS_FOR_AN_EFFECT = 40
_MOST_PATCHES = 2_000  # in all the scenarios together, which take some seconds to set up
_FEWEST_DRAWS = 25  # an average needs so many, however long they take to set up


class Simulations:
    """The runs of each change in a study. Estimates have the changes along their first axis.

    Where the landscape has draws, every look holds equally many runs of each draw that is used.
    Runs are paired between the changes, and independent between the draws.

    Parameters
    ----------
    looks : sequence of int
        The numbers of runs at which a change may stop, in rising order. All begin at the first.
        They are rounded up to multiples of the number of draws.

    Attributes
    ----------
    draws : int
        How many of the landscape's draws are used.
    looks : array
    reached : array
        The place in `looks` that each change has reached.
    """

    method: Used = "simulation"

    def __init__(
        self,
        study: Study,
        measures: Sequence[Measure],
        looks: Sequence[int],
        controls: Controls,
    ) -> None:
        self._changes = len(study.changes)
        self._offered = len(study.draws)
        self.draws = _draws_to_use(study, looks)
        fewest = 2 if self.draws > 1 else 1  # it takes two runs to measure a draw's variance
        self.looks: Counts = self.draws * np.array(
            [max(math.ceil(runs / self.draws), fewest) for runs in looks]
        )
        table = study.to_simulate(self.draws, controls.progress)
        self._sampler = Sampler(
            [scenario for row in table for scenario in row],
            study.times,
            **study.loss._asdict(),
            runs=int(self.looks[-1]) // self.draws,
            rng=controls.seed,
            refine=controls.refine,
            measures=measures,
            executor=controls.executor,
            progress=controls.progress,
            streams=np.repeat(range(self.draws), self._changes).tolist(),
        )
        self._blocks: list[list[Outcomes]] = [[] for _ in study.changes]
        self.advance(range(self._changes))

    @property
    def reached(self) -> Counts:
        return np.array([len(blocks) - 1 for blocks in self._blocks])

    @property
    def runs(self) -> Counts:
        """How many runs each change has had."""
        return self.looks[self.reached]

    @property
    def step(self) -> float | None:
        """The longest step of time, or None if the runs were simulated exactly."""
        return self._latest.step

    def advance(self, changes: Iterable[int]) -> None:
        """Take each of these changes on to its next look, if it has one."""
        reached = self.reached
        chosen = list(changes)
        for look, more in enumerate(np.diff(self.looks, prepend=0).tolist()):
            if due := [int(i) for i in chosen if reached[i] == look - 1]:
                which = [draw * self._changes + i for i in due for draw in range(self.draws)]
                self._latest: Ensemble = self._sampler.draw(which, more // self.draws, look)
                for place, i in enumerate(due):
                    own = self._latest.outcomes[place * self.draws : (place + 1) * self.draws]
                    self._blocks[i].append(_interleaved(own))

    def outcomes(self, measure: Measure, change: int) -> Floats:
        """What each run gave, along the last axis: lost by each time, the minimum, or the sizes."""
        runs = Outcomes.joined(self._blocks[change])
        if measure == "risk":
            return np.asarray(runs.safe[0] <= self._latest.order[:, None], dtype=float)
        return np.asarray(runs.lowest[0] if measure == "minimum" else runs.sizes[0], dtype=float)

    def at_the_end(self, measure: Goal, change: int) -> Floats:
        """Whether each run was lost by the latest time, or its minimum."""
        runs = Outcomes.joined(self._blocks[change])
        lost = runs.safe[0] <= self._latest.order.max(initial=-1)
        return np.asarray(lost if measure == "risk" else runs.lowest[0], dtype=float)

    def risk(self, confidence: float) -> Estimate:
        """The chance that the total has been under the threshold by each time."""
        found = self._each(Ensemble.risk, lambda i: self.outcomes("risk", i), confidence)
        return found.within(0, 1)

    def minimum(self, confidence: float) -> Estimate:
        """The mean of the lowest total."""
        found = self._each(Ensemble.minimum, lambda i: self.outcomes("minimum", i), confidence)
        return found.within(0, np.inf)

    def empty(self, confidence: float) -> Estimate:
        """Each patch's chance of being empty."""
        found = self._each(Ensemble.empty, lambda i: self.outcomes("size", i) == 0, confidence)
        return found.within(0, 1)

    def mean_size(self, confidence: float) -> Estimate:
        """Each patch's mean count."""
        found = self._each(Ensemble.mean_size, lambda i: self.outcomes("size", i), confidence)
        return found.within(0, np.inf)

    def size_quantile(self, q: float) -> Floats:
        """The count that each patch is at or under with chance `q`."""
        sizes = [self.outcomes("size", i) for i in range(self._changes)]
        return np.array([np.quantile(each, q, axis=-1, method="inverted_cdf") for each in sizes])

    def difference(self, measure: Goal, confidence: float, rivals: int = 1) -> Estimate:
        """Entry [i, j] is the measure after change i less that after j, in the runs they share.

        `rivals` is the number of changes from which a winner will be picked.
        """
        found = np.zeros((3, self._changes, self._changes))
        reached = self.reached
        most = 1 if measure == "risk" else np.inf
        for look in np.unique(reached).tolist():  # a later look overwrites the pairs that reach it
            members = np.flatnonzero(reached >= look)
            level = self._level(look, confidence, rivals)
            part = self._ensemble(members, look).difference(measure, level)
            if self.draws < self._offered:
                shared = np.array(
                    [self.at_the_end(measure, i)[: self.looks[look]] for i in members.tolist()]
                )
                variance = variance_of_differences(shared, self.draws)
                part = for_all_draws(part, variance, self.draws, self._offered, level)
            found[:, members[:, None], members] = part.within(-most, most)
        return Estimate(*found)

    def by_draw(self, measure: Goal, change: int = 0) -> ByDraw:
        """The risk by each time, or the minimum, in each draw."""
        return ByDraw.of_runs(self.outcomes(measure, change), self.draws)

    def shift_by_draw(self, measure: Goal, change: int) -> ByDraw:
        """How much higher the measure is after `change` than after the first, in each draw."""
        after = self.at_the_end(measure, change)
        return ByDraw.of_runs(after - self.at_the_end(measure, 0)[: len(after)], self.draws)

    def _each(
        self,
        estimate: Callable[[Ensemble, float], Estimate],
        outcomes: Callable[[int], Floats],
        confidence: float,
    ) -> Estimate:
        """An estimate for each change, from all its own runs."""
        found = []
        for i, look in enumerate(self.reached.tolist()):
            level = self._level(look, confidence)
            part = Estimate(*(x[0] for x in estimate(self._ensemble([i], look), level)))
            if self.draws < self._offered:
                variance = ByDraw.of_runs(outcomes(i), self.draws).variance
                part = for_all_draws(part, variance, self.draws, self._offered, level)
            found.append(part)
        return Estimate(*np.swapaxes(found, 0, 1))

    def _ensemble(self, changes: Iterable[int], look: int) -> Ensemble:
        """The runs of these changes, as far as a look that all have reached."""
        outcomes = [Outcomes.joined(self._blocks[i][: look + 1]) for i in changes]
        return dataclasses.replace(self._latest, runs=int(self.looks[look]), outcomes=outcomes)

    def _level(self, look: int, confidence: float, rivals: int = 1) -> float:
        """The confidence needed at one look, for `confidence` to hold over all of them."""
        earlier = len(self.looks) - 1
        if not earlier:
            return confidence
        last = min(_LAST_SHARE, 2 / rivals)
        share = last if look == earlier else (1 - last) / earlier
        return 1 - share * (1 - confidence)


def _draws_to_use(study: Study, looks: Sequence[int]) -> int:
    affordable = _MOST_PATCHES // (len(study.changes) * len(study.landscape.names))
    if len(study.changes) > 1:
        affordable = min(affordable, looks[-1] // _RUNS_FOR_AN_EFFECT)
    most = min(max(affordable, _FEWEST_DRAWS), looks[0] // _RUNS_OF_A_DRAW)
    most = min(max(most, 2), len(study.draws))
    # A number that divides the runs leaves them as they were asked for.
    return min(range(most, most // 2, -1), key=lambda draws: (draws == 1, -looks[0] % draws))


def _interleaved(draws: Sequence[Outcomes]) -> Outcomes:
    """The runs of several draws as one set, which takes a run from each in turn."""
    stacked = (np.stack(field, axis=-1) for field in zip(*draws, strict=True))
    return Outcomes(*(x.reshape(*x.shape[:-2], x.shape[-2] * x.shape[-1]) for x in stacked))
