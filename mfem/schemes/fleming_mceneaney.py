"""The method of Fleming and McEneaney."""

from mfem import assembly
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.scheme import Placement, Scheme
from mfem.spaces.discretization import Discretization


def fleming_mceneaney(problem: Problem, discretization: Discretization, place: Placement) -> Scheme:
    r"""Each element is advanced and projected on its own, once: the transition is W \ (S W)."""
    transition = place(assembly.transition(problem, discretization))

    def step(coefficients: Floats) -> Floats:
        return transition @ coefficients

    return Scheme.repeating(step, problem, discretization, transition=transition)
