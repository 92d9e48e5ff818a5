"""How much memory a method's operators will take, before any is built."""

from mfem.assembly.contact import is_standard
from mfem.assembly.nodes import sample_grid, window
from mfem.assembly.setting import Setting
from mfem.geometry.sets import Box
from mfem.model.problem import Problem
from mfem.spaces import PointSpace, QuadraticSpace
from mfem.spaces.discretization import Discretization
from mfem.spaces.kernels import MOST_STORED_ENTRIES

_BLOCK_ENTRIES = 2**23  # the transition is worked out in blocks of columns


def memory_needed(problem: Problem, discretization: Discretization, method: str) -> int:
    """An estimate in bytes, of the operators and a step's temporaries."""
    d, n = discretization, len(problem.states)
    domain = window(problem, d.elements)
    nodes = len(sample_grid(domain.bounding_box, d.elements, d.tests))
    rows = len(d.tests) if method == "mfem" else nodes
    factors = _factor_sizes(problem, d)
    # A Kronecker product keeps a few vectors; a pruned kernel also the points and their tree.
    floats = (len(d.elements) + max(rows, nodes)) * (3 if factors else 6 + 4 * n)
    if d.stiffness == "trajectory" and not factors:
        starts = rows if isinstance(d.tests, PointSpace) else nodes
        floats += (2 * n + 4) * starts * _sampled_controls(problem, d)
    elif not factors and not _has_formulas(problem, d):
        floats += min(rows * len(d.elements), MOST_STORED_ENTRIES)
    if method == "fleming-mceneaney":
        is_factored = factors and problem.boundary != "exit"
        floats += 2 * sum(size**2 for size in (factors if is_factored else [len(d.elements)]))
        floats += 0 if is_factored else min(2 * nodes * len(d.elements), _BLOCK_ENTRIES)
    return 8 * floats


def _factor_sizes(problem: Problem, d: Discretization) -> list[int]:
    """The number of elements along each axis, if the stiffness is made of Kronecker products."""
    if d.stiffness != "trajectory":
        return [len(axis.elements) for axis in Setting.of(problem, d).axes() or ()]
    from mfem.assembly.trajectory.separable import axis_problems

    splits = d.search is None and axis_problems(problem)
    return list(map(len, d.elements.factors() or ())) if splits else []


def _sampled_controls(problem: Problem, d: Discretization) -> int:
    from mfem.assembly.trajectory.candidates import control_count

    return control_count(problem, d.search)


def _has_formulas(problem: Problem, d: Discretization) -> bool:
    """Whether the entries are sure to compile, so that no large matrix is stored."""
    on_box = isinstance(problem.state_space, Box | None)
    spaces = [space for space in (d.elements, d.tests) if not isinstance(space, PointSpace)]
    simple = all(is_standard(each) if on_box else each._is_plain(QuadraticSpace) for each in spaces)
    return simple and problem.hamiltonian.expression is not None
