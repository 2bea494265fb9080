"""About how long a solve takes on one core of a laptop.

The estimate rests on the model's shape, and never on a clock, so every machine chooses the same
method. It is good to a factor of a few, and affects only that choice.
"""

import math

import numpy as np

from tiplab.pva.scenarios import Scenario, Study
from tiplab.simulation.outcomes import Measure
from tipmodel import Floats, Model, can_lower_caps, likely_caps

# Seconds, each fitted to timed solves.
_SETTING_UP = 0.01
_ELIMINATION = 1.3e-9  # for each cube of the states in the plane that cuts the lattice in two
_SERIES = 3e-5  # for each state, in the series in time of a model with caps up to `_SMALL_CAP`
_THINNING = 3e-9  # for each state and each square of the cap, where a catastrophe can strike
_JUMP = 1e-8  # for each state and each jump of uniformisation, which finds a tiny risk's digits
_ONE_PATCH = 0.035  # the most for the risk of one patch, to the error that will do in a draw

_SMALL_CAP = 100  # larger patches drift steadily, and the series then grows as the root of the cap
_ROUNDS = 4  # for each term of the series, where a catastrophe can strike
_SPAN = 8  # times within this factor share one elimination
_MOST_STATES = 10**8  # no memory holds more
_SAMPLE = 4  # draws whose cost is estimated, since even making a draw takes time
_NOTICED = 3  # seconds, after which a user wants to see progress
_OVERSTATED = 10  # the factor by which the time at `likely_caps` can pass that of all caps tried


def seconds(study: Study, measure: Measure) -> float:
    """The time to solve every scenario for a measure, or infinity if that cannot be done."""
    each = [_seconds((x.model, x.start), study, measure) for x in study.draws[:_SAMPLE]]
    return len(study.changes) * len(study.draws) * float(np.mean(each))


def _seconds(scenario: Scenario, study: Study, measure: Measure) -> float:
    model, start = scenario
    times = study.times
    if model.events.noise_correlation is not None:
        return math.inf
    if measure == "size":  # only a distribution must follow growth that has left all danger
        return _one_solve(model, likely_caps(model, start, times.max(initial=0)))
    solve = _one_solve(model, likely_caps(model, start))
    if measure == "minimum":
        return solve * sum(start) if any(start) else 0
    spans = max(len({math.floor(math.log(time, _SPAN)) for time in times if time > 0}), 1)
    if study.loss.since:  # one more solve reaches that time, and no coarse lattice can help
        return (spans + 1) * solve
    return spans * (min(solve, _ONE_PATCH) if len(start) == 1 else solve)


def _one_solve(model: Model, caps: tuple[int, ...]) -> float:
    events = model.events
    if (states := events.conditions * math.prod(cap + 1 for cap in caps)) > _MOST_STATES:
        return math.inf
    jumps = [max((abs(each.change) for each in own), default=1) for own in events.reactions]
    plane = min(states / (cap + 1) * jump for cap, jump in zip(caps, jumps, strict=True))
    series = _SERIES * states * math.sqrt(max(1, max(caps) / _SMALL_CAP))
    if events.catastrophes:
        series = _ROUNDS * series + _THINNING * states * max(caps) ** 2
    return _SETTING_UP + _ELIMINATION * plane**3 + series


def may_be_slow(scenario: Scenario, times: Floats) -> bool:
    """Whether a risk may take some seconds, if it is tiny or if the model is large."""
    model, start = scenario
    caps = likely_caps(model, start)
    if can_lower_caps(model):  # each cap that is tried would show a bar, however soon it ended
        return _one_solve(model, caps) > _NOTICED * _OVERSTATED
    if _one_solve(model, caps) > _NOTICED:
        return True
    if model.events.noise.any():  # the solver limits its own time on the digits of a tiny risk
        return False
    own = zip(model.events.reactions, caps, strict=True)
    fastest = sum(each.rates(np.arange(n + 1), n).max() for events, n in own for each in events)
    states = model.events.conditions * math.prod(cap + 1 for cap in caps)
    return bool(_JUMP * states * fastest * times.max(initial=0) > _NOTICED)
