"""Matrix products and residuals that also tell where each extremum is reached."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np

from semirings import arrays
from semirings.arrays import Array, Binary
from semirings.base import Semiring
from semirings.classical import Bottleneck, MaxTimes
from semirings.errors import MissingOperationError
from semirings.float_tropical import FloatTropical
from semirings.ordered import IdempotentSemiring

NOWHERE = -1
_UNATTAINED = -2
_FEW_TERMS = 1 << 16  # not worth importing numba for
_FLOAT_CHAINS = (FloatTropical, MaxTimes, Bottleneck)  # ordered as floats are, or the reverse


class Extremum:
    """The join of the terms a ⊗ x, or the meet of the terms a \\ x, and the first to attain it.

    The index is `NOWHERE` if the join is zero or the meet is top.
    """

    def __init__(self, semiring: IdempotentSemiring, residual: bool) -> None:
        self.semiring = S = semiring._completed() if residual else semiring
        self.residual = residual
        self.term: Binary = S.array_left_residual if residual else S.array_mul
        self.combine: Binary = S.array_meet if residual else S.array_add
        self._neutral = S.top if residual else S.zero
        self._on_floats = isinstance(S, _FLOAT_CHAINS)

    @cached_property
    def empty(self) -> Array:
        """The extremum of no terms."""
        return self.semiring.full((), self._neutral)

    def of_product(self, a: Array, x: Array) -> tuple[Array, Array]:
        """Over k of the terms in a[..., i, k] and x[..., k, j], for equal batches of matrices."""
        terms = a.size * x.shape[-1]
        if self._on_floats and 0 < terms <= _FEW_TERMS:
            return self._of_terms(a, x)
        if isinstance(self.semiring, FloatTropical) and a.ndim == 2 and terms:
            return self._compiled(a, x)
        shape = (*a.shape[:-1], x.shape[-1])
        step = max(1, arrays.TERMS_AT_ONCE // max(1, math.prod(shape)))
        blocks = (
            (k, *self._of_terms(a[..., k : k + step], x[..., k : k + step, :]))
            for k in range(0, a.shape[-1], step)
        )
        return self.of_blocks(shape, blocks)

    def of_stacks(self, a: Array, x: Array) -> tuple[Array, Array]:
        """`of_product` for batches that broadcast, in groups small enough to stay in the cache."""
        batch = np.broadcast_shapes(a.shape[:-2], x.shape[:-2])
        shape, count = (*batch, a.shape[-2], x.shape[-1]), math.prod(batch)
        a, x = (np.broadcast_to(m, batch + m.shape[-2:]) for m in (a, x))
        size = _FEW_TERMS // max(1, math.prod(a.shape[-2:]) * x.shape[-1])
        if count == 0 or size >= count:
            return self.of_product(a, x)
        starts = range(0, count, size or 1)
        groups = (np.arange(n, min(n + size, count)) if size else n for n in starts)
        found = [
            self.of_product(a[g], x[g]) for g in map(partial(np.unravel_index, shape=batch), groups)
        ]
        values, places = (
            np.concatenate(parts).reshape(shape) for parts in zip(*found, strict=True)
        )
        return values, places

    def of_blocks(
        self, shape: tuple[int, ...], blocks: Iterable[tuple[int, Array, Array]]
    ) -> tuple[Array, Array]:
        """Over consecutive blocks of k, given each one's first k, extrema and indices."""
        equal = self.semiring.array_equal
        best, where = np.broadcast_to(self.empty, shape), np.full(shape, NOWHERE)
        for start, values, indices in blocks:
            if start == 0:
                best = best.astype(arrays.common_dtype(values, best))
            total = self.combine(best, values)
            found = np.where(equal(total, values) & (indices >= 0), start + indices, _UNATTAINED)
            best, where = total, np.where(equal(total, best), where, found)
        return best.copy(), where

    def of_segments(self, terms: Array, bounds: Array) -> tuple[Array, Array]:
        """Over the rows of `terms` between consecutive bounds."""
        best = self._fold_segments(terms, bounds)
        attains = self.semiring.array_equal(terms, np.repeat(best, np.diff(bounds), axis=0))
        numbers = np.where(attains, np.arange(len(terms))[:, None], len(terms))
        first = _reduce_segments(np.minimum, len(terms), numbers, bounds)
        where = np.where(first == len(terms), _UNATTAINED, first)
        is_empty = self.semiring.array_equal(best, self.empty)
        return best, self.attained(np.where(is_empty, NOWHERE, where))

    def of_single(self, terms: Array, places: Array) -> tuple[Array, Array]:
        """Where each row has one term, from the place given for that row."""
        places = places.reshape(-1, *[1] * (terms.ndim - 1))
        return terms, np.where(self.semiring.array_equal(terms, self.empty), NOWHERE, places)

    def attained(self, indices: Array) -> Array:
        """The indices, or an error if some extremum is none of its terms."""
        if not self._on_floats and (indices == _UNATTAINED).any():
            raise MissingOperationError(
                f"no single term attains the extremum, as the order of {self.semiring} is not total"
            )
        return indices

    def _of_terms(self, a: Array, x: Array) -> tuple[Array, Array]:
        terms = self.term(a[..., None, :], x.swapaxes(-1, -2)[..., None, :, :])
        if self._on_floats:
            where = terms.argmin(-1) if self._neutral > 0 else terms.argmax(-1)
            starts = np.arange(0, terms.size, terms.shape[-1]).reshape(where.shape)
            best = terms.take(starts + where)
            where[best == self._neutral] = NOWHERE
            return best, where
        best = arrays.fold(self.combine, terms, -1)
        attains = self.semiring.array_equal(terms, best[..., None])
        return best, np.where(attains.any(axis=-1), attains.argmax(axis=-1), _UNATTAINED)

    def _fold_segments(self, terms: Array, bounds: Array) -> Array:
        if not self._on_floats:
            return arrays.fold_segments(self.combine, self.empty, terms, bounds)
        better = np.minimum if self._neutral > 0 else np.maximum
        return _reduce_segments(better, self._neutral, terms, bounds)

    def _compiled(self, a: Array, x: Array) -> tuple[Array, Array]:
        from semirings import scans

        sign = 1.0 if self._neutral < 0 else -1.0
        return scans.dense_argmax(a, x, -sign if self.residual else sign, sign)


@np.errstate(all="ignore")
def screened_argmax(S: Semiring, a: Array, x: Array) -> tuple[Array, Array] | None:
    """A small product with a vector that nobody has validated, which would cost more than it.

    A NaN or a top among the terms wins its row. None leaves that, and all else, to the usual path.
    """
    if not (x.shape == a.shape[1:] and x.dtype == a.dtype and 0 < a.size <= _FEW_TERMS):
        return None
    best_of = np.ndarray.argmax
    if isinstance(S, FloatTropical):
        terms, best_of = a + x, best_of if S.maximize else np.ndarray.argmin
    elif isinstance(S, Bottleneck):
        terms = np.minimum(a, x)
    elif isinstance(S, MaxTimes) and x[x.argmin()] >= 0:
        terms = a * x
    else:
        return None
    where = best_of(terms, 1)
    best = terms[np.arange(len(a)), where]
    if not math.isfinite(best[best_of(best)]):
        return None
    where[best == S.zero] = NOWHERE
    return best, where


def _reduce_segments(combine: np.ufunc, empty: float, values: Array, bounds: Array) -> Array:
    """`arrays.fold_segments` in one pass, for one of numpy's own operations."""
    filled = bounds[:-1] < bounds[1:]
    result = np.full((len(filled), *values.shape[1:]), empty, values.dtype)
    result[filled] = combine.reduceat(values, bounds[:-1][filled])
    return result
