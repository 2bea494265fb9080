"""Rank a manager's choices by how much each lowers the risk, or raises the lowest total."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeGuard

import numpy as np
import pandas as pd

from tiplab import wording
from tiplab.landscape import Landscape
from tiplab.pva import caveats, elimination
from tiplab.pva.actions import Action, Migrants, Sizes
from tiplab.pva.arguments import (
    Controls,
    Fitted,
    Goal,
    Method,
    as_landscape,
    checked_loss,
    require_goal,
    seed_of,
)
from tiplab.pva.candidates import losses_only, selected
from tiplab.pva.methods import Found, at_horizon, solved
from tiplab.pva.ranking_report import EFFECTS, Ranking
from tiplab.pva.scenarios import NOTHING, Study
from tiplab.pva.simulating import Simulations
from tiplab.simulation.arguments import Seed, checked_runs
from tipmodel import Counts, Model, State, checked_rate


def rank_actions(
    landscape: Landscape | Fitted | Model,
    horizon: float,
    *,
    start: State | None = None,
    below: int = 1,
    measure: Goal = "risk",
    animals: int = 20,
    link_rate: float = 0.05,
    link_cut: float = 1.0,
    death_cut: float = 0.1,
    harvest_cut: float = 0.5,
    both_ways: bool = False,
    migrants: Migrants = "stay",
    kinds: Iterable[str] | None = None,
    corridors: int | None = None,
    only: Iterable[str] | None = None,
    method: Method = "auto",
    runs: int | None = None,
    confidence: float = 0.95,
    refine: int = 1,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Ranking:
    """Try each action alone, and rank them by the reduction in risk or the gain in the minimum.

    A size of zero leaves that kind of action out. An action changes only what it names: the
    hazards and every other rate constant stay.

    Parameters
    ----------
    landscape : Landscape, Fit, CountsFit or tipcore.Model
        A fit stands for its ``landscape()``, and a model needs `start`. With parameter
        uncertainty, each action is taken in each draw, and ranked by its average effect.
    horizon : float
        The time by which a loss counts, in the unit of the rates.
    start : state, optional
        The number of animals in each patch at time 0, in place of the landscape's or the fit's.
    below : int
        The risk is that the total is under this number at some moment. 1 is extinction.
    measure : "risk" or "minimum"
        "minimum" ranks by the expected lowest total by the horizon, which still tells actions
        apart where the risk is too small to simulate. It does not depend on `below`.
    animals : int
        How many animals to add to a patch, once, at time 0.
    link_rate : float
        The dispersal rate to add from one patch to another, whether or not they are linked.
    link_cut : float
        The fraction of an existing link's rate to remove. 1 closes it.
    death_cut : float
        The fraction by which to lower a patch's death rate. Its other rate constants stay, so
        its Allee threshold falls and its carrying capacity rises.
    harvest_cut : float
        The fraction by which to lower the harvest, in each patch that has one.
    both_ways : bool
        Whether an action on a link changes both directions, as a corridor would.
    migrants : "stay" or "die"
        What becomes of the animals that would have moved to a lost patch. Those who live there
        are lost with it.
    kinds : iterable of str, optional
        Which of "add animals", "add link", "cut link", "lower death", "cut harvest" and
        "lose patch" to try. The default is all but the last. Losses alone are ranked from the
        worst.
    corridors : int, optional
        How many links to add, and how many to cut. The result's ``notes`` say how they were
        chosen. The default is all of them, or ten if that would make over 1,000 actions.
    only : iterable of str, optional
        A shortlist: the actions to try, in the words of an earlier ranking's ``action`` column.
    method : "auto", "exact" or "simulation"
        "auto" is exact if all the solves fit in memory and should take under a minute, or under
        15 seconds for minima. With noise or draws it allows 10 and 3 seconds. One patch that is
        too large for its own chain is solved on a coarse lattice.
    runs : int, optional
        The number of simulated runs for each action, up to 10⁸. Four times as many halve the
        intervals. By default an action is stopped once it is clearly worse than the best ones
        (sequential elimination). Each gets 125 runs or more, and those that may still come first
        go on to 4,000. With over 20 patches those numbers are 50 and 800. Every action of a
        shortlist in `only` gets 4,000, and so do up to seven actions on up to 20 patches.
    confidence : float
        The level of the simulation's intervals. They include the error of any step of time, and
        allow for sequential elimination.
    refine : int
        Divides the simulation's step of time, which narrows that part of the intervals.
    rng : int, numpy.random.Generator or None
        The same seed repeats the simulation, with or without an executor.
    executor : concurrent.futures.Executor or Dask client, optional
        Where to send the solves or the runs.
    progress : bool
        Whether to show a bar with the time left, once the work has taken a few seconds.

    Returns
    -------
    Ranking
        Its ``table`` has a row for each action, and its ``method`` says which was used.

    Examples
    --------
    >>> import tipcore as tc
    >>> pair = Landscape(tc.two_patch(0.51, 0.51, D=0.5), ("east", "west"), (1, 10))
    >>> ranking = rank_actions(pair, 10, animals=0, death_cut=0.2)
    >>> ranking.method, ranking.table.action[0]
    ('exact', 'lower the death rate in west by 20%')
    """
    require_goal(measure)
    horizon = checked_rate("horizon", horizon)
    sizes = Sizes(animals, link_rate, link_cut, death_cut, harvest_cut, both_ways, migrants)
    controls = Controls(method, confidence, refine, seed_of(rng), executor, progress)
    landscape = as_landscape(landscape, start, progress)
    actions, choices = selected(landscape, sizes, kinds, only, corridors)
    looks = _looks(landscape, len(actions), runs, shortlist=only is not None)

    changes = [NOTHING, *(action.change for action in actions)]
    study = Study(landscape, np.array([horizon]), checked_loss(landscape, below), changes)
    found: Found | None = solved(study, measure, controls)
    if found is None:
        found, stops = elimination.simulated(study, measure, losses_only(actions), looks, controls)
        choices += stops
    notes = [*caveats.on_result(study, found, measure), *choices]
    return _report(study, actions, found, measure, notes, controls)


def _looks(landscape: Landscape, actions: int, runs: int | None, shortlist: bool) -> Sequence[int]:
    """The numbers of runs at which an action may stop. With only one, none is eliminated."""
    if runs is not None:
        return [checked_runs(runs)]
    return elimination.LOOKS[-1:] if shortlist else elimination.looks_among(landscape, actions)


def _report(
    study: Study,
    actions: Sequence[Action],
    found: Found,
    measure: Goal,
    notes: Sequence[str],
    controls: Controls,
) -> Ranking:
    """The result. What describes a simulation is None if there was none."""
    confidence = controls.confidence
    uncertain = bool(study.landscape.draws)
    baseline, low, high = (float(part[0]) for part in at_horizon(found, measure, confidence))
    simulated = found if isinstance(found, Simulations) else None
    return Ranking(
        table=wording.with_notes(_table(actions, found, measure, confidence, uncertain), notes),
        method=found.method,
        horizon=float(study.times[-1]),
        baseline=baseline,
        baseline_interval=(low, high),
        runs=int(simulated.runs[1:].max()) if simulated else None,
        confidence=confidence if simulated else None,
        step=simulated.step if simulated else None,
        below=study.loss.below,
        measure=measure,
        seed=controls.seed if simulated else None,
        notes=tuple(dict.fromkeys(notes)),
        baseline_range=_baseline_range(found, measure, confidence) if uncertain else None,
    )


def _baseline_range(found: Found, measure: Goal, share: float) -> tuple[float, float]:
    each = found.by_draw(measure)
    low, high = np.ravel(each.range_of_chances(share) if measure == "risk" else each.range(share))
    return float(low), float(high)


def _table(
    actions: Sequence[Action],
    found: Found,
    measure: Goal,
    confidence: float,
    uncertain: bool,
) -> pd.DataFrame:
    """The table of a `Ranking`. In `found`, change 0 is that in which nothing is done."""
    worst_first = losses_only(actions)
    better = -1 if measure == "risk" else 1
    effect, low, high = (
        part[0, 1:] if measure == "risk" else part[1:, 0]
        for part in found.difference(measure, confidence, rivals=len(actions))
    )
    values = at_horizon(found, measure, confidence).value
    if _stopped_early(found):  # an action's few runs may be lucky, but then so are their pairs
        values[1:] = np.clip(values[0] + better * effect, 0, 1 if measure == "risk" else np.inf)
    least_first = (measure == "risk") != worst_first
    # Tiny risks differ where their reductions cannot, and clipped ones only in their reductions.
    by_value = values[1:] if least_first else -values[1:]
    order = np.lexsort((effect if worst_first else -effect, by_value))
    table = pd.DataFrame(
        {
            "rank": _ranks(found, measure, confidence, order, least_first),
            "action": [action.label for action in actions],
            measure: values[1:],
            EFFECTS[measure]: effect,
            "low": low,
            "high": high,
            "verdict": np.select([low > 0, high < 0], ["helps", "harms"], "unclear"),
        }
    )
    for part in ("kind", "patch", "to", "size"):
        table[part] = [getattr(action, part) for action in actions]
    if _stopped_early(found):
        table["runs"] = found.runs[1:]
    if uncertain:
        ends = [found.shift_by_draw(measure, 1 + i).range(confidence) for i in range(len(actions))]
        table[["range_low", "range_high"]] = np.sort(better * np.array(ends))
    return table.iloc[order].reset_index(drop=True)


def _ranks(
    found: Found, measure: Goal, confidence: float, order: Counts, least_first: bool
) -> pd.Series:
    """One more than the number that clearly beat each action, if it clearly has an effect."""
    # The chance of error is shared among all the pairs (Bonferroni), or luck would order some.
    strict = 1 - (1 - confidence) / (len(order) * (len(order) + 1) / 2)
    exceeds = found.difference(measure, strict).low > 0
    beaten = exceeds if least_first else exceeds.T
    places = 1 + beaten[1:, 1:].sum(axis=1)
    clear = beaten[0, 1:] | beaten[1:, 0]
    if _stopped_early(found):  # one with few runs is beaten by none, and would lift all above it
        order = order[clear[order]]
    # A noisier action is harder to beat, but must not outrank one with a better estimate.
    places[order[::-1]] = np.minimum.accumulate(places[order[::-1]])
    return pd.Series(places, dtype="Int64").where(clear)


def _stopped_early(found: Found) -> TypeGuard[Simulations]:
    """Whether actions could be stopped early, and so may differ in their numbers of runs."""
    return isinstance(found, Simulations) and len(found.looks) > 1
