"""Tensor grids: the point sets on which operators factor axis by axis."""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mfem._base import limits
from mfem._base.errors import InputError
from mfem._base.messages import size_text
from mfem.geometry.sets import Box, bounded_box

Floats = NDArray[np.float64]


class Grid:
    """The Cartesian product of increasing axes. The last axis varies fastest."""

    def __init__(self, axes: Iterable[ArrayLike]) -> None:
        try:
            self.axes = tuple(np.array(axis, dtype=float) for axis in axes)
        except (TypeError, ValueError):
            self.axes = ()
        if not self.axes or not all(map(_is_axis, self.axes)):
            raise InputError(
                "each axis of a grid must be a list of increasing, finite numbers, as in "
                "[[0, 1, 3], [0, 1]]"
            )

    @classmethod
    def lattice(cls, box: Box, dx: ArrayLike) -> Self:
        """The multiples of `dx` that lie in the box, as in the paper's examples."""
        box = bounded_box(box)
        steps = per_axis("dx", dx, box.dimension)
        first, last = np.ceil(box.low / steps - 1e-9), np.floor(box.high / steps + 1e-9)
        if (last < first).any():
            raise InputError(f"no multiple of dx = {dx!r} lies in {box}: take a smaller dx")
        _check_lengths(last - first + 1)
        return cls(
            np.clip(step * np.arange(start, stop + 1), low, high)
            for step, start, stop, low, high in zip(
                steps, first, last, box.low, box.high, strict=True
            )
        )

    @classmethod
    def spanning(cls, box: Box, count: ArrayLike) -> Self:
        """`count` evenly spaced nodes an axis, from one face of the box to the other."""
        box = bounded_box(box)
        counts = per_axis("count", count, box.dimension)
        if (counts != np.round(counts)).any():
            raise InputError(f"count must be made of whole numbers, not {count!r}")
        _check_lengths(counts)
        return cls(map(np.linspace, box.low, box.high, counts.astype(int)))

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def low(self) -> Floats:
        return np.array([axis[0] for axis in self.axes])

    @property
    def high(self) -> Floats:
        return np.array([axis[-1] for axis in self.axes])

    @property
    def spacing(self) -> Floats:
        """The widest gap along each axis."""
        return np.array([np.diff(axis).max(initial=0.0) for axis in self.axes])

    @property
    def points(self) -> Floats:
        """All the nodes, one a row. They are not kept, since a grid may be very large."""
        mesh = np.meshgrid(*self.axes, indexing="ij", copy=False)
        return np.stack(mesh, axis=-1).reshape(-1, self.dimension)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __repr__(self) -> str:
        return f"<Grid of {' x '.join(map(str, self.shape))} nodes>"


Points = Grid | Floats


def as_array(points: Points) -> Floats:
    """The points, one a row."""
    return points.points if isinstance(points, Grid) else points


def per_axis(name: str, value: ArrayLike, dimension: int) -> Floats:
    """One positive number for each axis, from one for all or one for each."""
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), (dimension,))
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be one number, or a list of one for each state ({dimension} here), "
            f"not {value!r}"
        ) from None
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"{name} must be positive and finite, not {value!r}")
    return values.copy()


def _is_axis(nodes: Floats) -> bool:
    is_list = nodes.ndim == 1 and nodes.size > 0
    return bool(is_list and np.isfinite(nodes).all() and (np.diff(nodes) > 0).all())


def _check_lengths(counts: Floats) -> None:
    if not (counts <= limits.AXIS_NODES).all():
        raise InputError(
            f"a grid would need {size_text(8 * math.prod(counts.tolist()))} for each time step, "
            f"with {counts.max():.3g} nodes along one axis, where the limit is "
            f"{limits.AXIS_NODES:,}: take a larger dx (--dx)"
        )
