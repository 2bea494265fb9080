"""The likelihood of some surveys under one model, on whichever grid of states it is given.

This module sets up the forward algorithm and runs it. It does not judge the grid: `choice` does.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import tipcore as tc
import tipsolve
from tiplab.dynamics.grids import Grid
from tiplab.dynamics.normal import MomentEquations, is_smooth
from tiplab.dynamics.transitions import (
    SMALLEST,
    TooCostlyError,
    Transitions,
    cut_off,
    require_affordable,
)
from tiplab.estimate import Measured
from tiplab.fitting.likelihood.emissions import Emissions
from tiplab.fitting.likelihood.first_number import FirstNumber, averaged_over_prior
from tiplab.fitting.likelihood.forward import AsNormal, OnChain, Update, forward
from tiplab.fitting.likelihood.impossible import require_possible
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.schedule import Schedule, normal_rows, schedule_for
from tiplab.fitting.likelihood.surveys import Surveys
from tipmodel import Flags, Floats

#: What stops one way of following the states, so that another must be tried.
TOO_MUCH = (TooCostlyError, tipsolve.TooLargeError)
_SECONDS_A_NORMAL_GAP = 1e-4  # as measured
_BYTES_A_STATE = 4 * 8  # for each row of a round: four arrays of floats are held at once


class Choice(NamedTuple):
    """A grid, and the log-likelihood on it with the error that was measured for that grid."""

    grid: Grid
    value: Measured


class Likelihood:
    """The likelihood of the `surveys`, if the animals follow the `model` and are so counted.

    Making one costs next to nothing. It remembers its result on each grid, since choosing a grid
    compares each with the next. A `budget` is the most seconds that a pass may take, as estimated
    from sizes alone. A pass that would take longer raises one of `TOO_MUCH` before it begins.
    """

    def __init__(self, surveys: Surveys, model: tc.Model, observation: Observation) -> None:
        self.surveys = surveys
        self.model = model
        self.observation = observation
        self.prior = FirstNumber.of(surveys.first_counts, observation)
        self._results: dict[Grid, tuple[Floats, Floats]] = {}

    @property
    def hidden(self) -> bool:
        """Whether even a count of every patch leaves the state unknown."""
        return self.observation.hides or bool(self.model.events.environments)

    def covering_model(self) -> tc.Model:
        """The model, with automatic caps raised to cover all that the counts suggest."""
        detection = self.observation.detection
        return self.model.covering([math.ceil(most / detection) for most in self.surveys.most])

    def terms(self, grid: Grid, budget: float = math.inf) -> Floats:
        """The log of each row's chance, given those before. The log-likelihood is their sum."""
        return self._terms_and_errors(grid, budget)[0]

    def normal_error(self, grid: Grid) -> float:
        """The error in the sum of the terms that is due to the normal approximation.

        The rows' errors have either sign, so they add as squares. Twice that covers their sum.
        """
        return 2 * float(np.linalg.norm(self._terms_and_errors(grid, math.inf)[1]))

    def underflowed(self, grid: Grid) -> Flags:
        """The rows whose chance on a chain was too small to compute."""
        at_floor = self.terms(grid) <= math.log(SMALLEST) + 1e-9
        return at_floor & ~normal_rows(self.surveys, grid.normal_from)

    def updates(self, grid: Grid) -> Iterator[Update]:
        """The forward algorithm, with its distributions before and after each survey."""
        return self._passes(grid, math.inf, [self.prior])[0]

    def seconds(self, grid: Grid, budget: float = math.inf) -> float:
        """The time that one pass takes, as estimated without making it."""
        schedule = self._schedule(grid)
        normal = (len(schedule.rounds) - schedule.calls) * _SECONDS_A_NORMAL_GAP
        transitions = self.transitions(grid, budget)
        return normal if transitions is None else normal + transitions.seconds

    def transitions(self, grid: Grid, budget: float = math.inf) -> Transitions | None:
        """exp(QΔt) on the grid, or None if the normal approximation takes every gap."""
        require_possible(self.surveys, self.model, self.observation)
        grid = grid.within(self.model)
        schedule = self._schedule(grid)
        if grid.exact:  # before the axes are made, which may be too long to hold
            shape = [cap + 1 for cap in grid.caps]
            require_affordable(self.model, shape, len(schedule.gaps), budget)
        elif not grid.counts:
            return None
        return Transitions(
            self.model,
            grid.axes,
            schedule.gaps,
            schedule.calls,
            step=grid.step,
            stop_at_cap=grid.stop_at_cap,
            budget=budget,
        )

    def _schedule(self, grid: Grid) -> Schedule:
        return schedule_for(self.surveys, self.hidden, grid.normal_from)

    def _terms_and_errors(self, grid: Grid, budget: float) -> tuple[Floats, Floats]:
        """Each row's term, and the error that the normal approximation gives it."""
        if grid in self._results:
            return self._results[grid]
        priors = self.prior.with_neighbours()
        terms, errors = np.zeros((2, len(priors), len(self.surveys.times)))
        for i, updates in enumerate(self._passes(grid, budget, priors)):
            for update in updates:
                terms[i, update.rows] = update.log_chances
                if update.error:
                    errors[i, update.rows] = update.error
        if not self.observation.hides and len(self.model.patches) == 1:
            repeats = self.surveys.repeats  # a perfect count, made again, is certain
            terms[:, repeats] = errors[:, repeats] = 0
        if len(priors) == 1:
            self._results[grid] = terms[0], errors[0]
        else:
            self._results[grid] = averaged_over_prior(*terms), np.sqrt((errors**2).mean(axis=0))
        return self._results[grid]

    def _passes(
        self, grid: Grid, budget: float, priors: list[FirstNumber]
    ) -> list[Iterator[Update]]:
        """One run of the forward algorithm for each prior. They share their matrices."""
        rounds = self._schedule(grid).rounds
        transitions = self.transitions(grid, budget)
        if transitions is None:
            normals = self._as_normal(grid, np.zeros(0), priors)
            return [forward(rounds, None, normal) for normal in normals]

        size = transitions.size
        tipsolve.require_memory(size, _BYTES_A_STATE * size * len(rounds[0].rows))
        chains = self._on_chain(grid, transitions, priors)
        if math.isinf(grid.normal_from):
            return [forward(rounds, chain) for chain in chains]
        normals = self._as_normal(grid, transitions.axes[0], priors)
        return [forward(rounds, *methods) for methods in zip(chains, normals, strict=True)]

    def _on_chain(
        self, grid: Grid, transitions: Transitions, priors: list[FirstNumber]
    ) -> list[OnChain]:
        axes = transitions.axes
        emissions = Emissions(self.surveys, self.observation, axes, transitions.conditions)
        if grid.stop_at_cap:
            emissions.rule_out(cut_off(self.model, axes))
        starts = [functools.partial(emissions.given_alone, prior=prior) for prior in priors]
        return [OnChain(axes[0], start, transitions.advance, emissions.of) for start in starts]

    def _as_normal(self, grid: Grid, lattice: Floats, priors: list[FirstNumber]) -> list[AsNormal]:
        if not is_smooth(self.model):
            raise TooCostlyError(
                "the counts are followed by a normal approximation, which allows no hazard but "
                "Noise. Give the model the same hazards at all values of its parameters."
            )
        low, high = np.array([grid.normal_from, self.surveys.most[0]]) / self.observation.detection
        equations = MomentEquations(self.model, low, high, grid.halvings)
        counts = self.surveys.counts[:, 0].tolist()
        return [AsNormal(lattice, counts, self.observation, prior, equations) for prior in priors]
