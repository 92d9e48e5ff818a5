"""The time loop, the solution that it makes, and their files."""

from mfem.solution.solution import Solution
from mfem.solution.trajectory import Trajectory

__all__ = ["Solution", "Trajectory"]
