"""A `Fit` as an object, and the comparison of several."""

import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.fits import (
    life,
    mortal,
)
from tests.support.likelihoods import at_the_estimates
from tiplab.fitting import compare_fits, fit
from tiplab.fitting.search import objective


def test_fits_are_compared_only_on_the_same_counts(wolves, allee, halving):
    table = compare_fits({"logistic": wolves, "Allee": allee})
    assert table.index.tolist() == ["Allee", "logistic"]
    assert table["delta_aic"].tolist() == pytest.approx([0, 5.764], abs=1e-3)
    assert table["weight"]["logistic"] == pytest.approx(1 / (1 + math.exp(5.764 / 2)), rel=1e-3)
    with pytest.raises(ValueError, match="'a' and 'b' were fitted to different counts"):
        compare_fits({"a": wolves, "b": halving})
    with pytest.raises(TypeError, match="dict of fits"):
        compare_fits([wolves, allee])


@pytest.mark.parametrize("K", [15, 400])
def test_a_high_cap_changes_no_check_forecast_or_risk(K):
    """The population starts small. With the larger K it outgrows the first caps that are tried."""

    def fitted(cap):
        def build(growth):
            return tc.Model([life(growth, 2, K)], 0, cap)

        return fit(build, seen, {"growth": 0.4}, starts=1)

    seen = pd.Series([4, 6, 5, 9, 12, 14])
    result, high = fitted(2 * K + 60), fitted(10**6)
    pd.testing.assert_frame_equal(high.check().table, result.check().table, rtol=1e-5)
    counts = tiplab.distribution(result.model, (14,), [20]).values[0]
    assert at_the_estimates(high, seen, 25).mean == pytest.approx(
        counts @ np.arange(len(counts)),
        rel=1e-5 if K < 100 else 1e-3,  # then on a coarse lattice
    )
    risk = tiplab.extinction_risk(result.model, (14,), [20])[0]
    assert high.risk(20).estimate == pytest.approx(risk, rel=1e-4)


def test_progress_is_asked_for_and_ctrl_c_leaves_the_fit_usable(monkeypatch):
    shown, interrupt = [], []

    def bar(items, count, unit, progress):
        shown.append(progress)
        for item in items:
            if interrupt and item == 3:
                raise KeyboardInterrupt
            yield item

    monkeypatch.setattr(objective, "with_progress", bar)
    repr(fit(mortal, pd.Series([100, 50, 25]), {"death": 0.5}, progress=False))
    result = fit(mortal, pd.Series([100, 50, 25]), {"death": 0.5})
    interrupt.append(True)
    with pytest.raises(KeyboardInterrupt):
        repr(result)
    assert shown == [False, False, True, True]
    interrupt.clear()
    assert "0.546 to 0.866" in repr(result)


def test_one_fit_serves_several_threads_and_survives_pickling():
    fits = [fit(mortal, pd.Series([100, 50, 25]), {"death": 0.5}) for _ in range(2)]
    filters = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(fits[0].risk, [2, 3, 4])) == list(map(fits[1].risk, [2, 3, 4]))
    assert warnings.filters == filters
    assert repr(pickle.loads(pickle.dumps(fits[0]))) == repr(fits[1])


def test_the_confidence_of_a_fit_is_that_of_its_results():
    result = fit(mortal, pd.Series([100, 50, 25]), {"death": 0.5}, confidence=0.8)
    assert "80% interval" in repr(result)
    for each in result, result.risk(1), result.check():
        assert each.confidence == 0.8
