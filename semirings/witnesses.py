"""Matrix products and residuals that also tell where each extremum is reached."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from semirings import arrays
from semirings.arrays import Array, Binary
from semirings.errors import MissingOperationError
from semirings.float_tropical import FloatTropical
from semirings.ordered import IdempotentSemiring

NOWHERE = -1
_UNATTAINED = -2
_FEW_TERMS = 1 << 16


class Extremum:
    """The join of the terms a ⊗ x, or the meet of the terms a \\ x, and the first to attain it.

    The index is `NOWHERE` if the join is zero or the meet is top.
    """

    def __init__(self, semiring: IdempotentSemiring, residual: bool) -> None:
        self.semiring = S = semiring._completed() if residual else semiring
        self.residual = residual
        self.term: Binary = S.array_left_residual if residual else S.array_mul
        self.combine: Binary = S.array_meet if residual else S.array_add
        self.empty = S.full((), S.top if residual else S.zero)

    def of_product(self, a: Array, x: Array) -> tuple[Array, Array]:
        """Over k of the terms in a[i, k] and x[k, j], for two matrices."""
        if isinstance(self.semiring, FloatTropical) and a.size * x.shape[1] > _FEW_TERMS:
            return self._compiled(a, x)
        shape = (len(a), x.shape[1])
        step = max(1, arrays.TERMS_AT_ONCE // max(1, math.prod(shape)))
        starts = range(0, a.shape[1], step)
        block = partial(self._of_terms, a, x, step)
        return self.of_blocks(shape, ((start, *block(start)) for start in starts))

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
        best = arrays.fold_segments(self.combine, self.empty, terms, bounds)
        attains = self.semiring.array_equal(terms, np.repeat(best, np.diff(bounds), axis=0))
        numbers = np.where(attains, np.arange(len(terms))[:, None], len(terms))
        first = arrays.fold_segments(np.minimum, np.array(len(terms)), numbers, bounds)
        where = np.where(first == len(terms), _UNATTAINED, first)
        is_empty = self.semiring.array_equal(best, self.empty)
        return best, self.attained(np.where(is_empty, NOWHERE, where))

    def of_single(self, terms: Array, places: Array) -> tuple[Array, Array]:
        """Where each row has one term, from the place given for that row."""
        places = places.reshape(-1, *[1] * (terms.ndim - 1))
        return terms, np.where(self.semiring.array_equal(terms, self.empty), NOWHERE, places)

    def attained(self, indices: Array) -> Array:
        """The indices, or an error if some extremum is none of its terms."""
        if (indices == _UNATTAINED).any():
            raise MissingOperationError(
                f"no single term attains the extremum, as the order of {self.semiring} is not total"
            )
        return indices

    def _of_terms(self, a: Array, x: Array, step: int, start: int) -> tuple[Array, Array]:
        terms = self.term(a[:, start : start + step, None], x[None, start : start + step])
        best = arrays.fold(self.combine, terms, 1)
        attains = self.semiring.array_equal(terms, best[:, None])
        return best, np.where(attains.any(axis=1), attains.argmax(axis=1), _UNATTAINED)

    def _compiled(self, a: Array, x: Array) -> tuple[Array, Array]:
        from semirings import scans

        sign = 1.0 if self.empty < 0 else -1.0
        return scans.dense_argmax(a, x, -sign if self.residual else sign, sign)
