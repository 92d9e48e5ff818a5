"""The cheapest exact structure for the transition."""

import math
from dataclasses import replace
from enum import Enum, auto
from typing import Any

import numpy as np

from mfem.assembly.axes import trajectory_factors
from mfem.assembly.matrices import as_factor, propagated
from mfem.assembly.nodes import sample_nodes
from mfem.assembly.products import advanced_kernel
from mfem.assembly.quadratics import evaluate_form, multiplied_out
from mfem.assembly.semigroup import advanced_element, advanced_form
from mfem.assembly.setting import Setting
from mfem.assembly.transitions.planes import has_planes, planes
from mfem.geometry.grid import Floats, Points, as_array
from mfem.model.problem import Problem
from mfem.spaces.discretization import Discretization, traits
from mfem.spaces.quadratic import hessian_matrix
from operators import KernelOperator, KroneckerOperator, LinearOperator
from semirings import complete_max_plus

MOST_STORED_ELEMENTS = 1024
"""Up to here the whole matrix is found sooner than a few searched products, and takes 8 MiB."""
_FLAT = 1e-6  # an element that is flattened by less than this share of its Hessian is not


class Form(Enum):
    """How a transition is held."""

    KRONECKER = auto()  # everything is a sum over the axes
    FORMULA = auto()  # the infimum over all of R^n has a closed form
    SEARCHED = auto()  # S w is a maximum of planes in the center: see `SaddleOperator`
    STORED = auto()


def form_of(problem: Problem, d: Discretization) -> Form:
    """The first of the forms that applies."""
    if traits(d).simulates:
        if trajectory_factors(problem, d):
            return Form.KRONECKER
    else:
        setting = Setting.of(problem, d)
        if problem.boundary != "exit" and setting.axes():
            return Form.KRONECKER
        if _closed_entry(setting) is not None:
            return Form.FORMULA
    # An eigenvector needs every entry, and a fixed point many products.
    is_large = len(d.elements) > MOST_STORED_ELEMENTS
    is_large &= problem.horizon < math.inf or (problem.discount > 0 and not problem.periodic)
    return Form.SEARCHED if is_large and has_planes(problem, d) else Form.STORED


def transition(problem: Problem, discretization: Discretization) -> LinearOperator:
    r"""W \ (S^dt W). Without a formula, the infimum is taken on a fine sample of X.

    Where runs exit it is over the interior of X, so on the boundary S w is its limit from inside.
    A run that starts there cannot move, which would spoil every entry that does.
    """
    d, form = discretization, form_of(problem, discretization)
    if form is Form.FORMULA:
        setting = Setting.of(problem, d)
        entry = multiplied_out(_closed_entry(setting), setting.window.bounding_box)
        return advanced_kernel(entry, d.elements.centers, setting)
    nodes = sample_nodes(problem, d)
    if form is Form.SEARCHED:
        from mfem.assembly.transitions.saddle import searched_transition

        return searched_transition(planes(problem, d, as_array(nodes)), d.elements, nodes)
    quotient = d.elements.at(nodes).residual(from_inside(problem, d, nodes))
    if isinstance(quotient, KroneckerOperator):
        return KroneckerOperator(*map(as_factor, quotient.factors))
    return quotient


def from_inside(problem: Problem, d: Discretization, nodes: Points) -> LinearOperator:
    """S^dt W at the nodes, which on an exit is its limit from inside."""
    if problem.boundary != "exit":
        return propagated(problem, d, nodes)
    if traits(d).simulates:
        from mfem.assembly.trajectory import SampledTrajectories, sampled_runs

        return SampledTrajectories(d.elements, *sampled_runs(problem, as_array(nodes), d))
    setting = replace(Setting.of(problem, d), boundary="closure")
    entry = advanced_element(setting)  # which says if this stiffness cannot be had
    if has_planes(problem, d):
        matrix = planes(problem, d, as_array(nodes)).tabulated(slice(None))
        return KernelOperator(complete_max_plus, matrix, copy=False)
    return advanced_kernel(entry, nodes, setting)


def _closed_entry(setting: Setting) -> Any:
    """From both centers to the entry, if the exact semigroup flattens the elements on R^n."""
    box = setting.domain.bounding_box
    if setting.stiffness != "exact" or np.isfinite([box.low, box.high]).any():
        return None
    form, hessian, n = advanced_form(setting), hessian_matrix(setting.elements), box.dimension
    assert form is not None and hessian is not None
    flattening = hessian + form[:n, :n]
    if np.linalg.eigvalsh(flattening - _FLAT * hessian).min() <= 0:
        return None

    def entry(row: Floats, column: Floats) -> Floats:
        pull = (column - row) @ hessian + column @ form[n:-1, :n] + form[-1, :n]
        offset = -pull @ np.linalg.inv(flattening)  # of the minimizer, from the column's center
        return evaluate_form(form, [offset, column]) - setting.elements.value_at(
            column + offset, row
        )

    return entry
