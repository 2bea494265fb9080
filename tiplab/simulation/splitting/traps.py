"""The check that a mean time is not owed to a trap, which is seldom entered and slow to leave.

Runs that are followed for a time ℓ say nothing of what happens once in a far longer time. An empty
patch may then be colonised, a patch may climb to a higher stable state, or a long good spell may
begin. If that delays the passage enough, it rules the mean time, and no run shows it.

So each patch's own chain is asked. A state of it is *trapped* if its chance of reaching the target
within ℓ is well below that of the start. With P(x) the chance of being in x after the estimated
time, and τ(x) the mean time from x to the target, the traps add about Σ P(x) τ(x) to the estimate.
"""

import math

import numpy as np

import tipsolve
from tiplab.simulation.splitting.chains import Group, horizons, log_chances
from tiplab.simulation.splitting.gates import Gate, Goal
from tiplab.simulation.splitting.walkers import Problem
from tipmodel import Floats
from tipmodel.events import joint

_SAFER = 1.5  # times less likely to arrive, and slower to, than the start: such a state is trapped
_MOST_ADDED = 0.1  # of the estimate, which is a third of the usual precision
_LEAK = 1e-100  # every state also arrives at this rate, so that no mean time passes a float


def require_no_trap(problem: Problem, goal: Goal, estimate: float, followed: float) -> None:
    """Refuse an `estimate`, from runs that were `followed` so long, to which traps add much."""
    model = problem.simulator.model
    for i in range(len(problem.start)):
        group = Group.of(model, np.array([i]), problem.start, problem.usual, goal.gates)
        if _added_time(group, problem, goal, estimate, followed) > _MOST_ADDED * estimate:
            raise RuntimeError(
                f"the mean time cannot be found by runs: patch {i + 1} can settle in a state, or "
                "a spell of its environment, that is seldom reached but lasts far longer than the "
                f"{estimate:.2g} that the runs suggest. Use tipcore.mfpt, or ask risk_curve for "
                "the risk by a given time."
            )


def _added_time(
    group: Group, problem: Problem, goal: Goal, estimate: float, followed: float
) -> float:
    """Σ P(x) τ(x) over the trapped states x of one patch's chain."""
    arrived = _at_goal(group, goal)
    if arrived.all():
        return 0.0
    start = _at_start(group, problem)
    declining = group.rates(goal.gates[0], problem.usual) * (1 - arrived[:, None])
    chances = np.exp(log_chances(declining, arrived, horizons(followed / 2, followed))[-1])
    leaking = tipsolve.with_diagonal(declining + _LEAK * arrived)
    times = tipsolve.hitting_times(leaking, np.flatnonzero(arrived))
    trapped = (_SAFER * chances < start @ chances) & (times > _SAFER * max(estimate, followed))
    if not trapped.any():
        return 0.0

    # Until the passage comes, the other patches hold their usual counts and send their migrants.
    resting = group.rates(Gate(problem.usual, np.zeros_like(problem.start)), problem.usual)
    if len(problem.start) == 1:
        resting = declining
    added = log_chances(resting, times * trapped, horizons(estimate / 2, estimate))[-1]
    return float(start @ np.exp(added))


def _at_goal(group: Group, goal: Goal) -> Floats:
    """1 for each state of the chain that ends the passage once the other patches are at a gate."""
    ends = np.zeros(len(group.totals), dtype=bool)
    for gate in goal.gates:
        states = np.tile(gate.counts.astype(np.int64), (len(ends), 1))
        states[:, group.patches] = group.totals[:, None]
        ends |= goal.holds(states) | (
            group.at_gate(gate)[: len(ends)] * gate.sides[group.patches] != 0
        )
    return np.tile(ends, math.prod(group.shape)).astype(float)


def _at_start(group: Group, problem: Problem) -> Floats:
    """The chance of each state of the chain at time 0."""
    environments = group.model.events.environments
    counts = (group.totals == problem.start[group.patches].sum()).astype(float)
    return joint([*(environments[e].law() for e in group.followed), counts])
