"""Kernel operators that store only the entries that are not the semiring's zero."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from multipledispatch.dispatcher import MDNotImplementedError

from operators import rules
from operators.base import LinearOperator, as_columns, like
from operators.composite import Identity, Scaling
from operators.dense import KernelOperator, computed
from semirings import Semiring, arrays, completion
from semirings.arrays import Array
from semirings.float_tropical import FloatTropical
from semirings.witnesses import Extremum

_FEW_TERMS = 4096  # not worth importing numba for
_MOST_TERMS = 1 << 24  # the most that are ever held at once


class SparseOperator(LinearOperator):
    """The operator of a `scipy.sparse` matrix, which is also the weighted graph of arcs i -> j.

    An absent entry is the semiring's zero, a stored 0.0 is a weight, and entries stored twice are
    joined by ⊕. Arc k goes from `tails[k]` to `heads[k]` with weight `weights[k]`, and those of
    row i are `bounds[i]:bounds[i + 1]`.
    """

    _parallel: tuple[Array, Array] | None = None

    def __init__(self, semiring: Semiring, matrix: Any) -> None:
        import scipy.sparse

        if not scipy.sparse.issparse(matrix) or matrix.ndim != 2:
            raise TypeError("a sparse operator needs a 2-D scipy.sparse matrix; see also from_arcs")
        super().__init__(semiring, matrix.shape)
        tails, heads, weights = _stored_entries(matrix)
        self._store(tails, heads, semiring.asarray(weights), as_given=True)

    @classmethod
    def from_arcs(
        cls, semiring: Semiring, shape: tuple[int, int], tails: Any, heads: Any, weights: Any
    ) -> SparseOperator:
        """The matrix with `weights[k]` in row `tails[k]` and column `heads[k]`, in any semiring."""
        tails, heads, weights = *map(arrays.unmasked, (tails, heads)), semiring.asarray(weights)
        if not (tails.ndim == 1 and tails.shape == heads.shape == weights.shape):
            raise ValueError(
                "tails, heads and weights must be vectors of one length, not of shapes "
                f"{tails.shape}, {heads.shape} and {weights.shape}"
            )
        for nodes, count in zip((tails, heads), shape, strict=True):
            is_whole = nodes.dtype.kind in "iu"
            if nodes.size and not (is_whole and 0 <= nodes.min() <= nodes.max() < count):
                raise ValueError(f"tails and heads must be integer indices within shape {shape}")
        return _unchecked(semiring, shape, tails, heads, weights, as_given=True)

    def _store(self, tails: Array, heads: Array, weights: Array, as_given: bool) -> None:
        S = self.semiring
        keys = tails.astype(np.int64) * self.shape[1] + heads.astype(np.int64)
        if not (keys[1:] > keys[:-1]).all():
            order = np.argsort(keys, kind="stable" if as_given else None)
            keys, weights = keys[order], weights[order]
            starts = np.flatnonzero(np.diff(keys, prepend=-1))
            if len(starts) < len(keys):
                self._parallel = (keys, weights) if as_given else None
                bounds = np.append(starts, len(keys))
                weights = S.array_checked(
                    arrays.fold_segments(S.array_add, S.zeros(()), weights, bounds)
                )
                keys = keys[starts]
        present = ~S.array_equal(weights, S.zeros(()))
        keys, self.weights = keys[present], weights[present]
        self.bounds = np.searchsorted(keys, np.arange(self.shape[0] + 1) * self.shape[1])
        index = np.int32 if self.shape[1] < 2**31 else np.int64
        self.heads = (keys % max(1, self.shape[1])).astype(index)

    @property
    def tails(self) -> Array:
        """The row of each stored entry."""
        return np.repeat(np.arange(self.shape[0]), np.diff(self.bounds))

    def _given_arcs(self) -> tuple[Array, Array]:
        """The sorted flat indices and the weights, with the repeats in the order that they came."""
        return self._parallel or (self.tails * self.shape[1] + self.heads, self.weights)

    def _reweighted(self, weights: Array, arcs: Any = slice(None)) -> SparseOperator:
        """Some of the same arcs, with other weights."""
        tails, heads = self.tails[arcs], self.heads[arcs]
        return _unchecked(self.semiring, self.shape, tails, heads, weights[arcs])

    @cached_property
    def _transposed(self) -> SparseOperator:
        shape = (self.shape[1], self.shape[0])
        return _unchecked(self.semiring, shape, self.heads, self.tails, self.weights)

    def _transpose(self) -> SparseOperator:
        return self._transposed

    def _apply(self, x: Array) -> Array:
        return like(x, self._scan(self.semiring, as_columns(x), residual=False))

    def _residual(self, y: Array) -> Array:
        S = self.semiring.as_idempotent()
        residual = self._transposed._scan(completion(S), as_columns(y), residual=True)
        return like(y, S.array_from_completion(residual))

    def _scan(self, S: Semiring, x: Array, residual: bool) -> Array:
        if isinstance(S, FloatTropical) and len(self.heads) * x.shape[1] > _FEW_TERMS:
            from semirings import scans

            a_sign = 1.0 if S.maximize else -1.0
            sign = -a_sign if residual else a_sign
            return scans.sparse_product(self.bounds, self.heads, self.weights, x, a_sign, sign)
        term, combine, empty = S.array_mul, S.array_add, S.zeros(())
        if residual:
            S = S.as_idempotent()
            term, combine, empty = S.array_left_residual, S.array_meet, S.full((), S.top)
        step = max(1, _MOST_TERMS // max(1, len(self.heads)))
        starts = range(0, max(1, x.shape[1]), step)
        terms = (term(self.weights[:, None], x[self.heads, j : j + step]) for j in starts)
        return np.hstack([arrays.fold_segments(combine, empty, t, self.bounds) for t in terms])

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        return self._best_arcs(Extremum(self.semiring.as_idempotent(), residual=False), x)

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        S = self.semiring.as_idempotent()
        values, rows = self._transposed._best_arcs(Extremum(S, residual=True), y)
        return S.array_from_completion(values), rows

    def _best_arcs(self, extremum: Extremum, x: Array) -> tuple[Array, Array]:
        terms = extremum.term(self.weights[:, None], as_columns(x)[self.heads])
        values, arcs = extremum.of_segments(terms, self.bounds)
        return like(x, values), like(x, np.append(self.heads, -1)[arcs].astype(np.intp))

    def _columns(self, start: int, stop: int) -> Array:
        block = self.semiring.zeros((self.shape[0], stop - start))
        block = block.astype(arrays.common_dtype(self.weights, block))
        inside = (start <= self.heads) & (self.heads < stop)
        block[self.tails[inside], self.heads[inside] - start] = self.weights[inside]
        return block

    def _rows(self, start: int, stop: int) -> SparseOperator:
        arcs, shape = slice(self.bounds[start], self.bounds[stop]), (stop - start, self.shape[1])
        tails = self.tails[arcs] - start
        return _unchecked(self.semiring, shape, tails, self.heads[arcs], self.weights[arcs])

    def _has_matrix_of(self, other: LinearOperator) -> bool:
        other = sparse_form(other)
        return (
            np.array_equal(self.bounds, other.bounds)
            and np.array_equal(self.heads, other.heads)
            and bool(self.semiring.array_equal(self.weights, other.weights).all())
        )

    def to_sparse(self) -> Any:
        import scipy.sparse

        if self.weights.dtype == object:
            raise TypeError(f"scipy.sparse cannot hold the elements of {self.semiring}")
        return scipy.sparse.csr_array(
            (self.weights, self.heads, self.bounds), self.shape, copy=True
        )

    def describe(self) -> str:
        return f"sparse {self.shape[0]}x{self.shape[1]}"


def sparse_form(operator: LinearOperator) -> SparseOperator:
    """Any operator with its zeros left out."""
    if isinstance(operator, SparseOperator):
        return operator
    S, found = operator.semiring, []
    for start, block in operator._column_blocks():
        tails, heads = np.nonzero(~S.array_equal(block, S.zeros(())))
        found.append((tails, start + heads, S.array_checked(block[tails, heads])))
    tails, heads, weights = map(np.concatenate, zip(*found, strict=True))
    return _unchecked(S, operator.shape, tails, heads, weights)


def _unchecked(
    semiring: Semiring,
    shape: tuple[int, int],
    tails: Array,
    heads: Array,
    weights: Array,
    as_given: bool = False,
) -> SparseOperator:
    operator = SparseOperator.__new__(SparseOperator)
    LinearOperator.__init__(operator, semiring, shape)
    operator._store(tails, heads, weights, as_given)
    return operator


def _stored_entries(matrix: Any) -> tuple[Array, Array, Array]:
    if matrix.format != "dia":
        triplets = matrix.tocoo()
        return triplets.row, triplets.col, triplets.data
    # Converting this format drops its stored zeros, so convert the entries' numbers instead.
    numbers = 1 + np.arange(matrix.data.size).reshape(matrix.data.shape)
    triplets = type(matrix)((numbers, matrix.offsets), matrix.shape).tocoo()
    return triplets.row, triplets.col, matrix.data.ravel()[triplets.data - 1]


@rules.compose.register(SparseOperator, SparseOperator)
def _compose(left: SparseOperator, right: SparseOperator) -> SparseOperator:
    S, counts = left.semiring, np.diff(right.bounds)[left.heads]
    if counts.sum() > _MOST_TERMS:
        raise MDNotImplementedError("too much fill-in: the product stays lazy")
    first = np.repeat(np.arange(len(counts)), counts)
    second = np.arange(len(first)) + (right.bounds[left.heads + 1] - np.cumsum(counts))[first]
    weights = S.array_checked(S.array_mul(left.weights[first], right.weights[second]))
    shape = (left.shape[0], right.shape[1])
    return _unchecked(S, shape, left.tails[first], right.heads[second], weights)


@rules.compose.register(SparseOperator, KernelOperator)
def _compose_dense(left: SparseOperator, right: KernelOperator) -> KernelOperator:
    return computed(left.semiring, left._apply(right.matrix))


@rules.compose.register(Scaling, SparseOperator)
def _scale_left(left: Scaling, right: SparseOperator) -> SparseOperator:
    return right._reweighted(left.semiring.mul(left.beside(right.weights), right.weights))


@rules.compose.register(SparseOperator, Scaling)
def _scale_right(left: SparseOperator, right: Scaling) -> SparseOperator:
    return left._reweighted(left.semiring.mul(left.weights, right.beside(left.weights)))


@rules.add.register(SparseOperator, SparseOperator)
def _add(left: SparseOperator, right: SparseOperator) -> SparseOperator:
    parts = zip(*((A.tails, A.heads, A.weights) for A in (left, right)), strict=True)
    tails, heads, weights = map(np.concatenate, parts)
    return _unchecked(left.semiring, left.shape, tails, heads, weights)


@rules.add.register(SparseOperator, Identity)
def _add_identity(left: SparseOperator, right: Identity) -> SparseOperator:
    nodes, S = np.arange(right.shape[0]), right.semiring
    return _add(left, _unchecked(S, right.shape, nodes, nodes, S.ones(len(nodes))))


rules.add.add((Identity, SparseOperator), lambda left, right: _add_identity(right, left))
