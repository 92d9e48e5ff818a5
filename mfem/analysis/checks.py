"""What the analysis of a solution needs of it."""

from mfem._base.errors import InputError
from mfem.schemes.finite_element import FiniteElement
from mfem.solution import Solution


def require_finite_element(solution: Solution, need: str) -> None:
    """Refuse a solution whose steps are not those of one mass and one stiffness matrix."""
    if not isinstance(solution, Solution):
        raise InputError(f"{need} needs a solution from mfem.solve, not {solution!r}")
    if solution.scheme != FiniteElement.name:
        raise InputError(
            f'{need} is that of the paper\'s finite element method: solve with method = "mfem", '
            "on a discretization with quadratic or Lipschitz tests"
        )
