"""A discretization with fewer or more centers, over the same boxes."""

import math
from dataclasses import replace

import numpy as np

from mfem.geometry.grid import Grid
from mfem.spaces import Space
from mfem.spaces.discretization import Discretization

_FEWEST_CENTERS = 5


def rescaled(d: Discretization, factor: float) -> Discretization:
    """With the centers that many times as far apart. Scattered ones can only be thinned."""
    if factor == 1:
        return d
    return replace(d, elements=_rescaled(d.elements, factor), tests=_rescaled(d.tests, factor))


def _rescaled(space: Space, factor: float) -> Space:
    centers = space.centers
    if isinstance(centers, Grid):
        gaps = np.ceil(np.subtract(centers.shape, 1) / factor - 1e-9).astype(int)
        return space.recentered(Grid(map(np.linspace, centers.low, centers.high, gaps + 1)))
    count = math.ceil(len(centers) / factor**space.dimension)
    return space.recentered(centers[np.random.default_rng(0).permutation(len(centers))[:count]])


def is_coarsest(d: Discretization) -> bool:
    """Whether too few elements are left to drop any."""
    return len(d.elements) <= _FEWEST_CENTERS**d.elements.dimension
