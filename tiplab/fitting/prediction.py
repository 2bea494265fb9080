"""What a model expects: of each count given those before it, and of the time after the last.

Like the likelihood, each answer follows every animal if it can, under caps that rise until little
probability meets them. Otherwise it is coarse, and the lattice is halved until its error is small.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import tipcore as tc
import tipsolve
from tiplab.dynamics.grids import Grid, coarse_grid
from tiplab.dynamics.normal import LARGE, LogNormal, MomentEquations, is_smooth
from tiplab.dynamics.transitions import TooCostlyError, Transitions, require_affordable
from tiplab.fitting.laws import Law, counted, laws_of
from tiplab.fitting.likelihood.distributions import present
from tiplab.fitting.likelihood.filter import TOO_MUCH, Likelihood
from tiplab.fitting.likelihood.kalman import as_counted
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tipmodel import OPEN_CAP, Distribution, Floats, State

#: The seconds for one cap of a lone patch, without noise and with it, beyond which a coarse lattice
#: takes over. The long tail of noise needs high caps, and a lattice does well there.
_EXACT_RISK_SECONDS = 1.0, 0.05
_EXACT_FORECAST_SECONDS = 0.02, 0.01  # less, since a forecast is repeated for many draws
_CAP_ERROR = 1e-6  # the share of a result that may be due to paths which meet a cap
_CAP_ERROR_WITH_NOISE = 1e-4  # since its tail falls only as a power; so too on a coarse lattice
_SPACING = 0.08  # of the rougher of two lattices: the finer has 450 counts up to 10⁹
_SMALL_ERROR = 0.02  # as a share of the result: far less than the doubt about any parameter
_MOST_HALVED = 200  # states: the next lattice would take over a tenth of a second
_MOST_HALVED_IF_ROUGH = 700  # the next would take several seconds
_NEAR = 32  # the lattice stays fine down to a threshold within this factor of the present size
_MOST_SKEWNESS = 0.05  # of a normal law, whose 95% band is then off by 0.025 standard deviations
_LEGS = 4  # into which each gap is cut, to see that a normal law stays clear of zero and the cap
_NEGLIGIBLE = 1e-30  # a smaller risk is not pursued to all its digits
_ROUGH = 0.1  # a result with a larger error is refused
_REMOTE = 1e-6  # unless it is a risk under this, of which only that much need be said
_MOST_HALVINGS = 5  # of a lattice that stays small, so that the refinement ends
_HIGHER = 16  # times as high at each try, which adds only a few dozen counts
_CAP_MATTERS = 1e-3  # a change by this share, when a fixed cap is raised, earns a note
_BULK = 0.999  # the share of the present law over which a lattice is fine
_NEARLY_ALL = 1 - 1e-12  # the share that the first caps hold, so that no printed digit is lost
_HEADROOM = 20  # animals, by which even a small cap rises, so that two tries really differ
_SURELY = 1 - 1e-9  # the share that must be large, since a normal law cannot show extinction


def margins(now: Distribution) -> list[Law]:
    """The distribution of each patch."""
    return [Law(axis, now.margin(patch)) for patch, axis in enumerate(now.axes)]


def _law_of(normal: LogNormal) -> Law:
    counts = normal.own_counts()
    return Law(counts, normal.on(counts))


@dataclass(frozen=True, eq=False)
class _Projection:
    """The law over states at some later times, on whichever grid a question needs.

    The times follow the law `now` at these `gaps`. A total under `below` is never left.
    `summary` takes the transitions and those laws, as columns, to the numbers that must settle.
    """

    model: tc.Model
    now: Distribution
    gaps: Floats
    below: int
    summary: Callable[[Transitions, Floats], Floats]

    def on(self, grid: Grid, budget: float = math.inf) -> "_Answer":
        """The answer on one grid."""
        if grid.exact:
            require_affordable(self.model, [cap + 1 for cap in grid.caps], len(self.gaps), budget)
        chain = Transitions(
            self.model, grid.axes, self.gaps, len(self.gaps),
            step=grid.step, below=self.below, stop_at_cap=grid.stop_at_cap, budget=budget,
        )  # fmt: skip
        vector = self.now.on(chain.axes)[:, None]
        vectors = np.hstack([vector := chain.after(vector, gap) for gap in self.gaps.tolist()])
        met = vectors[chain.at_cap].sum(axis=0)
        return _Answer(grid, vectors, self.summary(chain, vectors), met)

    def _with_cap_error(self, grid: Grid, budget: float = math.inf) -> tuple["_Answer", float]:
        """The answer, and the share of it that is due to paths which meet the grid's cap.

        A risk lies between that with those paths safe, and that with them held under the cap. In
        a forecast they stay at the cap, and the share is theirs of the mean.
        """
        stopped = self.on(grid.stopping(), budget)
        if self.below:
            held = self.on(grid, budget)
            return held, held.change(stopped)
        means = [[law.mean for law in own] for own in laws_of(grid.axes, stopped.vectors)]
        shares = stopped.met * np.reshape(grid.caps, (-1, 1)) / np.add(means, 1)
        return stopped, float(shares.max() if len(grid.caps) == 1 else stopped.met.max())

    def solved(self, what: str, usual_gap: float) -> tuple["_Answer", list[str]]:
        """The answer, and notes on `what` it is."""
        try:
            answer, notes = self._exactly(), []
        except TOO_MUCH:
            if len(self.model.patches) > 1:
                raise
            answer, error = self._coarsely(usual_gap)
            notes = self._on_lattice(what, answer, error)
        return answer, notes + self._cap_notes(what, answer)

    def _is_remote(self, answer: "_Answer", error: float) -> bool:
        """Whether it is a risk that is tiny, even allowing for its error."""
        return bool(self.below and answer.summary[0] < _REMOTE * (1 - min(error, 0.99)))

    def _on_lattice(self, what: str, answer: "_Answer", error: float) -> list[str]:
        """The note that goes with a coarse answer, if any. One that is rough is refused."""
        if error < _SMALL_ERROR:
            return []
        if error < _ROUGH:
            return [f"The {what} uses a coarse lattice, with a measured error of {error:.0%}."]
        if self._is_remote(answer, error):
            return [f"Read the risk only as below {_REMOTE:g}: a coarse lattice cannot resolve it."]
        raise TooCostlyError(
            f"there are too many animals to follow one by one, and halving the finest lattice "
            f"still changes the {what} by {error:.0%}. That happens when chance is slight beside "
            "the trend: add Noise to the model."
        )

    def _exactly(self) -> "_Answer":
        """Under caps that rise by half, until they are hardly met or are the model's own."""
        model, noisy = self.model, bool(self.model.events.noise.any())
        budget = (_EXACT_RISK_SECONDS if self.below else _EXACT_FORECAST_SECONDS)[noisy]
        budget = budget if len(model.patches) == 1 else math.inf
        tops = [law.band(_NEARLY_ALL)[1] for law in margins(self.now)]
        most, caps = model.covering(tops).cap, np.array(tops)
        while True:
            caps = np.minimum(caps + caps // 2 + _HEADROOM, most)
            grid = Grid(tuple(caps.tolist()))
            if (caps == most).all():
                return self.on(grid, budget)
            answer, error = self._with_cap_error(grid, budget)
            if error <= (_CAP_ERROR_WITH_NOISE if noisy else _CAP_ERROR):
                return answer

    def _coarsely(self, usual_gap: float) -> tuple["_Answer", float]:
        """On ever finer lattices while they are cheap, with the change at the last halving."""
        rough = self._high_enough(min([usual_gap, *self.gaps[self.gaps > 0]]))
        while True:
            fine = self.on(rough.grid.refined(higher=False))
            error = rough.change(fine)
            usable = error < _ROUGH or self._is_remote(fine, error)
            if (
                error < _SMALL_ERROR
                or len(fine.vectors) > (_MOST_HALVED if usable else _MOST_HALVED_IF_ROUGH)
                or fine.grid.halvings >= _MOST_HALVINGS
            ):
                return fine, error
            rough = fine

    def _high_enough(self, gap: float) -> "_Answer":
        """On a lattice that is fine at the present size, and whose top is hardly met."""
        model, (low, high) = self.model, margins(self.now)[0].band(_BULK)
        low, high = 2 ** math.floor(math.log2(low + 1)), 2 ** math.ceil(math.log2(high + 1))
        high = high if model.auto_cap else min(high, model.cap[0])
        if self.below > low / _NEAR:  # a small risk depends on the whole way down
            low = min(low, self.below)
        top = 4 * max(high, self.below)
        bottom = min(max(self.below - 1, 0), high // 2)  # no count under the threshold matters
        while True:
            grid = coarse_grid(
                model, min(low, high), high, top, gap, _SPACING, bottom, self.below - 1
            )
            answer, error = self._with_cap_error(grid)
            if error <= _CAP_ERROR_WITH_NOISE or top >= OPEN_CAP or grid.caps[0] < top:
                return answer
            top = min(_HIGHER * top, OPEN_CAP)

    def _cap_notes(self, what: str, answer: "_Answer") -> list[str]:
        """Whether more room than the model's own fixed cap would change the answer."""
        model, grid = self.model, answer.grid
        if model.auto_cap or all(np.less(grid.caps, model.cap)):
            return []
        roomy = grid.wider(model) if grid.exact else grid.higher()
        try:
            other = _Projection(
                model.changed(cap=roomy.caps), self.now, self.gaps, self.below, self.summary
            )
            change = answer.change(other.on(roomy))
        except (ValueError, tipsolve.TooLargeError):  # a reaction of the user's ends at the cap
            return []
        caps = [", ".join(map(str, each)) for each in (model.cap, map(max, roomy.caps, model.cap))]
        note = (
            f"The cap affects the {what}: raising it from {caps[0]} to {caps[1]} changes the "
            f"{what} by {change:.1%} of its value. Raise it, unless it is meant as a real limit."
        )
        return [note] if change > _CAP_MATTERS else []


class _Answer(NamedTuple):
    """The laws on one grid, as a column for each time, their summary, and what met the cap."""

    grid: Grid
    vectors: Floats
    summary: Floats
    met: Floats

    def change(self, other: "_Answer") -> float:
        """The greatest difference between the summaries, as a share of the larger."""
        larger = np.maximum(np.maximum(self.summary, other.summary), _NEGLIGIBLE)
        return float((abs(self.summary - other.summary) / larger).max())


def forecast_laws(
    surveys: Surveys,
    model: tc.Model,
    observation: Observation,
    times: Floats,
    start: State | None = None,
    observed: bool = False,
) -> tuple[list[list[Law]], list[str]]:
    """For each patch, the law of its number at each of the `times`, and notes.

    The times ascend from the last survey. With `observed` it is the law of the count instead.
    """
    now = present(Likelihood(surveys, model, observation), start)
    gaps = np.diff(times, prepend=surveys.times[-1])
    if not gaps.any() and not observed:
        return [[law] * len(gaps) for law in margins(now)], []
    if normals := _normal_forecast(model, now, gaps):
        return [[_law_of(as_counted(x, observation) if observed else x) for x in normals]], []

    def summary(chain: Transitions, vectors: Floats) -> Floats:
        """The mean and the spread of ln(1 + n), which the farthest tail cannot sway."""
        rows = []
        for law in (law for own in laws_of(chain.axes, vectors) for law in own):
            logs = np.log1p(law.counts)
            mean = logs @ law.chances
            sd = math.sqrt((logs - mean) ** 2 @ law.chances)
            rows.append([math.exp(mean - 2 * sd), math.exp(mean + 2 * sd), 1 + law.empty])
        return np.array(rows)

    projection = _Projection(model, now, gaps, 0, summary)
    answer, notes = projection.solved("forecast", surveys.usual_gap)
    laws = laws_of(answer.grid.axes, answer.vectors)
    return [counted(own, observation) if observed else own for own in laws], notes


def _normal_forecast(model: tc.Model, now: Distribution, gaps: Floats) -> list[LogNormal]:
    """The normal law at each time, if the population is too large to follow and it stays true."""
    if not is_smooth(model) or (law := margins(now)[0]).band(_SURELY)[0] < 10 * LARGE:
        return []
    normal, normals = LogNormal.of(law.counts, law.chances), []
    ceiling = min(
        model.patches[0].ceiling or math.inf, OPEN_CAP if model.auto_cap else model.cap[0]
    )
    for gap in gaps.tolist():
        for _ in range(_LEGS):
            size = math.exp(normal.mean)
            normal = MomentEquations(model, size, size).advance(normal, gap / _LEGS)
            reach = 6 * math.sqrt(normal.variance)
            inside = math.log(LARGE) + reach < normal.mean < math.log(ceiling) - reach
            if not inside or abs(normal.skewness) > _MOST_SKEWNESS:
                return []
        normals.append(normal)
    return normals


def risk_after(
    surveys: Surveys,
    model: tc.Model,
    observation: Observation,
    horizon: float,
    below: int = 1,
    start: State | None = None,
) -> tuple[float, list[str]]:
    """The chance that the total is under `below` within `horizon` of the last survey, and notes."""

    def summary(chain: Transitions, vectors: Floats) -> Floats:
        return np.array([vectors[chain.lost].sum()])

    now = present(Likelihood(surveys, model, observation), start)
    projection = _Projection(model, now, np.array([float(horizon)]), below, summary)
    answer, notes = projection.solved("risk", surveys.usual_gap)
    return min(float(answer.summary[0]), 1.0), notes
