"""The game of point tests on a grid, which knows of ends, constraints and infinite values."""

import math

import numpy as np

from mfem._base.clock import alarm
from mfem._base.errors import InputError
from mfem.assembly.nodes import extent
from mfem.assembly.trajectory import SampledTrajectories
from mfem.assembly.trajectory.candidates import held_controls
from mfem.geometry.grid import Floats, Grid
from mfem.model.problem import Problem
from mfem.schemes.endless import cells
from mfem.schemes.endless.game import Game
from mfem.spaces import QuadraticSpace
from mfem.spaces.carried import carried
from mfem.spaces.discretization import Discretization
from mfem.trajectories.stationary import endless_search, take_step, time_scale
from operators import SparseOperator
from semirings import complete_max_plus

_TOLL = 2.0  # times the steepest slope that the elements have at the edge
_DISTINCT = 0.03
"""Rough rates that differ by this share of the steps' rewards are truly different."""


class NoRunError(InputError):
    """No state of the region has a run that lasts, or that ends as it must."""


def nodal_game(problem: Problem, d: Discretization, ripple: float, notes: dict[str, float]) -> Game:
    """K and M on the nodes that have a finite value. A lower rate in the region goes in `notes`."""
    grid = d.tests.centers
    assert isinstance(grid, Grid)
    rewards, ends, stops = _steps(problem, d, grid)
    places = np.where(rewards > -np.inf, cells.faces(grid, ends), -1)
    is_asked, can_stop = (
        problem.region.contains(grid.points, grid.spacing.min() / 2),
        stops > -np.inf,
    )
    if problem.free_end:
        start = cells.assured(grid, places, rewards, stops)
        live = start > -np.inf
    else:
        start = np.zeros(len(grid)) if problem.discount else problem.terminal_values(grid.points)
        live = cells.lasting(grid, places, can_stop, np.ones(len(grid), bool))

    def within(nodes: np.ndarray) -> Floats:
        return rewards + cells.least_corners(grid, np.where(nodes, 0, -np.inf))[places]

    if not (problem.discount or problem.free_end) and (live & is_asked).any():
        # The game itself would blend the rates, since every element reaches every test.
        gains = cells.rough_gains(grid, usable := within(live), ends, can_stop)
        best, held = gains[live & is_asked].max(), usable.max(axis=0)[live & is_asked]
        spread = np.ptp(held[np.isfinite(held)]) if np.isfinite(held).any() else 0.0
        region = problem.region.bounding_box
        # A run that moves under half a cell stays at its node, and takes that node's rate.
        stuck = (grid.spacing / (region.high - region.low)).max() * time_scale(problem) / d.dt
        is_alike = np.abs(gains - best) <= (_DISTINCT + 2 * stuck) * spread + ripple
        if ((alike := cells.lasting(grid, places, can_stop, live & is_alike)) & is_asked).any():
            if not is_alike[live & is_asked].all():
                notes["least_rate"] = float(gains[live & is_asked].min()) / d.dt
            live = alike
    if not (live & is_asked).any():
        goal = "reach the target (final)" if problem.free_end else "go on for ever"
        raise NoRunError(
            f"from no state of the region was a run found that can {goal}, so the value is "
            "infinite there: check the dynamics and the constraints"
            + ", and that the target has an interior"
            * problem.free_end
        )
    count, discount = int(live.sum()), math.exp(-problem.discount * d.dt)
    rows = np.arange(count), np.flatnonzero(live), np.zeros(count)
    mass = SparseOperator.from_arcs(complete_max_plus, (count, len(grid)), *rows) @ d.elements.at(
        grid
    )
    stiffness = SampledTrajectories(
        carried(d.elements, discount), *_without_gaps(within(live)[:, live], ends[:, live])
    )
    ending = stops[live] if can_stop.any() else None
    initial = mass.residual(start[live])
    return Game(stiffness, mass, initial, ripple, discount, ending, np.where(live, 1.0, -1.0))


def _steps(problem: Problem, d: Discretization, grid: Grid) -> tuple[Floats, Floats, Floats]:
    """The rewards and ends for each control and node, and the best stop from each node."""
    search, nodes, check_time = endless_search(problem, d), grid.points, alarm()
    is_barred = np.zeros(len(nodes), bool)
    if (space := problem.state_space) is not None:
        is_barred = ~space.contains(nodes, 1e-9 * grid.spacing.min()) & (problem.boundary != "exit")
        nodes = space.project(nodes)
    controls = held_controls(problem, search)
    rewards, ends = np.empty((len(controls), len(nodes))), np.empty((len(controls), *nodes.shape))
    stops = np.full(len(nodes), -np.inf)
    for k, control in enumerate(controls):
        check_time()
        step = take_step(problem, nodes, control[None], d.dt, search.substeps)
        ends[k], tolls = put_back(d, step.ends)
        rewards[k] = step.rewards - tolls
        np.maximum(stops, step.stops, out=stops)
    rewards[:, is_barred], stops[is_barred] = -np.inf, -np.inf
    return rewards, ends, stops


def put_back(d: Discretization, ends: Floats) -> tuple[Floats, Floats]:
    """The ends, moved onto the grid's edge if they are beyond it, and what that costs.

    The toll is steeper than the value, so only runs that must leave pay it, and show that the grid
    is too small. To drop them would make states infinite in silence.
    """
    grid = d.tests.centers
    assert isinstance(grid, Grid) and isinstance(d.elements, QuadraticSpace)
    reach = np.maximum(extent(d.elements.centers)[1] - grid.high, grid.spacing)
    inside = ends.clip(grid.low, grid.high)
    return inside, np.abs(ends - inside) @ (_TOLL * reach * d.elements.hessian)


def _without_gaps(rewards: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Only the controls that some node can use."""
    is_used = (rewards > -np.inf).any(axis=1) | (np.arange(len(rewards)) == 0)
    return rewards[is_used], ends[is_used]
