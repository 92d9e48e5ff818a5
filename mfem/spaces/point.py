"""Point evaluations, which Lipschitz tests become as their slope grows."""

import numpy as np

from mfem.geometry.grid import Floats
from mfem.spaces.base import Space


class PointSpace(Space):
    """Test functions that are 0 at their center and -inf elsewhere.

    A center outside the state space tests at the nearest state.
    """

    differentiable = False

    def profile(self, offsets: Floats) -> Floats:
        return np.where((offsets == 0).all(axis=-1), 0.0, -np.inf)

    def factors(self) -> list[Space] | None:
        return list(map(PointSpace, self._axis_grids(PointSpace))) or None
