"""Choose between solving and simulating, and set a simulation up."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

import numpy as np

import tipcore as tc
import tipsolve
from tiplab.actions.stepping import LARGEST_CAP, Stepper, crowded_step, longest_step
from tiplab.simulation.engine import Seed

Method = Literal["auto", "exact", "simulation"]
Scenario = tuple[tc.Model, tuple[int, ...]]
_Result = TypeVar("_Result")

#: The absolute error allowed to `tiplab.extinction_risk`.
EXACT_ERROR = 1e-8
#: The bound on a run's events, where patches are too large to step.
MOST_EVENTS = 10**8
_PATIENCE = 60.0  # seconds on one core of a laptop


def attempt_exact(
    solve: Callable[[], _Result], method: Method, model: tc.Model, solves: int
) -> _Result | None:
    """The result of `solve`, which solves the model that many times, or None to simulate."""
    if method not in ("auto", "exact", "simulation"):
        raise ValueError(f'method is {method!r}: give "auto", "exact" or "simulation".')
    if method == "exact":
        return solve()
    if method == "simulation" or model.size > 10**8 or solves * _seconds(model) > _PATIENCE:
        return None
    try:
        return solve()
    except (tipsolve.TooLargeError, RuntimeError):  # no room, or a series that did not converge
        return None


def _seconds(model: tc.Model) -> float:
    """The time for one solve, from the shape alone, so that every machine chooses alike."""
    jumps = [max(p.a, p.b, p.c) for p in model.patches]
    # Elimination is dense on the thinnest plane that cuts the lattice of states in two.
    plane = min(model.size / side * jump for side, jump in zip(model.shape, jumps, strict=True))
    # Large patches drift steadily, and the series in time then needs more terms.
    terms = math.sqrt(max(1, max(model.cap) / 100))
    return 1.3e-9 * plane**3 + 3e-5 * model.size * terms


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
