"""Profile-likelihood intervals for the parameters.

The *profile* of a parameter is the greatest log-likelihood with that parameter held at a value. Its
*root* is √(2(ℓ̂ − profile)), where ℓ̂ is the maximum. By Wilks's theorem the root at the true value
is about the size of a standard normal, so an interval holds the values whose root is under z, the
normal quantile of the confidence. These are the parameter's values over the *confidence region*,
the points with ℓ ≥ ℓ̂ − z²/2.

An end is first sought by Newton's method (`newton`), in a dozen or two evaluations. That suits a
single smooth peak. In any other case the profile is followed outwards (`Trace`), which takes about
a hundred, and copes with bounds, plateaus and second branches. An end is *closed* if the profile
falls to the cut-off there, and *open* if it never does, or cannot be followed so far.

References
----------
Wilks (1938). The large-sample distribution of the likelihood ratio for testing composite
hypotheses. Annals of Mathematical Statistics 9, 60–62.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from tiplab.dynamics.transitions import TooCostlyError
from tiplab.fitting.search.newton import Quadratic, newton_end
from tiplab.fitting.search.objective import Objective
from tiplab.fitting.search.optimise import NO_ROOM, Maximum, bhhh_scaling, maximise, scores_at
from tiplab.fitting.search.parameters import NEAR_ZERO, replaced
from tiplab.fitting.search.starts import without_ceilings
from tipmodel import Floats, checked_fraction

#: An end is found when the root is this near z: to a five-hundredth of a standard error.
_ROOT_TOLERANCE = 2e-3
#: Log-likelihoods that differ by less than this are equal: it moves a 95% end by 0.3% of its reach.
FLAT_WITHIN = 0.01
#: The longest step in u, a factor of 4.5. A longer one could pass over a dip in the profile.
_LONGEST_STEP = 1.5
#: A trace needs a dozen such steps to cross the box, and as many again to close in on an end.
_TRACE_STEPS = 40
#: A trace that is refused at every step down to this one, of 1%, has met a constraint.
_SHORTEST_STEP = 0.01
#: A profile that passes the cut within this distance in u has a jump there.
_JUMP_WIDTH = 1e-4
#: A root above this is off a cliff, where secants would only creep, so the bracket is halved.
_CLIFF = 10.0
#: The first step in u is that to the end of Wald's interval, but at most this, a factor of e.
_FIRST_STEP = 1.0
#: A step within a bracket keeps this share of it on each side, so that the bracket always narrows.
_LEAST_SHARE = 0.02
#: A step in u that is small, 10%, yet long enough to show whether the profile has a slope.
_SMALL_STEP = 0.1


@dataclass(frozen=True, eq=False)
class End:
    """One end of a parameter's interval.

    Attributes
    ----------
    value : float
        For an open end, the parameter's bound, which may be infinite.
    last : Maximum
        The last point of the profile.
    why_open : str
        It completes the words "the profile does not close", and is empty if it does.
    at_bound : bool
        Whether an open profile was followed all the way to the bound.
    at_jump : bool
        Whether a closed profile jumps across the cut-off, as where the model changes its form.
    """

    value: float
    last: Maximum
    why_open: str = ""
    at_bound: bool = False
    at_jump: bool = False


class Profiles(NamedTuple):
    """What is learnt in finding the intervals at one confidence."""

    confidence: float
    #: The maximum, and the other local maxima that lie within the region.
    best: Maximum
    rivals: list[Maximum]
    #: The low and the high end for each parameter.
    ends: list[tuple[End, End]]
    #: The highest point that was met, which should be the maximum.
    highest: Maximum
    #: That of u, in the normal approximation at the maximum.
    covariance: Floats


def checked_confidence(given: float) -> float:
    """The confidence of an interval, if it lies strictly between 0 and 1."""
    if (confidence := checked_fraction("confidence", given)) in (0, 1):
        raise ValueError(f"confidence is {given:g}: it must lie between 0 and 1, such as 0.95.")
    return confidence


def normal_quantile(confidence: float) -> float:
    """z, which is 1.96 at a confidence of 0.95."""
    return float(special.ndtri((1 + confidence) / 2))


def cutoff(best: Maximum, confidence: float) -> float:
    """The least log-likelihood in the confidence region: 1.92 below the best, at 0.95."""
    return best.log_likelihood - normal_quantile(confidence) ** 2 / 2


def root(best: Maximum, other: Maximum) -> float:
    """√(2(ℓ̂ − ℓ)), which is the number of standard errors between the two on a normal peak."""
    return math.sqrt(2 * max(best.log_likelihood - other.log_likelihood, 0))


def profile_intervals(objective: Objective, maxima: list[Maximum], confidence: float) -> Profiles:
    """Every parameter's interval, from the local maxima with the highest first."""
    best, *others = maxima
    rivals = [each for each in others if each.log_likelihood > cutoff(best, confidence)]
    parameters = objective.parameters
    peak = None if rivals or best.failure else Quadratic.at(objective, best)
    if peak is None:
        scaling = bhhh_scaling(scores_at(objective, best.point))
        covariance = scaling @ scaling.T
    else:
        slopes = parameters.slopes(best.point)
        covariance = np.asarray(np.linalg.inv(peak.information * np.outer(slopes, slopes)))
    other_starts = [parameters.guess, *(rival.point for rival in rivals)]
    met = [best]

    def end(i: int, direction: int) -> End:
        trace = Trace(objective, best, i, direction, normal_quantile(confidence))
        if peak and (last := newton_end(objective, peak, i, direction, cutoff(best, confidence))):
            at_edge = parameters.on_edge(last.point)[int(direction > 0), i]
            value = float(parameters.values(last.point)[i])
            return trace.end_at_edge(last) if at_edge else End(value, last)
        found, highest = trace.traced_end(covariance[i], other_starts)
        met.append(highest)
        return found

    ends = [(end(i, -1), end(i, +1)) for i in range(len(best.point))]
    highest = max(met, key=lambda each: each.log_likelihood)
    return Profiles(confidence, best, rivals, ends, highest, covariance)


@dataclass(frozen=True, eq=False)
class Trace:
    """The profile of parameter `i`, on one side (`direction` is ±1) of the `best` point."""

    objective: Objective
    best: Maximum
    i: int
    direction: int
    z: float

    def traced_end(
        self, covariances: Floats, other_starts: Sequence[Floats]
    ) -> tuple[End, Maximum]:
        """Follow the profile out to its end. Also gives the highest point that was met.

        The root is nearly linear in u. So secants step out from the last point `inside` the region
        until one is `outside`, and then close in between the two. Each search starts along the
        `heading` in which the other parameters have been moving, which at first is given by their
        `covariances` with this one.
        """
        i = self.i
        z = self.z
        best = self.best
        heading = covariances / covariances[i]
        step = min(z * math.sqrt(covariances[i]), _FIRST_STEP)
        inside = best
        outside = None
        highest = best
        for _ in range(_TRACE_STEPS):
            room = abs(self.objective.parameters.box[self._side, i] - inside.point[i])
            if outside is not None:
                heading, step = self._between(inside, outside)
            elif room < NO_ROOM:
                return self.end_at_edge(inside), highest
            step = min(step, room)
            place, found = self._stepped(inside, heading, step)

            # A step that is refused is halved, until it is so short that it has met a constraint.
            if found is None and step >= _SHORTEST_STEP:
                step = step / 2
                outside = None
                continue
            if found is None or (found.failure and root(best, found) > z):
                return self._end_at_constraint(inside, place, found), highest

            # At the cut-off, or at a jump across it, the trace ends unless a branch is higher.
            jumps = outside is not None and abs(outside.point[i] - inside.point[i]) < _JUMP_WIDTH
            found = outside if outside and jumps else found  # another branch may carry on past it
            if jumps or abs(root(best, found) - z) < _ROOT_TOLERANCE:
                if (higher := self._on_higher_branch(found, other_starts)) is found:
                    return self._closed_end(inside, found, jumps), highest
                found = higher
                outside = None

            # Otherwise the new point takes the place of the last on its own side of the cut-off.
            highest = max(highest, found, key=lambda each: each.log_likelihood)
            if root(best, found) > z:
                outside = found
                continue
            heading, step = self._beyond(inside, found)
            inside = found
            if outside is None and (limit := self._limit_beyond(inside, i, self.direction)):
                return self._open_end(inside, f"where it meets a limit: {limit}"), highest
        return self._open_end(inside, "where the search for its end gave up"), highest

    @property
    def _side(self) -> int:
        """The row of the bounds and the box that this trace heads for."""
        return int(self.direction > 0)

    def _stepped(
        self, inside: Maximum, heading: Floats, step: float
    ) -> tuple[float, Maximum | None]:
        """u[i] after a step outwards, and the profile's point there, unless that is refused."""
        place = inside.point[self.i] + self.direction * step
        starts = inside.point + self.direction * step * heading, inside.point
        return place, profile_point(self.objective.on(inside.grid), self.i, place, starts)

    def _end_at_constraint(self, inside: Maximum, place: float, found: Maximum | None) -> End:
        """The open end of a profile that could not be followed from `inside` to u[i] = `place`."""
        refusal = self.objective.on(inside.grid).refusal(replaced(inside.point, self.i, place))
        why = found.failure if found else refusal
        return self._open_end(inside, f"where it meets a limit: {why}")

    def _secant(self, first: Maximum, second: Maximum) -> tuple[Floats, float, float]:
        """The heading between two points, their distance, and the share of it at which root = z."""
        change = second.point - first.point
        lower = root(self.best, first)
        share = (self.z - lower) / max(root(self.best, second) - lower, 1e-9)
        return change / change[self.i], abs(float(change[self.i])), share

    def _between(self, inside: Maximum, outside: Maximum) -> tuple[Floats, float]:
        """The next heading and step within a bracket: the secant's, or half way off a cliff."""
        heading, distance, share = self._secant(inside, outside)
        if root(self.best, outside) > _CLIFF:
            share = 0.5
        return heading, distance * min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)

    def _beyond(self, previous: Maximum, inside: Maximum) -> tuple[Floats, float]:
        """The next heading and step outwards. A step at most doubles, unless it was small."""
        heading, distance, share = self._secant(previous, inside)
        return heading, min(distance * (share - 1), 2 * max(distance, _SMALL_STEP), _LONGEST_STEP)

    def _on_higher_branch(self, found: Maximum, other_starts: Sequence[Floats]) -> Maximum:
        """`found`, unless a search from elsewhere does better with this parameter held there."""
        for start in other_starts:
            objective = self.objective.on(found.grid)
            needed = found.log_likelihood + FLAT_WITHIN
            rival = profile_point(objective, self.i, found.point[self.i], [start], [found])
            if rival and not rival.failure and rival.log_likelihood > needed:
                found = rival
        return found

    def _limit_beyond(self, last: Maximum, j: int, direction: int) -> Exception | None:
        """The constraint, if any, that parameter `j` touches on one side of the `last` point."""
        return self.objective.on(last.grid).refusal_beyond(last.point, j, direction)

    def _closed_end(self, inside: Maximum, found: Maximum, jumps: bool) -> End:
        """The end at the cut-off, by one more secant. It is open if only a limit made it close."""
        if name := self._held_back(found):
            return self._open_end(found, f"where {name} could be followed no further")
        edge = self.objective.parameters.box[self._side, self.i]
        if jumps and abs(found.point[self.i] - edge) < _SHORTEST_STEP:  # it is the bound's own
            return self.end_at_edge(inside)
        share = 1 if jumps else min(self._secant(inside, found)[2], 2)
        place = inside.point + share * (found.point - inside.point)
        value = float(self.objective.parameters.values(place)[self.i])
        if not jumps:
            return End(value, found)
        # Past a jump the counts may be impossible, so the last point is the one before it.
        return End(0.0 if abs(place[self.i]) < NEAR_ZERO else value, inside, at_jump=True)

    def _held_back(self, last: Maximum) -> str:
        """A parameter that would raise the profile here, if only a search could take it further."""
        objective = self.objective.on(last.grid)
        parameters = self.objective.parameters
        for side, j in np.ndindex(parameters.box.shape):
            outwards = 2 * side - 1
            if j != self.i and (
                parameters.at_search_limit(last.point)[side, j]
                or isinstance(self._limit_beyond(last, j, outwards), TooCostlyError)
            ):
                back = replaced(last.point, j, last.point[j] - _SMALL_STEP * outwards)
                if objective.log_likelihood(back) < last.log_likelihood - FLAT_WITHIN / 2:
                    return parameters.names[j]
        return ""

    def _open_end(self, last: Maximum, why: str) -> End:
        """An end at the parameter's bound, for a profile that was followed no further."""
        parameters = self.objective.parameters
        reached = f"before {parameters.values(last.point)[self.i]:.4g}, {why}".rstrip(".")
        return End(float(parameters.bounds[self._side, self.i]), last, reached)

    def end_at_edge(self, last: Maximum) -> End:
        """The open end of a profile whose `last` point is on the edge of the box."""
        end = self._open_end(last, "as far as it was followed")
        if math.isinf(end.value):
            return end
        return replace(end, why_open=f"before its bound of {end.value:g}", at_bound=True)


def profile_point(
    objective: Objective,
    i: int,
    place: float,
    starts: Sequence[Floats],
    known: Sequence[Maximum] = (),
) -> Maximum | None:
    """The maximum with u[i] held at `place`, from the best of the starts, if any is allowed."""
    parameters = objective.parameters
    points = [replaced(parameters.clipped(start), i, place) for start in starts]
    if any(place * start[i] < 0 for start in starts):  # across zero the model may change its form
        points.append(without_ceilings(objective, replaced(parameters.guess, i, place), i))
    start = max(points, key=objective.log_likelihood) if len(points) > 1 else points[0]
    return maximise(objective, start, i, known)


def profile_curve(objective: Objective, best: Maximum, i: int, values: Floats) -> Floats:
    """The profile at each value, working outwards from the maximum. NaN where none is found."""
    parameters = objective.parameters
    known = [best]
    places = parameters.point(values[:, None])[:, i]
    curve = np.full(len(values), np.nan)
    for j in np.argsort(abs(places - best.point[i])):
        if not (parameters.bounds[0, i] <= values[j] <= parameters.bounds[1, i]):
            continue
        near = known[int(np.argmin([abs(each.point[i] - places[j]) for each in known]))]
        # The second start moves every parameter alike, which keeps a constraint such as A < K.
        starts = near.point, near.point + places[j] - near.point[i], parameters.guess
        found = profile_point(objective.on(near.grid), i, places[j], starts)
        if found and not found.failure:
            known.append(found)
            curve[j] = found.log_likelihood
    return curve
