"""Finished points on disk, one file each.

An entry is an .npz archive: a JSON header of names and dimensions, then the arrays in that order.
The header ends with the path and digest of each file that the library read for the point.
It holds no pickle, so reading it runs no code. It is written under a name of its own and then
renamed, which needs no lock, on a network disk as on any other. One that is damaged fails the
archive's checksum, and is computed again.

Release 0.1.0 kept the same entries in an SQLite database. That is still read, and never changed.
"""

import contextlib
import functools
import io
import json
import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tiplab._files import write_whole
from tiplab.sweeps.results import Result

# In the old database, an entry of mode 1 is in its row and one of mode 2 is in a file.
# The other modes, pickle among them, were never written by a sweep.
_OLD_ENTRY = "SELECT value, filename FROM Cache WHERE key = ? AND raw = 1 AND mode IN (1, 2)"
_OLD_FILE = re.compile(r"(\w\w)[/\\](\w\w)[/\\](\w+\.val)")


def encode(result: Result) -> bytes:
    groups = result.fields, result.coords
    layouts = [{name: dims for name, (dims, _) in group.items()} for group in groups]
    header = [*layouts, *sorted(result.files)]
    buffer = io.BytesIO()
    np.savez(buffer, json.dumps(header), *(data for group in groups for _, data in group.values()))
    return buffer.getvalue()


def decode(entry: bytes) -> Result:
    with np.load(io.BytesIO(entry), allow_pickle=False) as archive:
        arrays = iter([archive[f"arr_{i}"] for i in range(len(archive))])
    header = json.loads(next(arrays).item())
    fields, coords = (
        {name: (tuple(dims), next(arrays)) for name, dims in group.items()} for group in header[:2]
    )
    return Result(fields, coords, frozenset((path, digest) for path, digest in header[2:]))


class Store:
    """Results by key, in one folder. Nothing is evicted, and trouble is passed to `warn`."""

    def __init__(self, folder: str | os.PathLike[str], warn: Callable[[str], None]) -> None:
        self._folder = Path(folder).expanduser().absolute()
        if self._folder.is_file():
            raise ValueError(
                f"cache {os.fspath(folder)!r} is a file: give a folder, which need not exist yet."
            )
        self._folder.mkdir(parents=True, exist_ok=True)
        self._warn = warn
        self._opened = contextlib.ExitStack()

    def get(self, key: str) -> Result | None:
        """The stored result, or None if it is missing or damaged and must be computed again."""
        with contextlib.suppress(Exception):  # a damaged archive can fail in many ways
            return decode(self._path(key).read_bytes())
        if self._database is not None:
            with contextlib.suppress(Exception):
                entry, file = self._database.execute(_OLD_ENTRY, (key,)).fetchone()
                if file and (parts := _OLD_FILE.fullmatch(file)):
                    entry = self._folder.joinpath(*parts.groups()).read_bytes()
                return decode(entry)
        return None

    def put(self, key: str, result: Result) -> None:
        path = self._path(key)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, encode(result))
        except OSError as error:
            self._warn(
                f"points cannot be stored in the cache {str(self._folder)!r} ({error.strerror}). "
                "The sweep goes on: save its result."
            )

    def close(self) -> None:
        self._opened.close()

    def _path(self, key: str) -> Path:
        return self._folder / "points" / key[:2] / f"{key}.npz"

    @functools.cached_property
    def _database(self) -> sqlite3.Connection | None:
        """The database of release 0.1.0, if the folder has one, opened without locks."""
        file = self._folder / "cache.db"
        log = self._folder / "cache.db-wal"
        if not file.is_file():
            return None
        try:
            address = f"{file.as_uri()}?immutable=1"
            if log.is_file():  # left by a killed sweep: reading it needs locks, so use a copy
                local = self._opened.enter_context(tempfile.TemporaryDirectory())
                for each in (file, log):
                    shutil.copyfile(each, Path(local, each.name))
                address = Path(local, file.name).as_uri()
            database = sqlite3.connect(address, uri=True)
            self._opened.callback(database.close)
            database.execute(_OLD_ENTRY, ("",))
        except (OSError, sqlite3.Error) as error:
            self._warn(f"cannot read {str(file)!r} ({error}), so its points are computed again.")
            return None
        return database
