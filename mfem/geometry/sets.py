"""The sets that states and controls live in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mfem._base.errors import InputError

Floats = NDArray[np.float64]


def _frozen(values: ArrayLike, ndim: int, expected: str) -> Floats:
    try:
        array = np.array(values, dtype=float, ndmin=ndim)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"expected {expected}") from None
    if array.ndim != ndim or array.size == 0 or np.isnan(array).any():
        raise InputError(f"expected {expected}")
    array.flags.writeable = False
    return array


class _Set:
    """Equality by value, for sets that are described by their table in a problem file."""

    def to_table(self) -> dict[str, Any]:
        """The set as a problem file writes it."""
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Set) and self.to_table() == other.to_table()

    def __hash__(self) -> int:
        return hash(type(self))


class Box(_Set):
    """A product of intervals, given as one `[low, high]` for each axis. Bounds may be infinite."""

    def __init__(self, bounds: ArrayLike) -> None:
        expected = "one [low, high] for each axis"
        array = _frozen(bounds, 2, expected)
        if array.shape[1] != 2:
            raise InputError(f"expected {expected}")
        for low, high in array:
            if low > high:
                raise InputError(
                    f"the bounds [{low:g}, {high:g}] are reversed; write [{high:g}, {low:g}]"
                )
            if low == np.inf or high == -np.inf:
                raise InputError(f"the bounds [{low:g}, {high:g}] hold no number")
        self.low = _frozen(array[:, 0], 1, expected)
        self.high = _frozen(array[:, 1], 1, expected)

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return len(self.low)

    @property
    def bounding_box(self) -> "Box":
        """The box itself."""
        return self

    @property
    def is_bounded(self) -> bool:
        """Whether every bound is finite."""
        return bool(np.isfinite(self.low).all() and np.isfinite(self.high).all())

    def contains(self, points: ArrayLike, slack: float = 0) -> NDArray[np.bool_]:
        """Tell for each point whether it is in the box widened by `slack`."""
        x = np.asarray(points, dtype=float)
        return np.all((x >= self.low - slack) & (x <= self.high + slack), axis=-1)

    def project(self, points: ArrayLike) -> Floats:
        """Return the nearest point of the box to each point."""
        return np.clip(np.asarray(points, dtype=float), self.low, self.high)

    def to_table(self) -> dict[str, Any]:
        return {"box": np.column_stack([self.low, self.high]).tolist()}

    def __repr__(self) -> str:
        return f"Box({self.to_table()['box']})"


def bounded_box(value: Any) -> Box:
    """Read a box with finite bounds, for which its bounds or its table may stand."""
    if isinstance(value, dict) and list(value) == ["box"]:
        value = value["box"]
    box = value if isinstance(value, Box) else Box(value)
    if not box.is_bounded:
        raise InputError(f"{box} must have finite bounds")
    return box


class Ball(_Set):
    """A closed Euclidean ball."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = _frozen(center, 1, "a center with one number for each axis")
        self.radius = float(_frozen(radius, 0, "one number as the radius"))
        if not np.isfinite(self.center).all():
            raise InputError("the center must be finite")
        if not 0 < self.radius < np.inf:
            raise InputError(f"the radius must be positive and finite, not {self.radius:g}")

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return len(self.center)

    @property
    def bounding_box(self) -> Box:
        """The smallest box around the ball."""
        return Box(np.column_stack([self.center - self.radius, self.center + self.radius]))

    def contains(self, points: ArrayLike, slack: float = 0) -> NDArray[np.bool_]:
        """Tell for each point whether it is in the ball widened by `slack`."""
        distance = np.linalg.norm(np.asarray(points, dtype=float) - self.center, axis=-1)
        # A point that `project` put on the sphere must count as inside despite rounding.
        rounding = 4 * np.finfo(float).eps * (self.radius + np.abs(self.center).sum())
        return distance <= self.radius + slack + rounding

    def project(self, points: ArrayLike) -> Floats:
        """Return the nearest point of the ball to each point."""
        x = np.asarray(points, dtype=float)
        distance = np.linalg.norm(x - self.center, axis=-1, keepdims=True)
        scale = self.radius / np.maximum(distance, self.radius)
        return np.where(scale < 1, self.center + scale * (x - self.center), x)

    def to_table(self) -> dict[str, Any]:
        return {"ball": {"center": self.center.tolist(), "radius": self.radius}}

    def __repr__(self) -> str:
        return f"Ball({self.center.tolist()}, {self.radius})"


class FiniteSet(_Set):
    """Finitely many points, one a row. A flat list is a set of numbers."""

    def __init__(self, points: ArrayLike) -> None:
        expected = "a list of points with the same number of coordinates"
        try:
            self.points = _frozen(points, 1, expected)[:, None]
        except InputError:
            self.points = _frozen(points, 2, expected)
        if not np.isfinite(self.points).all():
            raise InputError("the points must be finite")

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return self.points.shape[1]

    @property
    def bounding_box(self) -> Box:
        """The smallest box around the points."""
        return Box(np.column_stack([self.points.min(axis=0), self.points.max(axis=0)]))

    def contains(self, points: ArrayLike, slack: float = 0) -> NDArray[np.bool_]:
        """Tell for each point whether it is within `slack` of one of the set's."""
        x = np.asarray(points, dtype=float)
        return np.linalg.norm(x - self.project(x), axis=-1) <= slack

    def project(self, points: ArrayLike) -> Floats:
        """Return the nearest of the set's points to each point."""
        from scipy.spatial import KDTree

        return self.points[KDTree(self.points).query(np.asarray(points, dtype=float))[1]]

    def to_table(self) -> dict[str, Any]:
        return {"points": self.points.tolist()}

    def __repr__(self) -> str:
        return f"FiniteSet({self.points.tolist()})"


def has_volume(domain: Box | Ball | FiniteSet) -> bool:
    """Whether a set has an interior, unlike points and a box with a side of no width."""
    box = domain.bounding_box
    return not isinstance(domain, FiniteSet) and bool((box.low < box.high).all())


def frame(domain: Box | Ball | FiniteSet) -> Box:
    """The bounding box, with a side of no width widened to half the size of its coordinate."""
    box = domain.bounding_box
    room = np.where(box.low < box.high, 0, np.maximum(np.abs(box.low), 1) / 4)
    return Box(np.column_stack([box.low - room, box.high + room]))


def sample(domain: Box | Ball | FiniteSet, count: int) -> Floats:
    """Return about `count` fixed points spread over a set, with its center and its edges.

    An infinite side of a box is cut off a few units away.
    """
    if isinstance(domain, FiniteSet):
        return domain.points[:: -(-len(domain.points) // count)]
    box = domain.bounding_box
    low = np.where(np.isfinite(box.low), box.low, np.minimum(box.high, 2) - 4)
    high = np.where(np.isfinite(box.high), box.high, np.maximum(low, -2) + 4)
    per_axis = int(count ** (1 / box.dimension)) | 1
    if per_axis >= 3 and per_axis**box.dimension <= 2 * count:
        unit = np.indices([per_axis] * box.dimension).reshape(box.dimension, -1).T / (per_axis - 1)
    else:
        unit = np.random.default_rng(0).integers(0, 9, (count, box.dimension)) / 8
        unit[0] = 0.5
    return domain.project(low * (1 - unit) + high * unit)


def as_points(points: ArrayLike, dimension: int) -> Floats:
    """Return points with their coordinates on the last axis.

    A flat list is one point, or in one dimension a list of points.
    """
    try:
        # numpy would drop an imaginary part or a mask, and read what is left.
        if np.iscomplexobj(points) or np.ma.is_masked(points):
            raise TypeError
        array = np.array(points, dtype=float, ndmin=1, copy=None)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"expected points as real numbers of shape (k, {dimension})") from None
    if array.ndim == 1:
        array = array.reshape(-1, dimension) if dimension == 1 or not array.size else array[None]
    if array.shape[-1] != dimension:
        raise InputError(f"expected points of shape (k, {dimension}), not {np.shape(points)}")
    return array
