"""A tree of boxes over some points, with an affine bound of any values on each box.

The bounds are exact for affine values, and of second order in a box's size for smooth ones.
"""

from typing import NamedTuple

import numpy as np

from mfem.geometry.grid import Floats
from mfem.spaces.kernels import Indices

NEVER = -1e300
"""Stands for -inf, so that the search needs no infinite arithmetic."""
_LEAF = 8  # the most points in a leaf; a box's bound costs as much as a few of its points
_FLOATS_AT_ONCE = 2**18


class Tree(NamedTuple):
    """Box 1 is the root, box b has the children 2b and 2b + 1, and the later half are leaves."""

    labels: Indices  # (leaves, points of a leaf): some points are repeated, to fill them evenly
    points: Floats
    boxes: Floats  # (boxes, 2, n): the middle, and half of the sides
    values: Floats  # (points, components, candidates)
    bounds: Floats  # (boxes, components, n + 2, candidates): the level, n slopes and the deviation


class Boxes:
    """The points, halved again and again along the axis on which they spread most."""

    def __init__(self, points: Floats) -> None:
        count, widths = len(points), np.ptp(points, axis=0)
        leaves = 2 ** int(np.ceil(np.log2(max(count / _LEAF, 1))))
        size = leaves * -(-count // leaves)
        labels = (np.arange(size) * count // size)[None]
        scaled = points / np.where(widths > 0, widths, 1)
        while len(labels) < leaves:
            axes = np.ptp(scaled.T[:, labels], axis=2).argmax(axis=0)
            order = scaled[labels, axes[:, None]].argsort(axis=1, kind="stable")
            labels = np.take_along_axis(labels, order, axis=1).reshape(2 * len(labels), -1)
        ends = np.zeros((2 * leaves, 2, points.shape[1]))
        ends[leaves:, 0], ends[leaves:, 1] = points[labels].min(axis=1), points[labels].max(axis=1)
        for parents, left, right in _families(leaves, leaves):
            ends[parents, 0] = np.minimum(ends[left, 0], ends[right, 0])
            ends[parents, 1] = np.maximum(ends[left, 1], ends[right, 1])
        self._labels, self._points = labels, np.ascontiguousarray(points)
        self._boxes = np.stack([ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2], axis=1)
        self._offsets = points[labels] - self._boxes[leaves:, :1]
        centered = self._offsets - self._offsets.mean(axis=1, keepdims=True)
        units = np.where(widths > 0, widths, 1)
        self._regression = np.linalg.pinv(centered / units, rcond=1e-8) / units[:, None]

    def bounding(self, values: Floats) -> Tree:
        """The tree for values of shape (points, components, candidates), which it takes over.

        A candidate whose first component is -inf somewhere in a box has the level `NEVER` there.
        """
        leaves, (_, components, candidates) = len(self._labels), values.shape
        bounds = np.zeros((2 * leaves, components, self._points.shape[1] + 2, candidates))
        is_lost = np.zeros((2 * leaves, candidates), bool)
        height = 1 + _FLOATS_AT_ONCE // bounds[0].size
        for first in range(0, leaves, height):
            some, own = slice(first, first + height), slice(leaves + first, leaves + first + height)
            held = values[self._labels[some]].swapaxes(1, 2)
            is_lost[own] = (held[:, 0] == -np.inf).any(axis=1)
            held[held == -np.inf] = 0.0
            slopes = self._regression[some, None] @ (held - held[:, :, :1])
            rest = held - self._offsets[some, None] @ slopes
            _store(bounds[own], slopes, rest.min(axis=2), rest.max(axis=2))
        for parents, left, right in _families(leaves, height):
            self._merge(bounds, parents, left, right)
            is_lost[parents] = is_lost[left] | is_lost[right]
        bounds[:, 0, 0][is_lost] = NEVER
        np.maximum(values, NEVER, out=values)
        return Tree(self._labels, self._points, self._boxes, values, bounds)

    def _merge(self, bounds: Floats, parents: slice, left: slice, right: slice) -> None:
        """The children's mean slopes, and a deviation that covers both children's bounds."""
        middles, halves = self._boxes[:, 0, None, :, None], self._boxes[:, 1, None, :, None]
        total = halves[left] + halves[right]
        share = halves[left] / np.where(total > 0, total, 1)  # a flat box knows no slope across it
        slopes = share * bounds[left, :, 1:-1] + (1 - share) * bounds[right, :, 1:-1]
        lows, highs = [], []
        for child in (left, right):
            level = bounds[child, :, 0] - np.sum(slopes * (middles[child] - middles[parents]), 2)
            tilt = np.sum(np.abs(bounds[child, :, 1:-1] - slopes) * halves[child], axis=2)
            lows.append(level - tilt - bounds[child, :, -1])
            highs.append(level + tilt + bounds[child, :, -1])
        _store(bounds[parents], slopes, np.minimum(*lows), np.maximum(*highs))


def _store(bounds: Floats, slopes: Floats, low: Floats, high: Floats) -> None:
    bounds[:, :, 0], bounds[:, :, 1:-1], bounds[:, :, -1] = (
        (high + low) / 2,
        slopes,
        (high - low) / 2,
    )


def _families(leaves: int, most: int) -> list[tuple[slice, slice, slice]]:
    """Runs of at most so many parents, with their left and right children, from the leaves up."""
    spans, stop = [], leaves
    while stop > 1:
        spans.append((max(stop - most, (stop + 1) // 2), stop))
        stop = spans[-1][0]
    return [(slice(a, b), slice(2 * a, 2 * b, 2), slice(2 * a + 1, 2 * b, 2)) for a, b in spans]
