"""Correlated noise at small counts, in every engine, by the two conditions that define it.

With correlation 1 and no crowding, splitting a population leaves the risk for its total as it was.
And an unlinked patch keeps about the risk that it has with no correlation. The exact solver gives
both. The samples here are small, and `make verify` holds both conditions far more tightly.
"""

import numpy as np
import pytest

import tipcore as tc
import tiplab
from tiplab.simulation.ensemble import sample
from tiplab.simulation.splitting import rare_risk

life = tc.Patch.from_life_history
STEADY = life(0, 10)


def alone(patch, sd, start, time, below=1):
    model = tc.Model([patch], 0, 3000, hazards=[tc.Noise(sd)])
    return tiplab.extinction_risk(model, [start], [time], below=below)[0]


def split(patch, start, sd, correlation=1, dispersal=0):
    model = tc.Model([patch] * len(start), dispersal, 600, hazards=[tc.Noise(sd, correlation)])
    return model, start


def assert_share(happened, risk, within):
    """The share of runs is `within` a part of `risk`, give or take two standard errors."""
    happened = np.asarray(happened)
    assert abs(happened.mean() - risk) < within * risk + 2 * np.sqrt(risk / happened.size)


@pytest.mark.parametrize(
    ("patch", "start", "time", "below", "risk", "stepped"),
    [
        (STEADY, [10] * 20, 10, 60, 0.1023, False),
        (STEADY, [5] * 40, 10, 60, 0.1023, False),
        (life(0.02, 3), [20] * 12, 20, 50, 0.1040, False),
        (STEADY, [100] + [5] * 20, 10, 60, 0.1023, True),
    ],
    ids=["20 of 10", "40 of 5", "12 of 20", "one large and 20 small"],
)
def test_split_patches_under_one_weather_have_the_risk_of_one(
    patch, start, time, below, risk, stepped
):
    assert alone(patch, 0.2, sum(start), time, below) == pytest.approx(risk, abs=1e-4)
    scenario = split(patch, start, 0.2)
    found = sample(
        [scenario], [time], below=below, runs=1000, rng=1, stepped=stepped, measures=["risk"]
    )
    assert_share(found.outcomes[0].lowest[0] < below, risk, 0.05)


def test_a_simulation_that_stops_and_a_first_passage_see_the_same_weather():
    model, start = split(STEADY, [5] * 10, 0.3, dispersal=0.02)

    def low(n):
        return n.sum(axis=1) < 25

    stopped = tiplab.simulate(model, start, [3], runs=1500, rng=2, stop=low).stopped_at
    assert_share(np.isfinite(stopped), alone(STEADY, 0.3, 50, 3, 25), 0.05)
    ends = tiplab.first_passage(
        model, start, lambda n: low(n) | (n.sum(axis=1) >= 75), runs=500, rng=3
    )
    one = tc.Model([STEADY], 0, 75, hazards=[tc.Noise(0.3)])
    assert ends.time.mean() == pytest.approx(tc.mfpt(one, [50], [[24], [75]]), rel=0.15)


def test_splitting_finds_the_small_risk_of_split_patches():
    model, start = split(STEADY, [10] * 6, 0.2)
    landscape = tiplab.Landscape(model, [*"abcdef"], start)
    curve = tiplab.risk_curve(landscape, [2], below=20, method="splitting", rng=4)
    risk = alone(STEADY, 0.2, 60, 2, 20)
    assert risk < 0.002 and 0.85 * curve.low[0] < risk < 1.15 * curve.high[0]


@pytest.mark.parametrize("correlation", [1, -0.9])
def test_an_unlinked_patch_keeps_its_own_risk(correlation):
    patch = life(0.25, 4, 30)
    model, start = split(patch, [30, 30], 0.4, correlation)
    assert alone(patch, 0.4, 30, 30) == pytest.approx(0.120, abs=5e-4)
    times = tiplab.tipping_times(model, start, low=0, horizon=30, runs=600, rng=5)
    assert_share(np.isfinite(times), 0.120, 0.1)


def test_a_small_patch_keeps_its_risk_and_feels_the_weather_of_a_huge_one():
    small = life(0.1, 4, 10)
    model = tc.Model([life(0, 4), small], 0, (10**12, 200), hazards=[tc.Noise(0.3, 0.9)])
    counts = tiplab.simulate(model, [10**7, 10], [8], runs=5000, rng=6).values[:, 0]
    assert_share(counts[:, 1] == 0, alone(small, 0.3, 10, 8), 0.1)
    assert np.corrcoef(np.log1p(counts.T))[0, 1] > 0.4


@pytest.mark.parametrize("leap", [False, True])
@pytest.mark.parametrize(
    "correlation",
    [
        0.4,
        [[1, -0.6, 0.3], [-0.6, 1, 0], [0.3, 0, 1]],
        tc.Fading(2, coordinates=[(0, 0), (1, 0), (0, 3)]),
    ],
    ids=["partial", "negative", "fading"],
)
def test_unequal_small_patches_have_the_stated_means_and_covariances(correlation, leap):
    start, noise = np.array([4, 9, 60]), tc.Noise([0.3, 0.2, 0.25], correlation)
    model = tc.Model([STEADY] * 3, 0, 3000, hazards=[noise])
    gains = tiplab.simulate(model, start, [1], runs=30_000, rng=7, leap=leap).values[:, 0] - start
    # The second moments of a linear model obey linear equations. Each animal adds b + d = 0.2.
    logs = noise.placed(3, None).covariance(3)
    expected = np.outer(start, start) * np.expm1(logs)
    expected += np.diag(start * (0.2 / logs.diagonal() - 1) * np.expm1(logs.diagonal()))
    expected += np.eye(3) / 6  # the fraction of an animal, at the start and at the end
    spread = np.sqrt(expected.diagonal())
    # The weather is slower at the top of a count's fractions than just above, so they gather there.
    # In 180,000 runs, the first patch carried 1/(12n) of an animal with leaps and 1/(7n) without.
    carried = 1 / (9 * start)
    assert (abs(gains.mean(axis=0) + carried) < 4 * spread / np.sqrt(30_000)).all()
    assert (abs(np.cov(gains.T) - expected) < 0.06 * np.outer(spread, spread)).all()


@pytest.mark.parametrize(("correlation", "other"), [(1e-4, 5), (1, 0)])
def test_with_a_vanishing_correlation_or_no_company_a_patch_has_its_exact_distribution(
    correlation, other
):
    model, start = split(life(0.2, 4, 6), [3, other], 0.5, correlation)
    counts = tiplab.simulate(model, start, [2], runs=20_000, rng=8).values[:, 0, 0]
    one = tc.Model(model.patches[:1], 0, 400, hazards=[tc.Noise(0.5)])
    exact = tiplab.distribution(one, [3], [2]).values[0, :10]
    seen = np.bincount(counts)[:10] / 20_000
    assert (abs(seen - exact) < 4 * np.sqrt(exact / 20_000)).all()


def test_the_weather_neither_refills_an_empty_patch_nor_passes_a_cap():
    model = tc.Model([STEADY] * 3, 0, (2, 6, 40), hazards=[tc.Noise(0.4, 1)])
    counts = tiplab.simulate(model, (2, 6, 30), np.arange(20), runs=300, rng=9).values
    assert (counts.max(axis=(0, 1)) == (2, 6, 40)).all() and counts.min() == 0
    assert (np.diff((counts == 0).astype(int), axis=1) >= 0).all()


def test_noise_that_births_and_deaths_cannot_carry_is_refused_only_in_small_patches():
    def run(start, sd, correlation):
        return tiplab.simulate(*split(life(0, 20), start, sd, correlation), [0.1], runs=2, rng=10)

    with pytest.raises(ValueError, match=r"too strong.*variance of 0.25"):
        run([20] * 5, 0.5, 1)
    with pytest.raises(ValueError, match=r"too strong.*has 2 animals"):  # they would move in step
        run([2] * 50, 0.2, 1)
    for cured in [([5] * 20, 0.2, 1), ([5] * 20, 0.5, 0.15), ([100] * 20, 0.5, 1)]:
        assert run(*cured).all()


def test_a_threshold_that_rounding_would_meet_too_soon_is_refused_and_the_cures_are_right():
    def lost(start, below, time, sd=0.14):
        scenario = split(STEADY, start, sd)
        found = sample([scenario], [time], below=below, runs=10_000, rng=11, measures=["risk"])
        return found.outcomes[0].lowest[0] < below

    with pytest.raises(ValueError, match=r"a loss of 5 animals.*only 2 animals.*Lower below"):
        lost([2] * 4, 4, 5)
    with pytest.raises(ValueError, match="a loss of 5 animals"):
        rare_risk(*split(STEADY, [2] * 4, 0.14), [0.1], below=4, rng=11)
    assert_share(lost([2] * 4, 1, 25), alone(STEADY, 0.14, 8, 25), 0.15)
    assert_share(lost([8], 4, 5), alone(STEADY, 0.14, 8, 5, 4), 0.05)
    assert_share(lost([2] * 4, 4, 8, sd=0.01), alone(STEADY, 0.01, 8, 8, 4), 0.15)
