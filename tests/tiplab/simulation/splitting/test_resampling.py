"""Resampling and forcing leave every expected weight as it was."""

import numpy as np
from scipy import stats

from tiplab.simulation.splitting import resampling


def test_resampling_keeps_the_weight_and_each_walker_expects_its_own():
    rng = np.random.default_rng(1)
    levels, weights = np.array([-9, -9.1, -9.2, -4, -3.9]), np.array([0.5, 0.3, 0.2, 1e-30, 3e-30])
    chances, passed = np.tile([1 - 1e-6, 1e-6], (5, 1)), np.zeros((500, 5, 2))
    for each in passed:
        new = resampling.resample(levels, weights, chances, 6, rng)
        np.add.at(each, (new.parents, new.branches), new.weights)
    np.testing.assert_allclose(passed[:, 3:].sum(axis=(1, 2)), 4e-30, rtol=1e-12)
    shares = passed / (weights[:, None] * chances)
    assert (abs(shares.mean(axis=0) - 1) <= 4 * stats.sem(shares) + 1e-12).all()


def test_forced_waits_with_their_weights_are_exponential():
    rng, exposures = np.random.default_rng(1), np.tile([0.09, 0.03, 1e-7, 2.0], (60_000, 1))
    bands = resampling.bands_of(exposures)
    chances = resampling.branch_chances(exposures, bands)[0]
    possible = np.flatnonzero(chances)
    branches = rng.choice(possible, len(bands))
    waits = resampling.hazard_waits(exposures, bands, branches, rng)
    waits = np.where(np.isnan(waits), rng.exponential(size=waits.shape), waits)
    for share in (0.5, 1):
        acted = (waits < share * exposures) * (len(possible) * chances[branches, None])
        expected = -np.expm1(-share * exposures[0])
        assert (abs(acted.mean(axis=0) - expected) < 4 * stats.sem(acted)).all()
