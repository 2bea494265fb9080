"""A printed landscape."""

import pandas as pd

import tipcore as tc
import tiplab
from tests.support.landscape_cases import life
from tiplab import Kernel, read_landscape


def test_printing_is_brief_for_many_patches(lives):
    assert "growth is zero at 2 and 40 animals" in repr(lives) and "in mere, fen" in repr(lives)
    table = pd.DataFrame({"name": [f"m{i}" for i in range(40)], "x": range(40), "y": 0})
    table = table.assign(
        growth_rate=0.5, lifespan=1, allee_threshold=10, population=[3, *[50] * 39]
    )
    many = read_landscape(table.assign(carrying_capacity=200 + 10 * table.x), Kernel(0.1, 9), 999)
    text = repr(many)
    assert len(text.splitlines()) <= 10
    assert all(part in text for part in ("1,560 links", "settle at 200 to 590", "today: m0\n"))


def test_a_patch_fed_by_one_with_no_limit_prints_no_vast_cap():
    model = tc.Model([life(0.1, 4), life(-0.05, 4, 20)], 0.02, "auto")
    text = str(tiplab.Landscape(model, ["source", "sink"], [5, 5]))
    assert "source: population 5, no cap" in text
    assert "sink: population 5, automatic cap" in text
