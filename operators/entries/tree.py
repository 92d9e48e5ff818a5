"""A k-d tree over points, and affine majorants of weights on its nodes."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from operators.entries.bounds import PRECISION
from operators.entries.generation import LANES
from semirings.jit import kernel, subroutine
from semirings.threads import parallel_for

Floats = NDArray[np.float64]

_FITTED_POINTS = 12
_MEASURED_POINTS = 2**16
_NODES_PER_CHUNK = 1024


class Tree:
    """The points, ordered so that each node is a range of them.

    Node k holds `points[spans[k, 0]:spans[k, 1]]`. Its children are k + 1 and `spans[k, 2]`, which
    is 0 for a leaf. Each run of `LANES` points lies in one small node, and so makes a good packet.
    """

    def __init__(self, points: Floats) -> None:
        count, size = points.shape
        leaf = min(max(8, 2 ** (size + 1)), LANES // 2)
        self.points, self.order = points.copy(), np.arange(count)
        self.spans = np.zeros((2 * -(-count // leaf) - 1, 3), dtype=np.int64)
        self._boxes = np.empty((len(self.spans), 2 * size))
        _build(self.points, self.order, self.spans, self._boxes, _spacing(points), leaf)

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """Where each of the given points went: the inverse of `order`."""
        places = np.empty_like(self.order)
        places[self.order] = np.arange(len(places))
        return places

    def majorants(self, weights: Floats) -> Floats:
        """For each node: its box's middle and half-width, then a slope and an offset.

        Its weights, given in the tree's order, are at most offset + slope.(point - middle).
        """
        size = self.points.shape[1]
        table = np.empty((len(self.spans), 3 * size + 1))
        table[:, : 2 * size] = self._boxes
        parallel_for(
            _fit, len(table), self.points, weights, self.spans, table, grain=_NODES_PER_CHUNK
        )
        return table


def _spacing(points: Floats) -> Floats:
    """Each axis's own unit of length, so that the shape of the nodes does not depend on units."""
    if len(points) > _MEASURED_POINTS:
        points = points[np.random.default_rng(0).integers(len(points), size=_MEASURED_POINTS)]
    gaps = [np.ptp(axis) / len(np.unique(axis)) for axis in points.T]
    return np.array([gap or 1.0 for gap in gaps])


@kernel
def _build(points: Any, order: Any, spans: Any, boxes: Any, spacing: Any, leaf: int) -> None:
    size = points.shape[1]
    spans[0, 1] = len(points)
    for node in range(len(spans)):
        first, last = spans[node, 0], spans[node, 1]
        widest, width = 0, -1.0
        for axis in range(size):
            low = high = points[first, axis]
            for index in range(first, last):
                low, high = min(low, points[index, axis]), max(high, points[index, axis])
            boxes[node, axis] = low / 2 + high / 2
            boxes[node, size + axis] = high / 2 - low / 2 + max(-low, high) / PRECISION
            if (high - low) / spacing[axis] > width:
                widest, width = axis, (high - low) / spacing[axis]
        if last - first > leaf:
            unit = LANES if last - first > LANES else leaf
            split = first + (last - first + unit - 1) // unit // 2 * unit
            _partition(points, order, first, last - 1, split, widest)
            right = spans[node, 2] = node + 2 * ((split - first) // leaf)
            spans[node + 1, 0], spans[node + 1, 1] = first, split
            spans[right, 0], spans[right, 1] = split, last


@subroutine
def _partition(points: Any, order: Any, left: int, right: int, split: int, axis: int) -> None:
    """Hoare's selection: no point before `split` ends up farther along the axis than one after."""
    while left < right:
        pivot, up, down = points[split, axis], left, right
        while up <= down:
            while points[up, axis] < pivot:
                up += 1
            while points[down, axis] > pivot:
                down -= 1
            if up <= down:
                order[up], order[down] = order[down], order[up]
                for k in range(points.shape[1]):
                    points[up, k], points[down, k] = points[down, k], points[up, k]
                up, down = up + 1, down - 1
        if down < split:
            left = up
        if split < up:
            right = down


@kernel
def _fit(start: int, stop: int, points: Any, weights: Any, spans: Any, table: Any) -> None:
    """Any slope gives a valid majorant once its offset is found. A good one gives a tight one."""
    size = points.shape[1]
    term, system = np.ones(size + 2), np.empty((size + 1, size + 2))
    for node in range(start, stop):
        first, last = spans[node, 0], spans[node, 1]
        system.fill(0.0)
        for index in range(first, last, (last - first) // _FITTED_POINTS | 1):
            if np.isfinite(weights[index]):
                for k in range(size):
                    term[1 + k] = points[index, k] - table[node, k]
                term[size + 1] = weights[index]
                for i in range(size + 1):
                    for j in range(size + 2):
                        system[i, j] += term[i] * term[j]
        _solve(system)
        reach = 0.0
        for k in range(size):
            slope = system[1 + k, size + 1]
            table[node, 2 * size + k] = slope if np.isfinite(slope) else 0.0
            reach += abs(table[node, 2 * size + k]) * table[node, size + k]
        offset = -np.inf
        for index in range(first, last):
            excess = weights[index]
            for k in range(size):
                excess -= table[node, 2 * size + k] * (points[index, k] - table[node, k])
            offset = max(offset, excess)
        if np.isfinite(offset):
            offset += (abs(offset) + reach) / PRECISION
        table[node, 3 * size] = offset


@subroutine
def _solve(system: Any) -> None:
    """Gauss-Jordan on normal equations, with a ridge for points that lie in a plane."""
    rows, columns = system.shape
    for pivot in range(1, rows):
        system[pivot, pivot] *= 1 + 1e-9
    for pivot in range(rows):
        scale = 1 / system[pivot, pivot] if system[pivot, pivot] > 0 else 0.0
        for j in range(columns):
            system[pivot, j] *= scale
        for i in range(rows):
            factor = system[i, pivot] if i != pivot else 0.0
            for j in range(columns):
                system[i, j] -= factor * system[pivot, j]
