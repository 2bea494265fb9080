"""Profile-likelihood intervals hold the true values as often as they say, on simulated counts."""

import math
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tipcore as tc
import tiplab
from tiplab.fitting import fit

life = tc.Patch.from_life_history


def logistic(growth, K):
    return tc.Model([life(growth, 3, K)], 0, 150)


def allee(K, A):
    return tc.Model([life(0.9, 3, K, A)], 0, 150)


def struck(rate, survival):
    return tc.Model([life(0.8, 5, 25)], 0, 150, hazards=[tc.Catastrophe(rate, survival)])


def spells(death):
    return tc.Model([life(0.8, 5, 15)], 0, 150, hazards=[tc.Environment.bad_spells(4, 2, 1, death)])


def linked(dispersal):
    return tc.Model([life(0.8, 4, 7), life(0.8, 4, 2)], [[0, dispersal], [0, 0]], 40)


def noisy(growth, sd):
    return tc.Model([life(growth, 4)], 0, "auto", hazards=[tc.Noise(sd)])


def growing(growth):
    return tc.Model([life(growth, 4, 40)], 0, "auto")


#: For each family: its model, the truth, the starts of its series, their length, the number of
#: data sets, and how they were surveyed.
FAMILIES = {
    "yearly counts": (logistic, {"growth": 0.5, "K": 25}, [(10,)], 60, 80, {"risk": True}),
    "uneven times, gaps, three sites": (
        logistic, {"growth": 0.6, "K": 20}, [(5,), (20,), (30,)], 20, 40,
        {"gaps": 0.2, "uneven": True},
    ),
    "Allee threshold, twelve sites": (
        allee, {"K": 30, "A": 5}, [(5,), (10,), (25,)] * 4, 10, 30, {}
    ),
    "detection 0.8": (logistic, {"growth": 0.5, "K": 20}, [(20,)] * 4, 15, 25, {"detection": 0.8}),
    "catastrophes": (struck, {"rate": 0.2, "survival": 0.4}, [(25,)] * 4, 25, 25, {}),
    "hidden bad spells": (spells, {"death": 3}, [(15,)] * 4, 15, 20, {}),
    "two linked patches, gaps": (linked, {"dispersal": 0.2}, [(7, 3)], 25, 20, {"gaps": 0.1}),
    "many short series, detection 0.4": (
        growing, {"growth": 0.3}, [(4,), (7,), (10,), (14,), (20,)] * 6, 4, 25, {"detection": 0.4}
    ),
    "three visits, detection estimated": (
        growing, {"growth": 0.3, "detection": 0.6}, [(6,), (12,), (20,)] * 2, 8, 20,
        {"detection": 0.6, "visits": 3},
    ),
    "a decline with noise": (noisy, {"growth": -0.04, "sd": 0.15}, [(50,)], 25, 25, {}),
    "a million animals": (noisy, {"growth": 0.02, "sd": 0.1}, [(10**6,)], 30, 10, {}),
    "count error estimated": (
        growing, {"growth": 0.3, "count_error": 0.2}, [(10,), (30,)], 25, 20, {"count_error": 0.2}
    ),
}  # fmt: skip


def surveyed(
    model, starts, length, rng, gaps=0, uneven=False, detection=1, count_error=0, visits=1
):
    times = np.cumsum(rng.uniform(0.3, 1.7, length) if uneven else np.ones(length))
    runs = [tiplab.simulate(model, start, times - times[0], runs=1, rng=rng) for start in starts]
    present = np.hstack([run.values[0] for run in runs]).repeat(visits, axis=0)
    counts = rng.binomial(present, detection).astype(float)
    if count_error:
        counts = np.round(counts * rng.lognormal(-(count_error**2) / 2, count_error, counts.shape))
    counts[1:][rng.random(counts[1:].shape) < gaps] = np.nan
    return pd.DataFrame(counts, times.repeat(visits))


def covered(name, sets):
    """For each interval of a family's data sets, whether it holds the truth and is closed."""
    build, truth, starts, length, _, design = FAMILIES[name]
    rng, design, rows = np.random.default_rng(zlib.crc32(name.encode())), dict(design), []
    with_risk, counting = design.pop("risk", False), {"detection", "count_error"}
    model = build(**{key: truth[key] for key in truth.keys() - counting})
    given = {key: design[key] for key in (design.keys() & counting) - truth.keys()}
    for _ in range(sets):
        counts = surveyed(model, starts, length, rng, **design)
        guess = {key: value * rng.uniform(0.6, 1.6) for key, value in truth.items()}
        result = fit(build, counts, guess, starts=1, progress=False, **given)
        for key, row in result.intervals.iterrows():
            closed = not (row["low_open"] or row["high_open"])
            rows.append((name, row["low"] <= truth[key] <= row["high"], closed))
        if with_risk:
            risk = result.risk(30, start=(15,), below=5)
            true = tiplab.extinction_risk(model, (15,), [30], below=5)[0]
            closed = risk.notes == result.notes
            rows.append(("a risk from the " + name, risk.low <= true <= risk.high, closed))
    return pd.DataFrame(rows, columns=["family", "covers", "closed"])


def test_a_few_intervals_cover():
    table = covered("yearly counts", 5)
    assert table["covers"].sum() >= stats.binom.ppf(0.001, len(table), 0.95)
    assert table["closed"].all()


@pytest.mark.verify
def test_the_check_of_a_true_model_seldom_raises_an_alarm():
    rng, model, sets = np.random.default_rng(1), logistic(0.5, 25), 200
    runs = tiplab.simulate(model, (25,), np.arange(40), runs=sets, rng=rng).values[..., 0]
    fits = (fit(lambda K: logistic(0.5, K), pd.Series(run), {"K": 25}, starts=1) for run in runs)
    checks = [each.check() for each in fits]
    notes = [" ".join(check.notes) for check in checks]
    words = "surprise", "variance", "outside their bands", "autocorrelated"
    alarms = {word: sum(word in note for note in notes) for word in words}
    verdicts = [" ".join(check.verdict) for check in checks]
    warned, condemned = (sum(f"{verb} not fit" in v for v in verdicts) for verb in ("may", "does"))
    print(f"\nFalse alarms in {sets} checks: {alarms}; may not fit {warned}, does not {condemned}")
    assert condemned <= stats.binom.ppf(0.999, sets, 0.004)
    assert max(alarms.values()) <= stats.binom.ppf(0.999, sets, 0.05)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("build", "truth", "start"),
    [
        (lambda growth: noisy(growth, 0), {"growth": -0.02}, 100),
        (noisy, {"growth": 0.005, "sd": 0.1}, 2000),
        (logistic, {"growth": 0.3, "K": 40}, 40),
    ],
    ids=["trend", "noisy trend", "logistic"],
)
def test_a_band_twenty_years_after_five_counts_holds_the_true_number(build, truth, start):
    """Each band is held against 400 true futures, so only the counts add to the error."""
    rng, model, sets, shares = np.random.default_rng(5), build(**truth), 60, []
    for run in tiplab.simulate(model, (start,), np.arange(5), runs=sets, rng=rng).values[..., 0]:
        result = fit(build, pd.Series(run), truth, starts=1, progress=False)
        low, high = result.forecast([24]).loc[24, ["low", "high"]]
        futures = tiplab.simulate(model, (int(run[-1]),), [20], runs=400, rng=rng).values
        shares.append(np.mean((low <= futures) & (futures <= high)))
    error = np.std(shares) / math.sqrt(sets)
    print(f"\nThe bands hold {np.mean(shares):.1%} ± {error:.1%} of the futures.")
    assert 0.95 - 3 * error < np.mean(shares) < 0.99


@pytest.mark.verify
def test_nine_intervals_in_ten_cover():
    assert sum(family[4] for family in FAMILIES.values()) >= 200
    table = pd.concat(covered(name, family[4]) for name, family in FAMILIES.items())
    families = table.groupby("family", sort=False).agg(
        intervals=("covers", "size"), cover=("covers", "sum"), closed=("closed", "sum")
    )
    print(f"\n{families}\n{table['covers'].sum()} of {len(table)} intervals cover the truth.")
    assert table["covers"].mean() >= 0.9
    # An open interval covers too easily, and one that never missed would be too wide.
    assert table["covers"][table["closed"]].mean() >= 0.9 and table["closed"].mean() > 0.9
    assert table["covers"].mean() < 0.99
    assert (stats.binom.cdf(families["cover"], families["intervals"], 0.95) > 0.002).all()
