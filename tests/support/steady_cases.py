"""The steady states of a model, as plain values."""

import numpy as np

from tiplab import meanfield


def sizes_of(model):
    return np.array([state.sizes for state in meanfield.steady_states(model)])


def kinds_of(model):
    return [state.kind for state in meanfield.steady_states(model)]
