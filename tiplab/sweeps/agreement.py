"""Whether a worker holds the same code and values as the process that sent it a function.

What a notebook or a script defines is sent whole. What can be imported travels by name, and a
worker may have imported another version of it. So each side digests what the names stand for.
"""

import types
from dataclasses import dataclass
from typing import Any

from tiplab.sweeps.cache.fingerprint import Fingerprint, home_of
from tiplab.sweeps.cache.libraries import library_stamp
from tiplab.sweeps.randomness import GENERATORS


@dataclass(frozen=True)
class Expectation:
    """The digests that a name may have (lambdas share a name), and whether another is refused."""

    digests: frozenset[str]
    binding: bool


def expectations(fingerprint: Fingerprint) -> dict[str, Expectation]:
    """What a worker should hold.

    Other code or another value is refused, unless the value is empty here and so was left to be
    filled, as by a pool's initializer.
    """
    expected = {n: Expectation(frozenset([v]), False) for n, v in fingerprint.versions.items()}
    for name, values in fingerprint.imported.items():
        binding = not all(map(_is_empty, values.values()))
        expected[name] = Expectation(_digests(values), binding)
    return expected


def differences(fingerprint: Fingerprint, expected: dict[str, Expectation]) -> list[str]:
    """The names that this process reaches, and holds otherwise than `expected`."""
    held = {name: frozenset([version]) for name, version in fingerprint.versions.items()}
    for name in fingerprint.imported.keys() & expected.keys():
        held[name] = _digests(fingerprint.imported[name])
    return sorted(n for n in held.keys() & expected.keys() if held[n] - expected[n].digests)


def _digests(values: dict[int, object]) -> frozenset[str]:
    return frozenset(_Contents(value).digest for value in values.values())


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, dict | list | set) and not value)


class _Contents(Fingerprint):
    """The digest of one value, the same on any machine. What it uses has a name of its own."""

    def _stamp(self, module: str) -> str | None:
        return library_stamp(module) and "a library"

    def _forgets(self, kind: type) -> bool:
        return True

    def _add_object(self, value: Any) -> None:
        if isinstance(value, types.FunctionType) and not library_stamp(home_of(value)):
            self._add(value.__code__)
        elif isinstance(value, type | types.ModuleType):
            self._write(value.__name__)
        elif not isinstance(value, GENERATORS):
            super()._add_object(value)
