"""Finite-horizon optimal control by max-plus methods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mfem._base.errors import InputError
    from mfem.analysis.comparison import compare
    from mfem.analysis.convergence import study
    from mfem.analysis.matrices import assemble
    from mfem.geometry.grid import Grid
    from mfem.geometry.sets import Ball, Box, FiniteSet
    from mfem.model.loading import load_problem
    from mfem.model.problem import Problem
    from mfem.solution import Solution, Trajectory
    from mfem.solution.solution_file import load_solution
    from mfem.solving import solve
    from mfem.spaces import LipschitzSpace, PointSpace, QuadraticSpace, Space
    from mfem.spaces.discretization import ControlSearch, Discretization

# Names are imported on first use, so that `mfem --help` loads no numerical library.
_HOMES = {
    "Ball": "geometry.sets",
    "Box": "geometry.sets",
    "ControlSearch": "spaces.discretization",
    "Discretization": "spaces.discretization",
    "FiniteSet": "geometry.sets",
    "Grid": "geometry.grid",
    "InputError": "_base.errors",
    "LipschitzSpace": "spaces",
    "PointSpace": "spaces",
    "Problem": "model.problem",
    "QuadraticSpace": "spaces",
    "Solution": "solution",
    "Space": "spaces",
    "Trajectory": "solution",
    "assemble": "analysis.matrices",
    "compare": "analysis.comparison",
    "load_problem": "model.loading",
    "load_solution": "solution.solution_file",
    "solve": "solving",
    "study": "analysis.convergence",
}

__all__ = [
    "Ball",
    "Box",
    "ControlSearch",
    "Discretization",
    "FiniteSet",
    "Grid",
    "InputError",
    "LipschitzSpace",
    "PointSpace",
    "Problem",
    "QuadraticSpace",
    "Solution",
    "Space",
    "Trajectory",
    "assemble",
    "compare",
    "load_problem",
    "load_solution",
    "solve",
    "study",
]


def __getattr__(name: str) -> Any:
    if name in ("analysis", "examples", "plots"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'mfem' has no attribute {name!r}")
    return getattr(import_module(f"mfem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
