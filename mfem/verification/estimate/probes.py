"""Where an audit starts its simulations."""

import numpy as np
from numpy.typing import NDArray

from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.geometry.sets import Ball, Box, FiniteSet
from mfem.verification.estimate.audit import Audit, difference

Probes = tuple[Floats, NDArray[np.intp]]
"""Starting states, and how many steps each has to go."""


def even_probes(region: Box | Ball | FiniteSet, count: int, steps: int) -> Probes:
    """`count` points at the horizon, then a quarter as many and the corners at earlier times."""
    points, earlier = spread(region, count + count // 4), np.arange(steps - 1, 0, -1)
    if not len(earlier):
        return points[:count], np.ones(count, np.intp)
    corners, times = points[: min(2**region.dimension, 16)], earlier[:: -(-len(earlier) // 4)]
    to_go = [np.full(count, steps), np.resize(earlier, count // 4), np.tile(times, len(corners))]
    return np.vstack([points, np.repeat(corners, len(times), axis=0)]), np.concatenate(to_go)


def near_worst(
    region: Box | Ball | FiniteSet, audit: Audit, among: NDArray[np.bool_], cell: Floats
) -> Probes:
    """Points around the probes with the largest errors, from a cell to a few cells away."""
    worst = np.argsort(-np.abs(difference(audit.values, audit.rewards)) * among)[:10]
    radii = np.geomspace(0.3, 4, 16)[:, None, None] * cell
    offsets = radii * np.random.default_rng(0).uniform(
        -1, 1, (len(radii), *audit.starts[worst].shape)
    )
    starts = region.project(audit.starts[worst] + offsets).reshape(-1, region.dimension)
    return starts, np.tile(audit.to_go[worst], len(radii))
