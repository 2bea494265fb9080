"""Hold a model against the counts: is each about what it predicts from those before?

If the model is right, each count y is a draw from its one-step prediction. The Pearson residuals
e = (y − mean)/sd then have mean 0 and variance 1, and are uncorrelated in time. Four tests follow:

1. *Outliers.* No count is too far into a tail, given how many there are (Bonferroni's rule).
2. *Dispersion.* The mean of e² is near 1. For m counts its variance is Σ(kurtosis − 1)/m², and
   it is compared with the gamma distribution of that mean and variance.
3. *Coverage.* About as many counts fall outside their bands as the bands leave out.
4. *Autocorrelation.* Σ eᵢeᵢ₊₁ is small beside its standard error, √Σ(eᵢeᵢ₊₁)².

One wild count can inflate a fitted noise or count error until it passes all four, so `outliers`
looks for that apart from the model. A misfit that is *decisive* bars every risk and forecast.

References
----------
Czado, Gneiting and Held (2009). Predictive model assessment for count data. Biometrics 65,
1254–1261.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from tiplab.dynamics.marginals import Marginal
from tiplab.dynamics.normal import is_smooth
from tiplab.fitting.likelihood.distributions import one_step_distributions
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.surveys import Surveys, whole_if_possible
from tiplab.fitting.outliers import described, wild_counts

#: The chance of a false alarm, in each test.
_ALARM = 0.05
#: A sign of misfit with a chance below this is decisive: fewer than one true model in 250
#: gives one, in any of the four tests.
_DECISIVE = 0.001
#: With fewer residuals than this, the distributions of their sums are too rough to test against.
_FEWEST = 5
#: A prediction with less variance than this is certain, up to rounding, and tests nothing.
_CERTAIN = 1e-12
#: Residuals with a mean square under this, as of counts that never change, show only the slight
#: bias of their predictions. Their order then says nothing, and test 2 tells of their size.
_TOO_STEADY = 0.1


class Finding(NamedTuple):
    """What one test found, and the chance of so much if the model were right."""

    p_value: float
    words: str
    too_steady: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The counts beside the model's prediction of each from the earlier ones.

    Attributes
    ----------
    table : DataFrame
        A row for each count but the first: its ``site``, the ``count``, what was ``expected``,
        a band from ``low`` to ``high``, the ``residual`` in standard deviations, and the
        ``chance`` of a count so far into either tail.
    notes : tuple of str
        Each sign that the model is wrong: a count too surprising for so many, residuals too large
        or too small on the whole, too many counts outside their bands, or residuals that
        are autocorrelated.
    confidence : float
        That of the bands.
    verdict : tuple of str
        One note that sums up the misfit, for all that is derived from the model, or else none.
    decisive : bool
        Whether a test has a p-value under 0.001. No risk, forecast or landscape is then given.
    too_steady : bool
        Whether the counts are decisively steadier than the model expects.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    confidence: float
    verdict: tuple[str, ...] = ()
    decisive: bool = False
    too_steady: bool = False

    def require_fit(self, cure: str) -> None:
        """Raise ValueError, with the signs and the `cure`, if the misfit is decisive."""
        if self.decisive:
            (verdict,) = self.verdict
            raise ValueError(f"{verdict[0].lower()}{verdict[1:]} {cure}")

    def __repr__(self) -> str:
        within = self.table["count"].between(self.table["low"], self.table["high"])
        first = (
            f"{within.sum()} of {len(within)} counts lie in the band of {100 * self.confidence:g}% "
            "or more that the model predicts from the counts before."
        )
        calm = "No count stands out, and the residuals show no sign of misfit in size or in order."
        return "\n".join([first, *(self.notes or [calm])])


def check_model(likelihood: Likelihood, confidence: float, progress: bool = False) -> Check:
    """Predict each count, and test the residuals."""
    model = likelihood.model
    observation = likelihood.observation
    surveys = likelihood.surveys
    predictions = one_step_distributions(likelihood, progress)
    findings = []
    absorbs_outliers = is_smooth(model) and (observation.count_error or model.events.noise.any())
    if absorbs_outliers and (wild := wild_counts(surveys)[0]).any():
        words = (
            f"The {described(surveys, wild)}, as no ordinary year or count error would leave it: "
            "correct a slip, or leave a gap where no survey was made."
        )
        findings.append(Finding(0, words))
    return check_predictions(surveys, predictions, confidence, findings)


def check_predictions(
    surveys: Surveys,
    predictions: dict[tuple[int, int], Marginal],
    confidence: float,
    known: Sequence[Finding] = (),
    *,
    standard_models: bool = False,
    confirmed: Sequence[int] = (),
) -> Check:
    """Test the counts against their predictions, which are given by row and patch.

    The `standard_models` differ in two ways. Their residuals are those of ln(1 + count), since the
    far tail of a mixture sets its variance. And counts that are too steady for them, as
    smoothed ones are, are not decisive: a band that is too wide still holds what it claims.

    The `confirmed` rows are known to be extreme and right, so they are shown and not tested.
    """
    labels = surveys.table.columns.tolist()
    made = [place for place in predictions if not np.isnan(surveys.counts[place])]
    made.sort(key=lambda place: (surveys.columns[place], place[0]))  # by site, then by time
    rows = [
        {
            "site": labels[surveys.columns[at]],
            **_compared(predictions[at], surveys.counts[at], confidence, standard_models),
        }
        for at in made
    ]
    table = pd.DataFrame(rows, pd.Index([surveys.times[row] for row, _ in made], name="time"))
    table["count"] = whole_if_possible(table["count"].to_numpy())
    tested = np.isin([row for row, _ in made], confirmed, invert=True)
    uncertain = table[table["residual"].notna() & tested]
    findings = [*known, *_outliers(uncertain)]
    enough = len(uncertain) >= _FEWEST
    if enough:
        findings += [_dispersion(uncertain), _coverage(uncertain), _autocorrelation(uncertain)]
    findings = [each for each in findings if each.p_value < _ALARM]
    notes = [each.words for each in findings]
    if not enough:
        notes.append("There are too few counts to test the residuals as a whole.")
    shown = table.drop(columns=["kurtosis", "left_out"])
    sure = [each for each in findings if each.p_value < _DECISIVE]
    decisive = any(not (each.too_steady and standard_models) for each in sure)
    too_steady = any(each.too_steady for each in sure)
    verdict = _verdict(findings, decisive)
    return Check(shown, tuple(notes), confidence, verdict, decisive, too_steady)


def _compared(
    prediction: Marginal, count: float, confidence: float, logarithmic: bool
) -> dict[str, Any]:
    """One count beside its prediction. ``left_out`` is the chance of missing the band."""
    scaled = (
        Marginal(np.log1p(prediction.counts), prediction.chances) if logarithmic else prediction
    )
    found = math.log1p(count) if logarithmic else count
    low, high = prediction.band(confidence)
    variance = scaled.moment(2)
    variance = variance if variance >= _CERTAIN else math.nan
    return {
        "count": count,
        "expected": prediction.mean,
        "low": low,
        "high": high,
        "residual": (found - scaled.mean) / math.sqrt(variance),
        "chance": min(2 * min(prediction.tails(count)), 1),
        "kurtosis": scaled.moment(4) / variance**2,
        "left_out": 2 - prediction.tails(low)[1] - prediction.tails(high)[0],
    }


def _outliers(table: pd.DataFrame) -> Iterator[Finding]:
    """Test 1: each count whose chance, times the number of counts, is still alarming."""
    for time, row in table[table["chance"] * len(table) < _ALARM].iterrows():
        expected = f"{row['expected']:,.0f}" if row["expected"] >= 100 else f"{row['expected']:.3g}"
        chance = f"of {row['chance']:.1g}" if row["chance"] else "too small to compute"
        yield Finding(
            row["chance"] * len(table),
            f"The count of {row['count']:.15g} in {row['site']!r} at time {time:.10g} is a "
            f"surprise: about {expected} were expected, and one so far off has a chance {chance}.",
        )


def _dispersion(table: pd.DataFrame) -> Finding:
    """Test 2: the mean square of the residuals, in either tail of its gamma distribution."""
    squares = table["residual"].to_numpy() ** 2
    square = float(squares.mean())
    shape = len(table) ** 2 / max(np.sum(table["kurtosis"].to_numpy() - 1), _CERTAIN)
    tail = min(special.gammainc(shape, shape * square), special.gammaincc(shape, shape * square))
    p_value = 2 * tail
    if square > 1 and squares.max() > squares.sum() / 2:
        # One count is most of the sum, so its own tail is a truer guide than a gamma distribution.
        p_value = max(p_value, len(table) * table["chance"].iloc[int(squares.argmax())])
    cause = (
        "more than the model allows: it may lack yearly noise, catastrophes or errors of counting"
        if square > 1
        else "less than the model expects, so its bands are wider than they need be: the lifespan "
        "may be longer, or the counts may have been smoothed"
    )
    times = f"{square:,.0f}" if square >= 10 else f"{square:.2g}"
    words = f"The residuals have {times} times their proper variance. The counts vary {cause}."
    return Finding(p_value, words, too_steady=square < 1)


def _coverage(table: pd.DataFrame) -> Finding:
    """Test 3: the number of counts outside their bands.

    A band whose ends are whole numbers holds more than its confidence, so each has its own chance
    of a miss. A binomial with their mean chance has the wider tail, and so errs towards no alarm.
    """
    count, low, high = (table[name].to_numpy() for name in ("count", "low", "high"))
    outside = int(np.sum((count < low) | (count > high)))
    usual = float(np.clip(table["left_out"].to_numpy(), 0, 1).sum())
    chance = float(special.bdtrc(outside - 1, len(table), usual / len(table)))
    words = (
        f"Of {len(table)} counts, {outside} fall outside their bands, where {usual:.2g} would be "
        f"usual. So many have a chance of {chance:.1g}."
    )
    return Finding(chance, words)


def _autocorrelation(table: pd.DataFrame) -> Finding:
    """Test 4: the sum of the products of each residual and the next at its site."""
    residuals = table["residual"].to_numpy()
    sites = table["site"].to_numpy()
    products = (residuals[1:] * residuals[:-1])[sites[1:] == sites[:-1]]
    if not products.any() or np.mean(residuals**2) < _TOO_STEADY:
        return Finding(1.0, "")
    cause = (
        "the model may lack a trend, or lasting spells"
        if products.sum() > 0
        else "animals may have been missed in some counts"
    )
    correlation = products.sum() / (residuals @ residuals)
    p_value = 2 * special.ndtr(-abs(products.sum()) / math.sqrt(products @ products))
    return Finding(
        p_value, f"The residuals are autocorrelated ({correlation:.2f} at lag 1): {cause}."
    )


def _verdict(findings: list[Finding], decisive: bool) -> tuple[str, ...]:
    """How sure the misfit is, and its two strongest signs."""
    if not findings:
        return ()
    findings = sorted(findings)
    opening = (
        "The model does not fit the counts, so its intervals do not hold, and it gives no risk or "
        "forecast."
        if decisive
        else "The model may not fit the counts."
    )
    more = [f"check() gives {len(findings) - 2} more."] if len(findings) > 2 else []
    return (" ".join([opening, *(each.words for each in findings[:2]), *more]),)
