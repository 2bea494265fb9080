"""Checks on the numbers that the prose quotes."""

import numpy as np
import pytest

from tiplab import page


@pytest.mark.parametrize(
    ("quoted", "inside", "outside"),
    [
        ("0.275", 0.2746, 0.2744),
        ("0.50", 0.504, 0.506),
        ("42,153", 42153.4, 42153.6),
        ("40%", 0.404, 0.406),
        ("−8.56e6", -8.564e6, -8.566e6),
        ("1", 1, np.nan),
    ],
)
def test_a_quoted_number_must_be_the_value_rounded(quoted, inside, outside):
    page.check(inside, quoted)
    with pytest.raises(AssertionError, match=f"the text says {quoted}"):
        page.check(outside, quoted)


@pytest.mark.parametrize("quoted", ["about 3", "", "nan", "inf"])
def test_a_quotation_that_is_no_number_is_refused(quoted):
    with pytest.raises(ValueError, match="is not a number"):
        page.check(3, quoted)
