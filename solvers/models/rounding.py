"""How much of a wrong sum the printing of its terms explains."""

import re
from collections.abc import Iterable
from decimal import Decimal

from solvers.context import note_rounding, warn

_LEAST_DECIMALS = 2
_LEAST_DIGITS = 3
"""Shorter numbers, such as 0.5 and 0.4, are taken to be meant as they stand."""
LARGEST_SHARE = 0.02
"""Past this share of the sum, the digits are too few to say what was meant."""


def slack(numbers: Iterable[float]) -> float:
    """Half a unit in the last place of each number, summed.

    Trailing zeros are lost, so all count as printed like the longest: to as many decimals, or to
    as many significant digits. A zero is exact.
    """
    printed = [Decimal(repr(float(number))).normalize() for number in numbers if number]
    digits = max((len(number.as_tuple().digits) for number in printed), default=0)
    decimals = max((-int(number.as_tuple().exponent) for number in printed), default=0)
    fixed = 10.0**-decimals if decimals >= _LEAST_DECIMALS else 0.0
    if digits < _LEAST_DIGITS or decimals < 1:
        return 0.5 * fixed * len(printed)
    return 0.5 * sum(max(fixed, 10.0 ** (number.adjusted() + 1 - digits)) for number in printed)


def accept_rounded(numbers: Iterable[float], miss: float, scale: float, pointer: str) -> bool:
    """Whether rounding explains that these numbers miss a sum of size `scale`. Warns if so."""
    # To use up the whole slack, every number must have been a tie: 0.5 and 0.49 is a slip.
    ties = 1e-6 if abs(miss) < 0.1 * LARGEST_SHARE * scale else -1e-6
    if not abs(miss) <= min(LARGEST_SHARE * scale, slack(numbers) * (1.0 + ties)):
        return False
    note_rounding(abs(miss) / scale)
    place = re.sub(r"/levels/\d+.*", "/levels", pointer)
    warn(
        f"The numbers at {place} add up only to within the rounding of their digits, so they were "
        "adjusted to add up exactly. Give more digits to avoid that."
    )
    return True
