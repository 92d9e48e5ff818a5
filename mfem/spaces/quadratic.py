"""The paper's P2 elements."""

from numpy.typing import ArrayLike

import operators
from mfem.geometry.grid import Floats, Grid, as_array, per_axis
from mfem.spaces.base import Space


class QuadraticSpace(Space):
    """The functions -c/2 |x - center|^2. The Hessian c is one number, or one for each axis."""

    def __init__(self, centers: Grid | ArrayLike, hessian: ArrayLike) -> None:
        super().__init__(centers)
        self.hessian = per_axis("hessian", hessian, self.dimension)

    def profile(self, offsets: Floats) -> Floats:
        return offsets**2 @ (-self.hessian / 2)

    def gradient(self, offsets: Floats) -> Floats:
        if not self.has_profile_of(QuadraticSpace):
            return super().gradient(offsets)
        return offsets * -self.hessian

    def factors(self) -> list[Space] | None:
        return list(map(QuadraticSpace, self._axis_grids(QuadraticSpace), self.hessian)) or None

    def _on_axis(self, nodes: Floats) -> operators.LinearOperator:
        return operators.MongeKernel.quadratic(nodes, as_array(self.centers)[:, 0], self.hessian[0])
