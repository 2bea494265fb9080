"""Sequential elimination: spend runs only on the actions that may still come first.

All actions get a few paired runs. Those that are clearly worse than the leaders stop there, and
the rest have their runs doubled, round after round. Where too many are left for a round's
allowance, only the most promising go on, as in sequential halving. So the cost is bounded even if
every action is as good as every other.

These rules decide only the cost, and which actions get narrow intervals. `Simulations` keeps the
intervals valid under any rule.

References
----------
Even-Dar, Mannor and Mansour (2006), Action elimination and stopping conditions for the
multi-armed bandit and reinforcement learning problems, Journal of Machine Learning Research 7,
1079–1105.

Karnin, Koren and Somekh (2013), Almost optimal exploration in multi-armed bandits, Proceedings of
the 30th International Conference on Machine Learning, 1238–1246.
"""

from collections.abc import Sequence

import numpy as np

from tiplab.estimate import Estimate
from tiplab.landscape import Landscape
from tiplab.pva.arguments import Controls, Goal
from tiplab.pva.scenarios import Study
from tiplab.pva.simulating import Simulations
from tiplab.simulation.outcomes import Measure
from tipmodel import Counts

#: The numbers of runs at which a scenario may stop. The last gives a risk to 1.5 points or better.
LOOKS = (125, 250, 500, 1_000, 2_000, 4_000)
#: Runs of a landscape with over `MANY_PATCHES` cost several times as much, so it gets fewer.
LOOKS_FOR_MANY = (50, 100, 200, 400, 800)
MANY_PATCHES = 20
#: Up to so many actions, elimination would save little, and all get the last of `LOOKS`.
_FEW_ACTIONS = 7

_LEADERS = 3  # the best actions so far always go on, since a manager wants a few to choose from
_CLEARLY = 2.0  # standard errors by which an action must trail the last of them, to be stopped

# Allowances of runs, in multiples of the last look. With the runs of doing nothing, they bound
# the cost of up to 80 actions at 14 such multiples.
_FIRST_ROUND = 2.5
_ROUND = _LEADERS / 2  # each later round has what the leaders need in the last
_RECALL = 3  # for actions that were stopped too soon


def looks_for(landscape: Landscape) -> tuple[int, ...]:
    """The looks when the user has not chosen the number of runs."""
    return LOOKS if len(landscape.names) <= MANY_PATCHES else LOOKS_FOR_MANY


def looks_among(landscape: Landscape, actions: int) -> tuple[int, ...]:
    """The same for so many actions. The fewer they are, the later the look at which they begin."""
    looks = looks_for(landscape)
    if actions <= _FEW_ACTIONS and looks == LOOKS:
        return looks[-1:]
    affordable = sum(runs * actions <= _FIRST_ROUND * looks[-1] for runs in looks)
    return looks[max(affordable - 1, 0) :]


def simulated(
    study: Study, measure: Goal, worst_first: bool, looks: Sequence[int], controls: Controls
) -> tuple[Simulations, list[str]]:
    """The runs of every action, and a note if some were stopped early. One look stops none."""
    if len(looks) == 1:
        return Simulations(study, [measure], looks, controls), []
    recorded: list[Measure] = ["risk", "minimum"] if measure == "risk" else ["minimum"]
    runs = Simulations(study, recorded, looks, controls)  # `_most_promising` reads the minimum
    return runs, _eliminate(runs, measure, worst_first)


def _eliminate(runs: Simulations, measure: Goal, worst_first: bool) -> list[str]:
    """Give more runs to the actions that may come first, and say how the others were stopped.

    Change 0 is to do nothing. It goes to the last look, so that every run has its pair.
    """
    for _ in runs.looks[1:]:
        runs.advance([0])
    if measure == "risk" and not worst_first and not runs.at_the_end("risk", 0).any():
        return ["No run is lost if nothing is done, so the actions were given few runs."]

    contenders = actions = np.arange(1, len(runs.runs))
    for more in np.diff(runs.looks).tolist():
        contenders = _not_beaten(runs, contenders, measure, worst_first)
        places = max(_LEADERS, int(_ROUND * runs.looks[-1] / more))
        contenders = _most_promising(runs, contenders, measure, worst_first)[:places]
        runs.advance(contenders)
    _recall(runs, measure, worst_first)

    if (runs.runs == runs.looks[-1]).all():
        return []
    note = "Actions that fell behind were given fewer runs, and the intervals allow for that."
    unsettled = runs.runs[_not_beaten(runs, actions, measure, worst_first)] < runs.looks[-1]
    if unsettled.any():
        note += (
            f" {unsettled.sum():,} of them might yet be among the first {_LEADERS}: to settle "
            "that, give runs, or a shortlist as only."
        )
    return [note]


def _not_beaten(runs: Simulations, actions: Counts, measure: Goal, worst_first: bool) -> Counts:
    """The leaders among the actions, and those that do not clearly trail the last of them."""
    merit = _merits(runs, actions, measure, worst_first)
    return np.asarray(actions[merit.high >= np.sort(merit.value)[-_LEADERS:][0]])


def _merits(runs: Simulations, actions: Counts, measure: Goal, worst_first: bool) -> Estimate:
    """How far each action is ahead of doing nothing, give or take `_CLEARLY` standard errors."""
    sign = 1 if (measure == "risk") == worst_first else -1
    today = runs.at_the_end(measure, 0)
    found = []
    for action in actions:
        after = runs.at_the_end(measure, action)
        ahead = sign * (after - today[: len(after)])
        # One more pair that differs keeps the error above zero where none has differed yet.
        found.append([ahead.mean(), np.sqrt(ahead.var() * len(ahead) + 1) / len(ahead)])
    means, errors = np.transpose(found)
    return Estimate.around(means, _CLEARLY * errors)


def _most_promising(runs: Simulations, actions: Counts, measure: Goal, worst_first: bool) -> Counts:
    """The actions in order of their better place, by the measure or by the lowest total.

    Few runs are lost where the risk is low, and luck then decides the order by risk. The lowest
    total, which every run shows, still points to the actions that matter.
    """
    merits = [_merits(runs, actions, each, worst_first).value for each in (measure, "minimum")]
    by_measure = np.argsort(np.lexsort((-merits[1], -merits[0])))
    by_minimum = np.argsort(np.argsort(-merits[1]))
    return actions[np.lexsort((by_measure, np.minimum(by_measure, by_minimum)))]


def _recall(runs: Simulations, measure: Goal, worst_first: bool) -> None:
    """Recall actions that were stopped early, while one of them has the best estimate of all."""
    actions = np.arange(1, len(runs.runs))
    limit = runs.runs.sum() + _RECALL * runs.looks[-1]
    while True:
        merit = _merits(runs, actions, measure, worst_first).value
        finished = runs.runs[actions] == runs.looks[-1]
        ahead = actions[np.argsort(-merit, kind="stable")][: (merit > merit[finished].max()).sum()]
        recalled = ahead[runs.runs[ahead].cumsum() <= limit - runs.runs.sum()]
        if not len(recalled):
            return
        runs.advance(recalled)
