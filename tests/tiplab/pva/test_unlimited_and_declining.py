"""Analyses of populations that decline, stop at a ceiling, or grow without limit."""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.noise_cases import alone, life


def test_the_elasticity_of_a_decline_says_how_to_read_it():
    falling = tiplab.Landscape(tc.Model([life(-0.05, 4)], 0, "auto"), ["fen"], [20])
    table = tiplab.landscape_elasticities(falling, 20, progress=False)
    assert table.elasticity["growth_rate"] > 0
    assert any("faster decline" in note for note in table.attrs["notes"])


def test_sizes_that_reach_the_open_cap_are_not_given_as_numbers(tmp_path):
    soaring = tiplab.Landscape(alone(life(0.5, 2)), ["fen"], [50])
    found = tiplab.viability(soaring, 60, method="simulation", runs=4, rng=1, progress=False)
    assert (found.patches.loc["fen", ["mean", "median", "p05", "p95"]] == np.inf).all()
    assert found.brief()["median size"].tolist() == ["beyond counting"]
    drawn = [line for line in found.plot().axes[-1].lines if np.isfinite(line.get_xdata()).any()]
    assert [line.get_marker() for line in drawn] == [">"]
    found.save(tmp_path / "soaring.xlsx")
    saved = pd.read_excel(tmp_path / "soaring.xlsx", "each patch", engine="openpyxl")
    assert saved["mean"][0] == np.inf


@pytest.mark.parametrize(("K", "cause"), [(20, "not smooth in K"), (20.5, "moves in steps")])
def test_an_elasticity_on_or_between_the_steps_of_a_ceiling_is_refused(K, cause):
    def lifetime(unused, K):
        return tc.extinction_time(alone(life(0.2, 4, K, regulation="ceiling")), [10])

    with pytest.raises(ValueError, match=f"{cause}.*landscape_elasticities"):
        tiplab.elasticities(lifetime, {"unused": 3, "K": K})


def test_a_function_that_is_only_flat_nearby_has_an_elasticity_of_zero():
    assert tiplab.elasticities(lambda x: max(x, 10), {"x": 9}).x == 0
