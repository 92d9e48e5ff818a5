"""The matrices of the method, each in the cheapest structure that its formulas allow.

Every function takes a problem whose sense is "max" and a discretization. Operators are over
`complete_max_plus`, with a column for each element.
"""

from mfem.assembly.cost import Structure
from mfem.assembly.initial import initial
from mfem.assembly.matrices import mass, propagated, stiffness
from mfem.assembly.nodes import sample_nodes
from mfem.assembly.transitions import transition

__all__ = [
    "Structure",
    "initial",
    "mass",
    "propagated",
    "sample_nodes",
    "stiffness",
    "transition",
]
