"""What every family of elements or test functions has."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mfem._base.errors import InputError
from mfem.geometry.grid import Floats, Grid, Points, as_array
from mfem.geometry.sets import Ball, Box, as_points
from mfem.spaces.kernels import kernel
from mfem.spaces.voronoi import voronoi_radius
from operators import KroneckerOperator, LinearOperator
from operators.entries.points import PointSet
from semirings.former_names import link_former_names

_DIFFERENCE_STEP = 2.0**-20
_CURRENT_NAMES = {"_value": "value_at", "_is_plain": "has_profile_of"}


class Space(ABC):
    """The max-plus span of one shape of function, placed at each of some centers.

    `centers` is a `Grid`, or an array with one center a row. A family of your own needs only its
    `profile`:

        class Quartic(Space):
            def profile(self, offsets):
                return -np.sum(offsets**2 + offsets**4, axis=-1)

    If that is plain numpy arithmetic, large kernels are compiled from it and pruned.
    """

    differentiable = True
    """Whether the stiffness may use `gradient`. Set it to false in a family with kinks."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        link_former_names(cls, _CURRENT_NAMES)

    def __init__(self, centers: Grid | ArrayLike) -> None:
        self.centers = _checked(centers)

    @abstractmethod
    def profile(self, offsets: Floats) -> Floats:
        """The function's values at `offsets` from its center, from shape (..., n) to (...)."""

    def gradient(self, offsets: Floats) -> Floats:
        """The profile's gradient, shaped like `offsets`. By default, a central difference."""
        rises = [
            self.profile(offsets + step) - self.profile(offsets - step)
            for step in _DIFFERENCE_STEP * np.eye(self.dimension)
        ]
        return np.stack(rises, axis=-1) / (2 * _DIFFERENCE_STEP)

    def factors(self) -> "list[Space] | None":
        """A space for each axis, if the centers are a grid and the profile is a sum over axes."""
        return None

    def at(self, points: Grid | ArrayLike) -> LinearOperator:
        """The operator that takes coefficients to values at the points: the paper's W."""
        points = checked_points(points, self.dimension)
        if isinstance(points, Grid) and (factors := self.factors()):
            pairs = zip(factors, points.axes, strict=True)
            return tensor_product([factor._on_axis(axis) for factor, axis in pairs])
        return kernel(self.value_at, points, self._center_set)

    def value_at(self, x: Floats, center: Floats) -> Floats:
        """The value at x of the function with that center. Both have shape (..., n)."""
        return self.profile(x - center)

    def voronoi_radius(self, domain: Box | Ball) -> float:
        """How far a point of the domain can be from its nearest center: the paper's Δx."""
        return voronoi_radius(self.centers, domain)

    def recentered(self, centers: Grid | ArrayLike) -> Self:
        """The same functions at other centers."""
        moved = copy.copy(self)
        moved.centers = _checked(centers)
        vars(moved).pop("_center_set", None)
        if moved.dimension != self.dimension:
            raise InputError(f"expected centers of {self.dimension} axes, not {moved.dimension}")
        return moved

    @property
    def dimension(self) -> int:
        """The number of states."""
        return self.centers.dimension if isinstance(self.centers, Grid) else self.centers.shape[1]

    @cached_property
    def _center_set(self) -> PointSet:
        return PointSet(as_array(self.centers))

    def _on_axis(self, nodes: Floats) -> LinearOperator:
        """`at` in one dimension, for increasing nodes."""
        return kernel(self.value_at, nodes[:, None], self._center_set)

    def _axis_grids(self, family: "type[Space]") -> list[Grid]:
        """Each axis of the centers, if they are a grid and the profile is still the family's."""
        if not isinstance(self.centers, Grid) or not self.has_profile_of(family):
            return []
        return [Grid([axis]) for axis in self.centers.axes]

    def has_profile_of(self, family: "type[Space]") -> bool:
        """Whether the profile is that family's own, so that its closed forms hold."""
        return type(self).profile is family.profile

    def __len__(self) -> int:
        return len(self.centers)

    def __repr__(self) -> str:
        layout = self.centers.shape if isinstance(self.centers, Grid) else (len(self),)
        return f"<{type(self).__name__} with {' x '.join(map(str, layout))} centers>"


def checked_points(points: Grid | ArrayLike, dimension: int) -> Points:
    """A grid of that many axes, or finite points, one a row."""
    if isinstance(points, Grid):
        if points.dimension != dimension:
            raise InputError(f"expected a grid of {dimension} axes, not {points.dimension}")
        return points
    rows = as_points(points, dimension).reshape(-1, dimension)
    if not np.isfinite(rows).all():
        raise InputError("the points must be finite")
    return rows


def indexed_centers(space: Space) -> PointSet:
    """The centers, with the search tree that all of the space's pruned kernels share."""
    return space._center_set


def tensor_product(factors: list[LinearOperator]) -> LinearOperator:
    """The Kronecker product, or the only factor."""
    return factors[0] if len(factors) == 1 else KroneckerOperator(*factors)


link_former_names(Space, _CURRENT_NAMES)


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
