"""The paper's P2 elements."""

from numpy.typing import ArrayLike

from mfem.grid import Floats, Grid, per_axis
from mfem.spaces.base import Space


class QuadraticSpace(Space):
    """The functions -c/2 |x - center|^2. The Hessian c is one number, or one for each axis."""

    def __init__(self, centers: Grid | ArrayLike, hessian: ArrayLike) -> None:
        super().__init__(centers)
        self.hessian = per_axis("hessian", hessian, self.dimension)

    def profile(self, offsets: Floats) -> Floats:
        return offsets**2 @ (-self.hessian / 2)
