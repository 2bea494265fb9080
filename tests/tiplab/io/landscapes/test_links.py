"""Links as square tables and kernels."""

import functools
import math

import numpy as np
import pandas as pd
import pytest

from tests.support.table_files import LIVES, read_saved, saved, workbook
from tiplab.landscape import Kernel

NAMES = ["fen", "tarn", "mere"]
RATES = pd.DataFrame([[0, 0.1, 0.2], [0.3, 0, 0], [0.05, 0.4, 0]], NAMES, NAMES)
APART = pd.DataFrame([[0, 5, 10], [5, 0, 97**0.5], [10, 97**0.5, 0]], NAMES, NAMES)  # as in LIVES


@pytest.fixture
def read(tmp_path):
    return functools.partial(read_saved, tmp_path, LIVES)


def rows(frame):
    return [[None, *frame.columns], *frame.reset_index().to_numpy().tolist()]


LISTED = RATES.rename_axis(index="from", columns="to").stack().rename("rate").reset_index()
SQUARES = {
    "DataFrame": RATES,
    "shuffled": RATES.loc[["mere", "fen", "tarn"], ["tarn", "mere", "fen"]],
    "array": RATES.to_numpy(),
    "gaps": RATES.replace(0, np.nan),
    "pivot": LISTED.pivot(index="from", columns="to", values="rate"),
    "pivot the other way": LISTED.pivot(index="to", columns="from", values="rate"),
    "names in a column": RATES.reset_index(names="patch").iloc[:, ::-1],
    "csv": RATES.to_csv(),
    "capitals": RATES.rename(columns=str.upper).to_csv(),
    "row numbers and remarks": RATES.reset_index().assign(remarks="x").to_csv(),
    "write.table": RATES.to_csv(sep=" ", index_label=False),
    "dashes": "Moves\n\n" + RATES.astype(object).replace(0, "-").to_csv(sep=";"),
    "workbook": workbook(distances=rows(APART), links=[[], *([None, *row] for row in rows(RATES))]),
}


def test_links_may_be_a_python_list(read):
    links = [tuple(row) for row in LISTED.to_numpy() if row[2]]
    assert np.array_equal(read(links).model.dispersal, RATES)
    assert not np.any(read([]).model.dispersal)
    with pytest.raises(TypeError, match=r"give each as \(from, to, rate\)"):
        read(RATES.to_numpy().tolist())


@pytest.mark.parametrize("table", SQUARES.values(), ids=SQUARES)
def test_a_square_table_is_aligned_by_name(read, table):
    assert np.array_equal(read(table).model.dispersal, RATES)


def test_site_codes_may_be_numbers(tmp_path):
    codes = dict(zip(NAMES, [3, 1, 2], strict=True))
    patches = pd.read_csv(saved(tmp_path, "lives", LIVES)).replace(codes)
    table = RATES.rename(index=codes, columns=codes).iloc[::-1]
    numbered = table.reset_index(names="site").set_axis([1, 2, 3]).to_csv()
    for links in (table, table.to_csv(), numbered):
        assert np.array_equal(read_saved(tmp_path, patches, links).model.dispersal, RATES)


def test_distances_are_never_taken_for_rates_in_silence(read):
    for table in (
        APART,
        (APART / 100).rename_axis("distance"),
        workbook(Distances=rows(APART / 100)),
        APART / 100,
        (APART / 100).to_csv(),
        APART.to_numpy() / 100,
    ):
        with pytest.raises(ValueError, match=r"may hold distances.*Kernel"):
            read(table)
    assert np.allclose(read(workbook(rates=rows(APART / 64))).model.dispersal, APART / 64)
    with pytest.raises(ValueError, match=r"lacks 'rate'.*Kernel"):
        read("from,to,distance\nfen,tarn,5\n")
    assert np.array_equal(read(APART.rename_axis("rate")).model.dispersal, APART)
    with pytest.raises(ValueError, match="holds rates"):
        read(Kernel(0.1, 2, RATES.rename_axis("rate")))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (RATES + 0.5 * np.eye(3), "row 1: the cell from 'fen' to itself"),
        (RATES.drop(index="mere"), "no row for 'mere'"),
        (RATES.rename(columns={"mere": "meer"}), "no column for 'mere'"),
        (RATES.rename(index={"mere": "meer"}), "row 3: .*Did you mean 'mere'"),
        (RATES.iloc[[0, 1, 2, 0]], "row 4: 'fen' repeats row 1"),
        (RATES.iloc[:, [0, 1, 2, 0]], "two columns"),
        (RATES.reset_index(drop=True), "down its side"),
        (RATES.where(np.tri(3, dtype=bool)), "half of this square table"),
        (-RATES, "negative"),
        (np.zeros((2, 2)), "each of the 3 patches"),
        ("rate,fen,tarn,mere\nfen,0,0,5,\ntarn,0,0,0\nmere,0,0,0", "could be one number"),
        ("fen,tarn,0.1\ntarn,fen,0.2\n", "no header"),
    ],
)
def test_a_wrong_square_table_is_refused(read, table, cause):
    with pytest.raises(ValueError, match=cause):
        read(table)


def test_a_kernel_is_as_defined(read):
    rates = np.array(read(Kernel(leaving=0.2, distance=5)).model.dispersal)
    assert 1 - np.exp(-rates.sum(axis=1)) == pytest.approx([0.2] * 3, rel=1e-14)
    assert rates[0, 2] / rates[0, 1] == pytest.approx(1 / math.e, rel=1e-14)  # 10 away, and 5

    pairs = APART.rename_axis(index="from", columns="to").stack().rename("distance").reset_index()
    for table in (
        APART.iloc[::-1],
        APART.where(np.tri(3, dtype=bool)),
        pairs,
        pairs.iloc[[1, 2, 5]],
    ):
        assert np.array(read(Kernel(0.2, 5, table)).model.dispersal) == pytest.approx(rates)


def test_remote_patches_still_send_their_share_and_unlisted_pairs_have_no_link(read):
    rate = -math.log(0.8)
    nearest = np.array(read(Kernel(0.2, 1e-6)).model.dispersal)
    assert nearest == pytest.approx(rate * np.array([[0, 1, 0], [1, 0, 0], [0, 1, 0]]))
    one = read(Kernel(0.2, 5, pd.DataFrame({"from": ["fen"], "to": ["mere"], "distance": [9]})))
    assert np.array(one.model.dispersal) == pytest.approx(
        rate * np.array([[0, 0, 1], [0] * 3, [1, 0, 0]])
    )
    assert read(one.kernel) == one


def test_a_kernel_says_what_it_lacks(tmp_path):
    for patches, cause in [
        (LIVES.replace(",x,", ",east,"), "lacks the columns x and y"),
        (LIVES.replace("-6", "6 W"), "row 4: column 'x' is '6 W'"),
    ]:
        with pytest.raises(ValueError, match=f"{cause}.*A Kernel needs"):
            read_saved(tmp_path, patches, Kernel(0.1, 2))
    for arguments, cause in [((10, 2), "fraction"), ((1, 2), "below 1"), ((0.1, 0), "above zero")]:
        with pytest.raises(ValueError, match=cause):
            Kernel(*arguments)


def test_a_distance_of_zero_is_refused_until_it_is_left_out_or_small(read):
    gap = APART.replace(5, 0)
    for table in (gap, gap.to_numpy(), np.triu(gap), [("fen", "tarn", 0), ("fen", "mere", 5)]):
        with pytest.raises(ValueError, match="from 'fen' to 'tarn' is 0, which could mean"):
            read(Kernel(0.1, 5, table))
    for none in (APART.replace(5, np.nan), APART.replace(5, np.inf).to_numpy()):
        assert read(Kernel(0.1, 5, none)).model.dispersal[0][1] == 0
    _, near, far = read(Kernel(0.1, 5, APART.replace(5, 1e-9))).model.dispersal[0]
    assert near / far == pytest.approx(math.e**2)


def test_hundreds_of_patches_are_read(tmp_path):
    def row_of(count):
        names = [f"pond {i}" for i in range(count)]
        table = dict(name=names, growth_rate=0.3, lifespan=4, carrying_capacity=20, population=5)
        return pd.DataFrame(table | dict(x=range(count), y=0))

    assert read_saved(tmp_path, row_of(201).to_csv(), Kernel(0.1, 2)).model.links.nnz == 201 * 200
    long = row_of(2001)
    links = pd.DataFrame({"from": long.name[:-1], "to": long.name[1:].to_numpy(), "rate": 0.1})
    assert read_saved(tmp_path, long, links).model.links.diagonal(1).tolist() == [0.1] * 2000
    with pytest.raises(ValueError, match="its limit is 2,000"):
        read_saved(tmp_path, long, Kernel(0.1, 2))
