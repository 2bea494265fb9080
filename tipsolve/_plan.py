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
    is_root: bool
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
    rates = _Rates(forest, tails, heads)
    fronts = _Fronts(forest, rates.touches)

    cells = fronts.cells(rates)
    slots = _Runs(fronts.slots(), fronts.border.lengths)
    plan = [
        Batch(
            pivots=fronts.pivots.table(nodes, pad=n, least=1),
            border=fronts.border.table(nodes, pad=n),
            rates=used.take(own),
            cells=cells.take(own),
            slots=slots.table(nodes, pad=0),
            seats=fronts.seat[forest.parent[nodes]],
            is_root=bool(forest.parent[nodes[0]] < 0),
        )
        for nodes, own in zip(fronts.groups, fronts.by_batch(rates.home), strict=True)
    ]
    for child, nodes in enumerate(fronts.groups):
        if not plan[child].is_root:
            parents = fronts.batch[forest.parent[nodes]]
            runs = [0, *(np.flatnonzero(np.diff(parents)) + 1).tolist(), len(nodes)]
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


class _Rates:
    """Where each rate starts: in the front of whichever of its ends is eliminated first.

    Attributes
    ----------
    home : array
        The node of that front.
    crossing : array
        The rates whose other end lies in a later node, and so in the border of their home.
    outward, touches : array
        For each of those, whether it leads to the border, and the key home × n + border state.
    """

    def __init__(self, forest: Forest, tails: Indices, heads: Indices) -> None:
        self.tails, self.heads = tails, heads
        tail_owner, head_owner = forest.owner.take(tails), forest.owner.take(heads)
        self.home = np.maximum(tail_owner, head_owner)
        self.crossing = crossing = np.flatnonzero(tail_owner != head_owner)
        self.outward = (tail_owner > head_owner).take(crossing)
        far = np.where(self.outward, heads.take(crossing), tails.take(crossing))
        self.touches = self.home.take(crossing).astype(np.int64) * len(forest.owner) + far


class _Runs:
    """A list of values for each node, with all the lists end to end."""

    def __init__(self, values: Indices, lengths: Indices) -> None:
        self.values = values
        self.lengths = lengths
        self.starts = lengths.cumsum() - lengths

    def table(self, nodes: Indices, pad: int, least: int = 0) -> Indices:
        """The lists of these nodes, as the rows of a padded table of at `least` so many columns."""
        lengths = self.lengths[nodes]
        steps = np.arange(max(least, lengths.max()))
        filled = steps < lengths[:, None]
        table = np.full(filled.shape, pad)
        table[filled] = self.values[(self.starts[nodes, None] + steps)[filled]]
        return table


class _Fronts:
    """The states of each node's front, and the position of that front among the batches.

    Attributes
    ----------
    pivots, border : _Runs
    groups : list of arrays
        The nodes of each batch.
    batch, seat : array
        For each node, the number of its batch and its position there.
    """

    def __init__(self, forest: Forest, touches: Indices) -> None:
        n = len(forest.owner)
        nodes = len(forest.parent)
        self._forest = forest
        self._keys = _borders(forest, touches, n)
        self._border_node, border_states = np.divmod(self._keys, n)
        widths = np.bincount(self._border_node, minlength=nodes)
        self.border = _Runs(border_states, widths)
        members = np.argsort(forest.owner, kind="stable")[np.count_nonzero(forest.owner < 0) :]
        sizes = np.bincount(forest.owner[members], minlength=nodes)
        self.pivots = _Runs(members, sizes)

        self.groups = _group(forest, sizes, widths)
        whole = np.int32 if sizes.max() + widths.max() < 2**15 else np.int64
        self.batch, self.seat, self._side, first_pivot = np.zeros((4, nodes), dtype=whole)
        for number, group in enumerate(self.groups):
            self.batch[group] = number
            self.seat[group] = np.arange(len(group))
            first_pivot[group] = widths[group].max()
            self._side[group] = first_pivot[group[0]] + max(1, sizes[group].max())

        self._place = np.zeros(n, dtype=whole)  # of each pivot, within its own front
        offsets = np.repeat(first_pivot - self.pivots.starts, sizes)
        self._place[members] = np.arange(len(members)) + offsets

    def _place_in_border(self, keys: Indices, nodes: Indices) -> Indices:
        return np.asarray(self._keys.searchsorted(keys) - self.border.starts.take(nodes))

    def cells(self, rates: _Rates) -> Indices:
        """The flat position of each rate in the stacked fronts of its batch."""
        rows, columns = self._place.take(rates.tails), self._place.take(rates.heads)
        far = self._place_in_border(rates.touches, rates.home.take(rates.crossing))
        columns[rates.crossing[rates.outward]] = far[rates.outward]
        rows[rates.crossing[~rates.outward]] = far[~rates.outward]
        corners = (self.seat * self._side**2).take(rates.home)
        return np.asarray(corners + rows * self._side.take(rates.home) + columns)

    def slots(self) -> Indices:
        """The position of each border state in the parent's front: as a pivot, or in its border."""
        owner = self._forest.owner
        states = self.border.values
        parents = self._forest.parent[self._border_node]
        in_border = self._place_in_border(parents * len(owner) + states, parents)
        return np.where(owner[states] == parents, self._place[states], in_border)

    def by_batch(self, nodes: Indices) -> list[Indices]:
        """For each batch, the positions in `nodes` of those that belong to it."""
        count = len(self.groups)
        batches = self.batch.astype(np.min_scalar_type(count)).take(nodes)  # narrow, to sort fast
        order = np.argsort(batches, kind="stable")
        ends = batches.take(order).searchsorted(np.arange(1, count, dtype=batches.dtype))
        return np.split(order, ends)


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
