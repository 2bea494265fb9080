"""Rank a manager's choices by how much each lowers the risk, or raises the lowest total."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeGuard

import numpy as np
import pandas as pd

from tiplab import wording
from tiplab.landscape import Landscape
from tiplab.pva import caveats, racing
from tiplab.pva.arguments import (
    Controls,
    Goal,
    Method,
    require_animals,
    require_goal,
    require_landscape,
    seed_of,
)
from tiplab.pva.candidates import selected
from tiplab.pva.choices import Action, Migrants, Sizes
from tiplab.pva.methods import Found, at_horizon, solved
from tiplab.pva.ranking_report import EFFECTS, Ranking
from tiplab.pva.scenarios import NOTHING, Study
from tiplab.pva.simulating import Simulations
from tiplab.simulation.arguments import Seed, checked_runs
from tiplab.simulation.outcomes import Measure
from tipmodel import Counts, checked_rate, checked_whole

_MIGRANTS = {"stay": "stay where they are", "die": "die on the way"}


def rank_actions(
    landscape: Landscape,
    horizon: float,
    *,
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
    """Try each action alone, and rank them by the fall in risk, or the gain in the lowest total.

    A size of zero leaves that kind of action out. An action changes only what it names: the
    hazards and every other rate constant stay.

    Parameters
    ----------
    landscape : Landscape
        If it has draws of its numbers, each action is taken in each draw, and ranked by its
        average effect.
    horizon : float
        The time by which a loss counts, in the unit of the rates.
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
        intervals. By default the actions are raced: each gets 125 runs or more, and those that may
        still come first go on to 4,000. With over 20 patches those numbers are 50 and 800. A
        shortlist in `only` gets 4,000 with no race, and so do up to seven actions on up to 20
        patches.
    confidence : float
        The level of the simulation's intervals. They include the error of any step of time, and
        allow for the race.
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
    require_landscape(landscape)
    require_goal(measure)
    horizon, below = checked_rate("horizon", horizon), checked_whole("below", below, 1)
    corridors = None if corridors is None else checked_whole("corridors", corridors, 0)
    sizes = Sizes(animals, link_rate, link_cut, death_cut, harvest_cut, both_ways, migrants)
    runs = None if runs is None else checked_runs(runs)
    controls = Controls(method, confidence, refine, seed_of(rng), executor, progress)
    actions, choices = selected(landscape, sizes, kinds, only, corridors)
    tried = {action.kind for action in actions}
    if tried != {"add animals"}:
        require_animals(landscape)
    if "lose patch" in tried:
        choices.append(f"Animals that would have moved to a lost patch {_MIGRANTS[migrants]}.")
    if worst_first := tried == {"lose patch"}:
        choices.append("The worst loss comes first.")

    changes = [NOTHING, *(action.change for action in actions)]
    study = Study(landscape, np.array([horizon]), below, changes)
    found: Found | None = solved(study, measure, controls)
    if found is None:
        looks = _looks(landscape, len(actions), runs, shortlist=only is not None)
        # The race reads the lowest total too.
        recorded: list[Measure] = [measure, "minimum"] if len(looks) > 1 else [measure]
        found = Simulations(study, list(dict.fromkeys(recorded)), looks, controls)
        choices += racing.race(found, measure, worst_first) if len(looks) > 1 else []

    notes = [
        *caveats.on_landscape(landscape, below if measure == "risk" else None),
        *caveats.on_draws(landscape, found),
        *(caveats.on_risk(found) if measure == "risk" else ()),
        *choices,
    ]
    level = controls.confidence
    table = _table(actions, found, measure, level, worst_first, bool(landscape.draws))
    baseline, low, high = (float(part[0]) for part in at_horizon(found, measure, level))
    simulated = found if isinstance(found, Simulations) else None
    return Ranking(
        table=wording.with_notes(table, notes),
        method=found.method,
        horizon=horizon,
        baseline=baseline,
        baseline_interval=(low, high),
        runs=int(simulated.runs[1:].max()) if simulated else None,
        confidence=level if simulated else None,
        step=simulated.step if simulated else None,
        below=below,
        measure=measure,
        seed=controls.seed if simulated else None,
        notes=tuple(dict.fromkeys(notes)),
        baseline_range=_baseline_range(found, measure, level) if landscape.draws else None,
    )


def _looks(landscape: Landscape, actions: int, runs: int | None, shortlist: bool) -> Sequence[int]:
    """The numbers of runs at which an action may stop. With only one, there is no race."""
    if runs is not None:
        return [runs]
    return racing.LOOKS[-1:] if shortlist else racing.looks_of_race(landscape, actions)


def _baseline_range(found: Found, measure: Goal, share: float) -> tuple[float, float]:
    each = found.by_draw(measure)
    low, high = np.ravel(each.range_of_chances(share) if measure == "risk" else each.range(share))
    return float(low), float(high)


def _table(
    actions: Sequence[Action],
    found: Found,
    measure: Goal,
    confidence: float,
    worst_first: bool,
    in_doubt: bool,
) -> pd.DataFrame:
    """The table of a `Ranking`. In `found`, change 0 is that in which nothing is done."""
    better = -1 if measure == "risk" else 1
    effect, low, high = (
        part[0, 1:] if measure == "risk" else part[1:, 0]
        for part in found.difference(measure, confidence, rivals=len(actions))
    )
    values = at_horizon(found, measure, confidence).value
    if _was_raced(found):  # an action's few runs may be lucky, but then so are their pairs
        values[1:] = np.clip(values[0] + better * effect, 0, 1 if measure == "risk" else np.inf)
    least_first = (measure == "risk") != worst_first
    # Tiny risks differ where their falls cannot, and clipped ones only in their falls.
    order = np.lexsort((effect if worst_first else -effect, values[1:] * (2 * least_first - 1)))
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
    if _was_raced(found):
        table["runs"] = found.runs[1:]
    if in_doubt:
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
    if _was_raced(found):  # one with few runs is beaten by none, and would lift all above it
        order = order[clear[order]]
    # A noisier action is harder to beat, but must not outrank one with a better estimate.
    places[order[::-1]] = np.minimum.accumulate(places[order[::-1]])
    return pd.Series(places, dtype="Int64").where(clear)


def _was_raced(found: Found) -> TypeGuard[Simulations]:
    return isinstance(found, Simulations) and len(found.looks) > 1
