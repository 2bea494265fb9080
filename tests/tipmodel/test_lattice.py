"""The coarse lattice against closed forms: its nodes, its schemes, thinning and the generators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import tipcore as tc
from tipmodel import lattice
from tipmodel.lattice.nodes import gaps_beside
from tipmodel.lattice.schemes import central_rates, exponential_rates, markov_rates
from tipmodel.lattice.thinning import thinning

COUNTS = lattice.coarse_counts(10**6, 0.05, through=[777, 778, 30_000])
INNER = slice(1, -1)
SPELLS = tc.Environment.bad_spells(5, 1, birth=0.3)
CRASH = tc.Reaction("crash", -3, lambda n: 0.01 * n)
LITTERS = tc.Patch(0.5, 0, 0.6, 0, extra=[tc.Reaction("litter", 7, lambda n: 0.05 * n), CRASH])


def step_moments(counts, up, down):
    below, above = np.diff(counts)[:-1], np.diff(counts)[1:]
    up, down = up[INNER], down[INNER]
    return up * above - down * below, up * above**2 + down * below**2


def test_nodes_are_rising_whole_numbers_through_the_required_counts():
    counts = lattice.coarse_counts(9_999.2, 0.1, [3, 500, 501, 20_000], bottom=40.7)
    assert (counts[0], counts[-1]) == (40, 10_000) and {500, 501} <= set(counts)
    assert (counts == counts.round()).all() and (np.diff(counts) >= 1).all()
    assert (np.diff(counts) <= 1.25 * (0.1 * counts[:-1] + 0.5)).all()
    assert lattice.coarse_counts(5, 0.1, bottom=-3.5).tolist() == [0, 1, 2, 3, 4, 5]


def test_a_fine_range_has_the_gaps_that_were_asked_for_unless_they_are_too_many():
    counts = lattice.coarse_counts(10**6, 0.16, finer=lattice.fine_between(5_000, 8_000, 0.02))
    shares = np.diff(counts) / np.maximum(counts[:-1], 1)
    assert_allclose(shares[(counts[:-1] > 5_000) & (counts[:-1] < 8_000)], 0.02, rtol=0.07)
    assert shares[-2] > 0.15
    crowded = lattice.coarse_counts(10**6, 0.16, finer=lattice.fine_between(10**4, 10**5, 1e-6))
    assert 120 < ((crowded > 10**4) & (crowded < 10**5)).sum() <= 160


def test_halving_keeps_the_nodes_and_splits_each_gap_that_has_room():
    assert lattice.halved(np.array([0.0, 1, 3, 8])).tolist() == [0, 1, 2, 3, 5, 8]


def test_a_shared_point_keeps_its_mean_unless_it_lies_beyond_an_end():
    points = np.array([-4, 0, 0.3, 777.5, 12_345.6, 10**6, 10**7])
    shares = lattice.sharing(COUNTS, points)
    assert (shares >= 0).all() and ((shares > 0).sum(axis=0) <= 2).all()
    assert_allclose(shares.sum(axis=0), 1)
    assert_allclose(COUNTS @ shares, points.clip(0, 10**6), rtol=1e-12)


@pytest.mark.parametrize("sd", [5.0, 6.5, 30.0])
def test_a_sampled_density_keeps_its_moments_whether_narrow_or_wide(sd):
    counts = np.arange(0.0, 1000, 10)
    density = stats.norm.pdf(counts, 503, sd)[:, None]
    chances = lattice.sampled(counts, density, np.array([503.0]), np.array([sd**2]))[:, 0]
    found = [chances @ (counts - 503) ** power / sd**power for power in range(3)]
    assert_allclose(found, [1, 0, 1], atol=3e-3)


@pytest.mark.parametrize("growth", [-0.4, 0.4])
def test_markov_rates_keep_the_variance_and_account_for_all_the_drift(growth):
    drift, variance = growth * COUNTS, COUNTS + 1e-6 * COUNTS**2
    up, down, excess = markov_rates(COUNTS, drift, variance)
    carried, spread = step_moments(COUNTS, up, down)
    assert (up >= 0).all() and (down >= 0).all()
    assert_allclose(carried + excess[INNER], drift[INNER], rtol=1e-12)
    assert_allclose(spread, variance[INNER], rtol=1e-12)
    assert excess[-2] and not excess[COUNTS < 40].any()


def test_central_rates_keep_the_drift_and_have_an_error_of_second_order():
    errors = []
    for spacing in (0.02, 0.01):
        counts = np.exp(np.arange(12, 14, spacing))
        up, down = central_rates(counts, -0.4 * counts, counts)
        assert up.min() < 0
        assert_allclose(step_moments(counts, up, down)[0], -0.4 * counts[INNER], rtol=1e-10)
        # For u = ln n, m u′ + v u″/2 is −0.4 − 1/(2n).
        found = (up - down) * spacing
        errors.append(abs(found + 0.4 + 0.5 / counts)[INNER].max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(("birth", "death"), [(2.0, 1.0), (1.0, 1.0), (1.0, 1.1)])
def test_exponential_rates_give_the_gamblers_ruin_exactly(birth, death):
    counts = lattice.coarse_counts(200, 0.2)
    ones = np.ones(len(counts) - 1)
    up, down = exponential_rates(counts, birth * ones, death * ones)
    # In a birth–death chain the chance of ruin changes across each gap by the product of down/up.
    changes = np.append(1, np.cumprod(down[INNER] / up[INNER]))
    ruin = changes[::-1].cumsum()[::-1] / changes.sum()
    ratio, n = death / birth, counts[:-1]
    expected = 1 - n / 200 if birth == death else (ratio**n - ratio**200) / (1 - ratio**200)
    assert_allclose(ruin, expected, rtol=1e-10)
    between_equal_gaps = np.diff(counts, 2) == 0
    drift = step_moments(counts, up, down)[0]
    assert_allclose(drift[between_equal_gaps], birth - death, atol=1e-12)


def test_at_unit_gaps_every_scheme_gives_the_birth_and_death_rates():
    counts = np.arange(12.0)
    births, deaths = 1 + 0.7 * counts, 0.2 * counts**2
    for up, down, *_ in (
        markov_rates(counts, births - deaths, births + deaths),
        central_rates(counts, births - deaths, births + deaths),
        exponential_rates(counts, births[:-1], deaths[1:]),
    ):
        assert_allclose([up[INNER], down[INNER]], [births[INNER], deaths[INNER]], rtol=1e-12)


@pytest.mark.parametrize("survival", [0, 0.001, 0.3, 0.5, 0.999, 1])
def test_thinning_keeps_the_mean_and_adds_under_a_quarter_of_a_squared_gap(survival):
    chances = thinning(COUNTS, survival, dense=True)
    assert (chances >= 0).all() and not np.triu(chances, 1).any()
    assert_allclose(chances.sum(axis=1), 1, rtol=1e-12)
    assert_allclose(chances @ COUNTS, survival * COUNTS, rtol=1e-9)
    variance = (chances * (COUNTS - survival * COUNTS[:, None]) ** 2).sum(axis=1)
    added = variance - survival * (1 - survival) * COUNTS
    assert (added >= -1e-6 * variance).all()
    assert (added <= chances @ np.maximum(*gaps_beside(COUNTS)) ** 2 / 4).all()
    assert_allclose(thinning(COUNTS, survival, dense=False).toarray(), chances, atol=1e-15)


def test_thinning_is_binomial_among_the_counts_that_are_all_kept():
    for counts, kept in ((np.arange(300.0), 300), (COUNTS, 25)):
        expected = stats.binom.pmf(counts[:kept], counts[:kept, None], 0.3)
        assert_allclose(thinning(counts, 0.3, dense=True)[:kept, :kept], expected, rtol=1e-11)


@pytest.mark.parametrize("spacing", [0, 0.03])
def test_the_first_node_takes_all_the_survivors_under_it(spacing):
    counts = lattice.coarse_counts(220, spacing, [100], bottom=99)
    found = thinning(counts, 0.5, dense=True)[:, 0]
    assert_allclose(found, stats.binom.cdf(99, counts, 0.5), rtol=1e-11)
    assert (
        thinning(lattice.coarse_counts(1.5e5, 0.03, bottom=1e5), 0.5, dense=True)[:, 0].min()
        > 0.999
    )


def test_thinning_is_smooth_in_the_survival():
    counts = lattice.coarse_counts(3_000, 0.004, bottom=500)
    rows = [thinning(counts, s, dense=True)[-1] for s in np.linspace(0.4, 0.401, 21)]
    assert abs(np.diff(rows, 3, axis=0)).max() < 1e-3 * abs(np.diff(rows, axis=0)).max()


@pytest.mark.parametrize("hazards", [[], [tc.Noise(0.2), tc.Catastrophe(0.1, 0.5), SPELLS]])
@pytest.mark.parametrize("patch", [tc.Patch(0, 0, 0, 0), LITTERS])
def test_with_every_count_both_generators_are_the_exact_one(patch, hazards):
    model = tc.Model([patch], 0, 40, hazards=hazards)
    counts, exact = np.arange(41.0), tc.generator(model).toarray()
    Q, excess = lattice.markov_generator(model.events, counts)
    assert excess is None
    assert_allclose(Q, exact, rtol=1e-12)
    assert_allclose(lattice.central_generator(model.events, counts).toarray(), exact, rtol=1e-12)


def test_both_generators_give_the_true_drift_in_each_state_of_the_environment():
    hazards = [tc.Noise(0.001), tc.Catastrophe(0.1, 0.5), SPELLS]
    events = tc.Model([LITTERS], 0, 10**6, hazards=hazards).events
    growth = np.array([[0.5], [0.5 * 0.3]]) - 0.6 + 7 * 0.05 - 3 * 0.01 - 0.1 * 0.5
    inside = (COUNTS >= 7) & (COUNTS < 10**6)
    markov, excess = lattice.markov_generator(events, COUNTS)
    for Q, left_out in ((markov, excess), (lattice.central_generator(events, COUNTS), 0)):
        drift = (Q @ np.tile(COUNTS, 2)).reshape(2, -1) + left_out
        assert_allclose(drift[:, inside], (growth * COUNTS)[:, inside], rtol=1e-8)
    assert (markov - np.diag(markov.diagonal()) >= 0).all()
    bad = linalg.expm(2 * markov)[100, len(COUNTS) :].sum()
    assert bad == pytest.approx((1 - np.exp(-2 * 1.2)) / 6)


def test_the_flow_of_a_linear_drift_is_exponential_and_stops_at_the_ends():
    found = lattice.flow(COUNTS, -0.5 * COUNTS, 2)
    assert_allclose(found, COUNTS / np.e, rtol=1e-3)
    assert lattice.flow(COUNTS, 0.5 * COUNTS, 2).max() == 10**6
