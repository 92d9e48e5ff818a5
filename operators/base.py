"""The abstract linear operator, which validates at the boundary."""

from __future__ import annotations

import operator
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from operators import rules
from operators.maps import ResiduatedMap
from semirings import Element, Semiring, display
from semirings.arrays import Array
from semirings.base import require_semiring
from semirings.witnesses import Extremum

_ENTRIES_AT_ONCE = 1 << 22


class LinearOperator(ResiduatedMap):
    """A linear map from Kⁿ to Kᵐ, of shape (m, n), over a semiring K.

    `A @ x` and `A.residual(y)` take a vector, or a matrix whose columns are vectors, and return an
    array. Given an operator they return an operator, as do `A + B`, `A ** k`, `A.T`, the meet
    `A & B`, the right residual `B / A`, and `A * c`, `c * A` and `A / c` for a scalar c. `A == B`
    compares their matrices. Indices follow numpy's rules: `A[i, j]` is an element, `A[i]` and
    `A[:, j]` are vectors, and a submatrix such as `A[1:, :3]` is an operator.

    A structure defines `_apply` and `_residual`. They get validated arrays, must not change them,
    and return new ones. It may also define `describe`.
    """

    __array_ufunc__ = None  # or `array @ operator` would be numpy's product
    __iter__ = None  # or Python would iterate by `__getitem__`, and take it for a list of rows

    def __init__(self, semiring: Semiring, shape: tuple[int, int]) -> None:
        require_semiring(semiring)
        self.semiring = semiring
        self.shape = (operator.index(shape[0]), operator.index(shape[1]))
        if min(self.shape) < 0:
            raise ValueError(f"an operator cannot have the negative shape {self.shape}")

    @abstractmethod
    def _apply(self, x: Array) -> Array:
        """A x."""

    @abstractmethod
    def _residual(self, y: Array) -> Array:
        """A \\ y."""

    def _transpose(self) -> LinearOperator:
        from operators.dense import KernelOperator

        return KernelOperator(self.semiring, self.to_dense().T, copy=False)

    def _columns(self, start: int, stop: int) -> Array:
        """Those columns of the matrix, for reading only."""
        return self._apply(self.semiring.eye(self.shape[1], stop - start, -start))

    def _rows(self, start: int, stop: int) -> LinearOperator | None:
        """Those rows, without the data of the others; None if the structure cannot be cut."""
        return None

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        """A x, and a column that attains each entry; -1 where the entry is zero."""
        extremum, columns = Extremum(self.semiring.as_idempotent(), residual=False), as_columns(x)
        if max(self.shape) * self.shape[1] <= _ENTRIES_AT_ONCE and self.shape[1]:
            values, indices = extremum.of_product(self._columns(0, self.shape[1]), columns)
        else:
            blocks = (
                (start, *extremum.of_product(block, columns[start : start + block.shape[1]]))
                for start, block in self._column_blocks()
            )
            values, indices = extremum.of_blocks((self.shape[0], columns.shape[1]), blocks)
        return like(x, values), like(x, extremum.attained(indices))

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        """A \\ y, and a row that attains each entry; -1 where the entry is top."""
        S, columns = self.semiring.as_idempotent(), as_columns(y)
        extremum = Extremum(S, residual=True)
        blocks = [extremum.of_product(block.T, columns) for _, block in self._column_blocks()]
        values, indices = map(np.concatenate, zip(*blocks, strict=True))
        return like(y, S.array_from_completion(values)), like(y, extremum.attained(indices))

    def describe(self) -> str:
        """The structure in one line, such as `product(dense 3x4, sparse 4x4)`."""
        return f"{type(self).__name__} {self.shape[0]}x{self.shape[1]}"

    def __call__(self, x: Any) -> Any:
        return self @ x

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, LinearOperator):
            self._require_fit(other, self.shape[1] == other.shape[0], "compose")
            return rules.compose(self, other)
        if isinstance(other, ResiduatedMap):
            return super().__matmul__(other)
        return self._result(self._apply(self._vectors(other, axis=1)), other)

    def __rmatmul__(self, rows: Any) -> Any:
        """Row vectors times the matrix."""
        columns = self._vectors(self.semiring.asarray(rows).T, axis=0)
        if self.semiring.commutative:
            return self._result(self.T._apply(columns).T, rows)
        return self._result(self.semiring.matmul(columns.T, self.to_dense()), rows)

    def residual(self, y: Any) -> Any:
        """A \\ y: the greatest x with A x ≤ y. For an operator B, the greatest X with A X ≤ B."""
        self.semiring.as_idempotent()
        if isinstance(y, LinearOperator):
            self._require_fit(y, self.shape[0] == y.shape[0], "residuate")
            return rules.residuate(self, y)
        return self._result(self._residual(self._vectors(y, axis=0)), y)

    def __add__(self, other: LinearOperator | Element) -> LinearOperator:
        other = as_operator(other, "a sum with an operator")
        self._require_fit(other, self.shape == other.shape, "add")
        return rules.add(self, other)

    __radd__ = __add__

    def __and__(self, other: LinearOperator | Element) -> LinearOperator:
        from operators.lattice import meet

        other = as_operator(other, "a meet with an operator")
        self._require_fit(other, self.shape == other.shape, "take the meet of")
        return meet(self, other)

    __rand__ = __and__

    def __truediv__(self, divisor: Any) -> LinearOperator:
        """B / A: the greatest X with X A ≤ B, for an operator or a scalar A."""
        from operators.composite import Scaling
        from operators.lattice import right_residual

        if not isinstance(divisor, LinearOperator) and self.semiring.asarray(divisor).ndim == 0:
            divisor = Scaling(self.semiring, self.shape[1], divisor)
        divisor = as_operator(divisor, "a right residual of an operator")
        self._require_fit(divisor, self.shape[1] == divisor.shape[1], "residuate")
        return right_residual(self, divisor)

    def __rtruediv__(self, rows: Any) -> Any:
        """y / A: the greatest row vector x with x A ≤ y, or the like for each row of a matrix."""
        from operators.lattice import rows_residual

        columns = self._vectors(self.semiring.asarray(rows).T, axis=1)
        return self._result(like(columns, rows_residual(as_columns(columns).T, self).T).T, rows)

    def __getitem__(self, key: Any) -> Any:
        from operators.indexing import subscript

        return subscript(self, key)

    def __mul__(self, scalar: Any) -> LinearOperator:
        from operators.composite import Scaling

        return self @ Scaling(self.semiring, self.shape[1], scalar)

    def __rmul__(self, scalar: Any) -> LinearOperator:
        from operators.composite import Scaling

        return Scaling(self.semiring, self.shape[0], scalar) @ self

    def __pow__(self, exponent: int) -> LinearOperator:
        from operators.composite import power

        as_square(self, "a power")
        if operator.index(exponent) < 0:
            from operators.equations import inverse

            return inverse(self) ** -exponent
        return power(self, operator.index(exponent))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LinearOperator | Element | np.ndarray | list):
            return NotImplemented
        other = as_operator(other, "a comparison with an operator")
        if (self.semiring, self.shape) != (other.semiring, other.shape):
            return False
        return self is other or self._has_matrix_of(other)

    def __hash__(self) -> int:
        return hash((self.semiring, self.shape))

    def _has_matrix_of(self, other: LinearOperator) -> bool:
        pairs = zip(self._column_blocks(), other._column_blocks(), strict=True)
        return all(self.semiring.array_equal(a, b).all() for (_, a), (_, b) in pairs)

    @property
    def T(self) -> LinearOperator:
        """The operator with the transposed matrix."""
        return self._transpose()

    def to_dense(self) -> Array:
        """The matrix, as a new array."""
        blocks = [block for _, block in self._column_blocks()]
        return self.semiring.array_checked(np.concatenate(blocks, axis=1))

    def to_sparse(self) -> Any:
        """The matrix as a `scipy.sparse.csr_array` of all entries but the semiring's zero."""
        from operators.sparse import sparse_form

        return sparse_form(self).to_sparse()

    def _column_blocks(self) -> Iterator[tuple[int, Array]]:
        """The matrix in blocks of bounded size, each with the index of its first column."""
        if self.shape[1] == 0:
            yield 0, self.semiring.zeros(self.shape)
        width = max(1, _ENTRIES_AT_ONCE // max(1, *self.shape))
        for start in range(0, self.shape[1], width):
            yield start, self._columns(start, min(start + width, self.shape[1]))

    def _vectors(self, values: Any, axis: int) -> Array:
        """`values` validated as one vector or several, as long as that axis of the matrix."""
        array = self.semiring.asarray(values)
        if array.ndim not in (1, 2) or len(array) != self.shape[axis]:
            raise ValueError(
                f"shape {array.shape} does not fit an operator of shape {self.shape}: "
                f"give a vector of length {self.shape[axis]}, or a matrix of such columns"
            )
        return array

    def _result(self, values: Array, argument: Any) -> Any:
        values = self.semiring.array_checked(values)
        return Element(self.semiring, values) if isinstance(argument, Element) else values

    def _require_fit(self, other: LinearOperator, shapes_fit: bool, verb: str) -> None:
        self.semiring.require_same(other.semiring)
        if not shapes_fit:
            raise ValueError(
                f"cannot {verb} operators of shapes {self.shape} and {other.shape}: they do not fit"
            )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        raise TypeError("an operator is not an array; .to_dense() gives its matrix")

    def __repr__(self) -> str:
        return f"<{self.describe()} over {self.semiring}>"

    def _repr_latex_(self) -> str:
        if max(self.shape) > 64:
            return f"${display.latex_text(f'{self.describe()} over {self.semiring}')}$"
        return f"${display.array_latex(self.semiring, self.to_dense())}$"


def as_columns(vectors: Array) -> Array:
    """A vector as a matrix of one column; a matrix as it is."""
    return vectors[:, np.newaxis] if vectors.ndim == 1 else vectors


def like(vectors: Array, result: Array) -> Array:
    """Undo `as_columns(vectors)` on a result."""
    return result[:, 0] if vectors.ndim == 1 else result


def as_operator(value: Any, need: str) -> LinearOperator:
    """An operator, or an infix matrix as one. A plain array names no semiring, and is an error."""
    if isinstance(value, Element):
        from operators.dense import KernelOperator

        return KernelOperator(value.semiring, value)
    if not isinstance(value, LinearOperator):
        raise TypeError(
            f"{need} needs an operator, not {type(value).__name__}; "
            "make one with KernelOperator(S, rows)"
        )
    return value


def as_square(value: Any, need: str) -> LinearOperator:
    """`as_operator`, for a `need` that only a square one meets."""
    A = as_operator(value, need)
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"{need} needs a square operator, not one of shape {A.shape}")
    return A
