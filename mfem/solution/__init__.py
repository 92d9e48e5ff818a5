"""The time loop, the solution that it makes, and their files."""

from mfem.solution.solution import Solution, Trajectory

__all__ = ["Solution", "Trajectory"]
