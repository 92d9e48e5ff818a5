"""What the analysis of a solution needs of it."""

from mfem._base.errors import InputError
from mfem.solution import Solution


def require_finite_element(solution: Solution, need: str) -> None:
    """Refuse a solution whose steps are not those of one mass and one stiffness matrix."""
    if not isinstance(solution, Solution):
        raise InputError(f"{need} needs a solution from mfem.solve, not {solution!r}")
    if solution.method != "mfem" or solution.discretization.looks_ahead(solution.method):
        raise InputError(
            f'{need} is that of the paper\'s finite element method: solve with method = "mfem", '
            "on a discretization with quadratic or Lipschitz tests"
        )
