"""How a landscape prints its caps."""

import tipcore as tc
import tiplab
from tests.support.noise_cases import life


def test_a_patch_fed_by_one_with_no_limit_prints_no_vast_cap():
    model = tc.Model([life(0.1, 4), life(-0.05, 4, 20)], 0.02, "auto")
    text = str(tiplab.Landscape(model, ["source", "sink"], [5, 5]))
    assert "source: population 5, no cap" in text
    assert "sink: population 5, automatic cap" in text
