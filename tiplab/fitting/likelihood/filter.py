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
from tiplab.fitting.likelihood.first_number import FirstNumber, averaged_over_prior
from tiplab.fitting.likelihood.forward import AsNormal, OnChain, Update, forward
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.schedule import Schedule, normal_rows, schedule_for
from tiplab.fitting.likelihood.surveys import Surveys
from tipmodel import Counts, Flags, Floats

#: What stops one way of following the states, so that another must be tried.
TOO_MUCH = (TooCostlyError, tipsolve.TooLargeError)
_SECONDS_A_NORMAL_GAP = 1e-4  # as measured
_BYTES_A_STATE = 4 * 8  # for each row of a round: four arrays of floats are held at once


class Choice(NamedTuple):
    """A grid, the log-likelihood on it, and the error that was measured for that grid."""

    grid: Grid
    value: float
    error: float = 0.0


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
        return next(self._passes(grid, math.inf, [self.prior]))

    def seconds(self, grid: Grid, budget: float = math.inf) -> float:
        """The time that one pass takes, as estimated without making it."""
        schedule = self._schedule(grid)
        normal = (len(schedule.rounds) - schedule.calls) * _SECONDS_A_NORMAL_GAP
        transitions = self.transitions(grid, budget)
        return normal if transitions is None else normal + transitions.seconds

    def transitions(self, grid: Grid, budget: float = math.inf) -> Transitions | None:
        """exp(QΔt) on the grid, or None if the normal approximation takes every gap."""
        self.surveys.require_possible(self.model, self.observation)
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
    ) -> Iterator[Iterator[Update]]:
        """One run of the forward algorithm for each prior. They share their matrices."""
        rounds = self._schedule(grid).rounds
        transitions = self.transitions(grid, budget)
        lattice = np.zeros(0)
        if transitions is not None:
            size = transitions.size
            tipsolve.require_memory(size, _BYTES_A_STATE * size * len(rounds[0].rows))
            lattice = transitions.axes[0]
            emissions = Emissions(self, grid)
        equations = self._equations(grid) if grid.normal_from < math.inf else None
        for prior in priors:
            chain = normal = None
            if transitions is not None:
                start = functools.partial(emissions.given_alone, prior=prior)
                chain = OnChain(lattice, start, emissions.of, transitions.advance)
            if equations is not None:
                counts = self.surveys.counts[:, 0].tolist()
                normal = AsNormal(lattice, counts, self.observation, prior, equations)
            yield forward(rounds, chain, normal)

    def _equations(self, grid: Grid) -> MomentEquations:
        if not is_smooth(self.model):
            raise TooCostlyError(
                "the counts are followed by a normal approximation, which allows no hazard but "
                "Noise. Give the model the same hazards at all values of its parameters."
            )
        low, high = np.array([grid.normal_from, self.surveys.most[0]]) / self.observation.detection
        return MomentEquations(self.model, low, high, grid.halvings)


class Emissions:
    """P(y | n) for each survey, on the states of a grid, ordered as the rows of the generator."""

    def __init__(self, likelihood: Likelihood, grid: Grid) -> None:
        model = likelihood.model
        self._axes = grid.within(model).axes
        self._conditions = model.events.joint_start() if model.events.environments else np.ones(1)
        # For each patch, a table with a column for each different count, and each row's column.
        counts, self._columns = zip(*likelihood.surveys.distinct_counts, strict=True)
        self._tables = list(map(likelihood.observation.chances, counts, self._axes))
        if grid.stop_at_cap:  # a path that has met the cap gives no survey
            for table, top in zip(self._tables, cut_off(model, self._axes), strict=True):
                table[top] = 0

    def of(self, rows: Counts) -> Floats:
        """A column for each of these surveys. It is the same in every environment."""
        chances = self._given_numbers(rows)
        conditions = len(self._conditions)
        return chances if conditions == 1 else np.tile(chances, (conditions, 1))

    def given_alone(self, rows: Counts, prior: FirstNumber) -> Floats:
        """The distribution of the state, given each of these surveys and nothing earlier."""
        weights = prior.on(self._axes[0])
        for axis in self._axes[1:]:
            weights = np.outer(weights, prior.on(axis)).ravel()
        posterior = self._given_numbers(rows) * weights[:, None]
        posterior /= np.maximum(posterior.sum(axis=0), SMALLEST)
        return (self._conditions[:, None, None] * posterior).reshape(-1, len(rows))

    def _given_numbers(self, rows: Counts) -> Floats:
        """P(y | n) for each combination of numbers. The patches are counted independently."""
        chances = self._tables[0][:, self._columns[0][rows]]
        for table, columns in zip(self._tables[1:], self._columns[1:], strict=True):
            chances = (chances[:, None] * table[:, columns[rows]]).reshape(-1, len(rows))
        return chances
