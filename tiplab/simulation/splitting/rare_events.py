"""The reactions, links and switches that are too rare for any walker to meet by chance.

They are taken out of the simulator, and given to one Poisson clock that all the walkers share. Its
rate ν is at least the sum of theirs. When it rings, an event of rate r happens with the chance r/ν,
and otherwise nothing does. That is uniformisation, which leaves the process exactly as it was. But
the chances are known at each ring, so `resampling` can force the events and weight the walkers.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tiplab.simulation.driver import Simulator
from tiplab.simulation.runs import Runs
from tipmodel import Counts, Environment, Flags, Floats, Model, Patch, RateLaw, Reaction

#: An event is rare if it happens less than so many times in a turnover. The first round of
#: splitting, of some thousands of walkers, meets any other dozens of times in each turnover.
RARE = 0.03

_COUNTS_TRIED = 4096  # in each patch, evenly from 0 and as many again up to the cap
_REACH = 100  # times its usual count: no patch is expected to hold more


@dataclass(frozen=True)
class _Part:
    """A reaction's rate at the counts where its step is rare, or else at all the others.

    `alike` holds all the patch's reactions with that step, which is rare if their rates add up to
    less than `limit`.
    """

    reaction: Reaction
    alike: tuple[Reaction, ...]
    limit: float
    rare: bool

    def __call__(self, counts: Floats) -> Floats:
        total = np.sum([each.unchecked_rates(counts) for each in self.alike], axis=0)
        return np.where((total < self.limit) == self.rare, self.reaction.unchecked_rates(counts), 0)


@dataclass(frozen=True)
class RareEvents:
    """A model, divided into its rare events and a simulator of all the others.

    Attributes
    ----------
    model : Model
        The whole.
    simulator : Simulator
    reactions : tuple
        Each rare reaction, after its patch.
    links : tuple
        The source, target and rate of each rare link.
    switches : tuple
        The environment, the states before and after, and the rate of each rare switch.
    bound : float
        On the sum of all their rates.
    """

    model: Model
    simulator: Simulator
    reactions: tuple[tuple[int, Reaction], ...] = ()
    links: tuple[tuple[int, int, float], ...] = ()
    switches: tuple[tuple[int, int, int, float], ...] = ()
    bound: float = 0.0

    @classmethod
    def of(cls, whole: Simulator, usual: Floats, turnover: float, rising: Flags) -> "RareEvents":
        """The rare events of a model, in a passage that needs the patches `rising` to rise."""
        model = whole.model
        limit = RARE / turnover
        events = model.events
        sizes = np.maximum(np.rint(usual), 1)
        patches = list(model.patches)
        reactions = list[tuple[int, Reaction]]()
        bound = 0.0
        for i, cap in enumerate(model.cap):
            common, rare = _divided_reactions(patches[i], cap, round(usual[i]), limit)
            if rare:
                patches[i] = Patch(0, 0, 0, 0, extra=common)
            for each in rare:
                reactions.append((i, each))
                bound += limit * np.prod([x.max() for x in events.factors(i, each)])

        common_links, links = _divided_links(model, sizes, limit, rising)
        bound += sum(rate * min(model.cap[i], _REACH * sizes[i]) for i, _, rate in links)

        environments = []
        switches = list[tuple[int, int, int, float]]()
        for e, environment in enumerate(events.environments):
            rest, rare_rates = _divided_switches(environment, limit)
            environments.append(rest)
            switches += [(e, a, b, rare_rates[a, b]) for a, b in np.argwhere(rare_rates)]
            bound += rare_rates.sum()
        if not bound:
            return cls(model, whole)

        hazards = [*environments, *events.catastrophes, *events.others]
        simulator = Simulator(Model(patches, common_links, model.cap, hazards=hazards))
        # The environments start as they do with all their switches.
        arrays = simulator.arrays.hazards._replace(initial=whole.arrays.hazards.initial)
        simulator.arrays = simulator.arrays._replace(hazards=arrays)
        return cls(model, simulator, tuple(reactions), links, tuple(switches), float(bound))

    def rates(self, runs: Runs) -> Floats:
        """The rate of each event in each run: the reactions, the links and then the switches."""
        counts = runs.counts
        cap = self.model.cap
        columns = []
        for i, reaction in self.reactions:
            rates = reaction.rates(counts[:, i], cap[i])
            for e, factors in enumerate(self.model.events.factors(i, reaction)):
                rates = rates * factors[runs.states[:, e]]
            columns.append(rates)
        columns += [rate * counts[:, i] * (counts[:, j] < cap[j]) for i, j, rate in self.links]
        columns += [rate * (runs.states[:, e] == before) for e, before, _, rate in self.switches]
        return np.column_stack(columns)

    def carry_out(self, runs: Runs, chosen: Counts) -> None:
        """Let each run have the event in its `chosen` column of `rates`, or none if that is −1."""
        first_link = len(self.reactions)
        first_switch = first_link + len(self.links)
        for column in np.unique(chosen[chosen >= 0]):
            rows = np.flatnonzero(chosen == column)
            if column < first_link:
                i, reaction = self.reactions[column]
                runs.counts[rows, i] += reaction.change
            elif column < first_switch:
                source, target, _ = self.links[column - first_link]
                runs.counts[rows, source] -= 1
                runs.counts[rows, target] += 1
            else:
                e, _, after, _ = self.switches[column - first_switch]
                self.set_environment(runs, rows, e, after)

    def set_environment(self, runs: Runs, rows: Counts, e: int, states: Counts | int) -> None:
        """Put environment `e` of some runs in new states, with the factors that those bring."""
        runs.states[rows, e] = states
        runs.factors[rows] = self.simulator.arrays.factors_in(runs.states[rows])


def _counts_tried(cap: int) -> Floats:
    if cap <= _COUNTS_TRIED:
        return np.arange(cap + 1.0)
    return np.union1d(np.arange(_COUNTS_TRIED), np.geomspace(1, cap, _COUNTS_TRIED).round())


def _total_rate(reactions: Sequence[Reaction], counts: Floats, cap: int) -> Floats:
    return sum((each.rates(counts, cap) for each in reactions), np.zeros(len(counts)))


def _divided_reactions(
    patch: Patch, cap: int, size: float, limit: float
) -> tuple[list[Reaction], list[Reaction]]:
    """A patch's reactions as their common parts, and their rare ones.

    A built-in step that is common at the usual `size` is left whole. It thins out only as the count
    does, and the splitting follows that.
    """
    common: list[Reaction] = []
    rare: list[Reaction] = []
    for change in dict.fromkeys(each.change for each in patch.reactions):
        alike = tuple(each for each in patch.reactions if each.change == change)
        built_in = all(isinstance(each.rate, RateLaw) for each in alike)
        usually_common = sum(each.rates(size) for each in alike) >= limit
        rates = _total_rate(alike, _counts_tried(cap), cap)
        if (built_in and usually_common) or not ((rates > 0) & (rates < limit)).any():
            common += alike
            continue
        for each in alike:
            common.append(dataclasses.replace(each, rate=_Part(each, alike, limit, rare=False)))
            rare.append(dataclasses.replace(each, rate=_Part(each, alike, limit, rare=True)))
    return common, rare


def _divided_links(
    model: Model, sizes: Floats, limit: float, rising: Flags
) -> tuple[sparse.csr_array, tuple[tuple[int, int, float], ...]]:
    """The links that stay in the simulator, and the rare ones that can open a route of their own.

    A departure does no more for a decline than a death does. So a rare link matters only if deaths
    in its source can be rare too, or if its target has to rise. The thousands of faint links that
    a dispersal kernel makes therefore cost nothing.
    """
    needed = np.zeros(len(sizes), dtype=bool)
    for i, (patch, cap) in enumerate(zip(model.patches, model.cap, strict=True)):
        deaths = [each for each in patch.reactions if each.change == -1]
        needed[i] = (_total_rate(deaths, _counts_tried(cap)[1:], cap) < limit).any()
    links = model.events.links.tocoo()
    rare = (links.data * sizes[links.row] < limit) & (needed[links.row] | rising[links.col])
    common = sparse.csr_array((links.data * ~rare, (links.row, links.col)), shape=links.shape)
    columns = links.row[rare].tolist(), links.col[rare].tolist(), links.data[rare].tolist()
    return common, tuple(zip(*columns, strict=True))


def _divided_switches(environment: Environment, limit: float) -> tuple[Environment, Floats]:
    """The environment without the rare switches that hide behind commoner ones, and their rates.

    A switch that is the main way out of its state is forced as a catastrophe is.
    """
    rates = np.array(environment.switches)
    hidden = (rates < limit) & (rates < RARE * rates.sum(axis=1, keepdims=True))
    rest = dataclasses.replace(environment, switches=(rates * ~hidden).tolist(), start=0)
    return rest, rates * hidden
