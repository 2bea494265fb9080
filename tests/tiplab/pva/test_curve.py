"""Risk curves, against closed forms, dense matrices and each other's method."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import linalg

import tipcore as tc
import tiplab
from tests.support.analysis_cases import (
    alone,
    lettered,
    life,
    within_four_errors,
)
from tests.support.ranking_cases import linear_risk
from tiplab import (
    Landscape,
    risk_curve,
)


@pytest.mark.parametrize("capped", [False, True], ids=["safe caps", "caps that bind"])
def test_the_simulated_curve_agrees_with_the_exact_one(pair, capped):
    if capped:
        pair = Landscape(tc.two_patch(0.51, 0.51, D=0.5), ("a", "b"), (1, 10))
    times = [6, 0, 1.234, 6, 3]
    exact = risk_curve(pair, times)
    curve = risk_curve(pair, times, method="simulation", runs=20_000, rng=2)
    assert (exact.method[0], curve.method[0], list(curve.time)) == ("exact", "simulation", times)
    assert within_four_errors(curve.risk, exact.risk, 20_000)


def test_so_does_that_of_three_patches_whose_links_share_ends():
    patches = [tc.Patch.from_thresholds(A, K, 0.4, 1) for A, K in [(3, 9), (6, 8), (2, 6)]]
    three = lettered(patches, [[0, 0.8, 0.1], [0, 0, 0.6], [0.3, 0.2, 0]], (5, 0, 2), cap=20)
    exact = risk_curve(three, [2, 6], method="exact")
    curve = risk_curve(three, [2, 6], method="simulation", runs=40_000, rng=6)
    assert within_four_errors(curve.risk, exact.risk, 40_000)


def test_a_seed_repeats_the_simulation(pair):
    first, again, other = (
        risk_curve(pair, [2, 4], method="simulation", runs=500, rng=seed) for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)


def test_early_times_beside_a_late_one_are_not_interpolated():
    given = lettered([tc.Patch(0.1, 0.1, 0.1, 5, c=3)], 0, (3,), cap=10)
    curve = risk_curve(given, [0.1, 0.25, 100], method="simulation", confidence=0.999, rng=1)[:2]
    assert ((curve.low < [0.37795, 0.65558]) & (curve.high > [0.37795, 0.65558])).all()
    assert (curve.high - curve.low < 0.04).all()


def test_analyses_on_threads_leave_the_users_warnings_alone():
    given, filters = alone(life(-0.2, 2), 5), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        curves = list(pool.map(lambda t: risk_curve(given, t), range(1, 9)))
    assert warnings.filters == filters
    for curve in curves:
        assert curve.low[0] < linear_risk(0.3, 0.5, 5, curve.time[0]) < curve.high[0]


COLUMNS = ["time", "risk", "low", "high", "method"]
TIMES = [3, 0.5, 1.5, 1]


def ponds(names=None):
    """Two unlike patches, in which a lost population can return from the other or from outside."""
    patches = [tc.Patch(0.9, 0, 1, 0), tc.Patch(0.6, 0, 1.1, 0, immigration=0.3)]
    hazards = [tc.Catastrophe(0.2, 0.5)]
    return tc.Model(patches, [[0, 0.3], [0.1, 0]], (6, 5), hazards=hazards, names=names)


def dense_curve(start, below=1, of=(0, 1), since=0):
    """The risks of `ponds` at `TIMES`, from a state or from an array of probabilities."""
    Q = tc.generator(ponds()).toarray()
    counts = np.indices((7, 6)).reshape(2, -1)
    initial = (start == counts.T).all(axis=1) if np.ndim(start) == 1 else np.ravel(start)
    at_since = initial @ linalg.expm(since * Q)
    lost = counts[list(of)].sum(axis=0) < below
    Q[lost] = 0
    risks = [at_since @ linalg.expm(max(time - since, 0) * Q) @ lost for time in TIMES]
    return np.where(np.less(TIMES, since), 0, risks)


@pytest.mark.parametrize("method", ["exact", "simulation"])
@pytest.mark.parametrize(
    ("start", "loss"),
    [
        ((4, 2), {}),
        ((4, 2), {"of": [1]}),
        ((4, 2), {"of": [0], "below": 3}),
        ((4, 2), {"since": 1, "below": 3}),
        ((4, 0), {"of": [1], "since": 1.2}),
        ((0, 0), {"since": 1}),
    ],
)
def test_each_kind_of_loss_matches_a_dense_matrix_exponential(start, loss, method):
    curve = risk_curve(ponds(), TIMES, start=start, **loss, method=method, runs=4000, rng=1)
    known = dense_curve(start, **loss)
    assert list(curve) == COLUMNS and set(curve.method) == {method}
    if method == "exact":
        assert curve.risk.tolist() == pytest.approx(known, abs=1e-8)
    else:
        assert within_four_errors(curve.risk, known, 4000)
    assert ("for the animals in patch" in repr(curve)) == ("of" in loss)
    assert ("does not count" in repr(curve)) == ("since" in loss)


def test_splitting_gives_the_same_columns_and_watches_the_same_patches():
    options = {"method": "splitting", "confidence": 0.999, "precision": 0.6, "rng": 1}
    curve = risk_curve(ponds(), TIMES[1], start=(6, 1), of=0, **options)
    assert list(curve) == COLUMNS
    assert curve.low[0] < dense_curve((6, 1), of=[0])[1] < curve.high[0] < 5 * curve.low[0]


@pytest.mark.parametrize(
    ("names", "of", "positions"),
    [
        (None, 1, [1]),
        (["fen", "tarn"], "tarn", [1]),
        (["fen", "tarn"], ("tarn", "fen"), [0, 1]),
        ([1, 0], 1, [0]),
        ([1, 2], np.array([1]), [0]),
        ([(0, 0), (0, 1)], (0, 1), [1]),
        ([(0, 0), (0, 1)], [(0, 0)], [0]),
    ],
)
def test_of_takes_names_of_any_kind(names, of, positions):
    curve = risk_curve(ponds(names), TIMES, start=(4, 2), of=of)
    assert curve.risk.tolist() == pytest.approx(dense_curve((4, 2), of=positions), abs=1e-8)


@pytest.mark.parametrize("loss", [{}, {"of": [0], "since": 1, "below": 2}])
def test_a_distribution_as_the_start_is_solved(loss):
    later = tiplab.distribution(ponds(), (4, 2), [2]).sel(time=2)
    for given in ponds(), Landscape(ponds(), start=(1, 1)):
        curve = risk_curve(given, TIMES, start=later, **loss)
        assert curve.risk.tolist() == pytest.approx(dense_curve(later.values, **loss), abs=1e-8)
        assert list(curve) == COLUMNS and "already under" not in repr(curve)


def test_a_distribution_is_refused_where_it_would_be_simulated():
    later = tiplab.distribution(ponds(), (4, 2), [2]).sel(time=2)
    unsolvable = ponds().changed(hazards=tc.Noise(0.1, correlation=0.5))
    for model, method in (ponds(), "simulation"), (ponds(), "splitting"), (unsolvable, "auto"):
        with pytest.raises(ValueError, match="only the exact method takes"):
            risk_curve(model, 1, start=later, method=method)


@pytest.mark.parametrize("capacity", [60, 500])
def test_a_quick_noisy_curve_shows_no_progress(capacity, capsys):
    risk_curve(alone(life(0.25, 4, capacity), 30, hazards=[tc.Noise(0.3)]), 50)
    assert capsys.readouterr().err == ""
