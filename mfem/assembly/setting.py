"""What the paper's matrices depend on, for a whole problem or for one of its axes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Literal, Self

import numpy as np
import sympy as sp

from mfem._base.errors import InputError
from mfem.assembly import nodes
from mfem.assembly.axes import shares, sides
from mfem.assembly.contact import is_standard
from mfem.assembly.quadratics import quadratic_form
from mfem.geometry.grid import Floats, Points
from mfem.geometry.sets import Ball, Box
from mfem.model.codegen import componentwise
from mfem.model.problem import Problem
from mfem.spaces import PointSpace, Space
from mfem.spaces.discretization import Discretization
from mfem.spaces.kernels import PairFunction
from mfem.spaces.quadratic import hessian_matrix

Boundary = Literal["constraint", "exit", "interior", "face", "closure"]
"""`interior` and `face` are the halves of an exit problem: the states that move, and those that
stopped. `closure` continues the first half to the boundary."""

# A point this close to the boundary, relative to the size of X, is on it but for rounding.
_ON_BOUNDARY = 1e-9


@dataclass(frozen=True)
class Setting:
    """Two spaces on a domain X, a Hamiltonian, and a way to step by it.

    The Hamiltonian is a formula in `symbols`, states then costates, or else a function of x and p.
    `window` is the bounded part of X that is sampled.
    """

    elements: Space
    tests: Space
    dt: float
    stiffness: str
    domain: Box | Ball
    window: Box | Ball
    boundary: Boundary
    hamiltonian: sp.Expr | PairFunction
    symbols: tuple[sp.Symbol, ...]

    @classmethod
    def of(cls, problem: Problem, discretization: Discretization) -> Self:
        d, hamiltonian = discretization, problem.hamiltonian
        if problem.periodic:
            raise InputError(
                f'stiffness "{d.stiffness}" knows nothing of periodic states: '
                'take stiffness = "trajectory" (--stiffness)'
            )
        return cls(
            *(d.elements, d.tests, d.dt, d.stiffness),
            *(nodes.state_space(problem), nodes.window(problem, d.elements)),
            "exit" if problem.boundary == "exit" else "constraint",
            hamiltonian if hamiltonian.expression is None else hamiltonian.expression,
            hamiltonian.states + hamiltonian.costates,
        )

    @property
    def has_formula(self) -> bool:
        return isinstance(self.hamiltonian, sp.Basic)

    @property
    def hamiltonian_form(self) -> Floats | None:
        """H as a quadratic form in (x, p, 1), if the problem is linear-quadratic."""
        return quadratic_form(self.hamiltonian, self.symbols) if self.has_formula else None

    @property
    def is_quadratic(self) -> bool:
        """Whether H and both spaces are, on all of R^n, so that every entry is as well."""
        box = self.domain.bounding_box
        return (
            bool(np.isinf([box.low, box.high]).all())
            and self.boundary == "constraint"
            and all(hessian_matrix(space) is not None for space in (self.elements, self.tests))
            and self.hamiltonian_form is not None
        )

    @cached_property
    def nodes(self) -> Points:
        return nodes.sample(self.window, self.elements, self.tests)

    def gain(self, x: Floats, p: Floats) -> Any:
        """What a step adds to a function with the gradient p at x: dt H, or 0 after an exit."""
        if self.boundary == "closure":  # just inside an exit, a run may stop but not pass it
            moving = self.dt * self._evaluate(x, self._not_outward(x, p))
            return np.where(self.on_boundary(x), np.maximum(moving, 0), moving)
        inside = -np.inf if self.boundary == "face" else self.dt * self._evaluate(x, p)
        if self.boundary == "constraint":
            return inside
        return np.where(self.on_boundary(x), -np.inf if self.boundary == "interior" else 0, inside)

    def _not_outward(self, x: Floats, p: Floats) -> Floats:
        """The gradient, less its outward part on the boundary."""
        if isinstance(self.domain, Box):
            low, high = self.domain.low, self.domain.high
            return np.where(((x <= low) & (p < 0)) | ((x >= high) & (p > 0)), 0.0, p)
        normal = (x - self.domain.center) / self.domain.radius
        outward = np.maximum(np.sum(p * normal, axis=-1), 0)
        return p - np.where(self.on_boundary(x), outward, 0)[..., None] * normal

    def axes(self) -> list[Self]:
        """A setting for each of two or more axes, if everything in this one is a sum over them."""
        n, elements, tests = self.domain.dimension, self.elements.factors(), self.tests.factors()
        if n == 1 or not (elements and tests and self.has_formula and isinstance(self.domain, Box)):
            return []
        # With a family of the user's, a maximizing set may lie both on a face and off it.
        spaces = (self.elements, self.tests)
        if self.boundary == "exit" and not all(
            is_standard(space) or isinstance(space, PointSpace) for space in spaces
        ):
            return []
        pairs = [self.symbols[axis::n] for axis in range(n)]
        terms = shares(self.hamiltonian, list(map(set, pairs)))
        return [
            replace(
                self,
                elements=elements[axis],
                tests=tests[axis],
                domain=sides(self.domain, [axis]),
                window=sides(self.window.bounding_box, [axis]),
                hamiltonian=term,
                symbols=pairs[axis],
            )
            for axis, term in enumerate(terms or ())
        ]

    @cached_property
    def _evaluate(self) -> Callable[[Floats, Floats], Any]:
        if not self.has_formula:
            return lambda x, p: self.hamiltonian(x, p) if x.dtype != object else NotImplemented
        formula, axes = (
            componentwise([self.hamiltonian], self.symbols),
            range(self.domain.dimension),
        )
        return lambda x, p: formula(*(x[..., k] for k in axes), *(p[..., k] for k in axes))[0]

    def on_boundary(self, x: Floats) -> Any:
        """Whether each point is on the boundary of X, or beyond it."""
        domain, box = self.domain, self.window.bounding_box
        if isinstance(domain, Ball):
            squared_distance = np.sum((x - domain.center) ** 2, axis=-1)
            return squared_distance >= (domain.radius * (1 - _ON_BOUNDARY)) ** 2
        margin = _ON_BOUNDARY * (box.high - box.low)
        low, high = domain.low + margin, domain.high - margin
        below = [x[..., k] <= low[k] for k in np.flatnonzero(np.isfinite(low))]
        above = [x[..., k] >= high[k] for k in np.flatnonzero(np.isfinite(high))]
        return reduce(np.logical_or, below + above or [np.False_])
