"""A program that uses what the API reference showed at release 0.3.0 still works.

`interface.json` was written by that release, and is never edited. For each name in its reference
it has the arguments and the documented attributes. It leaves out the constructors of results,
which only the library calls, and the attributes of `Events`.

Each exception that is listed below has its upgrade step in the changelog.
"""

import functools
import importlib
import inspect
import json

import pytest

from tests import DATA

RELEASED = json.loads((DATA / "release_0.3" / "interface.json").read_text(encoding="utf-8"))

#: The arguments and attributes that are gone.
REMOVED = {
    "tipcore:Model": {"found_cap"},
    "tiplab:Fit.forecast": {"cautious"},
    "tiplab:Landscape": {"auto_cap"},
    "tiplab:fit": {"level"},
    "tiplab.simulation.splitting:RareRisk": {"converged", "notes"},
    "tiplab.simulation.splitting:RareTime": {"converged"},
}
#: The defaults that have changed, with their new values.
NEW_DEFAULTS = {
    "tiplab:cascade_sizes": {"watch": "counts"},
    "tiplab:fit": {"confidence": 0.95},
    "tiplab:simulate_cascade_sizes": {"watch": "counts"},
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


def attributes(cls):
    """The names that a class defines, declares as fields, or uses in an `__init__`."""
    names = set(dir(cls))
    for base in cls.__mro__:
        names.update(inspect.get_annotations(base))
        if inspect.isfunction(base.__init__):
            names.update(base.__init__.__code__.co_names)
    return names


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


def promised_arguments(name):
    """The released arguments with their exceptions. Those after a removed one go by name alone."""
    promised = []
    by_name = False
    for argument, kind, default in RELEASED[name]["arguments"]:
        if argument in NEW_DEFAULTS.get(name, ()):
            default = repr(NEW_DEFAULTS[name][argument])
        if argument in REMOVED.get(name, ()):
            by_name = True
        else:
            promised.append([argument, "keyword_only" if by_name else kind, default])
    return promised


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_keeps_its_arguments_and_attributes(name):
    released = RELEASED[name]
    found = find(name)
    if "arguments" in released:
        assert broken_calls(promised_arguments(name), arguments(found)) == []
    if "attributes" in released:
        assert set(released["attributes"]) - attributes(found) <= REMOVED.get(name, set())
