"""One patch with noise or with no capacity, and its risk in closed form."""

import numpy as np

import tipcore as tc

life = tc.Patch.from_life_history


def alone(patch, *hazards, cap="auto"):
    return tc.Model([patch], 0, cap, hazards=hazards)


def linear_risk(r, lifespan, n, times):
    """Kendall's law for the linear birth–death process."""
    d, grown = 1 / lifespan, np.exp(r * np.array(times))
    return np.exp(n * np.log1p(-r * grown / ((r + d) * grown - d)))
