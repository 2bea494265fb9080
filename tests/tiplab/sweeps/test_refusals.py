"""A bad function or axis of a sweep gets an error that names the cause."""

import pandas as pd
import pytest

import tiplab


def swept(function, **axes):
    return tiplab.sweep(function, axes or {"x": [1]}, progress=False)


CASES = {
    "name it after a keyword": lambda: swept(abs, **{"two words": [1]}),
    "without calling it": lambda: swept(3),
    "give each a name": lambda: swept(lambda x: {1: x}),
    "disagree on the labels of 'site'": lambda: swept(
        lambda x: {name: pd.Series([x], pd.Index([name], name="site")) for name in "ab"}
    ),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_its_cause(cause):
    with pytest.raises((TypeError, ValueError, OverflowError, tiplab.SweepError), match=cause):
        CASES[cause]()
