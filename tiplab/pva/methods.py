"""Choose between solving and simulating."""

import numpy as np

import tipsolve
from tiplab.estimate import Estimate
from tiplab.pva.arguments import Controls, Goal
from tiplab.pva.costs import seconds
from tiplab.pva.scenarios import Study
from tiplab.pva.simulating import Simulations
from tiplab.pva.solving import Solutions, solve
from tiplab.simulation.outcomes import Measure
from tipmodel import has_long_tail

Found = Solutions | Simulations

#: The most seconds to spend on solves. A minimum gains less from them than a risk does, which may
#: be too small to simulate.
_PATIENCE = {"risk": 60.0, "size": 60.0, "minimum": 15.0}
#: The same for noisy patches and for an average over draws, whose risks are seldom too small to
#: simulate, and for the sizes of one patch, which a second of runs gives well enough.
_LITTLE_PATIENCE = {"risk": 10.0, "size": 3.0, "minimum": 3.0}
_A_DAY = 86_400.0  # seconds; even a user who insists on solves is refused more


def solved(study: Study, measure: Measure, controls: Controls) -> Solutions | None:
    """The solutions for a measure, or None if it should be simulated."""
    if not worth_solving(study, measure, controls):
        return None
    try:
        return solve(study, measure, controls)
    except (tipsolve.TooLargeError, RuntimeError):  # no room, or an answer that did not converge
        if controls.method == "exact":
            raise
        return None


def worth_solving(study: Study, measure: Measure, controls: Controls) -> bool:
    """Whether to try solving: always if the user insists, and otherwise if it should be quick."""
    if controls.method == "simulation":
        return False
    needed = seconds(study, measure)
    landscape = study.landscape
    if controls.method == "exact":
        landscape.model.events.require_known('method="exact"', *map(type, landscape.model.hazards))
        if needed > _A_DAY and measure == "minimum":
            raise tipsolve.TooLargeError(
                f"an exact minimum takes a solve for each of the {sum(landscape.start):,} animals, "
                'which would pass the limit of a day, or not fit in memory. Use method="auto".'
            )
        return True
    noisy = has_long_tail(landscape.model.events)
    alone = len(landscape.names) == 1
    little = landscape.draws or noisy or (alone and measure == "size")
    return needed <= (_LITTLE_PATIENCE if little else _PATIENCE)[measure]


def answered(study: Study, measure: Measure, runs: int, controls: Controls) -> Found:
    """A measure of each scenario, solved if that fits, and otherwise from so many paired runs."""
    return solved(study, measure, controls) or Simulations(study, [measure], [runs], controls)


def at_horizon(found: Found, measure: Goal, confidence: float) -> Estimate:
    """The measure after each change, for a study whose last time is the horizon."""
    if measure == "minimum":
        return found.minimum(confidence)
    return Estimate(*(np.asarray(part[:, -1]) for part in found.risk(confidence)))
