"""Independent replicates, pooled into an interval, and added until it is narrow enough.

Replicates Zᵣ with shares aᵣ of all the walkers give the estimate Z = Σ aᵣ Zᵣ. With n = 1/Σ aᵣ²,
its squared standard error is s² = Σ aᵣ² (Zᵣ − Z)² · n/(n − 1). Let x = t s/Z, with Student's t.

Replicates are skewed: most fall short, and a few make up for them. A sample that lacks those few
has both a low mean and a low spread, so Z ± t s is too low. The interval here runs from Z e⁻ˣ to
Z/(1 − x). Its upper end is the greatest mean from which Z lies within t relative errors.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from tiplab._jobs import checked_executor, results_of
from tiplab.simulation.arguments import EventLimitError, Seed
from tiplab.simulation.splitting.walkers import Allowance, Replicate
from tiplab.simulation.threads import workers
from tipmodel import Floats, checked_fraction, checked_positive

#: The default bound on the events of a whole call: two or three minutes of one core.
BUDGET = 4e9

#: Replicates in the first round. With fewer, a low spread is too often luck.
FIRST_ROUND = 20

_FEWEST_MORE = 4  # replicates in a later round
_MOST_GROWTH = 3  # walkers added in a round, over those so far: a poor spread overstates the need
_SPARE = 1.2  # more walkers than seem needed, so that the last round seldom falls just short
_MOST_WALKERS = 20_000  # in one replicate, which bounds its memory
_FEWEST_CARRYING = 10  # if fewer replicates carry the estimate, their spread cannot be trusted
_WIDEST_MARGIN = 0.6  # nor can it if x is more than this

Replicator = Callable[[Allowance], Replicate]


@dataclass(frozen=True)
class Pooled:
    """The mean of replicates. `margin` is x, and is ``inf`` where their spread says nothing."""

    mean: Floats
    margin: Floats

    @classmethod
    def of(cls, replicates: Sequence[Replicate], confidence: float) -> "Pooled":
        """The pool of each of the replicates' values."""
        walkers = np.array([each.walkers for each in replicates])
        shares = walkers / walkers.sum()
        values = np.array([each.values for each in replicates])
        mean = shares @ values
        n = 1 / (shares @ shares)
        parts = np.divide(values, mean, out=np.zeros_like(values), where=mean > 0)
        error = np.sqrt(shares**2 @ (parts - 1) ** 2 * n / (n - 1))
        # A fate that not one walker met may still have a chance of about 3 in their number.
        unseen = -math.log(1 - confidence) / walkers.sum()
        margin = special.stdtrit(n - 1, (1 + confidence) / 2) * error + unseen
        carried = (mean > 0) & (shares**2 @ parts**2 <= 1 / _FEWEST_CARRYING)
        return cls(mean, np.where(carried & (margin <= _WIDEST_MARGIN), margin, np.inf))

    def ends(self) -> tuple[Floats, Floats]:
        """The interval, once every margin is finite."""
        return self.mean * np.exp(-self.margin), self.mean / (1 - self.margin)


class Budget:
    """Runs replicates, and keeps the account of their events and their seeds.

    Nothing that it decides depends on the clock or on the order in which replicates end, so a seed
    gives the same answer on any executor.
    """

    def __init__(
        self,
        precision: float,
        events: float | None,
        confidence: float,
        rng: Seed,
        executor: Executor | None,
        progress: bool,
    ) -> None:
        self.precision = checked_positive("precision", precision)
        if self.precision > 1:
            raise ValueError(f"precision is {precision}: give a share, such as 0.3 for ±30%.")
        self.limit = BUDGET if events is None else checked_positive("budget", events)
        self.confidence = checked_fraction("confidence", confidence)
        if self.confidence in (0, 1):
            raise ValueError(f"confidence is {confidence}: give a level between 0 and 1, as 0.95.")
        self.spent = 0
        entropy = np.random.default_rng(rng).integers(2**32, size=4).tolist()
        self._seeds = np.random.SeedSequence(entropy)
        self._executor = checked_executor(executor)
        self._progress = progress

    @property
    def margin(self) -> float:
        """The x at which both ends of the interval are within the precision."""
        return self.precision / (1 + self.precision)

    @property
    def left(self) -> float:
        """The events that may still be spent."""
        return self.limit - self.spent

    def refusal(self, what: str, mean: float, margin: float, other_cure: str) -> EventLimitError:
        """The error for a pool of this `mean`, whose `margin` is wider than was asked for."""
        cure = "a larger budget"
        if not mean:
            cause = "no run arrived"
        elif math.isinf(margin):
            cause = "a few runs carry the estimate, which may be wrong by any factor"
        else:
            reached = math.ceil(100 * margin / (1 - margin))
            cause = f"it is good to ±{reached}%, and precision asks for ±{100 * self.precision:g}%"
            cure = "a larger budget or precision"
        return EventLimitError(
            f"{what} has not converged after {self.spent:.2g} events of a budget of "
            f"{self.limit:.2g}: {cause}. Give {cure}, or {other_cure}."
        )

    def generator(self) -> np.random.Generator:
        """A new stream of random numbers."""
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def run(self, jobs: Sequence[Replicator], walkers: int) -> list[Replicate]:
        """One replicate of each job."""
        seeds = self._seeds.spawn(len(jobs))
        most = self.limit / _FEWEST_MORE
        with workers(self._executor) as (executor, cancel):
            pairs = zip(jobs, seeds, strict=True)
            calls = [partial(job, Allowance(walkers, seed, most, cancel)) for job, seed in pairs]
            found = results_of(calls, executor, self._progress, "replicates")
        self.spent += sum(each.events for each in found)
        return found

    def refine(
        self,
        job: Replicator,
        first: Sequence[Replicate],
        give_up: Callable[[Sequence[Replicate]], bool] = lambda _: False,
    ) -> list[Replicate]:
        """Add replicates until their last value is precise, or the budget is spent."""
        found = list(first)
        while (margin := Pooled.of(found, self.confidence).margin[-1]) > self.margin:
            so_far = sum(each.walkers for each in found)
            last = found[-_FEWEST_MORE:]
            price = sum(each.events for each in last) / sum(each.walkers for each in last)
            growth = min(_SPARE * (margin / self.margin) ** 2 - 1, _MOST_GROWTH)
            affordable = self.left / price
            least = _FEWEST_MORE * last[-1].walkers
            if affordable < least or give_up(found):
                break
            more = max(min(growth * so_far, affordable), least)
            walkers = int(min(max(more / FIRST_ROUND, last[-1].walkers), _MOST_WALKERS))
            found += self.run([job] * int(more / walkers), walkers)
        return found


def fruitless(replicates: Sequence[Replicate]) -> bool:
    """Whether three rounds have brought no arrival, so that more are unlikely to."""
    return len(replicates) >= 3 * FIRST_ROUND and not any(each.values[-1] for each in replicates)


def paths_of(replicates: Sequence[Replicate]) -> tuple[xr.DataArray, ...]:
    """A path from each of the last replicates, which are the largest and so the least biased."""
    return tuple(
        xr.DataArray(counts, {"time": times, "patch": np.arange(counts.shape[1])}, name="count")
        for times, counts in (each.path for each in replicates[-FIRST_ROUND:] if each.path)
    )
