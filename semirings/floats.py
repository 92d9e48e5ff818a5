"""Semirings on an interval of the extended reals, stored as float64 or float32."""

from __future__ import annotations

import math
import sys
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from semirings import arrays
from semirings.arrays import SEQUENCES, Array
from semirings.base import Semiring
from semirings.element import Element
from semirings.errors import ElementError

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

LARGEST = sys.float_info.max


class FloatSemiring(Semiring):
    """A commutative semiring whose elements are the floats from `least` to `greatest`."""

    dtype = np.float64
    commutative = True
    axis_types = SEQUENCES
    least = -math.inf
    greatest = math.inf
    advice = ""  # what to do about a value out of range

    def scalar(self, value: Any) -> float:
        return self.asarray(value).item()

    def elements(self) -> SearchStrategy[float]:
        from hypothesis import strategies

        return strategies.integers(-64, 64).map(lambda n: n / 4)  # sums and products are exact

    def _array_from(self, values: Any) -> Array:
        array = self._floats(values)
        if not self._holds(array):
            raise ElementError(self._complaint(array))
        return array

    def array_checked(self, result: Array) -> Array:
        result = np.asarray(result)
        if not self._holds(result):
            raise ElementError(f"in the result, {self._complaint(result)}")
        return result

    def array_equal(self, a: Array, b: Array) -> Array:
        return np.asarray(a == b)

    def array_matmul(self, a: Array, b: Array) -> Array:
        return super().array_matmul(a, b).astype(np.result_type(a, b), copy=False)

    def _floats(self, values: Any) -> Array:
        if type(values) is np.ndarray and values.dtype in (np.float64, np.float32):
            return values
        for element in arrays.leaves(values, Element):
            self.require_same(element.semiring)
        try:
            array = arrays.unmasked(values)
        except ElementError:
            raise
        except ValueError:
            raise ValueError("the rows differ in shape: give them one length") from None
        if array.dtype in (np.float64, np.float32):
            return array
        if array.dtype.kind not in "biuf":
            for value in array.ravel().tolist():
                if not isinstance(value, Real) and not getattr(value, "is_extended_real", False):
                    raise ElementError(f"{value!r} is not in {self}, which holds real numbers")
        try:
            return array.astype(np.float64)
        except (OverflowError, TypeError) as error:
            raise ElementError(f"{self} holds floats, and a value is not one: {error}") from None

    def _pair(self, a: Any, b: Any) -> tuple[Array, Array]:
        x, y = super()._pair(a, b)
        return narrowed(x, y) if is_weak(a) else x, narrowed(y, x) if is_weak(b) else y

    def _holds(self, array: Array) -> bool:
        """One pass for each bound that matters. An extremum is NaN if any entry is."""
        if array.size == 0:
            return True
        if self.least == -math.inf:
            return float(array.max()) <= self.greatest
        if not float(array.min()) >= self.least:
            return False
        return self.greatest == math.inf or float(array.max()) <= self.greatest

    def _complaint(self, array: Array) -> str:
        wide = array.astype(np.float64)
        index = np.argwhere(~((wide >= self.least) & (wide <= self.greatest)))[0].tolist()
        value, place = wide[tuple(index)], f" at index {index}" if index else ""
        if np.isnan(value):
            return f"NaN{place} is not in {self}; an absent entry is its zero, {self.zero}"
        return f"{value:+}{place} is not in {self}; {self.advice}"


def is_weak(value: Any) -> bool:
    """Whether it is a Python number, which as in numpy takes the precision of what it meets."""
    return type(value) in (int, float)


def narrowed(scalar: Array, other: Array) -> Array:
    """A float64 scalar in float32, if the other operand is and the scalar is within its range."""
    if other.dtype != np.float32 or scalar.dtype != np.float64:
        return scalar
    size, limits = abs(scalar.item()), np.finfo(np.float32)
    fits = size in (0, math.inf) or float(limits.tiny) <= size <= float(limits.max)
    return scalar.astype(np.float32) if fits else scalar
