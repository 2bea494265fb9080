"""The numerical thresholds of criterion E of the IUCN Red List (Categories and Criteria, 3.1)."""

import numpy as np
import pandas as pd

from tiplab import wording

#: Each category's least risk, and its period as years or generations, whichever is the longer.
_THRESHOLDS = {
    "Critically Endangered": (0.5, 10, 3),
    "Endangered": (0.2, 20, 5),
    "Vulnerable": (0.1, 100, 0),
}
_MOST_YEARS = 100.0  # the criterion looks no further ahead, however long a generation is
_NO_VERDICT = "no verdict"


def periods(generation_time: float) -> list[float]:
    """The years within which each category counts an extinction, the gravest first.

    Examples
    --------
    >>> periods(1), periods(5), periods(30)
    ([10.0, 20.0, 100.0], [15.0, 25.0, 100.0], [90.0, 100.0, 100.0])
    """
    return [
        float(min(max(years, generations * generation_time), _MOST_YEARS))
        for _, years, generations in _THRESHOLDS.values()
    ]


def judged(curve: pd.DataFrame, refills: bool) -> pd.DataFrame:
    """Each threshold beside the risk of extinction, from a risk curve at the `periods`.

    A threshold is met, or not, only if the risk's interval and its range over the parameter
    uncertainty both lie on one side of it. The criterion is about extinction for good, so there is
    no verdict where immigrants can refill the landscape.
    """
    least = np.array([risk for risk, _, _ in _THRESHOLDS.values()])
    lowest = curve.filter(["low", "range_low"]).min(axis=1)
    highest = curve.filter(["high", "range_high"]).max(axis=1)
    met = np.select([lowest >= least, highest < least], ["yes", "no"], "unclear")
    columns = {"category": list(_THRESHOLDS), "years": curve["time"].to_numpy(), "threshold": least}
    found = {name: curve[name].to_numpy() for name in curve.columns.drop(["time", "method"])}
    verdict = {"met": _NO_VERDICT if refills else met, "method": curve["method"].to_numpy()}
    return pd.DataFrame(columns | found | verdict)


def gravest(table: pd.DataFrame) -> str | None:
    """The gravest category whose threshold is clearly met."""
    return next(iter(table["category"][table["met"] == "yes"]), None)


def sentence(table: pd.DataFrame) -> str:
    """The category whose threshold is met, or the span of those that the risks leave open."""
    if (table["met"] == _NO_VERDICT).any():
        return (
            "IUCN criterion E: no verdict, since immigrants can refill this landscape. "
            "Analyse it together with their source, or with no immigration."
        )
    sure = gravest(table)
    possible = next(iter(table["category"][table["met"] != "no"]), None)
    if possible == sure:
        verdict = f"the threshold for {sure} is met" if sure else "no threshold is met"
    elif sure:
        verdict = f"the threshold for {sure} is met, and those up to {possible} may be"
    else:
        verdict = f"the uncertainty spans from no threshold met to that for {possible}"
    return f"IUCN criterion E: {verdict}.\nThis assumes time in years, and is not a listing."


def brief(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text for reading."""
    rows = list(table.itertuples())
    columns = {
        "category": table["category"],
        "threshold": [f"{row.threshold:.0%} in {row.years:g} years" for row in rows],
        "risk of extinction": [
            wording.estimate_text(row.risk, row.low, row.high, row.method) for row in rows
        ],
    }
    if "range_low" in table:
        columns["range over draws"] = [
            f"{wording.chance(row.range_low)} to {wording.chance(row.range_high)}" for row in rows
        ]
    return pd.DataFrame(columns | {"met": table["met"]})
