"""Where the error of a finite element solution comes from."""

from dataclasses import dataclass

from mfem import assembly
from mfem._base.errors import InputError
from mfem._base.progress import progress
from mfem.analysis.checks import require_finite_element
from mfem.analysis.projection import NODES
from mfem.analysis.reference import differences, known_value
from mfem.assembly.nodes import sample, window
from mfem.geometry.grid import Floats, as_array
from mfem.solution import Solution


@dataclass(frozen=True)
class ErrorBudget:
    """Three sources of error, each the most that it adds in one step, within the region.

    Attributes:
        primal: How far the true value lies above its projection on the elements.
        dual: How far it lies under its projection on the tests.
        stiffness: How far one step from the true value's coefficients lands from where the exact
            stiffness could have put it. This is at most the largest error of an entry.
        bound: The three, times the number of steps plus one.
        error: The solution's own error at the horizon.
        is_guaranteed: Whether the region is all of X. If not, the bound leaves out the errors that
            come in from outside it.
    """

    primal: float
    dual: float
    stiffness: float
    bound: float
    error: float
    is_guaranteed: bool


def error_budget(solution: Solution) -> ErrorBudget:
    """Split the error of the method `mfem`. It needs `exact`, or a linear-quadratic problem."""
    require_finite_element(solution, "the error budget")
    reference, sign = known_value(solution.problem), solution.problem.sign
    if reference is None:
        raise InputError(
            "the error budget needs the true value: give the problem the key exact, or measure "
            "against a finer run with mfem.study"
        )
    problem, d = solution.problem.maximizing, solution.discretization
    nodes = sample(window(problem, d.elements), d.elements, d.tests, NODES)
    points = as_array(nodes)
    counted = problem.region.contains(points)
    elements, tests = d.elements.at(nodes), d.tests.at(nodes).T
    stepping = assembly.stiffness(problem, d)

    def excess(upper: Floats, lower: Floats) -> float:
        return float(differences(upper, lower)[counted].max(initial=0))

    value = problem.terminal_values(points)
    coefficients = elements.residual(value)
    primal, dual, stiffness = [excess(value, elements @ coefficients)], [], []
    for t in progress(solution.times[1:], "time steps"):
        value = sign * reference.values(points, t)
        ideal, reached = tests.residual(tests @ value), tests.residual(stepping @ coefficients)
        dual.append(excess(ideal, value))
        # The exact stiffness would land under the ideal, by no more than the last primal error.
        stiffness += [excess(reached, ideal), max(0, excess(ideal, reached) - primal[-1])]
        coefficients = elements.residual(value)
        primal.append(excess(value, elements @ coefficients))
    computed = elements @ solution.coefficients[-1]
    error = max(excess(computed, value), excess(value, computed))
    terms = max(primal), max(dual), max(stiffness)
    return ErrorBudget(
        *terms, len(solution.times) * sum(terms), error, problem.region == problem.state_space
    )
