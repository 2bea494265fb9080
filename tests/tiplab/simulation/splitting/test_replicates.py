"""The interval from independent replicates."""

import math

import numpy as np

from tiplab.simulation.splitting.replicates import Pooled
from tiplab.simulation.splitting.walkers import Replicate


def test_the_interval_holds_its_level_on_skewed_replicates():
    def pooled(values):
        return Pooled.of([Replicate(each, 10**6, 0) for each in values], 0.95)

    skewed = pooled(np.random.default_rng(1).lognormal(-0.18, 0.6, (20, 4000)))
    low, high = skewed.ends()
    assert 0.94 < np.mean(((low < 1) & (high > 1)) | np.isinf(skewed.margin)) < 0.97
    assert pooled(np.append(np.ones(19), 100)[:, None]).margin == math.inf
