"""The fine sample of a region on which errors are measured and pictures are drawn."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mfem.geometry.grid import Floats, Grid
from mfem.geometry.sampling import spread
from mfem.geometry.sets import Ball, Box, FiniteSet, has_volume
from mfem.solution.solution import Solution, values_on

Region = Box | Ball | FiniteSet

# One more than a power of two holds the middle, and seldom falls in step with a decimal dx.
_NODES_AN_AXIS = {1: 4097, 2: 129, 3: 25, 4: 11}
_SCATTERED_POINTS = 8192


@dataclass(frozen=True, eq=False)
class Raster:
    """Points of a region. Where there is a `grid`, they stand for its nodes that are `kept`."""

    points: Floats
    grid: Grid | None = None
    kept: np.ndarray | None = None

    @classmethod
    def of(cls, region: Region, most: float = math.inf) -> Self:
        """All over the region, with no more than about `most` points."""
        n = region.dimension
        if n not in _NODES_AN_AXIS or not has_volume(region):
            return cls(np.unique(spread(region, int(min(most, _SCATTERED_POINTS))), axis=0))
        count = int(min(_NODES_AN_AXIS[n], most ** (1 / n))) | 1
        return cls.on(region, Grid.spanning(region.bounding_box, count))

    @classmethod
    def section(cls, region: Region, axes: tuple[int, ...], count: int) -> Self:
        """A line or a plane along those axes, through the middle of the region."""
        box = region.bounding_box
        ticks = [
            np.linspace(low, high, count) if axis in axes else [(low + high) / 2]
            for axis, (low, high) in enumerate(zip(box.low, box.high, strict=True))
        ]
        return cls.on(region, Grid(ticks))

    @classmethod
    def on(cls, region: Region, grid: Grid) -> Self:
        """The nodes in the region. Those just outside a ball are moved onto its sphere."""
        nodes = grid.points
        kept = region.contains(nodes, grid.spacing.max())
        return cls(region.project(nodes[kept]), grid, kept)

    def values(self, solution: Solution, t: float | None = None) -> Floats:
        """The solution at the points: axis by axis if they are a whole grid, which is quicker."""
        if self.grid is None or not isinstance(solution.problem.region, Box):
            return solution(self.points, t)
        return values_on(solution, self.grid, t)

    def image(self, values: Floats) -> Floats:
        """The values laid out on the grid's long axes, with NaN outside the region."""
        assert self.grid is not None
        image = np.full(len(self.grid), np.nan)
        image[self.kept] = values
        return image.reshape(self.grid.shape).squeeze()
