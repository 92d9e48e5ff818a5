"""The permanent of a tropical matrix: the weight of its best assignment."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from operators.assignment import Assignment, are_short, assign, contenders, fractions, is_reliable
from operators.base import LinearOperator, as_square
from operators.dense import KernelOperator, matrix_of
from operators.indexing import entries
from operators.sparse import SparseOperator, sparse_form
from semirings import ElementError, Semiring, rounding
from semirings.arrays import Array
from semirings.exact import ExactTropical
from semirings.roots import require_numbers
from semirings.tropical import Tropical


class Permanent:
    """What `permanent` finds. All but `value` and `permutation` is computed when it is asked for.

    Row i takes column `permutation[i]`. If every permutation meets a zero, `value` is zero and
    `permutation` is None.
    """

    value: Any
    permutation: Array | None

    def __init__(self, A: LinearOperator, tolerance: float | None) -> None:
        self._operator, self._tolerance, self._size = A, tolerance, A.shape[0]
        self.permutation = self._by_scipy() if isinstance(A, KernelOperator) else None
        if self.permutation is None and (arcs := self._assignment.arcs) is not None:
            self.permutation = self._graph.heads[arcs].astype(np.intp)
        self.value = A.semiring.zero
        if self.permutation is not None:
            self.value = weight(A.semiring, entries(A, np.arange(self._size), self.permutation))

    @property
    def is_unique(self) -> bool:
        """Whether one permutation alone is best, so that the matrix is tropically nonsingular."""
        return self.permutation is not None and self.rival is None

    @cached_property
    def rival(self) -> Array | None:
        """Another permutation with the same weight up to rounding, or None."""
        if self.permutation is None:
            return None
        taken = self._graph.heads == self.permutation[self._graph.tails]
        return self._rival_with_top(taken) if self._is_top else self._finite_rival(taken)

    @cached_property
    def potentials(self) -> tuple[Array, Array] | None:
        """Vectors u and v with aᵢⱼ ≤ uᵢ ⊗ vⱼ, whose entries multiply to `value`.

        They prove that no permutation is better. There are none if the value is zero or top, and
        they leave out any top that no permutation can use.
        """
        if self.permutation is None or self._is_top:
            return None
        S, found = self._operator.semiring.as_idempotent(), self._assignment
        return S.asarray(S.array_from_max_plus(found.rows)), S.asarray(
            S.array_from_max_plus(found.columns)
        )

    @cached_property
    def crowded_rows(self) -> list[int]:
        """If the value is zero, some rows whose entries lie in fewer columns than they are."""
        return self._assignment.crowded.tolist() if self.permutation is None else []

    def __repr__(self) -> str:
        value = self._operator.semiring.format(self.value)
        return f"Permanent(value={value}, permutation={self.permutation})"

    def _by_scipy(self) -> Array | None:
        """None leaves tops, the lack of a permutation and doubtful rounding to `_assignment`."""
        from scipy.optimize import linear_sum_assignment

        S, matrix = self._operator.semiring.as_idempotent(), _in_floats(self._operator)
        if matrix is None or not matrix.size:
            return None
        gains = S.array_to_max_plus(matrix)
        is_cost = isinstance(S, Tropical) and not S.maximize
        try:
            rows, columns = linear_sum_assignment(matrix if is_cost else gains, not is_cost)
        except ValueError:
            return None
        return columns if is_reliable(gains[rows, columns], gains) else None

    @cached_property
    def _graph(self) -> SparseOperator:
        graph = sparse_form(self._operator)
        require_numbers(graph.semiring, graph.weights, "permanent")
        return graph

    @cached_property
    def _gains(self) -> tuple[Array, Array]:
        return rounding.gains(self._graph.semiring, self._graph.weights, self._tolerance)

    @property
    def _is_top(self) -> bool:
        return bool(self.value == getattr(self._operator.semiring, "top", None))

    @cached_property
    def _assignment(self) -> Assignment:
        gains = self._gains[0]
        is_top = gains == np.inf
        if is_top.any():
            found = self._assign(is_top.astype(float))
            if found.arcs is None or is_top[found.arcs].any():
                return found
        return self._assign(gains[~is_top], np.flatnonzero(~is_top))

    def _assign(self, gains: Array, among: Array | None = None) -> Assignment:
        among = np.arange(len(gains)) if among is None else among
        found = assign(self._size, self._graph.tails[among], self._graph.heads[among], gains)
        return found if found.arcs is None else found._replace(arcs=among[found.arcs])

    def _finite_rival(self, taken: Array) -> Array | None:
        """Solve again, exactly, with every allowance and tie turned against the arcs taken."""
        (gains, allowances), graph, found = self._gains, self._graph, self._assignment
        biases, usable = np.where(taken, -allowances, allowances), np.flatnonzero(gains < np.inf)
        each = (values[usable] for values in (graph.tails, graph.heads, gains + biases, taken))
        near = usable[contenders(found.rows, found.columns, *each)]

        def exact(arcs: Any) -> Array:
            return fractions(gains[arcs]) + fractions(biases[arcs])

        # Where ties abound, almost any other permutation of these arcs will do.
        arcs = self._assign(-taken[near].astype(float), near).arcs
        if exact(arcs).sum() < exact(taken).sum():
            biased = exact(near)
            unit = math.lcm(*{value.denominator for value in biased})
            tie = Fraction(1, unit * (self._size + 1))  # n of them are less than any difference
            arcs = self._assign(biased - tie * taken[near].astype(object), near).arcs
        return None if taken[arcs].all() else graph.heads[arcs].astype(np.intp)

    def _rival_with_top(self, taken: Array) -> Array | None:
        """Insist on a top that was not taken, or else on each that was, and shun the arcs taken."""
        is_top = self._gains[0] == np.inf
        for wanted in [is_top & ~taken, *np.flatnonzero(is_top & taken)]:
            gains = -taken.astype(float)
            gains[wanted] = self._size
            arcs = self._assign(gains).arcs
            if is_top[arcs].any() and not taken[arcs].all():
                return self._graph.heads[arcs].astype(np.intp)
        return None


def permanent(A: LinearOperator, *, tolerance: float | None = None) -> Permanent:
    """The ⊕, over the permutations σ, of a₁σ(₁) ⊗ ... ⊗ aₙσ(ₙ): the tropical determinant.

    Args:
        A: a square operator over max-plus, min-plus (float or exact) or max-times.
        tolerance: how far each entry may be from the one that was meant; by default, its rounding.
            Two permutations tie if the entries in which they differ can make up the difference.

    Returns:
        The `value`, a `permutation` that attains it, and whether that one `is_unique`.
    """
    A = as_square(A, "permanent")
    require_numbers(A.semiring, A.semiring.zeros(0), "permanent")
    rounding.require_tolerance(tolerance)
    if not isinstance(A, SparseOperator | KernelOperator):
        A = sparse_form(A)
    return Permanent(A, tolerance)


def _in_floats(A: LinearOperator) -> Array | None:
    """The matrix in float64. None if it is exact, unless floats add its entries exactly too."""
    matrix = matrix_of(A)
    if matrix.dtype != object:
        return matrix.astype(np.float64, copy=False)
    if isinstance(A.semiring, ExactTropical):
        with suppress(OverflowError):
            floats = matrix.astype(np.float64)
            largest = np.abs(floats).max(initial=0, where=np.isfinite(floats))
            if are_short(largest, len(floats)) and (np.rint(floats) == matrix).all():
                return floats
    return None


def weight(S: Semiring, factors: Array) -> Any:
    """The ⊗ of numbers other than zero. No partial result overflows, and a sum is rounded once."""
    values = factors.tolist()
    if hasattr(S, "top") and S.top in values:
        return S.top
    if S.dtype is object:
        return S.scalar(sum(values))
    with suppress(OverflowError):
        if isinstance(S, Tropical):
            with suppress(OverflowError):
                return math.fsum(values) + 0.0
            return float(sum(map(Fraction, values)))
        product, exponent = 1.0, 0
        for fraction, shift in map(math.frexp, values):
            product, carry = math.frexp(product * fraction)
            exponent += shift + carry
        if product := math.ldexp(product, exponent):
            return product
    cure = "scale the entries down" if isinstance(S, Tropical) else "use logarithms in max_plus"
    raise ElementError(f"the best permutation's weight is out of the floats' range in {S}; {cure}")
