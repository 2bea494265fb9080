"""A DataFrame is read as its file would be."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.table_files import (
    LINKS,
    LIVES,
    PATCHES,
    assert_is_the_example,
)

FRAMES = {
    "plain": lambda frame: frame,
    "indexed": lambda frame: frame.set_index(frame.columns[0]),
    "indexed twice": lambda frame: frame.set_index(list(frame.columns[:2])),
    "indexed and kept": lambda frame: frame.set_index(frame.columns[0], drop=False),
    "filtered": lambda frame: frame.set_axis([7, 3]),
    "text": lambda frame: frame.astype(str),
    "nullable": lambda frame: frame.convert_dtypes(),
    "categories": lambda frame: frame.astype("category"),
    "32 bits": lambda frame: frame.astype(dict.fromkeys(frame.select_dtypes(float), "float32")),
}


@pytest.mark.parametrize("change", FRAMES.values(), ids=FRAMES)
def test_a_dataframe_serves_as_a_file(read, change):
    landscape = read(*(change(pd.read_csv(io.StringIO(text))) for text in (PATCHES, LINKS)))
    assert_is_the_example(landscape)
    assert landscape.notes == ()


def test_a_wrong_dataframe_is_refused_with_its_row(read):
    frame = pd.read_csv(io.StringIO(PATCHES))
    for value, cause in [
        (np.nan, "is empty"),
        (np.inf, "finite"),
        ([1], "neither"),
        (-1, "negative"),
    ]:
        with pytest.raises(ValueError, match=f"DataFrame of patches, row 2: .*{cause}"):
            read(frame.assign(death=[1, value]))
    with pytest.raises(ValueError, match="DataFrame of patches: the header lacks 'death'"):
        read(frame.drop(columns="death"))
    with pytest.raises(TypeError, match="give a DataFrame"):
        read(frame.to_dict())


def test_a_long_site_code_keeps_its_digits(read):
    table = pd.read_csv(io.StringIO(LIVES)).assign(name=[10**17 + i for i in range(3)])
    assert read(table, None).names == tuple(str(10**17 + i) for i in range(3))
