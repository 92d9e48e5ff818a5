"""The slopes and curvatures of the value function, from a solve's values at its nodes.

The concavity of v at x over an offset h is v(x) - (v(x - h) + v(x + h)) / 2. It is c h^2 / 2 where
v has the Hessian -c, and of first order in h on a concave kink.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from typing import Self

import numpy as np

from mfem.adaptive.constants import HEADROOM
from mfem.geometry.grid import Floats, Grid
from mfem.spaces.kernels import Indices

_REACHES = np.array([1, 2, 4, 16, 64])  # offsets in cells, near optimal trajectories
_STRIDES = np.array([4, 16, 64, 256])  # and anywhere on the grid


@dataclass(frozen=True)
class Snapshot:
    """One time step's values at the nodes, and a sample of the nodes near optimal trajectories."""

    values: Floats
    sample: Indices


@dataclass(frozen=True)
class Curvature:
    """The slopes and concavities that the elements must be able to follow."""

    spacing: Floats
    points: Floats  # near optimal trajectories
    slopes: Floats  # the gradient at those
    far_points: Floats  # anywhere on the grid
    far_slopes: Floats
    convexity: Floats  # a typical positive second derivative along each axis
    greatest_concavity: Floats  # for each reach and direction
    typical_concavity: Floats
    broad_concavity: Floats  # the greatest, for each stride and axis
    sharpest_kink: float  # the greatest concavity over one cell, anywhere

    @classmethod
    def of(cls, nodes: Grid, snapshots: list[Snapshot], sharpest_kink: float) -> Self:
        n, random = nodes.dimension, np.random.default_rng(0)
        everywhere = [random.integers(0, nodes.shape, (200, n)) for _ in snapshots]
        reaches = _REACHES[: max(1, np.sum(max(nodes.shape) >= 3 * _REACHES))]
        nothing = np.zeros((len(reaches), len(_directions(n)), 1))
        concavities = np.dstack([nothing, *(_concavities(each, reaches) for each in snapshots)])
        broad = [np.zeros((len(_STRIDES), n)), *map(_broad_concavity, snapshots)]
        return cls(
            nodes.spacing,
            *_gradients(nodes, snapshots, [snapshot.sample for snapshot in snapshots]),
            *_gradients(nodes, snapshots, everywhere),
            convexity=2 * np.quantile(-concavities[0, :n], 0.8, axis=1).clip(0) / nodes.spacing**2,
            greatest_concavity=concavities.max(axis=2),
            typical_concavity=np.quantile(concavities, 0.9, axis=2),
            broad_concavity=np.max(broad, axis=0),
            sharpest_kink=sharpest_kink,
        )

    @property
    def axis_concavity(self) -> Floats:
        """The greatest over one cell, along each axis."""
        return self.greatest_concavity[0, : len(self.spacing)]

    def slope(self, *, everywhere: bool) -> Floats:
        """The steepest along each axis, or without the cliffs next to infeasible states."""
        slopes = np.vstack([np.zeros(len(self.spacing)), np.abs(self.slopes)])
        return slopes.max(axis=0).clip(max=None if everywhere else 3 * np.quantile(slopes, 0.9, 0))

    def hessian(self, allowance: float, *, everywhere: bool) -> Floats:
        """The least Hessian that follows every concavity, or most, to within `allowance`."""
        excess = (self.greatest_concavity if everywhere else self.typical_concavity) - allowance
        needs = (2 * HEADROOM * excess / _REACHES[: len(excess), None] ** 2).max(axis=0)
        per_cell = np.zeros(len(self.spacing))
        for axes, need in zip(_directions(len(per_cell)) != 0, needs, strict=True):
            per_cell[axes] += max(0.0, need - per_cell[axes].sum()) / axes.sum()
        return per_cell / self.spacing**2

    def concavity(self, allowance: float) -> Floats:
        """The most along each axis, over several cells anywhere on the grid."""
        per_cell = 2 * (self.broad_concavity - allowance) / _STRIDES[:, None] ** 2
        return per_cell.max(axis=0) / self.spacing**2


def kink_heights(values: Floats) -> Floats:
    """The concavity at each node over one cell, along the axis where it is greatest."""
    heights = np.zeros(values.shape)
    with np.errstate(invalid="ignore"):
        for axis in range(values.ndim):
            along, out = np.moveaxis(values, axis, 0), np.moveaxis(heights, axis, 0)[1:-1]
            concavity = along[1:-1] - (along[2:] + along[:-2]) / 2
            np.maximum(out, concavity, out=out, where=np.isfinite(concavity))
    return heights


def _broad_concavity(snapshot: Snapshot) -> Floats:
    """For each stride and axis, the greatest concavity on the grid thinned by that stride."""
    n = snapshot.values.ndim
    highest = np.zeros((len(_STRIDES), n))
    for (row, stride), axis in product(enumerate(_STRIDES), range(n)):
        with np.errstate(invalid="ignore"):
            concavities = np.diff(snapshot.values[(np.s_[::stride],) * n], 2, axis) / -2
        highest[row, axis] = concavities.max(initial=0.0, where=np.isfinite(concavities))
    return highest


def _gradients(
    nodes: Grid, snapshots: list[Snapshot], samples: list[Indices]
) -> tuple[Floats, Floats]:
    """The sampled nodes at which central differences are finite, and those differences."""
    n, last = nodes.dimension, np.array(nodes.shape) - 1
    points, slopes = [np.zeros((0, n))], [np.zeros((0, n))]
    for snapshot, sample in zip(snapshots, samples, strict=True):
        after, before = (
            (sample + way * np.eye(n, dtype=int)[:, None]).clip(0, last) for way in (1, -1)
        )
        with np.errstate(invalid="ignore"):
            rises = snapshot.values[tuple(after.T)] - snapshot.values[tuple(before.T)]
        finite = np.isfinite(rises).all(axis=1)
        points.append((nodes.low + sample * nodes.spacing)[finite])
        slopes.append((rises / (after - before).sum(axis=2).T / nodes.spacing)[finite])
    return np.vstack(points), np.vstack(slopes)


def _concavities(snapshot: Snapshot, reaches: Indices) -> Floats:
    """For each reach, direction and node, the value less the mean of its two neighbors, or 0."""
    shape, flat, sample = np.array(snapshot.values.shape), snapshot.values.ravel(), snapshot.sample
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    directions = _directions(len(shape))
    concavities = np.zeros((len(reaches), len(directions), len(sample)))
    for found, reach in zip(concavities, reaches, strict=True):
        fits = 3 * reach <= shape
        inward = (sample.clip(reach, shape - 1 - reach) - sample) * strides * fits
        usable = ~(directions != 0)[:, ~fits].any(axis=1)
        middle = sample @ strides + np.abs(directions[usable]) @ inward.T
        move = reach * (directions[usable] @ strides)[:, None]
        with np.errstate(invalid="ignore"):
            found[usable] = flat[middle] - (flat[middle + move] + flat[middle - move]) / 2
    return np.where(np.isfinite(concavities), concavities, 0.0)


@cache
def _directions(n: int) -> Indices:
    """The axes, then the diagonals, each once."""
    found = []
    for size in range(1, n + 1 if n <= 4 else 3):
        for axes, signs in product(combinations(range(n), size), product((1, -1), repeat=size - 1)):
            found.append(np.zeros(n, int))
            found[-1][list(axes)] = (1, *signs)
    return np.array(found)
