"""Hold back the last counts, forecast them, and score the forecast beside a textbook method.

The score of a band from l to h, with the confidence 1 − α, for an outcome x is the interval score

    (h − l) + (2/α) × the distance by which x lies outside the band,

with all three on the scale ln(1 + count). Lower is better, and neither a needlessly wide band nor
an overconfident one does well.

References
----------
Dennis, Munholland and Scott (1991), Estimation of growth and extinction parameters for endangered
species. Ecol. Monogr. 61, 115–143.
Gneiting and Raftery (2007), Strictly proper scoring rules, prediction, and estimation. J. Am. Stat.
Assoc. 102, 359–378.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from tiplab._jobs import with_progress
from tiplab.estimate import listed
from tiplab.fitting.base import chosen_site
from tiplab.fitting.likelihood.surveys import whole_if_possible
from tiplab.fitting.notes import unique
from tiplab.fitting.search.profile import checked_confidence
from tiplab.fitting.standard import FEWEST_COUNTS, fit_counts
from tiplab.io.counts import table_of_counts
from tiplab.wording import with_notes
from tipmodel import Floats, checked_positive, checked_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The columns of `Backtest.table` that hold each method's band.
METHODS = {"fit_counts": ("low", "high"), "Dennis's diffusion": ("dennis_low", "dennis_high")}
_FEW_SERIES = 10  # the misses of one series go together, so a coverage needs many series


def interval_score(low: Floats, high: Floats, count: Floats, confidence: float) -> Floats:
    """The score of each band."""
    low, high, count = np.log1p([low, high, count])
    miss = np.maximum(low - count, 0) + np.maximum(count - high, 0)
    return np.asarray(high - low + 2 / (1 - confidence) * miss)


def dennis_band(counts: pd.Series, times: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The prediction interval of a Brownian motion with drift, for x = ln(1 + count).

    Over q gaps Δᵢ that span T, the drift is μ = (last x − first x)/T, and the variance is
    σ² = Σ (Δxᵢ − μΔᵢ)²/Δᵢ / (q − 1). A time s later the band is last x + μs ± t √(σ²s(1 + s/T)),
    where t is Student's with q − 1 degrees of freedom. Repeat visits are averaged.
    """
    logs = np.log1p(counts).groupby(level=0).mean()
    changes = np.diff(logs.to_numpy())
    gaps = np.diff(logs.index.to_numpy(dtype=float))
    drift = changes.sum() / gaps.sum()
    ahead = times - logs.index[-1]
    variance = ((changes - drift * gaps) ** 2 / gaps).sum() / (len(gaps) - 1)
    reach = special.stdtrit(len(gaps) - 1, (1 + confidence) / 2)
    reach = reach * np.sqrt(variance * ahead * (1 + ahead / gaps.sum()))
    middle = logs.iloc[-1] + drift * ahead
    return np.maximum(np.expm1(middle - reach), 0), np.maximum(np.expm1(middle + reach), 0)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts of counts that were held back. `backtest` makes one, and printing it sums it up.

    Attributes
    ----------
    table : DataFrame
        A row for each count held back: its ``site``, the ``count``, the ``median`` and the band
        from ``low`` to ``high`` of `fit_counts`, and ``dennis_low`` and ``dennis_high``.
    counts : DataFrame
        All the counts, with a column for each site that was tested.
    confidence : float
    notes : tuple of str
    """

    table: pd.DataFrame
    counts: pd.DataFrame
    confidence: float
    notes: tuple[str, ...]

    @property
    def summary(self) -> pd.DataFrame:
        """For each method: the counts ``inside`` its band, that ``coverage``, and its ``score``."""
        count = self.table["count"].to_numpy()
        rows = {}
        for method, columns in METHODS.items():
            low, high = self.table[list(columns)].to_numpy(dtype=float).T
            # A band of no width, from counts that never changed, must hold them despite rounding.
            inside = (low <= count * (1 + 1e-12)) & (count <= high * (1 + 1e-12))
            score = interval_score(low, high, count, self.confidence).mean()
            rows[method] = {"inside": inside.sum(), "coverage": inside.mean(), "score": score}
        return with_notes(pd.DataFrame.from_dict(rows, orient="index"), self.notes)

    def plot(self, site: Hashable | None = None) -> "Figure":
        """One site's counts, with both bands over those that were held back."""
        from tiplab.plots.forecasts import backtest_chart  # it loads Matplotlib

        sites = self.counts.columns.tolist()
        site = chosen_site(site, sites)
        rows = self.table[self.table["site"] == site]
        return backtest_chart(self.counts[site].dropna(), rows, self.confidence)

    def __repr__(self) -> str:
        sites = self.counts.shape[1]
        where = f" at {sites} sites" if sites > 1 else ""
        lines = [
            f"Backtest of {len(self.table)} counts held back{where}, "
            f"with {100 * self.confidence:g}% bands",
            f"  {'':18}  inside  coverage  interval score (lower is better)",
        ]
        for method, row in self.summary.iterrows():
            lines.append(
                f"  {method:18}  {row['inside']:6.0f}  {row['coverage']:8.0%}  {row['score']:14.3f}"
            )
        return "\n".join(lines + listed(self.notes))


def backtest(
    counts: Any,
    lifespan: float | Mapping[Hashable, float],
    *,
    held_back: int = 5,
    confidence: float = 0.95,
    progress: bool = True,
) -> Backtest:
    """Forecast the last counts from those before, by `fit_counts` and by Dennis's diffusion.

    Parameters
    ----------
    counts : Series, DataFrame, list, dict or path
        As `read_counts` takes them. Each site is fitted alone. One that cannot be fitted is left
        out of both methods' scores, and a note names it and says why.
    lifespan : float, or one for each site by name
    held_back : int
        The number of times, at the end of each site's counts, that the fits do not see.
    confidence : float
        That of the bands, which are for the count that would be made.
    progress : bool
    """
    table = table_of_counts(counts)
    held_back = checked_whole("held_back", held_back, 1)
    notes = list(table.attrs.get("notes", ()))
    by_site: Any = lifespan if hasattr(lifespan, "keys") else dict.fromkeys(table, lifespan)
    for site in table:
        if site not in by_site:
            raise ValueError(f"lifespan has no entry for {site!r}: give one for each site.")
        checked_positive("lifespan", by_site[site])
    confidence = checked_confidence(confidence)

    tested = {}
    refused = []
    for site in with_progress(table.columns, table.shape[1], "sites", progress):
        shown = progress and table.shape[1] == 1
        try:
            tested[site], verdict = _one_site(
                table[site].dropna(), by_site[site], held_back, confidence, shown
            )
        except (ValueError, RuntimeError) as error:
            refused.append(
                f"{site!r} cannot be tested with its last {held_back} held back: {error}"
            )
        else:
            notes += [f"{site}: {note}" for note in verdict]
    if not tested:
        raise ValueError(" ".join(refused))
    notes += [f"A site is left out. {each}" for each in refused]
    if len(tested) < _FEW_SERIES:
        notes.append(
            "The counts of one site tend to miss together, so a few sites can show a failure but "
            "cannot prove a method right."
        )
    rows = pd.concat(tested.values())
    return Backtest(rows, table[list(tested)], confidence, unique(notes))


def _one_site(
    counts: pd.Series, lifespan: float, held_back: int, confidence: float, progress: bool
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A site's rows of `Backtest.table`, and any sign that the models do not fit it."""
    if (visits := counts.index.nunique()) < held_back + FEWEST_COUNTS:
        raise ValueError(
            f"it has counts at {visits} times, which leaves fewer than {FEWEST_COUNTS} to fit: "
            "lower held_back."
        )
    unseen = counts.index >= counts.index.unique()[-held_back]
    past = counts[~unseen]
    times = counts.index[unseen].to_numpy(dtype=float)
    result = fit_counts(past, lifespan, confidence=confidence, progress=progress)
    rows = result.forecast(times, observed=True).loc[times, ["median", "low", "high"]]
    low, high = dennis_band(past, times, confidence)
    rows = pd.DataFrame(rows).assign(dennis_low=low, dennis_high=high)
    rows.insert(0, "count", whole_if_possible(counts[unseen].to_numpy()))
    rows.insert(0, "site", [counts.name] * len(rows))
    rows.attrs = {}
    return rows, result.check().verdict
