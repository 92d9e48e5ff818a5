"""What a solver hands to the time loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

from mfem import assembly
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.spaces.discretization import Discretization
from operators import LinearOperator

Step = Callable[[Floats], Floats]
Placement = Callable[[LinearOperator], LinearOperator]
"""Puts a step's costly operator where it is to run: here, or on a cluster."""


@dataclass(frozen=True)
class Scheme:
    """The first coefficients, the maps that lead on from them, and the operators that those use."""

    initial: Floats
    steps: Sequence[Step]
    operators: dict[str, LinearOperator]
    margins: Floats | None = None
    node_values: list[Floats] = field(default_factory=list)  # if the steps keep them

    @classmethod
    def repeating(
        cls,
        step: Step,
        problem: Problem,
        discretization: Discretization,
        **operators: LinearOperator,
    ) -> Self:
        """Project the terminal reward, then take the same step up to the horizon."""
        count = discretization.steps(problem.horizon)
        return cls(assembly.initial(problem, discretization), [step] * count, operators)
