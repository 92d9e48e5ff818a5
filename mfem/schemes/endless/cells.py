"""Where the steps from a grid's nodes end, and so which nodes have a finite value.

An element is finite everywhere, so one infinite node would pull every coefficient down with it.
Such nodes test nothing, and a step must end in a cell whose corners are all tested.
"""

import numpy as np
from numpy.typing import NDArray

from mfem.geometry.grid import Floats, Grid
from operators import SparseOperator, cycle_time
from semirings import complete_max_plus

Mask = NDArray[np.bool_]
_ON_A_NODE = 1e-7  # of a cell


def faces(grid: Grid, points: Floats) -> NDArray[np.intp]:
    """For each point, the node, edge or cell that it lies in, as `least_corners` numbers them."""
    places = (points - grid.low) / grid.spacing
    doubled = (np.floor(places + _ON_A_NODE) + np.ceil(places - _ON_A_NODE)).astype(np.intp)
    shape = [2 * count - 1 for count in grid.shape]
    return np.ravel_multi_index(tuple(np.moveaxis(doubled, -1, 0)), shape, mode="clip")


def least_corners(grid: Grid, values: Floats) -> Floats:
    """The least value at the corners of each node, edge and cell, and last -inf for no place."""
    table = values.reshape(grid.shape)
    for axis, count in enumerate(grid.shape):
        doubled = np.arange(2 * count - 1)
        table = np.minimum(table.take(doubled // 2, axis), table.take((doubled + 1) // 2, axis))
    return np.append(table, -np.inf)


def lasting(grid: Grid, places: NDArray[np.intp], can_stop: Mask, live: Mask) -> Mask:
    """The greatest set of those nodes that a run need never leave. -1 is the place of no step."""
    while True:
        is_safe = least_corners(grid, np.where(live, 0, -np.inf)) == 0
        kept = live & (can_stop | is_safe[places].any(axis=0))
        if (kept == live).all():
            return live
        live = kept


def assured(grid: Grid, places: NDArray[np.intp], rewards: Floats, stops: Floats) -> Floats:
    """A reward that each node can collect on its way to an end, and -inf if it has none."""
    values, waiting = stops.copy(), np.flatnonzero(stops == -np.inf)
    while len(waiting):
        offers = (rewards[:, waiting] + least_corners(grid, values)[places[:, waiting]]).max(axis=0)
        if (offers == -np.inf).all():
            break
        values[waiting], waiting = offers, waiting[offers == -np.inf]
    return values


def nearest(grid: Grid, points: Floats) -> NDArray[np.intp]:
    """The node nearest to each point."""
    ticks = np.rint((points - grid.low) / grid.spacing).astype(np.intp)
    return np.ravel_multi_index(tuple(np.moveaxis(ticks, -1, 0)), grid.shape, mode="clip")


def step_graph(grid: Grid, rewards: Floats, ends: Floats) -> SparseOperator:
    """An arc for each step with a finite reward, to the node nearest to its end."""
    is_arc = rewards > -np.inf
    tails, heads = np.nonzero(is_arc)[1], nearest(grid, ends[is_arc])
    return SparseOperator.from_arcs(
        complete_max_plus, (len(grid),) * 2, tails, heads, rewards[is_arc]
    )


def rough_gains(grid: Grid, rewards: Floats, ends: Floats, can_stop: Mask) -> Floats:
    """Each node's best reward a step in the long run, to first order in the spacing."""
    rests = np.where(can_stop, 0.0, -np.inf)
    return cycle_time(
        step_graph(grid, np.vstack([rewards, rests]), np.vstack([ends, [grid.points]]))
    )
