"""The caps of the changed models."""

import numpy as np
import pytest

import tipcore as tc
from tiplab import (
    Landscape,
)
from tiplab.pva.actions import Sizes, list_actions
from tiplab.pva.scenarios import Headroom


@pytest.mark.parametrize(
    "sizes",
    [Sizes(20, 0.05, 1, 0.1, 0.5, False, "stay"), Sizes(5000, 3, 1, 1, 1, False, "die")],
    ids=["small actions", "huge actions"],
)
def test_the_caps_of_a_simulated_action_are_as_high_as_it_needs(sizes):
    patches = [
        tc.Patch.from_life_history(0.05, 1, 2000, harvest=0.02),
        tc.Patch.from_life_history(-0.1, 5, 10),
        tc.Patch.from_life_history(0.4, 4, 15),
    ]
    landscape = Landscape(tc.Model(patches, 0.001, "auto"), list("abc"), (1000, 5, 10))
    headroom = Headroom(landscape)
    scenarios = [headroom.applied(action.change) for action in list_actions(landscape, sizes)]
    guessed = [(model, start) for model, start in scenarios if not model.auto_cap]
    assert guessed and (sizes.animals < 100 or len(guessed) < len(scenarios))
    for model, start in guessed:
        assert (np.array(model.cap) >= tc.safe_cap(model.patches, model.dispersal, start)).all()
