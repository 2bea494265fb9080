"""What the tests of the readers share."""

import functools

import pytest

from tests.support.table_files import (
    read_saved,
)


@pytest.fixture
def read(tmp_path):
    return functools.partial(read_saved, tmp_path)
