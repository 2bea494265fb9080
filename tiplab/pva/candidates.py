"""Which of the possible actions to try."""

from collections.abc import Iterable, Sequence

import numpy as np

from tiplab.landscape import Landscape
from tiplab.pva.actions import KINDS, LINK_KINDS, Action, Sizes, list_actions
from tiplab.pva.arguments import require_animals
from tipmodel import checked_whole

#: Every pair of actions is compared, so time and memory grow with the square of their number.
MOST_ACTIONS = 1_000
#: How many links are added, and how many cut, where there are too many to try them all.
CORRIDORS = 10
_MIGRANTS = {"stay": "stay where they are", "die": "die on the way"}


def _too_many(actions: Sequence[Action]) -> bool:
    """Whether these are more than one call can rank. Losses are tried only on request."""
    return sum(action.kind != "lose patch" for action in actions) > MOST_ACTIONS


def selected(
    landscape: Landscape,
    sizes: Sizes,
    kinds: Iterable[str] | None,
    only: Iterable[str] | None,
    corridors: int | None,
) -> tuple[list[Action], list[str]]:
    """The actions to try, and a sentence on each choice that was made for the user."""
    corridors = None if corridors is None else checked_whole("corridors", corridors, 0)
    wanted = set(KINDS if only is not None else KINDS[:-1]) if kinds is None else _set(kinds)
    if unknown := wanted - set(KINDS):
        raise ValueError(
            f"kinds holds {min(unknown, key=str)!r}: choose from {', '.join(map(repr, KINDS))}."
        )
    actions = list_actions(landscape, sizes, wanted)
    notes: list[str] = []
    if only is not None:
        labels = _set(only)
        actions = [action for action in actions if action.label in labels]
        if unknown := labels - {action.label for action in actions}:
            raise ValueError(
                f"only holds {min(unknown)!r}, which is not an action of these sizes and kinds. "
                "Copy the words from a ranking made with the same sizes."
            )
    elif corridors is not None or _too_many(actions):
        count = CORRIDORS if corridors is None else corridors
        actions, notes = _fewer_links(landscape, actions, count, sizes.both_ways)
    if len(actions) > MOST_ACTIONS:
        raise ValueError(
            f"{len(actions):,} actions pass the limit of {MOST_ACTIONS:,}. "
            "Try fewer at a time, with kinds, corridors or only."
        )
    if not actions:
        raise ValueError(
            "there is no action to rank: each kind asked for has a size of zero, or nothing to "
            "act on. Give animals or death_cut a size above zero, or name other kinds."
        )
    tried = {action.kind for action in actions}
    if tried != {"add animals"}:
        require_animals(landscape)
    if "lose patch" in tried:
        notes.append(f"Animals that would have moved to a lost patch {_MIGRANTS[sizes.migrants]}.")
    if losses_only(actions):
        notes.append("The worst loss comes first.")
    return actions, notes


def losses_only(actions: Sequence[Action]) -> bool:
    """Whether every action is the loss of a patch. The worst of those is ranked first."""
    return all(action.kind == "lose patch" for action in actions)


def _set(given: Iterable[str]) -> set[str]:
    return {given} if isinstance(given, str) else set(given)


def _fewer_links(
    landscape: Landscape, actions: Sequence[Action], count: int, both_ways: bool
) -> tuple[list[Action], list[str]]:
    """The actions with only `count` links of each kind, and a note on how those were chosen."""
    names = landscape.names
    start = np.array(landscape.start)
    links = landscape.model.links.toarray()
    traffic = start[:, None] * links
    busiest = np.argsort(-(traffic + traffic.T if both_ways else traffic), axis=None, kind="stable")
    rescues, source = _rescues(landscape)
    rules = {
        "add link": (
            rescues,
            f"to add or widen: into the patches with fewest animals, from {source}",
        ),
        "cut link": (
            [divmod(n, len(names)) for n in busiest],
            "to cut: those that carry most animals today",
        ),
    }
    kept = [action for action in actions if action.kind not in LINK_KINDS]
    notes = []
    for kind, (pairs, rule) in rules.items():
        offered = {(action.patch, action.to): action for action in actions if action.kind == kind}
        ends = dict.fromkeys(tuple(sorted(pair) if both_ways else pair) for pair in pairs)
        named = [(names[i], names[j]) for i, j in ends]
        chosen = [offered[pair] for pair in named if pair in offered][:count]
        kept += chosen
        if len(chosen) < len(offered):
            notes.append(f"Tried {len(chosen):,} of {len(offered):,} links {rule}.")
    return kept, notes


def _rescues(landscape: Landscape) -> tuple[list[tuple[int, int]], str]:
    """Every ordered pair of patches, the likeliest rescues first, and their source in words.

    Each patch in turn, from the emptiest, gets its best source. Then each gets its second best.
    """
    start = np.array(landscape.start)
    links = landscape.model.links.toarray()
    if landscape.coordinates is not None:
        places = np.array(landscape.coordinates)
        nearness = -np.linalg.norm(places[:, None] - places, axis=2)
        source = "the nearest that holds more"
    else:
        nearness = links + links.T
        source = "the best linked that holds more" if links.any() else "the largest"
    turns = []
    for j in np.argsort(start, kind="stable").tolist():
        order = np.lexsort((-start, -nearness[:, j], start <= start[j])).tolist()
        turns.append([(i, j) for i in order if i != j])
    return [pair for turn in zip(*turns, strict=True) for pair in turn], source
