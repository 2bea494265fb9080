"""Hold the numbers that the prose quotes to the values that the code computes."""

from decimal import Decimal, InvalidOperation
from typing import SupportsFloat


def check(value: SupportsFloat, quoted: str) -> None:
    """Raise AssertionError unless `value` rounds to `quoted`, at the digits quoted.

    Examples
    --------
    >>> check(42153.077, "42,153"), check(0.40086, "40%"), check(8561483, "8.56e6")
    (None, None, None)
    >>> check(0.2749, "0.28")
    Traceback (most recent call last):
    AssertionError: the text says 0.28, but the computed value is 0.2749
    """
    try:
        number = Decimal(quoted.replace(",", "").replace("−", "-").removesuffix("%"))
        half_unit = Decimal(5).scaleb(int(number.as_tuple().exponent) - 1)
    except (InvalidOperation, ValueError):
        raise ValueError(f"{quoted!r} is not a number, such as '0.27' or '8.5e6'.") from None
    computed = Decimal(repr(float(value))) * (100 if quoted.endswith("%") else 1)
    if not computed.is_finite() or abs(computed - number) > half_unit:
        raise AssertionError(f"the text says {quoted}, but the computed value is {float(value)}")
