"""A distribution as a start, against dense algebra and the Markov property."""

import numpy as np
import pytest
import xarray as xr
from scipy import linalg, stats

import tipcore as tc
import tiplab
import tipsolve

life = tc.Patch.from_life_history
PAIR = tc.two_patch(0.51, 0.9, D=0.3, N=6)
SPELLS = tc.Environment.bad_spells(5, 2, birth=0.2)


def labelled(chances, **axes):
    return xr.DataArray(chances, axes, list(axes))


@pytest.fixture(scope="module")
def mixed():
    chances = np.random.default_rng(0).dirichlet(np.ones(PAIR.size)).reshape(PAIR.shape)
    return labelled(chances, n1=range(7), n2=range(7))


def test_the_clock_starts_again_from_one_time_of_a_distribution():
    whole = tiplab.distribution(PAIR, (2, 6), [1.5, 4])
    for halfway in whole.sel(time=1.5), whole.sel(time=[1.5]), whole.sel(time=1.5).T:
        again = tiplab.distribution(PAIR, halfway, [2.5])
        np.testing.assert_allclose(again[0], whole[1], atol=1e-8, rtol=0)


def test_a_distribution_under_a_lowered_cap_is_a_start():
    model = tc.Model([life(0.2, 4, 30, regulation="births")], 0, "auto", hazards=[tc.Noise(0.25)])
    whole = tiplab.distribution(model, [30], [2, 5])
    again = tiplab.distribution(model, whole.sel(time=2), [3])[0]
    np.testing.assert_allclose(again[: whole.shape[1]], whole[1], atol=2e-7, rtol=0)


@pytest.mark.parametrize("hazards", [[], [SPELLS]])
def test_each_exact_call_averages_over_the_start(mixed, hazards):
    model = PAIR.changed(hazards=hazards)
    for call in (
        lambda start: tc.mfpt(model, start, (6, 6)),
        lambda start: tc.extinction_time(model, start),
        lambda start: tc.hitting_probability(model, start, (6, 6), (1, 1)),
        lambda start: tiplab.extinction_risk(model, start, [3], below=2)[0],
    ):
        assert call(mixed) == pytest.approx((mixed.values * call(None)).sum(), rel=1e-6)


def test_the_time_from_the_quasi_stationary_distribution_is_exponential():
    settled = tiplab.quasi_stationary(PAIR)
    assert tc.extinction_time(PAIR, settled.distribution) == pytest.approx(1 / settled.decay_rate)
    risk = tiplab.extinction_risk(PAIR, settled.distribution, [1e-9, 20])
    expected = -np.expm1(-settled.decay_rate * np.array([1e-9, 20]))
    assert risk == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_start_may_list_only_some_counts():
    start = labelled([[0.25], [0.75]], n1=[5, 2], n2=[3])
    moved = linalg.expm(2 * tc.generator(PAIR).toarray())
    expected = 0.25 * moved[PAIR.index((5, 3))] + 0.75 * moved[PAIR.index((2, 3))]
    found = tiplab.distribution(PAIR, start, [2]).values.ravel()
    np.testing.assert_allclose(found, expected, atol=1e-8, rtol=0)


def test_the_coarse_lattice_starts_from_a_distribution():
    """Each of a Poisson number of founders leaves no line with Kendall's probability."""
    counts = np.arange(28_500, 31_500)
    start = labelled(stats.poisson(30_000).pmf(counts), n1=counts)
    model = tc.Model([life(-0.2, 4)], 0, "auto")
    lasts = 0.2 / (0.25 * np.exp(0.2 * 50) - 0.05)
    found = tiplab.extinction_risk(model, start, [50], coarse=True)
    assert found == pytest.approx([np.exp(-30_000 * lasts)], abs=1e-5)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (labelled([0.5, 0.5], n1=[1, 2]), "a distribution for this model has"),
        (labelled(np.full((2, 1, 1), 1), time=[0, 1], n1=[1], n2=[1]), r"\.sel\(time="),
        (labelled([[0.5], [0.4]], n1=[1, 2], n2=[1]), "sum to 0.9"),
        (labelled([[1.5], [-0.5]], n1=[1, 2], n2=[1]), "none may be negative"),
        (labelled([[np.nan], [1]], n1=[1, 2], n2=[1]), "must sum to 1"),
        (labelled([[0.5], [0.5]], n1=[1, 2.5], n2=[1]), "distinct whole numbers"),
        (labelled([[0.5], [0.5]], n1=[1, 7], n2=[1]), "holds at most 6"),
    ],
)
def test_what_is_no_distribution_for_the_model_is_refused(start, message):
    with pytest.raises(ValueError, match=message):
        tiplab.extinction_risk(PAIR, start, [1])


def test_a_start_in_too_many_patches_to_solve_is_refused_in_words():
    model = tc.Model([life(0.3, 4, 5)] * 80, 0, 10)
    with pytest.raises(tipsolve.TooLargeError, match="simulate"):
        tiplab.extinction_risk(model, [5] * 80, [1])
