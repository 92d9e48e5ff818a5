"""The greatest distance from a point of a set to the nearest of some centers."""

import numpy as np

from mfem._base.errors import InputError
from mfem.geometry.grid import Floats, Grid, Points, as_array
from mfem.geometry.sets import Ball, Box

_TOLERANCE = 1e-10
_MOST_CELLS = 2**12
_COARSE = 1 / 64


def voronoi_radius(centers: Points, domain: Box | Ball) -> float:
    """The greatest radius of the centers' Voronoi cells within the domain."""
    dimension = centers.dimension if isinstance(centers, Grid) else centers.shape[1]
    if not isinstance(domain, Box | Ball) or domain.dimension != dimension:
        raise InputError(f"expected a Box or a Ball of {dimension} axes, not {domain}")
    if not domain.bounding_box.is_bounded:
        return np.inf
    if isinstance(centers, Grid) and isinstance(domain, Box):
        return float(np.linalg.norm(list(map(_on_axis, centers.axes, domain.low, domain.high))))
    return _by_subdivision(as_array(centers), domain)


def _on_axis(axis: Floats, low: float, high: float) -> float:
    farthest = np.clip([low, *(axis[1:] + axis[:-1]) / 2, high], low, high)
    after = np.searchsorted(axis, farthest)
    neighbors = axis.take([after - 1, after], mode="clip")
    return float(np.abs(neighbors - farthest).min(axis=0).max())


def _by_subdivision(centers: Floats, domain: Box | Ball) -> float:
    """Branch and bound on the distance, which is 1-Lipschitz.

    Unlike a Voronoi diagram, this needs no general position and no case for each kind of face.
    Once cells are much smaller than the answer, only the best of many near ties are followed.
    """
    from scipy.spatial import KDTree

    tree, box = KDTree(centers), domain.bounding_box
    cells, half = (box.low + box.high)[None] / 2, (box.high - box.low) / 2
    radius, smallest = 0.0, _TOLERANCE * np.linalg.norm(half)
    while True:
        reach = np.linalg.norm(half)
        cells = cells[domain.contains(cells, float(reach))]
        distances = tree.query(domain.project(cells))[0]
        radius = distances.max(initial=radius)
        if reach <= smallest:
            return float(radius)
        promising = np.flatnonzero(distances + reach > radius)
        if reach < _COARSE * radius:
            promising = promising[np.argsort(-distances[promising])[:_MOST_CELLS]]
        widest = np.arange(len(half)) == half.argmax()
        half = np.where(widest, half / 2, half)
        cells = np.vstack([cells[promising] + sign * half * widest for sign in (-1, 1)])
