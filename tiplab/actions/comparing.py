"""The risk in each of several scenarios, and the difference between every two."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tiplab._build_flag import in_static_build
from tiplab.actions.kernels import Floats
from tiplab.actions.methods import EXACT_ERROR, MOST_EVENTS, Scenario, stepper_for
from tiplab.dynamics import extinction_risk
from tiplab.simulation import simulate
from tiplab.simulation.engine import Seed
from tiplab.simulation.intervals import difference_interval, share_interval


@dataclass(frozen=True)
class Comparison:
    """Risks with their intervals. Scenario 0 is that in which nothing is done.

    Attributes
    ----------
    interval : pair of float
        For the risk in scenario 0.
    low, high : array
        For how far the risk in each scenario lies below that.
    beaten : array
        Entry [i, j] is whether scenario j is clearly safer than scenario i.
    step : float or None
        The step of time, if the simulation took steps.
    """

    risk: Floats
    interval: tuple[float, float]
    low: Floats
    high: Floats
    beaten: NDArray[np.bool_]
    step: float | None = None


def _tracked(scenarios: Sequence[Scenario], progress: bool) -> Iterable[Scenario]:
    from tqdm import tqdm

    hidden = not progress or in_static_build()
    bar: Iterable[Scenario] = tqdm(scenarios, unit="action", delay=3, leave=False, disable=hidden)
    return bar


def solved(scenarios: Sequence[Scenario], horizon: float, progress: bool) -> Comparison:
    """Compare by the master equation. One solve serves every start of the unchanged model."""
    unchanged = scenarios[0][0]
    everywhere = extinction_risk(unchanged, None, [horizon])[0]
    risk = np.array(
        [
            everywhere[start] if model == unchanged else extinction_risk(model, start, [horizon])[0]
            for model, start in _tracked(scenarios, progress)
        ]
    )
    fall, error = risk[:, None] - risk, 2 * EXACT_ERROR
    interval = max(float(risk[0]) - EXACT_ERROR, 0.0), min(float(risk[0]) + EXACT_ERROR, 1.0)
    return Comparison(risk, interval, fall[0] - error, fall[0] + error, fall > error)


def simulated(
    scenarios: Sequence[Scenario],
    horizon: float,
    progress: bool,
    *,
    runs: int,
    confidence: float,
    rng: Seed,
    refine: float,
) -> Comparison:
    """Compare by simulation, pairing each run of one scenario with the same run of another."""
    generator = np.random.default_rng(rng)
    stepper = stepper_for(scenarios, horizon, generator, refine) if horizon else None
    seed = int(generator.integers(2**63))
    lost = np.empty((len(scenarios), runs))
    for row, (model, start) in zip(lost, _tracked(scenarios, progress), strict=True):
        if stepper:
            row[:] = stepper.run(model, start, runs)[0]
        else:
            counts = simulate(model, start, [horizon], runs=runs, rng=seed, max_events=MOST_EVENTS)
            row[:] = ~counts.values.any(axis=(1, 2))

    saved = lost @ (1 - lost.T)  # [i, j]: runs lost in scenario i that survive in j
    low, high = difference_interval(saved[0], saved[:, 0], runs, confidence)
    # The chance of error is shared among all the pairs (Bonferroni), or luck would order some.
    strict = 1 - (1 - confidence) / (len(lost) * (len(lost) - 1) / 2)
    beaten = difference_interval(saved, saved.T, runs, strict)[0] > 0
    least, most = share_interval(lost[0].sum(), runs, confidence)
    step = stepper.step if stepper else None
    return Comparison(lost.mean(axis=1), (float(least), float(most)), low, high, beaten, step)
