"""A bad table, or a bad option for reading one, gets an error that names the cause."""

import numpy as np
import pandas as pd
import pytest

import tiplab

TABLE = pd.DataFrame(
    {"name": ["fen"], "population": 5, "growth_rate": 0.5, "lifespan": 2, "carrying_capacity": 9}
)
CASES = {
    "a row and a column for each": lambda: tiplab.read_landscape(TABLE, np.zeros((2, 2))),
    "several levels": lambda: tiplab.read_landscape(pd.concat({"a": TABLE}, axis=1)),
    "'name' holds the date": lambda: tiplab.read_landscape(TABLE.assign(name=pd.Timestamp(0))),
    "characters": lambda: tiplab.read_landscape(TABLE.assign(name="x" * 5000)),
    "decimal is ';'": lambda: tiplab.read_landscape(TABLE, decimal=";"),
    "with decimal=','": lambda: tiplab.read_landscape(TABLE.assign(lifespan="2.5"), decimal=","),
    "encoding 'runes'": lambda: tiplab.read_landscape(TABLE, encoding="runes"),
    "time is 3: give the heading of a column": lambda: tiplab.read_counts(TABLE, time=3),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError), match=cause):
        CASES[cause]()
