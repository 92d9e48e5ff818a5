"""Points spread evenly over a set."""

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sets import Ball, Box, FiniteSet


def spread(domain: Box | Ball | FiniteSet, count: int) -> Floats:
    """The corners and the center, then a low-discrepancy sequence with a share on the boundary.

    A shorter list is the start of a longer one. A finite set is gone through again and again.
    """
    if isinstance(domain, FiniteSet):
        return np.resize(domain.points, (count, domain.dimension))
    box, n = domain.bounding_box, domain.dimension
    corners = np.indices([2] * n).reshape(n, -1).T if 2**n <= 64 else np.zeros((0, n))
    ratio = 2.0
    for _ in range(40):  # the generalized golden ratio; scipy.stats takes a second to import
        ratio = (1 + ratio) ** (1 / (n + 1))
    sequence = (0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, n + 1)) % 1
    stretched = np.clip(0.5 + (sequence - 0.5) * (1 + 0.15 / n), 0, 1)
    unit = np.vstack([corners, stretched], dtype=np.float64)[:count]
    if isinstance(domain, Ball):
        return domain.project(domain.center + domain.radius * cube_to_ball(2 * unit - 1))
    return box.project(box.low + unit * (box.high - box.low))


def cube_to_ball(points: Floats) -> Floats:
    """Map [-1, 1]^n onto the unit ball, each shell of the cube onto a sphere."""
    lengths = np.maximum(np.linalg.norm(points, axis=1), np.finfo(float).tiny)
    return points * (np.abs(points).max(axis=1) / lengths)[:, None]


def bounding_box(points: Floats) -> Box:
    return Box(np.column_stack([points.min(axis=0), points.max(axis=0)]))
