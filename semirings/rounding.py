"""The rounding policy: how much of a difference between floats is put down to rounding.

Each stored number has an allowance, and a sum of numbers has the sum of theirs. A claim such as
"this circuit weighs zero" holds if it is off by no more than the allowances of its own terms. So a
huge entry elsewhere excuses nothing, and neither does the size of the matrix.

- Whole numbers below 2⁵³ (2²⁴ in float32), infinities and exact numbers have no allowance.
- Any other float has `ROUNDINGS` times the machine epsilon, times its size.
- A difference such as 0.7 - 0.65 is as uncertain as its operands. Its trailing zero bits tell their
  size, which then counts in place of its own.
- In max-times all this is measured on the logarithms, so that allowances are relative.
- A `tolerance` takes the place of every number's allowance.
"""

from __future__ import annotations

from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from semirings.arrays import Array

if TYPE_CHECKING:
    from semirings.base import Semiring

ROUNDINGS = 4  # enough for a number that was typed, or computed by a short formula
# Trailing zeros may also be meant, as in 1 + 2⁻⁴⁰. They count for operands of at most this many
# times the largest fraction in the array, and not at all in multiples of 2⁻²⁰, such as 0.375.
_DEEPEST_CANCELLATION = 256
_SHORT_FRACTION = 2.0**-20


def require_tolerance(tolerance: Any) -> None:
    """Raise an error unless `tolerance` is None, or a finite number that is not negative."""
    if tolerance is not None and not (
        isinstance(tolerance, Real) and 0 <= float(tolerance) < np.inf
    ):
        raise ValueError(f"the tolerance must be finite and not negative, not {tolerance!r}")


def is_exact(values: Array) -> Array:
    """Whether each float is infinite, or a whole number of the range that is stored in full."""
    limit = 2 / np.finfo(values.dtype).eps
    return np.isinf(values) | ((values == np.rint(values)) & (np.abs(values) <= limit))


def allowance(values: Array, tolerance: Any = None) -> Array:
    """How far each number may be from the one that was meant: in float64, or in fractions."""
    if values.dtype.kind != "f":
        return np.full(values.shape, Fraction(tolerance) if tolerance else 0, object)
    if tolerance is not None:
        return np.where(np.isinf(values), 0.0, float(tolerance))
    epsilon = float(np.finfo(values.dtype).eps)
    sizes = np.where(is_exact(values), 0.0, np.abs(values, dtype=np.float64))
    bits = last_bits(sizes)
    largest = sizes.max(initial=0, where=bits < 1)
    operands = np.minimum(bits, _DEEPEST_CANCELLATION * epsilon * largest)
    return ROUNDINGS * np.maximum(epsilon * sizes, operands * (bits < _SHORT_FRACTION))


def gains(semiring: Semiring, values: Array, tolerance: Any = None) -> tuple[Array, Array]:
    """Elements as max-plus numbers, and the allowance of each: both in float64, or both exact.

    The semiring is max-plus, min-plus or max-times.
    """
    S, is_float = semiring.as_idempotent(), values.dtype.kind == "f"
    image = S.array_to_max_plus(values.astype(np.float64, copy=False) if is_float else values)
    if S.one == 0:
        return image, allowance(values, tolerance)
    return image, log_allowance(image, values.dtype, tolerance)


def log_allowance(logs: Array, dtype: np.dtype, tolerance: Any = None) -> Array:
    """`allowance` for the logarithms of numbers that were stored as `dtype`."""
    if tolerance is not None:
        return allowance(logs, tolerance)
    epsilon, sizes = float(np.finfo(dtype).eps), np.abs(logs, dtype=np.float64)
    # A logarithm has a rounding of its own, and the relative error of its argument, unless it is
    # too small to have come from one.
    return ROUNDINGS * epsilon * np.where(np.isinf(logs), 0.0, sizes + (sizes > epsilon / 4))


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b as it is rounded, and what the rounding lost (Knuth): 0 where the sum is infinite."""
    with np.errstate(invalid="ignore", over="ignore"):
        total = a + b
        added = total - a
        lost = (a - (total - added)) + (b - added)
    return total, np.where(lost == lost, lost, 0)


def last_bits(sizes: Array) -> Array:
    """The value of the lowest bit that is set in each float64; 0 for 0."""
    fractions, exponents = np.frexp(sizes)
    digits = np.ldexp(fractions, 53).astype(np.int64)
    return np.ldexp((digits & -digits).astype(np.float64), exponents - 53)
