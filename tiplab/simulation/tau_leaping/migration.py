"""Move animals between the patches that leap. None is made or lost.

Each link carries a Poisson number of migrants, with the mean that its source's `mean_count` gives.
Those that a full patch turns back stay where they were, so that mean is cut to the share admitted.
Where a patch has many links and few migrants to each, it is quicker to draw their number and send
each on its way. A *guide table* finds most migrants' targets in one look (Devroye, 1986).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiplab._compiled import helper, lean_kernel
from tiplab.simulation.arrays import Links
from tiplab.simulation.runs import Keys, Runs
from tiplab.simulation.streams import GOLDEN, hashed, poisson_quantile, stream, uniform
from tiplab.simulation.tau_leaping.state import MIGRANTS_FOR_A_LINK, Leaps
from tipmodel import Counts, Flags, Floats

Guide = NDArray[np.int32]

#: A guide has 32 to 64 bins for each link, so that few bins straddle two, but never more than this.
_MOST_BINS = 4096


def guide_of(links: Links) -> Guide:
    """For each patch and each equal bin of 0 to 1, the target of every share in that bin.

    A bin that straddles several links holds −1 less the first of them.
    """
    bins = min(32 << links.most.bit_length(), _MOST_BINS)
    edges = np.linspace(0, 1, 1 + bins)
    guide = np.zeros((len(links.leaving), bins), np.int32)
    for i in np.flatnonzero(links.leaving):
        shares = links.shares[links.out[i] : links.out[i + 1]]
        first = links.out[i] + shares.searchsorted(edges[:-1], side="right")
        guide[i] = np.where(links.shares[first] >= edges[1:], links.targets[first], -1 - first)
    return guide


class Movers(NamedTuple):
    """The counts of one path, which migration changes, and two fields of its `Leaps`."""

    counts: Counts
    mean_count: Floats
    admitted: Floats

    @classmethod
    def of(cls, runs: Runs, leaps: Leaps) -> "Movers":
        """Those of these runs."""
        return cls(runs.counts, leaps.mean_count, leaps.admitted)


@lean_kernel
def migrate(
    links: Links,
    guide: Guide,
    fine: Movers,
    coarse: Movers,
    keys: Keys,
    stretch: int,
    span: float,
    shared: Counts,
    alike: Flags,
    roomy: Flags,
) -> None:
    """Move both paths' migrants for a time `span`. The last three arguments are working space.

    The paths draw on the same streams. So where the same patches leap in both, all but the last
    few of their migrants go the same way, and are sent just once, into `shared`.
    """
    runs, k = shared.shape
    for run in range(runs):
        alike[run] = roomy[run] = True
        for i in range(k):
            shared[run, i] = 0
            alike[run] &= (fine.mean_count[run, i] > 0) == (coarse.mean_count[run, i] > 0)
            roomy[run] &= fine.admitted[run, i] == coarse.admitted[run, i] == 1
    # With the patches outermost, one row of the guide serves every run while it is in the cache.
    for i in range(k):
        for run in range(runs if links.leaving[i] else 0):
            state = stream(keys[run], stretch, -1 - i)
            rate = span * links.leaving[i]
            numbers = (
                _number(links, fine.mean_count[run, i] * rate, state, roomy[run]),
                _number(links, coarse.mean_count[run, i] * rate, state, roomy[run]),
            )
            both = max(min(numbers), 0) if alike[run] else 0
            line = _send(
                links, guide, i, Line(0, state, state), both, fine.mean_count[run], shared[run]
            )
            for path, number in zip((fine, coarse), numbers):  # noqa: B905 (Numba has no strict)
                counts = path.counts[run]
                mean_count = path.mean_count[run]
                if number >= 0:
                    _send(links, guide, i, line, number, mean_count, counts)
                else:
                    _link_by_link(links, i, mean_count[i] * rate, state, path, run)
    for run in range(runs):
        for i in range(k):
            fine.counts[run, i] += shared[run, i]
            coarse.counts[run, i] += shared[run, i]


@helper
def _number(links: Links, mean: float, state: np.uint64, roomy: bool) -> int:
    """How many migrants to send one by one, or −1 to go link by link, as full patches need."""
    if mean <= 0:
        return 0
    if roomy and links.most > 1 and mean < MIGRANTS_FOR_A_LINK * links.most:
        return poisson_quantile(mean, uniform(state)[0])
    return -1


class Line(NamedTuple):
    """A place in a patch's line of migrants: how many have gone, the stream, and unused bits."""

    sent: int
    state: np.uint64
    bits: np.uint64


@helper
def _send(
    links: Links, guide: Guide, i: int, line: Line, until: int, mean_count: Floats, counts: Counts
) -> Line:
    """Send patch i's migrants up to number `until`. Those for one that does not leap stay."""
    (sent, state, bits) = line
    row = guide[i]
    gone = 0
    for migrant in range(sent, until):
        if migrant & 3 == 0:  # one number has bits enough to place four
            state += GOLDEN
            bits = hashed(state)
        place = bits & np.uint64(len(row) - 1)
        bits >>= np.uint64(16)
        found = np.int64(row[place])
        if found < 0:
            state += GOLDEN
            link = -1 - found
            share = (np.int64(place) + uniform(state)[0]) / len(row)
            while links.shares[link] < share:
                link += 1
            found = links.targets[link]
        leaping = mean_count[np.uint64(found)] > 0
        counts[np.uint64(found)] += leaping
        gone += leaping
    counts[i] -= gone
    return Line(until, state, bits)


@helper
def _link_by_link(
    links: Links, i: int, mean: float, state: np.uint64, path: Movers, run: int
) -> None:
    """The same, with one Poisson number for each link."""
    counts = path.counts[run]
    before = 0.0
    gone = 0
    for link in range(links.out[i], links.out[i + 1]):
        state += GOLDEN
        target = links.targets[link]
        if path.mean_count[run, target] > 0:
            share = (links.shares[link] - before) * path.admitted[run, target]
            many = poisson_quantile(mean * share, uniform(state)[0])
            counts[target] += many
            gone += many
        before = links.shares[link]
    counts[i] -= gone
