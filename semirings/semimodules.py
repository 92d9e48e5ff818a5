"""Right semimodules: the abstract ones, Kⁿ, and the functions on a set."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from semirings import arrays
from semirings.arrays import Array
from semirings.base import Semiring, require_semiring
from semirings.errors import MissingOperationError
from semirings.ordered import CompleteSemiring

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


class Semimodule(ABC):
    """Vectors that can be added, and multiplied on the right by the scalars of a semiring.

    A subclass sets `semiring` and `zero`, and defines `add` and `scale`.
    """

    semiring: Semiring
    zero: Any

    @abstractmethod
    def add(self, u: Any, v: Any) -> Any:
        """u ⊕ v."""

    @abstractmethod
    def scale(self, u: Any, scalar: Any) -> Any:
        """u λ."""

    def vector(self, value: Any) -> Any:
        """One vector in its stored form, or an error if `value` is not one."""
        return value

    def equal(self, u: Any, v: Any) -> bool:
        """Whether two values stand for the same vector."""
        return arrays.same(u, v)

    def leq(self, u: Any, v: Any) -> bool:
        """u ≤ v in the natural order."""
        self.semiring.as_idempotent("order")
        return self.equal(self.add(u, v), v)

    def residual(self, u: Any, v: Any) -> Any:
        """u \\ v: the greatest scalar λ with u λ ≤ v."""
        raise MissingOperationError(f"{self} is not complete, and was not given a residual")

    def scale_residual(self, v: Any, scalar: Any) -> Any:
        """v / λ: the greatest vector u with u λ ≤ v."""
        raise MissingOperationError(f"{self} is not complete, and was not given a scale_residual")

    def _combine(self, family: Sequence[Any], coefficients: Array) -> Any:
        """⊕ᵢ wᵢ λᵢ."""
        return reduce(self.add, map(self.scale, family, coefficients.tolist()), self.zero)

    def _residuals(self, family: Sequence[Any], v: Any) -> Array:
        """wᵢ \\ v for each member of the family."""
        return self.semiring.asarray([self.residual(w, v) for w in family])

    def _generates(self, family: Sequence[Any], u: Any) -> bool:
        """Whether u is a combination of the family, up to rounding."""
        coefficients = self.semiring.as_idempotent()._widened(self._residuals(family, u))
        return self.leq(u, self._combine(family, coefficients))

    def elements(self) -> SearchStrategy[Any] | list[Any] | None:
        """The vectors on which the laws are checked: a Hypothesis strategy, or a list."""
        return None

    def __repr__(self) -> str:
        return type(self).__name__


class CompleteSemimodule(Semimodule):
    """A semimodule over a complete semiring, in which λ -> u λ and u -> u λ are residuated."""

    @abstractmethod
    def residual(self, u: Any, v: Any) -> Any:
        """u \\ v: the greatest scalar λ with u λ ≤ v."""

    @abstractmethod
    def scale_residual(self, v: Any, scalar: Any) -> Any:
        """v / λ: the greatest vector u with u λ ≤ v."""


class Functions(Semimodule):
    """The functions from a finite set to a semiring, stored as arrays of their values."""

    def __init__(self, semiring: Semiring, points: Sequence[Any]) -> None:
        self.semiring, self.points = semiring, points
        self.zero = semiring.zeros(len(points))

    def vector(self, value: Any) -> Array:
        """The values of a callable, of a mapping (zero where it has no key), or of a sequence."""
        if isinstance(value, Mapping):
            if strangers := value.keys() - set(self.points):
                raise ValueError(f"{strangers.pop()!r} is not a point of {self}")
            value = [value.get(point, self.semiring.zero) for point in self.points]
        elif callable(value):
            value = [value(point) for point in self.points]
        values = self.semiring.asarray(value)
        if values.shape != self.zero.shape:
            raise ValueError(f"a vector of {self} has shape {self.zero.shape}, not {values.shape}")
        return values

    def add(self, u: Any, v: Any) -> Array:
        return self.semiring.add(self.vector(u), self.vector(v))

    def scale(self, u: Any, scalar: Any) -> Array:
        return self.semiring.mul(self.vector(u), self._scalar(scalar))

    def equal(self, u: Any, v: Any) -> bool:
        return bool(self.semiring.equal(self.vector(u), self.vector(v)).all())

    def meet(self, u: Any, v: Any) -> Array:
        """The greatest vector below u and v."""
        return self.semiring.meet(self.vector(u), self.vector(v))

    def scalar_product(self, u: Any, v: Any) -> Any:
        """⟨u, v⟩ = ⊕ₓ u(x) ⊗ v(x)."""
        return self.semiring.matmul(self.vector(u), self.vector(v)).item()

    def residual(self, u: Any, v: Any) -> Any:
        return self.semiring.matresidual(self.vector(u), self.vector(v)).item()

    def scale_residual(self, v: Any, scalar: Any) -> Array:
        return self.semiring.right_residual(self.vector(v), self._scalar(scalar))

    def _combine(self, family: Sequence[Any], coefficients: Array) -> Array:
        return self.semiring.matmul(self._matrix(family), coefficients)

    def _residuals(self, family: Sequence[Any], v: Any) -> Array:
        return self.semiring.matresidual(self._matrix(family), v)

    def _generates(self, family: Sequence[Any], u: Any) -> bool:
        from semirings.covering import is_in_image

        return is_in_image(self.semiring.as_idempotent(), self._matrix(family), u)

    def elements(self) -> SearchStrategy[Any]:
        from semirings.laws.drawing import entries

        return entries(self.semiring, self.zero.shape)

    def _matrix(self, family: Sequence[Any]) -> Array:
        return np.stack(family, axis=1) if family else self.semiring.zeros((len(self.points), 0))

    def _scalar(self, value: Any) -> Any:
        scalar = self.semiring.asarray(value)
        if scalar.ndim:
            raise ValueError(f"expected a scalar of {self.semiring}, not shape {scalar.shape}")
        return value

    def __repr__(self) -> str:
        return f"{self.semiring}^{len(self.points)}"


class CompleteFunctions(Functions, CompleteSemimodule):
    """The functions from a finite set to a complete semiring."""


def function_semimodule(semiring: Semiring, points: Iterable[Any]) -> Functions:
    """The functions on a finite set. A vector may be given as a callable, a dict or its values."""
    require_semiring(semiring)
    kind = CompleteFunctions if isinstance(semiring, CompleteSemiring) else Functions
    return kind(semiring, points if isinstance(points, range) else list(points))


def free_semimodule(semiring: Semiring, dimension: int) -> Functions:
    """Kⁿ, with `add`, `scale`, `meet`, `residual` (u \\ v) and `scalar_product`."""
    require_semiring(semiring)
    if operator.index(dimension) < 0:
        raise ValueError(f"the dimension {dimension} is negative")
    return function_semimodule(semiring, range(dimension))
