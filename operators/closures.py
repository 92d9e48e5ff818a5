"""The closures A⁺ = A ⊕ A² ⊕ ... and A* = I ⊕ A⁺."""

from __future__ import annotations

import contextlib
from numbers import Real

import numpy as np

from operators.base import LinearOperator, as_columns, as_square, like
from operators.composite import Product
from operators.dense import KernelOperator, computed, matrix_of
from operators.sparse import SparseOperator, sparse_form
from operators.witnesses import best_walks
from semirings import DivergenceError, MissingOperationError, Semiring
from semirings.arrays import Array, common_dtype
from semirings.float_tropical import FloatTropical

_LARGEST_STORED = 512  # above this, the closure of a sparse operator is never stored
_MARGINS = (0, 1, 8, 64, 512)  # in roundings; the first keeps exact data exact


def star(A: LinearOperator, *, tolerance: float | None = None) -> LinearOperator:
    """A* = I ⊕ A ⊕ A² ⊕ ...: the best paths of any length, so that A* b solves x = A x ⊕ b.

    A circuit better than one (positive in max-plus, negative in min-plus) gives top exactly where
    it can be reached, or, if the semiring has no top, a `DivergenceError` that names it. On floats
    a circuit counts as zero if its mean is within `tolerance`, by default the rounding of its
    weights. A large sparse operator gives an operator that searches its graph when applied.
    """
    A = as_square(A, "star")
    _require_tolerance(tolerance)
    if isinstance(A, SparseOperator) and _stays_sparse(A):
        return _SparseStar.reviewed(A, tolerance)
    S, paths = A.semiring, _plus_matrix(A, tolerance)
    diagonal = S.array_add(S.ones(()), paths.diagonal())
    paths = paths.astype(common_dtype(paths, diagonal), copy=False)
    np.fill_diagonal(paths, diagonal)
    return computed(S, paths)


def plus(A: LinearOperator, *, tolerance: float | None = None) -> LinearOperator:
    """A⁺ = A ⊕ A² ⊕ ...: the best paths of at least one arc. Otherwise as `star`."""
    A = as_square(A, "plus")
    _require_tolerance(tolerance)
    if isinstance(A, SparseOperator) and _stays_sparse(A):
        return Product(A, _SparseStar.reviewed(A, tolerance))
    return computed(A.semiring, _plus_matrix(A, tolerance))


def _require_tolerance(tolerance: float | None) -> None:
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 <= tolerance < np.inf):
        raise ValueError(f"the tolerance must be finite and not negative, not {tolerance!r}")


def _stays_sparse(A: SparseOperator) -> bool:
    return isinstance(A.semiring, FloatTropical) and A.shape[0] > _LARGEST_STORED


def _plus_matrix(A: LinearOperator, tolerance: float | None) -> Array:
    S, matrix = A.semiring, matrix_of(A)
    if not isinstance(S, FloatTropical):
        try:
            return S.array_plus(matrix)
        except DivergenceError as error:
            raise _with_circuit(S, matrix, error) from None
    paths = S.array_plus(matrix)
    if not (paths.diagonal() == -S.zero).any():
        return paths
    from operators.circuits import CircuitReview

    graph = sparse_form(KernelOperator(S, matrix, copy=False))
    review, matrix = CircuitReview(graph, tolerance), matrix.copy()
    spurious = np.zeros(len(matrix), bool)
    for roundings in _MARGINS:
        unexplained = (paths.diagonal() == -S.zero) & ~review.divergent[review.labels]
        if not unexplained.any():
            break
        spurious |= unexplained
        matrix[graph.tails, graph.heads] = review.weights(roundings, spurious)
        paths = S.array_plus(matrix)
    return paths


def _with_circuit(S: Semiring, matrix: Array, error: DivergenceError) -> DivergenceError:
    """The error with a whole circuit in it, if a single one through its node is to blame."""
    from operators.circuits import divergence

    with contextlib.suppress(MissingOperationError):
        for node in error.nodes:
            earlier = KernelOperator(S, matrix[: node + 1, : node + 1])
            for weight, walk in best_walks(earlier, node, node, range(1, node + 2)):
                if not S._ordered().scalar_leq(weight, S.one):
                    least = walk.index(min(walk))
                    return divergence(S, walk[least:-1] + walk[:least], weight)
    return error


class _SparseStar(LinearOperator):
    """The star of a float tropical graph whose circuits are at most zero, or hold top."""

    def __init__(self, graph: SparseOperator) -> None:
        super().__init__(graph.semiring, graph.shape)
        self.graph, self.sign = graph, 1.0 if graph.semiring.zero < 0 else -1.0

    @classmethod
    def reviewed(cls, graph: SparseOperator, tolerance: float | None) -> _SparseStar:
        from operators.circuits import CircuitReview

        return cls(graph._reweighted(CircuitReview(graph, tolerance).weights()))

    def _apply(self, x: Array) -> Array:
        return self._search(self.graph._transpose(), x, self.sign)

    def _residual(self, y: Array) -> Array:
        return self._search(self.graph, y, -self.sign)

    def _search(self, graph: SparseOperator, x: Array, sign: float) -> Array:
        from semirings.scans import propagate

        vectors = np.multiply(sign, as_columns(x).T, dtype=np.float64, order="C")
        for vector in vectors:
            propagate(graph.bounds, graph.heads, graph.weights, self.sign, vector)
        return like(x, sign * vectors.T + 0.0).astype(np.result_type(x, graph.weights))

    def _transpose(self) -> LinearOperator:
        return _SparseStar(self.graph._transpose())

    def describe(self) -> str:
        return f"star({self.graph.describe()})"
