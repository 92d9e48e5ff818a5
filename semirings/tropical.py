"""Max-plus and min-plus: what all their kinds share, and the kinds on floats."""

from __future__ import annotations

import math
from abc import abstractmethod
from numbers import Real
from typing import Any

import numpy as np

from semirings import arrays, series
from semirings.arrays import Array
from semirings.errors import ElementError
from semirings.floats import LARGEST, FloatSemiring
from semirings.ordered import CompleteSemiring, IdempotentSemiring

_FEW_TERMS = 4096  # a product this small is not worth importing numba for


class Tropical(IdempotentSemiring):
    """Numbers under max or min, and +. Zero absorbs top.

    The unchecked operations accept and return top even if the semiring lacks it, so that a
    computation may pass through the completion. `checked` keeps it out of the results.
    """

    commutative = True
    axis_types = arrays.SEQUENCES
    kind = ""

    def __init__(self, maximize: bool, infinity: Any = math.inf, one: Any = 0.0) -> None:
        self.maximize = maximize
        self.zero, self.one = (-infinity if maximize else infinity), one
        self.name = self.kind + ("max_plus" if maximize else "min_plus")
        complete = f"completion({self})" if self.kind else f"complete_{self}"
        self.advice = f"for that top, which a residual by zero or an overflow gives, use {complete}"
        if isinstance(self, CompleteSemiring):
            self.name, self.top = f"complete_{self.name}", -self.zero

    @abstractmethod
    def variant(self, maximize: bool, complete: bool) -> Tropical:
        """The tropical semiring on the same kind of numbers."""

    @property
    def dual(self) -> Tropical:
        """Min-plus for max-plus, and the reverse."""
        return self.variant(not self.maximize, hasattr(self, "top"))

    def to_dual(self, values: Any) -> Array:
        """The isomorphism x -> -x onto `dual`."""
        return _negated(self.asarray(values))

    def power(self, a: Any, exponent: Any) -> Array:
        """`exponent` times a, entry by entry. The exponent may be negative, or a fraction."""
        if not isinstance(exponent, Real) or not math.isfinite(exponent):
            raise ValueError(f"the exponent must be a finite number, not {exponent!r}")
        a = self.asarray(a)
        if exponent == 0:
            return self.ones(a.shape)
        with np.errstate(over="ignore"):
            return self.checked(np.asarray(a * self.scalar(exponent) + 0, a.dtype))

    def to_max_plus(self, values: Array) -> Array:
        return values if self.maximize else _negated(values)

    from_max_plus = to_max_plus

    def completed(self) -> Tropical:
        return self.variant(self.maximize, True)

    def from_completion(self, values: Array) -> Array:
        return values

    def scalar(self, value: Any) -> Any:
        value = super().scalar(value)
        if not hasattr(self, "top") and value == -self.zero:
            raise ElementError(f"{value} is not in {self}; {self.advice}")
        return value

    def scalar_add(self, a: Any, b: Any) -> Any:
        return max(a, b) if self.maximize else min(a, b)

    def scalar_meet(self, a: Any, b: Any) -> Any:
        return min(a, b) if self.maximize else max(a, b)

    def scalar_mul(self, a: Any, b: Any) -> Any:
        for absorbing in (self.zero, -self.zero):
            if absorbing in (a, b):
                return absorbing
        return a + b

    def scalar_left_residual(self, a: Any, b: Any) -> Any:
        if a == self.zero or b == -self.zero:
            return -self.zero
        return self.scalar_mul(-a, b)

    def scalar_star(self, a: Any) -> Any:
        if self.scalar_leq(a, self.one):
            return self.one
        if not hasattr(self, "top"):
            raise ElementError(f"the powers of {a} are unbounded, and {self} has no top")
        return self.top

    def array_matresidual(self, a: Array, b: Array) -> Array:
        top = self.completed().full((), -self.zero)
        return arrays.contract(
            self.array_left_residual, self.array_meet, top, arrays.transposed(a), b
        )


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

        return self._each_matrix(dense.product, a, b)

    def array_matresidual(self, a: Array, b: Array) -> Array:
        if _is_small(a, b):
            return super().array_matresidual(a, b).astype(np.result_type(a, b), copy=False)
        from semirings import dense

        return self._each_matrix(dense.residual, a, b)

    def array_plus(self, matrix: Array) -> Array:
        if _is_small(matrix, matrix):
            return series.matrix_plus(self.completed(), matrix)
        from semirings import dense

        return dense.closure(matrix, self.maximize)

    def _each_matrix(self, compiled: Any, a: Array, b: Array) -> Array:
        if a.ndim == b.ndim == 2:
            return compiled(a, b, self.maximize)
        batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        a, b = (np.broadcast_to(stack, batch + stack.shape[-2:]) for stack in (a, b))
        stacks = [compiled(a[i], b[i], self.maximize) for i in np.ndindex(batch[:-1])]
        return np.stack(stacks).reshape(batch + stacks[0].shape[1:])

    def _screened(self, operation: str, a: Any, b: Any) -> Array | None:
        """A large product whose kernel validates as it goes, since a pass of its own costs as much.

        None leaves the arguments to the ordinary path, which names any fault.
        """
        if not any(isinstance(x, np.ndarray) and x.size >= _FEW_TERMS for x in (a, b)):
            return None
        from semirings import dense

        result = dense.screened(
            getattr(dense, operation), a, b, self.maximize, self.completed() is self
        )
        return None if result is None else self.checked(result)


class CompleteFloatTropical(FloatTropical, CompleteSemiring):  # type: ignore[misc]
    """Max-plus or min-plus on floats, with both infinities."""

    def checked(self, result: Array) -> Array:
        return np.asarray(result)  # no operation makes a NaN, and every other float is an element


def _with_nan_as(infinity: float, operation: np.ufunc, a: Array, b: Array) -> Array:
    """`operation(a, b)`, with `infinity` where opposite infinities would cancel."""
    with np.errstate(invalid="ignore", over="ignore"):
        result = np.asarray(operation(a, b))
    return (np.fmax if infinity < 0 else np.fmin)(result, infinity, out=result)


def _negated(values: Array) -> Array:
    return np.asarray(0 - values, values.dtype)  # unlike -x, this never gives -0.0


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
