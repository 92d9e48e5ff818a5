"""The policy scheme. The rest of this folder is imported on first use, with its kernels."""

from collections.abc import Mapping
from typing import Any

from mfem._base.archive import Archive
from mfem._base.errors import InputError
from mfem._base.resources import Resources
from mfem.model.features import Feature
from mfem.model.problem import Problem
from mfem.schemes.policies.discretization import PolicyDiscretization
from mfem.schemes.scheme import Answer, Arrays, Reader, Request, StandaloneScheme
from mfem.spaces import PointSpace
from mfem.spaces.discretization import check_positive

SHAPES: dict[str, tuple[int | None, ...]] = {
    "coefficients": (1, None),
    "centers": (None, None),
    "policies": (None, None, None),
    "firsts": (None,),
    "mesh": (None,),
    "units": (None,),
    "spreads": (None,),
    "settings": (4,),
}


class PolicyScheme(StandaloneScheme):
    """v_h = max_i w_i, where w_i(x) is the reward that a feedback policy collects from x."""

    name = "policies"
    merit = "its formulas have no jumps, so Newton's method applies and no grid is needed"
    takes = ~Feature.AVERAGE
    discretization_type = PolicyDiscretization

    def answers(self, request: Request) -> bool:
        is_own = isinstance(request.discretization, PolicyDiscretization)
        if request.method == "auto":
            return is_own or (request.discretization is None and not request.sets_a_grid)
        return request.method == self.name

    def refusal(self, problem: Problem, request: Request) -> str | None:
        from mfem.schemes.policies.transcription import objection

        if request.sets_a_grid:
            return "chooses its own steps and has no grid, so it takes no dt, dx or stiffness"
        reason = objection(problem)
        return reason and f"needs Newton's method, and {reason}"

    def solve(self, problem: Problem, request: Request, resources: Resources) -> Answer:
        from mfem.schemes.policies.solving import solve

        return solve(problem, request, resources)

    def reader(self, problem: Problem, discretization: Any, arrays: Arrays) -> Reader:
        from mfem.schemes.policies.reader import PolicyReader
        from mfem.schemes.policies.storage import from_arrays

        envelope = from_arrays(problem, arrays)
        return PolicyReader(envelope, min(discretization.steps(envelope.span), 10**6))

    def to_table(self, discretization: PolicyDiscretization) -> dict[str, Any]:
        return discretization.to_table()

    def from_table(self, table: Mapping[str, Any], problem: Problem) -> PolicyDiscretization:
        tol, dt = (check_positive(key, table.get(key)) for key in ("tol", "dt"))
        spaces = [table.get(key) for key in ("elements", "tests")]
        if not all(isinstance(space, Mapping) and "centers" in space for space in spaces):
            raise InputError("the elements and the tests of policies are tables of their centers")
        return PolicyDiscretization(tol, dt, *(PointSpace(each["centers"]) for each in spaces))  # type: ignore[index]

    def load(self, archive: Archive, problem: Problem, discretization: Any) -> Arrays:
        return {name: archive.array(name, shape) for name, shape in SHAPES.items()}
