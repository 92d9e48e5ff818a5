"""What every scheme is: the problems that it takes, and how its solutions are read and saved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from mfem._base.archive import Archive
from mfem._base.resources import Resources
from mfem.geometry.grid import Floats, Grid
from mfem.model.features import Feature
from mfem.model.problem import Problem

Arrays = Mapping[str, Floats]
"""What a solution stores, by name. `coefficients` is always there, and is a matrix."""


@dataclass(frozen=True)
class Request:
    """The options of a solve, checked. None leaves the choice to the scheme.

    A `Discretization` comes with `stiffness`, `dt` and `dx` already laid over it. A scheme that
    `has_fallback` gives up early on a tolerance that it cannot reach, since another will try.
    """

    method: str
    tol: float | None = None
    stiffness: str | None = None
    dt: float | None = None
    dx: Floats | None = None
    discretization: Any = None
    has_fallback: bool = False

    @property
    def sets_a_grid(self) -> bool:
        """Whether it has an option that only a scheme with time steps and grids can honour."""
        return any(option is not None for option in (self.stiffness, self.dt, self.dx))


class Reader(ABC):
    """A solved problem of rewards, as a function of the state and of the time to go.

    Points are rows, in the region. A reader is cheap to make, and is never pickled.
    """

    @property
    def affordable_points(self) -> int:
        """How many points it reads in a few seconds. A picture or a measurement asks no more."""
        return 20_000

    @property
    @abstractmethod
    def times(self) -> Floats:
        """The times to go at which the solution is stored, from 0 to the horizon."""

    @abstractmethod
    def values(self, points: Floats, time: float) -> Floats:
        """The value at each point, for a positive time."""

    @abstractmethod
    def controls(self, points: Floats, time: float) -> Floats:
        """A best control at each point."""

    @abstractmethod
    def run(self, start: Floats, time: float) -> tuple[Floats, Floats, Floats, float]:
        """The times, states, controls and reward of a closed-loop run: see `Trajectory`.

        With an endless horizon, `time` is how long to run, and inf is until it settles or ends.
        """

    def values_on(self, grid: Grid, time: float) -> Floats:
        """`values` at a grid's nodes, which some readers can find axis by axis."""
        return self.values(grid.points, time)


class Scheme(ABC):
    """A way to solve problems. It has no state, so one object serves every solve.

    Attributes:
        name: In reports and in files. It is also a value of `method`, which insists on it.
        merit: Completes "it was picked since ...", for `method="auto"`. With none, it never is.
        takes: What it can honour beyond the paper's problems. Any other feature is refused.
        discretization_type: Its kind of discretization, which has `dt`, `elements` and `tests`.
        uses_tests: Whether the tests play a part in it.
    """

    name: ClassVar[str]
    merit: ClassVar[str | None] = None
    takes: ClassVar[Feature] = Feature.NONE
    discretization_type: ClassVar[type]
    uses_tests: ClassVar[bool] = True

    @property
    def method(self) -> str:
        """The method that it is a form of."""
        return self.name

    def answers(self, request: Request) -> bool:
        """Whether the request may mean this scheme."""
        return request.method == self.name or (request.method == "auto" and bool(self.merit))

    def refusal(self, problem: Problem, request: Request) -> str | None:
        """Why it cannot take these formulas or options. It completes "the scheme ..."."""
        return None

    @abstractmethod
    def reader(self, problem: Problem, discretization: Any, arrays: Arrays) -> Reader:
        """The function that the arrays stand for. `problem` is one of rewards."""

    @abstractmethod
    def to_table(self, discretization: Any) -> dict[str, Any]:
        """The discretization in the types of TOML and JSON."""

    @abstractmethod
    def from_table(self, table: Mapping[str, Any], problem: Problem) -> Any:
        """The inverse of `to_table`. The table comes from a file, so it is checked."""

    @abstractmethod
    def load(self, archive: Archive, problem: Problem, discretization: Any) -> Arrays:
        """A saved solution's arrays, with their shapes checked."""


@dataclass(frozen=True)
class Answer:
    """What a scheme found. The fields are those of `Solution`.

    `statistics` may have anything that JSON can hold. `elements`, `tests`, `steps`, `operators`
    and `seconds` are filled in where they are left out.
    """

    discretization: Any
    arrays: Arrays
    tol: float | None = None
    error_estimate: float | None = None
    warnings: list[str] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)


class StandaloneScheme(Scheme):
    """A scheme that chooses its own discretization, and estimates its own error."""

    @abstractmethod
    def solve(self, problem: Problem, request: Request, resources: Resources) -> Answer:
        """Solve a problem as the user wrote it. The arrays are for `problem.maximizing`."""
