"""What a trajectory collects at the end of a time step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfem.geometry.grid import Floats, Grid, as_array
from mfem.spaces import QuadraticSpace
from mfem.trajectories.batch import Batch, Timing, set_time
from mfem.trajectories.plant import LANES, SLACK, Plant, call_formulas, packed
from semirings.jit import kernel, subroutine
from semirings.threads import parallel_for

TERMINAL, ELEMENTS, INTERPOLATED = range(3)
LOST = -1e3
"""The margin of a trajectory that met a NaN or an overflow."""
_SHARP = 10.0  # times the flattest Hessian
_DEEPEST = 0.12
"""How far into the grid an extrapolation first looks, at most, as a share of its width."""


class Payoff(NamedTuple):
    """A function of the end state: the terminal reward, or one held on an evenly spaced grid."""

    kind: int
    low: Floats
    spacing: Floats
    shape: NDArray[np.intp]
    table: Floats  # a row for each node
    scale: Floats  # sqrt(c / 2) for each axis
    margins: Floats  # a column: negative at the nodes where no trajectory is feasible; or empty
    to_go: float = 0.0  # the time that is left of the horizon when it is collected


def terminal_payoff() -> Payoff:
    """The problem's terminal reward, from its formula."""
    empty, column = np.zeros(0), np.zeros((0, 1))
    return Payoff(TERMINAL, empty, empty, np.zeros(0, np.intp), column, empty, column)


def element_payoff(
    nodes: Grid,
    elements: QuadraticSpace,
    sharpness: Floats,
    coefficients: Floats,
    winners: NDArray[np.intp],
    margins: Floats | None = None,
) -> Payoff:
    """One quadratic element for each node. In a cell, the greatest of its corners' elements.

    `winners` index `coefficients`, which has the elements once for each factor in `sharpness`.
    """
    assert isinstance(elements.centers, Grid)
    scale, shape = np.sqrt(elements.hessian / 2), np.array(elements.centers.shape)
    axes = np.concatenate([axis * s for axis, s in zip(elements.centers.axes, scale, strict=True)])
    table = np.empty((len(nodes), 2 + nodes.dimension))
    arguments = (winners, packed(coefficients), sharpness, shape, axes, table)
    parallel_for(_tabulate, len(nodes), *arguments, grain=20000)
    return _on_grid(ELEMENTS, nodes, table, scale, margins)


def single_element_payoffs(nodes: Grid, elements: QuadraticSpace) -> list[Payoff]:
    """Each element on its own."""
    zeros, first = np.zeros(len(elements)), np.zeros(len(nodes), np.intp)
    payoff = element_payoff(nodes, elements, np.ones(1), zeros, first)
    tables = np.tile(payoff.table, (len(elements), 1, 1))
    tables[..., 2:] = as_array(elements.centers)[:, None] * payoff.scale
    return [payoff._replace(table=table) for table in tables]


@kernel
def _tabulate(
    first: int,
    last: int,
    winners: NDArray[np.intp],
    coefficients: Floats,
    sharpness: Floats,
    shape: NDArray[np.intp],
    axes: Floats,
    table: Floats,
) -> None:
    """A row is an element's coefficient, its sharpness and its scaled center."""
    for node in range(first, last):
        rest, end = np.uintp(winners[node]), len(axes)
        table[node, 0] = coefficients[rest]
        for axis in range(len(shape) - 1, -1, -1):
            end -= shape[axis]
            table[node, 2 + axis] = axes[end + np.intp(rest % np.uintp(shape[axis]))]
            rest //= np.uintp(shape[axis])
        table[node, 1] = sharpness[rest]


def interpolated_payoff(nodes: Grid, values: Floats, margins: Floats | None = None) -> Payoff:
    """The multilinear interpolant of values at the nodes."""
    return _on_grid(INTERPOLATED, nodes, values.reshape(-1, 1), np.zeros(0), margins)


def _on_grid(kind: int, grid: Grid, table: Floats, scale: Floats, margins: Floats | None) -> Payoff:
    margins = packed([] if margins is None else margins).reshape(-1, 1)
    shape = np.array(grid.shape, np.intp)
    return Payoff(kind, grid.low, grid.spacing, shape, packed(table), scale, margins)


@subroutine
def collect(
    plant: Plant,
    timing: Timing,
    payoff: Payoff,
    batch: Batch,
    cells: NDArray[np.intp],
    record: Floats,
    out: Floats,
    count: int,
) -> None:
    """Fill `out[0]` with each trajectory's reward and payoff, and `out[1]` with its margin.

    `record` has the best such scores so far. A value below them may be overstated.
    """
    state, exit_time = batch.state, batch.exit_time
    ended = payoff.kind == TERMINAL
    if not ended:
        _locate(payoff, state, cells, batch.stage, count)
        if len(payoff.margins):
            _multilinear(payoff, payoff.margins, cells, batch.stage, out[1], count)
        else:
            for lane in range(count):
                out[1, lane] = 1.0
        if payoff.kind == ELEMENTS:
            _extended(payoff, batch, cells, record, out[0], count)
        else:
            _multilinear(payoff, payoff.table, cells, batch.stage, out[0], count)
        for lane in range(count):
            ended |= exit_time[lane] < np.inf
    if ended:
        find_terminal(plant, timing, batch, count)
        for lane in range(count):
            if payoff.kind == TERMINAL or exit_time[lane] < np.inf:
                out[0, lane], out[1, lane] = batch.outputs[0, lane], batch.outputs[1, lane]
    for lane in range(count):
        value = out[0, lane] + state[-1, lane]
        margin = min(out[1, lane], batch.margin[lane])
        if not abs(value) < np.inf:
            value = -np.inf
            margin = margin if LOST < margin < -SLACK else LOST
        out[0, lane], out[1, lane] = value, margin if margin > LOST else LOST
    for lane in range(count if plant.free_end else 0):
        stop = batch.stop[0, lane]
        if stop > -np.inf and (stop > out[0, lane] or out[1, lane] < -SLACK):
            out[0, lane] = stop
        out[1, lane] = max(out[1, lane], batch.stop[1, lane])


@subroutine
def find_terminal(plant: Plant, timing: Timing, batch: Batch, count: int) -> None:
    """Fill `batch.outputs` with the terminal reward and its margin, where each lane has got to."""
    for lane in range(count):
        set_time(timing, batch, min(batch.exit_time[lane], timing.duration), lane)
    call_formulas(plant.terminal, count, batch.state, batch.inputs, batch.outputs)


@subroutine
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


@subroutine
def _corner_step(shape: NDArray[np.intp], corner: int) -> int:
    step = 0
    for axis in range(len(shape)):
        step = step * shape[axis] + (corner >> axis & 1)
    return step


@subroutine
def _envelope(
    payoff: Payoff, state: Floats, cells: NDArray[np.intp], work: Floats, out: Floats, count: int
) -> None:
    table, n = payoff.table, len(payoff.shape)
    for lane in range(count):
        out[lane] = -np.inf
    for corner in range(1 << n):
        step = _corner_step(payoff.shape, corner)
        for lane in range(count):
            work[n, lane] = 0.0
        for axis in range(n):
            scale = payoff.scale[axis]
            for lane in range(count):
                gap = state[axis, lane] * scale - table[np.uintp(cells[lane] + step), axis + 2]
                work[n, lane] += gap * gap
        for lane in range(count):
            node = np.uintp(cells[lane] + step)
            out[lane] = max(out[lane], table[node, 0] - table[node, 1] * work[n, lane])


@subroutine
def _extended(
    payoff: Payoff, batch: Batch, cells: NDArray[np.intp], record: Floats, out: Floats, count: int
) -> None:
    """The envelope, continued beyond the grid from the nearest point and two further in.

    The elements alone fall steeply out there, and the next projection would spread that inward.
    The last point can only lower the result, so it is read only where that would beat `record`.
    """
    state, offsets, n = batch.state, batch.stage, len(payoff.shape)
    points, lanes, rows = batch.nearest, cells[LANES:], batch.extrapolation
    found, edge, first_rise = rows[0], rows[1], rows[2]
    beyond, fall = rows[3], rows[4]  # in grid widths; of a flat element over that distance
    for lane in range(count):
        lanes[lane], beyond[lane], fall[lane] = lane, 0.0, 0.0
    for axis in range(n):
        for lane in range(count):
            gap = max(abs(offsets[axis, lane] - 0.5) - 0.51, 0.0)
            beyond[lane] = max(beyond[lane], gap / payoff.shape[axis])
            fall[lane] += (gap * payoff.spacing[axis] * payoff.scale[axis]) ** 2
    for lane in range(count):
        if batch.margin[lane] < -SLACK or batch.exit_time[lane] < np.inf:
            beyond[lane] = 0.0

    for reach in range(3):
        for axis in range(n):
            low = payoff.low[axis]
            high = low + (payoff.shape[axis] - 1) * payoff.spacing[axis]
            for k in range(count):
                x, outside = state[axis, np.uintp(lanes[k])], beyond[np.uintp(lanes[k])]
                nearest = min(max(x, low), high) if outside > 0 else x
                inward = reach * min(0.5, _DEEPEST / outside) if reach else 0.0
                points[axis, k] = nearest + inward * (nearest - x)
        if reach:
            _locate(payoff, points, cells, offsets, count)
        _envelope(payoff, points, cells, offsets, found, count)
        wanted = 0
        for k in range(count):
            lane = lanes[k]
            if reach == 0:
                out[lane] = edge[lane] = found[k]
            else:
                inward = min(0.5, _DEEPEST / beyond[lane])
                rise = (edge[lane] - found[k]) / (reach * inward)
                if payoff.table[cells[k], 1] > _SHARP:  # their envelope dips between the nodes
                    rise = min(rise, 0.0)
                if reach == 1:
                    first_rise[lane] = rise
                out[lane] = edge[lane] + _cautious_rise(first_rise[lane], rise, inward, fall[lane])
            lanes[wanted] = lane
            is_contender = reach == 0 or not out[lane] + state[-1, lane] < record[0, lane]
            wanted += beyond[lane] > 0 and (is_contender or record[1, lane] < -SLACK)
        if wanted == 0:
            break
        count = wanted


@subroutine
def _cautious_rise(first: float, second: float, inward: float, fall: float) -> float:
    """The change from the grid's edge to a point outside, given those along two chords.

    Too high a guess would lure trajectories out, and grow at every step. So a concave function
    keeps its curvature, up to a flat element's `fall`, and a rise levels off as that element does.
    """
    rise = min(first, second) + max(min(first - second, 0.0) / inward, -fall) * (1 + inward)
    if rise <= 0:
        return rise
    return rise - fall if rise > 2 * fall else rise * rise / (4 * fall)


@subroutine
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
