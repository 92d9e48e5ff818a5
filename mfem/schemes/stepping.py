"""Schemes that take time steps on a `Discretization`. The library runs, checks and refines them."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mfem._base.resources import Cost, Resources
from mfem.geometry.grid import Floats
from mfem.model import fields
from mfem.model.problem import Problem
from mfem.schemes.scheme import Scheme
from mfem.spaces.discretization import Discretization
from mfem.spaces.table import discretization_from_table, discretization_to_table


@dataclass(frozen=True)
class Iteration:
    """The first coefficients, and the maps that lead on from them.

    Attributes:
        operators: The description of each operator that the steps use.
        arrays: What the solution stores beside its coefficients.
        node_values: What each step found at the tests, if the steps keep that.
    """

    initial: Floats
    steps: Sequence[Callable[[Floats], Floats]]
    operators: dict[str, str]
    arrays: dict[str, Floats] = field(default_factory=dict)
    node_values: list[Floats] = field(default_factory=list)


class SteppingScheme(Scheme):
    """A scheme whose coefficients have a row for each step. Its problems are those of rewards."""

    discretization_type = Discretization

    @abstractmethod
    def iteration(self, problem: Problem, d: Discretization, resources: Resources) -> Iteration:
        """Assemble the operators. No step is taken yet."""

    @abstractmethod
    def cost(self, problem: Problem, d: Discretization) -> Cost:
        """Of the assembly, the steps and the stored coefficients."""

    def to_table(self, discretization: Discretization) -> dict[str, Any]:
        return discretization_to_table(discretization)

    def from_table(self, table: Mapping[str, Any], problem: Problem) -> Discretization:
        return discretization_from_table(fields.settings(fields.plain(table), {}), problem)
