"""The error on concave kinks and jumps, which are too thin for evenly spread probes to find."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mfem.geometry.grid import Floats
from mfem.schemes.look_ahead.feedback import LookAheadReader
from mfem.spaces.kernels import Indices
from mfem.trajectories.controls import denser
from mfem.trajectories.plant import SLACK
from mfem.trajectories.search import Searcher
from mfem.verification.estimate.audit import difference

_BLUR = 0.02
"""How far from the simulated trajectories to look, as a share of the grid."""
_CANDIDATES, _KINKS, _TRIES = 300, 10, 4


class Surroundings:
    """The part of one time step's function that optimal trajectories read.

    States within `band` of an infeasible one are left out.
    """

    def __init__(self, feedback: LookAheadReader, step: int, visited: Floats, band: Floats) -> None:
        self._feedback, self._step, self._visited, self._band = feedback, step, visited, band
        self._nodes = feedback.elements.nodes
        self._low, self._spacing = self._nodes.low, self._nodes.spacing
        self._random = np.random.default_rng(step)

    def sample(self, count: int) -> Indices:
        """About that many nodes."""
        points = np.resize(self._visited, (count, self._nodes.dimension))
        points += _BLUR * (self._nodes.high - self._low) * self._random.uniform(-1, 1, points.shape)
        points = points.clip(self._visited.min(axis=0), self._visited.max(axis=0))
        return self._nearest(points[self._well_inside(points)])

    def kink_errors(self, values: Floats, heights: Floats) -> tuple[float, float]:
        """The largest errors of the projection, and of the search, at the sharpest kinks.

        The search is tried again beside them, since a node where it fell short makes its
        neighbors look like a concave kink.
        """
        feedback, n, dt = self._feedback, self._nodes.dimension, self._feedback.discretization.dt
        kinks = self._kinks(heights)
        moves = np.vstack([np.eye(n, dtype=int), -np.eye(n, dtype=int)])[:, None]
        beside = self._nearest(self._points(kinks + moves)).reshape(-1, n)
        careful = Searcher(
            feedback.problem, replace(denser(feedback.problem, feedback.search, 1.3), climbs=2)
        )
        better = careful.values(self._points(beside), dt, feedback.payoff(self._step - 1))
        shortfall = difference(better, values[tuple(beside.T)])

        jitter = self._random.uniform(-0.7, 0.7, (_TRIES, *kinks.shape))
        points = self._points(np.vstack([kinks, *(kinks + jitter)]))
        points = points[(feedback.depths(points) >= -SLACK) & ~feedback.stopped(points)]
        off = difference(
            feedback.read(points, self._step), feedback.values(points, self._step * dt)
        )
        return float(np.abs(off).max(initial=0.0)), float(shortfall.max(initial=0.0))

    def _kinks(self, heights: Floats) -> Indices:
        first, last = self._nearest(np.array([self._visited.min(0), self._visited.max(0)]))
        window = heights[tuple(map(slice, first, last + 1))]
        count = min(_CANDIDATES, window.size)
        highest = np.argpartition(window, -count, axis=None)[-count:]
        highest = highest[np.argsort(-window.flat[highest], kind="stable")]
        kinks = first + np.column_stack(np.unravel_index(highest, window.shape))
        for candidates in (kinks[: 4 * _KINKS], kinks):  # the first few are usually enough
            points = self._points(candidates)
            found = candidates[self._surrounded(points) & self._well_inside(points)]
            if len(found) >= _KINKS:
                break
        return found[:_KINKS]

    def _surrounded(self, points: Floats) -> NDArray[np.bool_]:
        """Which points have a visited state nearby in every quadrant, in up to three axes."""
        count, n = self._visited.shape
        reach = 2.5 * np.ptp(self._visited, axis=0) / count ** (1 / n)
        quadrants = np.ones((len(points), count), np.int32)
        for axis in range(n):
            offsets = self._visited[:, axis] - points[:, axis, None]
            quadrants *= np.abs(offsets) <= reach[axis]
            if axis < 3:
                quadrants <<= (offsets > 0).astype(np.int32) << axis
        return np.bitwise_or.reduce(quadrants, axis=1) == 2**2 ** min(n, 3) - 1

    def _well_inside(self, points: Floats) -> NDArray[np.bool_]:
        feedback = self._feedback
        inside = feedback.depths(points) >= -SLACK
        if len(feedback.payoff(self._step).margins):
            band = np.diag(np.maximum(self._band, self._spacing))
            for moved in points + np.vstack([band, -band])[:, None]:
                inside &= np.isfinite(feedback.read(moved, self._step)) | (
                    feedback.depths(moved) < 0
                )
        return inside

    def _nearest(self, points: Floats) -> Indices:
        indices = np.rint((points - self._low) / self._spacing)
        return indices.clip(0, np.array(self._nodes.shape) - 1).astype(np.intp)

    def _points(self, indices: np.ndarray) -> Floats:
        return self._low + indices * self._spacing
