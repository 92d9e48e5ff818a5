"""The paper's P1 elements."""

import numpy as np
from numpy.typing import ArrayLike

import operators
from mfem.geometry.grid import Floats, Grid, as_array, per_axis
from mfem.spaces.base import Space


class LipschitzSpace(Space):
    """The functions -a |x - center|_1. The slope a is one number, or one for each axis."""

    differentiable = False

    def __init__(self, centers: Grid | ArrayLike, slope: ArrayLike) -> None:
        super().__init__(centers)
        self.slope = per_axis("slope", slope, self.dimension)

    def profile(self, offsets: Floats) -> Floats:
        return np.abs(offsets) @ -self.slope

    def factors(self) -> list[Space] | None:
        return list(map(LipschitzSpace, self._axis_grids(LipschitzSpace), self.slope)) or None

    def _on_axis(self, nodes: Floats) -> operators.LinearOperator:
        return operators.MongeKernel.lipschitz(nodes, as_array(self.centers)[:, 0], self.slope[0])
