"""The limit of the finite element method as every function becomes a test."""

from mfem import assembly
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.scheme import Placement, Scheme
from mfem.spaces.discretization import Discretization


def limit(problem: Problem, discretization: Discretization, place: Placement) -> Scheme:
    """The greatest v in the span of the elements with v <= S v_before, on a fine sample of X."""
    nodes = assembly.sample_nodes(problem, discretization)
    elements = discretization.elements.at(nodes)
    propagated = place(assembly.propagated(problem, discretization, nodes))

    def step(coefficients: Floats) -> Floats:
        return elements.residual(propagated @ coefficients)

    return Scheme.repeating(step, problem, discretization, elements=elements, propagated=propagated)
