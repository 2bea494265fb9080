"""Sweeps: labels, failures, and every kind of executor."""

import datetime
import itertools
import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import tipcore as tc
import tipsolve
from tiplab._build_flag import BUILD_FLAG
from tiplab.sweeps import SweepError, sweep

AXES = {"x": [3, 1, 2], "y": np.array([0.5, 0.25])}
ALLOW_THREADS = "import scipy.linalg, threadpoolctl; threadpoolctl.threadpool_limits({})"
TABLE = [[30.5, 30.25], [10.5, 10.25], [20.5, 20.25]]


def test_points_are_labelled_in_the_order_given():
    def total(y, x):
        return 10 * x + y

    expected = xr.DataArray(TABLE, coords=AXES, dims=("x", "y"), name="total")
    xr.testing.assert_identical(sweep(total, AXES), expected)


def test_arrays_gain_dimensions_and_dicts_make_a_dataset():
    def several(x):
        curve = xr.DataArray([x, 2 * x], coords={"time": [10, 20]})
        return {"half": Fraction(x, 2), "eye": x * np.eye(2), "curve": curve, "word": "a" * x}

    found = sweep(several, {"x": range(1, 4)})
    assert found.half.values.tolist() == [0.5, 1, 1.5]
    assert found.eye.dims == ("x", "eye_dim_0", "eye_dim_1")
    assert found.curve.sel(x=3, time=20) == 6
    assert found.word.values.tolist() == ["a", "aa", "aaa"]


def test_a_table_keeps_its_labels_so_that_no_column_is_mistaken():
    def table(x):
        columns = ["high", "low"] if x == 3 else ["low", "high"]
        return pd.DataFrame({"low": [x], "high": [9 * x]}, pd.Index(["mere"], name="pond"))[columns]

    found = sweep(table, {"x": [1, 2]}, progress=False)
    assert found.sel(pond="mere", dim_1="high").values.tolist() == [9, 18]
    with pytest.raises(SweepError, match="x=3: its coordinates differ"):
        sweep(table, {"x": [1, 2, 3]}, progress=False)


DAYS = pd.date_range("2020-03-01", periods=2)
INDEXES = {
    "dates": (DAYS, DAYS),
    "days": (DAYS.date, DAYS),
    "durations": (DAYS - DAYS[0], DAYS - DAYS[0]),
    "a missing date": ([DAYS[0], pd.NaT], pd.DatetimeIndex([DAYS[0], pd.NaT])),
    "a missing number": ([1, np.nan], [1, np.nan]),
    "a zone": (
        DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=9))),
        ["2020-03-01 00:00:00+09:00", "2020-03-02 00:00:00+09:00"],
    ),
    "years": (pd.period_range("1980", periods=2, freq="Y"), ["1980", "1981"]),
    "bins": (pd.interval_range(0, 2), ["(0, 1]", "(1, 2]"]),
    "categories": (pd.CategoricalIndex(["tarn", "fen"]), ["tarn", "fen"]),
    "mixed": ([2020, "all"], ["2020", "all"]),
    "two levels": (pd.MultiIndex.from_tuples([("a", 1), ("b", 2)]), ["('a', 1)", "('b', 2)"]),
}


@pytest.mark.parametrize(("index", "labels"), INDEXES.values(), ids=INDEXES)
def test_any_index_is_kept_through_the_cache_and_netcdf(index, labels, tmp_path):
    for _ in range(2):
        found = sweep(lambda x: pd.Series([x, 2 * x], index), {"x": [1, 2]}, cache=tmp_path)
        assert found.values.tolist() == [[1, 2], [2, 4]]
        np.testing.assert_array_equal(found.dim_0, labels)
    found.to_netcdf(tmp_path / "sweep.nc")
    xr.testing.assert_identical(
        xr.load_dataarray(tmp_path / "sweep.nc", decode_timedelta=True), found
    )


def test_a_date_is_a_result_and_its_gap_is_not_a_time():
    with pytest.raises(SweepError) as caught:
        sweep(lambda x: DAYS[x], {"x": [1, 5]})
    np.testing.assert_array_equal(caught.value.partial, pd.DatetimeIndex([DAYS[1], pd.NaT]))


@pytest.mark.parametrize(
    "seeds",
    [
        np.random.SeedSequence(7).generate_state(4, np.uint64),
        [1, 2**63 + 1],
        [-1, 2**63 + 1],
        [2**100 + i for i in range(3)],
        [2**100, 2**2000],
    ],
)
def test_each_label_recreates_its_seed(seeds, tmp_path):
    sweep(lambda seed: str(seed), {"seed": seeds}).to_netcdf(
        tmp_path / "sweep.nc", engine="h5netcdf"
    )
    found = xr.load_dataarray(tmp_path / "sweep.nc")
    assert found.seed.dtype.kind != "f"
    assert [int(label) for label in found.seed.values] == [int(seed) for seed in seeds]
    assert found.values.tolist() == [str(seed) for seed in seeds]


def test_a_seed_that_is_returned_is_not_rounded():
    found = sweep(lambda n: {"one": n, "two": [1, n]}, {"n": [1, 2**63 + 1]})
    assert found.one.values.tolist() == found.two.values[:, 1].tolist() == [1, 2**63 + 1]


def test_a_reused_buffer_does_not_overwrite_earlier_points():
    buffer = np.zeros(1)
    found = sweep(lambda x: np.add(x, 0, out=buffer), {"x": [1, 2]})
    assert found.values.tolist() == [[1], [2]]


def test_any_axis_saves_to_netcdf(tmp_path):
    axes = {
        "model": {"<b>étang</b>": tc.two_patch(0.5, 0.5, 0.1), "b": tc.two_patch(1, 1, 1, N=3)},
        "start": [(1, 2), (2, 0)],
        "cap": [10, "auto", None],
        "exact": [False, True],
    }
    found = sweep(lambda model, start, cap, exact: {"i": model.index(start), "c": str(cap)}, axes)
    assert found.i.sel(model="b", start="(2, 0)", cap="auto", exact=True) == 8
    found.to_netcdf(tmp_path / "sweep.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "sweep.nc"), found)

    single = sweep(lambda x, y: 10 * x + y, AXES)
    single.to_netcdf(tmp_path / "single.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "single.nc"), single)


@pytest.mark.parametrize(
    ("axes", "options", "message"),
    [
        ({}, {}, "names and values"),
        ([1, 2], {}, "names and values"),
        ({"x": []}, {}, "'x' is empty"),
        ({"x": 3}, {}, "list of values"),
        ({"x": "abc"}, {}, "list of values"),
        ({"x": [1, 2, 1.0]}, {}, "label 1.0 2 times"),
        ({"z": [1]}, {}, "do not fit the function's keywords"),
        ({"x": [1]}, {"executor": 2}, "executor is 2"),
        ({"x": [1]}, {"executor": ThreadPoolExecutor}, "executor is"),
        ({"x": [1]}, {"version": [1]}, "version is"),
        ({"x": [1]}, {"cache": True}, "path of a folder"),
        ({"x": [1]}, {"cache": __file__}, "is a file"),
    ],
)
def test_bad_arguments_are_refused(axes, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sweep(lambda x: x, axes, **options)


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (None, "returned NoneType"),
        (pd.Series([None, {}]), "an array of NoneType and dict"),
        ([1, "a"], "text and numbers"),
        ({"x": 1}, "both an axis and a result"),
        (xr.DataArray([1, 2, 3], dims="t"), "numbers of size {'t': 3}"),
        (xr.DataArray([1, 2], coords={"t": [1, 0]}), "coordinates differ"),
    ],
)
def test_a_result_that_does_not_fit_fails_alone(odd, message):
    usual = xr.DataArray([1, 2], coords={"t": [0, 1]})
    with pytest.raises(SweepError, match="x=2") as caught:
        sweep(lambda x: odd if x == 2 else usual, {"x": [1, 2, 3]})
    assert message in str(caught.value)
    np.testing.assert_array_equal(caught.value.partial, [[1, 2], [np.nan] * 2, [1, 2]])


def test_an_error_in_which_every_point_failed_can_be_pickled():
    with pytest.raises(SweepError, match=r"(?s)7 of 7 .* and 2 more") as caught:
        sweep(lambda x: x / 0, {"x": range(7)})
    copy = pickle.loads(pickle.dumps(caught.value))
    assert len(copy.failures) == 7
    assert copy.partial.isnull().all()


def test_the_bar_shows_unless_turned_off_or_in_a_build(capsys, monkeypatch):
    sweep(lambda x, y: x, AXES)
    assert "6/6" in capsys.readouterr().err
    sweep(lambda x, y: x, AXES, progress=False)
    monkeypatch.setenv(BUILD_FLAG, "1")
    sweep(lambda x, y: x, AXES)
    assert capsys.readouterr() == ("", "")


def fresh_processes(workers):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param != "dask":
        with ThreadPoolExecutor(2) if request.param == "threads" else fresh_processes(2) as pool:
            yield pool
        return
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            # With no dashboard there is still a health page, which must not claim a fixed port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert cluster.scheduler_address.startswith("tcp://127.0.0.1:")
        yield client.get_executor()


def test_executors_run_closures_and_fill_the_cache(executor, tmp_path):
    scale, log = 10, tmp_path / "calls"

    def total(x, y):
        with log.open("a") as file:
            file.write(".")
        return scale * x + y

    for where in (executor, executor, None):
        assert sweep(total, AXES, executor=where, cache=tmp_path / "c").values.tolist() == TABLE
    assert log.read_text() == "." * 6


@pytest.mark.filterwarnings("error::tiplab.sweeps.SweepWarning")
def test_a_clients_own_random_numbers_are_not_blamed_on_the_function(executor, tmp_path):
    for values in ([1], [1, 2, 3]):
        found = sweep(lambda x: 2 * x, {"x": values}, executor=executor, cache=tmp_path)
    assert found.values.tolist() == [2, 4, 6]


def test_workers_agree_with_this_process_on_the_model(executor, tmp_path):
    def recovery(D):
        return tc.exact_emulator(tc.two_patch(0.51, 0.51, D), high=10, low=1).recovery

    found = sweep(recovery, {"D": [0.01, 0.1, 0.5, 0.99]}, executor=executor, cache=tmp_path)
    np.testing.assert_allclose(found, [recovery(D) for D in found.D.values], rtol=1e-13)


def test_failures_carry_their_parameters_and_spare_the_rest(executor):
    class Awkward(Exception):  # cannot be unpickled
        def __init__(self, one, two):
            super().__init__(f"{one} and {two}")

    def total(x, y):
        if (x, y) == (1, 0.25):
            raise Awkward(x, y)
        return 10 * x + y

    for where in (executor, None):
        with pytest.raises(SweepError, match=r"x=1, y=0\.25: Awkward: 1 and 0\.25") as caught:
            sweep(total, AXES, executor=where)
        assert caught.value.failures == [({"x": 1, "y": 0.25}, "Awkward: 1 and 0.25")]
        np.testing.assert_array_equal(caught.value.partial, [TABLE[0], [10.5, np.nan], TABLE[2]])


def test_a_worker_process_has_one_blas_thread_and_this_one_keeps_its_own(executor):
    def threads(x=0):
        return max(library["num_threads"] for library in threadpool_info())

    with threadpool_limits(2):
        if threads() == 1:
            pytest.skip("this BLAS cannot use two threads")
        for future in [executor.submit(exec, ALLOW_THREADS.format(n), {}) for n in range(2, 6)]:
            future.result()
        before = threads()
        each = before if isinstance(executor, ThreadPoolExecutor) else 1
        assert sweep(threads, {"x": range(8)}, executor=executor).values.tolist() == [each] * 8
        assert threads() == before > 1


def test_workers_take_the_callers_memory_limit(executor):
    usual = tipsolve.set_memory_limit(123e6)
    try:
        assert sweep(lambda x: tipsolve.memory_limit(), {"x": [1]}, executor=executor) == 123e6
    finally:
        tipsolve.set_memory_limit(usual)


def test_a_shared_generator_is_not_copied_to_workers():
    rng = np.random.default_rng(1)
    law = stats.uniform(0, 4)  # holds NumPy's global generator, and each worker has its own
    with fresh_processes(1) as pool:
        with pytest.raises(SweepError, match="axis of seeds"):
            sweep(lambda x: rng.random(), {"x": [1, 2]}, executor=pool)
        assert sweep(lambda x: law.cdf(x), {"x": [1]}, executor=pool).item() == 0.25


def test_threads_need_no_pickling():
    lock = threading.Lock()
    with ThreadPoolExecutor(2) as pool:
        assert not sweep(lambda x: lock.locked(), {"x": [1, 2]}, executor=pool).any()


def test_a_worker_that_dies_loses_no_finished_point():
    with fresh_processes(1) as pool, pytest.raises(SweepError, match="x=3: Broken") as caught:
        sweep(lambda x: os._exit(1) if x == 3 else x, {"x": [1, 2, 3]}, executor=pool)
    np.testing.assert_array_equal(caught.value.partial, [1, 2, np.nan])


def test_masked_values_become_gaps():
    found = sweep(lambda x: np.ma.masked_equal([x, 2], 2), {"x": [1]})
    np.testing.assert_array_equal(found, [[1, np.nan]])


def test_an_executor_that_was_shut_down_fails_each_point():
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(SweepError, match=r"(?s)2 of 2 points failed.*shutdown"):
        sweep(lambda x: x, {"x": [1, 2]}, executor=pool)


def test_an_interruption_cancels_the_points_that_have_not_begun():
    class Interrupted(Executor):
        def __init__(self):
            self.futures = []

        def submit(self, task):
            if len(self.futures) == 2:
                raise KeyboardInterrupt
            self.futures.append(Future())
            return self.futures[-1]

    pool = Interrupted()
    with pytest.raises(KeyboardInterrupt):
        sweep(lambda x: x, {"x": [1, 2, 3]}, executor=pool)
    assert [future.cancelled() for future in pool.futures] == [True, True]


@pytest.mark.parametrize(
    "axes",
    [
        dict.fromkeys("xyz", range(1000)),
        {"x": range(10**30)},
        {"x": itertools.count()},
        {"x": np.broadcast_to(0.5, 10**9)},
    ],
    ids=["product", "range", "endless", "array"],
)
def test_too_many_points_are_refused_before_they_are_listed(axes):
    with pytest.raises(ValueError, match="limit of 2,000,000 points"):
        sweep(lambda **point: 0, axes)


def test_a_dask_client_closed_in_mid_sweep_gives_what_was_done(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = dict(host="127.0.0.1", protocol="tcp", dashboard_address=None, silence_logs="CRITICAL")
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    closed = tmp_path / "closed"

    def waits(x):
        for _ in range(600):
            if x > 0 and not closed.exists():
                time.sleep(0.05)
        return x

    def close_after_the_first_point():
        for _ in range(600):
            if not any(tmp_path.rglob("*.npz")):
                time.sleep(0.05)
        client.close()
        closed.touch()

    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=3, processes=False, **local) as c,
        distributed.Client(c, set_as_default=False) as client,
        ThreadPoolExecutor(1) as aside,
    ):
        aside.submit(close_after_the_first_point)
        with pytest.raises(SweepError, match="2 of 3 points failed") as caught:
            sweep(waits, {"x": [0, 1, 2]}, executor=client, cache=tmp_path, version=1)
    np.testing.assert_array_equal(caught.value.partial, [0, np.nan, np.nan])
