"""Save a solution with its problem, and load it again."""

from mfem._base.archive import Archive, write_archive
from mfem._base.messages import located
from mfem._base.text import StrPath
from mfem.model.problem import Problem
from mfem.schemes import SCHEMES
from mfem.schemes.scheme import Answer
from mfem.solution.solution import Solution, as_solution, implied_scheme, stored_arrays


def write_solution(solution: Solution, path: StrPath) -> None:
    """Write a solution file, which replaces any earlier one only once it is whole."""
    header = {
        "problem": solution.problem.to_toml(),
        "discretization": SCHEMES[solution.scheme].to_table(solution.discretization),
        "method": solution.method,
        "scheme": solution.scheme,
        "warnings": solution.warnings,
        "statistics": solution.statistics,
    }
    numbers = {"tol": solution.tol, "error_estimate": solution.error_estimate}
    write_archive(path, "solution", header, stored_arrays(solution) | numbers)


def load_solution(path: StrPath) -> Solution:
    """Read a solution file. It is never run as code.

    Args:
        path: A file that `Solution.save` or `mfem solve --out` wrote, in any version so far.

    Returns:
        The solution, with its problem, its estimate and its warnings.
    """
    with located(path):
        archive = Archive(path, "solution")
        problem = Problem.from_toml(archive.entry("problem", str))
        for key in ("method", "scheme")[: archive.version]:  # format 1 has the method alone
            if archive.entry(key, str) not in SCHEMES:
                raise archive.damaged(f"its {key} is unknown")
            scheme = SCHEMES[archive.entry(key, str)]
        discretization = scheme.from_table(archive.entry("discretization", dict), problem)
        if archive.version == 1:
            scheme = SCHEMES[implied_scheme(scheme.name, discretization)]
        tol, estimate = (
            archive.array(name, (), optional=True) for name in ("tol", "error_estimate")
        )
        answer = Answer(
            discretization,
            scheme.load(archive, problem, discretization),
            tol=None if tol is None else float(tol),
            error_estimate=None if estimate is None else float(estimate),
            warnings=[str(warning) for warning in archive.entry("warnings", list)],
            statistics=archive.entry("statistics", dict),
        )
        return as_solution(problem, scheme, answer)
