"""What a trajectory collects at the end of a time step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfem.grid import Floats, Grid
from mfem.trajectories.integrate import Batch
from mfem.trajectories.plant import SLACK, Plant, call_formulas, inner

TERMINAL, ELEMENTS, INTERPOLATED = range(3)
LOST = -1e3
"""The margin of a trajectory that met a NaN or an overflow."""


class Payoff(NamedTuple):
    """A function of the end state: the terminal reward, or one held on an evenly spaced grid."""

    kind: int
    low: Floats
    spacing: Floats
    shape: NDArray[np.intp]
    table: Floats  # a row for each node
    scale: Floats  # sqrt(c / 2) for each axis
    margins: Floats  # a column: negative at the nodes where no trajectory is feasible; or empty


def terminal_payoff() -> Payoff:
    """The problem's terminal reward, from its formula."""
    empty, column = np.zeros(0), np.zeros((0, 1))
    return Payoff(TERMINAL, empty, empty, np.zeros(0, np.intp), column, empty, column)


def zero_payoff(dimension: int) -> Payoff:
    """Nothing."""
    corners = Grid([[0.0, 1.0]] * dimension)
    return interpolated_payoff(corners, np.zeros(len(corners)))


def element_payoff(
    nodes: Grid,
    coefficients: Floats,
    centers: Sequence[Floats],
    hessian: Floats,
    margins: Floats | None,
) -> Payoff:
    """One quadratic element for each node. In a cell, the greatest of its corners' elements.

    `centers` has an array of coordinates for each axis.
    """
    scale = np.sqrt(hessian / 2)
    table = np.empty((len(nodes), 1 + nodes.dimension))
    table[:, 0] = coefficients
    for axis, coordinates in enumerate(centers):
        np.multiply(coordinates, scale[axis], out=table[:, 1 + axis])
    return _on_grid(ELEMENTS, nodes, table, scale, margins)


def interpolated_payoff(nodes: Grid, values: Floats, margins: Floats | None = None) -> Payoff:
    """The multilinear interpolant of values at the nodes."""
    return _on_grid(INTERPOLATED, nodes, values.reshape(-1, 1), np.zeros(0), margins)


def _on_grid(kind: int, grid: Grid, table: Floats, scale: Floats, margins: Floats | None) -> Payoff:
    margins = np.require([] if margins is None else margins, float, "CW").reshape(-1, 1)
    shape = np.array(grid.shape, np.intp)
    return Payoff(
        kind, grid.low, grid.spacing, shape, np.require(table, float, "CW"), scale, margins
    )


@inner
def collect(
    plant: Plant, payoff: Payoff, batch: Batch, cells: NDArray[np.intp], out: Floats, count: int
) -> None:
    """Fill `out[0]` with each trajectory's reward and payoff, and `out[1]` with its margin."""
    state, final, elapsed = batch.state, batch.depth, batch.elapsed
    ended = payoff.kind == TERMINAL
    if not ended:
        _locate(payoff, state, cells, batch.stage, count)
        if payoff.kind == ELEMENTS:
            _envelope(payoff, state, cells, batch.stage, out, count)
        else:
            _multilinear(payoff, payoff.table, cells, batch.stage, out[0], count)
        if len(payoff.margins):
            _multilinear(payoff, payoff.margins, cells, batch.stage, out[1], count)
        else:
            for lane in range(count):
                out[1, lane] = 1.0
        for lane in range(count):
            ended |= elapsed[0, lane] < np.inf
    if ended:
        call_formulas(plant.terminal, count, state, batch.control, final)
        for lane in range(count):
            if payoff.kind == TERMINAL or elapsed[0, lane] < np.inf:
                out[0, lane], out[1, lane] = final[0, lane], final[1, lane]
    for lane in range(count):
        value = out[0, lane] + state[-1, lane]
        margin = min(out[1, lane], batch.margin[0, lane])
        if not abs(value) < np.inf:
            value = -np.inf
            margin = margin if LOST < margin < -SLACK else LOST
        out[0, lane], out[1, lane] = value, margin if margin > LOST else LOST


@inner
def _locate(
    payoff: Payoff, state: Floats, cells: NDArray[np.intp], offsets: Floats, count: int
) -> None:
    """The first node of the cell nearest to each state, and the state's place in that cell."""
    for lane in range(count):
        cells[lane] = 0
    for axis in range(len(payoff.shape)):
        size, low, density = payoff.shape[axis], payoff.low[axis], 1 / payoff.spacing[axis]
        for lane in range(count):
            place = (state[axis, lane] - low) * density
            index = int(min(place, size - 2.0) if place > 0 else 0.0)
            cells[lane] = cells[lane] * size + index
            offsets[axis, lane] = place - index


@inner
def _corner_step(shape: NDArray[np.intp], corner: int) -> int:
    step = 0
    for axis in range(len(shape)):
        step = step * shape[axis] + (corner >> axis & 1)
    return step


@inner
def _envelope(
    payoff: Payoff, state: Floats, cells: NDArray[np.intp], work: Floats, out: Floats, count: int
) -> None:
    table, n = payoff.table, len(payoff.shape)
    for lane in range(count):
        out[0, lane] = -np.inf
    for corner in range(1 << n):
        step = _corner_step(payoff.shape, corner)
        for lane in range(count):
            work[n, lane] = table[np.uintp(cells[lane] + step), 0]
        for axis in range(n):
            scale = payoff.scale[axis]
            for lane in range(count):
                gap = state[axis, lane] * scale - table[np.uintp(cells[lane] + step), axis + 1]
                work[n, lane] -= gap * gap
        for lane in range(count):
            out[0, lane] = max(out[0, lane], work[n, lane])


@inner
def _multilinear(
    payoff: Payoff, values: Floats, cells: NDArray[np.intp], work: Floats, out: Floats, count: int
) -> None:
    """Interpolate, and beyond the grid extrapolate. The first rows of `work` are the offsets."""
    n = len(payoff.shape)
    for lane in range(count):
        out[lane] = 0.0
    for corner in range(1 << n):
        step = _corner_step(payoff.shape, corner)
        for lane in range(count):
            work[n, lane] = values[np.uintp(cells[lane] + step), 0]
        for axis in range(n):
            far = corner >> axis & 1
            for lane in range(count):
                work[n, lane] *= work[axis, lane] if far else 1 - work[axis, lane]
        for lane in range(count):
            out[lane] += work[n, lane]
