"""Powers and geometric series, of scalars and of matrices."""

from __future__ import annotations

import math
from collections.abc import Callable, Sized
from contextlib import suppress
from numbers import Rational
from typing import TYPE_CHECKING, Any, TypeVar

from semirings.arrays import Array, box, common_dtype
from semirings.errors import DivergenceError, ElementError

if TYPE_CHECKING:
    from semirings.base import Semiring

T = TypeVar("T")

_MOST_DOUBLINGS = 2200  # enough to take the least positive float to infinity
# The size of a value may double at each doubling, so after the first few it has to stay small.
_FREE_DOUBLINGS = 12
_LARGEST_PICKLE = 4096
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
    total = None
    with suppress(OverflowError):  # a growing integer has met a float
        total = _settled_sum(semiring, a)
    top = getattr(semiring, "top", None)
    if total is None and isinstance(a, Rational) and isinstance(top, float):
        # Exact numbers grow for ever, but their floats get to infinity.
        total = top if _settled_sum(semiring, float(a)) == top else None
    overflowed = isinstance(total, float) and not math.isfinite(total) and total != top
    if total is None or (overflowed and total != semiring.one):
        raise ElementError(f"the sum of the powers of {a!r} does not settle in {semiring}")
    return total


def _settled_sum(semiring: Semiring, a: Any) -> Any:
    total, power = semiring.one, a
    for doublings in range(_MOST_DOUBLINGS):
        if doublings >= _FREE_DOUBLINGS and not _is_small((total, power)):
            return None
        following = semiring.scalar_add(total, semiring.scalar_mul(power, total))
        if semiring.scalar_equal(following, total):
            # The sums of 2, 4, 8, ... terms of 1 - 1 + 1 - ... agree, yet it has no sum.
            unrolled = semiring.scalar_add(semiring.one, semiring.scalar_mul(a, total))
            rounded = isinstance(total, float) and math.isclose(unrolled, total)
            return total if rounded or semiring.scalar_equal(unrolled, total) else None
        if isinstance(following, Sized) and len(following) > _LONGEST_ELEMENT:
            return None
        total, power = following, semiring.scalar_mul(power, power)
    return None


def _is_small(values: Any) -> bool:
    import cloudpickle

    try:
        return len(cloudpickle.dumps(values)) <= _LARGEST_PICKLE
    except Exception:  # its size cannot be told
        return False


def matrix_plus(semiring: Semiring, matrix: Array) -> Array:
    """A ⊕ A² ⊕ ..., by eliminating one node at a time. It needs only ⊕, ⊗ and the scalar star."""
    paths = matrix.copy()
    for k in range(len(paths)):
        try:
            loops = semiring._pack(box(semiring.scalar_star(paths.item(k, k))))
        except ElementError as error:
            raise DivergenceError(
                f"the circuits through node {k} have no sum: {error}", k
            ) from None
        arriving = semiring.array_mul(paths[:, k, None], loops.astype(common_dtype(paths, loops)))
        paths = semiring.array_add(paths, semiring.array_mul(arriving, paths[k]))
    return paths
