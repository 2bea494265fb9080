"""The actions open to a manager, each as a change to a landscape."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

import tipcore as tc
from tiplab.landscape import Landscape
from tiplab.pva.scenarios import Change, Scenario
from tipmodel import checked_fraction, checked_rate, checked_whole

KINDS = ("add animals", "add link", "cut link", "lower death", "cut harvest", "lose patch")
LINK_KINDS = ("add link", "cut link")
Migrants = Literal["stay", "die"]
_RATES = {
    "lower death": ("death", "lower the death rate"),
    "cut harvest": ("harvest", "cut the harvest"),
}


@dataclass(frozen=True)
class Sizes:
    """How large each kind of action is. The fields are the arguments of `rank_actions`."""

    animals: int
    link_rate: float
    link_cut: float
    death_cut: float
    harvest_cut: float
    both_ways: bool
    migrants: Migrants

    def __post_init__(self) -> None:
        vars(self).update(
            animals=checked_whole("animals", self.animals, 0),
            link_rate=checked_rate("link_rate", self.link_rate),
            link_cut=checked_fraction("link_cut", self.link_cut),
            death_cut=checked_fraction("death_cut", self.death_cut),
            harvest_cut=checked_fraction("harvest_cut", self.harvest_cut),
        )
        if self.migrants not in ("stay", "die"):
            raise ValueError(f'migrants is {self.migrants!r}: give "stay" or "die".')


@dataclass(frozen=True)
class Action:
    """One action. `label` never begins with a name, so no spreadsheet takes it for a formula.

    `apply` takes the action in a landscape, which may be any draw of the one that it was listed
    for.
    """

    label: str
    kind: str
    patch: str
    to: str
    size: float
    apply: Callable[[Landscape], Scenario]

    @property
    def change(self) -> Change:
        return Change(self.label, self.apply)


def list_actions(
    landscape: Landscape, sizes: Sizes, kinds: Collection[str] = KINDS
) -> list[Action]:
    """Every action of these kinds whose size is not zero."""
    # The pairs of many patches take long even to list.
    on_links = _on_links(landscape, sizes) if set(kinds) & set(LINK_KINDS) else ()
    every = itertools.chain(
        _releases(landscape, sizes.animals),
        on_links,
        _on_rates(landscape, sizes),
        _losses(landscape, sizes.migrants),
    )
    return [action for action in every if action.kind in kinds]


def _releases(landscape: Landscape, animals: int) -> Iterator[Action]:
    for i, name in enumerate(landscape.names if animals else ()):
        label = f"add {animals} {'animal' if animals == 1 else 'animals'} to {name}"
        more = functools.partial(_released, i, animals)
        yield Action(label, "add animals", name, "", animals, more)


def _on_links(landscape: Landscape, sizes: Sizes) -> Iterator[Action]:
    names = landscape.names
    links = landscape.model.links.toarray()
    rate = sizes.link_rate
    cut = sizes.link_cut
    both = sizes.both_ways
    for i, j in (itertools.combinations if both else itertools.permutations)(range(len(names)), 2):
        pairs = [(i, j), (j, i)] if both else [(i, j)]
        a, b = names[i], names[j]
        linked = any(links[pair] for pair in pairs)
        route = f"between {a} and {b}" if both else f"from {a} to {b}"
        if rate:
            label = f"{'widen the' if linked else 'add a'} link {route}"
            wider = functools.partial(_relinked, pairs, 1, rate)
            yield Action(label, "add link", a, b, rate, wider)
        if cut and linked:
            label = f"cut the link {route}" + (f" by {100 * cut:g}%" if cut < 1 else "")
            narrower = functools.partial(_relinked, pairs, 1 - cut, 0)
            yield Action(label, "cut link", a, b, cut, narrower)


def _on_rates(landscape: Landscape, sizes: Sizes) -> Iterator[Action]:
    for kind, cut in (("lower death", sizes.death_cut), ("cut harvest", sizes.harvest_cut)):
        rate, words = _RATES[kind]
        for i, name in enumerate(landscape.names if cut else ()):
            if kind == "lower death" or getattr(landscape.model.patches[i], rate):
                lower = functools.partial(_lowered, i, rate, cut)
                yield Action(f"{words} in {name} by {100 * cut:g}%", kind, name, "", cut, lower)


def _losses(landscape: Landscape, migrants: Migrants) -> Iterator[Action]:
    for i, name in enumerate(landscape.names):
        gone = functools.partial(_without, i, migrants)
        yield Action(f"lose {name}", "lose patch", name, "", 1, gone)


def _released(i: int, animals: int, landscape: Landscape) -> Scenario:
    start = list(landscape.start)
    start[i] += animals
    return landscape.model, tuple(start)


def _relinked(
    pairs: list[tuple[int, int]], kept: float, added: float, landscape: Landscape
) -> Scenario:
    links = landscape.model.links.tolil()
    for pair in pairs:
        links[pair] = kept * links[pair] + added
    return landscape.model.changed(dispersal=links), landscape.start


def _lowered(i: int, rate: str, cut: float, landscape: Landscape) -> Scenario:
    patches = list(landscape.model.patches)
    patches[i] = dataclasses.replace(patches[i], **{rate: getattr(patches[i], rate) * (1 - cut)})
    return landscape.model.changed(patches=patches), landscape.start


def _without(i: int, migrants: Migrants, landscape: Landscape) -> Scenario:
    """Patch i is emptied, and nothing reaches it again. It keeps its place, so runs still pair."""
    patches = list(landscape.model.patches)
    links = landscape.model.links
    lost = np.arange(len(patches)) == i
    bound_there = links @ lost
    for j in np.flatnonzero(bound_there) if migrants == "die" else ():
        patches[j] = dataclasses.replace(patches[j], harvest=patches[j].harvest + bound_there[j])
    patches[i] = tc.Patch(0, 0, 0, 0)
    others = sparse.diags_array(1.0 - lost)
    model = landscape.model.changed(patches=patches, dispersal=others @ links @ others)
    return model, tuple(0 if j == i else n for j, n in enumerate(landscape.start))
