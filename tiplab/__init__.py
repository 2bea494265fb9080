"""What a study needs around `tipcore`: dynamics, simulation, networks, landscapes and sweeps."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

_HOMES = ("dynamics", "simulation", "sweeps", "networks", "landscape", "actions")


def __getattr__(name: str) -> Any:
    if not name.startswith("_") and not find_spec(f"tiplab.{name}"):
        for home in _HOMES:
            if find_spec(f"tiplab.{home}"):
                module = import_module(f"tiplab.{home}")
                if name in getattr(module, "__all__", ()):
                    return getattr(module, name)
    raise AttributeError(name)
