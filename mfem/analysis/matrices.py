"""`assemble`: the paper's matrices, for experiments with them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from mfem import assembly
from mfem._base.errors import InputError
from mfem._base.text import StrPath
from mfem.analysis.baseline import Baseline
from mfem.geometry.grid import Floats, Grid, Points, as_array
from mfem.model import features
from mfem.model.features import Feature
from mfem.model.loading import load_problem
from mfem.model.problem import Problem
from mfem.solving import choose, solve
from mfem.spaces import Space
from mfem.spaces.base import checked_points
from mfem.spaces.discretization import Discretization
from operators import LinearOperator, Projector


@dataclass(frozen=True, eq=False)
class Matrices:
    r"""What `assemble` returns. Each operator is over `complete_max_plus`, and built on first use.

    They are those of the problem written with rewards: a cost is minus W λ. A finite element step
    is `mass.residual(stiffness @ λ)`, and one of Fleming and McEneaney is `transition @ λ`.
    """

    problem: Problem
    discretization: Discretization

    @cached_property
    def mass(self) -> LinearOperator:
        """M, with the entry <z, w> for each test z and element w."""
        return assembly.mass(self.problem.maximizing, self.discretization)

    @cached_property
    def stiffness(self) -> LinearOperator:
        """K, with the entries <z, S w>, where S is the semigroup over one time step."""
        return assembly.stiffness(self.problem.maximizing, self.discretization)

    @cached_property
    def transition(self) -> LinearOperator:
        r"""Fleming and McEneaney's W \ (S W)."""
        return assembly.transition(self.problem.maximizing, self.discretization)

    @cached_property
    def initial(self) -> Floats:
        r"""The first coefficients, W \ φ."""
        return assembly.initial(self.problem.maximizing, self.discretization)

    @cached_property
    def nodes(self) -> Floats:
        """The sample of X on which a supremum or an infimum with no closed form is taken."""
        return as_array(assembly.sample_nodes(self.problem.maximizing, self.discretization))

    def propagated(self, points: Grid | ArrayLike) -> LinearOperator:
        """S W, which takes coefficients to the values one time step later.

        Args:
            points: States in X, one a row, or a grid of them.

        Returns:
            An operator with a row for each point, and a column for each element.
        """
        problem = self.problem.maximizing
        return assembly.propagated(problem, self.discretization, self._checked(points))

    def projector(self, points: Grid | ArrayLike) -> Projector:
        """Theorem 1's projector on the image of W, parallel to the kernel of Z*.

        Args:
            points: The states at which functions are given, one a row, or a grid of them.

        Returns:
            The projector. Its `B` is W at the points, and its `C` is Z*.
        """
        d, points = self.discretization, self._checked(points)
        return Projector(d.elements.at(points), d.tests.at(points).T)

    def _checked(self, points: Grid | ArrayLike) -> Points:
        return checked_points(points, len(self.problem.states))


def assemble(
    problem: Problem | StrPath,
    *,
    stiffness: str | None = None,
    dt: float | None = None,
    dx: ArrayLike | None = None,
    elements: Space | None = None,
    tests: Space | None = None,
    discretization: Discretization | Mapping[str, Any] | None = None,
) -> Matrices:
    """The operators of the paper's methods, as `solve` would build them.

    Args:
        problem: A problem, its file, or the name of an example.
        stiffness: `argmax`, `hamiltonian`, `exact` or `trajectory`.
        dt: The time step.
        dx: The spacing of the grids: one number, or one for each state.
        elements: Your own finite elements.
        tests: Your own test functions.
        discretization: All of these at once, in place of the problem's own. With no spaces from
            any of them, the paper's are fitted to an automatic solve.

    Returns:
        `mass`, `stiffness`, `transition` and `initial`, with `projector(points)`.
    """
    if not isinstance(problem, Problem):
        problem = load_problem(problem)
    if refusal := features.refusal(problem, Feature.ENDLESS | Feature.AVERAGE):
        raise InputError(f"the paper's matrices are for the paper's problems, so {refusal}")
    if all(each is None for each in (discretization, problem.discretization, elements, tests)):
        if problem.horizon == math.inf:
            own = solve(problem, method="mfem", stiffness=stiffness, dt=dt, dx=dx).discretization
            return Matrices(problem, own)
        return Matrices(problem, Baseline(problem, None, stiffness, dt, dx, None).discretization)
    chosen = choose(problem, discretization, stiffness, dt, dx, elements, tests)
    if chosen.grades > 1:
        raise InputError("the paper's matrices take each element once: remove the key grades")
    return Matrices(problem, chosen)
