"""Between a semiring's elements and the max-plus weights that algorithms compare."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from semirings import arrays
from semirings.arrays import Array
from semirings.base import Semiring
from semirings.errors import MissingOperationError

HEAVIEST = 1e295  # no sum of weights this large overflows


def require_weights(semiring: Semiring, need: str) -> None:
    """Raise an error unless the semiring is isomorphic to max-plus."""
    try:
        semiring.as_idempotent().array_to_max_plus(semiring.ones(1))
    except MissingOperationError:
        raise MissingOperationError(
            f"{need} needs max-plus, min-plus or max-times, not {semiring}"
        ) from None


def to_weights(semiring: Semiring, values: Array, name: str | None = None) -> Array:
    """Elements as float64, or as fractions beside the float infinities.

    Given the `name` of the matrix that they come from, the top is refused.
    """
    is_float = values.dtype.kind == "f"
    weights = semiring.as_idempotent().array_to_max_plus(
        values.astype(np.float64) if is_float else values
    )
    if not is_float:
        try:
            weights = arrays.elementwise(_fraction, weights)
        except TypeError:
            raise MissingOperationError(
                f"the entries must be compared, and some in {semiring} are not rational numbers; "
                "substitute for the letters"
            ) from None
    elif np.abs(weights).max(initial=0, where=np.isfinite(weights)) > HEAVIEST:
        raise ValueError(
            f"sums of entries beyond {HEAVIEST:g} may overflow; "
            f"an absent entry is the semiring's zero, {semiring.zero}"
        )
    if name and (weights == np.inf).any():
        raise ValueError(
            f"{name} holds the top, which is no weight; "
            f"an absent entry is the semiring's zero, {semiring.zero}"
        )
    return weights


def from_weights(semiring: Semiring, weights: Array) -> Array:
    """The inverse of `to_weights`."""
    with np.errstate(over="ignore"):
        values = np.asarray(semiring.as_idempotent().array_from_max_plus(weights))
    if ((abs(values) == np.inf) | (values == semiring.zero))[abs(weights) != np.inf].any():
        raise ValueError(
            f"the result is beyond the range of floats in {semiring}; "
            "take logarithms, and work in max_plus"
        )
    return semiring.asarray(values)


def _fraction(number: Any) -> Any:
    return float(number) if abs(number) == np.inf else Fraction(number)
