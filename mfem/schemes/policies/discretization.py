"""What a solve by policies chose."""

from dataclasses import dataclass
from typing import Any

from mfem.spaces import PointSpace


@dataclass(frozen=True)
class PolicyDiscretization:
    """The choices that a tolerance led to. Given back to `solve`, it leads to them again.

    Attributes:
        tol: The tolerance.
        dt: The mean step of a typical element's run. Each run has a mesh of its own.
        elements: The starts of the policies, as its `centers`.
        tests: The points at which the error was measured.
    """

    tol: float
    dt: float
    elements: PointSpace
    tests: PointSpace

    stiffness = "trajectory"
    search = None
    grades = 1

    def steps(self, horizon: float) -> int:
        """How many mean steps make up the horizon."""
        return max(1, round(horizon / self.dt))

    def looks_ahead(self, method: str) -> bool:
        """Never."""
        return False

    def to_table(self) -> dict[str, Any]:
        """The discretization in the types of JSON, which `solve` takes too."""
        spaces = {"elements": self.elements, "tests": self.tests}
        return {
            "scheme": "policies",
            "tol": self.tol,
            "dt": self.dt,
            "stiffness": self.stiffness,
            **{key: {"centers": space.centers.tolist()} for key, space in spaces.items()},  # type: ignore[union-attr]
        }
