"""Count error, and counts too large to follow one by one, against closed forms and plain sums."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, special, stats

import tipcore as tc
from tiplab.fitting import log_likelihood
from tiplab.fitting.likelihood import value
from tiplab.fitting.likelihood.caps import first_caps
from tiplab.fitting.likelihood.choice import FOR_VALUE, best_grid
from tiplab.fitting.likelihood.coarse import coarse_grids, with_refinement
from tiplab.fitting.likelihood.distributions import one_step_distributions
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.prediction import forecast_laws, risk_after

pytestmark = pytest.mark.filterwarnings("ignore:(The counts are too large|.*repeat visits)")
life = tc.Patch.from_life_history


def patch(growth, K=None, *hazards, cap="auto", **more):
    return tc.Model([life(growth, 4, K, **more)], 0, cap, hazards=hazards)


def yearly(counts):
    return pd.Series(counts, range(2000, 2000 + len(counts)))


def following(counts, model):
    return Surveys.of(yearly(counts), model)


def families(growth, t, death=0.25):
    """Kendall: the chance that one animal's line is lost, and the ratio of its geometric size."""
    birth, grown = growth + death, math.expm1(growth * t)
    return tuple(rate * grown / (birth * grown + growth) for rate in (death, birth))


def kendall(growth, n, m, t=1):
    lost, more = families(growth, t)
    if m == 0:
        return n * math.log(lost)
    middle, reach = n * (1 - lost), 40 * math.sqrt(n) + 40
    k = np.arange(max(1, int(middle - reach)), min(n, m, int(middle + reach)) + 1)
    sizes = stats.nbinom.logpmf(m - k, k, 1 - more)
    return special.logsumexp(stats.binom.logpmf(k, n, 1 - lost) + sizes)


def drawn(growth, n, years, seed, t=1):
    rng, (lost, more), counts = np.random.default_rng(seed), families(growth, t), [n]
    for _ in range(years):
        lines = rng.binomial(counts[-1], 1 - lost)
        counts.append(lines and lines + rng.negative_binomial(lines, 1 - more))
    return counts


def plainly(model, counts, p=1.0, s=0.0):
    """The definition, with SciPy's dense exponential. The model has one patch."""
    Q, n = tc.generator(model).toarray(), np.arange(model.cap[0] + 1)
    law = model.events.joint_law()

    def weights(y):
        error = stats.lognorm(s or 1e-9, scale=np.maximum(n, 1e-9) * math.exp(-(s**2) / 2))
        miscounted = error.cdf(y + 0.5) - error.cdf(y - 0.5)
        return np.tile(stats.binom.pmf(n, n[:, None], p) @ miscounted, len(law))

    steps = {gap: linalg.expm(Q * gap) for gap in set(np.diff(counts.index))}
    belief, total = np.outer(law, 1 / (1 + s**2 * n)).ravel() * weights(counts.iloc[0]), 0
    for gap, y in zip(np.diff(counts.index), counts.iloc[1:], strict=True):
        belief = belief / belief.sum() @ steps[gap] * weights(y)
        total += math.log(belief.sum())
    return total


@pytest.mark.filterwarnings("ignore:The cap affects")
@pytest.mark.parametrize(("p", "s"), [(1, 0.3), (0.6, 0.2), (0.6, 0)])
def test_count_error_with_noise_repeat_visits_and_a_zero_that_is_followed_by_animals(p, s):
    model = patch(0.4, 10, tc.Noise(0.2), cap=60)
    counts = pd.Series([5, 7, 3, 0, 2, 4, 9], [0, 0, 1, 2, 3.5, 3.5, 5])
    found = log_likelihood(model, counts, detection=p, count_error=s)
    assert found == pytest.approx(plainly(model, counts, p, s), abs=1e-8)
    assert found.error == 0


def test_a_perfect_count_made_twice_adds_nothing():
    model = patch(0.1, None, tc.Noise(0.1))
    for size in (20, 10**6):
        once = pd.Series([size, size + 3, size - 2], [0, 1, 2])
        assert log_likelihood(model, once.iloc[[0, 1, 1, 2]]) == log_likelihood(model, once)


def test_a_decline_with_an_open_cap_has_kendalls_likelihood():
    counts = [60, 55, 57, 49, 44, 45, 38, 33, 35, 30, 27, 22, 24, 19, 18, 15, 16, 12, 11]
    for growth in (-0.08956, 0.05):
        expected = sum(kendall(growth, *pair) for pair in itertools.pairwise(counts))
        assert log_likelihood(patch(growth), yearly(counts)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("size", "most"), [(10**5, 0.05), (10**8, 0.002)])
@pytest.mark.parametrize("growth", [-0.1, 0.3])
def test_large_counts_without_noise_have_kendalls_likelihood(size, most, growth):
    counts = drawn(growth, size, 6, seed=1)
    expected = sum(kendall(growth, *pair) for pair in itertools.pairwise(counts))
    found = log_likelihood(patch(growth), yearly(counts))
    assert abs(found - expected) <= found.error < most and not found.notes


def test_one_model_runs_from_a_million_animals_to_the_last():
    counts = drawn(-0.2, 10**6, 24, seed=2, t=4)
    assert counts[-1] == 0
    expected = sum(kendall(-0.2, n, m, 4) for n, m in itertools.pairwise(counts) if n)
    found = log_likelihood(patch(-0.2), pd.Series(counts, range(0, 100, 4)))
    assert abs(found - expected) <= found.error < 0.5


def noisy_trend(growth=0.03, sd=0.15, s=0.1):
    rng = np.random.default_rng(3)
    logs = np.cumsum(rng.normal(growth - sd**2 / 2, sd, 25)) + rng.normal(-(s**2) / 2, s, 25)
    counts = yearly(np.rint(1e8 * np.exp(logs)))
    counts.iloc[[5, 11, 12]] = np.nan
    return counts, log_likelihood(patch(growth, None, tc.Noise(sd)), counts, count_error=s)


def test_a_noisy_trend_has_the_normal_likelihood_of_its_log_changes():
    counts, found = noisy_trend()
    logs, gaps = np.log(counts.dropna().to_numpy()), np.diff(counts.dropna().index)
    neighbours = np.eye(len(gaps), k=1) + np.eye(len(gaps), k=-1)
    covariance = np.diag(0.15**2 * gaps + 2 * 0.1**2) - 0.1**2 * neighbours
    changes = stats.multivariate_normal((0.03 - 0.15**2 / 2) * gaps, covariance)
    assert found == pytest.approx(changes.logpdf(np.diff(logs)) - logs[1:].sum(), abs=1e-5)


def test_a_noisy_trend_has_the_likelihood_of_statsmodels_kalman_filter():
    structural = pytest.importorskip("statsmodels.tsa.statespace.structural")
    counts, found = noisy_trend()
    level = np.log(counts.to_numpy()) - (0.03 - 0.15**2 / 2) * np.arange(25)
    peer = structural.UnobservedComponents(level, "local level", use_exact_diffuse=True)
    expected = peer.loglikeobs([0.1**2, 0.15**2])[1:].sum() - np.log(counts.iloc[1:]).sum()
    assert found == pytest.approx(expected, abs=1e-5)


MIDDLING = pd.Series([210, 250, 205, 240, 262, 228], [0, 1, 2, 3.5, 4.5, 7])
BOOM = tc.Patch(0, 0, 0.25, 0, extra=[tc.Reaction("litter", 4, lambda n: 0.065 * n)])


@pytest.mark.filterwarnings("ignore:The cap affects")
@pytest.mark.parametrize(
    ("model", "p", "s"),
    [
        (patch(0.3, 240, tc.Noise(0.1), cap=520), 1, 0),
        (patch(0.8, 240, cap=400), 1, 0.08),
        (patch(0.3, 300, tc.Noise(0.03), cap=500, allee_threshold=60), 0.8, 0.05),
        (patch(0.3, 270, tc.Catastrophe(0.3, 0.8), cap=400), 1, 0),
        (patch(0.3, 250, tc.Environment.bad_spells(3, 1, birth=0.5), cap=320), 1, 0),
        (patch(0.1, 245, tc.Noise(0.1), cap=480, regulation="ceiling"), 1, 0),
        (tc.Model([BOOM], 0, 500), 1, 0),
    ],
)
def test_each_coarse_method_is_within_its_error_of_the_exact_chain(model, p, s):
    likelihood = Likelihood(Surveys.of(MIDDLING, model), model, Observation(p, s))
    expected = plainly(model, MIDDLING, p, s)
    for grid in coarse_grids(likelihood):
        _, (_, fine) = with_refinement(likelihood, grid)
        assert abs(fine - expected) <= fine.error
    assert fine.error < 0.5  # that of the last grid, which is the lattice


def test_the_coarse_choice_refines_until_its_error_is_small(monkeypatch):
    model = patch(0.3, 240, tc.Noise(0.1), cap=700)
    expected = plainly(model, MIDDLING)
    monkeypatch.setattr(value, "FOR_VALUE", FOR_VALUE._replace(exact_with_noise=0))
    found = log_likelihood(model, MIDDLING)
    assert 0 < abs(found - expected) <= found.error <= 0.01


def test_what_no_method_can_follow_is_refused_in_words(monkeypatch):
    monkeypatch.setattr(value, "FOR_VALUE", FOR_VALUE._replace(coarse=0.02))
    struck = patch(0.3, 10**8, tc.Catastrophe(0.1, 0.5))
    with pytest.raises(ValueError, match="dd Noise"):
        log_likelihood(struck, yearly([10**8, 10**8 + 3000, 5 * 10**7, 57_444_000]))
    pair = tc.Model([life(0.3, 4, 10**5)] * 2, 0.1, "auto")
    with pytest.raises(ValueError, match="the limit is"):
        log_likelihood(pair, pd.DataFrame([[10**5] * 2] * 2, [2000, 2001]))
    with pytest.raises(ValueError, match=r"count_error is 15.*a share"):
        log_likelihood(struck, yearly([5, 6]), count_error=15)
    shared = tc.Model([life(0.3, 4, 5)] * 2, 0.1, 20, hazards=[tc.Noise(0.1, 0.5)])
    with pytest.raises(ValueError, match="correlated Noise"):
        log_likelihood(shared, pd.DataFrame([[4, 5], [6, 3]], [2000, 2001]))


@pytest.mark.parametrize("spread", ["alike", "varied"])
def test_many_short_series_with_detection_give_the_true_growth(spread):
    """A flat law for the first numbers puts the estimate many standard errors away."""
    rng = np.random.default_rng(4)
    starts = np.full(400, 5) if spread == "alike" else rng.negative_binomial(2, 0.3, 400)
    truth = np.array([drawn(0.3, n, 2, seed) for seed, n in enumerate(starts)])
    counts = pd.DataFrame(rng.binomial(truth, 0.4).T, [2000, 2001, 2002]).add_prefix("site ")
    surveys = Surveys.of(counts, patch(0.3))
    grid = first_caps(Likelihood(surveys, patch(0.3), Observation(0.4)))

    def loss(growth):
        return -Likelihood(surveys, patch(growth), Observation(0.4)).terms(grid).sum()

    best = optimize.minimize_scalar(loss, bounds=(0, 0.6), options={"xatol": 1e-3})
    assert loss(0.3) - best.fun < 3 and abs(best.x - 0.3) < 0.05


@pytest.mark.parametrize(("size", "horizon"), [(400, 100), (10**7, 400)])
def test_the_risk_of_a_decline_is_kendalls(size, horizon):
    model = patch(-0.04)
    risk, _ = risk_after(following([size + 9, size], model), model, Observation(), horizon)
    expected = families(-0.04, horizon)[0] ** size
    assert risk == pytest.approx(expected, rel=0.03 if size > 400 else 1e-8)


@pytest.mark.parametrize(
    ("growth", "lifespan", "size", "horizon"),
    [(0.02, 1, 10, 500), (0.5, 0.1, 10, 100), (0.002, 1, 300, 10**5), (0.05, 4, 3, 10**4)],
)
def test_no_cap_makes_the_loss_of_a_growing_population_certain(growth, lifespan, size, horizon):
    model = tc.Model([life(growth, lifespan)], 0, "auto")
    expected = families(growth, horizon, 1 / lifespan)[0] ** size
    risk, _ = risk_after(following([size] * 2, model), model, Observation(), horizon)
    assert risk == pytest.approx(expected, rel=0.005)


def test_no_cap_makes_a_distant_zero_certain():
    counts = pd.Series([3, 0], [0, 10**4]).rename_axis("time")
    assert log_likelihood(patch(0.05), counts) == pytest.approx(3 * math.log(0.25 / 0.3), abs=1e-8)


def test_a_forecast_of_a_growing_population_keeps_the_lines_that_escape():
    model = tc.Model([life(0.02, 1)], 0, "auto")
    [[law]], _ = forecast_laws(following([10, 10], model), model, Observation(), [2501])
    assert law.empty == pytest.approx(families(0.02, 500, 1)[0] ** 10, rel=0.005)
    assert law.mean == pytest.approx(10 * math.exp(10), rel=0.005)


@pytest.mark.parametrize(("size", "sd"), [(10**7, 0), (10**7, 0.2), (3_000, 0.3)])
def test_a_large_forecast_has_the_mean_and_variance_of_the_master_equation(size, sd):
    model, t = patch(0.05, None, tc.Noise(sd)), 3
    [[law]], notes = forecast_laws(following([size] * 2, model), model, Observation(), [2001 + t])
    # d⟨n²⟩/dt = (2r + sd²)⟨n²⟩ + (r + 2d − sd²)⟨n⟩.
    square = linalg.expm(t * np.array([[0.1 + sd**2, 0.55 - sd**2], [0, 0.05]])) @ [size**2, size]
    assert law.mean == pytest.approx(square[1], rel=1e-3 if sd else 1e-6)
    assert law.moment(2) == pytest.approx(square[0] - square[1] ** 2, rel=0.01)
    assert not notes


@pytest.mark.parametrize("size", [8, 5_000])
def test_the_law_of_the_next_count_agrees_with_the_likelihood(size):
    model, observation = patch(0.3, size, tc.Noise(0.2)), Observation(0.7, 0.15)
    counts = [round(size * share) for share in (0.7, 0.5, 0.9)]
    likelihood = Likelihood(following(counts, model), model, observation)
    y = counts[-1]
    term = likelihood.terms(best_grid(likelihood, FOR_VALUE).grid)[-1]
    [[ahead]], _ = forecast_laws(
        following(counts[:2], model), model, observation, [2002], None, True
    )
    for law in (ahead, one_step_distributions(likelihood)[2, 0]):
        assert math.log(sum(law.tails(y)) - 1) == pytest.approx(term, abs=1e-3 if y < 9 else 0.1)


def test_a_cap_that_binds_only_the_forecast_is_noted():
    model = patch(0.22, 1000, cap=80)
    _, notes = forecast_laws(following([28, 35, 41], model), model, Observation(), [2010])
    assert "The cap affects the forecast" in notes[0]
