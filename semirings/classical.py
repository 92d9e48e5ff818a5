"""The Boolean, bottleneck, Viterbi, log-sum-exp and ordinary semirings."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from semirings.arrays import SEQUENCES, Array
from semirings.errors import DivergenceError, ElementError
from semirings.floats import LARGEST, FloatSemiring
from semirings.ordered import CompleteSemiring
from semirings.rounding import ROUNDINGS

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_FEW_TERMS = 1 << 15  # a product this small is not worth compiling a kernel for


class _Compiled(FloatSemiring):
    """A semiring whose large products are compiled: see `semirings.dense.classical`."""

    def array_matmul(self, a: Array, b: Array) -> Array:
        if _is_small(a, b):
            return super().array_matmul(a, b)
        from semirings.dense.classical import product

        return product(self.name, a, b)


class _CompiledComplete(CompleteSemiring, _Compiled):
    """One whose large residuals are compiled too."""

    def array_matresidual(self, a: Array, b: Array) -> Array:
        if _is_small(a, b):
            return super().array_matresidual(a, b)
        from semirings.dense.classical import residual

        return residual(self.name, a, b)


def _is_small(a: Array, b: Array) -> bool:
    return a.shape[-2] * a.shape[-1] * b.shape[-1] <= _FEW_TERMS or 0 in (a.size, b.size)


class _UnderMax(CompleteSemiring):
    """A complete, commutative semiring of numbers whose addition is max."""

    commutative = True

    def scalar_add(self, a: Any, b: Any) -> Any:
        return max(a, b)

    def array_add(self, a: Array, b: Array) -> Array:
        return np.asarray(np.maximum(a, b))

    def array_meet(self, a: Array, b: Array) -> Array:
        return np.asarray(np.minimum(a, b))

    def array_leq(self, a: Array, b: Array) -> Array:
        return np.asarray(a <= b)

    def array_right_residual(self, b: Array, a: Array) -> Array:
        return self.array_left_residual(a, b)


class _MaxMin(_UnderMax):
    """A chain, whose multiplication is min."""

    def scalar_mul(self, a: Any, b: Any) -> Any:
        return min(a, b)

    def scalar_left_residual(self, a: Any, b: Any) -> Any:
        return self.top if a <= b else b

    def array_mul(self, a: Array, b: Array) -> Array:
        return self.array_meet(a, b)

    def array_left_residual(self, a: Array, b: Array) -> Array:
        return np.where(a <= b, self.top, b)

    def _widened(self, values: Array) -> Array:
        return values  # no operation rounds


class Boolean(_MaxMin):
    """False and True, under or and and."""

    name = "boolean"
    zero, one, top = False, True, True
    dtype = np.bool_
    axis_types = SEQUENCES

    def scalar(self, value: Any) -> bool:
        if value not in (False, True):
            raise ElementError(f"{value!r} is not in {self}, which holds False and True (0 and 1)")
        return bool(value)

    def elements(self) -> SearchStrategy[bool]:
        from hypothesis import strategies

        return strategies.booleans()

    def _array_from(self, values: Any) -> Array:
        is_numeric = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
        if is_numeric and (values.dtype == bool or ((values == 0) | (values == 1)).all()):
            return np.asarray(values, bool)
        return super()._array_from(values)

    def array_equal(self, a: Array, b: Array) -> Array:
        return np.asarray(a == b)

    def array_matmul(self, a: Array, b: Array) -> Array:
        return a.astype(np.float32) @ b.astype(np.float32) > 0  # BLAS counts the paths

    def array_matresidual(self, a: Array, b: Array) -> Array:
        return ~self.array_matmul(a.swapaxes(-1, -2), ~b)


class Bottleneck(_MaxMin, _CompiledComplete):
    """The extended reals under max and min."""

    name = "max_min"
    zero, one, top = -math.inf, math.inf, math.inf


class MaxTimes(_UnderMax, _CompiledComplete):
    """[0, +inf] under max and ×, where 0 × inf = 0."""

    name = "max_times"
    zero, one, top = 0.0, 1.0, math.inf
    least = 0.0
    advice = "its elements are not negative"

    def elements(self) -> SearchStrategy[float]:
        from hypothesis import strategies

        return strategies.integers(-8, 8).map(lambda n: 2.0**n)  # quotients are exact too

    def scalar_mul(self, a: Any, b: Any) -> Any:
        return 0.0 if 0 in (a, b) else a * b

    def scalar_left_residual(self, a: Any, b: Any) -> Any:
        return math.inf if a == 0 or b == math.inf else b / a

    def scalar_star(self, a: Any) -> float:
        return 1.0 if a <= 1 else math.inf

    def array_mul(self, a: Array, b: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.fmax(a * b, 0))

    def array_left_residual(self, a: Array, b: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.fmin(np.abs(b / a), math.inf))  # abs, since a may be -0.0

    def array_to_max_plus(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(values))

    def array_from_max_plus(self, values: Array) -> Array:
        return np.asarray(np.exp(values))


class LogSumExp(_Compiled):
    """The reals and -inf, under log(exp(a) + exp(b)) and +."""

    name = "log_sum_exp"
    zero, one = -math.inf, 0.0
    greatest = LARGEST
    advice = "its elements are the finite floats and -inf"

    def scalar_add(self, a: Any, b: Any) -> Any:
        low, high = sorted((a, b))
        return high if low == -math.inf else high + math.log1p(math.exp(low - high))

    def scalar_mul(self, a: Any, b: Any) -> Any:
        return a + b

    def scalar_star(self, a: Any) -> float:
        if a >= 0:
            raise ElementError(f"the sum of the powers of {a} diverges in {self}")
        return 0.0 - math.log(-math.expm1(a))

    def array_add(self, a: Array, b: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.logaddexp(a, b))

    def array_mul(self, a: Array, b: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.fmax(a + b, -math.inf))


class Arithmetic(FloatSemiring):
    """The reals under + and ×."""

    name = "arithmetic"
    zero, one = 0.0, 1.0
    least, greatest = -LARGEST, LARGEST
    advice = "its elements are the finite floats"

    def scalar_add(self, a: Any, b: Any) -> Any:
        return a + b

    def scalar_mul(self, a: Any, b: Any) -> Any:
        return a * b

    def array_add(self, a: Array, b: Array) -> Array:
        return self._finite(np.add, a, b)

    def array_mul(self, a: Array, b: Array) -> Array:
        return self._finite(np.multiply, a, b)

    def array_matmul(self, a: Array, b: Array) -> Array:
        return self._finite(np.matmul, a, b)

    def array_plus(self, matrix: Array) -> Array:
        radius = np.abs(np.linalg.eigvals(matrix)).max(initial=0)
        if radius >= 1 - ROUNDINGS * len(matrix) * np.finfo(matrix.dtype).eps:
            raise DivergenceError(f"the powers have no sum: the spectral radius {radius:g} is ≥ 1")
        return np.linalg.solve(np.eye(len(matrix), dtype=matrix.dtype) - matrix, matrix)

    def _finite(self, operation: np.ufunc, a: Array, b: Array) -> Array:
        with np.errstate(all="ignore"):
            result = np.asarray(operation(a, b))
        if not np.isfinite(result).all():
            raise ElementError(f"the result overflows {result.dtype}; scale down, or take logs")
        return result


boolean = Boolean()
"""False and True under or and and: reachability."""
max_min = Bottleneck()
"""The extended reals under max and min: bottleneck paths."""
max_times = MaxTimes()
"""[0, +inf] under max and ×: most probable (Viterbi) paths."""
log_sum_exp = LogSumExp()
"""The reals and -inf under log(exp(a) + exp(b)) and +. It is not idempotent."""
arithmetic = Arithmetic()
"""The reals under + and ×. It is not idempotent."""
