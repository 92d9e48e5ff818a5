"""Infix notation for experiments."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from semirings import display, series
from semirings.arrays import Array

if TYPE_CHECKING:
    from semirings.base import Semiring

# numpy's functions that only move, count or compare entries. Any other would compute with the
# ordinary + and ×, or fill in an ordinary 0.
_BLIND_TO_ARITHMETIC = """
    allclose append argmax argmin argsort array2string array_equal array_equiv array_repr
    array_split array_str atleast_1d atleast_2d atleast_3d block broadcast_arrays broadcast_to
    column_stack concatenate copy copyto delete diagonal dstack empty_like expand_dims flip fliplr
    flipud full_like hsplit hstack insert isclose iscomplexobj isin isneginf isposinf isrealobj
    may_share_memory moveaxis ndim ravel repeat reshape result_type roll rot90 save savetxt savez
    savez_compressed shape shares_memory size sort split squeeze stack swapaxes take take_along_axis
    tile transpose unique vsplit vstack where
"""


def _infix(operation: str, reflected: bool = False) -> Callable[[Element, Any], Any]:
    def method(self: Element, other: Any) -> Any:
        if hasattr(other, "semiring") and not isinstance(other, Element):
            return NotImplemented  # an operator: it knows what to do with an element
        operands = (other, self) if reflected else (self, other)
        return Element(self.semiring, getattr(self.semiring, operation)(*operands))

    return method


def _truth(values: Array) -> Any:
    return values if values.ndim else bool(values)


class Element:
    """A scalar or an array of a semiring, made by calling the semiring: `S(3)`, `S([[1, 2]])`.

    `+` is ⊕, `*` is ⊗, `@` the matrix product, `&` the meet, `b / a` the right residual and
    `a.residual(b)` the left one. `**` repeats `*`, entry by entry. Comparisons use the natural
    order, entry by entry. `.values` is the plain array. A numpy function that would apply ordinary
    arithmetic to it, such as `np.dot`, raises a `TypeError`.
    """

    __array_ufunc__ = None  # or `array + element` would be numpy's addition

    def __init__(self, semiring: Semiring, values: Array) -> None:
        self.semiring = semiring
        self.values = values

    __add__ = _infix("add")
    __mul__ = _infix("mul")
    __matmul__, __rmatmul__ = _infix("matmul"), _infix("matmul", reflected=True)
    __and__, __rand__ = _infix("meet"), _infix("meet", reflected=True)
    __truediv__, __rtruediv__ = _infix("right_residual"), _infix("right_residual", reflected=True)

    def __radd__(self, other: Any) -> Element:
        self._refuse_builtin_start(other, 0, self.semiring.zero, "sum")
        return Element(self.semiring, self.semiring.add(other, self))

    def __rmul__(self, other: Any) -> Element:
        self._refuse_builtin_start(other, 1, self.semiring.one, "prod")
        return Element(self.semiring, self.semiring.mul(other, self))

    def _refuse_builtin_start(self, other: Any, start: int, neutral: Any, name: str) -> None:
        if type(other) is int and other == start and not np.array_equal(neutral, start):
            raise TypeError(
                f"the number {start}, from which Python's {name}() starts, is not neutral in "
                f"{self.semiring}; use S.{name}(values), or write S({start}) if it is meant"
            )

    def __pow__(self, exponent: int) -> Element:
        return Element(self.semiring, self.semiring.power(self, exponent))

    def matrix_power(self, exponent: int) -> Element:
        """`self @ ... @ self`, for a square matrix."""
        if len(self.shape) != 2 or self.shape[0] != self.shape[1] or exponent < 0:
            raise ValueError(
                "a matrix power needs a square matrix and an exponent of at least 0, "
                f"not shape {self.shape} and {exponent}"
            )
        if exponent == 0:
            return Element(self.semiring, self.semiring.eye(len(self)))
        return series.repeated(Element.__matmul__, self, exponent)

    def residual(self, other: Any) -> Element:
        """`self \\ other`: the greatest x with `self @ x <= other`, or `*` for a scalar."""
        residual = self.semiring.matresidual if self.shape else self.semiring.left_residual
        return Element(self.semiring, residual(self, other))

    def __le__(self, other: Any) -> Any:
        return _truth(self.semiring.leq(self, other))

    def __ge__(self, other: Any) -> Any:
        return _truth(self.semiring.leq(other, self))

    def __lt__(self, other: Any) -> Any:
        return (self <= other) & (self != other)

    def __gt__(self, other: Any) -> Any:
        return (self >= other) & (self != other)

    def __eq__(self, other: object) -> Any:
        try:
            values = self.semiring.asarray(other)
        except ValueError:
            return False
        return _truth(self.semiring.equal(self, values))

    def __ne__(self, other: object) -> Any:
        return _truth(np.logical_not(self == other))

    def __hash__(self) -> int:
        if self.shape:
            raise TypeError("an array of elements is not hashable")
        return hash(self.item())

    def __bool__(self) -> bool:
        return bool(self != self.semiring.zeros(()))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array; `()` for a scalar."""
        return self.values.shape

    @property
    def T(self) -> Element:
        """The transposed array."""
        return Element(self.semiring, self.values.T)

    def item(self) -> Any:
        """The Python value of a scalar."""
        return self.values.item()

    def __float__(self) -> float:
        return float(self.item())

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Element]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Element:
        index = index if isinstance(index, tuple) else (index,)
        if not any(part is ... for part in index):
            index = (*index, ...)  # keeps a single entry as a 0-d array
        return Element(self.semiring, self.values[index])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function.__name__ not in _BLIND_TO_ARITHMETIC.split():
            raise TypeError(
                f"numpy's {function.__name__} knows nothing of {self.semiring}: use @, +, *, "
                "matrix_power and the semiring's methods, or .values for the plain numbers"
            )
        return function(*_plain(arguments), **{key: _plain(v) for key, v in options.items()})

    def __repr__(self) -> str:
        return display.array_text(self.semiring, self.values, f"{self.semiring}(")

    def _repr_latex_(self) -> str:
        return f"${display.array_latex(self.semiring, self.values)}$"


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return value.values if isinstance(value, Element) else value
