"""Where every number of an elimination will go, worked out before any is computed.

Each node of the dissection has a dense *front*: the rates among its own states (its pivots) and
the later states that they touch (its border). Fronts of one level and similar size are stacked in
a batch, so that Python runs once for them all.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from tipsolve._chain import Chain
from tipsolve._memory import require_memory
from tipsolve._ordering import BYTES_PER_RATE, BYTES_PER_STATE, Forest, dissect
from tipsolve._types import Flags, Indices

_BATCH_ENTRIES = 2**19  # so that a batch stays in the processor's cache
_MANY_KEPT = 2000  # with more kept states, split by connected pieces so that the result is sparse


@dataclass
class Batch:
    """Stacked fronts, each with its border first and then its pivots.

    Short rows of `pivots` and `border` are padded with a spare state, numbered after the last.
    """

    pivots: Indices
    border: Indices
    rates: Indices  # which of the chain's stored rates start here
    cells: Indices  # and their flat positions in the fronts
    slots: Indices  # each border state's position in the parent's front
    seats: Indices  # the parent's position in its own batch
    #: The runs of children: the number of their batch, their first row and their end.
    children: list[tuple[int, int, int]] = field(default_factory=list)

    @property
    def entries(self) -> int:
        return len(self.pivots) * int(self.pivots.shape[1] + self.border.shape[1]) ** 2

    @property
    def cost(self) -> float:
        """The work, in units of the time to assemble one entry."""
        return self.entries * (1 + len(self.pivots[0]) / 100)


def make_plan(
    chain: Chain, inside: Flags, kept: Flags | None = None, *, reusable: bool = False
) -> list[Batch]:
    """The batches that eliminate the states `inside`, in order. `kept` states stay as borders."""
    n = chain.size
    used, tails, heads = _rates_in_use(chain, inside, kept)
    many_kept = kept is not None and kept.sum() > _MANY_KEPT
    forest = dissect(inside, tails, heads, None if many_kept else chain.shape)

    # A rate starts in the front of whichever of its ends is eliminated first: its home.
    tail_owner, head_owner = forest.owner.take(tails), forest.owner.take(heads)
    home = np.maximum(tail_owner, head_owner)
    crossing = np.flatnonzero(tail_owner != head_owner)
    outward = (tail_owner > head_owner).take(crossing)
    far = np.where(outward, heads.take(crossing), tails.take(crossing))
    touches = home.take(crossing).astype(np.int64) * n + far

    # The border and the pivots of each node, as runs that lie end to end.
    keys = _borders(forest, touches, n)
    border_node, border_state = np.divmod(keys, n)
    widths = np.bincount(border_node, minlength=len(forest.parent))
    border_start = widths.cumsum() - widths
    members = np.argsort(forest.owner, kind="stable")[n - int(inside.sum()) :]
    sizes = np.bincount(forest.owner[members], minlength=len(forest.parent))
    member_start = sizes.cumsum() - sizes

    # Each node's batch, its seat there, and the layout of that batch's fronts.
    groups = _group(forest, sizes, widths)
    whole = np.int32 if sizes.max() + widths.max() < 2**15 else np.int64
    batch, seat, first_pivot, side = np.zeros((4, len(forest.parent)), dtype=whole)
    for i, group in enumerate(groups):
        batch[group] = i
        seat[group] = np.arange(len(group))
        first_pivot[group] = widths[group].max()
        side[group] = first_pivot[group[0]] + max(1, sizes[group].max())

    # Positions within a front: of each pivot, of each rate, and of each child's border.
    place = np.zeros(n, dtype=whole)
    place[members] = np.arange(len(members)) + np.repeat(first_pivot - member_start, sizes)
    rows, columns = place.take(tails), place.take(heads)
    found = keys.searchsorted(touches) - border_start.take(home.take(crossing))
    columns[crossing[outward]], rows[crossing[~outward]] = found[outward], found[~outward]
    cells = (seat * side**2).take(home) + rows * side.take(home) + columns
    above = forest.parent[border_node]
    slots = keys.searchsorted(above * n + border_state) - border_start[above]
    slots = np.where(forest.owner[border_state] == above, place[border_state], slots)

    plan = [
        Batch(
            pivots=_table(members, member_start[group], sizes[group], pad=n, least=1),
            border=_table(border_state, border_start[group], widths[group], pad=n),
            rates=used.take(own),
            cells=cells.take(own),
            slots=_table(slots, border_start[group], widths[group], pad=0),
            seats=seat[forest.parent[group]],
        )
        for group, own in zip(groups, _by_batch(batch, home, len(groups)), strict=True)
    ]
    for child, group in enumerate(groups):
        if forest.parent[group[0]] >= 0:
            parents = batch[forest.parent[group]]
            runs = [0, *(np.flatnonzero(np.diff(parents)) + 1).tolist(), len(group)]
            for first, end in itertools.pairwise(runs):
                plan[parents[first]].children.append((child, first, end))
    overhead = BYTES_PER_STATE * n + BYTES_PER_RATE * len(used)
    require_memory(n, overhead + 8 * peak_entries(plan, reusable or chain.shocks is not None))
    return plan


def _rates_in_use(
    chain: Chain, inside: Flags, kept: Flags | None
) -> tuple[Indices, Indices, Indices]:
    """Positions, tails and heads of the rates between a state inside and one inside or kept."""
    heads = chain.rates.indices
    tails = np.repeat(np.arange(chain.size, dtype=heads.dtype), np.diff(chain.rates.indptr))
    role = 2 * inside.astype(np.int8) + (0 if kept is None else kept)  # 2 inside, 1 kept, else 0
    used = np.flatnonzero(role.take(tails) * role.take(heads) >= 2).astype(heads.dtype)
    return used, tails.take(used), heads.take(used)


def _by_batch(batch: Indices, home: Indices, count: int) -> list[Indices]:
    """For each of `count` batches, the positions of the rates whose home is in it."""
    batches = batch.astype(np.min_scalar_type(count)).take(home)  # narrow, to sort fast
    order = np.argsort(batches, kind="stable")
    ends = batches.take(order).searchsorted(np.arange(1, count, dtype=batches.dtype))
    return np.split(order, ends)


def _table(values: Indices, starts: Indices, lengths: Indices, pad: int, least: int = 0) -> Indices:
    """Runs of `values` as the rows of a padded table, of at `least` so many columns."""
    steps = np.arange(max(least, lengths.max()))
    filled = steps < lengths[:, None]
    table = np.full(filled.shape, pad)
    table[filled] = values[(starts[:, None] + steps)[filled]]
    return table


def _borders(forest: Forest, touches: Indices, n: int) -> Indices:
    """Sorted keys, node × n + state: a border is what a node touches, or its children's do."""
    direct = _distinct(touches)
    starts = direct.searchsorted(np.array(forest.levels) * n)
    found = []
    inherited = direct[:0]
    for level in reversed(range(len(forest.levels) - 1)):
        keys = _distinct(np.concatenate([direct[starts[level] : starts[level + 1]], inherited]))
        found.append(keys)
        node, state = np.divmod(keys, n)
        parent = forest.parent[node]
        inherited = (parent * n + state)[forest.owner[state] != parent]
    return np.concatenate(found[::-1])


def _distinct(keys: Indices) -> Indices:
    """As np.unique, which hashes and is many times slower here."""
    keys = np.sort(keys)
    return np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])


def _group(forest: Forest, sizes: Indices, widths: Indices) -> list[Indices]:
    """The nodes of each batch, leaves first. The children of one batch lie in unbroken runs."""
    groups: list[Indices] = []
    position = np.zeros(len(sizes), dtype=np.int64)
    for first, end in itertools.pairwise(forest.levels):
        kind = _size_classes(sizes[first:end], widths[first:end])
        nodes = first + np.lexsort((position[forest.parent[first:end]], kind))
        position[nodes] = np.arange(len(nodes))
        for alike in np.split(nodes, np.bincount(kind).cumsum()[:-1]):
            entries = len(alike) * int(sizes[alike].max() + widths[alike].max()) ** 2
            groups += np.array_split(alike, min(len(alike), 1 + entries // _BATCH_ENTRIES))
    return groups[::-1]


def _size_classes(sizes: Indices, widths: Indices) -> Indices:
    """Class fronts together for as long as padding them costs less than one more batch would."""
    base = int(sizes.max()) + 1
    codes, which, counts = np.unique(
        (sizes + widths) * base + sizes, return_inverse=True, return_counts=True
    )
    kinds = []
    kind = 0
    members = useful = most_pivots = most_border = 0
    for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
        side, pivots = divmod(code, base)
        most_pivots, most_border = max(most_pivots, pivots), max(most_border, side - pivots)
        members = members + count
        useful = useful + count * side**2
        padding = members * (most_pivots + most_border) ** 2 - useful
        if padding * (1 + pivots / 100) > 40_000 + 2_000 * pivots:
            kind += 1
            members = count
            useful = count * side**2
            most_pivots, most_border = pivots, side - pivots
        kinds.append(kind)
    return np.array(kinds)[which]


def peak_entries(plan: list[Batch], reusable: bool) -> int:
    """The most floats that carrying out the plan holds at once."""
    waiting = [len(batch.pivots) for batch in plan]
    held = peak = 0
    for batch in plan:
        count, size = batch.pivots.shape
        width = batch.border.shape[1]
        peak = max(peak, held + batch.entries)
        for child, first, end in batch.children:
            waiting[child] -= end - first
            if not waiting[child]:
                held -= plan[child].border.size * plan[child].border.shape[1]
        held += count * (width**2 + size * width)
        if reusable:
            held += count * size * (size + width)
        peak = max(peak, held + batch.entries + 2 * count * size**2)
    return peak
