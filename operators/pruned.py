"""Matrix-free kernels that visit only the entries that can matter."""

import numpy as np

from operators.entries.function import TracedEntry
from operators.matrix_free import MatrixFreeKernel
from semirings.arrays import Array
from semirings.float_tropical import FloatTropical

# Costs, in entries of a full scan: of a search for each row and column, and of a stored entry.
_SEARCH_COST = 64
_STORED_COST = 1 / 256


class PrunedKernel(MatrixFreeKernel):
    """A `MatrixFreeKernel` that returns the same numbers by branch and bound over its columns.

    Over max-plus and min-plus, bounds on the entry are derived from its own arithmetic. A box of
    columns is skipped only where they prove that it cannot raise a row's result, so no branch is
    missed, however distant. When each row has few near-maximal columns, a product costs about as
    much as the rows plus the columns. Where no bound is known it makes the full scan, and
    `describe()` says "matrix-free" in place of "pruned".
    """

    def describe(self) -> str:
        return f"pruned {self.shape[0]}x{self.shape[1]}" if self._is_bounded else super().describe()

    @property
    def _is_bounded(self) -> bool:
        return isinstance(self.semiring, FloatTropical) and self._gain.bound_program is not None

    def _prunes(self, vectors: int) -> bool:
        """Whether a search for each vector beats computing every entry once for them all."""
        rows, columns = self.shape
        scan = rows * columns * (1 + vectors * _STORED_COST)
        return scan > vectors * (rows + columns) * _SEARCH_COST > 0 and self._is_bounded

    def _apply(self, x: Array) -> Array:
        if x.ndim == 2 and self._prunes(x.shape[1]):
            return np.stack([self._apply(vector) for vector in x.T], axis=1)
        return super()._apply(x)

    def _residual(self, y: Array) -> Array:
        if y.ndim == 2 and self._prunes(y.shape[1]):
            return np.stack([self._residual(vector) for vector in y.T], axis=1)
        return super()._residual(y)

    def _best(self, weights: Array) -> tuple[Array, Array]:
        from operators.entries.search import branch_and_bound

        gain = self._gain
        if not (self._prunes(1) and isinstance(gain, TracedEntry)):
            return super()._best(weights)
        trees = self._row_set.tree, self._column_set.tree
        return branch_and_bound(gain.scan, gain.bound, *trees, np.asarray(weights, dtype=float))
