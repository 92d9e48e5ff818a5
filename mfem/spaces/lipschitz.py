"""The paper's P1 elements."""

import numpy as np
from numpy.typing import ArrayLike

from mfem.grid import Floats, Grid, per_axis
from mfem.spaces.base import Space


class LipschitzSpace(Space):
    """The functions -a |x - center|_1. The slope a is one number, or one for each axis."""

    def __init__(self, centers: Grid | ArrayLike, slope: ArrayLike) -> None:
        super().__init__(centers)
        self.slope = per_axis("slope", slope, self.dimension)

    def profile(self, offsets: Floats) -> Floats:
        return np.abs(offsets) @ -self.slope
