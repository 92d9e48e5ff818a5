"""The roots of a tropical polynomial, from the Newton polygon of its coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from semirings import rounding
from semirings.arrays import Array
from semirings.base import Semiring
from semirings.classical import MaxTimes
from semirings.errors import ElementError, MissingOperationError
from semirings.tropical import Tropical


class Root(NamedTuple):
    """An x at which the best term of a polynomial changes, and the change in its degree."""

    value: Any
    multiplicity: int


def require_numbers(semiring: Semiring, values: Array, need: str) -> None:
    """Raise an error unless the values are numbers of max-plus, min-plus or max-times."""
    if not isinstance(semiring, Tropical | MaxTimes):
        raise MissingOperationError(f"{need} needs max-plus, min-plus or max-times, not {semiring}")
    if semiring.dtype is object and not all(isinstance(v, Real) for v in values.flat):
        raise MissingOperationError(
            f"{need} compares numbers; substitute for the letters, and use exact_max_plus"
        )


def tropical_roots(S: Semiring, coefficients: Array, tolerance: float | None) -> list[Root]:
    """See `Polynomial.roots`."""
    require_numbers(S, coefficients, "a root")
    rounding.require_tolerance(tolerance)
    if not len(coefficients):
        raise ValueError("every element is a root of the zero polynomial")
    gains, allowances = rounding.gains(S, coefficients, tolerance)
    if (gains == np.inf).any():
        raise ValueError(f"a polynomial with the coefficient {S.top}, the top, has no roots")
    degrees = np.flatnonzero(gains > -np.inf).tolist()
    kept = corners(*({k: Fraction(each[k]) for k in degrees} for each in (gains, allowances)))
    roots = [Root(S.zero, kept[0])] if kept[0] else []
    for low, high in pairwise(kept):
        value = _crossing(S, coefficients.item(low), coefficients.item(high), high - low)
        roots.append(Root(value, high - low))
    return roots[::-1]


def _crossing(S: Semiring, low: Any, high: Any, degrees: int) -> Any:
    """The x with low = high ⊗ x^degrees."""
    if isinstance(S, Tropical):
        return S.scalar((Fraction(low) - Fraction(high)) / degrees)
    value = low ** (1 / degrees) / high ** (1 / degrees)
    if not 0 < value < np.inf:
        raise ElementError(f"a root is out of the floats' range in {S}; use logarithms in max_plus")
    return value


def corners(
    heights: Mapping[int, Fraction], allowances: Mapping[int, Fraction] | None = None
) -> list[int]:
    """The degrees at the corners of the least concave function above the heights, in order.

    Corners are left out where all of them lie within their allowances of one straight edge.
    """

    def excess(values: Mapping[int, Fraction], i: int, j: int, k: int, sign: int = -1) -> Fraction:
        return values[j] * (k - i) + sign * (values[i] * (k - j) + values[k] * (j - i))

    hull: list[int] = []
    for k in sorted(heights):
        while len(hull) > 1 and excess(heights, hull[-2], hull[-1], k) <= 0:
            hull.pop()
        hull.append(k)
    if allowances is None:
        return hull
    kept, skipped = hull[:1], []
    for j, k in pairwise(hull[1:]):
        skipped.append(j)
        i = kept[-1]
        if any(excess(heights, i, m, k) > excess(allowances, i, m, k, sign=1) for m in skipped):
            kept, skipped = [*kept, j], []
    return kept + hull[1:][-1:]
