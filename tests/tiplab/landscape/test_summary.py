"""A printed landscape."""

import pandas as pd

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
