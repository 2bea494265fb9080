"""The likelihood of counts, against closed forms and a plain dense forward algorithm."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

import tipcore as tc
from tests.support.wolves import WOLVES, island
from tiplab.fitting import log_likelihood
from tiplab.fitting.likelihood import value
from tiplab.fitting.likelihood.choice import Effort
from tipsolve import _uniformisation

NAN = np.nan
life = tc.Patch.from_life_history


@pytest.fixture(params=["as chosen", "by vectors"])
def method(request, monkeypatch):
    if request.param == "by vectors":
        monkeypatch.setattr(_uniformisation, "_MOST_DENSE_BYTES", 0)
        monkeypatch.setattr(value, "FOR_VALUE", Effort(100, 100, 100, 100))


def linear(birth, death, n, m, t):
    """Kendall's law: binomial surviving families, each of geometric size."""
    grown = math.expm1((birth - death) * t)
    lost, more = (rate * grown / (birth * grown + birth - death) for rate in (death, birth))
    if m == 0:
        return n * math.log(lost)
    k = np.arange(1, min(n, m) + 1)
    sizes = np.log(special.comb(m - 1, k - 1)) + k * math.log1p(-more) + (m - k) * math.log(more)
    return special.logsumexp(stats.binom.logpmf(n - k, n, lost) + sizes)


def plainly(model, counts, detection, law=(1,)):
    """One survey after another, with SciPy's dense exponential and the whole state space."""
    Q = tc.generator(model).toarray()
    states = np.array(list(itertools.product(*map(range, model.shape))) * len(law))

    def weights(row):
        return np.prod(stats.binom.pmf(row, states, detection), axis=1, where=~np.isnan(row))

    values, total = pd.DataFrame(counts).to_numpy(float), 0
    belief = np.repeat(law, model.size) * weights(values[0])
    for gap, row in zip(np.diff(counts.index), values[1:], strict=True):
        belief = belief / belief.sum() @ linalg.expm(Q * gap) * weights(row)
        total += math.log(belief.sum())
    return total


def test_the_wolves_at_given_parameters(method):
    assert log_likelihood(island(0.3, 20, 3), WOLVES) == pytest.approx(-115.1615015987, abs=1e-9)
    struck = island(0.3, 20, 3, rate=0.1, survival=0.5)
    assert log_likelihood(struck, WOLVES) == pytest.approx(-111.6628008539, abs=1e-9)


@pytest.mark.parametrize(
    ("birth", "death", "counts"),
    [
        (0.5, 0.3, {0: 5, 1: 7, 2.5: 6, 2.6: 7, 7: 21}),
        (0.2, 0.9, {1990.1: 30, 1990.2: 28, 1993: 4, 2001: 0, 2002: 0}),
        (0.5, 0.3, {0: 100, 0.01: 3}),  # a chance of about 1e-239
        (0.5, 0.3, {0: 2, 0.1: 90, 5: 40}),
        (0.1, 0.2, {0: 10, 1e-7: 13, 30: 1}),
        (40, 41, {0: 6, 0.05: 9, 0.1: 2}),
    ],
)
def test_linear_birth_and_death_has_its_closed_form(birth, death, counts, method):
    model = tc.Model([tc.Patch(birth, 0, death, 0)], 0, cap=100_000)
    steps = [(n, m, t - s) for (s, n), (t, m) in itertools.pairwise(counts.items()) if n]
    expected = sum(linear(birth, death, *step) for step in steps)
    assert log_likelihood(model, pd.Series(counts)) == pytest.approx(expected, abs=1e-9)


def test_replicates_multiply_and_a_gap_is_a_longer_step():
    table = pd.DataFrame({"a": [NAN, 5, NAN, 9], "b": [3, 4, 2, NAN], "c": NAN}, [3, 0, 1, 4.5])
    model = tc.Model([tc.Patch(0.5, 0, 0.3, 0)], 0, cap=500)
    steps = (5, 9, 4.5), (4, 2, 1), (2, 3, 2)
    expected = sum(linear(0.5, 0.3, *step) for step in steps)
    assert log_likelihood(model, table) == pytest.approx(expected, abs=1e-11)


def test_detection_conditions_on_the_first_count_with_a_flat_prior(method):
    """The 4 seen and a negative-binomial number missed each survive, and are seen, by chance."""
    p, lives = 0.3, math.exp(-0.2)
    missed = np.arange(400)
    chance = stats.nbinom.pmf(missed, 4 + 1, p) @ stats.binom.pmf(7, 4 + missed, lives * p)
    model = tc.Model([tc.Patch(0, 0, 0.2, 0)], 0, cap="auto")
    found = log_likelihood(model, pd.Series([4, 7]), detection=p)
    assert found == pytest.approx(math.log(chance), abs=1e-10)


@pytest.mark.filterwarnings("ignore:The cap affects")
@pytest.mark.parametrize("detection", [1, 0.7])
@pytest.mark.parametrize("spells", [False, True])
def test_two_patches_with_hazards_and_gaps(detection, spells, method):
    hazards = [tc.Catastrophe(0.3, 0.5), tc.Catastrophe(0.2, 0.1, patches=[1])]
    hazards += [tc.Environment.bad_spells(3, 1, birth=0.2, death=2)] * spells
    patches = [life(0.8, 2, 6, 1), life(0.5, 3, 4, immigration=0.2)]
    model = tc.Model(patches, [[0, 0.3], [0.05, 0]], (9, 7), hazards=hazards)
    rows = [[5, 2], [NAN, 3], [4, NAN], [NAN, NAN], [2, 0], [3, 1], [0, 0], [NAN, 1]]
    counts = pd.DataFrame(rows, [0, 1, 2, 2.5, 3.7, 4.7, 6, 7])
    expected = plainly(model, counts, detection, (0.75, 0.25) if spells else (1,))
    assert log_likelihood(model, counts, detection=detection) == pytest.approx(expected, abs=1e-10)


def test_replicates_each_have_their_own_hidden_decline(method):
    decline = tc.Environment([[0, 0.3], [0, 0]], birth=[1, 0.3], start=0)
    model = tc.Model([life(0.8, 2, 12)], 0, 70, hazards=[decline])
    table = pd.DataFrame(
        {"a": [10, 12, 7, 3, 1], "b": [NAN, 6, 9, NAN, 11], "c": [8, 2, *[NAN] * 3]}
    )
    expected = sum(plainly(model, table[site].dropna(), 0.8, (1, 0)) for site in table)
    assert log_likelihood(model, table, detection=0.8) == pytest.approx(expected, abs=1e-10)


def test_two_large_unlinked_patches_are_two_series():
    """Thousands of states, and catastrophes: a dense exponential would take minutes."""
    patches = life(0.5, 4, 60), life(0.3, 4, 40)
    table = pd.DataFrame({"a": [55, 62, NAN, 30], "b": [38, 12, 15, 21]})
    local = [tc.Catastrophe(0.1, 0.5, patches=[i]) for i in (0, 1)]
    alone = [tc.Model([patch], 0, "auto", hazards=local[:1]) for patch in patches]
    expected = log_likelihood(alone[0], table["a"]) + log_likelihood(alone[1], table["b"])
    together = log_likelihood(tc.Model(patches, 0, "auto", hazards=local, names=["a", "b"]), table)
    assert together == pytest.approx(expected, abs=1e-9)


def test_columns_are_matched_to_patches_by_name():
    model = tc.Model([life(0.5, 4, 12), life(0.5, 4, 3)], 0.1, "auto", names=["fen", "tarn"])
    table = pd.DataFrame({"fen": [11, 13, 9], "tarn": [2, 4, 3]})
    expected = log_likelihood(model, table.set_axis([0, 1], axis=1))
    assert log_likelihood(model, table[["tarn", "fen"]]) == expected
    with pytest.raises(ValueError, match=r"no entry for .*'tarn'"):
        log_likelihood(model, table.rename(columns={"tarn": "mere"}))
    with pytest.raises(ValueError, match=r"1 column.*2 patches"):
        log_likelihood(model, table["fen"])


def test_linked_patches_begin_at_their_first_full_count():
    model = tc.Model([life(0.5, 4, 5)] * 2, 0.1, "auto")
    table = pd.DataFrame([[4, NAN], [5, 3], [6, 2]], [2000, 2001, 2002])
    with pytest.warns(UserWarning, match="before time 2001 are not used"):
        assert log_likelihood(model, table) == log_likelihood(model, table[1:])
    with pytest.raises(ValueError, match="never all counted"):
        log_likelihood(model, pd.DataFrame([[4, NAN], [NAN, 3]]))


def test_an_automatic_cap_covers_counts_far_above_it():
    small = tc.Model([life(0.3, 4, 5)], 0, "auto")
    counts = pd.Series([3 * small.cap[0], 14, 8])
    assert log_likelihood(small, counts) == pytest.approx(
        plainly(small.changed(cap=250), counts, 1)
    )


def test_a_litter_larger_than_every_count_is_not_cut_off():
    boom = tc.Patch(0, 0, 3, 0, extra=[tc.Reaction("boom", 60, lambda n: 0.5)])
    model, counts = tc.Model([boom], 0, 400), pd.Series([2, 3, 0])
    assert log_likelihood(model, counts) == pytest.approx(plainly(model, counts, 1), abs=1e-9)


def test_a_cap_that_matters_is_obeyed_and_reported():
    model, counts = tc.Model([life(0.5, 4, 30)], 0, 22), pd.Series([18, 22, 21])
    with pytest.warns(UserWarning, match="cap affects the likelihood: raising it from 22"):
        assert log_likelihood(model, counts) == pytest.approx(plainly(model, counts, 1))


def test_counts_may_be_a_file(tmp_path):
    path = tmp_path / "wolves.csv"
    path.write_text("year,wolves\n1980,50\n1981,NA\n1982,14\n", encoding="utf-8")
    model = island(0.3, 20)
    assert log_likelihood(model, path) == log_likelihood(model, WOLVES[[1980, 1982]])


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (-1, "time 2002 at site 'fen'.*-1"),
        (2.5, "2.5 in 'fen' at time 2002.*count_error"),
        (np.inf, "time 2002 at site 'fen'.*inf"),
        ("many", "time 2002 at site 'fen'.*'many'"),
        (121, "121 in 'fen' at time 2002 is outside the model"),
        (0, "3 in 'fen' at time 2003, after 0 in 'fen' at time 2002, is impossible.*immigration"),
    ],
)
def test_a_bad_count_is_refused_with_its_site_and_time(second, message):
    table = pd.DataFrame({"tarn": [5, 6, 7], "fen": [4, second, 3]}, [2001, 2002, 2003])
    with pytest.raises(ValueError, match=message):
        log_likelihood(island(0.3, 20), table)


def test_the_impossible_is_told_from_the_very_unlikely(method):
    mortal = tc.Model([tc.Patch(0, 0, 1, 0)], 0, 300)
    with pytest.raises(ValueError, match="no chain of its events"):
        log_likelihood(mortal, pd.Series([5, 6]))
    with pytest.raises(ValueError, match="all but impossible"):
        log_likelihood(mortal, pd.Series([300, 1], [0, 0.01]))


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (pd.Series([1, 2], [5, 5]), "at time 5 differ.*count_error"),
        (pd.Series([1, 2], [5, NAN]), "time of each count"),
        (pd.Series([1, NAN]), "no site has two counts"),
        (pd.DataFrame([[1, 2]] * 2, columns=["a", "a"]), "'a'"),
    ],
)
def test_a_bad_table_is_refused(counts, message):
    with pytest.raises(ValueError, match=message):
        log_likelihood(island(0.3, 20), counts)


def test_other_bad_arguments_are_refused():
    for detection in 0, 80:
        with pytest.raises(ValueError, match=f"detection is {detection}"):
            log_likelihood(island(0.3, 20), WOLVES, detection=detection)
    with pytest.raises(TypeError, match="of type int"):
        log_likelihood(island(0.3, 20), 12)
    with pytest.raises(TypeError, match=r"tipcore\.Model"):
        log_likelihood(life(0.3, 4, 20), WOLVES)
