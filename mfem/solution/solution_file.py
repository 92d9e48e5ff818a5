"""Save a solution with its problem, and load it again."""

from mfem._base.archive import Archive, write_archive
from mfem._base.messages import located
from mfem._base.text import StrPath
from mfem.model import fields
from mfem.model.discretization_table import discretization_from_table, discretization_to_table
from mfem.model.problem import Problem
from mfem.schemes import SOLVERS
from mfem.solution import Solution
from mfem.spaces.discretization import Discretization


def write_solution(solution: Solution, path: StrPath) -> None:
    """Write a solution file, which replaces any earlier one only once it is whole."""
    header = {
        "problem": solution.problem.to_toml(),
        "discretization": discretization_to_table(solution.discretization),
        "method": solution.method,
        "warnings": solution.warnings,
        "statistics": solution.statistics,
    }
    names = ("coefficients", "margins", "tol", "error_estimate")
    write_archive(path, "solution", header, {name: getattr(solution, name) for name in names})


def load_solution(path: StrPath) -> Solution:
    """Read a file that `Solution.save` or `mfem solve --out` wrote. It is never run as code."""
    with located(path):
        archive = Archive(path, "solution")
        problem = Problem.from_toml(archive.entry("problem", str))
        table = fields.settings(fields.plain(archive.entry("discretization", dict)), {})
        discretization = discretization_from_table(table, problem)
        if (method := archive.entry("method", str)) not in SOLVERS:
            raise archive.damaged("its method is unknown")
        steps = discretization.steps(problem.horizon)
        shape = coefficient_shape(discretization, method, problem.horizon)
        tol, estimate = (
            archive.array(name, (), optional=True) for name in ("tol", "error_estimate")
        )
        return Solution(
            problem,
            discretization,
            method,
            coefficients=archive.array("coefficients", shape),
            margins=archive.array("margins", (steps, len(discretization.tests)), optional=True),
            tol=None if tol is None else float(tol),
            error_estimate=None if estimate is None else float(estimate),
            warnings=[str(warning) for warning in archive.entry("warnings", list)],
            statistics=archive.entry("statistics", dict),
        )


def coefficient_shape(
    discretization: Discretization, method: str, horizon: float
) -> tuple[int, int]:
    """The shape of a whole solution's coefficients. The look-ahead scheme stores no last step."""
    steps, elements = discretization.steps(horizon), len(discretization.elements)
    if discretization.looks_ahead(method):
        return steps, discretization.grades * elements
    return steps + 1, elements
