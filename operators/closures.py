"""The closures A⁺ = A ⊕ A² ⊕ ... and A* = I ⊕ A⁺."""

from __future__ import annotations

import contextlib
import math
from typing import TYPE_CHECKING

import numpy as np

from operators.base import LinearOperator, as_columns, as_square, like
from operators.composite import Product
from operators.dense import KernelOperator, computed, matrix_of
from operators.sparse import SparseOperator, sparse_form
from operators.witnesses import best_walks
from semirings import DivergenceError, MissingOperationError, Semiring, complete_max_plus, rounding
from semirings.arrays import Array, common_dtype
from semirings.classical import Arithmetic, LogSumExp, MaxTimes
from semirings.exact import ExactTropical
from semirings.float_tropical import FloatTropical

if TYPE_CHECKING:
    from operators.bellman_ford import Arcs
    from operators.circuits import CircuitReview

_LARGEST_STORED = 512  # above this, the closure of a sparse operator is never stored


def star(A: LinearOperator, *, tolerance: float | None = None) -> LinearOperator:
    """A* = I ⊕ A ⊕ A² ⊕ ...: the best paths of any length, so that A* b solves x = A x ⊕ b.

    A circuit better than one (positive in max-plus, negative in min-plus) gives top exactly where
    it can be reached, or, if the semiring has no top, a `DivergenceError` that names it. On floats
    a circuit counts as one if it is within the rounding of its own weights. A large sparse operator
    gives an operator that searches its graph when applied.

    Args:
        A: A square operator.
        tolerance: How far each weight may be off, in place of its rounding; relatively, where
            weights multiply. A max-plus circuit then counts as zero if its mean is within it.
    """
    A = as_square(A, "star")
    rounding.require_tolerance(tolerance)
    if isinstance(A, SparseOperator) and _stays_sparse(A):
        return _SparseStar.of(A, tolerance)
    S, paths = A.semiring, _plus_matrix(A, tolerance)
    diagonal = S.array_add(S.ones(()), paths.diagonal())
    paths = paths.astype(common_dtype(paths, diagonal), copy=False)
    np.fill_diagonal(paths, diagonal)
    return computed(S, paths)


def plus(A: LinearOperator, *, tolerance: float | None = None) -> LinearOperator:
    """A⁺ = A ⊕ A² ⊕ ...: the best paths of at least one arc. Otherwise as `star`."""
    A = as_square(A, "plus")
    rounding.require_tolerance(tolerance)
    if isinstance(A, SparseOperator) and _stays_sparse(A):
        return Product(A, _SparseStar.of(A, tolerance))
    return computed(A.semiring, _plus_matrix(A, tolerance))


def _stays_sparse(A: SparseOperator) -> bool:
    return isinstance(A.semiring, FloatTropical) and A.shape[0] > _LARGEST_STORED


def _plus_matrix(A: LinearOperator, tolerance: float | None) -> Array:
    S, matrix = A.semiring, matrix_of(A)
    if isinstance(S, FloatTropical | MaxTimes):
        return _rounded_plus(S, matrix, tolerance)
    if isinstance(S, LogSumExp | Arithmetic):
        return _summed_plus(S, matrix, tolerance)
    if isinstance(S, ExactTropical) and tolerance:
        arcs = _review(sparse_form(A), tolerance).settled()
        matrix = matrix.copy()
        matrix[arcs.tails, arcs.heads] = S.array_from_max_plus(arcs.gains - arcs.margins)
    try:
        return S.array_plus(matrix)
    except DivergenceError as error:
        raise _with_circuit(S, matrix, error) from None


def _review(graph: SparseOperator, tolerance: float | None) -> CircuitReview:
    from operators.circuits import CircuitReview

    review = CircuitReview(graph, tolerance)
    review.require_convergence()
    return review


def _rounded_plus(S: FloatTropical | MaxTimes, matrix: Array, tolerance: float | None) -> Array:
    """A⁺ by elimination, and again on lowered weights if it disagrees with the circuits' review."""
    paths = S.array_plus(matrix)
    is_top, in_range = S.array_to_max_plus(paths.diagonal()) == np.inf, _in_range(S, paths)
    if in_range and not is_top.any() and tolerance is None:
        return paths
    review = _review(sparse_form(KernelOperator(S, matrix, copy=False)), tolerance)
    diverges = review.divergent[review.labels]
    if in_range and (is_top == diverges).all():
        return paths
    arcs, lowered = review.settled(), np.full(matrix.shape, -np.inf)
    rounded = np.spacing(np.abs(arcs.gains), where=np.isfinite(arcs.gains), out=0 * arcs.margins)
    margins, roundings = arcs.margins, 1
    while True:
        lowered[arcs.tails, arcs.heads] = arcs.gains - margins
        paths = complete_max_plus.array_plus(lowered)
        # The elimination rounds too, on a circuit of n arcs by at most n units for each.
        spurious = review.labels[(paths.diagonal() == np.inf) & ~diverges]
        if not len(spurious) or roundings > 8 * len(matrix):
            with np.errstate(over="ignore"):
                return S.array_from_max_plus(paths).astype(matrix.dtype, copy=False)
        inside = review.on_circuit & np.isin(review.labels[arcs.heads], spurious)
        margins = np.where(inside, arcs.margins + roundings * rounded, margins)
        roundings *= 4


def _in_range(S: Semiring, paths: Array) -> bool:
    """Whether no product of two of these paths can have underflowed or overflowed."""
    if not isinstance(S, MaxTimes):
        return True
    least, sizes = math.sqrt(np.finfo(paths.dtype).tiny), paths[(paths > 0) & (paths < np.inf)]
    return bool(((least < sizes) & (sizes < 1 / least)).all())


def _summed_plus(S: LogSumExp | Arithmetic, matrix: Array, tolerance: float | None) -> Array:
    """A⁺ where paths add up, unless the sum would diverge with each weight up by its allowance."""
    paths = S.array_plus(matrix)
    if isinstance(S, Arithmetic):  # its own test of the spectral radius allows for rounding
        if tolerance:
            S.array_plus(matrix * (1 + tolerance))
        return paths
    allowances = rounding.log_allowance(matrix, matrix.dtype, tolerance)
    # 1 / (1 - spectral radius) is at most n times the greatest diagonal entry of the star.
    gap = math.exp(-float(np.logaddexp(0, paths.diagonal().max(initial=-np.inf))))
    if gap <= 2 * len(matrix) * allowances.max(initial=0):
        S.array_plus(matrix + allowances)
    return paths


def _with_circuit(S: Semiring, matrix: Array, error: DivergenceError) -> DivergenceError:
    """The error with a whole circuit in it, if a single one through its node is to blame."""
    from operators.circuits import divergence

    with contextlib.suppress(MissingOperationError):
        for node in error.nodes:
            earlier = KernelOperator(S, matrix[: node + 1, : node + 1])
            for weight, walk in best_walks(earlier, node, node, range(1, node + 2)):
                if not S.as_idempotent().scalar_leq(weight, S.one):
                    least = walk.index(min(walk))
                    return divergence(S, walk[least:-1] + walk[:least], weight)
    return error


class _SparseStar(LinearOperator):
    """The star of a float tropical graph whose circuits are at most zero, or hold top."""

    def __init__(self, graph: SparseOperator, forward: Arcs, backward: Arcs) -> None:
        super().__init__(graph.semiring, graph.shape)
        self.graph, self.forward, self.backward = graph, forward, backward

    @classmethod
    def of(cls, graph: SparseOperator, tolerance: float | None) -> _SparseStar:
        arcs = _review(graph, tolerance).settled()
        return cls(graph, arcs, arcs.reversed())

    def _apply(self, x: Array) -> Array:
        return self._search(self.backward, x, 1)

    def _residual(self, y: Array) -> Array:
        return self._search(self.forward, y, -1)

    def _search(self, arcs: Arcs, x: Array, sign: int) -> Array:
        from operators.bellman_ford import best_paths

        sign = sign if self.semiring.zero < 0 else -sign
        vectors = np.multiply(sign, as_columns(x).T, dtype=np.float64, order="C")
        for vector in vectors:
            vector[:] = best_paths(arcs, vector)[0]
        return like(x, sign * vectors.T + 0.0).astype(np.result_type(x, self.graph.weights))

    def _transpose(self) -> LinearOperator:
        return _SparseStar(self.graph._transpose(), self.backward, self.forward)

    def describe(self) -> str:
        return f"star({self.graph.describe()})"
