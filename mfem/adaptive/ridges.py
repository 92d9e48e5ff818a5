"""The error on concave kinks and jumps, which are too thin for evenly spread probes to find."""

import numpy as np

from mfem.adaptive.terrain import Indices
from mfem.feedback import Feedback
from mfem.grid import Floats
from mfem.trajectories.plant import SLACK

_BLUR = 0.02
"""How far from the simulated trajectories to look, as a share of the grid."""
_CANDIDATES, _RIDGES, _TRIES = 400, 12, 4


class Neighborhood:
    """The nodes near the states at which a time step's function is read, but not in `band` of an
    infeasible state."""

    def __init__(self, feedback: Feedback, step: int, visited: Floats, band: Floats) -> None:
        self._feedback, self._step, self._visited, self._band = feedback, step, visited, band
        self.nodes = feedback.elements.nodes
        self._blur = _BLUR * (self.nodes.high - self.nodes.low)
        self.random = np.random.default_rng(step)

    def sample(self, count: int) -> Indices:
        if not len(self._visited):
            return np.zeros((0, self.nodes.dimension), np.intp)
        points = np.resize(self._visited, (count, self.nodes.dimension))
        points += self._blur * self.random.uniform(-1, 1, points.shape)
        points = points.clip(self._visited.min(axis=0), self._visited.max(axis=0))
        return self.nearest(points[self.well_inside(points)])

    def nearest(self, points: Floats) -> Indices:
        indices = np.rint((points - self.nodes.low) / self.nodes.spacing).astype(np.intp)
        return indices.clip(0, np.array(self.nodes.shape) - 1)

    def window(self) -> tuple[Indices, Indices]:
        """The first and last indices of a box around the visited states."""
        if not len(self._visited):
            return np.zeros(self.nodes.dimension, np.intp), np.full(self.nodes.dimension, -1)
        return self.nearest(self._visited.min(axis=0)), self.nearest(self._visited.max(axis=0))

    def near(self, points: Floats) -> np.ndarray:
        """Which points are about as near to a visited state as those are to each other."""
        count, n = self._visited.shape
        gap = np.ptp(self._visited, axis=0) / count ** (1 / n)
        reach = np.maximum(gap, self.nodes.spacing)
        close = np.ones((len(points), count), bool)
        for axis in range(n):
            close &= np.abs(points[:, axis, None] - self._visited[:, axis]) <= reach[axis]
        return close.any(axis=1)

    def well_inside(self, points: Floats) -> np.ndarray:
        feedback = self._feedback
        inside = feedback.depths(points) >= -SLACK
        if len(feedback.payoff(self._step).margins):
            band = np.maximum(self._band, self.nodes.spacing)
            for offset in (*np.diag(band), *-np.diag(band)):
                moved = points + offset
                inside &= np.isfinite(feedback.read(moved, self._step)) | (
                    feedback.depths(moved) < 0
                )
        return inside


def ridge_error(feedback: Feedback, step: int, heights: Floats, around: Neighborhood) -> float:
    """The most that a step's projection is off by, in the cells at its highest ridges."""
    nodes, (first, last) = around.nodes, around.window()
    window = heights[tuple(map(slice, first, last + 1))]
    if not window.size:
        return 0.0
    count = min(_CANDIDATES, window.size)
    highest = np.argpartition(window, -count, axis=None)[-count:]
    highest = highest[np.argsort(-window.flat[highest], kind="stable")]
    points = nodes.low + nodes.spacing * (
        first + np.column_stack(np.unravel_index(highest, window.shape))
    )
    points = points[around.near(points) & around.well_inside(points)][:_RIDGES]
    jitter = around.random.uniform(-0.7, 0.7, (_TRIES, *points.shape)) * nodes.spacing
    points = np.vstack([points, *(points + jitter)])
    points = points[(feedback.depths(points) >= -SLACK) & ~feedback.stopped(points)]
    projected = feedback.read(points, step)
    exact = feedback.values(points, step * feedback.discretization.dt)
    both = np.isfinite(projected) & np.isfinite(exact)
    return float(np.abs(projected[both] - exact[both]).max(initial=0.0))
