"""The three methods. Each assembles its operators, and its step is one line of algebra."""

from collections.abc import Callable

from mfem.discretization import Discretization
from mfem.model.problem import Problem
from mfem.solvers.finite_element import finite_element
from mfem.solvers.fleming_mceneaney import fleming_mceneaney
from mfem.solvers.limit import limit
from mfem.solvers.scheme import Placement, Scheme

SOLVERS: dict[str, Callable[[Problem, Discretization, Placement], Scheme]] = {
    "mfem": finite_element,
    "fleming-mceneaney": fleming_mceneaney,
    "limit": limit,
}
