"""Setting a landscape's numbers by name."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import tiplab
from tests.support.landscape_cases import (
    PARKS,
    RANGES,
    TABLE,
    UNSURE,
)


@pytest.mark.parametrize(
    ("name", "value", "column"),
    [
        ("harvest", {"Addo": 0.05}, [0.05, None]),
        ("immigration", 0.5, 0.5),
        ("growth_rate", [-0.2, 0.2], [-0.2, 0.2]),
        ("carrying_capacity", {"Kruger": None}, [40, None]),
        ("population", {"Addo": 7}, [7, 30]),
    ],
)
def test_setting_a_number_is_editing_the_table(name, value, column):
    edited = tiplab.read_landscape(TABLE.assign(**{name: column}), cap=200)
    assert PARKS.changed(**{name: value}) == edited
    if name != "growth_rate":
        assert UNSURE.changed(**{name: value}) == edited.with_ranges(**RANGES)


def test_a_patch_given_by_thresholds_can_be_harvested():
    row = dict(name="tarn", allee_threshold=6, carrying_capacity=30, birth=0.2, death=0.4)
    tarn = tiplab.read_landscape(pd.DataFrame([row | {"population": 25}]))
    [patch] = tarn.model.patches
    assert tarn.changed(harvest=0.1).model.patches == (dataclasses.replace(patch, harvest=0.1),)
    assert tarn.changed(death=0.8) == tarn.varied(death=2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (dict(harvest=-1), "harvest is -1"),
        (dict(harvest=np.nan), "harvest is nan"),
        (dict(harvest=[0.1] * 3), "harvest has 3 entries"),
        (dict(population=2.5), "whole number"),
        (dict(death=0.5), "in 'Addo' there is no death"),
        (dict(allee_threshold=50), "in 'Addo' the Allee threshold"),
        (dict(distance=5), "has no kernel"),
    ],
)
def test_a_number_that_cannot_be_set_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        PARKS.changed(**change)
