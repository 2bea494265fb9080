"""Whether a worker holds the same code and values as the process that sent it a function.

What a notebook or a script defines is sent whole. What can be imported travels by name, and a
worker may have imported another version of it. So each side digests what the names stand for.
"""

import types
from typing import Any

from tiplab.sweeps.cache.fingerprint import Fingerprint, home_of
from tiplab.sweeps.cache.libraries import library_stamp
from tiplab.sweeps.randomness import GENERATORS


class Agreement:
    """What a worker should hold, from the sender's fingerprint. It travels with the function.

    Other code or another value is refused, unless the value is empty at the sender and so was left
    to be filled, as by a pool's initializer. Those names, and libraries, go in `differences`.
    """

    def __init__(self, sent: Fingerprint) -> None:
        self._unchecked = {name: _digests(sent, name) for name in sent.versions | sent.imported}
        self._binding = {
            name for name, held in sent.imported.items() if not all(map(_is_empty, held.values()))
        }
        self.differences: list[str] = []

    def check(self, here: Fingerprint) -> None:
        """Compare each name that this process reaches for the first time."""
        names = sorted(self._unchecked.keys() & (here.versions | here.imported))
        different = [name for name in names if _digests(here, name) - self._unchecked[name]]
        if refused := [name for name in different if name in self._binding]:
            raise RuntimeError(
                f"this worker has another version of {', '.join(refused[:3])}. Restart the "
                "workers and this process, with the same code on each. A value that the program "
                "changes as it runs must reach the function as an argument or an axis."
            )
        self.differences += different
        for name in names:
            del self._unchecked[name]


def _digests(fingerprint: Fingerprint, name: str) -> set[str]:
    """A library's version, or the digest of each value of that name (lambdas share one)."""
    if name in fingerprint.versions:
        return {fingerprint.versions[name]}
    return {_Contents(value).digest for value in fingerprint.imported[name].values()}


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
