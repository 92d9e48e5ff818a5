"""The abstract semiring: scalar operations in, arrays and matrix products out."""

from __future__ import annotations

import operator
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from semirings import arrays, display, series
from semirings.arrays import Array, Shape
from semirings.element import Element
from semirings.errors import ElementError, MissingOperationError
from semirings.former_names import link_former_names

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

    from semirings.ordered import IdempotentSemiring

_CURRENT_NAMES = {
    "_ordered": "as_idempotent",
    "_require_same": "require_same",
    "_checked": "array_checked",
    "_from_completion": "array_from_completion",
    "_to_max_plus": "array_to_max_plus",
    "_from_max_plus": "array_from_max_plus",
}


class Adjoined(Enum):
    """The top that `completion` adds to a semiring."""

    TOP = "top"

    def __repr__(self) -> str:
        return "⊤"


class Semiring(ABC):
    """A set with an addition and a multiplication, a zero and a one.

    A subclass sets `zero` and `one` and defines `scalar_add` and `scalar_mul`. The plain methods
    (`add`, `matmul`, ...) validate array-likes and return arrays. They rest on the unchecked
    `array_*` methods, which rest on the `scalar_*` ones unless a subclass has a faster way.
    """

    zero: Any
    one: Any
    dtype: Any = object
    commutative = False
    axis_types: tuple[type, ...] = (list, range, np.ndarray)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        link_former_names(cls, _CURRENT_NAMES)

    @cached_property
    def name(self) -> str:
        """What messages and reports call this semiring."""
        return type(self).__name__

    @cached_property
    def top(self) -> Any:
        """The greatest element, where there is one."""
        raise AttributeError(f"{self} has no top; completion(S) adds one to an idempotent S")

    @abstractmethod
    def scalar_add(self, a: Any, b: Any) -> Any:
        """a ⊕ b for two elements."""

    @abstractmethod
    def scalar_mul(self, a: Any, b: Any) -> Any:
        """a ⊗ b for two elements."""

    def scalar_equal(self, a: Any, b: Any) -> bool:
        """Whether two values stand for the same element."""
        return arrays.same(a, b)

    def scalar_star(self, a: Any) -> Any:
        """1 ⊕ a ⊕ a² ⊕ ..., or an `ElementError` if that sum is not in the semiring."""
        return series.geometric_sum(self, a)

    def scalar(self, value: Any) -> Any:
        """One element in its stored form, or an `ElementError` if `value` is not one."""
        arrays.refuse_mask(value)
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and value != value:
            raise ElementError(f"NaN is not in {self}; an absent entry is its zero, {self.zero!r}")
        if value is Adjoined.TOP:
            raise ElementError(f"{self} has no top; work in completion(S)")
        return value

    def is_element(self, value: Any) -> bool:
        """Whether `value` is one element, not an axis of them."""
        if arrays.is_array_like(value) and not isinstance(value, Element):
            return arrays.is_array_like(self.one)
        return not isinstance(value, self.axis_types)

    def elements(self) -> SearchStrategy[Any] | list[Any] | None:
        """The elements on which the laws are checked: a Hypothesis strategy, or a list."""
        return None

    def asarray(self, values: Any) -> Array:
        """`values` as an array of elements, or an error that names the one that is not."""
        arrays.refuse_mask(values)
        if hasattr(values, "tocoo") or hasattr(values, "to_dense"):
            raise TypeError(
                f"expected elements of {self}, not {type(values).__name__}: use .to_dense() on "
                "an operator, and KernelOperator(S, matrix) on a sparse matrix"
            )
        return self._array_from(self._unwrapped(values))

    def full(self, shape: Shape, value: Any) -> Array:
        """An array filled with one element."""
        return np.broadcast_to(self._pack(arrays.box(self.scalar(value))), shape).copy()

    def zeros(self, shape: Shape) -> Array:
        """An array of the semiring's zero."""
        return self.full(shape, self.zero)

    def ones(self, shape: Shape) -> Array:
        """An array of the semiring's one."""
        return self.full(shape, self.one)

    def eye(self, rows: int, columns: int | None = None, k: int = 0) -> Array:
        """The identity matrix: one on the diagonal (the k-th, as in numpy), zero elsewhere."""
        return np.where(np.eye(rows, columns, k, bool), self.ones(()), self.zeros(()))

    def add(self, a: Any, b: Any) -> Array:
        """a ⊕ b, entry by entry."""
        return self.array_checked(self.array_add(*self._pair(a, b)))

    def mul(self, a: Any, b: Any) -> Array:
        """a ⊗ b, entry by entry."""
        return self.array_checked(self.array_mul(*self._pair(a, b)))

    def equal(self, a: Any, b: Any) -> Array:
        """a = b, entry by entry."""
        return np.asarray(self.array_equal(*self._pair(a, b)))

    def power(self, a: Any, exponent: int) -> Array:
        """a ⊗ ... ⊗ a, entry by entry."""
        a = self.asarray(a)
        if operator.index(exponent) < 0:
            raise ValueError(f"the exponent {exponent} is negative; a residual stands for division")
        if exponent == 0:
            return self.ones(a.shape)
        return self.array_checked(series.repeated(self.array_mul, a.copy(), exponent))

    def sum(self, values: Any, axis: Shape | None = None) -> Array:
        """⊕ along some axes, or of all entries. An empty sum is zero."""
        values = arrays.gathered(self.asarray(values), axis)
        if len(values) == 0:
            return self.zeros(values.shape[1:])
        return self.array_checked(arrays.fold(self.array_add, values, 0))

    def prod(self, values: Any, axis: Shape | None = None) -> Array:
        """⊗ from first to last along some axes, or of all entries. An empty product is one."""
        values = arrays.gathered(self.asarray(values), axis)
        product = self.ones(values.shape[1:])
        for index in range(len(values)):
            product = self.array_mul(product, values[index, ...])
        return self.array_checked(product)

    def matmul(self, a: Any, b: Any) -> Array:
        """The matrix product. Vectors and batches follow the rules of `numpy.matmul`."""
        a, b = self.asarray(a), self.asarray(b)
        a, b, index = arrays.as_matrices(a, b, f"multiply shapes {a.shape} and {b.shape}")
        return self.array_checked(self.array_matmul(a, b)[index])

    def leq(self, a: Any, b: Any) -> Array:
        """a ≤ b in the natural order (a ⊕ b = b), entry by entry."""
        return np.asarray(self.as_idempotent("order").array_leq(*self._pair(a, b)))

    def meet(self, a: Any, b: Any) -> Array:
        """The greatest lower bound of a and b, entry by entry."""
        return self.array_checked(self.as_idempotent("meet").array_meet(*self._pair(a, b)))

    def left_residual(self, a: Any, b: Any) -> Array:
        """a \\ b: the greatest x with a ⊗ x ≤ b, entry by entry."""
        return self.array_checked(self.as_idempotent().array_left_residual(*self._pair(a, b)))

    def right_residual(self, b: Any, a: Any) -> Array:
        """b / a: the greatest x with x ⊗ a ≤ b, entry by entry."""
        return self.array_checked(self.as_idempotent().array_right_residual(*self._pair(b, a)))

    def matresidual(self, a: Any, b: Any) -> Array:
        """A \\ B: the greatest X with A X ≤ B. B may be a vector, and both may be batches."""
        a, b = self.asarray(a), self.asarray(b)
        verb = f"residuate shape {b.shape} by shape {a.shape}"
        a, b, index = arrays.as_matrices(arrays.transposed(a), b, verb)
        return self.array_checked(
            self.as_idempotent().array_matresidual(arrays.transposed(a), b)[index]
        )

    def as_idempotent(self, need: str = "residual") -> IdempotentSemiring:
        """This semiring if it is idempotent, else an error saying that it lacks `need`."""
        raise MissingOperationError(
            f"{self} is not an idempotent semiring, so it has no natural order and no {need}"
        )

    def array_checked(self, result: Array) -> Array:
        """The result of an `array_*` method, or an error if it has left the semiring."""
        return np.asarray(result)

    def require_same(self, other: Semiring) -> None:
        """Raise an error unless `other` is this semiring."""
        if other != self:
            raise ValueError(
                f"cannot mix different semirings, {self} and {other}; build both over one of them"
            )

    def _array_from(self, values: Any) -> Array:
        """Parse and validate nested lists or an array."""
        entries = arrays.nested(values, lambda v: isinstance(v, Element) or self.is_element(v))
        return self._pack(arrays.elementwise(self._entry, entries))

    def _pack(self, values: Array) -> Array:
        """An object array of elements, in the dtype that stores them."""
        return values.astype(self.dtype, copy=False)

    def array_add(self, a: Array, b: Array) -> Array:
        """Unchecked `add`."""
        return self._lifted(self.scalar_add, a, b)

    def array_mul(self, a: Array, b: Array) -> Array:
        """Unchecked `mul`."""
        return self._lifted(self.scalar_mul, a, b)

    def array_equal(self, a: Array, b: Array) -> Array:
        """Unchecked `equal`."""
        return arrays.elementwise(self.scalar_equal, a, b).astype(bool)

    def array_matmul(self, a: Array, b: Array) -> Array:
        """Unchecked product of two matrices, or stacks of matrices."""
        return arrays.contract(self.array_mul, self.array_add, self.zeros(()), a, b)

    def array_plus(self, matrix: Array) -> Array:
        """A ⊕ A² ⊕ ... of a square matrix, or a `DivergenceError`."""
        return series.matrix_plus(self, matrix)

    def _lifted(self, operation: Callable[[Any, Any], Any], a: Array, b: Array) -> Array:
        """A scalar operation applied to each pair of entries."""

        def guarded(x: Any, y: Any) -> Any:
            result = operation(x, y)
            if isinstance(result, float) and result != result:
                raise ElementError(f"an operation of {self} gives NaN on {x!r} and {y!r}")
            return result

        return self._pack(arrays.elementwise(guarded, a, b))

    def format(self, element: Any, latex: bool = False) -> str:
        """One element as text or as LaTeX."""
        return display.format_value(element, latex)

    def _unwrapped(self, values: Any) -> Any:
        if isinstance(values, Element):
            self.require_same(values.semiring)
            return values.values
        return values

    def _entry(self, value: Any) -> Any:
        return self._unwrapped(value).item() if isinstance(value, Element) else self.scalar(value)

    def _pair(self, a: Any, b: Any) -> tuple[Array, Array]:
        a, b = self.asarray(a), self.asarray(b)
        try:
            np.broadcast_shapes(a.shape, b.shape)
        except ValueError:
            raise ValueError(f"shapes {a.shape} and {b.shape} do not broadcast together") from None
        return a, b

    def __call__(self, values: Any) -> Element:
        """A scalar or an array on which `+`, `*`, `@` and `<=` are this semiring's."""
        return Element(self, self.asarray(values).copy())

    def __eq__(self, other: object) -> bool:
        if self is other or type(self) is not type(other):
            return self is other
        assert isinstance(other, Semiring)
        keys = (vars(self).keys() & vars(other).keys()) | {"name"}
        return all(arrays.same(getattr(self, key), getattr(other, key)) for key in keys)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return self.name

    def __reduce_ex__(self, protocol: Any) -> Any:
        is_global = getattr(sys.modules.get(type(self).__module__), self.name, None) is self
        if is_global and type(self).__module__.startswith("semirings."):
            return self.name
        return super().__reduce_ex__(protocol)


link_former_names(Semiring, _CURRENT_NAMES)


def require_semiring(value: Any) -> None:
    """Raise an error unless `value` is a semiring, as when the arguments are in the wrong order."""
    if not isinstance(value, Semiring):
        raise TypeError(f"expected a semiring such as max_plus, not {type(value).__name__}")
