"""Maximize over the controls numerically, at many states and costates at once.

A scan of the control set finds the hills, and a pattern search climbs the best few. It needs no
derivative, and is vectorized over the rows, which scipy's optimizers are not.
"""

import itertools
from collections.abc import Callable

import numpy as np

from mfem.geometry.sets import Ball, Box, FiniteSet, Floats, sample

# objective(rows of shape (k, 1, d), controls of shape (k or 1, j, m)) has shape (k, j).
Objective = Callable[[Floats, Floats], Floats]

FAR = 1e12  # a control this large, and still improving, has run away
_STARTS = 3
_MOST_ITERATIONS = 400
_PRECISION = 1e-9
_BLOCK_ENTRIES = 2**19


def search(
    objective: Objective, rows: Floats, domain: Box | Ball | FiniteSet
) -> tuple[Floats, Floats]:
    """Return the maximum for each row, and a control that reaches it."""

    def defined(block: Floats, controls: Floats) -> Floats:
        return np.fmax(objective(block[:, None, :], controls), -np.inf)  # NaN never wins

    scan = _scan(domain)
    values, controls = np.empty(len(rows)), np.empty((len(rows), domain.dimension))
    size = max(1, _BLOCK_ENTRIES // len(scan))
    for start in range(0, len(rows), size):
        block = slice(start, start + size)
        heights = defined(rows[block], scan[None])
        if isinstance(domain, FiniteSet):
            values[block], controls[block] = heights.max(axis=1), scan[heights.argmax(axis=1)]
        else:
            values[block], controls[block] = _refine(defined, rows[block], domain, scan, heights)
    return values, controls


def _scan(domain: Box | Ball | FiniteSet) -> Floats:
    if isinstance(domain, FiniteSet):
        return domain.points
    points = sample(domain, 129 if domain.dimension == 1 else 1100)
    if not domain.bounding_box.is_bounded:
        points = np.concatenate([domain.project(points * scale) for scale in (1, 10, 1000)])
    points = np.unique(points, axis=0)
    return points[np.argsort(np.abs(points).sum(axis=1), kind="stable")]  # ties go to the smallest


def _refine(
    objective: Objective, rows: Floats, domain: Box | Ball, scan: Floats, heights: Floats
) -> tuple[Floats, Floats]:
    """Climb from the best points of the scan that lie apart from one another."""
    extent = np.minimum(domain.bounding_box.high - domain.bounding_box.low, np.ptp(scan, axis=0))
    is_finite = np.isfinite(domain.bounding_box.high - domain.bounding_box.low)
    spacing = np.where(is_finite, extent, 4.0) / len(scan) ** (1 / domain.dimension)
    best, where = np.full(len(rows), -np.inf), np.tile(scan[0], (len(rows), 1))
    for _ in range(_STARTS):
        starts = scan[heights.argmax(axis=1)]
        values, controls = _climb(objective, rows, domain, starts, spacing)
        better = values > best
        best[better], where[better] = values[better], controls[better]
        near = np.all(np.abs(scan[None] - starts[:, None]) <= 3 * spacing, axis=2)
        heights = np.where(near, -np.inf, heights)
    return best, where


def _climb(
    objective: Objective, rows: Floats, domain: Box | Ball, starts: Floats, spacing: Floats
) -> tuple[Floats, Floats]:
    moves = _moves(domain.dimension) * spacing
    controls, values = starts.copy(), objective(rows, starts[:, None])[:, 0]
    steps, anchors = np.ones(len(rows)), starts.copy()
    active = np.arange(len(rows))
    for iteration in range(_MOST_ITERATIONS):
        here = controls[active, None]
        # Repeating the last few moves together follows a ridge that no single move is along.
        onward = (here - anchors[active, None]) * np.array([[0.5], [2.0]])
        trials = here + np.concatenate([steps[active, None, None] * moves, onward], axis=1)
        trials = domain.project(np.clip(trials, -2 * FAR, 2 * FAR))
        heights = objective(rows[active], trials)
        choice = heights.argmax(axis=1)
        top = heights[np.arange(len(active)), choice]
        better = top > values[active]
        if iteration % 8 == 0:
            anchors[active] = (anchors[active] + controls[active]) / 2
        controls[active[better]] = trials[better, choice[better]]
        values[active[better]] = top[better]
        steps[active] *= np.where(better, 2.0, 0.25)
        active = active[steps[active] > _PRECISION]
        if not active.size:
            break
    return values, controls


def _moves(dimension: int) -> Floats:
    """Unit steps along each axis, and along the diagonals of each pair of axes."""
    axes = np.concatenate([np.eye(dimension), -np.eye(dimension)])
    pairs = itertools.combinations(axes, 2) if dimension <= 4 else ()
    return np.array([*axes, *(a + b for a, b in pairs if (a + b).any())])
