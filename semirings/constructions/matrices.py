"""Square matrices over a semiring, as the elements of another."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

import numpy as np

from semirings import arrays, display
from semirings.arrays import Array
from semirings.base import Semiring, require_semiring
from semirings.errors import ElementError
from semirings.ordered import CompleteSemiring, IdempotentSemiring

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


class Square(tuple[tuple[Any, ...], ...]):
    """A matrix as one element: a tuple of rows that is not taken for two axes."""

    @property
    def depth(self) -> int:
        """1 for a matrix of scalars, 2 for a matrix of those, and so on."""
        return 1 + (self[0][0].depth if isinstance(self[0][0], Square) else 0)


class Matrices(Semiring):
    """Square matrices, under the matrix sum and product."""

    def __init__(self, base: Semiring, size: int) -> None:
        self.base, self.size = base, size
        self.name = f"matrix_semiring({base}, {size})"
        self.zero, self.one = _square(base.zeros((size, size))), _square(base.eye(size))
        self.commutative = size == 1 and base.commutative
        if hasattr(base, "top"):
            self.top = _square(base.full((size, size), base.top))

    def scalar_add(self, a: Any, b: Any) -> Square:
        return _square(self.base.array_add(self._array(a), self._array(b)))

    def scalar_mul(self, a: Any, b: Any) -> Square:
        return _square(self.base.array_matmul(self._array(a), self._array(b)))

    def scalar_equal(self, a: Any, b: Any) -> bool:
        return bool(self.base.array_equal(self._array(a), self._array(b)).all())

    def scalar_star(self, a: Any) -> Square:
        plus = self.base.array_checked(self.base.array_plus(self._array(a)))
        return self.scalar_add(self.one, _square(plus))

    def scalar(self, value: Any) -> Square:
        matrix = self.base.asarray(list(map(list, value)) if isinstance(value, Square) else value)
        if matrix.shape != (self.size, self.size):
            raise ElementError(
                f"{value!r} is not in {self}, whose elements are {self.size}x{self.size} matrices"
            )
        return _square(matrix)

    def is_element(self, value: Any) -> bool:
        leaf = value
        while (
            isinstance(leaf, list | np.ndarray) and getattr(leaf, "shape", None) != () and len(leaf)
        ):
            leaf = leaf[0]
        if isinstance(leaf, Square) and leaf.depth == self.one.depth:
            return leaf is value
        return arrays.nested(value, self.base.is_element).shape == (self.size, self.size)

    def _array_from(self, values: Any) -> Array:
        is_array = isinstance(values, np.ndarray)
        if is_array and values.size == 0:
            shape = values.shape
            return np.empty(shape[:-2] if shape[-2:] == (self.size,) * 2 else shape, object)
        return super()._array_from(values.tolist() if is_array else values)

    def array_checked(self, result: Array) -> Array:
        return arrays.elementwise(self.scalar, result)

    def elements(self) -> SearchStrategy[Any]:
        from semirings.laws.drawing import entries

        return entries(self.base, (self.size, self.size)).map(_square)

    def format(self, element: Any, latex: bool = False) -> str:
        if latex:
            return display.array_latex(self.base, self._array(element))
        rows = (" ".join(map(self.base.format, row)) for row in element)
        return f"[{'; '.join(rows)}]"

    def _array(self, square: Any) -> Array:
        entries = np.fromiter((entry for row in square for entry in row), object)
        return self.base._pack(entries.reshape(self.size, self.size))


class IdempotentMatrices(Matrices, IdempotentSemiring):
    """Square matrices, ordered entry by entry."""

    base: IdempotentSemiring

    def scalar_meet(self, a: Any, b: Any) -> Square:
        return _square(self.base.array_meet(self._array(a), self._array(b)))

    def scalar_left_residual(self, a: Any, b: Any) -> Square:
        return _square(self.base.array_matresidual(self._array(a), self._array(b)))

    def scalar_right_residual(self, b: Any, a: Any) -> Square:
        complete = self.base._completed()
        top = complete.full((), complete.top)
        quotient = arrays.contract(
            complete.array_right_residual,
            complete.array_meet,
            top,
            self._array(b),
            self._array(a).T,
        )
        return _square(self.base.array_from_completion(quotient))

    def _completed(self) -> IdempotentSemiring:
        return matrix_semiring(self.base._completed(), self.size).as_idempotent()


class CompleteMatrices(IdempotentMatrices, CompleteSemiring):
    """Square matrices over a complete semiring."""


def matrix_semiring(base: Semiring, size: int) -> Semiring:
    """The semiring of `size` by `size` matrices, which is idempotent or complete if `base` is.

    The last two axes of the input are an element. Results hold each one as a tuple of rows.
    """
    require_semiring(base)
    if operator.index(size) < 1:
        raise ValueError(f"the size of the matrices must be at least 1, not {size}")
    if isinstance(base, CompleteSemiring):
        return CompleteMatrices(base, size)
    return (IdempotentMatrices if isinstance(base, IdempotentSemiring) else Matrices)(base, size)


def _square(matrix: Array) -> Square:
    return Square(map(tuple, matrix.tolist()))
