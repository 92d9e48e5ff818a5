"""What a solver hands to the time loop."""

from collections.abc import Callable
from dataclasses import dataclass

from mfem.grid import Floats
from operators import LinearOperator

Placement = Callable[[LinearOperator], LinearOperator]
"""Puts a step's costly operator where it is to run: here, or on a cluster."""


@dataclass(frozen=True)
class Scheme:
    """A map from one time step's coefficients to the next, and the operators that it uses."""

    step: Callable[[Floats], Floats]
    operators: dict[str, LinearOperator]
