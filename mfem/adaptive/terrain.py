"""The slopes and curvatures of the value function, from a solve's values at its nodes."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from mfem.geometry.grid import Floats, Grid

Indices = NDArray[np.intp]

HEADROOM = 1.7
"""The elements' Hessian over the value's concavity. At 1, one element would touch everywhere."""
_REACHES = np.array([1, 2, 4, 16, 64])
_STRIDES = np.array([4, 16, 64, 256])


@dataclass(frozen=True)
class Layer:
    """One time step's values at the nodes, and a sample of the nodes near optimal trajectories."""

    values: Floats
    sample: Indices


class Terrain:
    """What the elements must be able to follow. Bulges are heights above a chord."""

    def __init__(self, nodes: Grid, layers: list[Layer]) -> None:
        n, random = nodes.dimension, np.random.default_rng(0)
        self._spacing = nodes.spacing
        everywhere = [random.integers(0, nodes.shape, (200, n)) for _ in layers]
        self.points, self.slopes = _stacked(nodes, layers, [layer.sample for layer in layers])
        self.far_points, self.far_slopes = _stacked(nodes, layers, everywhere)
        self._reaches = _REACHES[: max(1, np.sum(max(nodes.shape) >= 3 * _REACHES))]
        nothing = np.zeros((len(self._reaches), len(_directions(n)), 1))
        bulges = np.dstack([nothing, *(_bulges(each, self._reaches) for each in layers)])
        self._highest = bulges.max(axis=2)
        self._typical = np.quantile(bulges, 0.9, axis=2)
        self.convexity = 2 * np.quantile(-bulges[0, :n], 0.8, axis=1).clip(0) / nodes.spacing**2
        self.axis_bulges = self._highest[0, :n]
        self._broad = np.max([np.zeros((len(_STRIDES), n)), *map(_broad_bulges, layers)], axis=0)
        slopes = np.vstack([np.zeros(n), np.abs(self.slopes)])
        self.steepest = slopes.max(axis=0)
        # Without the cliffs next to infeasible states, which are left to the sharper grades.
        self.steep = np.minimum(self.steepest, 3 * np.quantile(slopes, 0.9, axis=0))

    def hessian(self, allowance: float, *, everywhere: bool) -> Floats:
        """The least Hessian that follows every bulge, or most, to within `allowance`."""
        bulges = self._highest if everywhere else self._typical
        needs = (2 * HEADROOM * (bulges - allowance) / self._reaches[:, None] ** 2).max(axis=0)
        per_cell = np.zeros(len(self._spacing))
        for axes, need in zip(_directions(len(per_cell)) != 0, needs, strict=True):
            per_cell[axes] += max(0.0, need - per_cell[axes].sum()) / axes.sum()
        return per_cell / self._spacing**2

    def concavity(self, allowance: float) -> Floats:
        """The most along each axis, over several cells anywhere on the grid."""
        per_cell = 2 * (self._broad - allowance) / _STRIDES[:, None] ** 2
        return per_cell.max(axis=0) / self._spacing**2


def ridge_heights(values: Floats) -> Floats:
    """How far each node stands above the chord of its neighbors, along the worst axis."""
    heights = np.zeros(values.shape)
    with np.errstate(invalid="ignore"):
        for axis in range(values.ndim):
            along, out = np.moveaxis(values, axis, 0), np.moveaxis(heights, axis, 0)[1:-1]
            bulge = along[1:-1] - (along[2:] + along[:-2]) / 2
            np.maximum(out, bulge, out=out, where=np.isfinite(bulge))
    return heights


def _broad_bulges(layer: Layer) -> Floats:
    """For each stride and axis, the highest bulge on the grid that is thinned by that stride."""
    n = layer.values.ndim
    highest = np.zeros((len(_STRIDES), n))
    for (row, stride), axis in product(enumerate(_STRIDES), range(n)):
        with np.errstate(invalid="ignore"):
            bulges = np.diff(layer.values[(np.s_[::stride],) * n], 2, axis) / -2
        highest[row, axis] = bulges.max(initial=0.0, where=np.isfinite(bulges))
    return highest


def _stacked(nodes: Grid, layers: list[Layer], samples: list[Indices]) -> tuple[Floats, Floats]:
    """The sampled nodes at which central differences are finite, and those differences."""
    n, last = nodes.dimension, np.array(nodes.shape) - 1
    points, slopes = [np.zeros((0, n))], [np.zeros((0, n))]
    for layer, sample in zip(layers, samples, strict=True):
        after, before = (
            (sample + way * np.eye(n, dtype=int)[:, None]).clip(0, last) for way in (1, -1)
        )
        with np.errstate(invalid="ignore"):
            rises = layer.values[tuple(after.T)] - layer.values[tuple(before.T)]
        finite = np.isfinite(rises).all(axis=1)
        points.append((nodes.low + sample * nodes.spacing)[finite])
        slopes.append((rises / (after - before).sum(axis=2).T / nodes.spacing)[finite])
    return np.vstack(points), np.vstack(slopes)


def _bulges(layer: Layer, reaches: Indices) -> Floats:
    """For each reach, direction and node, the value less the mean of its two neighbors, or 0."""
    shape, flat, sample = np.array(layer.values.shape), layer.values.ravel(), layer.sample
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    directions = _directions(len(shape))
    bulges = np.zeros((len(reaches), len(directions), len(sample)))
    for found, reach in zip(bulges, reaches, strict=True):
        fits = 3 * reach <= shape
        inward = (sample.clip(reach, shape - 1 - reach) - sample) * strides * fits
        usable = ~(directions != 0)[:, ~fits].any(axis=1)
        middle = sample @ strides + np.abs(directions[usable]) @ inward.T
        move = reach * (directions[usable] @ strides)[:, None]
        with np.errstate(invalid="ignore"):
            found[usable] = flat[middle] - (flat[middle + move] + flat[middle - move]) / 2
    return np.where(np.isfinite(bulges), bulges, 0.0)


@cache
def _directions(n: int) -> Indices:
    """The axes, then the diagonals, each once."""
    found = []
    for size in range(1, n + 1 if n <= 4 else 3):
        for axes, signs in product(combinations(range(n), size), product((1, -1), repeat=size - 1)):
            found.append(np.zeros(n, int))
            found[-1][list(axes)] = (1, *signs)
    return np.array(found)
