"""The risk of extinction, or of falling below a threshold, as time passes."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Literal

import pandas as pd
from numpy.typing import ArrayLike

import tipsolve
from tiplab import wording
from tiplab.landscape import Landscape
from tiplab.pva import caveats
from tiplab.pva.arguments import (
    Controls,
    Method,
    require_animals,
    require_landscape,
    seed_of,
)
from tiplab.pva.methods import Found, answered
from tiplab.pva.scenarios import Study
from tiplab.simulation.arguments import Seed, checked_runs
from tipmodel import checked_whole

if TYPE_CHECKING:
    import xarray as xr


def risk_curve(
    landscape: Landscape,
    times: ArrayLike,
    *,
    below: int = 1,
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
    method : "auto", "exact", "simulation" or "splitting"
        As in `rank_actions`. Splitting measures a risk that is too small for plain simulation to
        see, in a landscape that is too large to solve. It has no use for `runs` or `refine`,
        and refuses a landscape with draws.
    runs : int
        The number of simulated runs, up to 10⁸. They are shared among the landscape's draws.
    precision : float
        Splitting goes on until its interval is within this share of the risk on either side.
    budget : int, optional
        If that takes more than this many events, it raises `EventLimitError`.
    landscape, below, confidence, refine, rng, executor, progress
        As in `rank_actions`.

    Returns
    -------
    pandas.DataFrame
        A row for each of `times`, in their order. It prints its ``attrs["notes"]`` beneath it,
        and ``attrs["below"]`` holds the threshold.

        - ``time``, ``risk`` and ``method``.
        - ``low`` and ``high`` are a confidence interval, or the solver's bound on its error.
        - If the landscape has draws, ``risk`` is their average, and ``range_low`` to
          ``range_high`` holds the middle share `confidence` of their own risks.
        - Splitting adds ``converged``, which is always true, and ``attrs["splitting"].paths`` holds
          sample collapses.

    Examples
    --------
    >>> import tipcore as tc
    >>> pair = Landscape(tc.two_patch(0.51, 0.51, D=0.5), ("east", "west"), (1, 10))
    >>> risk_curve(pair, [10, 50]).method.tolist()
    ['exact', 'exact']
    """
    require_landscape(landscape)
    require_animals(landscape)
    study = Study(landscape, tipsolve.checked_times(times), checked_whole("below", below, 1))
    plain: Method = "simulation" if method == "splitting" else method
    runs = checked_runs(runs)
    controls = Controls(plain, confidence, refine, seed_of(rng), executor, progress)
    if method == "splitting":
        curve, notes = _by_splitting(study, precision, budget, controls), []
    else:
        found = answered(study, "risk", runs, controls)
        curve, notes = curve_of(found, study, controls.confidence), caveats.on_risk(found)
        notes = [*caveats.on_draws(landscape, found), *notes]
    return wording.with_notes(curve, [*caveats.on_landscape(landscape, study.below), *notes])


def curve_of(found: Found, study: Study, confidence: float) -> pd.DataFrame:
    """The risk after the first change, as `risk_curve` returns it but for the notes."""
    risk, low, high = (part[0] for part in found.risk(confidence))
    curve = pd.DataFrame({"time": study.times, "risk": risk, "low": low, "high": high})
    if study.landscape.draws:
        ends = found.by_draw("risk").range_of_chances(confidence)
        curve["range_low"], curve["range_high"] = ends
    curve["method"] = found.method
    curve.attrs["below"] = study.below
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
    from tiplab.simulation.splitting import rare_risk

    landscape = study.landscape
    if landscape.draws:
        raise ValueError(
            f'method="splitting" takes one model, and this landscape has {len(landscape.draws):,} '
            "draws of its uncertain numbers, whose mean risk can be far above that of the best "
            'estimate. Use method="auto", which averages over them. For the risk with the numbers '
            "taken as certain, give landscape.best, or one of landscape.draws."
        )
    found = rare_risk(
        landscape.model,
        landscape.start,
        study.times,
        below=study.below,
        precision=precision,
        budget=budget,
        confidence=controls.confidence,
        rng=controls.seed,
        executor=controls.executor,
        progress=controls.progress,
    )
    columns = {"time": study.times, "risk": found.risk, "low": found.low, "high": found.high}
    curve = pd.DataFrame(columns).assign(method="splitting", converged=True)
    record = SplittingRecord(events=int(found.events), coordinate=found.coordinate)
    record.paths = found.paths
    curve.attrs = {"below": study.below, "splitting": record}
    return curve
