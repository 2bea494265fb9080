"""What was written against a release still works, and so do the landscapes of release 0.1.

The files in data/release_0.1 and data/release_0.2 were made with those releases, and are never
edited. `test_release_files.py` opens what 0.2 stored.

- interface.json describes every public name, each function of tiplab.plots, and whatever else
  the release's notebooks took from the library.
- landscapes/ holds one made-up landscape in each format, and values.json what the release read.
"""

import functools
import importlib
import inspect
import json

import numpy as np
import pytest

import tiplab
from tests import DATA

RELEASE = DATA / "release_0.1"
INTERFACES = {
    (file.parent.name, name): released
    for file in sorted(RELEASE.parent.glob("release_*/interface.json"))
    for name, released in json.loads(file.read_text(encoding="utf-8")).items()
}
STORED = json.loads((RELEASE / "landscapes" / "values.json").read_text(encoding="utf-8"))


#: Released defaults that have changed, each with its new value and the reason. A call that gives
#: the argument means what it meant.
NEW_DEFAULTS = {
    # The actions are raced, and 4000 was untrue of large ones.
    "tiplab:rank_actions": {"runs": None},
    # Each number gets the runs that it needs.
    "tiplab:landscape_elasticities": {"runs": None},
    # The corners overlook recoveries.
    "tiplab:cascade_sizes": {"watch": "counts"},
    "tiplab:simulate_cascade_sizes": {"watch": "counts"},
}
#: Released arguments that are gone, with the reason. The changelog has the upgrade step for each.
REMOVED = {
    "tiplab:Fit.forecast": ("cautious", "every band holds the parameter uncertainty"),
}


def find(name):
    module, _, attributes = name.partition(":")
    return functools.reduce(getattr, attributes.split("."), importlib.import_module(module))


def arguments(function):
    """Each argument as [name, kind, default], where a required one has the default None."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        return value.__name__ if inspect.isroutine(value) else repr(value)

    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name.lower(), default(p.default)] for p in found]


def broken_calls(old, new):
    """The ways in which a call that suited the `old` arguments could go wrong with the `new`."""
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("var_"):
            if kind not in [each[1] for each in new]:
                faults.append(f"{name} is gone")
            continue
        now = next((each for each in new if each[0] == name), None)
        if now is None:
            faults.append(f"{name} is gone")
        elif now[1] not in (kind, "positional_or_keyword"):
            faults.append(f"{name} has become {now[1]}")
        elif kind != "keyword_only" and new.index(now) != place:
            faults.append(f"{name} has moved")
        elif default not in (None, now[2]):
            faults.append(f"{name} defaults to {now[2]}, not {default}")
    known = [name for name, _, _ in old]
    required = [name for name, kind, default in new if not default and not kind.startswith("var_")]
    return faults + [f"{name} is new and required" for name in required if name not in known]


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        (lambda a=0, b=1, c=2, d=3, **more: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b has become keyword_only"]),
        (lambda a, b=1, *, c=3: 0, ["c defaults to 3, not 2"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and required"]),
    ],
)
def test_the_comparison_of_arguments_finds_each_kind_of_break(new, faults):
    assert broken_calls(arguments(lambda a, b=1, *, c=2: 0), arguments(new)) == faults


@pytest.mark.parametrize(("release", "name"), INTERFACES)
def test_a_released_name_keeps_its_arguments_and_attributes(release, name):
    released, found = INTERFACES[release, name], find(name)
    if released.get("exported"):
        module, _, attribute = name.partition(":")
        assert attribute in importlib.import_module(module).__all__
    if "arguments" in released:
        changed = {arg: repr(value) for arg, value in NEW_DEFAULTS.get(name, {}).items()}
        old = [[arg, kind, changed.get(arg, x)] for arg, kind, x in released["arguments"]]
        old = [each for each in old if each[0] != REMOVED.get(name, [None])[0]]
        assert broken_calls(old, arguments(found)) == []
    if "keys" in released:
        assert set(released["keys"]) <= set(found)
    if "fields" in released:  # of a named tuple, which a program may unpack
        assert list(found._fields) == released["fields"]
    if "attributes" in released:  # a class with several homes is described in the first
        assert set(released["bases"]) <= {base.__name__ for base in found.__mro__}
        attributes = {*dir(found), *getattr(found, "__dataclass_fields__", ())}
        assert set(released["attributes"]) <= attributes


def test_a_failed_sweep_still_carries_its_results_and_failures():
    with pytest.raises(tiplab.SweepError) as caught:
        tiplab.sweep(lambda x: 1 // x, {"x": [1, 0]}, progress=False)
    assert caught.value.partial.sel(x=1) == 1
    assert len(caught.value.failures) == 1


@pytest.mark.parametrize(("patches", "links"), STORED["files"])
def test_a_stored_landscape_gives_the_values_that_it_gave(patches, links):
    folder = RELEASE / "landscapes"
    landscape = tiplab.read_landscape(folder / patches, folder / links)
    model = landscape.model
    assert list(landscape.names) == STORED["names"]
    assert list(landscape.start) == STORED["start"]
    for rate, values in STORED["rates"].items():
        np.testing.assert_allclose([getattr(p, rate) for p in model.patches], values, rtol=1e-14)
    np.testing.assert_array_equal(model.dispersal, STORED["dispersal"])
    assert landscape.auto_cap and list(model.cap) == STORED["cap"]
