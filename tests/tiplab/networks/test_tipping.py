"""Tipping times, against exact solves and closed forms."""

import networkx as nx
import numpy as np
import pytest

import tipcore as tc
import tiplab
from tiplab.networks import tipping

life = tc.Patch.from_life_history
SMALL, LARGE = life(1.5, 1, 20, 4), life(1.5, 1, 40, 8)


def agrees(sample, expected):
    sample = np.asarray(sample)
    return abs(sample.mean() - expected) < 4 * sample.std() / np.sqrt(sample.size)


@pytest.mark.parametrize(
    "hazards",
    [
        [],
        [tc.Catastrophe(0.3, 0.2), tc.Noise(0.3)],
        [tc.Environment.bad_spells(2, 1, birth=0.3, patches=[1])],
    ],
)
def test_tipping_times_have_the_exact_means(hazards):
    model = tc.Model([SMALL, life(1, 1, 12, 2)], [[0, 0.1], [0.4, 0]], 30, hazards=hazards)
    times = tiplab.tipping_times(model, (20, 9), (3, 0), np.inf, runs=3000, rng=1)
    n1, n2 = np.indices(model.shape)
    assert agrees(times.sel(patch=0), tc.mfpt(model, (20, 9), n1 <= 3))
    assert agrees(times.sel(patch=1), tc.mfpt(model, (20, 9), n2 <= 0))


def test_thousands_of_dying_patches_have_the_distribution_of_the_last_death():
    model = tiplab.network_model(nx.empty_graph(5000), tc.Patch(0, 0, 1, 0), cap=5)
    times = tiplab.tipping_times(model, [0] + [5] * 4999, 0, 2, runs=2, rng=2)
    assert times.dims == ("run", "patch") and (times.sel(patch=0) == 0).all()
    assert times.where(times < np.inf).max() <= 2
    assert agrees(times[:, 1:] < np.inf, (1 - np.exp(-2)) ** 5)
    assert "dispersal" not in vars(model) and "moves" not in vars(model.events)


def test_a_seed_gives_the_same_times_on_any_number_of_threads(monkeypatch):
    model, found = tiplab.network_model(nx.path_graph("abc"), SMALL, 0.1), []
    for threads in (1, 3):
        monkeypatch.setattr(tipping, "thread_count", lambda count=threads: count)
        found.append(tiplab.tipping_times(model, dict(c=20, b=20, a=0), 2, 30, runs=7, rng=3))
    assert found[0].identical(found[1])
    assert (found[0].swap_dims(patch="name").sel(name="a") == 0).all()


def test_a_hopeless_wait_is_refused(monkeypatch):
    monkeypatch.setattr(tipping, "_QUIET", 1e5)
    with pytest.raises(tiplab.EventLimitError, match="Shorten the horizon"):
        tiplab.tipping_times(tc.Model([life(1, 1, 500)], 0, 900), [500], 0, 1e12, runs=2, rng=1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"low": -1}, "low is -1"),
        ({"horizon": np.nan}, "horizon is nan"),
        ({"runs": 10**12}, "limit"),
        ({"start": (1, 2, 3)}, "one count for each"),
    ],
)
def test_tipping_times_names_the_cause_of_bad_input(changes, cause):
    given = {"start": (5, 5), "low": 1, "horizon": 1, "runs": 1, "rng": 1} | changes
    with pytest.raises(ValueError, match=cause):
        tiplab.tipping_times(tc.two_patch(0.5, 0.5, 0.1), **given)


def test_a_run_that_can_never_change_again_ends_before_an_endless_horizon():
    full = tc.Model([tc.Patch(1, 0, 0, 0)], 0, 10)
    assert np.isinf(tiplab.tipping_times(full, (5,), 0, np.inf, runs=2, rng=1)).all()


def test_tipping_times_refuses_growth_without_end(monkeypatch):
    monkeypatch.setattr(tipping, "_QUIET", 1e5)
    monkeypatch.setattr(tipping, "_SLICE", 1e4)
    growing = tc.Model([life(0.5, 2)], 0, "auto")
    with pytest.raises(tiplab.EventLimitError, match="grows with no carrying capacity"):
        tiplab.tipping_times(growing, [50], 1, 60, runs=3, rng=1, progress=False)
