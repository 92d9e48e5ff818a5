"""What can happen within a step: a jump, a broken constraint, an exit, a good moment to stop."""

import math

import numpy as np

from mfem.geometry.grid import Floats
from mfem.trajectories.batch import FIRST, Batch, Timing, interpolate, load_inputs
from mfem.trajectories.plant import EXIT, FREE, SLACK, Plant, Shape, call_formulas
from semirings.jit import subroutine

CHECKS = 4
"""How many times a step is checked."""
_BISECTIONS = 14  # to 1.5e-5 of a step, which is far under the step's own error
_NO_JUMP = 2.0


@subroutine
def hold_modes(plant: Plant, timing: Timing, batch: Batch, step: int, count: int) -> None:
    """Make the modes at the start of the step its inputs."""
    load_inputs(plant, timing, batch, step, 0.0, count)
    call_formulas(plant.switches, count, batch.state, batch.inputs, batch.outputs)
    first = len(batch.inputs) - plant.modes
    for mode in range(plant.modes):
        for lane in range(count):
            batch.inputs[first + mode, lane] = batch.outputs[mode, lane]


@subroutine
def find_jumps(plant: Plant, timing: Timing, batch: Batch, step: int, count: int) -> bool:
    """End each lane's share just past the first change of a mode. Returns whether any has one."""
    before, after, first = batch.bracket[0], batch.bracket[1], len(batch.inputs) - plant.modes
    for lane in range(count):
        before[lane], after[lane] = 0.0, _NO_JUMP
    found = False
    for trial in range(1, CHECKS + _BISECTIONS + 1):
        if trial > CHECKS and not found:
            break
        for lane in range(count):
            middle = (before[lane] + after[lane]) / 2
            batch.share[lane] = min(trial / CHECKS, 1.0) if after[lane] == _NO_JUMP else middle
        load_inputs(plant, timing, batch, step, 1.0, count)
        interpolate(batch, 1.0, FIRST, count)
        call_formulas(plant.switches, count, batch.stage, batch.inputs, batch.outputs)
        for lane in range(count):
            change = 0.0
            for mode in range(plant.modes):
                change += abs(batch.outputs[mode, lane] - batch.inputs[first + mode, lane])
            if change > 0 and batch.exit_time[lane] == np.inf:
                after[lane], found = batch.share[lane], True
            else:
                before[lane] = batch.share[lane]
    for lane in range(count):
        batch.share[lane] = min(after[lane], 1.0)
    return found


@subroutine
def advance(plant: Plant, timing: Timing, batch: Batch, step: int, count: int) -> None:
    """Take each lane's share of the step, with its checks."""
    state, stage, margin, exit_time = batch.state, batch.stage, batch.margin, batch.exit_time
    has_conditions = plant.path != 0 or plant.free_end
    for check in range(0 if has_conditions else 1, CHECKS + 1):
        interpolate(batch, check / CHECKS, FIRST, count)
        if plant.boundary != FREE and check > 0:
            _measure_depth(plant.states, stage, batch.depth, FIRST, count)
            if plant.boundary == EXIT:
                _find_exits(plant, timing, batch, step, check, count)
            else:
                for lane in range(count):
                    margin[lane] = min(margin[lane], batch.depth[lane])
        if has_conditions:
            load_inputs(plant, timing, batch, step, check / CHECKS, count)
            _check_conditions(plant, timing, batch, count)
    for row in range(len(state)):
        for lane in range(count):
            if exit_time[lane] == np.inf:
                state[row, lane] = stage[row, lane]


@subroutine
def _check_conditions(plant: Plant, timing: Timing, batch: Batch, count: int) -> None:
    """Lower the margin by the constraints at `batch.stage`, and see what ending there gives."""
    stage, outputs, margin, stop = batch.stage, batch.outputs, batch.margin, batch.stop
    if plant.path != 0:
        call_formulas(plant.path, count, stage, batch.inputs, outputs)
        for lane in range(count):
            if batch.exit_time[lane] == np.inf:
                margin[lane] = min(margin[lane], outputs[0, lane])
    if plant.free_end:
        call_formulas(plant.terminal, count, stage, batch.inputs, outputs)
        for lane in range(count):
            value, slack = stage[-1, lane] + outputs[0, lane], min(margin[lane], outputs[1, lane])
            if batch.exit_time[lane] == np.inf and value < np.inf:
                if slack >= -SLACK and value > stop[0, lane]:
                    stop[0, lane] = value
                    stop[2, lane] = timing.duration - batch.inputs[batch.knots.shape[1] + 1, lane]
                if value > -np.inf or slack < -SLACK:
                    stop[1, lane] = max(stop[1, lane], slack)


@subroutine
def _find_exits(
    plant: Plant, timing: Timing, batch: Batch, step: int, check: int, count: int
) -> None:
    """Stop the lanes that have left the state space since the last check, where they crossed."""
    depth, h = batch.depth, timing.duration / (timing.pieces * timing.substeps)
    for lane in range(count):
        if not (depth[lane] < -SLACK and batch.exit_time[lane] == np.inf):
            continue
        s = (check - 1) / CHECKS
        inner, inner_depth, outer, outer_depth = s, 0.0, check / CHECKS, depth[lane]
        for _ in range(12):  # regula falsi
            interpolate(batch, s, lane, lane + 1)
            _measure_depth(plant.states, batch.stage, depth, lane, lane + 1)
            if abs(depth[lane]) <= SLACK or (s == inner and depth[lane] < 0):
                break
            if depth[lane] > 0:
                inner, inner_depth = s, depth[lane]
            else:
                outer, outer_depth = s, depth[lane]
            s = inner + (outer - inner) * inner_depth / (inner_depth - outer_depth)
        done = batch.done[lane]
        batch.exit_time[lane] = h * (step + done + (1 - done) * s * batch.share[lane])
        for row in range(len(batch.state)):
            batch.state[row, lane] = batch.stage[row, lane]


@subroutine
def _measure_depth(shape: Shape, points: Floats, depth: Floats, first: int, last: int) -> None:
    """Fill `depth` with how far inside the shape each column is; negative means outside."""
    lanes = range(np.uintp(first), np.uintp(last))
    for lane in lanes:
        depth[lane] = 0.0 if shape.radius > 0 else 1.0
    for row in range(len(shape.low)):
        low, high, center = shape.low[row], shape.high[row], shape.center[row]
        scale = 1 / shape.size[row]
        if shape.radius > 0:
            for lane in lanes:
                depth[lane] += ((points[row, lane] - center) * scale) ** 2
        else:
            for lane in lanes:
                x = points[row, lane]
                depth[lane] = min(depth[lane], min(x - low, high - x) * scale)
    if shape.radius > 0:
        for lane in lanes:
            depth[lane] = 0.5 - math.sqrt(depth[lane])
