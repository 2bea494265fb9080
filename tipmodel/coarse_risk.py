"""The risk that one patch of any size falls below a threshold, with its error measured.

The risk u(n, t) from n animals obeys the backward equation du/dt = Qu, with u = 1 below the
threshold. It varies smoothly with log n, so it is solved on a coarse lattice, by central
differences. The spacing and the step of time are then halved together, again and again. The error
falls fourfold each time, so Richardson's extrapolation u + (u − u_before)/3 removes most of it, and
the changes between successive extrapolations measure what is left.
"""

import math

import numpy as np

import tipsolve
from tipmodel.caps import OPEN_CAP
from tipmodel.demography import flow
from tipmodel.events import Events
from tipmodel.lattice import central_generator, coarse_counts
from tipmodel.model import Model
from tipmodel.starts import Distribution
from tipmodel.types import Floats

_SPACINGS = 0.08 / 2 ** np.arange(7)
_STEPS = 4  # of time, for each 1/spacing: the front of the risk then crosses a few gaps in one
_DIGITS = 1e-6  # the relative error at which the halving stops
_ROUNDING = 1e-11  # the least absolute error claimed for a risk that the halving has not found
_TINY = 1e-6
_DIGITS_IF_TINY = 1e-3  # a risk this small needs no more than three digits
_NEGLIGIBLE = 1e-100  # a risk below this is promised only to be so
_PATIENCE = 5  # lattices, after which a risk under the rounding error is left as a bound
_HEADROOM = 2  # times an automatic cap: several gaps of the first lattice
_RESOLVED = 0.1  # a smaller risk counts as found only once its error is under this share of it
_BYTES = 500  # for each state and each state of the environment, in the factors of a solve
_USELESS = 1e-3  # an error above this means that the lattice has not resolved the risk
_MOST_WORK = 6e7  # states times steps on one lattice: a few seconds


def coarse_risk(
    model: Model,
    start: Distribution,
    times: Floats,
    below: int,
    within: float = 0,
    progress: bool = False,
) -> tuple[Floats, Floats]:
    """The risk by each time, and a bound on its error.

    The halving stops at six digits, or at an absolute error of `within`.

    Raises
    ------
    RuntimeError
        If the finest affordable lattice cannot resolve it. That happens where a huge population
        with little noise drifts across a high threshold, at a time that is almost certain.
    ValueError
        If growth has no limit, and the population may fall back from the largest count.
    """
    if start.highest[0] < below:
        return np.ones(len(times)), np.zeros(len(times))
    ordered, order = np.unique(times, return_inverse=True)
    risks: list[Floats] = []
    error = np.ones(len(ordered))
    returning = np.zeros(len(ordered))
    for spacing in tipsolve.tracked(_SPACINGS, "refining the lattice", progress, delay=3):
        counts = _lattice(model, start, below, spacing)
        steps = round(_STEPS / spacing)
        if len(risks) > 2 and _work(model, len(counts), spacing, ordered) * steps > _MOST_WORK:
            break
        risks.append(_risks_on(model.events, counts, start, ordered, steps))
        if len(risks) == 1 and model.auto_cap and model.cap[0] >= OPEN_CAP:
            escaping = _risks_on(model.events, counts, start, ordered, steps, top_is_safe=True)
            returning = abs(risks[0] - escaping)  # the chance of meeting the cap and being lost
            if (returning > _USELESS).any():
                raise ValueError(
                    f"the population may pass {OPEN_CAP:.0e} animals, where counting stops, and "
                    "still be lost in time, so the risk depends on what limits it. Give it a "
                    "carrying capacity."
                )
        if len(risks) > 2:
            risk, error = _extrapolated(np.array(risks))
            if (error <= np.maximum(_enough(risk, risks), within)).all():
                break
    if not (error < max(_USELESS, within)).all():
        raise RuntimeError(
            f"the coarse lattice did not resolve the risk, whose error is still {error.max():.1g}: "
            "the population drifts too steadily for its size. Simulate it."
        )
    return risk.clip(0, 1)[order], (error + returning)[order]


def _lattice(model: Model, start: Distribution, below: int, spacing: float) -> Floats:
    """The counts that are kept, of which the first stands for all under the threshold."""
    sharp = _sharp_places(model, below)
    finer = [(place, spacing * width) for place, width in sharp.items()]
    # The counts on both sides of a ceiling are kept, so that births stop at the right one.
    beside = [round(place) + side for place in sharp for side in (-1, 0, 1)]
    through = [below, *start.highest, *beside]
    # An automatic cap may lie only a few animals above the start, which is less than one gap.
    top = model.cap[0] * (_HEADROOM if model.auto_cap else 1)
    return coarse_counts(top, spacing, through, bottom=below - 1, finer=finer)


def _risks_on(
    events: Events,
    counts: Floats,
    start: Distribution,
    times: Floats,
    steps: int,
    top_is_safe: bool = False,
) -> Floats:
    """The risk by each of the rising `times`, on one lattice."""
    states = len(counts) * events.conditions
    tipsolve.require_memory(states, _BYTES * states * events.conditions)
    lost = np.tile(counts == counts[0], events.conditions)
    safe = np.tile(counts == counts[-1], events.conditions) & top_is_safe
    backward = central_generator(events, counts).multiply(~(lost | safe)[:, None])
    columns = tipsolve.implicit_steps(backward, lost.astype(float), times, steps)
    weights = start.on([counts])
    return np.array([weights @ column for column in columns])


def _enough(risk: Floats, risks: list[Floats]) -> Floats:
    """The error at which the halving stops, after these `risks` on one lattice after another."""
    wanted = np.where(risk < _TINY, _DIGITS_IF_TINY, _DIGITS) * risk + _NEGLIGIBLE
    # A risk that comes out negative is lost among the ripples of the scheme.
    hopeless = (np.min(risks[-3:], axis=0) <= 0) & (len(risks) >= _PATIENCE)
    return np.where(hopeless, np.maximum(wanted, _ROUNDING), wanted)


def _extrapolated(risks: Floats) -> tuple[Floats, Floats]:
    """The limit of three or more halvings, one in each row, and its error.

    The error of a tiny risk is a factor and not a sum, so its logarithm is extrapolated.
    """
    risks = risks[-4:]
    limit, error = _richardson(risks)
    tiny = ((risks > 0) & (risks < _TINY)).all(axis=0)
    logarithm, its_error = _richardson(np.log(risks[:, tiny]))
    limit[tiny] = np.exp(np.minimum(logarithm, 0))
    error[tiny] = limit[tiny] * np.expm1(np.minimum(its_error, 1))
    error = np.maximum(error, np.where(error < _RESOLVED * limit, _ROUNDING * limit, _ROUNDING))
    negligible = (abs(risks[-2:]) < _NEGLIGIBLE).all(axis=0)
    return np.where(negligible, 0, limit), np.where(negligible, _NEGLIGIBLE, error)


def _richardson(values: Floats) -> tuple[Floats, Floats]:
    """The limit of rows whose error falls fourfold from each to the next, and its error.

    Gaps are whole numbers, so the error does not fall quite evenly, and two answers can agree by
    accident. So the last two changes both count, with and without extrapolation. Those without
    are scaled to what an error of second order would leave.
    """
    changes = np.diff(values, axis=0)
    limits = np.vstack([values[0], values[1:] + changes / 3])
    earlier, latest = abs(np.diff(limits, axis=0))[-2:]
    error = np.max([2 * latest, earlier, abs(changes[-1]) / 3, abs(changes[-2]) / 4], axis=0)
    return limits[-1], error


def _sharp_places(model: Model, below: int) -> dict[float, float]:
    """Counts near which the risk may change quickly, and the width over which it does.

    They are the threshold, the zeros of growth and a fixed cap. With drift m and variance v, the
    width is v/|m| where the drift does not vanish, and √(v/|m′|) where it does. Both are the
    distance w at which w|m| first reaches v.
    """
    reactions = model.events.reactions[0]
    drift = flow([(each, each.change) for each in reactions])
    variance = flow([(each, each.change**2) for each in reactions])
    fixed_cap = () if model.auto_cap else model.cap
    places = {}
    for place in (below, *model.patches[0].demography.zero_growth, *fixed_cap):
        widths = np.geomspace(1, max(place, 1), 100)
        pull = np.maximum(abs(drift(place + widths)), abs(drift(place - widths)))
        reached = widths[widths * pull >= variance(np.array([float(place)]))]
        places[float(place)] = float(reached.min(initial=place))
    return places


def _work(model: Model, size: int, spacing: float, times: Floats) -> float:
    """The states of a lattice, weighted by the cost of a solve and by the span of the times."""
    # A catastrophe reaches ln(1/survival)/spacing counts down, and forty cost as much as a state.
    reach = [-math.log(x.survival) / spacing for x in model.events.catastrophes if x.survival]
    span = np.sum(np.diff(times, prepend=0) / np.where(times > 0, times, 1))
    return float(size * model.events.conditions * (1 + max(reach, default=0) / 40) * span)
