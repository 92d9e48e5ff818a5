"""The time and the memory that the operators will take, before any is built."""

import math
from functools import cached_property

from mfem._base.errors import InputError
from mfem._base.resources import Cost
from mfem.assembly.axes import trajectory_factors
from mfem.assembly.contact import is_standard
from mfem.assembly.nodes import sample_grid, window
from mfem.assembly.setting import Setting
from mfem.assembly.transitions import Form, form_of
from mfem.geometry.sets import Ball, Box
from mfem.model.problem import Problem
from mfem.spaces import PointSpace, QuadraticSpace
from mfem.spaces.discretization import Discretization, traits
from mfem.spaces.kernels import MOST_STORED_ENTRIES

# Seconds, on a machine of today.
_MONGE_ROW = 2e-8
_PRUNED_ROW = 6e-7
_TABULATED_ENTRY = 3e-9  # that numpy works out
_STORED_ENTRY = 5e-10
_SEARCHED_PAIR = 5e-6  # of centers, whose maximizer is searched for
_BISECTED_PAIR = 3e-7  # whose maximizer on a ball has no formula
_SEARCHED_ROW, _SEARCHED_PLANE = 5e-6, 7e-7  # of a transition in two states, and for each control
_BOUNDED_FLOAT = 2e-8

_ENDLESS_SWEEPS = 30  # products that a fixed point takes
_LISTED_ENTRY = 1e-7, 48  # seconds and bytes, for the eigenvector of a transition
_ON_A_BALL = 12  # times as long, since a maximizer on the sphere loosens the pruning bounds
_MOST_SEARCHED_PAIRS = 2**20  # beyond that, the supremum is taken on a sample
_BLOCK_ENTRIES = 2**23  # the transition is worked out in blocks of columns


class Structure:
    """The sizes of a discretization's operators, split by the same rules that will build them.

    Each cost is that of a whole solve with the operator: its assembly, steps and coefficients.
    """

    def __init__(self, problem: Problem, discretization: Discretization) -> None:
        self._problem, self._d = problem, discretization
        d, self._n = discretization, len(problem.states)
        self._is_endless, self._exits = problem.horizon == math.inf, problem.boundary == "exit"
        self._steps = _ENDLESS_SWEEPS if self._is_endless else d.steps(problem.horizon)
        self._nodes = len(
            sample_grid(window(problem, d.elements).bounding_box, d.elements, d.tests)
        )
        self._simulates = traits(d).simulates
        self._controls = 1  # that each entry tries
        if self._simulates:
            from mfem.assembly.trajectory.candidates import control_count

            parts = trajectory_factors(problem, d)
            self._factors = [len(elements) for _, elements in parts]
            problems = [part for part, _ in parts] or [problem]
            self._controls = sum(control_count(each, d.search) for each in problems)
        else:
            try:
                self._factors = [len(axis.elements) for axis in Setting.of(problem, d).axes()]
            except InputError:  # the assembly itself will say why
                self._factors = []

    def propagated_cost(self) -> Cost:
        """With S^dt W on the fine sample."""
        return self._applied(self._nodes)

    def stiffness_cost(self) -> Cost:
        """With M and K."""
        d, pairs = self._d, len(self._d.tests) * len(self._d.elements)
        is_sampled = self._simulates and not isinstance(d.tests, PointSpace)
        seconds, memory = self._applied(self._nodes if is_sampled else len(d.tests))
        if not self._simulates and isinstance(self._problem.state_space, Ball):
            if isinstance(d.tests, QuadraticSpace):
                seconds *= _ON_A_BALL
            else:
                seconds += pairs * _BISECTED_PAIR
        if traits(d).searches:
            searched = pairs ** (1 / self._n if self._factors else 1)
            seconds += min(searched, _MOST_SEARCHED_PAIRS) * _SEARCHED_PAIR
            seconds += 0 if self._factors else self._steps * self._nodes * _PRUNED_ROW
        return Cost(seconds, memory)

    def transition_cost(self) -> Cost:
        r"""With W \ (S^dt W), whose eigenvector needs all its entries."""
        cost, entries = self._transition_cost(), len(self._d.elements) ** 2
        if not self._is_endless or self._problem.discount:
            return cost
        return Cost(*(own + entries * each for own, each in zip(cost, _LISTED_ENTRY, strict=True)))

    def _transition_cost(self) -> Cost:
        n, nodes, columns, steps = self._n, self._nodes, len(self._d.elements), self._steps
        stored = 8.0 * (steps + 1) * columns
        if self._form is Form.FORMULA:
            return Cost(2 * steps * columns * _PRUNED_ROW, stored + 8 * columns * (12 + 8 * n))
        planes = self._controls
        if self._form is Form.SEARCHED:
            a_row = _SEARCHED_ROW + planes * _SEARCHED_PLANE
            floats = nodes * planes * (n + 1) * (n + 5) / 2 + (nodes + columns) * (12 + 8 * n)
            seconds = steps * columns * a_row * 2 ** (n - 2) + floats * _BOUNDED_FLOAT
            return Cost(seconds, stored + 8 * floats)
        if self._form is Form.KRONECKER:
            floats = 2 * sum(size**2 for size in self._factors)
            seconds = steps * columns * n * _MONGE_ROW
            nodes, columns = round(nodes ** (1 / n)), round(columns ** (1 / n))
        else:
            floats = 2 * columns**2 + min(2 * nodes * columns, _BLOCK_ENTRIES)
            seconds = steps * columns**2 * _STORED_ENTRY
        on_grid = self._d.elements.factors() and isinstance(self._problem.state_space, Box | None)
        a_column = nodes * planes * _TABULATED_ENTRY
        a_column += (nodes + columns) * (n * _MONGE_ROW if on_grid else _PRUNED_ROW)
        return Cost(seconds + columns * a_column, self.propagated_cost().memory + 8 * floats)

    @cached_property
    def _form(self) -> Form:
        try:
            return form_of(self._problem, self._d)
        except InputError:  # the assembly itself will say why
            return Form.STORED

    def _applied(self, rows: int) -> Cost:
        n, columns = self._n, len(self._d.elements)
        entries = rows * (1 if self._factors else self._controls)
        is_monge = self._factors or (n == 1 and self._simulates)
        a_row = n * _MONGE_ROW * (1 + n * self._exits) if is_monge else _PRUNED_ROW
        # A Kronecker product keeps a few vectors; a pruned kernel also the points and their tree.
        floats = (columns + max(rows, self._nodes)) * (3 if self._factors else 6 + 4 * n)
        if self._simulates and not self._factors:
            floats += (2 * n + 4) * entries
        elif not self._factors and not self._has_formulas():
            floats += min(rows * columns, MOST_STORED_ENTRIES)
        floats += (self._steps + 1) * columns
        return Cost(self._steps * (entries + columns) * a_row, 8.0 * floats)

    def _has_formulas(self) -> bool:
        """Whether the entries are sure to compile, so that no large matrix is stored."""
        on_box, d = isinstance(self._problem.state_space, Box | None), self._d
        spaces = [space for space in (d.elements, d.tests) if not isinstance(space, PointSpace)]
        simple = all(is_standard(s) if on_box else s.has_profile_of(QuadraticSpace) for s in spaces)
        return simple and self._problem.hamiltonian.expression is not None
