"""The actions open to a manager, each as the landscape that it would leave."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

import tipcore as tc
from tiplab.actions.kernels import Floats
from tiplab.landscape import Landscape


@dataclass(frozen=True)
class Action:
    """One action. `label` never begins with a name, so no spreadsheet takes it for a formula."""

    label: str
    kind: str
    patch: str
    to: str
    size: float
    patches: Sequence[tc.Patch]
    dispersal: Floats
    start: tuple[int, ...]


def list_actions(
    landscape: Landscape,
    animals: int,
    link_rate: float,
    link_cut: float,
    death_cut: float,
    both_ways: bool,
) -> Iterator[Action]:
    """Every action whose size is not zero."""
    names, patches, start = landscape.names, landscape.model.patches, landscape.start
    links, places = np.array(landscape.model.dispersal), range(len(names))

    for i in places if animals else ():
        more = (*start[:i], start[i] + animals, *start[i + 1 :])
        label = f"add {animals} animal{'s' * (animals != 1)} to {names[i]}"
        yield Action(label, "add animals", names[i], "", animals, patches, links, more)

    for i, j in (itertools.combinations if both_ways else itertools.permutations)(places, 2):
        ends = ([i, j], [j, i]) if both_ways else ([i], [j])
        a, b = names[i], names[j]
        route = f"between {a} and {b}" if both_ways else f"from {a} to {b}"
        if link_rate:
            changed = links.copy()
            changed[ends] += link_rate
            label = f"{'widen the' if links[ends].any() else 'add a'} link {route}"
            yield Action(label, "add link", a, b, link_rate, patches, changed, start)
        if link_cut and links[ends].any():
            changed = links.copy()
            changed[ends] *= 1 - link_cut
            label = f"cut the link {route}" + (f" by {100 * link_cut:g}%" if link_cut < 1 else "")
            yield Action(label, "cut link", a, b, link_cut, patches, changed, start)

    for i in places if death_cut else ():
        safer = list(patches)
        safer[i] = dataclasses.replace(patches[i], death=patches[i].death * (1 - death_cut))
        label = f"lower the death rate in {names[i]} by {100 * death_cut:g}%"
        yield Action(label, "lower death", names[i], "", death_cut, safer, links, start)


def common_cap(landscape: Landscape, actions: Sequence[Action]) -> tuple[int, ...]:
    """One set of caps for all the actions, so that no difference in risk comes from a cap."""
    cap = landscape.model.cap
    for action in actions:
        if landscape.auto_cap:
            try:
                cap = tuple(
                    map(max, cap, tc.safe_cap(action.patches, action.dispersal, action.start))
                )
            except ValueError as error:
                raise ValueError(f"if we {action.label}, {error}") from None
        elif any(n > most for n, most in zip(action.start, cap, strict=True)):
            most = cap[landscape.names.index(action.patch)]
            raise ValueError(
                f"to {action.label} would pass its cap of {most}. "
                'Add fewer animals, raise cap, or use cap="auto".'
            )
    return cap
