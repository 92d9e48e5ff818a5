"""Max-plus and min-plus on floats, which hand large products to the compiled kernels."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from semirings import series
from semirings.arrays import Array
from semirings.floats import LARGEST, FloatSemiring
from semirings.ordered import CompleteSemiring
from semirings.tropical import Tropical

_FEW_TERMS = 4096  # a product this small is not worth importing numba for


class FloatTropical(Tropical, FloatSemiring):  # type: ignore[misc]
    """Max-plus or min-plus on floats, with compiled products."""

    def __init__(self, maximize: bool) -> None:
        super().__init__(maximize)
        if not hasattr(self, "top"):
            self.least, self.greatest = (-math.inf, LARGEST) if maximize else (-LARGEST, math.inf)

    def variant(self, maximize: bool, complete: bool) -> Tropical:
        if complete:
            return complete_max_plus if maximize else complete_min_plus
        return max_plus if maximize else min_plus

    def matmul(self, a: Any, b: Any) -> Array:
        product = self._screened("product", a, b)
        return super().matmul(a, b) if product is None else product

    def matresidual(self, a: Any, b: Any) -> Array:
        residual = self._screened("residual", a, b)
        return super().matresidual(a, b) if residual is None else residual

    def array_add(self, a: Array, b: Array) -> Array:
        return np.asarray(np.maximum(a, b) if self.maximize else np.minimum(a, b))

    def array_meet(self, a: Array, b: Array) -> Array:
        return np.asarray(np.minimum(a, b) if self.maximize else np.maximum(a, b))

    def array_leq(self, a: Array, b: Array) -> Array:
        return np.asarray(a <= b if self.maximize else a >= b)

    def array_mul(self, a: Array, b: Array) -> Array:
        return _with_nan_as(self.zero, np.add, a, b)

    def array_left_residual(self, a: Array, b: Array) -> Array:
        return _with_nan_as(-self.zero, np.subtract, b, a)

    def array_right_residual(self, b: Array, a: Array) -> Array:
        return self.array_left_residual(a, b)

    def array_matmul(self, a: Array, b: Array) -> Array:
        if _is_small(a, b):
            return super().array_matmul(a, b)
        from semirings import dense

        return dense.each_stack(partial(dense.product, maximize=self.maximize), a, b)

    def array_matresidual(self, a: Array, b: Array) -> Array:
        if _is_small(a, b):
            return super().array_matresidual(a, b).astype(np.result_type(a, b), copy=False)
        from semirings import dense

        return dense.each_stack(partial(dense.residual, maximize=self.maximize), a, b)

    def array_plus(self, matrix: Array) -> Array:
        if _is_small(matrix, matrix):
            return series.matrix_plus(self._completed(), matrix)
        from semirings import dense

        return dense.closure(matrix, self.maximize)

    def _screened(self, operation: str, a: Any, b: Any) -> Array | None:
        """A large product whose kernel validates as it goes, since a pass of its own costs as much.

        None leaves the arguments to the ordinary path, which names any fault.
        """
        if not any(isinstance(x, np.ndarray) and x.size >= _FEW_TERMS for x in (a, b)):
            return None
        from semirings import dense

        result = dense.screened(
            getattr(dense, operation), a, b, self.maximize, self._completed() is self
        )
        return None if result is None else self.array_checked(result)


class CompleteFloatTropical(FloatTropical, CompleteSemiring):  # type: ignore[misc]
    """Max-plus or min-plus on floats, with both infinities."""

    def array_checked(self, result: Array) -> Array:
        return np.asarray(result)  # no operation makes a NaN, and every other float is an element


def _with_nan_as(infinity: float, operation: np.ufunc, a: Array, b: Array) -> Array:
    """`operation(a, b)`, with `infinity` where opposite infinities would cancel."""
    with np.errstate(invalid="ignore", over="ignore"):
        result = np.asarray(operation(a, b))
    return (np.fmax if infinity < 0 else np.fmin)(result, infinity, out=result)


def _is_small(a: Array, b: Array) -> bool:
    return a.shape[-2] * a.shape[-1] * b.shape[-1] <= _FEW_TERMS or 0 in (a.size, b.size)


max_plus = FloatTropical(maximize=True)
"""The reals and -inf, under max and +."""
min_plus = FloatTropical(maximize=False)
"""The reals and +inf, under min and +."""
complete_max_plus = CompleteFloatTropical(maximize=True)
"""Max-plus with the top +inf, where -inf ⊗ +inf = -inf."""
complete_min_plus = CompleteFloatTropical(maximize=False)
"""Min-plus with the top -inf, where +inf ⊗ -inf = +inf."""
