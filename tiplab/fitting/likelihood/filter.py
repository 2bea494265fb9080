"""The likelihood of counts, with the states that it needs and the error that it has.

`forward` holds the algorithm. This module chooses the `Grid` that it runs on. Every count up to a
cap is followed if that is affordable, and the cap rises until, given the counts, it is very
unlikely to have been met. Otherwise a lone patch is followed by a normal law or on a coarse
lattice, whichever measures the smaller error.

`Likelihood.terms` is one pass on a given grid, which is all that a step of a search needs. A search
gets its grid from `first_grid`, and checks it with `settled`. `best` chooses a grid afresh for one
model, and `value` adds the notes.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import tipcore as tc
import tipsolve
from tiplab.dynamics.grids import Grid, coarse_grid, litters, local_scales
from tiplab.dynamics.transitions import (
    SMALLEST,
    TooCostlyError,
    Transitions,
    cut_off,
    require_affordable,
)
from tiplab.fitting.likelihood.forward import (
    Emissions,
    Schedule,
    Update,
    averaged_over_prior,
    forward,
    forward_by_size,
)
from tiplab.fitting.likelihood.gaussian import LARGE, MomentEquations, is_smooth
from tiplab.fitting.likelihood.impossible import no_chance, require_possible
from tiplab.fitting.likelihood.observation import FirstNumber, Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tipmodel import Flags, Floats
from tipmodel.lattice import widths

#: What stops one way of following the states, so that another must be tried.
TOO_MUCH = (TooCostlyError, tipsolve.TooLargeError)
_SPACING = 0.16  # of a first lattice away from the counts, where little of the likelihood lies
_MOST_HALVINGS = 5  # of a first lattice: by then only the smallest are still affordable
_SECONDS_A_NORMAL_GAP = 1e-4  # as measured
_CAP_TOLERANCE = 1e-10  # of the log-likelihood: how far a cap may move it
_HARDLY_MET = 1e-8  # a path that meets a cap is still followed nearly rightly, so this is ample
_ROUNDING = 1e-12  # of one term
_STALLED = 0.8  # halving should at least halve the error, so one that keeps this share is the last
_SEARCH_SLACK = 4  # times its first budget, before a search that began exact turns to a coarse grid
_USELESS_ERROR = 2  # as much as a 95% interval allows the log-likelihood to fall, so it is refused
_NOTED_ERROR = 0.1  # a smaller one changes no interval or comparison of models
_CAP_MATTERS = 1e-3  # a change that would show in the printed log-likelihood
_MOST_RISE = 10  # of the log count over the highest seen, so that wild noise keeps a lattice small
_HEADROOM = 10  # animals, since among a few a rise in the log means little


class Effort(NamedTuple):
    """The seconds that one pass may take, exact and coarse, and an error that is small enough."""

    exact: float
    exact_with_noise: float
    coarse: float
    error: float


# A search makes hundreds of passes, and an error of 0.1 hardly moves the end of an interval. With
# noise or count error a coarse grid does well, so less is spent on avoiding one.
_SEARCH = Effort(exact=0.15, exact_with_noise=0.01, coarse=0.02, error=0.1)
#: For the laws of the counts, which an error in the sum of all their logarithms hardly changes.
FOR_LAWS = Effort(exact=3.0, exact_with_noise=0.1, coarse=0.02, error=0.1)
_FINAL = Effort(exact=3.0, exact_with_noise=0.5, coarse=1.0, error=0.01)


class LogLikelihood(float):
    """A number, with the measured `error` of its grid (0 if exact) and any `notes` against it."""

    error: float = 0.0
    notes: tuple[str, ...] = ()


class Evaluation(NamedTuple):
    """The log chance of each row on one grid, and the error of their sum."""

    grid: Grid
    terms: Floats
    error: float


class Likelihood:
    """The likelihood of one set of surveys, under any model of their patches. It never changes.

    `first_counts` are those from which the law of a first number is learned. By default they are
    the surveys' own.
    """

    def __init__(self, surveys: Surveys, first_counts: Floats | None = None) -> None:
        self.surveys, counts = surveys, surveys.counts
        self.first_counts = counts[surveys.first, 0] if first_counts is None else first_counts
        self.most = np.nanmax(counts, axis=0).astype(int).tolist()
        # What every pass shares: each patch's different counts, and the order of the rows.
        self._distinct = [np.unique(patch, return_inverse=True) for patch in counts.T]
        self._schedules = {hidden: Schedule.of(surveys, hidden) for hidden in (False, True)}
        self._gaps = gaps = self._schedules[True].gaps
        self._repeats = np.flatnonzero((gaps == 0) & ~surveys.first)
        self.usual_gap = (
            float(np.sort(gaps[gaps > 0])[(gaps > 0).sum() // 2]) if gaps.any() else 1.0
        )

    def only(self, rows: Any) -> "Likelihood":
        """That of one series, which keeps what the others say of its first number."""
        return Likelihood(self.surveys.only(rows), self.first_counts)

    # ---- One pass on a given grid

    def updates(
        self, model: tc.Model, observation: Observation, grid: Grid, budget: float = math.inf
    ) -> Iterator[Update]:
        """The forward algorithm, with its laws before and after each survey."""
        prior = FirstNumber.of(self.first_counts, observation)
        return self._passes(model, observation, grid, budget, [prior])[0]

    def terms(
        self, model: tc.Model, observation: Observation, grid: Grid, budget: float = math.inf
    ) -> Floats:
        """The log of each row's chance, given those before. On a chain none is below ln SMALLEST.

        Raises TooCostlyError if that would take more than `budget` seconds.
        """
        return self._evaluated(model, observation, grid, budget).terms

    def cost(self, model: tc.Model, observation: Observation, grid: Grid) -> float:
        """The seconds that `terms` takes, as estimated from sizes alone."""
        normal = float(self._by_normal_law(grid).sum()) * _SECONDS_A_NORMAL_GAP
        chain = self._chain(model, observation, grid, math.inf)
        return normal + (0 if chain is None else chain.seconds)

    def emissions(self, axes: list[Floats], observation: Observation) -> Emissions:
        """The chance of each survey from each state on these axes."""
        return Emissions(self._distinct, axes, observation)

    def _by_normal_law(self, grid: Grid) -> Flags:
        """The rows that a normal law leads to."""
        enough = self.surveys.counts[:, 0] >= grid.normal_from
        return enough & np.roll(enough, 1) & ~self.surveys.first

    def _schedule(self, model: tc.Model, observation: Observation) -> Schedule:
        return self._schedules[observation.hides or bool(model.events.environments)]

    def _chain(
        self, model: tc.Model, observation: Observation, grid: Grid, budget: float
    ) -> Transitions | None:
        """The transitions over the gaps that no normal law takes, if there are any."""
        require_possible(self.surveys, self.most, self._repeats, model, observation)
        grid, schedule = grid.within(model), self._schedule(model, observation)
        gaps, calls = schedule.carried, len(schedule.rounds)
        if grid.exact:
            require_affordable(model, [cap + 1 for cap in grid.caps], len(gaps), budget)
        elif not grid.counts:
            return None
        elif math.isfinite(grid.normal_from):
            gaps = self._gaps[~self._by_normal_law(grid)]
        return Transitions(
            model,
            grid.axes,
            gaps,
            calls,
            step=grid.step,
            stop_at_cap=grid.stop_at_cap,
            budget=budget,
        )

    def _passes(
        self,
        model: tc.Model,
        observation: Observation,
        grid: Grid,
        budget: float,
        priors: list[FirstNumber],
    ) -> list[Iterator[Update]]:
        """One run of the forward algorithm for each prior. They share their matrices."""
        chain = self._chain(model, observation, grid, budget)
        on_chain = None if chain is None else (chain, self.emissions(list(chain.axes), observation))
        if on_chain and grid.stop_at_cap:
            on_chain[1].rule_out(cut_off(model, on_chain[0].axes))
        if on_chain and math.isinf(grid.normal_from):
            return [forward(self._schedule(model, observation), *on_chain, each) for each in priors]
        if not is_smooth(model):
            raise TooCostlyError(
                "a normal law was chosen for a model that had no hazard but noise."
            )
        sizes = np.array([grid.normal_from, self.most[0]]) / observation.detection
        equations = MomentEquations(model, sizes[0], sizes[1], grid.halvings)
        return [
            forward_by_size(
                self.surveys, observation, each, self._by_normal_law(grid), equations, on_chain
            )
            for each in priors
        ]

    def _evaluated(
        self, model: tc.Model, observation: Observation, grid: Grid, budget: float
    ) -> Evaluation:
        """The terms, with the error that the normal law alone reports."""
        prior = FirstNumber.of(self.first_counts, observation)
        priors = [prior, prior.shifted(-1), prior.shifted(1)] if prior.doubt else [prior]
        terms, squares = np.zeros((len(priors), len(self._gaps))), 0.0
        for i, steps in enumerate(self._passes(model, observation, grid, budget, priors)):
            for step in steps:
                terms[i, step.rows] = step.logs
                squares += step.error**2 / len(priors)
        if not observation.hides and len(model.patches) == 1:
            terms[:, self._repeats] = 0  # a perfect count, made again, is certain
        # The rows' errors have either sign, so they add as squares. Twice that covers their sum.
        found = averaged_over_prior(*terms) if prior.doubt else terms[0]
        return Evaluation(grid, found, 2 * math.sqrt(squares))

    # ---- Choosing the grid

    def roomy(self, model: tc.Model, observation: Observation) -> tc.Model:
        """The model, with automatic caps raised to cover all that the counts suggest."""
        return model.covering([math.ceil(most / observation.detection) for most in self.most])

    def first_caps(self, model: tc.Model, observation: Observation) -> Grid:
        """The most animals that the counts suggest, with two standard deviations to spare."""
        room = math.exp(2 * observation.count_error) / observation.detection
        pairs = zip(self.most, litters(model), strict=True)
        return Grid(tuple(int((n + 2 * math.sqrt(n) + 3) * room) + jump for n, jump in pairs))

    def first_grid(self, model: tc.Model, observation: Observation) -> Grid:
        """A grid on which to begin a search."""
        grid = self.first_caps(model, observation)
        try:
            self._chain(model, observation, grid, _exact_budget(model, observation, _SEARCH))
        except TOO_MUCH:
            if len(model.patches) > 1:
                raise
            return self._coarse_grids(model, observation)[0]
        return grid

    def settled(
        self,
        model: tc.Model,
        observation: Observation,
        grid: Grid,
        tolerance: float = _CAP_TOLERANCE,
        budget: float = math.inf,
    ) -> tuple[Grid, Floats]:
        """A grid that is good enough to search near this model, and the terms there.

        It is the one given, unless a higher cap changes the terms by more than `tolerance`, or a
        coarse grid has a large error that another would halve.
        """
        if grid.exact:
            try:
                allowed = min(budget, _SEARCH_SLACK * _exact_budget(model, observation, _SEARCH))
                return self._under_raised_caps(model, observation, grid, tolerance, allowed)[:2]
            except TOO_MUCH:
                if len(model.patches) > 1 or allowed == budget:
                    raise
                return self._best_coarse(model, observation, _SEARCH)[:2]
        now = self._with_refinement(model, observation, grid)[0]
        if now.error > _SEARCH.error:
            best = self._best_coarse(model, observation, _SEARCH)
            now = best if best.error < now.error / 2 else now
        return now[:2]

    def best(
        self, model: tc.Model, observation: Observation, effort: Effort | None = None
    ) -> Evaluation:
        """The terms as precisely as the `effort` allows, which by default is a few seconds."""
        effort = effort or _FINAL
        try:
            budget = _exact_budget(model, observation, effort)
            return self._under_raised_caps(
                model, observation, self.first_caps(model, observation), _CAP_TOLERANCE, budget
            )
        except TOO_MUCH:
            if len(model.patches) > 1:
                raise
        return self._best_coarse(model, observation, effort)

    def _under_raised_caps(
        self, model: tc.Model, observation: Observation, grid: Grid, tolerance: float, budget: float
    ) -> Evaluation:
        """Caps that give the same terms as higher ones which are hardly met, and those terms.

        Agreement alone would prove nothing: two low caps both make a distant extinction certain.
        """
        tolerance += _ROUNDING * len(self._gaps)
        terms = self.terms(model, observation, grid, budget)
        while (wider := grid.wider(model)).within(model) != grid.within(model):
            before, terms = terms, self.terms(model, observation, wider, 2 * budget)
            if abs(terms - before).sum() < tolerance:
                higher = Evaluation(wider, terms, 0.0)
                if self._meeting_cap(model, observation, higher) < max(tolerance, _HARDLY_MET):
                    break
            grid = wider
        return Evaluation(grid, terms, 0.0)

    def _meeting_cap(self, model: tc.Model, observation: Observation, found: Evaluation) -> float:
        """The log-likelihood that is due to paths which meet the grid's cap.

        When it is small, it is the probability of such a path, given the counts.
        """
        clear_of_cap = self.terms(model, observation, found.grid.stopping())
        return float(abs(found.terms - clear_of_cap).sum())

    def _coarse_grids(self, model: tc.Model, observation: Observation) -> list[Grid]:
        """The normal law for all the gaps that it can take, then for fewer, and then for none."""
        lattice = self._lattice(model, observation, ~self.surveys.first)
        if not is_smooth(model) or (not model.auto_cap and lattice.caps == model.cap):
            return [lattice]
        grids: dict[int, Grid] = {}
        for least in (LARGE, 10 * LARGE):
            grid = Grid(lattice.caps, normal_from=least)
            large = self._by_normal_law(grid)
            if large.any() and (small := ~large & ~self.surveys.first).any():
                grid = dataclasses.replace(
                    self._lattice(model, observation, small), normal_from=least
                )
            grids.setdefault(int(large.sum()), grid)
        return [*(grid for gaps, grid in grids.items() if gaps), lattice]

    def _lattice(self, model: tc.Model, observation: Observation, rows: Flags) -> Grid:
        """One for the gaps that end in these rows, with room for four standard deviations above."""
        counts = self.surveys.counts[rows | np.roll(rows, -1), 0]
        low, high = (np.array([counts.min(), counts.max()]) + 1) / observation.detection
        roomy = high if model.auto_cap else min(high, model.cap[0])
        sd = local_scales(model, np.array([roomy]), float(self._gaps.max()))[0][0] / roomy
        reach = math.hypot(sd, math.sqrt(observation.log_variance(high * observation.detection)))
        top = high * math.exp(min(4 * reach, _MOST_RISE)) + _HEADROOM + litters(model)[0]
        return coarse_grid(model, min(low, roomy), roomy, top, self.usual_gap, _SPACING)

    def _with_refinement(
        self, model: tc.Model, observation: Observation, grid: Grid, known: Evaluation | None = None
    ) -> tuple[Evaluation, Evaluation]:
        """A coarse grid and its refinement, each with the difference between them as its error.

        For the refinement that is cautious, since the error falls as the spacing or its square.
        """
        rough = known or self._evaluated(model, observation, grid, math.inf)
        fine = self._evaluated(model, observation, grid.refined(), math.inf)
        changes = fine.terms - rough.terms
        error = max(abs(float(changes.sum())), float(np.linalg.norm(changes))) + fine.error
        errors = [
            error if self._resolves(model, observation, x) else math.inf for x in (rough, fine)
        ]
        return rough._replace(error=errors[0]), fine._replace(error=errors[1])

    def _resolves(self, model: tc.Model, observation: Observation, found: Evaluation) -> bool:
        """Whether a lattice is finer than chance at the counts. If not, halving proves nothing."""
        rows = ~self._by_normal_law(found.grid) & ~self.surveys.first
        if not rows.any():
            return True
        axis = found.grid.within(model).axes[0]
        seen = self.surveys.counts[rows, 0] + 1
        sizes = np.minimum(seen / observation.detection, axis[-1])
        chance = local_scales(model, sizes, self.usual_gap)[0]
        spread = np.hypot(chance, sizes * np.sqrt(observation.log_variance(seen)))
        return bool((np.interp(sizes, axis, widths(axis)) <= np.maximum(spread, 2)).all())

    def _best_coarse(self, model: tc.Model, observation: Observation, effort: Effort) -> Evaluation:
        """The first coarse grid that is good enough, or else the one with the least error."""
        found: list[Evaluation] = []
        for grid in self._coarse_grids(model, observation):
            with contextlib.suppress(*TOO_MUCH) if found else contextlib.nullcontext():
                for rough, fine in self._refinements(model, observation, grid, effort.coarse):
                    # A search takes the cheaper of the two, if it may.
                    found += [rough, fine] if effort is _SEARCH else [fine]
                    for each in found:
                        if each.error <= effort.error and not self._underflowed(each).any():
                            return each
        return min(found, key=lambda each: (self._underflowed(each).any(), each.error))

    def _refinements(
        self, model: tc.Model, observation: Observation, grid: Grid, budget: float
    ) -> Iterator[tuple[Evaluation, Evaluation]]:
        """Ever finer pairs of grids, for as long as they are affordable and their errors fall."""
        known, last_error = None, math.inf
        while True:
            rough, known = self._with_refinement(model, observation, grid, known)
            yield rough, known
            grid = known.grid
            if known.error > _STALLED * last_error or grid.halvings == _MOST_HALVINGS:
                return
            last_error = known.error
            try:
                self._chain(model, observation, grid.refined(), budget)
            except TOO_MUCH:
                return

    # ---- The value, and what is said of it

    def value(self, model: tc.Model, observation: Observation) -> LogLikelihood:
        """The log-likelihood, with its error, and notes if that is large or the cap affects it."""
        found = self.best(model, observation)
        if (lost := self._underflowed(found)).any():
            raise self._refusal(model, observation, found.grid, int(lost.argmax()))
        value = LogLikelihood(found.terms.sum())
        if found.grid.counts:
            found = found._replace(error=found.error + self._meeting_cap(model, observation, found))
        if found.error > _USELESS_ERROR:
            raise TooCostlyError(
                f"counts of up to {self.most[0]:,} are too many to follow one by one, and no "
                "coarse method is accurate for this model. That happens when chance is slight "
                "beside catastrophes, environments or a ceiling, or when the counts are far from "
                "what the model expects. Add Noise, or a count_error."
            )
        value.error = found.error
        value.notes = (*_coarse_notes(found), *self.cap_notes(model, observation, found.grid))
        return value

    def _underflowed(self, found: Evaluation) -> Flags:
        """The rows whose chance on a chain was too small to compute."""
        return (found.terms <= math.log(SMALLEST) + 1e-9) & ~self._by_normal_law(found.grid)

    def cap_notes(
        self, model: tc.Model, observation: Observation, grid: Grid, least: float = _CAP_MATTERS
    ) -> list[str]:
        """Whether more room than the model's own cap changes the log-likelihood by `least`."""
        if model.auto_cap or all(np.less(grid.caps, model.cap)):
            return []
        grid = grid.within(model)
        roomy = grid.wider(model) if grid.exact else grid.higher()
        try:
            more = self.terms(model.changed(cap=roomy.caps), observation, roomy).sum()
        except ValueError:  # the user's own reaction ends at the cap, which is part of the model
            return []
        if abs(change := more - self.terms(model, observation, grid).sum()) < least:
            return []
        caps = [", ".join(map(str, each)) for each in (model.cap, map(max, roomy.caps, model.cap))]
        return [
            f"The cap affects the likelihood: raising it from {caps[0]} to {caps[1]} changes the "
            f"log-likelihood by {change:+.3g}. Raise it, unless it is meant as a real limit."
        ]

    def _refusal(
        self, model: tc.Model, observation: Observation, grid: Grid, row: int
    ) -> ValueError:
        """Why a row has no chance: no path leads there, or the chance has underflowed."""
        chain = self._chain(model, observation, grid, math.inf)
        assert chain is not None
        weights = self.emissions(list(chain.axes), observation).weights(np.array([row - 1, row]))
        was, now = np.tile(weights, (len(chain.conditions), 1)).T
        for step in self.updates(model, observation, grid):
            if row - 1 in step.rows and isinstance(step.after, np.ndarray):
                was = step.after[:, step.rows == row - 1][:, 0]
        return no_chance(self.surveys, row, reachable=bool(now[chain.reachable(was)].any()))


def _exact_budget(model: tc.Model, observation: Observation, effort: Effort) -> float:
    """The seconds that a pass over every count may take, before a coarse grid is preferred."""
    if len(model.patches) > 1:
        return math.inf  # there is no other way
    noisy = observation.count_error or any(isinstance(h, tc.Noise) for h in model.hazards)
    return effort.exact_with_noise if noisy else effort.exact


def _coarse_notes(found: Evaluation) -> list[str]:
    note = (
        f"The counts are too large to follow exactly, and the log-likelihood has a measured error "
        f"of {found.error:.1g}. Allow for twice that in a difference of AIC."
    )
    return [note] if found.error > _NOTED_ERROR else []
