"""The finite element method with point tests and long steps, which the automatic solver uses."""

from functools import partial

import numpy as np

from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.nodal import NodalSystem
from mfem.schemes.scheme import Placement, Scheme
from mfem.spaces.discretization import Discretization


def look_ahead(problem: Problem, discretization: Discretization, place: Placement) -> Scheme:
    """The greatest v in the span of the elements with v <= S v_before at the nodes.

    The first step starts from the terminal reward itself, and the last is left to the solution,
    which takes it from each point that is asked for.
    """
    system = NodalSystem(problem, discretization, place)
    node_values: list[Floats] = []

    def step(number: int, coefficients: Floats) -> Floats:
        values = system.stiffness(number) @ coefficients if number else system.first_values()
        node_values.append(values)
        bounds = system.tested(values)
        return np.minimum(system.mass.residual(bounds), system.mass.ceilings(bounds))

    steps = [partial(step, number) for number in range(system.steps - 1)]
    operators = {"mass": system.mass, "stiffness": system.stiffness(system.steps - 1)}
    return Scheme(system.initial, steps, operators, system.margins, node_values)
