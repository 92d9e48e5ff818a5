"""Lazy products, sums and powers, and multiples of the identity."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np

from operators import rules
from operators.base import LinearOperator
from semirings import Semiring, floats, series
from semirings.arrays import Array
from semirings.witnesses import NOWHERE, Extremum


class _Diagonal(LinearOperator):
    """A diagonal matrix, so that each entry of a result has only one term."""

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        extremum = Extremum(self.semiring.as_idempotent(), residual=False)
        return extremum.of_single(self._apply(x), np.arange(len(x)))

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        extremum = Extremum(self.semiring.as_idempotent(), residual=True)
        return extremum.of_single(self._residual(y), np.arange(len(y)))

    def _transpose(self) -> LinearOperator:
        return self


class Identity(_Diagonal):
    """The identity on Kⁿ: the semiring's one on the diagonal, and its zero elsewhere."""

    def __init__(self, semiring: Semiring, size: int) -> None:
        super().__init__(semiring, (size, size))

    def _apply(self, x: Array) -> Array:
        return x.copy()

    def _residual(self, y: Array) -> Array:
        return y.copy()

    def describe(self) -> str:
        return f"identity {self.shape[0]}x{self.shape[1]}"


class Scaling(_Diagonal):
    """x -> c x, for a scalar c."""

    def __init__(self, semiring: Semiring, size: int, scalar: Any) -> None:
        super().__init__(semiring, (size, size))
        if isinstance(scalar, LinearOperator) or semiring.asarray(scalar).ndim:
            raise TypeError("* multiplies an operator by a scalar; the matrix product is @")
        self.scalar = semiring.asarray(scalar).copy()
        self._is_weak = isinstance(semiring, floats.FloatSemiring) and floats.is_weak(scalar)

    def beside(self, values: Array) -> Array:
        """The scalar as an operand for those values: a Python number leaves float32 as it is."""
        return floats.narrowed(self.scalar, values) if self._is_weak else self.scalar

    def _apply(self, x: Array) -> Array:
        return self.semiring.array_mul(self.beside(x), x)

    def _residual(self, y: Array) -> Array:
        return self.semiring.as_idempotent().array_left_residual(self.beside(y), y)

    def describe(self) -> str:
        return f"scalar {self.semiring.format(self.scalar[()])}"


class Product(LinearOperator):
    """Factors applied from right to left, and residuated from left to right."""

    def __init__(self, *factors: LinearOperator) -> None:
        super().__init__(factors[0].semiring, (factors[0].shape[0], factors[-1].shape[1]))
        self.factors: tuple[LinearOperator, ...] = tuple(
            part for f in factors for part in (f.factors if isinstance(f, Product) else [f])
        )

    def _apply(self, x: Array) -> Array:
        return reduce(lambda x, factor: factor._apply(x), reversed(self.factors), x)

    def _residual(self, y: Array) -> Array:
        return reduce(lambda y, factor: factor._residual(y), self.factors, y)

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        return _traced((factor._argmax for factor in reversed(self.factors)), x)

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        return _traced((factor._argmin for factor in self.factors), y)

    def _transpose(self) -> LinearOperator:
        if not self.semiring.commutative:  # then (A B)ᵀ is not Bᵀ Aᵀ
            return super()._transpose()
        return Product(*(factor.T for factor in reversed(self.factors)))

    def _columns(self, start: int, stop: int) -> Array:
        last = self.factors[-1]._columns(start, stop)
        return reduce(lambda x, factor: factor._apply(x), reversed(self.factors[:-1]), last)

    def describe(self) -> str:
        return f"product({', '.join(factor.describe() for factor in self.factors)})"


class Sum(LinearOperator):
    """A sum of operators, whose residual is the meet of theirs."""

    def __init__(self, *terms: LinearOperator) -> None:
        super().__init__(terms[0].semiring, terms[0].shape)
        self.terms: tuple[LinearOperator, ...] = tuple(
            part for term in terms for part in (term.terms if isinstance(term, Sum) else [term])
        )

    def _apply(self, x: Array) -> Array:
        return reduce(self.semiring.array_add, (term._apply(x) for term in self.terms))

    def _residual(self, y: Array) -> Array:
        return reduce(
            self.semiring.as_idempotent().array_meet, (t._residual(y) for t in self.terms)
        )

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        return self._best([term._argmax(x) for term in self.terms], residual=False)

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        return self._best([term._argmin(y) for term in self.terms], residual=True)

    def _best(self, found: list[tuple[Array, Array]], residual: bool) -> tuple[Array, Array]:
        extremum = Extremum(self.semiring.as_idempotent(), residual)
        values, places = extremum.of_blocks(found[0][0].shape, ((0, *each) for each in found))
        return values, extremum.attained(places)

    def _transpose(self) -> LinearOperator:
        return Sum(*(term.T for term in self.terms))

    def _columns(self, start: int, stop: int) -> Array:
        return reduce(self.semiring.array_add, (term._columns(start, stop) for term in self.terms))

    def describe(self) -> str:
        return f"sum({', '.join(term.describe() for term in self.terms)})"


class Power(LinearOperator):
    """One operator applied a positive number of times."""

    def __init__(self, base: LinearOperator, exponent: int) -> None:
        super().__init__(base.semiring, base.shape)
        self.base, self.exponent = base, exponent

    def _apply(self, x: Array) -> Array:
        return reduce(lambda x, _: self.base._apply(x), range(self.exponent), x)

    def _residual(self, y: Array) -> Array:
        return reduce(lambda y, _: self.base._residual(y), range(self.exponent), y)

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        return _traced([self.base._argmax] * self.exponent, x)

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        return _traced([self.base._argmin] * self.exponent, y)

    def _transpose(self) -> LinearOperator:
        if not self.semiring.commutative:
            return super()._transpose()
        return Power(self.base.T, self.exponent)

    def describe(self) -> str:
        return f"power({self.base.describe()}, {self.exponent})"


def _traced(
    searches: Iterable[Callable[[Array], tuple[Array, Array]]], x: Array
) -> tuple[Array, Array]:
    """The searches one after another, with each winner followed back to its place in x."""
    origins = np.indices(x.shape)[0]
    for search in searches:
        x, winners = search(x)
        nowhere = np.full((1, *x.shape[1:]), NOWHERE)  # last, so that the index NOWHERE finds it
        origins = np.take_along_axis(np.concatenate([origins, nowhere]), winners, axis=0)
    return x, origins


def power(base: LinearOperator, exponent: int) -> LinearOperator:
    """`base ** exponent`: by squaring if a rule composes `base` with itself, else lazily."""
    if exponent < 2:
        return base if exponent else Identity(base.semiring, base.shape[0])
    square = base @ base
    if isinstance(square, Product):
        return Power(base, exponent)
    even = series.repeated(rules.compose, square, exponent // 2)
    return even @ base if exponent % 2 else even


rules.compose.add((LinearOperator, LinearOperator), Product)
rules.add.add((LinearOperator, LinearOperator), Sum)


@rules.compose.register(Identity, Identity)
@rules.compose.register(Identity, LinearOperator)
@rules.residuate.register(Identity, LinearOperator)
def _drop_left_identity(_: Identity, right: LinearOperator) -> LinearOperator:
    return right


@rules.compose.register(LinearOperator, Identity)
def _drop_right_identity(left: LinearOperator, _: Identity) -> LinearOperator:
    return left
