"""The finite element method with point tests and long steps.

The rest of this folder is imported on first use, since it brings in the compiled search.
"""

from functools import partial

import numpy as np

from mfem._base.archive import Archive
from mfem._base.resources import Cost, Resources
from mfem.geometry.grid import Floats
from mfem.model.features import Feature
from mfem.model.problem import Problem
from mfem.schemes.scheme import Arrays, Reader, Request
from mfem.schemes.stepping import Iteration, SteppingScheme
from mfem.spaces import PointSpace
from mfem.spaces.discretization import Discretization, obstacle_to_looking_ahead

_SECONDS_A_RUNGE_KUTTA_STEP = 5e-8
_STEPS_A_PROJECTION = 6  # a node's share of one grade's projection, in Runge-Kutta steps


class LookAhead(SteppingScheme):
    """The greatest v in the span of the elements with v <= S v_before at the nodes.

    The first step starts from the terminal reward itself, and the last is left to the reader,
    which takes it from each point that is asked for.
    """

    name = "look-ahead"
    merit = "it takes any formulas, on a grid"
    takes = ~(Feature.EQUALITIES | Feature.ENDLESS | Feature.AVERAGE)

    @property
    def method(self) -> str:
        return "mfem"

    def answers(self, request: Request) -> bool:
        d = request.discretization
        if request.method == self.name:
            return True
        if not isinstance(d, Discretization):
            return request.method in ("auto", "mfem") and request.stiffness in (None, "trajectory")
        # With point tests, the limit case is the finite element method.
        is_meant = d.grades > 1 or (d.stiffness == "trajectory" and isinstance(d.tests, PointSpace))
        return is_meant and request.method in ("auto", "mfem", "limit")

    def refusal(self, problem: Problem, request: Request) -> str | None:
        if request.discretization is not None:
            return obstacle_to_looking_ahead(request.discretization)
        return None if request.stiffness in (None, "trajectory") else "has its own stiffness"

    def iteration(self, problem: Problem, d: Discretization, resources: Resources) -> Iteration:
        from mfem.schemes.look_ahead.nodal import NodalSystem

        system = NodalSystem(problem, d, resources)
        mass, node_values = system.mass, []

        def step(number: int, coefficients: Floats) -> Floats:
            node_values.append(system.advanced(number, coefficients))
            bounds = system.tested(node_values[-1])
            return np.minimum(mass.residual(bounds), mass.ceilings(bounds))

        return Iteration(
            initial=np.full(mass.shape[1], -np.inf),  # unread, since the formula is used
            steps=[partial(step, number) for number in range(d.steps(problem.horizon) - 1)],
            operators={"mass": mass.describe(), "stiffness": system.describe_stiffness()},
            arrays={} if system.margins is None else {"margins": system.margins},
            node_values=node_values,
        )

    def cost(self, problem: Problem, d: Discretization) -> Cost:
        from mfem.schemes.look_ahead.factored import factors
        from mfem.schemes.look_ahead.nodal import control_search
        from mfem.trajectories.search import Searcher

        steps, n = d.steps(problem.horizon), len(problem.states)
        elements, nodes = len(d.elements), len(d.tests)
        work = float(_STEPS_A_PROJECTION * d.grades * max(1, steps - 1))
        if not factors(problem, d.grades):
            search = control_search(problem, d)
            searching = Searcher(problem, search).cost
            # After the first step, each trial also reads the elements of a cell's corners.
            reading = searching / (search.pieces * search.substeps) * n * 2**n / 8
            work += searching + (searching + reading) * max(0, steps - 2)
        floats = (steps + 1) * d.grades * elements + (2 * steps + 3 * n + 6) * nodes
        floats += 4 * max(elements, nodes)
        return Cost(nodes * work * _SECONDS_A_RUNGE_KUTTA_STEP, 8.0 * floats)

    def reader(self, problem: Problem, discretization: Discretization, arrays: Arrays) -> Reader:
        from mfem.schemes.look_ahead.feedback import LookAheadReader

        return LookAheadReader(
            problem, discretization, arrays["coefficients"], arrays.get("margins")
        )

    def load(self, archive: Archive, problem: Problem, discretization: Discretization) -> Arrays:
        d, steps = discretization, discretization.steps(problem.horizon)
        if obstacle_to_looking_ahead(d):
            raise archive.damaged("its discretization is not one of its scheme")
        return {
            "coefficients": archive.array("coefficients", (steps, d.grades * len(d.elements))),
            "margins": archive.array("margins", (steps, len(d.tests)), optional=True),
        }
