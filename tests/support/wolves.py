"""Winter counts of the wolves of Isle Royale, as published by the US National Park Service."""

import pandas as pd

import tipcore as tc

_DECADES = [
    [50, 30, 14, 23, 24, 22, 20, 16, 12, 11],
    [15, 12, 12, 13, 15, 16, 22, 24, 14, 25],
    [29, 19, 17, 19, 29, 30, 30, 21, 23, 24],
    [19, 16, 9, 8, 9, 3, 2, 2, 2],
]
WOLVES = pd.Series([n for decade in _DECADES for n in decade], range(1980, 2019), name="wolves")


def island(growth, K, A=0, rate=0, survival=1, cap=120):
    patch = tc.Patch.from_life_history(growth, 4, K, A)
    return tc.Model([patch], 0, cap, hazards=[tc.Catastrophe(rate, survival)])
