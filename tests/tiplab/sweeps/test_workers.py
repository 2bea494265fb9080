"""Workers hold their own copies of modules: they must not be stale, or repeat random draws."""

import importlib
import itertools
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import tipcore as tc
import tiplab
from tiplab.sweeps import SweepError, SweepWarning, sweep

pytestmark = pytest.mark.filterwarnings("error::tiplab.sweeps.SweepWarning")

NAMES = (f"sweep_study_{i}" for i in itertools.count())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modules")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setattr(sys, "dont_write_bytecode", True)
        yield folder


@pytest.fixture(scope="module")
def pools(folder):
    """Two pools of one worker each, so that a test knows which worker has a point."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as one, ProcessPoolExecutor(1, spawn) as two:
        yield one, two


@pytest.fixture
def load(folder, pools):
    """Write a module of the user's, and import or reload it here."""
    name = next(NAMES)

    def load(source):
        (folder / f"{name}.py").write_text(source, encoding="utf-8")
        importlib.invalidate_caches()
        for pool in pools:
            pool.submit(exec, FRESH_IMPORTS, {}).result()
        if name in sys.modules:
            return importlib.reload(sys.modules[name])
        return importlib.import_module(name)

    yield load
    del sys.modules[name]


FRESH_IMPORTS = "import importlib, sys; importlib.invalidate_caches(); sys.dont_write_bytecode = 1"
# Each defines f, with f(x=1) equal to the number put in place of @.
CODE = {
    "body": "def f(x): return @",
    "default": "def f(x, k=@): return k",
    "keyword default": "def f(x, *, k=@): return k",
    "method": "class A:\n def m(self): return @\ndef f(x): return A().m()",
}
VALUES = {
    "number": "K = @\ndef f(x): return K",
    "text": "K = '@'\ndef f(x): return int(K)",
    "dict": "D = {'k': @}\ndef f(x): return D['k']",
    "dict that is written to": "D = {'k': @}\ndef f(x): D['x'] = x; return D['k']",
    "list": "L = [@]\ndef f(x): return L[0]",
    "list as a default": "def f(x, k=[@]): return k[0]",
    "array": "import numpy\nA = numpy.full(3, @)\ndef f(x): return A[1]",
    "table": "import pandas\nT = pandas.DataFrame({'k': [@]})\ndef f(x): return T.k[0]",
    "model": "import tipcore\nM = tipcore.two_patch(@, 1, 1)\ndef f(x): return M.patches[0].birth",
    "class attribute": "class A: k = @\ndef f(x): return A.k",
    "closure": "def make(k): return lambda: k\ng = make(@)\ndef f(x): return g()",
    "partial": "import functools\ng = functools.partial(abs, @)\ndef f(x): return g()",
    "choice": "G = {2: lambda: 2, 3: lambda: 3}\ng = G[@]\ndef f(x): return g()",
    "through eval": "K = @\ndef f(x): return eval('K')",
}


@pytest.mark.parametrize("source", (CODE | VALUES).values(), ids=CODE | VALUES)
def test_a_stale_worker_is_refused_and_stores_nothing(source, load, pools, tmp_path):
    (old, new), options = pools, {"axes": {"x": [1]}, "cache": tmp_path}
    assert sweep(load(source.replace("@", "2")).f, executor=old, **options) == 2
    module = load(source.replace("@", "3"))
    with pytest.raises(SweepError, match="another version of"):
        sweep(module.f, executor=old, **options)
    assert len(list(tmp_path.rglob("*.npz"))) == 1
    assert sweep(module.f, executor=new, **options) == 3


@pytest.mark.parametrize(
    "route", ["module.f(x)", "module.D['k']", "g(x)", "getattr(module, 'f')(x)"]
)
def test_a_stale_value_is_found_by_any_route(route, load, pools, tmp_path):
    def run(number):
        module = load(VALUES["dict"].replace("@", str(number)))
        function = eval(f"lambda x, g: {route}", {"__name__": "__main__", "module": module})
        axes = {"x": [1], "g": [module.f if route == "g(x)" else None]}
        return sweep(function, axes, executor=pools[0], cache=tmp_path)

    assert run(2) == 2
    with pytest.raises(SweepError, match="another version of D in sweep_study"):
        run(3)


def test_with_no_cache_old_code_and_an_old_value_are_refused(load, pools):
    def run(k, value):
        module = load(f"V = {value}\ndef f(x, k={k}): return k * V")
        return sweep(module.f, {"x": [1]}, executor=pools[0])

    assert run(2, 1) == 2
    with pytest.raises(SweepError, match=r"another version of .*the code of f"):
        run(3, 1)
    with pytest.raises(SweepError, match="another version of V"):
        run(2, 5)


@pytest.mark.parametrize("kept", ["", "@functools.cache"])
def test_a_file_that_a_worker_read_is_checked_at_each_hit(kept, load, pools, tmp_path):
    file = tmp_path / "counts.csv"
    module = load(
        f"import functools, tiplab\n{kept}\n"
        f"def last(): return tiplab.read_counts({str(file)!r}).iloc[-1, 0]\n"
        "def f(x): return x * last()"
    )
    for count, pool in ((5, pools[0]), (7, pools[0]), (7, None)):
        file.write_text(f"year,fen\n2001,{count}\n")
        found = sweep(module.f, {"x": [1, 2]}, executor=pool, cache=tmp_path / "cache")
        assert found.values.tolist() == [count, 2 * count]
    assert len(list(tmp_path.rglob("*.npz"))) == 2


def test_what_a_worker_loads_for_itself_is_used_and_not_stored(load, pools, tmp_path):
    module = load("K = None\ndef start():\n global K; K = 7\ndef f(x): return K")
    pools[0].submit(module.start).result()
    with pytest.warns(SweepWarning, match="not stored"):
        assert sweep(module.f, {"x": [1]}, executor=pools[0], cache=tmp_path) == 7
    assert not list(tmp_path.rglob("*.npz"))


def test_another_version_of_a_library_is_not_stored(pools, tmp_path, monkeypatch):
    monkeypatch.setattr(np, "__version__", "0.1")
    with pytest.warns(SweepWarning, match="another version of numpy"):
        assert sweep(lambda x: np.sqrt(x), {"x": [4]}, executor=pools[0], cache=tmp_path) == 2
    assert not list(tmp_path.rglob("*.npz"))


def test_tallies_logs_and_idle_generators_are_no_difference(load, pools, tmp_path):
    module = load(
        "import numpy\ncalls, log, rng = 0, [], numpy.random.default_rng()\n"
        "def f(x):\n global calls; calls += 1; log.append(x)\n return x or rng.random()"
    )
    for x, where in enumerate([None, pools[0], pools[0]], start=1):
        assert sweep(module.f, {"x": [x]}, executor=where, cache=tmp_path) == x


SEEDED_AFRESH = {
    "NumPy's own": "import numpy\nnumpy.random.seed(1)\ndef f(i): return numpy.random.rand()",
    "SciPy's": "import numpy, scipy.stats\nnumpy.random.seed(1)\nlaw = scipy.stats.norm()\n"
    "def f(i): return law.rvs()",
    "Python's own": "import random\nrandom.seed(1)\ndef f(i): return random.random()",
    "Random": "import random\nrng = random.Random(1)\ndef f(i): return rng.random()",
    "RandomState": "import numpy\nrng = numpy.random.RandomState(1)\ndef f(i): return rng.rand()",
}
REFUSED = {
    "global": "rng = default_rng(1)\ndef f(i): return rng.random()",
    "default": "def f(i, rng=default_rng(1)): return rng.random()",
    "method": "draw = default_rng(1).random\ndef f(i): return draw()",
    "in an object": "class A: rng = default_rng(1)\ndef f(i): return A().rng.random()",
    "spawned": "rng = default_rng(1)\ndef f(i): return rng.spawn(1)[0].random()",
    "seeds": "seeds = SeedSequence(1)\ndef f(i): return default_rng(seeds.spawn(1)[0]).random()",
}


@pytest.mark.parametrize("source", SEEDED_AFRESH.values(), ids=SEEDED_AFRESH)
def test_two_workers_draw_different_numbers(source, load, pools):
    function = load(source).f
    assert len(np.unique([sweep(function, {"i": range(3)}, executor=p) for p in pools])) == 6


@pytest.mark.parametrize("source", REFUSED.values(), ids=REFUSED)
def test_a_draw_from_a_modules_generator_is_refused(source, load, pools, tmp_path):
    function = load("from numpy.random import SeedSequence, default_rng\n" + source).f
    with pytest.raises(SweepError, match=r"(?s)2 of 2 .*axis of seeds"):
        sweep(function, {"i": range(2)}, executor=pools[0], cache=tmp_path)
    with pytest.raises(SweepError, match="axis of seeds"):
        sweep(lambda g: g(1), {"g": [function]}, executor=pools[0])
    assert not list(tmp_path.rglob("*.npz"))


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_forked_workers_draw_different_numbers():
    draws = []
    for _ in range(2):
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            draws.append(sweep(lambda i: np.random.rand(), {"i": range(3)}, executor=pool))  # noqa: NPY002
    assert len(np.unique(draws)) == 6


def test_a_seed_from_an_axis_gives_the_same_draws_anywhere(load, pools):
    module = load(
        "import numpy\nold = numpy.random.RandomState()\ndef f(seed, rng):\n old.seed(seed)\n"
        " numpy.random.seed(seed)\n return [old.rand(), numpy.random.rand(), rng.random()]"
    )
    here, there = (
        sweep(module.f, {"seed": [1], "rng": {"a": np.random.default_rng(2)}}, executor=where)
        for where in (None, pools[0])
    )
    assert here.equals(there)


PLAIN = {"rate": 1, "survival": 0, "strikes": 1, "death": 1, "hunted": 1}
# One animal, whose mean life is one over the sum of its risks: 1/3 before any change.
CHANGES = [
    ("rate", 2, 1 / 4),
    ("hunted", 3, 1 / 5),
    ("strikes", 4, 1 / 6),
    ("survival", 0.5, 1 / 2.5),
    ("death", 5, 1 / 7),
]
HAZARDS = """
import tipcore as tc
HUNTED = {hunted}
hunting = tc.Reaction("hunting", -1, lambda n: {rate} * HUNTED * n)
hazards = [tc.Catastrophe({strikes}, {survival}), tc.Environment([[0, 1], [1, 0]], death={death})]
model = tc.Model([tc.Patch(0, 0, 1, 0, extra=[hunting])], 0, 1, hazards=hazards)
def f(n): return tc.extinction_time(model, (n,))
"""


@pytest.mark.parametrize(("name", "value", "life"), CHANGES)
def test_a_change_to_any_event_is_seen_on_workers_and_in_the_cache(
    name, value, life, pools, tmp_path
):
    def run(**changes):
        cell = {"__name__": "__main__"}
        exec(HAZARDS.format(**PLAIN | changes), cell)
        options = {"executor": pools[0], "cache": tmp_path}
        on_axis = {"model": {"mine": cell["model"]}}
        return [
            sweep(cell["f"], {"n": [1]}, **options).item(),
            sweep(lambda model: tc.extinction_time(model, (1,)), on_axis, **options).item(),
        ]

    assert run() + run() == pytest.approx([1 / 3] * 4, rel=1e-12)
    assert len(list(tmp_path.rglob("*.npz"))) == 2
    assert run(**{name: value}) == pytest.approx([life] * 2, rel=1e-12)


def test_a_modules_model_with_events_is_checked_on_workers(load, pools, tmp_path):
    options = {"axes": {"n": [1]}, "executor": pools[0], "cache": tmp_path}
    assert sweep(load(HAZARDS.format(**PLAIN)).f, **options).item() == pytest.approx(1 / 3)
    for name, value, _ in CHANGES:
        with pytest.raises(SweepError, match="another version"):
            sweep(load(HAZARDS.format(**PLAIN | {name: value})).f, **options)


def test_the_whole_library_has_one_key_in_any_process_and_no_blind_spot(pools, tmp_path):
    """This fails if a module of the library keeps working state in a global."""

    def key():
        from tiplab.sweeps.cache.fingerprint import Fingerprint

        found = Fingerprint([getattr(m, name) for m in (tc, tiplab) for name in sorted(m.__all__)])
        return found.digest, found.blind | found.unreadable, found.generators

    model = tc.two_patch(0.5, 0.5, 0.5, cap=4)
    tiplab.extinction_risk(model, (1, 1), [1])
    tiplab.simulate(model, (1, 1), [1], runs=2, rng=1)
    digest, unseen, generators = key()
    assert (unseen, generators) == (set(), [])
    assert sweep(lambda x: key()[0], {"x": [1]}, executor=pools[1], cache=tmp_path) == digest


def test_a_workers_remembered_answers_are_emptied_before_points_are_stored(load, pools, tmp_path):
    study = load("import functools\ng = functools.cache(lambda: 1)\ndef f(x): return g()")
    remembered = f"__import__({study.__name__!r}).g.cache_info().hits"
    sweep(study.f, {"x": [1, 2]}, executor=pools[0])
    assert pools[0].submit(eval, remembered).result() == 1
    sweep(study.f, {"x": [1]}, executor=pools[0], cache=tmp_path)
    assert pools[0].submit(eval, remembered).result() == 0
