"""An advanced quadratic element at each node, as a maximum of planes in the element's center.

A run from x that collects r and ends at e gives r + w(e), which is affine in the center y but for
the term -y.C y / 2 that all runs share. So is w + dt (l + f.∇w), for each control.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
import sympy as sp

from mfem.assembly.nodes import extent, state_space
from mfem.assembly.quadratics import degree
from mfem.assembly.semigroup import advanced_element
from mfem.assembly.setting import Setting
from mfem.geometry.grid import Floats, as_array
from mfem.geometry.sets import Box, FiniteSet
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.spaces.discretization import Discretization, traits
from mfem.spaces.quadratic import hessian_matrix


@dataclass(frozen=True)
class Planes:
    """(S w_j)(x) = constants[j] + the greatest over u of table[x, :, u].(1, centers[j])."""

    table: Floats
    centers: Floats  # from `origin`, which keeps the terms small
    constants: Floats
    origin: Floats

    def tabulated(self, columns: slice) -> Floats:
        """Those columns of S W."""
        centers = self.centers[columns]
        matrix = np.full((len(self.table), len(centers)), -np.inf)
        for plane in np.moveaxis(self.table, 2, 0):
            np.maximum(matrix, plane[:, 1:] @ centers.T + plane[:, :1], out=matrix)
        return matrix + self.constants[columns]


def has_planes(problem: Problem, d: Discretization) -> bool:
    """Whether `planes` applies."""
    if hessian_matrix(d.elements) is None:
        return False
    if traits(d).simulates or (problem.boundary != "exit" and _has_constant_curvature(problem)):
        return True
    is_round_exit = problem.boundary == "exit" and not isinstance(problem.state_space, Box)
    return d.stiffness != "exact" and not is_round_exit and extreme_controls(problem) is not None


def planes(problem: Problem, d: Discretization, nodes: Floats) -> Planes:
    """S W at the nodes, which on an exit is its limit from inside."""
    from mfem.assembly.trajectory import arriving, sampled_runs

    d = replace(d, elements=arriving(problem, d)) if problem.discount else d
    hessian, origin = hessian_matrix(d.elements), np.mean(extent(d.elements.centers), axis=0)
    assert hessian is not None
    centers = as_array(d.elements.centers) - origin
    if traits(d).simulates:
        rewards, ends = sampled_runs(problem, nodes, d)
        ends -= origin
        heights = rewards + d.elements.profile(ends)
    elif problem.boundary != "exit" and _has_constant_curvature(problem):
        return _single_plane(Setting.of(problem, d), nodes, centers, origin)
    else:
        rates, x = _rates(problem, d, nodes), nodes - origin
        moves = d.dt * rates[..., :-1]
        heights = d.elements.profile(x) + d.dt * rates[..., -1] - np.sum(moves * (x @ hessian), -1)
        ends = x + moves
    table = np.empty((len(nodes), 1 + len(origin), len(ends)))
    table[:, 0], table[:, 1:] = heights.T, np.moveaxis(ends @ hessian, 0, 2)
    return Planes(table, centers, d.elements.profile(centers), origin)


def _single_plane(setting: Setting, nodes: Floats, centers: Floats, origin: Floats) -> Planes:
    """S w is one plane, plus a quadratic in the center alone. Differences tell the two apart."""
    advanced, reach = advanced_element(setting), np.abs(centers).max(axis=0)
    reach[reach == 0] = 1.0
    corners = origin + np.vstack([0 * reach, np.diag(reach)])
    table = np.array(advanced(nodes[:, None], corners))
    constants = advanced(nodes[0], centers + origin)
    table -= table[0].copy()
    table[:, 1:] = (table[:, 1:] - table[:, :1]) / reach
    return Planes(table[..., None], centers, constants, origin)


def _rates(problem: Problem, d: Discretization, nodes: Floats) -> Floats:
    """(f, l) for each extreme control and node. On an exit a run slides along it, or stops."""
    controls = extreme_controls(problem)
    assert controls is not None
    formulas = vectorized([*problem.dynamics, problem.running], problem.states + problem.controls)
    rates = formulas(nodes[None], controls[:, None])
    if problem.boundary != "exit":
        return rates
    box, setting = state_space(problem).bounding_box, Setting.of(problem, d)
    rates[..., :-1] = rates[..., :-1].clip(
        np.where(nodes <= box.low, 0, -np.inf), np.where(nodes >= box.high, 0, np.inf)
    )
    return np.vstack([rates, np.where(setting.on_boundary(nodes)[..., None], 0, rates[:1])])


@lru_cache(maxsize=16)
def _has_constant_curvature(problem: Problem) -> bool:
    """Whether H is a quadratic in p, whose leading coefficients are numbers."""
    formula, costates = problem.hamiltonian.expression, problem.hamiltonian.costates
    if formula is None or degree(formula, set(costates)) > 2:
        return False
    return all(sp.diff(formula, p, q).is_number for p, q in product(costates, repeat=2))


def extreme_controls(problem: Problem) -> Floats | None:
    """Finitely many controls among which H is always attained, if that is plain to see."""
    allowed = problem.control_set
    if not problem.controls:
        return np.zeros((1, 0))
    if isinstance(allowed, FiniteSet):
        return allowed.points
    formulas = (*problem.dynamics, problem.running)
    is_affine = all(degree(each, set(problem.controls)) <= 1 for each in formulas)
    if not (is_affine and isinstance(allowed, Box) and allowed.is_bounded):
        return None
    return np.array(list(product(*zip(allowed.low, allowed.high, strict=True))))
