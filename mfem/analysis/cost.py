"""How long a run will take, roughly, and how to make it shorter.

The estimate counts operations and never reads a clock, so every machine picks the same grids.
"""

import math
from dataclasses import replace

import numpy as np

from mfem._base.errors import InputError
from mfem.assembly.nodes import sample_grid, window
from mfem.assembly.setting import Setting
from mfem.geometry.grid import Grid
from mfem.geometry.sets import Ball, Box
from mfem.model.problem import Problem
from mfem.spaces import PointSpace, QuadraticSpace, Space
from mfem.spaces.discretization import Discretization

# Seconds: for a row of a Monge kernel and of a pruned one, for an entry that numpy works out, for
# one of a stored matrix, for a pair of centers whose maximizer is searched, and for a node of the
# look-ahead scheme.
_MONGE, _PRUNED, _TABULATED, _STORED, _SEARCHED, _STEERED = 2e-8, 6e-7, 3e-9, 5e-10, 2e-5, 2e-5
_ON_A_BALL = 12  # times as long, since a maximizer on the sphere loosens the pruning bounds
_BISECTED = 3e-7  # seconds, for a pair whose maximizer on a ball has no formula
_FEWEST_CENTERS = 5


def seconds_needed(problem: Problem, d: Discretization, method: str) -> float:
    """For a problem of rewards, on a machine of today."""
    n, steps, elements = len(problem.states), d.steps(problem.horizon), len(d.elements)
    if d.looks_ahead(method):
        return steps * len(d.tests) * _STEERED
    nodes = len(sample_grid(window(problem, d.elements).bounding_box, d.elements, d.tests))
    factored, controls = _structure(problem, d)
    is_sampled = d.stiffness == "trajectory" and not isinstance(d.tests, PointSpace)
    rows = nodes if method != "mfem" or is_sampled else len(d.tests)
    if method == "fleming-mceneaney":
        if factored and problem.boundary != "exit":
            rows, elements, steps = round(rows ** (1 / n)), round(elements ** (1 / n)), 0
        on_grid = d.elements.factors() and isinstance(problem.state_space, Box | None)
        projection = (rows + elements) * (n * _MONGE if on_grid else _PRUNED)
        return elements * (rows * controls * _TABULATED + projection + steps * elements * _STORED)
    is_monge = factored or (n == 1 and d.stiffness == "trajectory")
    seconds: float = steps * (rows * (1 if factored else controls) + elements)
    seconds *= n * _MONGE * (1 + n * (problem.boundary == "exit")) if is_monge else _PRUNED
    if method == "mfem" and d.stiffness != "trajectory" and isinstance(problem.state_space, Ball):
        if isinstance(d.tests, QuadraticSpace):
            seconds *= _ON_A_BALL
        else:
            seconds += len(d.tests) * elements * _BISECTED
    if method == "mfem" and d.stiffness == "hamiltonian":
        pairs = (len(d.tests) * elements) ** (1 / n if factored else 1)
        seconds += min(pairs, 2**20) * _SEARCHED / 4 + steps * nodes * _PRUNED * (not factored)
    return seconds


def _structure(problem: Problem, d: Discretization) -> tuple[bool, int]:
    """Whether the operators factor over the axes, and how many controls each entry tries."""
    if d.stiffness != "trajectory":
        try:
            return bool(Setting.of(problem, d).axes()), 1
        except InputError:  # the run itself will say why
            return False, 1
    from mfem.assembly.trajectory.candidates import control_count
    from mfem.assembly.trajectory.separable import axis_problems

    parts = axis_problems(problem) if d.search is None and d.elements.factors() else None
    return bool(parts), sum(control_count(part, d.search) for part in parts or [problem])


def rescaled(d: Discretization, factor: float) -> Discretization:
    """With the centers that many times as far apart. Scattered ones can only be thinned."""
    if factor == 1:
        return d
    return replace(d, elements=_rescaled(d.elements, factor), tests=_rescaled(d.tests, factor))


def _rescaled(space: Space, factor: float) -> Space:
    centers = space.centers
    if isinstance(centers, Grid):
        gaps = np.ceil(np.subtract(centers.shape, 1) / factor - 1e-9).astype(int)
        return space.recentered(Grid(map(np.linspace, centers.low, centers.high, gaps + 1)))
    count = math.ceil(len(centers) / factor**space.dimension)
    return space.recentered(centers[np.random.default_rng(0).permutation(len(centers))[:count]])


def is_coarsest(d: Discretization) -> bool:
    """Whether too few elements are left to drop any."""
    return len(d.elements) <= _FEWEST_CENTERS**d.elements.dimension
