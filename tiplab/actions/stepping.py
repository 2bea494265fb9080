"""Simulation in steps of time, at a cost that does not grow with the number of events.

A patch of several hundred animals has thousands of births and deaths in a lifetime, too many
to follow one by one for every action. Here each patch jumps a whole step at once, by its exact
transition probabilities, and then animals cross each link. The links are taken forwards and
backwards in turn, with a half step at each end (Strang splitting). The only error comes from
taking turns: it is zero without links, and shrinks as the square of the step.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

import tipcore as tc
from tiplab.actions.kernels import Floats, Lottery, leavers, squared, transitions

LARGEST_CAP = 5_000
MOST_STEPS = 200_000


def longest_step(models: Sequence[tc.Model], horizon: float) -> float:
    """A step in which a lone animal seldom breeds or dies, and few animals leave a patch."""
    turnover = max(max(p.b * p.birth, p.death) for model in models for p in model.patches)
    leaving = max(sum(row) for model in models for row in model.dispersal)
    return 1 / max(4 * turnover, 12 * leaving, 20 / horizon)


def crowded_step(models: Sequence[tc.Model]) -> float:
    """A step in which a patch seldom has two arrivals, so that a full one refuses fairly."""
    arrivals = max(float((np.array(model.cap) @ model.dispersal).max()) for model in models)
    return 0.25 / arrivals


class Stepper:
    """Runs models to one horizon, all with the same random numbers for each patch and link.

    Attributes
    ----------
    times : array
        When extinction is looked for, from 0 to the horizon.
    """

    def __init__(self, horizon: float, longest: float, seed: int) -> None:
        if horizon / longest > MOST_STEPS:
            raise ValueError(
                f"simulating to time {horizon:g} would take {horizon / longest:.3g} steps, and "
                f"the limit is {MOST_STEPS:,}. Check that the rates and the horizon share one "
                'unit of time, then shorten the horizon or try method="exact".'
            )
        self._steps = 2 * math.ceil(horizon / longest / 2)
        self._seed = seed
        self.step = step = horizon / self._steps
        self.times = np.concatenate([[0], (np.arange(self._steps) + 0.5) * step, [horizon]])

        @cache
        def within(patch: tc.Patch, cap: int) -> tuple[Lottery, Lottery]:
            half = transitions(patch, cap, step / 2)
            return Lottery(half), Lottery(squared(half))

        @cache
        def across(rate: float, cap: int) -> Lottery:
            return Lottery(leavers(rate, cap, step))

        self._within, self._across = within, across

    def _stream(self, source: int, destination: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, source, destination])

    def run(
        self, model: tc.Model, start: Sequence[int], runs: int
    ) -> tuple[NDArray[np.bool_], Floats, float]:
        """Which runs end extinct, how many are at each of `times`, and the share of moves
        that a full patch refused."""
        caps = model.cap
        patches = [
            (*self._within(patch, cap), self._stream(i, i))
            for i, (patch, cap) in enumerate(zip(model.patches, caps, strict=True))
        ]
        links = [
            (i, j, self._across(model.dispersal[i][j], caps[i]), self._stream(i, j))
            for i, j in np.argwhere(model.dispersal).tolist()
        ]
        counts = np.repeat(np.array(start, dtype=np.intp)[:, None], runs, axis=1)
        lost = np.full(len(self.times), float(runs))
        lost[0] = 0 if any(start) else runs
        moves = refused = 0
        for turn in range(self._steps + 1):
            for i, (half, whole, stream) in enumerate(patches):
                lottery = whole if 0 < turn < self._steps else half
                counts[i] = lottery.draw(counts[i], stream.random(runs))
            lost[turn + 1] = runs - np.count_nonzero(counts.any(axis=0))
            if turn == self._steps or lost[turn + 1] == runs:
                break
            for i, j, lottery, stream in links:
                moving = lottery.draw(counts[i], stream.random(runs))
                moves += int(moving.sum())
                counts[i] -= moving
                counts[j] += moving
                if counts[j].max() > caps[j]:
                    excess = np.maximum(counts[j] - caps[j], 0)
                    refused += int(excess.sum())
                    counts[i] += excess
                    counts[j] -= excess
            links.reverse()
        return counts.sum(axis=0) == 0, lost, refused / max(moves, 1)
