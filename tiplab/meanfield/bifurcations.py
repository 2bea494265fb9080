"""A bifurcation diagram: the steady states of any model along any parameter, and their folds."""

import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import tipcore as tc
import tipmodel
from tiplab._jobs import with_progress
from tiplab.meanfield.continuation import Curves, Point
from tiplab.meanfield.field import Field
from tiplab.meanfield.flow import checked_sizes, trajectory
from tiplab.meanfield.search import ContinuumError
from tiplab.meanfield.steady import steady_states
from tipmodel import Flags, Floats

_SEARCHES = 9  # values of the parameter at which branches are sought, if only the ends are given
_MOST_SEARCHES = 33
_CHECKS = 32  # further values at which the branches of one or two patches must hold every state
_MOST_ROUNDS = 8  # of tracing the branches again with the states that they missed. One is usual.
_NARROWEST = 1e-4  # of the range: so short a stretch between two bifurcations is not checked
_MOST_GUESSES = 81  # mixtures of the patches' own steady states: all those of four Allee patches
_MOST_POINTS = 20_000  # in a diagram, which is about a minute's work
_SAME = 1e-6  # the distance within which two steady states are one
_RUNAWAY = 100  # times the greatest size found by the searches: such a branch is going to infinity
_SETTLING = 1e3  # a path is followed for this many of the patches' slowest turnover times


@dataclass(frozen=True, eq=False)
class Branch:
    """One connected curve of steady states, as points in order along it.

    Attributes
    ----------
    parameter : array
    sizes : array
        With a row for each point and a column for each patch.
    stable : array of bool
    """

    parameter: Floats
    sizes: Floats
    stable: Flags


@dataclass(frozen=True)
class Fold:
    """A saddle-node bifurcation, where two steady states meet and vanish.

    Attributes
    ----------
    parameter : float
    sizes : tuple of float
    tipping : bool
        Whether one of the two is stable, so that a population can be there when it vanishes.
    """

    parameter: float
    sizes: tuple[float, ...]
    tipping: bool


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationDiagram:
    """What `bifurcation_diagram` returns. `tiplab.plots.bifurcations.diagram` draws it.

    Attributes
    ----------
    name : str
        Of the parameter.
    branches : tuple of Branch
    folds : tuple of Fold
        In ascending order of the parameter.
    patch_names : tuple or None
        The model's `names`.
    notes : tuple of str
        Where a branch runs to infinity or ends at a jump, and whether others may exist.
    """

    name: str
    branches: tuple[Branch, ...]
    folds: tuple[Fold, ...]
    patch_names: tuple[Hashable, ...] | None
    notes: tuple[str, ...]

    def to_frame(self) -> Any:
        """A DataFrame with a row for each point: branch, parameter, stable, and n1, n2, …."""
        import pandas as pd

        parts = [
            pd.DataFrame(
                {"branch": number, "parameter": branch.parameter, "stable": branch.stable}
                | {f"n{i}": column for i, column in enumerate(branch.sizes.T, start=1)}
            )
            for number, branch in enumerate(self.branches)
        ]
        frame = pd.concat(parts, ignore_index=True)
        frame.attrs["notes"] = list(self.notes)
        return frame

    def __repr__(self) -> str:
        lines = [f"Steady states along {self.name}, on {len(self.branches)} branch(es)"]
        for fold in self.folds:
            sizes = ", ".join(f"{size:.4g}" for size in fold.sizes)
            sizes = sizes if len(fold.sizes) <= 4 else f"a mean of {np.mean(fold.sizes):.4g}"
            kind = "tipping point" if fold.tipping else "fold of two unstable states"
            lines.append(f"  {kind} at {fold.parameter:.6g}, with {sizes} animals")
        if not self.folds:
            lines.append("  no fold")
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])


def bifurcation_diagram(
    build: Callable[[float], tc.Model],
    values: ArrayLike,
    *,
    name: str = "parameter",
    starts: ArrayLike | None = None,
    progress: bool = True,
) -> BifurcationDiagram:
    """The steady states of the mean field along a parameter, with their stability and folds.

    Steady states are sought at several values, and each is followed both ways by pseudo-arclength
    continuation. For one or two patches that search is `steady_states`. It is repeated at 32 more
    values, and between each two bifurcations, until the branches hold every state that it finds.
    So only a closed loop that lies wholly between two of those values can be missed. More patches
    can have up to 3ᵏ states. The search then starts from all full, all empty and, for a few
    patches, each mixture of their own states.

    Parameters
    ----------
    build : function
        Takes a value of the parameter and returns a `tipcore.Model`. It is called some hundreds
        of times, so a fixed cap is quicker than ``"auto"``.
    values : sequence of float
        The two ends of the range. Give more, and branches are sought at them too: at every one
        for one or two patches, and otherwise at up to 33.
    name : str
        What to call the parameter, in print and on a plot.
    starts : array of shape (..., patches), optional
        Further sizes from which to seek steady states, such as a row with one end empty.
    progress : bool
        Show a bar if it takes more than a few seconds.

    Returns
    -------
    BifurcationDiagram
        Its folds are located to about eight digits, or five where a branch meets a ceiling.
        Where branches cross, stability changes with no fold.

    Raises
    ------
    RuntimeError
        If the branches take more than 20,000 points.

    Examples
    --------
    >>> def hunted(rate):
    ...     return tc.Model([tc.Patch(0.51, 0.4, 1, 0.06, harvest=rate)], 0, cap=30)
    >>> bifurcation_diagram(hunted, (0, 1), name="harvest")
    Steady states along harvest, on 2 branch(es)
      tipping point at 0.51, with 10 animals
    """
    asked = _checked_values(values)
    searched = _searched_values(asked)
    build = _checked_builder(build, searched[0])
    first = build(searched[0])
    k = len(first.patches)
    given = np.zeros((0, k)) if starts is None else checked_sizes(first, "starts", starts)

    guesses = [
        np.append(sizes, p)
        for p in with_progress(searched.tolist(), len(searched), "value", progress)
        for sizes in _guesses(build(p), given.reshape(-1, k))
    ]
    unchecked = np.setdiff1d([*asked, *_spread(asked[0], asked[-1], _CHECKS)], searched)
    for _ in range(_MOST_ROUNDS):
        tops = np.max([np.zeros(k + 1), *guesses], axis=0)[:-1]
        curves = Curves(build, asked[0], asked[-1], np.where(tops > 0, tops, 1))
        tracer = _Tracer(curves, guesses, progress)
        missed = _missed(build, tracer, unchecked) if k <= 2 else []
        if not missed:
            break
        guesses += missed
        unchecked = np.array([])
    else:
        raise RuntimeError(
            f"the steady states near {name} = {missed[0][-1]:.6g} could not be joined into "
            "branches. Do the rates jump there? Give a range of values on one side of it."
        )
    if not tracer.branches:
        raise ValueError(
            f"no steady state was found for {name} from {searched[0]:g} to {searched[-1]:g}: "
            "growth may be unbounded. Add a carrying capacity, or give starts."
        )
    if k > 2:
        tracer.notes.append(
            f"With {k} patches there may be further branches, on which some patches are high and "
            "others low. Give starts to seek them."
        )
    folds = tuple(sorted(tracer.folds, key=lambda fold: fold.parameter))
    notes = tuple(dict.fromkeys(tracer.notes))
    return BifurcationDiagram(str(name), tuple(tracer.branches), folds, first.names, notes)


def _checked_values(values: Any) -> Floats:
    given = list(values) if np.iterable(values) else [values]
    if not all(map(tipmodel.is_finite_number, given)) or len(set(given)) < 2:
        raise ValueError(f"values is {values!r}: give the two ends of a range, such as (0, 1).")
    return np.unique(np.array(given, dtype=float))


def _searched_values(ordered: Floats) -> Floats:
    if len(ordered) < _SEARCHES:
        return np.union1d(ordered, _spread(ordered[0], ordered[-1], _SEARCHES - 2))
    chosen = np.linspace(0, len(ordered) - 1, _MOST_SEARCHES).round().astype(int)
    return np.unique(ordered[chosen])


def _spread(least: float, most: float, count: int) -> Floats:
    """So many values within a range, spaced by their logarithms if it spans a factor of 100."""
    # Uneven shares keep the searches off round numbers, where bifurcations tend to lie.
    shares = np.linspace(0, 1, count + 2)[1:-1] ** 1.1
    if 0 < 100 * least <= most:
        return np.asarray(least * (most / least) ** shares)
    return least + (most - least) * shares


def _missed(build: Callable[[float], tc.Model], tracer: "_Tracer", values: Floats) -> list[Floats]:
    """The steady states at each value where the branches hold too few of them.

    Besides `values`, it looks midway between each two places at which a branch ends or changes its
    stability, since that is where others begin. A stretch that has a seed is left out.
    """
    curves = tracer.curves
    marks = [curves.least, curves.most]
    for each in tracer.branches:
        marks += [*each.parameter[[0, -1]], *each.parameter[1:][np.diff(each.stable)]]
    edges = np.unique(marks)
    wide = np.diff(edges) > _NARROWEST * (curves.most - curves.least)
    unseeded = np.histogram(np.setdiff1d(tracer.seeded, edges), edges)[0] == 0
    middles = ((edges[:-1] + edges[1:]) / 2)[wide & unseeded]

    missed = []
    for p in np.union1d(values, middles):
        states = _isolated_states(build(p))
        crossings = sum(np.count_nonzero(np.diff(each.parameter > p)) for each in tracer.branches)
        if len(states) > crossings:
            missed += [np.append(sizes, p) for sizes in states]
    return missed


def _checked_builder(build: Any, first: float) -> Callable[[float], tc.Model]:
    if not callable(build):
        raise TypeError(
            f"build is of type {type(build).__name__}: give a function that takes the parameter "
            "and returns a Model, such as lambda D: model.changed(dispersal=D)."
        )
    k = len(tipmodel.checked_model(build(float(first))).patches)

    def checked(p: float) -> tc.Model:
        model = tipmodel.checked_model(build(float(p)))
        if len(model.patches) != k:
            raise ValueError(
                f"build gave {k} patches at {first:g} and {len(model.patches)} at {p:g}: "
                "their number must not change along the parameter."
            )
        return model

    return checked


def _guesses(model: tc.Model, starts: Floats) -> list[Floats]:
    """Sizes that are steady, or from which Newton's method may find some that are."""
    if len(model.patches) <= 2:
        return [*_isolated_states(model), *starts]
    own = {
        patch: [sizes[0] for sizes in _isolated_states(tc.Model([patch], 0, cap))] or [0.0]
        for patch, cap in dict(zip(model.patches, model.cap, strict=True)).items()
    }
    choices = [own[patch] for patch in model.patches]
    mixtures = list(itertools.islice(itertools.product(*choices), _MOST_GUESSES + 1))
    if len(mixtures) > _MOST_GUESSES:
        mixtures = [tuple(sizes[len(sizes) // 2] for sizes in choices)]
    # Where the paths from above and below end, every other stable state lies between.
    full = np.array([2 * max(sizes) + 1 for sizes in choices])
    slowest = (Field(model.events).turnover(full) / full).min()
    ends = []
    for start in (full, np.zeros(len(full)), *starts):
        try:
            ends.append(trajectory(model, start, [_SETTLING / (slowest or 1)])[0])
        except OverflowError:
            continue  # growth is unbounded from there
    return [*ends, *starts, *map(np.array, mixtures)]


def _isolated_states(model: tc.Model) -> list[Floats]:
    try:
        return [np.array(state.sizes) for state in steady_states(model)]
    except ContinuumError:
        return []  # at this one value: the searches on either side find the branches


class _Tracer:
    """Follows a branch through each seed, unless an earlier branch has passed through it."""

    def __init__(self, curves: Curves, guesses: list[Floats], progress: bool) -> None:
        self.curves = curves
        self.seeds: list[Floats] = []
        for guess in guesses:
            y = curves.corrected(guess, steps=30)
            if y is not None and all(curves.distance(y, seed) > _SAME for seed in self.seeds):
                self.seeds.append(y)
        self.seeded = np.array([seed[-1] for seed in self.seeds])  # the parameter at each
        self._visited: set[int] = set()
        self._room = _MOST_POINTS
        self.branches: list[Branch] = []
        self.folds: list[Fold] = []
        self.notes: list[str] = []
        for seed in with_progress(range(len(self.seeds)), len(self.seeds), "state", progress):
            self._trace(seed)

    def _trace(self, seed: int) -> None:
        y = self.seeds[seed]
        if seed in self._visited or (start := self.curves.point(y, self.curves.along)) is None:
            return
        if abs(start.tangent[-1]) < _SAME * self.curves.units(y)[-1] or not start.sign:
            return  # a seed on a bifurcation has no clear direction, and others lead to it
        self._visited.add(seed)
        onward = list(self._walk(start))
        closed = len(onward) > 1 and onward[-1].y is y
        back = [] if closed else list(self._walk(replace(start, tangent=-start.tangent)))
        self._keep([*reversed(back), start, *onward])

    def _keep(self, points: list[Point]) -> None:
        """Add a branch, and those of its folds that are new."""
        y = np.array([point.y for point in points])
        p = np.clip(y[:, -1], self.curves.least, self.curves.most)
        self.branches.append(Branch(p, y[:, :-1], np.array([point.stable for point in points])))
        for i in np.flatnonzero([point.is_fold for point in points]):
            # Where every size is steady at one value, rounding makes turns that lead nowhere.
            reach = min(abs(side - p[i]).max() for side in (p[: i + 1], p[i:]))
            known = (np.append(fold.sizes, fold.parameter) for fold in self.folds)
            is_new = all(self.curves.distance(y[i], other) > _SAME for other in known)
            if is_new and reach > _SAME * self.curves.units(y[i])[-1]:
                self.folds.append(Fold(float(p[i]), tuple(y[i, :-1].tolist()), points[i].stable))

    def _walk(self, start: Point) -> Iterator[Point]:
        """The points after `start`, until the branch ends or joins what is known."""
        here = start
        for there in self.curves.follow(start):
            for seed in self._passed(here.y, there.y):
                if seed in self._visited:
                    yield Point(self.seeds[seed], there.tangent, there.stable, there.sign)
                    return
                self._visited.add(seed)
            yield there
            here = there
            self._room -= 1
            if self._room <= 0:
                raise RuntimeError(
                    f"the branches take more than {_MOST_POINTS:,} points to follow. Give a "
                    "narrower range of values, or fewer starts."
                )
            if (here.y[:-1] > _RUNAWAY * self.curves.tops).any():
                self.notes.append(f"A branch grows without bound near {here.y[-1]:.4g}.")
                return
        at_edge = min(here.y[-1] - self.curves.least, self.curves.most - here.y[-1])
        scaled = np.append(here.y[:-1], at_edge) / self.curves.units(here.y)
        if scaled.min() > 100 * _SAME:  # neither at the end of the range nor at a size of zero
            value = 0 if abs(here.y[-1]) < _SAME * self.curves.units(here.y)[-1] else here.y[-1]
            self.notes.append(
                f"A branch could not be followed past {value:.4g}. Do the rates jump there, or is "
                "every size steady?"
            )

    def _passed(self, before: Floats, after: Floats) -> list[int]:
        """The seeds that lie on the branch after one point, up to and including the next."""
        values = self.seeded
        found = []
        between = (values - before[-1]) * (values - after[-1]) <= 0
        for p in np.unique(values[between & (values != before[-1])]):
            if (y := self.curves.crossing(before, after, p)) is not None:
                near = np.flatnonzero(values == p).tolist()
                found += [i for i in near if self.curves.distance(y, self.seeds[i]) < _SAME]
        return found
