"""Elements as a step with no horizon reads them: discounted, and around the periods."""

import numpy as np

from mfem.geometry.grid import Floats
from mfem.spaces.base import Space
from mfem.spaces.quadratic import QuadraticSpace, hessian_matrix


def carried(
    space: Space, factor: float = 1.0, periods: dict[int, tuple[float, float]] | None = None
) -> Space:
    """The functions times a factor, each repeated in every period of those axes."""
    if not periods and factor == 1:
        return space
    if not periods and (hessian := hessian_matrix(space)) is not None:
        return QuadraticSpace(space.centers, factor * hessian)
    return _Carried(space, factor, periods or {})


class _Carried(Space):
    def __init__(
        self, space: Space, factor: float, periods: dict[int, tuple[float, float]]
    ) -> None:
        super().__init__(space.centers)
        self._space, self._factor = space, factor
        self._lengths, self._frequencies = np.zeros((2, space.dimension))
        for axis, (low, high) in periods.items():
            self._lengths[axis], self._frequencies[axis] = high - low, 1 / (high - low)

    def profile(self, offsets: Floats) -> Floats:
        nearest = offsets - self._lengths * np.floor(offsets * self._frequencies + 0.5)
        return self._factor * self._space.profile(nearest)
