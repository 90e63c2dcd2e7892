"""Means and standard deviations that do not depend on how replicates were split into jobs.

Values and their squares are summed in twice the precision of a float, as a high and a low part.
The order of addition then changes only digits that the final rounding drops. Each function works
on floats, in compiled code, and on arrays.
"""

from typing import Any

import numpy as np

from hbvmodels.solvers.problem import Floats


def add_exactly(high: Any, low: Any, value: Any) -> tuple[Any, Any]:
    """Knuth's two-sum: what rounding drops from the high part goes to the low."""
    total = high + value
    added = total - high
    return total, low + ((high - (total - added)) + (value - added))


def _multiply_exactly(a: Any, b: Any) -> tuple[Any, Any]:
    """Dekker's product."""
    a_high, b_high = ((x * 134217729.0) - (x * 134217729.0 - x) for x in (a, b))
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def merge(sums: Floats, more: Floats) -> Floats:
    """Add partial sums. Both have the four parts along their second axis."""
    merged = np.empty_like(sums)
    with np.errstate(all="ignore"):
        for high, low in ((0, 1), (2, 3)):
            rest = sums[:, low] + more[:, low]
            merged[:, high], merged[:, low] = add_exactly(sums[:, high], rest, more[:, high])
    return merged


def mean_and_sd(sums: Floats, count: int) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        total, total_low = add_exactly(sums[:, 0], 0.0, sums[:, 1])
        squares, squares_low = add_exactly(sums[:, 2], 0.0, sums[:, 3])
        left, left_low = _multiply_exactly(squares, float(count))
        right, right_low = _multiply_exactly(total, total)
        lows = (left_low + count * squares_low) - (right_low + 2 * total * total_low)
        spread = (left - right) + lows
        spread = np.where(spread < 1e-26 * right, 0.0, spread)
        # The low parts carry rounding of their own, far below the 40 bits kept here.
        fraction, exponent = np.frexp(np.sqrt(spread / (count * (count - 1.0))))
        return total / count, np.ldexp(np.round(fraction * 2.0**40), exponent - 40)
