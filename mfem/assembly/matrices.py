"""The operators that the solvers are handed, split into one factor an axis where they can be."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import add

from mfem.assembly.nodes import extent, sample_nodes, state_space
from mfem.assembly.products import advanced_kernel, mass_of, sampled_mass, stiffness_of
from mfem.assembly.semigroup import advanced_element
from mfem.assembly.setting import Setting
from mfem.geometry.grid import Points, as_array
from mfem.geometry.sets import Box
from mfem.model.problem import Problem
from mfem.spaces import PointSpace
from mfem.spaces.discretization import Discretization, traits
from operators import KernelOperator, KroneckerOperator, LinearOperator, MongeKernel

_MOST_FACTOR_ENTRIES = 2**24

_Builder = Callable[[Setting], LinearOperator]


def mass(problem: Problem, discretization: Discretization) -> LinearOperator:
    """M, with the entries <z, w> = sup of z + w over X."""
    d = discretization
    if isinstance(d.tests, PointSpace):
        return d.elements.at(_tested_nodes(problem, d.tests))
    if traits(d).simulates:  # sampled as the stiffness is, so that the errors cancel
        return sampled_mass(d.tests, d.elements, sample_nodes(problem, d))
    setting = Setting.of(problem, d)
    axes = setting.axes()
    return KroneckerOperator(*map(mass_of, axes)) if axes else mass_of(setting)


def stiffness(problem: Problem, discretization: Discretization) -> LinearOperator:
    """K, with the entries <z, S^dt w> as the discretization's stiffness approximates them."""
    d = discretization
    if isinstance(d.tests, PointSpace):
        return propagated(problem, d, _tested_nodes(problem, d.tests))
    if traits(d).simulates:
        nodes = sample_nodes(problem, d)
        return d.tests.at(nodes).T @ propagated(problem, d, nodes)
    return _factored(Setting.of(problem, d), stiffness_of, mass_of)


def propagated(problem: Problem, discretization: Discretization, nodes: Points) -> LinearOperator:
    """S^dt W at the nodes. Both `argmax` and `hamiltonian` mean w + dt H here."""
    if traits(discretization).simulates:
        from mfem.assembly import trajectory

        return trajectory.propagated(problem, discretization, nodes)
    return _factored(
        replace(Setting.of(problem, discretization), tests=PointSpace(nodes)),
        lambda part: advanced_kernel(advanced_element(part), part.tests.centers, part),
        lambda part: part.elements.at(part.tests.centers),
    )


def _factored(setting: Setting, moving: _Builder, resting: _Builder) -> LinearOperator:
    """The operator that `moving` builds, from its factors if it has any.

    After an exit through a face of a box, no axis moves. So an exit problem is a sum of Kronecker
    products: one for the interior, and one for the faces across each axis.
    """
    axes = setting.axes()
    if not axes:
        return moving(setting)
    if setting.boundary != "exit":
        return _kronecker(list(map(moving, axes)))
    terms = [[moving(replace(axis, boundary="interior")) for axis in axes]]
    at_rest = list(map(resting, axes))
    for k, axis in enumerate(axes):
        terms.append([*at_rest[:k], moving(replace(axis, boundary="face")), *at_rest[k + 1 :]])
    return reduce(add, map(_kronecker, terms))


def _kronecker(factors: list[LinearOperator]) -> LinearOperator:
    return KroneckerOperator(*map(as_factor, factors))


def as_factor(factor: LinearOperator) -> LinearOperator:
    """A factor acts on many vectors, so it repays being stored, and searched if it is Monge."""
    if isinstance(factor, MongeKernel) or math.prod(factor.shape) > _MOST_FACTOR_ENTRIES:
        return factor
    matrix = factor.to_dense()
    try:
        return MongeKernel(matrix)
    except ValueError:
        return KernelOperator(factor.semiring, matrix, copy=False)


def _tested_nodes(problem: Problem, tests: PointSpace) -> Points:
    """The points, each moved into X if it is not there."""
    domain, centers = state_space(problem), tests.centers
    fits = isinstance(domain, Box) and domain.contains(extent(centers)).all()
    return centers if fits else domain.project(as_array(centers))
