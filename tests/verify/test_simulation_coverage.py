"""Do the intervals of simulation hold their level? Each method against the exact solver."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support.hazard_cases import CASES, reference_model
from tests.verify.families import FAMILIES, Case
from tiplab.simulation.ensemble import sample

METHODS = {"exact": False, "steps": True}


def median_size(ensemble, confidence):
    """Each patch's median count, between two order statistics widened by the step's error."""
    sizes = np.sort(np.stack([each.sizes for each in ensemble.outcomes], axis=1), axis=-1)
    fine, coarse = np.quantile(sizes, 0.5, axis=-1, method="inverted_cdf")[[0, -1]]
    low, high = map(int, stats.binom.interval(confidence, ensemble.runs, 0.5))
    shift = abs(fine - coarse)
    return fine, sizes[0, ..., low - 1] - shift, sizes[0, ..., high] + shift


def intervals(case, exact, stepped, runs, seed, confidence):
    """One record for each interval that could miss, with whether it covers."""
    ensemble = sample(
        case.scenarios, case.times, below=case.below, runs=runs, rng=seed, stepped=stepped
    )
    estimates = {
        "risk": ensemble.risk(confidence),
        "minimum": ensemble.minimum(confidence),
        "mean size": ensemble.mean_size(confidence),
        "median size": median_size(ensemble, confidence),
        "empty": ensemble.empty(confidence),
    }
    for measure in ("risk", "minimum") if case.others else ():
        ends = ensemble.difference(measure, confidence)
        estimates[f"difference in {measure}"] = [each[0, 1] for each in ends]
    lowest = ensemble.outcomes[0].lowest
    for measure, truths in exact.items():
        for truth, _, low, high in zip(*map(np.ravel, [truths, *estimates[measure]]), strict=False):
            # A chance that no run could show would be covered by any method.
            if measure in ("risk", "empty") and not 1 < truth * runs < runs - 1:
                continue
            leapt = (lowest[0] != lowest[-1]).any()
            yield {"measure": measure, "covers": low <= truth <= high, "paths differ": leapt}


def cases(each):
    """So many cases of each family, with their exact answers, and then the reference cases."""
    for number, (family, build) in enumerate(FAMILIES.items()):
        for i in range(each):
            case = build(np.random.default_rng([number, i]))
            yield family, f"{family} {i}", case, case.exact()
    for given in CASES:
        model, start, times = reference_model(given), tuple(given["start"]), given["times"]
        minimum = {"minimum": given["expected_minimum"]} if "expected_minimum" in given else {}
        names = "reference figures", given["name"]
        yield *names, Case(model, start, times, 1), {"risk": given["risk"]} | minimum
        case = Case(model, start, times, given["below"])
        yield *names, case, {"risk": given["risk_below"]}


def survey(each, runs, repeats, confidence):
    return pd.DataFrame(
        {"family": family, "model": name, "method": method} | record
        for number, (family, name, case, exact) in enumerate(cases(each))
        for method, stepped in METHODS.items()
        for repeat in range(repeats)
        for record in intervals(case, exact, stepped, runs, [number, stepped, repeat], confidence)
    )


def test_one_model_of_each_family_is_within_four_standard_errors():
    found = survey(each=1, runs=1000, repeats=1, confidence=0.99994)
    assert set(found.family) == {*FAMILIES, "reference figures"}
    assert found.covers.all(), found[~found.covers]


@pytest.mark.verify
def test_at_least_92_percent_of_the_95_percent_intervals_cover():
    found = survey(each=15, runs=1000, repeats=3, confidence=0.95)
    for rows in ("family", "measure"):
        table = found.pivot_table("covers", rows, "method", margins=True, sort=False) * 100
        table["intervals"] = found[rows].value_counts().reindex(table.index, fill_value=len(found))
        print(f"\nCoverage of 95% intervals, in per cent\n{table.round(1)}")
    stepped = found[found.method == "steps"].groupby("model", sort=False)["paths differ"].any()
    print(f"\n{len(stepped)} models. In {stepped.sum()}, the step changed the outcome of some run.")
    assert len(stepped) >= 200 and stepped.mean() > 0.8
    for group in ("method", "family", "measure"):
        assert (found.groupby(group).covers.mean() >= 0.92).all()
    # These rest on half as many intervals, so chance alone moves them further.
    assert (found.groupby(["family", "method"]).covers.mean() >= 0.88).all()
