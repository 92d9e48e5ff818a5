"""Runge-Kutta integration of a batch of trajectories, with their constraints and exits."""

import math
from typing import NamedTuple

import numpy as np

from mfem.geometry.grid import Floats
from mfem.trajectories.plant import EXIT, FREE, LANES, SLACK, Plant, Shape, call_formulas
from semirings.jit import kernel, subroutine

CHECKS = 4
"""How many times a Runge-Kutta step is checked against the state space."""
_FIRST = np.intp(0)  # for a plain 0, numba would compile the callee once more


class Timing(NamedTuple):
    """How a time step is cut up. With `hold`, the control is constant on each substep."""

    duration: float
    pieces: int
    substeps: int
    hold: bool


class Batch(NamedTuple):
    """Work arrays. The last row of a state is the reward collected so far."""

    start: Floats
    knots: Floats  # the control at both ends of each piece
    state: Floats
    stage: Floats
    slopes: Floats
    control: Floats
    depth: Floats
    margin: Floats  # the least depth in the state space along the way
    elapsed: Floats  # when the trajectory exited, or inf


def new_batch(n: int, m: int, pieces: int) -> Batch:
    return Batch(
        np.zeros((n + 1, LANES)),
        np.zeros((2 * pieces, m, LANES)),
        np.zeros((n + 1, LANES)),
        np.zeros((n + 1, LANES)),
        np.zeros((4, n + 1, LANES)),
        np.zeros((m, LANES)),
        np.zeros((2, LANES)),
        np.zeros((1, LANES)),
        np.zeros((1, LANES)),
    )


@subroutine
def integrate(plant: Plant, timing: Timing, batch: Batch, count: int) -> None:
    """Follow `batch.knots` from `batch.start`, and fill in the state, margin and exit time."""
    state, stage, slopes, control = batch.state, batch.stage, batch.slopes, batch.control
    start, knots = batch.start, batch.knots
    rows = len(state)
    h = timing.duration / (timing.pieces * timing.substeps)
    for row in range(rows):
        for lane in range(count):
            state[row, lane] = start[row, lane]
    for lane in range(count):
        batch.margin[0, lane] = 1.0
        batch.elapsed[0, lane] = np.inf

    for step in range(timing.pieces * timing.substeps):
        piece, substep = divmod(step, timing.substeps)
        for k in range(4):
            lead = 0.5 * ((k + 1) // 2)
            along = (substep + (0.5 if timing.hold else lead)) / timing.substeps
            for row in range(len(control)):
                for lane in range(count):
                    first = knots[2 * piece, row, lane]
                    control[row, lane] = first + along * (knots[2 * piece + 1, row, lane] - first)
            if k > 0:
                for row in range(rows - 1):
                    for lane in range(count):
                        stage[row, lane] = state[row, lane] + lead * h * slopes[k - 1, row, lane]
            call_formulas(plant.rates, count, stage if k > 0 else state, control, slopes[k])
        if plant.boundary != FREE:
            _advance_within(plant, batch, h, step, count)
            continue
        for row in range(rows):
            for lane in range(count):
                ends = slopes[0, row, lane] + slopes[3, row, lane]
                state[row, lane] += (
                    h / 6 * (ends + 2 * (slopes[1, row, lane] + slopes[2, row, lane]))
                )

    for row in range(rows - 1):
        period, origin = plant.period[row], plant.period_start[row]
        if period > 0:
            for lane in range(count):
                state[row, lane] -= period * np.floor((state[row, lane] - origin) / period)


@subroutine
def _interpolate(batch: Batch, h: float, s: float, out: Floats, first: int, last: int) -> None:
    """The state after the fraction `s` of a step, by the method's third-order dense output."""
    state, slopes = batch.state, batch.slopes
    middle = h * s * s * (1 - 2 * s / 3)
    end = h * s * s * (2 * s / 3 - 0.5)
    begin = h * s - 2 * middle - end
    for row in range(len(state)):
        for lane in range(np.uintp(first), np.uintp(last)):
            out[row, lane] = state[row, lane] + (
                begin * slopes[0, row, lane]
                + middle * (slopes[1, row, lane] + slopes[2, row, lane])
                + end * slopes[3, row, lane]
            )


@subroutine
def _advance_within(plant: Plant, batch: Batch, h: float, step: int, count: int) -> None:
    """Finish a step inside a state space: record the margin, or stop where the path leaves."""
    state, stage, depth = batch.state, batch.stage, batch.depth
    margin, elapsed = batch.margin, batch.elapsed
    for check in range(1, CHECKS + 1):
        _interpolate(batch, h, check / CHECKS, stage, _FIRST, count)
        _measure_depth(plant.states, stage, depth, _FIRST, count)
        if plant.boundary != EXIT:
            for lane in range(count):
                margin[0, lane] = min(margin[0, lane], depth[0, lane])
            continue
        for lane in range(count):
            if depth[0, lane] < -SLACK and elapsed[0, lane] == np.inf:
                elapsed[0, lane] = h * (step + _crossing(plant.states, batch, h, check, lane))
                for row in range(len(state)):
                    state[row, lane] = stage[row, lane]
    for row in range(len(state)):
        for lane in range(count):
            if elapsed[0, lane] == np.inf:
                state[row, lane] = stage[row, lane]


@subroutine
def _crossing(shape: Shape, batch: Batch, h: float, check: int, lane: int) -> float:
    """The fraction of the step at which a lane leaves, with the state there in `batch.stage`."""
    s, depth = (check - 1) / CHECKS, batch.depth
    inner, inner_depth, outer, outer_depth = s, 0.0, check / CHECKS, depth[0, lane]
    for _ in range(12):  # regula falsi
        _interpolate(batch, h, s, batch.stage, lane, lane + 1)
        _measure_depth(shape, batch.stage, depth, lane, lane + 1)
        if abs(depth[0, lane]) <= SLACK or (s == inner and depth[0, lane] < 0):
            break
        if depth[0, lane] > 0:
            inner, inner_depth = s, depth[0, lane]
        else:
            outer, outer_depth = s, depth[0, lane]
        s = inner + (outer - inner) * inner_depth / (inner_depth - outer_depth)
    return s


@subroutine
def _measure_depth(shape: Shape, points: Floats, depth: Floats, first: int, last: int) -> None:
    """Fill `depth[0]` with how far inside the shape each column is; negative means outside."""
    lanes = range(np.uintp(first), np.uintp(last))
    for lane in lanes:
        depth[0, lane] = 0.0 if shape.radius > 0 else 1.0
    for row in range(len(shape.low)):
        low, high, center = shape.low[row], shape.high[row], shape.center[row]
        scale = 1 / shape.size[row]
        if shape.radius > 0:
            for lane in lanes:
                depth[0, lane] += ((points[row, lane] - center) * scale) ** 2
        else:
            for lane in lanes:
                x = points[row, lane]
                depth[0, lane] = min(depth[0, lane], min(x - low, high - x) * scale)
    if shape.radius > 0:
        for lane in lanes:
            depth[0, lane] = 0.5 - math.sqrt(depth[0, lane])


@kernel(_nrt=False)
def trace(
    plant: Plant, timing: Timing, starts: Floats, knots: Floats, ends: Floats, batch: Batch
) -> None:
    """Follow given controls. A row of `ends` is the state, reward, exit time and margin."""
    n, (width, m) = starts.shape[1], knots.shape[1:]
    for offset in range(0, len(starts), LANES):
        count = min(LANES, len(starts) - offset)
        for lane in range(count):
            for axis in range(n):
                batch.start[axis, lane] = starts[offset + lane, axis]
            for knot in range(width):
                for row in range(m):
                    batch.knots[knot, row, lane] = knots[offset + lane, knot, row]
        integrate(plant, timing, batch, count)
        for lane in range(count):
            for row in range(n + 1):
                ends[offset + lane, row] = batch.state[row, lane]
            ends[offset + lane, n + 1] = batch.elapsed[0, lane]
            ends[offset + lane, n + 2] = batch.margin[0, lane]
