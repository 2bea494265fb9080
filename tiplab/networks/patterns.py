"""The Markov chain on patterns of high and low: its rates, its generator, and its runs."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

import tipsolve
from tiplab._jobs import with_progress
from tiplab.networks.phases import (
    HIGH_SIZE,
    LOW_SIZE,
    NODES,
    RISE,
    SLOWEST,
    SPACING,
    STICK,
    TOUCH,
    Site,
)
from tiplab.simulation import EventLimitError
from tipmodel import Flags, Floats

if TYPE_CHECKING:
    from tiplab.networks.flips import Run

_MOST_ROUNDS = 1000  # of the search for sizes. Weak links need five, and strong ones some dozens.
_SETTLED = 1e-9  # the relative change at which that search ends
_SLOWING = 0.9  # the factor on recoveries by which their leverage is measured
_MOST_WORK = 200_000  # rates refreshed between looks at a run: some hundredths of a second


class PatternChain:
    """Patches that are each high or low, and flip at rates that depend on their inflows.

    Each link carries its rate of dispersal times the size of its source's phase. The high sizes
    are those that agree with each other when all are high, and likewise the low ones.

    Parameters
    ----------
    sites : sequence of Site
    links : sparse matrix
        Entry [i, j] is each animal's rate of moving from patch i to patch j.
    """

    def __init__(self, sites: Sequence[Site], links: Any, progress: bool = False) -> None:
        from tiplab.networks.flips import Feeds, Tables  # here, because it loads Numba

        self.sites = sites
        self.links = sparse.csr_array(links)
        self.count = len(sites)
        numbers: dict[Site, int] = {}
        which = np.array([numbers.setdefault(site, len(numbers)) for site in sites], np.int64)
        most = np.full(len(numbers), SLOWEST**0.5)  # any inflow will do for a patch that gets none
        np.maximum.at(most, which, np.array([site.cap for site in sites]) @ self.links)
        least = most / math.exp(SPACING * (NODES - 1))
        work = with_progress(zip(numbers, least, strict=True), len(numbers), "patch", progress)
        at_zero, splines = zip(*(site.table(inflow) for site, inflow in work), strict=True)
        self._tables = Tables(which, least, np.array(at_zero), np.array(splines, order="C"))

        self.high_sizes = self._settled(HIGH_SIZE)
        self.low_sizes = self._settled(LOW_SIZE)
        gap = np.repeat(self.high_sizes - self.low_sizes, np.diff(self.links.indptr))
        starts = self.links.indptr.astype(np.int64)
        targets = self.links.indices.astype(np.int64)
        self._feeds = Feeds(starts, targets, self.links.data * gap, self.low_sizes @ self.links)

    def _settled(self, column: int) -> Floats:
        """The sizes of one phase that give themselves back, through the inflows that they cause."""
        sizes = np.zeros(self.count)
        for _ in range(_MOST_ROUNDS):
            before, sizes = sizes, self.look_up(column, sizes @ self.links)
            if np.allclose(sizes, before, rtol=_SETTLED, atol=0):
                return sizes
        raise ValueError(
            "the links are far too strong for the pattern emulator: animals move so much more "
            "often than they die that no patch has a size of its own. Treat them as one patch."
        )

    def look_up(self, column: int, inflows: Floats) -> Floats:
        """One column of `Site.solved` for each patch, at its inflow."""
        from tiplab.networks.flips import look_up

        values = np.zeros(self.count)
        look_up(self._tables, column, np.array(inflows, dtype=float), values)
        return values

    def rates(self, high: Flags, *, touch_is_enough: bool = False) -> Floats:
        """The rate at which each patch flips, in one pattern."""
        inflows = np.where(high, self.high_sizes, self.low_sizes) @ self.links
        stick = 1 if touch_is_enough else self.look_up(STICK, inflows)
        return np.where(high, self.look_up(TOUCH, inflows) * stick, self.look_up(RISE, inflows))

    def generator(self) -> Any:
        """The generator on all patterns, stopped when all are low. Bit i is set if i is low."""
        bits = 2 ** np.arange(self.count)[::-1]
        size = 2**self.count
        patterns = (np.arange(size - 1)[:, None] & bits) == 0
        # All are low as soon as the last patch touches, whether or not it would have stuck.
        rates = np.array([self.rates(high, touch_is_enough=high.sum() == 1) for high in patterns])
        rows = np.repeat(np.arange(size - 1), self.count)
        places = rows, rows ^ np.tile(bits, size - 1)
        return tipsolve.with_diagonal(sparse.csr_array((rates.ravel(), places), (size, size)))

    def collapse_time(self) -> tuple[float, float]:
        """The exact mean time from all high to all low, and its leverage.

        That is the power of the rates of recovery with which the time grows. It is near 0 if
        collapsed patches stay low, and near k − 1 if they are nearly always rescued.
        """
        Q = self.generator()
        all_low = [2**self.count - 1]
        time = float(tipsolve.hitting_times(Q, all_low)[0])
        if time == math.inf:
            raise OverflowError(
                f"the collapse takes more than {1 / SLOWEST:.0e} units of time, or never comes."
            )
        # Recoveries lie below the diagonal.
        slower = tipsolve.with_diagonal(sparse.triu(Q) + _SLOWING * sparse.tril(Q))
        return time, math.log(tipsolve.hitting_times(slower, all_low)[0] / time, _SLOWING)

    def runs(self, high: Flags, count: int, progress: bool) -> Iterator["Run"]:
        """So many runs at time 0, in the pattern `high`."""
        from tiplab.networks.flips import Run, new_run

        first = new_run(self._tables, self._feeds, high)
        for _ in with_progress(range(count), count, "run", progress):
            yield Run._make(array.copy() for array in first)

    def advance(
        self,
        run: "Run",
        until: float,
        rng: np.random.Generator,
        max_flips: int,
        finished: Callable[["Run"], Any] = lambda _: False,
    ) -> int:
        """Carry a run on to the time `until`, or some way past being `finished`.

        Returns the flips taken, with the touches that rebound. More than `max_flips` is an error.
        """
        from tiplab.networks.flips import flip_until

        longest = 1 + int(_MOST_WORK / (1 + self.links.nnz / self.count))
        flips = 0
        while run.clock[0] < until and not finished(run):
            if flips > max_flips:
                raise EventLimitError(
                    f"a run of the emulator used up its max_flips by time {run.clock[0]:.3g}, with "
                    f"{run.high.sum():,} of {self.count:,} patches still high. Raise max_flips, or "
                    "ask about a shorter time. For a collapse too rare to simulate, use rare_mfpt."
                )
            draws = rng.random((min(16 + flips, longest), 3))  # doubling, so that few are wasted
            flips += flip_until(self._tables, self._feeds, run, draws, until)
        return flips
