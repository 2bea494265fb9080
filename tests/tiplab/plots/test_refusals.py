"""What cannot be drawn gets an error that names the cause."""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tiplab.plots import landscapes
from tiplab.plots.chapters import diagrams

PAIR = tc.two_patch(0.51, 0.51, D=0.5)
PONDS = tiplab.Landscape(PAIR, ["fen", "tarn"], (1, 10))
CASES = {
    ".x, y. for 2 patches": lambda: landscapes.patch_map(PONDS, [(0, 0)]),
    "nothing to draw": lambda: landscapes.elasticity_chart(pd.DataFrame({"elasticity": [np.nan]})),
    "those of tc.emulator": lambda: diagrams.state_diagram("HL", np.zeros((2, 2))),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError), match=cause):
        CASES[cause]()
