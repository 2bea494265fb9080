"""Whether this process is running a notebook for the static book."""

import os

BUILD_FLAG = "TIPLAB_STATIC_BUILD"


def in_static_build() -> bool:
    """True while the book is built, when there is no live kernel and stderr is an error."""
    return os.environ.get(BUILD_FLAG) == "1"
