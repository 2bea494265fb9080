"""Choose between solving and simulating, and set a simulation up."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

import tipcore as tc
import tipsolve
from tiplab.actions.stepping import LARGEST_CAP, Stepper, crowded_step, longest_step

Method = Literal["auto", "exact", "simulation"]
Seed = int | np.random.SeedSequence | np.random.Generator | None
Scenario = tuple[tc.Model, tuple[int, ...]]

#: The absolute error allowed to `tiplab.extinction_risk`.
EXACT_ERROR = 1e-8
#: The bound on a run's events, where patches are too large to step.
MOST_EVENTS = 10**8
_PATIENCE = 60.0  # seconds on one core of a laptop


def choose(method: Method, model: tc.Model, solves: int) -> Literal["exact", "simulation"]:
    """Exact if that many solves fit in memory and in about a minute.

    The time is estimated from the model's shape, so the choice does not depend on the machine.
    """
    if method == "exact" or method == "simulation":
        return method
    if method != "auto":
        raise ValueError(f'method is {method!r}: give "auto", "exact" or "simulation".')
    if model.size > 10**8:
        return "simulation"
    jumps = [max(p.a, p.b, p.c) for p in model.patches]
    # Elimination is dense on the thinnest plane that cuts the lattice of states in two.
    plane = min(model.size / side * jump for side, jump in zip(model.shape, jumps, strict=True))
    # Large patches drift steadily, and the series in time then needs to be split.
    splits = max(1, max(model.cap) / 100) ** 1.5
    if solves * (1.3e-9 * plane**3 + 3e-5 * model.size * splits) > _PATIENCE:
        return "simulation"
    try:
        tipsolve.require_lattice(model.shape, jumps)
    except tipsolve.TooLargeError:
        return "simulation"
    return "exact"


def stepper_for(
    scenarios: Sequence[Scenario], horizon: float, rng: Seed, refine: float
) -> Stepper | None:
    """A stepper that suits all the scenarios, or None if a patch is too large for its tables."""
    models = [model for model, _ in scenarios]
    if max(models[0].cap) > LARGEST_CAP:
        return None
    seed = int(np.random.default_rng(rng).integers(2**63))
    step = longest_step(models, horizon)
    stepper = Stepper(horizon, step / refine, seed)
    # A short trial shows whether caps turn animals away, which needs finer steps.
    trials = [scenarios[0], max(scenarios, key=lambda each: np.sum(each[0].dispersal))]
    if any(stepper.run(model, start, 100)[2] > 1e-3 for model, start in dict.fromkeys(trials)):
        return Stepper(horizon, min(step, crowded_step(models)) / refine, seed)
    return stepper
