"""The cache of a sweep resumes after a kill, and never serves the results of changed code."""

import importlib
import os
import random
import shutil
import subprocess
import sys
import types
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import tipcore as tc
import tiplab
import tipmodel
import tipsolve
from tiplab.sweeps import SweepError, SweepWarning, sweep
from tiplab.sweeps.cache.libraries import library_stamp
from tiplab.sweeps.cache.store import Store

pytestmark = pytest.mark.filterwarnings("error::tiplab.sweeps.SweepWarning")

# Each defines f, with f(x=1) equal to the number put in place of @.
CELLS = {
    "body": "def f(x): return x * @",
    "lambda": "f = lambda x: x * @",
    "default": "def f(x, k=@): return x * k",
    "keyword default": "def f(x, *, k=@): return x * k",
    "closure": "f = (lambda k: lambda x: x * k)(@)",
    "partial": "import functools\nf = functools.partial(lambda x, k: x * k, k=@)",
    "global": "k = @\ndef f(x): return x * k",
    "global in a comprehension": "k = @\ndef f(x): return sum([k for _ in range(x)])",
    "global through eval": "k = @\ndef f(x): return eval('k')",
    "middle of an array": "import numpy\na = numpy.ones(9999); a[5000] = @\nf = lambda x: a[5000]",
    "dict": "d = {'k': [@]}\ndef f(x): return d['k'][0]",
    "set": "s = {'a', 'b', @}\ndef f(x): return (s - {'a', 'b'}).pop()",
    "set in a cycle": "def g(): return @ * len(s)\ns = {g}\ndef f(x): return g()",
    "list read and written": "a = [@]\ndef f(x): a.append(0); return a[0]",
    "data frame": "import pandas\nt = pandas.DataFrame({'k': [@], 'n': 'a'})\nf = lambda x: t.k[0]",
    "sparse": "from scipy import sparse\nm = sparse.csr_array([[@]])\nf = lambda x: m[0, 0]",
    "interpolant": "from scipy.interpolate import CubicSpline\nc = CubicSpline([0, 1], [@, @])\n"
    "f = lambda x: c(x)",
    "xarray": "import xarray\na = xarray.DataArray([@], {'t': [1]})\nf = lambda x: a.sel(t=x)",
    "graph": "import networkx\ng = networkx.path_graph(@)\nf = lambda x: len(g)",
    "model": "import tipcore\nm = tipcore.two_patch(@, 1, 1)\nf = lambda x: m.patches[0].birth",
    "view of a graph": "import networkx as nx\n"
    "g = nx.restricted_view(nx.path_graph(9), range(9 - @), [])\nf = lambda x: len(g)",
    "helper's helper": "def h(): return @\ndef g(): return h()\ndef f(x): return g()",
    "recursion": "def f(x): return g(x)\ndef g(x): return f(0) if x else @",
    "helper in a dict": "d = {'g': lambda: @}\ndef f(x): return d['g']()",
    "lru_cache": "import functools\ng = functools.cache(lambda: @)\ndef f(x): return g()",
    "vectorize": "import numpy\ng = numpy.vectorize(lambda x: @)\ndef f(x): return g(x)",
    "library decorator": "import numpy\nf = numpy.errstate(all='raise')(lambda x: @)",
    "singledispatch": "import functools\ng = functools.singledispatch(lambda x: 0)\n"
    "g.register(int, lambda x: @)\ndef f(x): return g(x)",
    "function attribute": "def f(x): return f.k\nf.k = @",
    "bound method": "class A:\n def m(self, x): return self.k\na = A(); a.k = @; f = a.m",
    "callable object": "class A:\n def __call__(self, x): return @\nf = A()",
    "inherited property": "class A:\n k = property(lambda s: @)\nclass B(A): pass\n"
    "def f(x): return B().k",
    "slots": "class A:\n __slots__ = ['k']\na = A(); a.k = @\ndef f(x): return a.k",
    "dataclass": "import dataclasses\nA = dataclasses.make_dataclass('A', [('k', int, @)])\n"
    "def f(x): return A().k",
    "enum": "import enum\nclass A(enum.Enum): K = @\ndef f(x): return A.K.value",
    "named tuple": "import typing\nclass A(typing.NamedTuple): k: int = @\nf = lambda x: A().k",
}


@pytest.fixture
def stored(monkeypatch):
    """The keys written to any cache: one for each point that was computed."""
    keys, put = [], Store.put
    monkeypatch.setattr(
        Store, "put", lambda s, key, result: (keys.append(key), put(s, key, result))
    )
    return keys


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_a_cell_run_again_is_served_and_an_edited_one_is_not(cell, tmp_path, stored):
    def run(number, preamble=""):
        namespace = {"__name__": "__main__"}
        exec(preamble + cell.replace("@", str(number)), namespace)
        return sweep(namespace["f"], {"x": [1]}, cache=tmp_path).item()

    assert [run(2), run(2, "# a comment\n\n"), run(3), run(2)] == [2, 2, 3, 2]
    assert len(stored) == 2


def test_only_new_and_failed_points_are_computed(tmp_path):
    calls = []

    def ratio(x, y):
        calls.append((x, y))
        return x / y

    with pytest.raises(SweepError):
        sweep(ratio, {"x": [1], "y": [0, 2]}, cache=tmp_path)
    with pytest.raises(SweepError) as caught:
        sweep(ratio, {"y": [4, 2, 0], "x": np.array([1])}, cache=tmp_path)
    assert calls == [(1, 0), (1, 2), (1, 4), (1, 0)]
    np.testing.assert_array_equal(caught.value.partial, [[0.25], [0.5], [np.nan]])


def test_points_are_known_by_their_values_and_not_their_labels(tmp_path):
    def kind(x):
        return repr(x)

    for value in (1, 1.0, True, "1", (1,), [1]):
        assert sweep(kind, {"x": {"same": value}}, cache=tmp_path).item() == repr(value)


def test_a_change_deep_in_the_core_is_noticed(tmp_path, monkeypatch):
    def time(n):
        return tc.extinction_time(tc.Model([tc.Patch(0, 0, 1, 0)], 0, 2), (n,))

    assert sweep(time, {"n": [2]}, cache=tmp_path).item() == pytest.approx(1.5)
    original = tipmodel.RateLaw.__call__
    monkeypatch.setattr(tipmodel.RateLaw, "__call__", lambda self, n: 2 * original(self, n))
    assert sweep(time, {"n": [2]}, cache=tmp_path).item() == pytest.approx(0.75)


def test_using_a_graph_or_drawing_a_number_elsewhere_is_no_change(tmp_path, stored):
    graph, law = nx.path_graph(3), stats.uniform(0, 4)
    for _ in range(2):
        found = sweep(lambda x: law.cdf(graph.degree[x]), {"x": [1]}, cache=tmp_path)
        law.rvs()
    assert (found.item(), len(stored)) == (0.5, 1)
    graph.remove_node(0)
    assert sweep(lambda x: law.cdf(graph.degree[x]), {"x": [1]}, cache=tmp_path).item() == 0.25


def test_raising_the_memory_limit_keeps_the_points_that_fitted(tmp_path, stored):
    def time(cap):
        return tc.extinction_time(tc.two_patch(0.5, 0.5, 0.5, cap=cap), (1, 1))

    usual = tipsolve.set_memory_limit(1e6)
    try:
        with pytest.raises(SweepError, match="cap=100: TooLarge"):
            sweep(time, {"cap": [2, 100]}, cache=tmp_path)
    finally:
        tipsolve.set_memory_limit(usual)
    sweep(time, {"cap": [2, 100]}, cache=tmp_path)
    assert len(stored) == 2


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A module of the user's, and a function that rewrites it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(number):
        (tmp_path / "study.py").write_text(f"K = {number}\ndef g(): return K\nf = lambda x: g()")

    write(2)
    yield importlib.import_module("study"), write
    del sys.modules["study"]


@pytest.mark.parametrize(
    "cell",
    [
        "import study\ndef f(x): return study.g()",
        "import study\ndef f(x): return getattr(study, 'g')()",
        "def f(x):\n import study\n return study.g()",
        "def f(x):\n from study import g\n return g()",
    ],
)
def test_an_edited_module_counts_from_when_it_is_loaded(cell, study, tmp_path):
    module, write = study
    namespace = {"__name__": "__main__"}
    exec(cell, namespace)
    write(3)
    assert sweep(namespace["f"], {"x": [1]}, cache=tmp_path / "c").item() == 2
    importlib.reload(module)
    assert sweep(namespace["f"], {"x": [1]}, cache=tmp_path / "c").item() == 3


def test_what_cannot_be_compared_is_refused_unless_the_user_vouches(tmp_path):
    numbers = (n for n in range(3))
    with pytest.raises(TypeError, match=r"whether numbers has changed.*version="):
        sweep(lambda x: next(numbers), {"x": [1]}, cache=tmp_path)
    found = [sweep(lambda x: next(numbers), {"x": [1]}, cache=tmp_path, version=v) for v in "aab"]
    assert found == [0, 0, 1]
    with pytest.raises(TypeError, match="whether axis 'x' has changed"):
        sweep(lambda x: next(x), {"x": {"a": numbers}}, cache=tmp_path, version=1)


TABLE = "import pandas as pd\nt = pd.DataFrame({'a': range(9)})\nK = §\n"
# As CELLS, with § for the number, which is also in the file PATH and the variable SWEEP_K.
BLIND = {
    "query": TABLE + "f = lambda x: len(t.query('a < @K'))",
    "eval": TABLE + "f = lambda x: t.eval('a + @K')[0]",
    "ufunc": "import numpy\ng = numpy.frompyfunc(lambda x: §, 1, 1)\nf = lambda x: g(x)",
    "open": "f = lambda x: [int(line) for line in open(PATH)][0]",
    "read_text": "f = lambda x: int(PATH.read_text(encoding='ascii'))",
    "loadtxt": "from numpy import loadtxt\ndef g(): return loadtxt(PATH)\nf = lambda x: g()",
    "read_csv": "import pandas\nf = lambda x: pandas.read_csv(PATH, header=None)[0][0]",
    "environ": "import os\nf = lambda x: int(os.environ['SWEEP_K'])",
}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("cell", BLIND.values(), ids=BLIND)
def test_past_a_blind_spot_points_are_stored_only_with_a_version(
    cell, tmp_path, monkeypatch, stored
):
    def run(number, **options):
        namespace = {"__name__": "__main__", "PATH": tmp_path / "k.txt"}
        namespace["PATH"].write_bytes(b"%d" % number)
        monkeypatch.setenv("SWEEP_K", str(number))
        exec(cell.replace("§", str(number)), namespace)
        return sweep(namespace["f"], {"x": [1]}, cache=tmp_path / "c", **options).item()

    for number in (2, 3):
        with pytest.warns(SweepWarning, match="cannot see into.*not stored.*version=") as caught:
            assert run(number) == number
        assert caught.pop(SweepWarning).filename == __file__
    assert [run(2, version=1), run(3, version=2), run(3, version=2)] == [2, 3, 3]
    assert len(stored) == 2


def test_a_compiled_function_counts_by_its_code_and_needs_a_version(tmp_path, stored):
    numba = pytest.importorskip("numba")
    for _ in range(2):
        compiled = numba.njit(lambda x: 2 * x)
        with pytest.warns(SweepWarning, match="Numba"):
            assert sweep(compiled, {"x": [1]}, cache=tmp_path) == 2
        assert sweep(compiled, {"x": [1]}, cache=tmp_path, version=1) == 2
    assert len(stored) == 1


def test_axis_values_that_look_alike_are_not_served_for_each_other(tmp_path):
    forms = {
        "double": np.frompyfunc(lambda x: 2 * x, 1, 1),
        "same": np.frompyfunc(lambda x: x, 1, 1),
    }
    for _ in range(2):
        found = sweep(lambda g: g(3), {"g": forms}, cache=tmp_path, version=1)
        assert found.values.tolist() == [6, 3]
    with pytest.warns(SweepWarning, match="ufunc in axis 'g'"):
        sweep(lambda g: g(3), {"g": forms}, cache=tmp_path)


def test_what_a_memoized_helper_remembers_does_not_enter_the_cache(tmp_path):
    namespace = {"__name__": "__main__", "K": 2}
    exec("import functools\ng = functools.cache(lambda: K)\nf = lambda x: g()", namespace)
    assert sweep(namespace["f"], {"x": [1]}, cache=tmp_path) == 2
    namespace["K"] = 3
    assert sweep(namespace["f"], {"x": [1]}, cache=tmp_path) == 3


def test_a_resumed_sweep_does_not_repeat_the_stored_draws(tmp_path):
    def run(replicates, make):
        rng = make(1)
        found = sweep(lambda i: rng.random(), {"i": range(replicates)}, cache=tmp_path)
        return found.values, rng.random()

    for make in (random.Random, np.random.RandomState):
        (first,), _ = run(1, make)
        found, afterwards = run(2, make)
        assert found[0] == first == afterwards != found[1]
    run(1, np.random.default_rng)
    for _ in range(2):
        with pytest.raises(SweepError, match=r"(?s)1 of 2 .*repeat the draws.*axis of seeds"):
            run(2, np.random.default_rng)


def write_counts(file, counts):
    rows = [f"{year},{n}" for year, n in enumerate(counts, start=2008)]
    Path(file).write_text("\n".join(["year,count", *rows]))


def test_a_fit_follows_its_file_of_counts(tmp_path, stored):
    file = tmp_path / "counts.csv"
    counts = [60, 55, 57, 49, 44, 45, 38, 33, 35, 30, 27, 22, 24]

    def risk(lifespan):
        return tiplab.fit_counts(file, lifespan).risk(50).estimate

    def run():
        return sweep(risk, {"lifespan": [4]}, cache=tmp_path / "cache").item()

    write_counts(file, counts)
    declining = run()
    write_counts(file, counts[::-1])
    assert declining > 0.5 > 0.01 > run() == run()
    assert len(stored) == 2


LAST = "import functools, tiplab\ndef last(file): return tiplab.read_counts(file).iloc[-1, 0]\n"
# Each defines f, which gives x times the last count in a.csv.
READERS = {
    "directly": "f = lambda x: x * last('a.csv')",
    "once": "g = functools.cache(last)\nf = lambda x: x * g('a.csv') + 0 * last('b.csv')",
    "into a dict": "d = {}\ndef f(x):\n if not d: d[0] = last('a.csv')\n return x * d[0]",
    "in a thread": "from concurrent.futures import ThreadPoolExecutor as Pool\n"
    "def f(x):\n with Pool() as pool: return x * pool.submit(last, 'a.csv').result()",
    "in a sweep": "f = lambda x: x * tiplab.sweep(last, {'file': ['a.csv']}, cache='inner').item()",
}


@pytest.mark.parametrize("cell", READERS.values(), ids=READERS)
def test_every_point_that_rests_on_a_file_follows_it(cell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_counts("b.csv", [1])
    for last in (5, 7):
        write_counts("a.csv", [last])
        exec(LAST + cell, namespace := {"__name__": "__main__"})
        found = sweep(namespace["f"], {"x": [1, 2]}, cache="cache", version=1)
        assert found.values.tolist() == [last, 2 * last]


def test_only_the_points_of_a_changed_file_are_computed_again(tmp_path, monkeypatch, stored):
    def last(file):
        try:
            return tiplab.read_counts(file).iloc[-1, 0]
        except FileNotFoundError:
            return 0

    def run():
        return sweep(last, {"file": ["a.csv", "b.csv"]}, cache="cache").values.tolist()

    monkeypatch.chdir(tmp_path)
    write_counts("b.csv", [3])
    assert run() == [0, 3]
    write_counts("a.csv", [4])
    write_counts("b.csv", [3])
    assert (run(), len(stored)) == ([4, 3], 3)
    Path("b.csv").unlink()
    assert run() == [4, 0]


KILLED = """
import os, signal, sys
import tipcore as tc, tiplab

def time(n):
    print(n, flush=True)
    if str(n) == os.environ["DIE_AT"] and "a" in {"a", "b", "c"}:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return tc.extinction_time(tc.Model([tc.Patch(0, 0, 1, 0)], 0, 4), (n,))

print(round(12 * tiplab.sweep(time, {"n": [1, 2, 3, 4]}, cache="cache", version=1).sum().item()))
"""


def test_a_killed_script_resumes_until_the_core_is_edited(tmp_path):
    (tmp_path / "script.py").write_text(KILLED)
    core = Path(shutil.copytree(Path(tipmodel.__file__).parent, tmp_path / "tipmodel"))

    def run(die_at):
        environment = {**os.environ, "DIE_AT": die_at, "PYTHONHASHSEED": "random"}
        command = [sys.executable, "-B", "script.py"]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        return [int(word) for word in done.stdout.split()]

    # A pure death process lasts 1 + 1/2 + ... + 1/n, and these four add up to 77/12.
    assert run("3") == [1, 2, 3]
    assert run("") == [3, 4, 77]
    with (core / "__init__.py").open("a", encoding="utf-8") as source:
        source.write("\nRateLaw.__call__ = lambda self, n: self.constant * n / 2\n")
    assert run("") == [1, 2, 3, 4, 154]


def test_an_open_file_and_a_librarys_closure_are_named_as_blind_spots(tmp_path):
    with (
        Path(__file__).open(encoding="utf-8") as file,
        pytest.warns(SweepWarning, match="open file"),
    ):
        sweep(lambda x: file.tell(), {"x": [1]}, cache=tmp_path)
    is_node = nx.filters.hide_nodes([2])
    is_node.__defaults__ = (3,)
    with pytest.warns(SweepWarning, match="holds, in"):
        sweep(lambda x: is_node(), {"x": [1]}, cache=tmp_path)


def test_a_value_nested_too_deeply_is_refused(tmp_path):
    nest = []
    for _ in range(5000):
        nest = [nest]
    with pytest.raises(TypeError, match="nested too deeply"):
        sweep(lambda x: len(nest), {"x": [1]}, cache=tmp_path)


def test_a_missing_import_an_unset_name_and_a_log_do_not_stop_the_cache(tmp_path, stored):
    notes = types.ModuleType("notes")
    notes.log = []
    scope = {"notes": notes}
    exec(
        "def make():\n"
        " def f(x):\n"
        "  notes.log.append(x)\n"
        "  if x < 0: import no_such_module; return later\n"
        "  return x\n"
        " return f\n"
        " later = 1\n",
        scope,
    )
    for _ in range(2):
        assert sweep(scope["make"](), {"x": [3]}, cache=tmp_path).item() == 3
    assert len(stored) == 1 and notes.log == [3]


def test_a_users_compiled_module_is_stamped_by_its_bytes(tmp_path, monkeypatch):
    def stamp(name, contents):
        module = types.ModuleType(name)
        module.__file__ = str(tmp_path / f"{name}.so")
        Path(module.__file__).write_bytes(contents)
        monkeypatch.setitem(sys.modules, name, module)
        return library_stamp(name)

    assert stamp("first", b"1") == stamp("same", b"1") != stamp("rebuilt", b"2")
