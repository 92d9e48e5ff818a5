"""A semiring from plain functions."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Callable, Iterable, Iterator
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from semirings import arrays
from semirings.arrays import Array
from semirings.base import Semiring
from semirings.errors import ElementError
from semirings.ordered import CompleteSemiring, IdempotentSemiring

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

Operation = Callable[[Any, Any], Any]

_ABSENT: Any = object()  # None may be an element
_FEW_TERMS = 1 << 15  # Python sums this many sooner than numba could be imported
_SAFE_IN_FLOAT = 1 << 48  # sums of a few such integers are still exact


class Custom(Semiring):
    """A semiring whose scalar operations are instance attributes. See `custom_semiring`."""

    # Set on each instance: a call then costs least, and numba gets the user's own functions.
    scalar_add: Any = None
    scalar_mul: Any = None

    def __init__(self, compiled: bool, samples: Any, **attributes: Any) -> None:
        vars(self).update(attributes)
        self._samples, self._compiled = samples, compiled
        self._identity = uuid.uuid4()  # a pickled copy is the same semiring, a namesake is not
        self._numeric = all(isinstance(x, int | float) for x in (self.zero, self.one))
        if self._numeric:
            self.axis_types = arrays.SEQUENCES

    def scalar(self, value: Any) -> Any:
        if self._numeric and (value is None or isinstance(value, str | bytes | Iterator)):
            raise ElementError(f"{value!r} is not in {self}, whose zero and one are numbers")
        return super().scalar(value)

    def is_element(self, value: Any) -> bool:
        depth = max(_list_depth(self.zero), _list_depth(self.one))
        return _list_depth(value) <= depth if depth else super().is_element(value)

    def elements(self) -> SearchStrategy[Any] | list[Any] | None:
        return self._samples

    def _array_from(self, values: Any) -> Array:
        is_floats = isinstance(values, np.ndarray) and values.dtype.kind == "f"
        if self._numeric and is_floats and not np.isnan(values).any():
            return np.asarray(values, np.float64)
        if self._numeric and isinstance(values, np.ndarray) and values.dtype.kind in "biu":
            return self._pack(np.asarray(values, object))
        return super()._array_from(values)

    def _pack(self, values: Array) -> Array:
        """The narrowest of bool, int64, float64 and object that loses nothing."""
        if not self._numeric:
            return values
        kinds = {type(self.zero), type(self.one), *map(type, values.flat)}
        if all(issubclass(kind, bool | np.bool_) for kind in kinds):
            return values.astype(bool)
        if all(issubclass(kind, int | np.integer) for kind in kinds):
            with contextlib.suppress(OverflowError):
                return values.astype(np.int64)
        elif all(issubclass(kind, int | float | np.integer | np.floating) for kind in kinds):
            with contextlib.suppress(OverflowError):
                floats = values.astype(np.float64)
                large = values[np.isfinite(floats) & (np.abs(floats) > _SAFE_IN_FLOAT)]
                if not any(isinstance(value, Integral) for value in large):
                    return floats
        return values

    @property
    def _is_integral(self) -> bool:
        """Whether a whole float stands for an integer, which was stored beside an infinity."""
        return self._numeric and isinstance(self.one, int)

    def _lifted(self, operation: Operation, a: Array, b: Array) -> Array:
        if not (self._is_integral or (self._numeric and object in (a.dtype, b.dtype))):
            return super()._lifted(operation, a, b)
        result = super()._lifted(operation, _with_integers(a), _with_integers(b))
        if result.dtype == np.int64 and "f" in (a.dtype.kind, b.dtype.kind):
            # It may be joined with floats, and numpy would then round it.
            is_safe = ((result >= -_SAFE_IN_FLOAT) & (result <= _SAFE_IN_FLOAT)).all()
            return result.astype(np.float64 if is_safe else object)
        return result

    def array_checked(self, result: Array) -> Array:
        return self._pack(result) if result.dtype == object else result

    def array_matmul(self, a: Array, b: Array) -> Array:
        product = self._contract_compiled(self.scalar_mul, self.scalar_add, self.zero, a, b)
        return super().array_matmul(a, b) if product is None else product

    def _contract_compiled(
        self, term: Operation, combine: Operation, empty: Any, a: Array, b: Array
    ) -> Array | None:
        if not (self._compiled and self._numeric) or a.size * b.shape[-1] <= _FEW_TERMS:
            return None
        from semirings import compiled

        if self._is_integral and all(
            x.dtype != object and (_is_whole(x) | np.isinf(x)).all() for x in (a, b)
        ):
            # Python's side of the comparison then computes with the integers that were meant.
            return compiled.contract(term, combine, empty, a, b, _SAFE_IN_FLOAT, _whole_as_int)
        return compiled.contract(term, combine, empty, a, b)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Custom) and other._identity == self._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __getstate__(self) -> bytes:
        import cloudpickle  # pickle alone cannot store a lambda

        try:
            return cloudpickle.dumps(vars(self))
        except Exception:  # some strategies cannot be stored, and only check_laws needs them
            return cloudpickle.dumps(vars(self) | {"_samples": None})

    def __setstate__(self, state: bytes) -> None:
        import cloudpickle

        vars(self).update(cloudpickle.loads(state))


class IdempotentCustom(Custom, IdempotentSemiring):
    """A custom semiring with a natural order."""

    def array_matresidual(self, a: Array, b: Array) -> Array:
        residual = None
        if {"top", "scalar_left_residual", "scalar_meet"} <= vars(self).keys():
            residual = self._contract_compiled(
                self.scalar_left_residual, self.scalar_meet, self.top, arrays.transposed(a), b
            )
        return super().array_matresidual(a, b) if residual is None else residual


class CompleteCustom(IdempotentCustom, CompleteSemiring):
    """A custom semiring that was given a top and its residuals."""

    scalar_left_residual: Any = None


def custom_semiring(
    name: str,
    add: Operation,
    mul: Operation,
    zero: Any,
    one: Any,
    elements: SearchStrategy[Any] | Iterable[Any] | None = None,
    *,
    top: Any = _ABSENT,
    meet: Operation | None = None,
    left_residual: Operation | None = None,
    right_residual: Operation | None = None,
    star: Callable[[Any], Any] | None = None,
    equal: Callable[[Any, Any], bool] | None = None,
    commutative: bool = False,
    idempotent: bool | None = None,
    compiled: bool = True,
) -> Semiring:
    """A semiring on any Python values, from functions of single elements.

    `elements`, a Hypothesis strategy or a list, is what `check_laws` tries.
    `left_residual(a, b)` is the greatest x with a ⊗ x ≤ b, and `right_residual(b, a)` the greatest
    with x ⊗ a ≤ b; if `commutative`, either gives the other. A total order needs no `meet`.
    `star(a)` is 1 ⊕ a ⊕ a² ⊕ ..., for when summing it does not settle. `equal` replaces `==`.

    The semiring is idempotent if 1 ⊕ 1 = 1 or it is given any part of an order, unless
    `idempotent` says otherwise. If `zero` and `one` are numbers and numba can compile the
    operations, large products are compiled, unless `compiled` is false.
    """
    if commutative and left_residual is None and right_residual is not None:
        left_residual = _swapped(right_residual)
    order = {"meet": meet, "left_residual": left_residual, "right_residual": right_residual}
    optional = {"star": star, "equal": equal, **order}
    operations = {"add": add, "mul": mul} | {k: f for k, f in optional.items() if f is not None}
    for key, function in operations.items():
        if not callable(function):
            raise TypeError(f"{key} must be a function of elements, not {function!r}")
    constants = {"zero": zero, "one": one} | ({} if top is _ABSENT else {"top": top})
    for key, value in constants.items():
        if isinstance(value, float | np.floating) and np.isnan(value):
            raise ElementError(
                f"{key} cannot be NaN, which equals nothing; use an infinity or None"
            )

    if idempotent is None:
        claimed = "top" in constants or any(order.values())
        idempotent = claimed or (equal or arrays.same)(add(one, one), one)
    kind = IdempotentCustom if idempotent else Custom
    if idempotent and "top" in constants and left_residual and (right_residual or commutative):
        kind = CompleteCustom
    return kind(
        compiled,
        list(elements) if isinstance(elements, Iterable) else elements,
        name=str(name),
        commutative=commutative,
        **{key: x.item() if isinstance(x, np.generic) else x for key, x in constants.items()},
        **{f"scalar_{key}": function for key, function in operations.items()},
    )


def _swapped(operation: Operation) -> Operation:
    return lambda a, b: operation(b, a)


def _is_whole(floats: Array) -> Array:
    return (floats == np.rint(floats)) & (np.abs(floats) <= _SAFE_IN_FLOAT)


def _with_integers(values: Array) -> Array:
    """The values, with Python's integers in place of whole floats."""
    if values.dtype == object:
        return arrays.elementwise(_whole_as_int, values)
    if values.dtype.kind != "f":
        return values
    result, is_whole = values.astype(object), _is_whole(values)
    result[is_whole] = values[is_whole].astype(np.int64).astype(object)
    return result


def _whole_as_int(value: Any) -> Any:
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= _SAFE_IN_FLOAT
    return int(value) if is_whole else value


def _list_depth(value: Any) -> float:
    """How deep lists and numeric arrays nest in `value`. An object array is never an element."""
    if isinstance(value, np.ndarray):
        return np.inf if value.dtype == object else value.ndim
    return 1 + max(map(_list_depth, value), default=0) if isinstance(value, list) else 0
