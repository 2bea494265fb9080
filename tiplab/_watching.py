"""Tell whoever asks which files the library reads, so that a cache can notice a change in one."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

#: A path as it was given, and the digest of what it held. That is empty if it could not be read.
FileRead = tuple[str, str]


class _Watchers(dict[object, set[FileRead]]):
    """Those now watching, in any thread. They are no part of a function's fingerprint."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Watchers, ()


_WATCHERS = _Watchers()


@contextmanager
def watching(files: set[FileRead]) -> Iterator[None]:
    """Add to `files` each file that this process reads meanwhile through the library."""
    token = object()
    _WATCHERS[token] = files
    try:
        yield
    finally:
        del _WATCHERS[token]


def report(files: Iterable[FileRead]) -> None:
    """Say that a result in the making rests on these files."""
    for watcher in list(_WATCHERS.values()):
        watcher.update(files)


def digest(content: bytes | None) -> str:
    return "" if content is None else hashlib.sha256(content).hexdigest()


def digest_now(path: str) -> str:
    """The digest that reading the file would report."""
    file = Path(path).expanduser()
    try:
        return digest(file.read_bytes() if file.is_file() else None)
    except OSError:
        return digest(None)
