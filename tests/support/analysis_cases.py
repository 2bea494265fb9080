"""Small landscapes whose risks are known, for the tests of viability analyses and their charts."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.text import Text

import tipcore as tc
from tiplab import (
    Kernel,
    Landscape,
    read_landscape,
)

life = tc.Patch.from_life_history
NAMES = ["<b>", "$x$", "=1+1"]


def alone(patch, animals, cap="auto", hazards=()):
    return Landscape(tc.Model([patch], 0, cap, hazards=hazards), ["isle"], [animals])


def lettered(patches, dispersal, start, cap=None, names="abcde"):
    model = tc.Model(patches, dispersal, cap or "auto")
    return Landscape(model, tuple(names[: len(patches)]), start)


def doomed(*start, cap=None, names="abcde"):
    """Animals that die at rate 1 wherever they are, so the risk is (1 − exp(−t)) to the power n."""
    return lettered([tc.Patch(0, 0, 1, 0)] * len(start), 0, start, cap, names)


def dying(death, *start):
    """Animals that only die, so that every count is binomial."""
    model = tc.Model([tc.Patch(0, 0, death, 0)] * len(start), 0, max(start) + 5)
    return Landscape(model, NAMES[: len(start)], start)


def meadows(k, seed=0, hazards=()):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(5, 30, k)
    table = pd.DataFrame(
        {
            "name": [*NAMES, *(f"Meadow {i}" for i in range(4, k + 1))],
            "growth_rate": 1 / 3,
            "lifespan": 1.7,
            "carrying_capacity": sizes,
            "population": sizes // 2,
        }
    )
    table[["x", "y"]] = rng.uniform(0, 10, (k, 2))
    return read_landscape(table, Kernel(0.1, 2), hazards=hazards)


def within_four_errors(estimate, exact, runs):
    return (abs(estimate - exact) <= 4 * np.sqrt(exact * (1 - exact) / runs) + 1 / runs).all()


def drawn_text(figure):
    text = " ".join(each.get_text() for each in figure.findobj(Text))
    plt.close(figure)
    return text.replace("\n", " ")
