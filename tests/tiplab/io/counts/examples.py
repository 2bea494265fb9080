"""Counts that several files of tests use."""

import pandas as pd

Y = [6, 9, 8, 13, 17, 24, 21, 30, 26, 25]
YEARS = list(range(1995, 2005))


def notes(counts):
    return " ".join(counts.attrs["notes"])


DECLINE = pd.Series([60, 55, 57, 49, 44, 45, 38, 33, 35, 30, 27, 22, 24], range(2008, 2021))
