"""Powers and geometric series by doubling."""

from __future__ import annotations

from collections.abc import Callable, Sized
from numbers import Rational
from typing import TYPE_CHECKING, Any, TypeVar

from semirings.errors import ElementError

if TYPE_CHECKING:
    from semirings.base import Semiring

T = TypeVar("T")

_FLOAT_DOUBLINGS = 2200  # enough to take the least positive float to infinity
_OTHER_DOUBLINGS = 12  # the size of any other value may double at each of them
_LONGEST_ELEMENT = 1000


def repeated(multiply: Callable[[T, T], T], base: T, exponent: int) -> T:
    """`base` to a positive power."""
    result = base
    for bit in f"{exponent:b}"[1:]:
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, base)
    return result


def geometric_sum(semiring: Semiring, a: Any) -> Any:
    """1 ⊕ a ⊕ a² ⊕ ..., if its partial sums settle or, being numbers, grow to top."""
    total = _settled_sum(semiring, a)
    top = getattr(semiring, "top", None)
    if total is None and isinstance(a, Rational) and isinstance(top, float):
        # Exact numbers grow for ever, but their floats get to infinity.
        total = top if _settled_sum(semiring, float(a)) == top else None
    overflowed = isinstance(total, float) and abs(total) == float("inf") and total != top
    if total is None or (overflowed and total != semiring.one):
        raise ElementError(f"the sum of the powers of {a!r} does not settle in {semiring}")
    return total


def _settled_sum(semiring: Semiring, a: Any) -> Any:
    total, power = semiring.one, a
    for _ in range(_FLOAT_DOUBLINGS if isinstance(a, float) else _OTHER_DOUBLINGS):
        following = semiring.scalar_add(total, semiring.scalar_mul(power, total))
        if semiring.scalar_equal(following, total):
            # Modulo 2, say, partial sums of doubled length agree although the series has no sum.
            unrolled = semiring.scalar_add(semiring.one, semiring.scalar_mul(a, total))
            if isinstance(total, float) or semiring.scalar_equal(unrolled, total):
                return total
            return None
        if isinstance(following, Sized) and len(following) > _LONGEST_ELEMENT:
            return None
        total, power = following, semiring.scalar_mul(power, power)
    return None
