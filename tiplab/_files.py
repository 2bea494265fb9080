"""Write a file whole or not at all, and over nothing of the user's."""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path

#: Put this in a text, and `save_text` turns it into a checksum of the whole file.
BLANK_SEAL = "tiplab-sha256-" + "0" * 64
_SEAL = re.compile(rb"tiplab-sha256-[0-9a-f]{64}")


def write_whole(path: Path, content: bytes) -> None:
    """Write a draft beside `path`, and put it in place in one step. A failure loses nothing."""
    path = path.resolve()  # so that a link to the file stays a link
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        draft.write_bytes(content)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def save(path: Path, content: bytes, is_unedited: Callable[[bytes], bool], overwrite: bool) -> None:
    """Write a result. Unless `overwrite`, it replaces only a file of ours that `is_unedited`."""
    held = path.read_bytes() if path.exists() and not overwrite else b""
    if held not in (b"", content) and not is_unedited(held):
        raise FileExistsError(
            f"{os.fspath(path)!r} exists, and no checksum shows it to be a saved result that has "
            "not been edited since, so saving could destroy work. Give another name, or "
            "overwrite=True."
        )
    try:
        if path.exists():
            path.open("ab").close()  # a rename would get round a file's being open or read-only
        write_whole(path, content)
    except OSError as error:
        cause = f"nothing was saved ({error.strerror or error})"
        raise OSError(error.errno, cause, os.fspath(path)) from None


def save_text(path: Path, content: bytes, overwrite: bool) -> None:
    """`save` a text that holds `BLANK_SEAL`, so that any later edit shows."""
    save(path, _sealed(content), _is_sealed, overwrite)


def _sealed(content: bytes) -> bytes:
    digest = hashlib.sha256(_SEAL.sub(BLANK_SEAL.encode(), content)).hexdigest()
    return _SEAL.sub(f"tiplab-sha256-{digest}".encode(), content)


def _is_sealed(content: bytes) -> bool:
    return bool(_SEAL.search(content)) and _sealed(content) == content
