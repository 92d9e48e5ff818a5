"""The limit of the finite element method as every function becomes a test."""

from mfem import assembly
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.span import Operators, SpanScheme
from mfem.spaces.discretization import Discretization
from operators import LinearOperator


class Limit(SpanScheme):
    """The greatest v in the span of the elements with v <= S v_before, on a fine sample of X."""

    name = "limit"
    distributed = "propagated"
    uses_tests = False

    def operators(self, problem: Problem, d: Discretization) -> Operators:
        nodes = assembly.sample_nodes(problem, d)
        return {
            "elements": d.elements.at(nodes),
            "propagated": assembly.propagated(problem, d, nodes),
        }

    def step(
        self, coefficients: Floats, elements: LinearOperator, propagated: LinearOperator
    ) -> Floats:
        return elements.residual(propagated @ coefficients)
