"""Fine samples of the state space, for the suprema and infima that have no closed form."""

import numpy as np

from mfem._base.errors import InputError
from mfem.geometry.grid import Floats, Grid, Points, as_array
from mfem.geometry.sets import Ball, Box
from mfem.model.problem import Problem
from mfem.spaces import LipschitzSpace, Space
from mfem.spaces.discretization import Discretization

NODES = 2048
"""A sample is refined until it has about this many nodes."""
_FINEST = 16  # nodes from one center to the next


def sample_nodes(problem: Problem, discretization: Discretization) -> Points:
    """A sample of X that is finer than the centers, and includes its boundary."""
    elements = discretization.elements
    return sample(window(problem, elements), elements, discretization.tests)


def state_space(problem: Problem) -> Box | Ball:
    """X, as a box with infinite sides if it is all of R^n."""
    return problem.state_space or Box([[-np.inf, np.inf]] * len(problem.states))


def window(problem: Problem, elements: Space) -> Box | Ball:
    """X, with each infinite side cut off where both the centers and the region have ended."""
    domain = state_space(problem)
    if elements.dimension != domain.dimension:
        raise InputError(
            f"the elements have {elements.dimension} axes and the problem {domain.dimension} "
            "states: give the elements and the tests one axis for each state"
        )
    if isinstance(domain, Ball):
        return domain
    low, high = domain.low.copy(), domain.high.copy()
    for axis, period in problem.periodic.items():
        low[axis], high[axis] = period
    if not np.isfinite([low, high]).all():
        (first, last), region = extent(elements.centers), problem.region.bounding_box
        low = np.where(np.isfinite(low), low, np.minimum(first, region.low))
        high = np.where(np.isfinite(high), high, np.maximum(last, region.high))
    return Box(np.column_stack([low, high]))


def sample(domain: Box | Ball, elements: Space, tests: Space, count: int = NODES) -> Points:
    """Nodes in a bounded domain, among them the tests' centers, where a test may have a kink."""
    grid = sample_grid(domain.bounding_box, elements, tests, count)
    has_stray_kinks = isinstance(tests, LipschitzSpace) and not isinstance(tests.centers, Grid)
    if isinstance(domain, Box) and not has_stray_kinks:
        return grid
    points = np.vstack([grid.points, as_array(tests.centers)]) if has_stray_kinks else grid.points
    return domain.project(points[domain.contains(points, float(np.linalg.norm(grid.spacing)))])


def sample_grid(box: Box, elements: Space, tests: Space, count: int = NODES) -> Grid:
    """The grid that `sample` starts from."""
    n, widths = box.dimension, box.high - box.low
    spacing = np.fmin(
        np.fmin(typical_spacing(elements.centers), typical_spacing(tests.centers)), widths / 4
    )
    spacing[spacing == 0] = 1.0
    coarsest = 2 if n <= 2 else 1
    refinement = np.clip(
        round((count / np.prod(widths / spacing + 1)) ** (1 / n)), coarsest, _FINEST
    )
    marks = tests.centers.axes if isinstance(tests.centers, Grid) else [np.empty(0)] * n
    return Grid(map(_subdivided, marks, box.low, box.high, spacing / refinement))


def extent(points: Points) -> tuple[Floats, Floats]:
    """The corners of the smallest box around the points."""
    if isinstance(points, Grid):
        return points.low, points.high
    return points.min(axis=0), points.max(axis=0)


def typical_spacing(centers: Points) -> Floats:
    """A typical gap along each axis, or NaN where all the centers agree."""
    low, high = extent(centers)
    counts = centers.shape if isinstance(centers, Grid) else len(centers) ** (1 / len(low))
    return np.where(high > low, (high - low) / np.maximum(np.subtract(counts, 1), 1), np.nan)


def _subdivided(marks: Floats, low: float, high: float, step: float) -> Floats:
    """Both ends, the marks between them, and enough more that no gap is wider than the step."""
    margin = 1e-6 * step
    ends = np.unique([low, *marks[(marks > low + margin) & (marks < high - margin)], high])
    if (high - low) / step > 1e8:
        raise InputError(
            f"the interval [{low:g}, {high:g}] of the state space is too long to sample as finely "
            "as the centers: shorten it, leave it unbounded, or take a larger dx (--dx)"
        )
    positions = np.cumsum([0, *np.ceil(np.diff(ends) / step - 1e-6).clip(min=1)])
    return np.interp(np.arange(positions[-1] + 1), positions, ends)
