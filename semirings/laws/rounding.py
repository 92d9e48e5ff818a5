"""Telling a rounding error from a broken law."""

from __future__ import annotations

import cmath
import copy
import dataclasses
import math
import operator
from collections.abc import Callable
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from numbers import Number, Real
from typing import Any

import numpy as np

from semirings import arrays
from semirings.base import Semiring
from semirings.laws.statements import Claim

ROUNDINGS = 256  # the default tolerance, in units of the last place

left_exact_arithmetic: ContextVar[bool] = ContextVar("left_exact_arithmetic", default=False)


class Exact(Fraction):
    """A fraction that stays one when it meets a float, and notes when it is turned into one."""

    def __float__(self) -> float:
        left_exact_arithmetic.set(True)
        return super().__float__()

    __hash__ = Fraction.__hash__


def exact(value: Any) -> Any:
    """A finite float as the decimal that it prints as, so that 0.1 * 10 is 1."""
    if isinstance(value, float | np.floating | Decimal) and math.isfinite(value):
        return Exact(str(value))
    return Exact(value) if isinstance(value, Fraction) else value


def inexact(value: Any) -> Any:
    """Undo `exact`."""
    return float(value) if isinstance(value, Exact) else value


def _exact_method(operation: Callable[..., Any], reflected: bool) -> Callable[..., Any]:
    def method(self: Exact, *others: Any) -> Any:
        if not all(isinstance(other, Real | Decimal) for other in others):
            return NotImplemented
        operands = [Fraction(x) if isinstance(x, Exact) else x for x in map(exact, (self, *others))]
        if isinstance(operands[-1], float | Decimal):  # beside an infinity, only the sign matters
            operands[0] = (self.numerator > 0) - (self.numerator < 0)
        result = operation(*(reversed(operands) if reflected else operands))
        return Exact(result) if isinstance(result, Fraction) else result

    return method


for _name in ("add", "sub", "mul", "truediv", "mod"):
    setattr(Exact, f"__r{_name}__", _exact_method(getattr(operator, _name), reflected=True))
for _name in ("add", "sub", "mul", "truediv", "mod", "neg", "abs", "eq", "lt", "le", "gt", "ge"):
    setattr(Exact, f"__{_name}__", _exact_method(getattr(operator, _name), reflected=False))


def map_numbers(function: Callable[[Any], Any], value: Any) -> Any:
    """`value` with `function` applied to each number in it, however they are nested."""

    def recurse(item: Any) -> Any:
        return map_numbers(function, item)

    if isinstance(value, Number):
        return function(value)
    if isinstance(value, np.ndarray):
        return np.fromiter(map(recurse, value.flat), object, value.size).reshape(value.shape)
    if isinstance(value, dict):
        return {key: recurse(value[key]) for key in sorted(value, key=repr)}
    if isinstance(value, set | frozenset):
        return type(value)(map(recurse, sorted(value, key=repr)))
    if isinstance(value, list | tuple):
        return getattr(value, "_make", type(value))(map(recurse, value))
    # What copies to itself is shared, as an enum's member is, and must not be written to.
    if (names := _attribute_names(value)) and (copied := copy.copy(value)) is not value:
        for name in names:
            object.__setattr__(copied, name, recurse(getattr(value, name)))
        return copied
    return value


def _attribute_names(value: Any) -> list[str]:
    """The attributes of an instance of a user's own value class."""
    if isinstance(value, Semiring):  # which a value may name, as a polynomial does
        return []
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value)]
    is_value = type(value).__eq__ is not object.__eq__ and not hasattr(value, "free_symbols")
    return list(getattr(value, "__dict__", ())) if is_value else []


def split_numbers(value: Any) -> tuple[Any, list[Any]]:
    """The shape of `value` with 0 for each number, and those numbers."""
    numbers: list[Any] = []

    def taken(number: Any) -> int:
        numbers.append(number)
        return 0

    return map_numbers(taken, value), numbers


def is_float(number: Any) -> bool:
    """Whether the number is one that may have been rounded."""
    return isinstance(number, float | complex | np.inexact | Decimal) and cmath.isfinite(number)


def allowance(values: Any, tolerance: float | None) -> float:
    """The difference that rounding may explain in a computation that involves `values`."""
    floats = list(filter(is_float, split_numbers(values)[1]))
    if tolerance is None:
        single = any(isinstance(number, np.float32 | np.complex64) for number in floats)
        tolerance = ROUNDINGS * float(np.finfo(np.float32 if single else np.float64).eps)
    return tolerance * max([1.0, *(abs(complex(number)) for number in floats)])


def differ(claim: Claim) -> bool:
    """Whether the claim fails by more than rounding."""
    sides = claim.left, claim.right
    return not claim.holds and difference(*sides) > allowance(sides, None)


def near_float_limits(values: Any) -> bool:
    """Whether a product of two of these numbers may overflow, or underflow."""
    sizes = map(abs, filter(is_float, split_numbers(values)[1]))
    return any(size and not 1e-150 < size < 1e150 for size in sizes)


def difference(left: Any, right: Any) -> float:
    """The largest gap between matching floats; infinite if anything else differs."""
    (left_shape, lefts), (right_shape, rights) = split_numbers(left), split_numbers(right)
    if len(lefts) != len(rights) or not arrays.same(left_shape, right_shape):
        return math.inf
    gaps = [
        abs(complex(a) - complex(b)) if is_float(a) or is_float(b) else math.inf
        for a, b in zip(lefts, rights, strict=True)
        if a != b
    ]
    # With no gap at all, the structure's own equality has seen something that == does not.
    return math.inf if not gaps or any(map(math.isnan, gaps)) else max(gaps)
