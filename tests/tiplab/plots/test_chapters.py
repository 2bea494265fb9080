"""The chapters' own figures, which are otherwise tested by running the notebooks."""

import numpy as np
import pytest

from tiplab.plots.chapters import diagrams


def test_a_state_diagram_takes_only_the_papers_states():
    with pytest.raises(ValueError, match=r"those of tc\.emulator"):
        diagrams.state_diagram("HL", np.zeros((2, 2)))
