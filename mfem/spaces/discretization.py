"""The choices that turn a problem into a finite computation."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mfem._base.errors import InputError
from mfem._base.messages import counted, located, quoted
from mfem.geometry.grid import Grid, per_axis
from mfem.geometry.sets import Box, bounded_box
from mfem.spaces import PointSpace, QuadraticSpace, Space


class Traits(NamedTuple):
    """What the rest of the library needs to know of a stiffness."""

    integrates: bool = False  # it follows the semigroup over the step, rather than w + dt H
    simulates: bool = False  # by trajectories, so it needs no H, and keeps constraints and periods
    searches: bool = False  # for the maximizer of z + w + dt H, for each entry


_TRAITS = {
    "argmax": Traits(),
    "hamiltonian": Traits(searches=True),
    "exact": Traits(integrates=True),
    "trajectory": Traits(integrates=True, simulates=True),
}
STIFFNESSES = tuple(_TRAITS)
MOST_STEPS = 10**6


@dataclass(frozen=True, kw_only=True)
class ControlSearch:
    """How the `trajectory` stiffness looks for the best control on one time step.

    `samples` values of each control are tried, held constant, and each trajectory takes
    `substeps` Runge-Kutta steps a piece. With point tests, the best of them is then improved for
    `rounds` rounds, among the controls that are linear on each of `pieces` parts of the step.
    With 2 `climbs`, so is the best sample far from that result, in case it is on a higher hill.
    `box` is where an unbounded control is sampled.
    """

    samples: int = 9
    pieces: int = 1
    substeps: int = 1
    rounds: int = 4
    climbs: int = 1
    box: Box | None = None

    def __post_init__(self) -> None:
        ranges = {
            "samples": (2, 4096),
            "pieces": (1, 64),
            "substeps": (1, 1024),
            "rounds": (0, 64),
            "climbs": (1, 2),
        }
        for name, (least, most) in ranges.items():
            _check_count(f"search.{name}", getattr(self, name), least, most)
        if self.box is not None:
            with located("search.box"):
                object.__setattr__(self, "box", bounded_box(self.box))


@dataclass(frozen=True)
class Discretization:
    """A time step, finite elements, test functions, and a way to compute the stiffness.

    `search` matters to the `trajectory` stiffness alone. `grades` matters to the look-ahead scheme
    alone, which takes the elements that many times, with 1, 4, 16, ... times their Hessian.
    """

    dt: float
    elements: Space
    tests: Space
    stiffness: str = "argmax"
    search: ControlSearch | None = None
    grades: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "dt", check_positive("dt", self.dt))
        check_choice("stiffness", self.stiffness, STIFFNESSES)
        _check_count("grades", self.grades, 1, 16)
        if not isinstance(self.search, ControlSearch | None):
            raise InputError(f"search must be an mfem.ControlSearch, not {quoted(self.search)}")
        for name in ("elements", "tests"):
            if not isinstance(getattr(self, name), Space):
                raise InputError(f"{name} must be a Space, such as mfem.QuadraticSpace(...)")
        if isinstance(self.elements, PointSpace):
            raise InputError("points can only be tests: take quadratic or lipschitz elements")
        if self.elements.dimension != self.tests.dimension:
            raise InputError(
                f"the elements have {self.elements.dimension} axes and the tests "
                f"{self.tests.dimension}: give both one axis for each state"
            )

    def steps(self, horizon: float) -> int:
        """How many time steps make up the horizon."""
        return count_steps(horizon, self.dt)

    def looks_ahead(self, method: str) -> bool:
        """Whether a solve by `method` on this discretization runs the look-ahead scheme.

        `mfem` and `limit` do, with the `trajectory` stiffness, quadratic elements on a grid, and
        point tests on an evenly spaced one. `Solution.scheme` names the scheme that ran.
        """
        return method != "fleming-mceneaney" and obstacle_to_looking_ahead(self) is None

    def to_table(self) -> dict[str, Any]:
        """The discretization as a problem file writes it."""
        from mfem.spaces.table import discretization_to_table

        return discretization_to_table(self)

    def respaced(self, dx: ArrayLike) -> Self:
        """The same discretization with both grids at the spacing `dx`, over the same boxes."""
        return replace(self, elements=_respaced(self.elements, dx), tests=_respaced(self.tests, dx))


def traits(discretization: Discretization) -> Traits:
    """Those of its stiffness."""
    return _TRAITS[discretization.stiffness]


def obstacle_to_looking_ahead(d: Discretization) -> str | None:
    """What the look-ahead scheme needs, and this discretization lacks."""
    nodes = d.tests.centers
    if not traits(d).simulates:
        return 'needs stiffness = "trajectory"'
    if not (d.elements.has_profile_of(QuadraticSpace) and isinstance(d.elements.centers, Grid)):
        return "needs quadratic elements on a grid, with a diagonal hessian"
    if not (isinstance(d.tests, PointSpace) and isinstance(nodes, Grid)):
        return "needs point tests on a grid"
    if not all(len(a) > 1 and np.ptp(np.diff(a)) < 1e-6 * (a[1] - a[0]) for a in nodes.axes):
        return "needs tests that are evenly spaced along each axis"
    return None


def count_steps(horizon: float, dt: float) -> int:
    """The number of steps of length `dt` in the horizon, which must be whole."""
    if horizon / dt > MOST_STEPS:
        raise InputError(f"dt = {dt:g} takes more than {MOST_STEPS} steps: take a larger dt")
    steps = max(1, round(horizon / dt))
    if not math.isclose(steps * dt, horizon, rel_tol=1e-9):
        raise InputError(
            f"dt = {dt:.12g} does not divide the horizon {horizon:.12g}: "
            f"take dt = {horizon / steps:.12g}, which is {counted(steps, 'step')}"
        )
    return steps


def as_number(value: Any) -> float:
    """A real number of Python's, numpy's or sympy's as a float, and anything else as NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, str | bytes | bool | np.bool_ | np.ndarray | np.complexfloating):
        return math.nan
    try:
        # By its digits, so that a single-precision 0.1 still divides a horizon of 1.
        return float(str(value) if isinstance(value, np.floating) else value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def check_positive(name: str, value: object) -> float:
    """Return `value` as a float, if it is a positive, finite number."""
    if not 0 < (number := as_number(value)) < math.inf:
        raise InputError(f"{name} must be a positive number, not {quoted(value)}")
    return number


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def _check_count(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")


def _respaced(space: Space, dx: ArrayLike) -> Space:
    grid = space.centers
    if not isinstance(grid, Grid):
        raise InputError("dx cannot change scattered centers: leave dx out, or use a grid")
    gaps = np.ceil((grid.high - grid.low) / per_axis("dx", dx, grid.dimension) - 1e-9)
    return space.recentered(Grid.spanning(Box(np.stack([grid.low, grid.high], 1)), gaps + 1))
