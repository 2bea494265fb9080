"""An emulator for many patches, each of which is just high or low."""

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

import tipcore as tc
import tipmodel
import tipsolve
from tiplab.estimate import Interval, Measured
from tiplab.networks.patterns import PatternChain
from tiplab.networks.phases import sites_of
from tiplab.networks.tipping import checked_horizon, labelled_times, patch_coordinates
from tiplab.networks.trials import TOLERANCE, Trial, named, trials_of
from tiplab.simulation.arguments import Seed, checked_runs
from tipmodel import Flags, Floats, State

#: A pattern: a letter H or L for each patch, or a flag for each that is true if it is high.
Pattern = str | Sequence[bool] | Flags

_UNTESTED = "The emulator was not tested on this model, and may be wrong by any factor."
_MOST_SOLVED = 12  # patches: 4,096 patterns take seconds, and each further patch eight times that
_RUNS = 400  # for a standard error of 5% at most
_CONFIDENCE = 0.95
_MAX_FLIPS = 10**7  # in one run: a few seconds on a sparse graph


class CollapseTime(Measured):
    """A mean time to collapse. It is a number, and prints with its error.

    Attributes
    ----------
    method : {"solved", "simulated"}
        How the emulator's own chain was treated.
    low, high : float
        A 95% interval for the error of simulating it. Both equal the time if it was solved.
    error : float
        The likely relative error of the emulator itself, or NaN if it was not tested.
    notes : tuple of str
        The emulator's own.
    """

    method: str
    low: float
    high: float

    def __repr__(self) -> str:
        words = f"{float(self):.4g}"
        if self.method == "simulated":
            words += f" ({Interval(self, self.low, self.high, _CONFIDENCE).ends})"
        if not math.isnan(self.error):
            words += f", with a likely error of {self.error:+.0%} from the emulator"
        return "\n".join([words, *(f"Note: {note}" for note in self.notes)])


class PatternEmulator:
    """The chain on the 2ᵏ patterns of high and low patches that `pattern_emulator` returns.

    A pattern is given as a string such as ``"HLH"``, or as flags that are true for high.

    Attributes
    ----------
    model : tipcore.Model
    high_sizes, low_sizes : array
        The mean count of each patch in each phase.
    trials : tuple of Trial
        Its own tests, each with `patches`, `emulated`, `actual`, `standard_error` and `error`.
    error : float
        The worst of their errors: the emulated time over the actual one, less 1. NaN if untested.
    notes : tuple of str
        That it was not tested, if so. Every result repeats them.
    """

    def __init__(self, model: tc.Model, chain: PatternChain, trials: Sequence[Trial]) -> None:
        self.model = model
        self._chain = chain
        self.high_sizes = chain.high_sizes
        self.low_sizes = chain.low_sizes
        self.trials = tuple(trials)
        self.notes = () if trials else (_UNTESTED,)
        self.error = _worst(trials).error if trials else math.nan

    def __repr__(self) -> str:
        lines = [f"Pattern emulator of {self._chain.count:,} patches"]
        for trial in self.trials:
            how = f"simulated, ± {trial.standard_error:.0%}" if trial.standard_error else "exact"
            lines.append(
                f"  {named(trial.patches)}: all low after {trial.emulated:.4g}, against "
                f"{trial.actual:.4g} ({how}), an error of {trial.error:+.1%}"
            )
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])

    def flip_rates(self, pattern: Pattern) -> Floats:
        """The rate at which each patch collapses if it is high in `pattern`, or else recovers."""
        return self._chain.rates(self._flags(pattern))

    @property
    def states(self) -> tuple[str, ...]:
        """The patterns in the order of `generator`, from all high to all low."""
        self._require_few()
        return tuple(map("".join, itertools.product("HL", repeat=self._chain.count)))

    def generator(self) -> Any:
        """The sparse generator on `states`, for `tipsolve`. It stops once all are low."""
        self._require_few()
        return self._chain.generator()

    def collapse_time(
        self,
        *,
        runs: int | None = None,
        rng: Seed = 0,
        max_flips: int = _MAX_FLIPS,
        progress: bool = True,
    ) -> CollapseTime:
        """The mean time from all high until all are low at once.

        Up to 12 patches it is solved, however long it is. Beyond that it is simulated. Where rescue
        prolongs it, errors compound from patch to patch, and its `error` allows for that.

        Parameters
        ----------
        runs : int, optional
            Simulate so many runs, even of a few patches. Otherwise many patches get 400.
        rng : int or numpy.random.Generator
        max_flips : int
            A run that takes more raises `tiplab.EventLimitError`.
        progress : bool

        Returns
        -------
        CollapseTime
            A float, with the attributes `low`, `high`, `error`, `method` and `notes`.

        Raises
        ------
        ValueError
            If that error passes 15%.
        """
        if runs is None and self._chain.count <= _MOST_SOLVED:
            mean, leverage = self._chain.collapse_time()
            method = "solved"
            margin = 0.0
        else:
            count = checked_runs(_RUNS if runs is None else tipmodel.checked_whole("runs", runs, 2))
            mean, margin, leverage = self._simulated_collapse(count, rng, max_flips, progress)
            method = "simulated"
        time = CollapseTime(mean, self._compounded(leverage), self.notes)
        time.method = method
        time.low = max(mean - margin, 0)
        time.high = mean + margin
        return time

    def _simulated_collapse(
        self, count: int, rng: Seed, max_flips: int, progress: bool
    ) -> tuple[float, float, float]:
        """The mean time, the half-width of its interval, and a rough value of the leverage."""
        chain = self._chain
        generator = np.random.default_rng(rng)
        times = []
        rises = 0
        for run in chain.runs(self._flags(None), count, progress):
            chain.advance(run, math.inf, generator, max_flips, lambda run: run.clock[1] < math.inf)
            if run.clock[1] == math.inf:
                raise OverflowError("the collapse never comes: some patch cannot decline.")
            times.append(run.clock[1])
            rises += int(run.rises[0])
        quantile = special.stdtrit(count - 1, (1 + _CONFIDENCE) / 2)
        margin = quantile * np.std(times, ddof=1) / math.sqrt(count)
        # The time grows exponentially with the leverage, and so do the recoveries of each patch.
        return float(np.mean(times)), float(margin), math.log1p(rises / count / chain.count)

    def _compounded(self, leverage: float) -> float:
        """The trials' error, raised to the power by which rescue counts for more in the whole."""
        if not self.trials:
            return math.nan

        def power(trial: Trial) -> float:
            return max(1, leverage / max(1, trial.leverage))

        worst = max(self.trials, key=lambda trial: trial.sure_error * power(trial))
        error = math.pow(1 + worst.error, power(worst)) - 1
        if abs(error) > TOLERANCE:
            raise ValueError(
                f"the emulator's time to collapse may be off by {error:+.0%}, and the limit is "
                f"{TOLERANCE:.0%}. It errs by only {worst.error:+.0%} on {named(worst.patches)}, "
                "but patches rescue each other so often that errors compound. Use rare_mfpt."
            )
        return error

    def simulate(
        self,
        start: Pattern | None,
        times: ArrayLike,
        *,
        runs: int,
        rng: Seed,
        max_flips: int = _MAX_FLIPS,
        progress: bool = True,
    ) -> xr.DataArray:
        """Whether each patch is high, by ``run``, ``time`` and ``patch``.

        A `start` of None is all high. The other arguments are as in `collapse_time`.
        """
        chain = self._chain
        moments = tipsolve.checked_times(times)
        count = checked_runs(runs, len(moments) * chain.count // 8)  # eight flags to a number
        high = np.zeros((count, len(moments), chain.count), dtype=bool)
        generator = np.random.default_rng(rng)
        for i, run in enumerate(chain.runs(self._flags(start), count, progress)):
            left = max_flips
            for j in np.argsort(moments):
                left -= chain.advance(run, moments[j], generator, left)
                high[i, j] = run.high
        coordinates = {"run": np.arange(count), "time": moments} | patch_coordinates(self.model)
        notes = {"notes": list(self.notes)}
        return xr.DataArray(high, coordinates, ("run", "time", "patch"), name="high", attrs=notes)

    def tipping_times(
        self,
        start: Pattern | None,
        horizon: float,
        *,
        runs: int,
        rng: Seed,
        max_flips: int = _MAX_FLIPS,
        progress: bool = True,
    ) -> xr.DataArray:
        """The emulator's `tiplab.tipping_times`, from a pattern. Arguments are as in `simulate`."""
        return self._first_times("first_low", start, horizon, runs, rng, max_flips, progress)

    def recovery_times(
        self,
        start: Pattern,
        horizon: float,
        *,
        runs: int,
        rng: Seed,
        max_flips: int = _MAX_FLIPS,
        progress: bool = True,
    ) -> xr.DataArray:
        """As `tipping_times`, for the first time at which each patch is high."""
        times = self._first_times("first_high", start, horizon, runs, rng, max_flips, progress)
        return times.rename("recovery_time")

    def _first_times(
        self,
        field: str,
        start: Any,
        horizon: float,
        runs: int,
        rng: Seed,
        most: int,
        progress: bool,
    ) -> xr.DataArray:
        chain = self._chain
        end = checked_horizon(horizon)
        times = []
        generator = np.random.default_rng(rng)
        first = operator.attrgetter(field)
        for run in chain.runs(self._flags(start), checked_runs(runs, 2 * chain.count), progress):
            chain.advance(run, end, generator, most, lambda run: first(run).max() < math.inf)
            times.append(first(run))
        return labelled_times(np.array(times), self.model, end).assign_attrs(notes=list(self.notes))

    def _flags(self, pattern: Any) -> Flags:
        k = self._chain.count
        if pattern is None:
            return np.ones(k, dtype=bool)
        if isinstance(pattern, str) and set(pattern) <= {"H", "L"}:
            flags = np.array([letter == "H" for letter in pattern], dtype=bool)
        else:
            flags = np.array(tipmodel.in_order("the pattern", pattern, self.model.names))
        if flags.dtype != bool or flags.shape != (k,):
            raise ValueError(
                f"the pattern is {pattern!r:.80}: give an H or an L for each of {k} patches, or "
                "a flag for each that is True if it is high."
            )
        return flags

    def _require_few(self) -> None:
        if self._chain.count > _MOST_SOLVED:
            raise ValueError(
                f"{self._chain.count} patches have too many patterns to list: the limit is "
                f"{_MOST_SOLVED}. Use flip_rates, simulate or collapse_time."
            )


def pattern_emulator(
    model: tc.Model,
    high: int | State,
    low: int | State,
    *,
    test: bool = True,
    progress: bool = True,
) -> PatternEmulator:
    """A chain in which each patch is high or low, and flips at a rate from a one-patch solve.

    A patch is solved alone, with its animals leaving as usual, and others arriving at the steady
    rate that its neighbours give in their present phases. It collapses at one over its mean time
    from `high` to `low`, less the declines that rebound at once, and recovers likewise. The work
    grows with the number of *different* patches, and not with 2ᵏ. The page on methods has more.

    That is right only if patches change one at a time, so it needs weak links. The emulator tests
    itself on pieces of the model, and reports its `error`.

    Parameters
    ----------
    model : tipcore.Model
        It may have `Noise`, and catastrophes that each strike one patch. Shared catastrophes,
        correlated noise and environments are refused.
    high, low : int, or one for each patch
        Counts well above and well below the patch's threshold. `low` may be 0.
    test : bool
        False is for studying the approximation itself. The emulator is then built for any links,
        its error is unknown, and every result says so.
    progress : bool
        Show a bar if it takes more than a few seconds.

    Raises
    ------
    ValueError
        If its error passes 15%, or if the patches are too large or too lasting for the test.

    References
    ----------
    A. Eriksson, F. Elías-Wolff, B. Mehlig and A. Manica (2014), doi:10.1098/rspb.2013.3127.

    Examples
    --------
    >>> patch = tc.Patch.from_life_history(1.5, 1, carrying_capacity=40, allee_threshold=8)
    >>> pattern_emulator(tc.Model([patch] * 2, 0.01, cap=80), high=40, low=2)
    Pattern emulator of 2 patches
      patches 1 and 2: all low after 145.4, against 142.5 (exact), an error of +2.0%
    """
    chain = PatternChain(sites_of(model, high, low), model.links, progress)
    emulator = PatternEmulator(model, chain, trials_of(chain) if test else [])
    if abs(emulator.error) > TOLERANCE:
        worst = _worst(emulator.trials)
        cause = (
            "the links are too strong for the pattern emulator, or its patches too quick to flip"
        )
        if not model.links.nnz:
            cause = "these patches do not stay high or low for long enough to be emulated"
        raise ValueError(
            f"{cause}: on {named(worst.patches)} its time to collapse is {worst.emulated:.4g}, "
            f"against a true {worst.actual:.4g}, and the limit on its error is {TOLERANCE:.0%}. "
            "Use tipping_times or rare_mfpt, which simulate the counts."
        )
    return emulator


def _worst(trials: Sequence[Trial]) -> Trial:
    """The trial with the surest error, of those past the tolerance if there are any."""
    return max(trials, key=lambda trial: (abs(trial.error) > TOLERANCE, trial.sure_error))
