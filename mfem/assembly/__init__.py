"""The matrices of the method, each in the cheapest structure that its formulas allow.

Every function takes a problem whose sense is "max" and a discretization. Operators are over
`complete_max_plus`, with a column for each element.
"""

from mfem.assembly.initial import initial
from mfem.assembly.matrices import mass, propagated, stiffness, transition
from mfem.assembly.memory import memory_needed
from mfem.assembly.nodes import sample_nodes

__all__ = [
    "initial",
    "mass",
    "memory_needed",
    "propagated",
    "sample_nodes",
    "stiffness",
    "transition",
]
