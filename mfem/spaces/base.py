"""What every family of elements or test functions has."""

import copy
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mfem.errors import InputError
from mfem.grid import Floats, Grid, Points, as_array
from operators import KernelOperator, LinearOperator
from semirings import complete_max_plus


class Space(ABC):
    """The max-plus span of one shape of function, placed at each of some centers.

    `centers` is a `Grid`, or an array with one center a row.
    """

    def __init__(self, centers: Grid | ArrayLike) -> None:
        self.centers = _checked(centers)

    @abstractmethod
    def profile(self, offsets: Floats) -> Floats:
        """The function's values at `offsets` from its center, from shape (..., n) to (...)."""

    def at(self, points: Points) -> LinearOperator:
        """The operator that takes coefficients to values at the points: the paper's W."""
        offsets = as_array(points)[:, None] - as_array(self.centers)
        return KernelOperator(complete_max_plus, self.profile(offsets))

    def recentered(self, centers: Grid | ArrayLike) -> Self:
        """The same functions at other centers."""
        moved = copy.copy(self)
        moved.centers = _checked(centers)
        return moved

    @property
    def dimension(self) -> int:
        return self.centers.dimension if isinstance(self.centers, Grid) else self.centers.shape[1]

    def __len__(self) -> int:
        return len(self.centers)


def _checked(centers: Grid | ArrayLike) -> Points:
    if isinstance(centers, Grid):
        return centers
    advice = "centers must be a Grid, or a table of finite numbers with one center a row"
    try:
        points = np.array(centers, dtype=float)
    except (TypeError, ValueError):
        raise InputError(advice) from None
    if points.ndim not in (1, 2) or points.size == 0 or not np.isfinite(points).all():
        raise InputError(advice)
    return points.reshape(len(points), -1)
