"""The operator: its constructors, and the choice between a search and a stored table."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators import rules
from operators.base import LinearOperator, as_columns, like
from operators.composite import Product
from operators.dense import KernelOperator
from operators.monge import entries, forms, search
from operators.monge.forms import Form, Kind
from semirings import Semiring, complete_max_plus, dense
from semirings.arrays import Array
from semirings.float_tropical import FloatTropical
from semirings.threads import parallel_for

# While there are fewer entries than this for each row and column, the dense product, which is
# vectorized and never mispredicts a branch, beats the search.
_BREAK_EVEN = {Kind.QUADRATIC: 64, Kind.LIPSCHITZ: 80, Kind.MASS: 192, Kind.TABLE: 192}
_LARGEST_TABLE = 2**20
_STEPS_PER_TASK = 2**14


class MongeKernel(LinearOperator):
    """A finite max-plus kernel with aᵢⱼ + aₖₗ ≥ aᵢₗ + aₖⱼ whenever i < k and j < l.

    It is applied and residuated in a time proportional to its rows plus its columns, in float64.
    `MongeKernel(matrix)` checks the property, up to rounding. The constructors `quadratic`,
    `lipschitz` and `mass` take the sorted coordinates yᵢ of the rows and xⱼ of the columns, and
    need no matrix.

    Over a min-plus `semiring` the inequality is reversed, and the constructors' entries change
    sign: the quadratic and Lipschitz kernels are then the distance transforms.
    """

    def __init__(self, matrix: Any, *, semiring: Semiring = complete_max_plus) -> None:
        sign = _sign_of(semiring)
        form = matrix if isinstance(matrix, Form) else forms.table(semiring.asarray(matrix), sign)
        super().__init__(semiring, (len(form.rows), len(form.columns)))
        self._form, self._sign = form, sign
        size, steps = self.shape[0] * self.shape[1], sum(self.shape)
        self._is_short = size <= min(_BREAK_EVEN[Kind(form.kind)] * steps, _LARGEST_TABLE)

    @classmethod
    def quadratic(
        cls,
        rows: ArrayLike,
        columns: ArrayLike,
        hessian: float,
        *,
        semiring: Semiring = complete_max_plus,
    ) -> MongeKernel:
        """The kernel -hessian/2 (xⱼ - yᵢ)²."""
        return cls(forms.translates(rows, columns, forms.parabola(hessian)), semiring=semiring)

    @classmethod
    def lipschitz(
        cls,
        rows: ArrayLike,
        columns: ArrayLike,
        slope: float,
        *,
        semiring: Semiring = complete_max_plus,
    ) -> MongeKernel:
        """The kernel -slope |xⱼ - yᵢ|."""
        return cls(forms.translates(rows, columns, forms.cone(slope)), semiring=semiring)

    @classmethod
    def mass(
        cls,
        rows: ArrayLike,
        columns: ArrayLike,
        *,
        row_hessian: float | None = None,
        row_slope: float | None = None,
        column_hessian: float | None = None,
        column_slope: float | None = None,
        interval: tuple[float, float] = (-np.inf, np.inf),
        semiring: Semiring = complete_max_plus,
    ) -> MongeKernel:
        """The scalar products sup {z(s - yᵢ) + w(s - xⱼ) : s in the interval}.

        z(d) is -row_hessian/2 d² or -row_slope |d|, whichever is given, and w is the like for the
        columns. The coordinates may lie outside the interval.
        """
        z = forms.either("row", row_hessian, row_slope)
        w = forms.either("column", column_hessian, column_slope)
        return cls(forms.mass(rows, columns, z, w, interval), semiring=semiring)

    def _apply(self, x: Array) -> Array:
        if self._is_short:
            return dense.product(self._table, x, self._sign > 0)
        return _search(self._form, x, self._sign, with_winners=False)[0]

    def _residual(self, y: Array) -> Array:
        if self._is_short:
            return dense.residual(self._table, y, self._sign > 0)
        return _search(self._transposed_form, y, -self._sign, with_winners=False)[0]

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        return _search(self._form, x, self._sign, with_winners=True)

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        return _search(self._transposed_form, y, -self._sign, with_winners=True)

    def _transpose(self) -> LinearOperator:
        return MongeKernel(self._transposed_form, semiring=self.semiring)

    def _columns(self, start: int, stop: int) -> Array:
        block = np.empty((self.shape[0], stop - start))
        entries.tabulate(self._form, start, self._sign, block)
        return block

    def _rows(self, start: int, stop: int) -> LinearOperator | None:
        if not self._is_short:  # a search takes less time than sending its vector
            return None
        return KernelOperator(self.semiring, self._table[start:stop], copy=False)

    def describe(self) -> str:
        return f"monge {self.shape[0]}x{self.shape[1]}"

    @cached_property
    def _table(self) -> Array:
        return self._columns(0, self.shape[1])

    @cached_property
    def _transposed_form(self) -> Form:
        return self._form.transposed()


def _sign_of(semiring: Semiring) -> float:
    if not isinstance(semiring, FloatTropical):
        raise TypeError(f"a Monge kernel needs max-plus or min-plus on floats, not {semiring}")
    return 1.0 if semiring.maximize else -1.0


def _search(form: Form, x: Array, sign: float, with_winners: bool) -> tuple[Array, Array]:
    vectors = np.require(as_columns(x).T, np.float64, ["C", "A", "W"])
    rows, count = len(form.rows), len(vectors)
    maxima = np.empty((rows, count))
    winners = np.empty((rows if with_winners else 0, count), np.intp)
    grain = search.BATCH * (1 + _STEPS_PER_TASK // (search.BATCH * (1 + rows + len(x))))
    parallel_for(search.maximize, count, form, vectors, sign, maxima, winners, grain=grain)
    return like(x, maxima), like(x, winners)


@rules.compose.register(MongeKernel, MongeKernel)
def _compose(left: MongeKernel, right: MongeKernel) -> LinearOperator:
    """A product of Monge matrices is one. It is worth storing only if its factors were."""
    if not (left._form.kind == right._form.kind == Kind.TABLE and left.shape[1]):
        return Product(left, right)
    table = left._sign * left._apply(right.to_dense())
    return MongeKernel(forms.unchecked_table(table), semiring=left.semiring)
