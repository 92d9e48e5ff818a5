"""The points that index a kernel's rows or columns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from semirings.arrays import unmasked

if TYPE_CHECKING:
    from operators.entries.tree import Tree


class PointSet:
    """Finite points, one a row. Kernels that share the set share its tree."""

    def __init__(self, points: ArrayLike) -> None:
        advice = "a kernel's rows and columns are lists of numbers, or tables with one point a row"
        if np.iscomplexobj(points := unmasked(points)):
            raise TypeError(f"{advice}; they cannot be complex")
        array = np.array(points, dtype=float, order="C")
        if array.ndim not in (1, 2) or array.shape[1:] == (0,):
            raise ValueError(f"{advice}, not of shape {array.shape}; for indices, give range(n)")
        if not np.isfinite(array).all():
            raise ValueError(f"{advice}; they cannot hold a NaN or an infinity")
        self.points = array[:, None] if array.ndim == 1 else array

    @cached_property
    def tree(self) -> Tree:
        from operators.entries.tree import Tree

        return Tree(self.points)

    def __reduce__(self) -> tuple[Any, ...]:
        return PointSet, (self.points,)
