"""The landscapes that several files share."""

import numpy as np
import pytest

import tipcore as tc
from tests.support.analysis_cases import (
    alone,
    lettered,
    life,
)
from tests.support.ranking_cases import linear_risk


@pytest.fixture(scope="module")
def pair():
    patches = [tc.Patch.from_thresholds(6, 16, 0.5, 1), tc.Patch.from_thresholds(8, 10, 0.2, 1)]
    return lettered(patches, [[0, 0.2], [0.05, 0]], (8, 3))


@pytest.fixture(scope="module")
def unsure():
    """A decline of unknown speed, with the risk by time 10 and after a release in each draw."""
    landscape = alone(life(-0.2, 2), 10).with_ranges(growth_rate=(-0.4, -0.05), draws=64)
    births = np.array([draw.model.patches[0].birth for draw in landscape.draws])
    return landscape, linear_risk(births, 0.5, 10, 10), linear_risk(births, 0.5, 30, 10)
