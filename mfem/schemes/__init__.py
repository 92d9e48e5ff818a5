"""The three methods. Each assembles its operators, and its step is one line of algebra."""

from collections.abc import Callable

from mfem.model.problem import Problem
from mfem.schemes.finite_element import finite_element
from mfem.schemes.fleming_mceneaney import fleming_mceneaney
from mfem.schemes.limit import limit
from mfem.schemes.scheme import Placement, Scheme
from mfem.spaces.discretization import Discretization

SOLVERS: dict[str, Callable[[Problem, Discretization, Placement], Scheme]] = {
    "mfem": finite_element,
    "fleming-mceneaney": fleming_mceneaney,
    "limit": limit,
}
