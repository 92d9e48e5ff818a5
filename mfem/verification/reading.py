"""A solution's functions at a few points, at a cost that does not grow with the grid."""

import math
from itertools import product

import numpy as np

from mfem.assembly.nodes import extent, typical_spacing
from mfem.geometry.grid import Floats, Grid, as_array
from mfem.spaces import Space
from mfem.spaces.kernels import Indices

_SCANNED = 256
_ENTRIES_AT_ONCE = 2**20


class Reader:
    """Finds the element that is greatest at a point, with numpy alone.

    On a grid it scans a few of the centers and then closes in. A coefficient plus a quadratic
    element is concave in the center, so that is right but for narrow ridges; `exact` is for values
    that must be sure.
    """

    def __init__(self, elements: Space) -> None:
        self.elements = elements
        self.low, self.high = extent(elements.centers)
        self.spacing = np.nan_to_num(typical_spacing(elements.centers))
        self._grid = grid = elements.centers if isinstance(elements.centers, Grid) else None
        self._scanned, self._moves = np.arange(len(elements) if grid is None else 0), []
        if grid is not None:
            longest = max(2, _SCANNED ** (1 / grid.dimension))
            strides = np.ceil(np.divide(grid.shape, longest)).astype(int)
            ticks = map(np.arange, (strides - 1) // 2, grid.shape, strides)
            self._scanned = np.ravel_multi_index(np.ix_(*ticks), grid.shape).ravel()
            while strides.max() > 1:
                strides = -(-strides // 3)
                self._moves.append(_neighbors(grid.dimension) * strides)
        self._scanned_centers = self.centers(self._scanned)

    def centers(self, indices: Indices) -> Floats:
        if self._grid is None:
            return as_array(self.elements.centers)[indices]
        ticks = np.unravel_index(indices, self._grid.shape)
        return np.stack([axis[k] for axis, k in zip(self._grid.axes, ticks, strict=True)], axis=-1)

    def best(self, coefficients: Floats, points: Floats) -> tuple[Floats, Indices]:
        """The function's values at points of shape (k, n), and the elements that attain them."""
        height = 1 + _ENTRIES_AT_ONCE // len(self._scanned)
        if len(points) > height:
            parts = np.array_split(points, math.ceil(len(points) / height))
            values, winners = zip(*(self.best(coefficients, part) for part in parts), strict=True)
            return np.concatenate(values), np.concatenate(winners)
        rows, x = np.arange(len(points)), points[:, None]
        table = coefficients[self._scanned] + self.elements.value_at(x, self._scanned_centers)
        choice = table.argmax(axis=1)
        winners = self._scanned[choice]
        for moves in self._moves:
            trials = self.moved(winners[:, None], moves)
            table = coefficients[trials] + self.elements.value_at(x, self.centers(trials))
            choice = table.argmax(axis=1)
            winners = trials[rows, choice]
        return table[rows, choice], winners

    def exact(self, coefficients: Floats, points: Floats) -> Floats:
        """The function's values, by a scan of all the elements."""
        if self.elements.factors() is None:
            centers = as_array(self.elements.centers)
            return np.array(
                [(coefficients + self.elements.value_at(x, centers)).max() for x in points]
            )
        values = []
        for point in points:
            table = coefficients
            for factor, x in zip(self.elements.factors() or (), point, strict=True):
                column = factor.value_at(np.array([x]), as_array(factor.centers))
                table = (table.reshape(len(column), -1) + column[:, None]).max(axis=0)
            values.append(table.item())
        return np.array(values)

    def gradients(self, coefficients: Floats, points: Floats) -> tuple[Floats, Indices]:
        """The function's gradient, and the greatest elements. Kinked ones are averaged over."""
        winners = self.best(coefficients, points)[1]
        if self.elements.differentiable:
            return self.elements.gradient(points - self.centers(winners)), winners
        return self.slopes(coefficients, points), winners

    def slopes(self, coefficients: Floats, points: Floats) -> Floats:
        """Central differences across whole cells, which the ripple between centers drops out of."""
        reach = np.where(self.spacing > 0, self.spacing, 1.0)
        around = points[:, None, None] + np.array([1, -1])[:, None, None] * np.diag(reach)
        values = self.best(coefficients, around.reshape(-1, len(reach)))[0]
        above, below = values.reshape(len(points), 2, -1).swapaxes(0, 1)
        return (above - below) / (2 * reach)

    def moved(self, indices: Indices, moves: Indices) -> Indices:
        """The elements that lie those numbers of centers away along each axis, or nearest to it."""
        if self._grid is None:
            from scipy.spatial import KDTree

            wanted = self.centers(indices) + moves * self.spacing
            return KDTree(self.elements.centers).query(wanted)[1]
        ticks = np.unravel_index(indices, self._grid.shape)
        shifted = [tick + moves[..., k] for k, tick in enumerate(ticks)]
        return np.ravel_multi_index(shifted, self._grid.shape, mode="clip")


def _neighbors(dimension: int) -> Indices:
    """The steps of up to two cells, along at most two axes."""
    steps = np.eye(dimension, dtype=int)[:, None] * np.arange(-2, 3)[:, None]
    pairs = [
        a + b
        for i, j in product(range(dimension), repeat=2)
        if i < j
        for a, b in product(steps[i], steps[j])
    ]
    return np.unique(np.vstack([*steps, *pairs]), axis=0)
