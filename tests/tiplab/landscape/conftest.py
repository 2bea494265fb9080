"""The landscapes that several files share."""

import functools

import pytest

import tipcore as tc
from tests.support.landscape_cases import (
    HAZARDS,
    MODERN,
    life,
)
from tests.support.table_files import (
    LIVES,
    read_saved,
)
from tiplab import Kernel, Landscape


@pytest.fixture
def read(tmp_path):
    return functools.partial(read_saved, tmp_path)


@pytest.fixture
def lives(read):
    return read(LIVES, Kernel(0.1, 4), "auto", hazards=HAZARDS)


@pytest.fixture
def modern(read):
    return read(MODERN, Kernel(0.1, 4), "auto", correlation=tc.Fading(10))


@pytest.fixture
def fitted():
    """As from a fit: draws with and without a capacity, each with its own noise and start."""

    def model(r, K, sd):
        return tc.Model(
            [life(r, 4, K), life(r, 4, 20)], [[0, r / 10], [0.5, 0]], "auto", hazards=tc.Noise(sd)
        )

    draws = [(model(0.1, None, 0.1), (10, 3)), (model(0.3, 80, 0.3), (30, 5))]
    return Landscape(model(0.2, 50, 0.2), ["a", "b"], (20, 4), notes=("a misfit",), draws=draws)
