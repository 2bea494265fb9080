"""The risk of extinction, or of falling below a threshold, as time passes."""

from collections.abc import Hashable, Iterable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import tipsolve
from tiplab import wording
from tiplab.estimate import Estimate
from tiplab.landscape import Landscape
from tiplab.pva import caveats
from tiplab.pva.arguments import (
    Controls,
    Fitted,
    Method,
    as_landscape,
    checked_loss,
    require_animals,
    seed_of,
)
from tiplab.pva.methods import Found, answered
from tiplab.pva.scenarios import Study
from tiplab.simulation.arguments import Seed, checked_runs
from tipmodel import Distribution, Model, Start, State, is_distribution

if TYPE_CHECKING:
    import xarray as xr


def risk_curve(
    landscape: Landscape | Fitted | Model,
    times: ArrayLike,
    *,
    start: Start | None = None,
    below: int = 1,
    of: Hashable | Iterable[Hashable] | None = None,
    since: float | None = None,
    method: Method | Literal["splitting"] = "auto",
    runs: int = 10_000,
    confidence: float = 0.95,
    refine: int = 1,
    precision: float = 0.3,
    budget: int | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """The probability that the total has been under `below` at some moment, by each of `times`.

    The default is extinction: every patch has been empty at once.

    Parameters
    ----------
    landscape : Landscape, Fit, CountsFit or tipcore.Model
        A fit stands for its ``landscape()``, so the risk is averaged over its parameter
        uncertainty, and time counts from the last count. A model needs `start`.
    times : array_like
        In any order, and in the unit of the rates.
    start : state or distribution, optional
        The number of animals in each patch at time 0, in place of the landscape's or the fit's.
        The exact method also takes a distribution, such as one time of `distribution`'s result.
    below : int
        The quasi-extinction threshold. 1 is extinction.
    of : name, or list of names, optional
        The patches whose total is watched. The default is all of them. Positions from 0 will do,
        unless the patches are named by numbers.
    since : float, optional
        A loss before this time does not count, as while a release is settling. The risk is then 0
        at earlier times. The default is 0.
    method : "auto", "exact", "simulation" or "splitting"
        As in `rank_actions`. Splitting measures a risk that is too small for plain simulation to
        see, in a landscape that is too large to solve. It has no use for `runs` or `refine`,
        and refuses `since` and a landscape with draws.
    runs : int
        The number of simulated runs, up to 10⁸. They are shared among the landscape's draws.
    precision : float
        Splitting goes on until its interval is within this share of the risk on either side.
    budget : int, optional
        If that takes more than this many events, it raises `EventLimitError`.
    confidence, refine, rng, executor, progress
        As in `rank_actions`.

    Returns
    -------
    pandas.DataFrame
        A row for each of `times`, in their order. It prints its ``attrs["notes"]`` beneath it,
        and ``attrs["below"]`` holds the threshold.

        - The columns are ``time``, ``risk``, ``low``, ``high`` and ``method``.
        - ``low`` and ``high`` are a confidence interval, or the solver's bound on its error.
        - With parameter uncertainty, ``risk`` is the average over the draws. Two more columns,
          ``range_low`` and ``range_high``, hold the middle share `confidence` of their own risks.
        - After splitting, ``attrs["splitting"].paths`` holds sample collapses.

    Examples
    --------
    >>> import tipcore as tc
    >>> pair = tc.two_patch(0.51, 0.51, D=0.5)
    >>> risk_curve(pair, [10, 50], start=(1, 10)).method.tolist()
    ['exact', 'exact']
    """
    times = tipsolve.checked_times(times)
    runs = checked_runs(runs)
    plain: Method = "simulation" if method == "splitting" else method
    controls = Controls(plain, confidence, refine, seed_of(rng), executor, progress)

    counts, initial = _state_or_distribution(landscape, start)
    landscape = as_landscape(landscape, counts, progress)
    study = Study(landscape, times, checked_loss(landscape, below, of, since), initial=initial)
    if not study.loss.since:
        require_animals(landscape)

    if method == "splitting":
        curve = _by_splitting(study, precision, budget, controls)
        return wording.with_notes(curve, caveats.on_study(study, "risk"))
    found = answered(study, "risk", runs, controls)
    curve = curve_of(found, study, controls.confidence)
    return wording.with_notes(curve, caveats.on_result(study, found, "risk"))


def _state_or_distribution(given: object, start: Any) -> tuple[State | None, Start | None]:
    """The counts for the landscape, and the start again if it is a distribution.

    The landscape's counts then serve only to judge the cost and the caps. They are the mean,
    rounded up, or for a fit those that its `landscape` draws from the distribution.
    """
    if not is_distribution(start):
        return start, None
    model = given.model if isinstance(given, Landscape) else given
    if not isinstance(model, Model):
        return start, start
    initial = Distribution.of(model, start)
    means = [np.average(axis, weights=initial.margin(i)) for i, axis in enumerate(initial.axes)]
    return tuple(np.minimum(np.ceil(means), initial.highest).astype(int).tolist()), start


def curve_of(found: Found, study: Study, confidence: float) -> pd.DataFrame:
    """The risk after the first change, as `risk_curve` returns it but for the notes."""
    risk = Estimate(*(part[0] for part in found.risk(confidence)))
    curve = _table(study, risk, found.method)
    if study.landscape.draws:
        ends = found.by_draw("risk").range_of_chances(confidence)
        curve["range_low"], curve["range_high"] = ends
    return curve


def _table(study: Study, risk: Estimate, method: str) -> pd.DataFrame:
    """The columns that every method gives."""
    columns = {"time": study.times, "risk": risk.value, "low": risk.low, "high": risk.high}
    curve = pd.DataFrame(columns).assign(method=method)
    curve.attrs["below"] = study.loss.below
    return curve


class SplittingRecord(dict[str, object]):
    """How splitting found a curve: its ``events`` and ``coordinate``, which are saved with it.

    `paths` is an attribute, and not an entry, since pandas compares the entries of ``attrs`` and
    saves them as JSON.
    """

    paths: "tuple[xr.DataArray, ...]" = ()


def _by_splitting(
    study: Study, precision: float, budget: int | None, controls: Controls
) -> pd.DataFrame:
    """The curve of one model from one state, with the record of how it was found."""
    from tiplab.simulation.splitting import rare_risk

    if draws := study.landscape.draws:
        raise ValueError(
            f'method="splitting" takes one model, and this landscape has {len(draws):,} '
            "draws of its uncertain numbers, whose mean risk can be far above that of the best "
            'estimate. Use method="auto", which averages over them. For the risk with the numbers '
            "taken as certain, give landscape.best, or one of landscape.draws."
        )
    [[(model, start)]] = study.to_simulate(1, progress=False)
    found = rare_risk(
        model,
        start,
        study.times,
        **study.loss._asdict(),
        precision=precision,
        budget=budget,
        confidence=controls.confidence,
        rng=controls.seed,
        executor=controls.executor,
        progress=controls.progress,
    )
    curve = _table(study, Estimate(found.risk, found.low, found.high), "splitting")
    record = SplittingRecord(events=int(found.events), coordinate=found.coordinate)
    record.paths = found.paths
    curve.attrs["splitting"] = record
    return curve
