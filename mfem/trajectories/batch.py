"""The work arrays of a batch of trajectories, and the states and inputs within their step."""

from typing import NamedTuple

import numpy as np

from mfem.geometry.grid import Floats
from mfem.trajectories.plant import LANES, Plant
from semirings.jit import subroutine

FIRST = np.intp(0)  # for a plain 0, numba would compile the callee once more


class Timing(NamedTuple):
    """How a segment is cut up. With `hold`, the control is constant on each substep."""

    elapsed: float  # the time at its start
    duration: float
    pieces: int
    substeps: int
    hold: bool


class Batch(NamedTuple):
    """A column for each lane. The last row of a state is the reward collected so far.

    A Runge-Kutta step covers what is left of a substep. A jump in the formulas cuts it short.
    """

    start: Floats
    knots: Floats  # the control at both ends of each piece
    state: Floats
    stage: Floats  # a state within the step
    slopes: Floats
    inputs: Floats  # as `Plant` lists them
    outputs: Floats  # of a formula
    depth: Floats
    margin: Floats  # the least depth in the constraints along the way
    exit_time: Floats  # or inf
    stop: Floats  # the best end by choice so far: its value, its margin and its time
    done: Floats  # the share of the substep before this step
    length: Floats  # of the step
    share: Floats  # of the step that is taken
    bracket: Floats  # shares before and after a jump
    nearest: Floats  # the point of a payoff's grid from which it is extrapolated
    extrapolation: Floats


def new_batch(plant: Plant, pieces: int) -> Batch:
    n, m = len(plant.period), len(plant.controls.low)
    rows = {
        **dict.fromkeys(("start", "state", "stage", "nearest"), (n + 1,)),
        "knots": (2 * pieces, m),
        "slopes": (4, n + 1),
        "inputs": (m + 2 + plant.modes,),
        "outputs": (max(plant.modes, 2),),
        "stop": (3,),
        "bracket": (2,),
        "extrapolation": (5,),
    }
    return Batch(*(np.zeros((*rows.get(name, ()), LANES)) for name in Batch._fields))


@subroutine
def load_inputs(
    plant: Plant, timing: Timing, batch: Batch, step: int, s: float, count: int
) -> None:
    """The controls and times after the fraction `s` of the share of each lane's step."""
    inputs, knots, done, share = batch.inputs, batch.knots, batch.done, batch.share
    (piece, substep), m = divmod(step, timing.substeps), batch.knots.shape[1]
    for lane in range(count):
        inputs[m, lane] = done[lane] + (1 - done[lane]) * s * share[lane]
    for row in range(m):
        for lane in range(count):
            along = (substep + (0.5 if timing.hold else inputs[m, lane])) / timing.substeps
            first = knots[2 * piece, row, lane]
            inputs[row, lane] = first + along * (knots[2 * piece + 1, row, lane] - first)
    if plant.is_timed or plant.free_end:
        h = timing.duration / (timing.pieces * timing.substeps)
        for lane in range(count):
            set_time(timing, batch, h * (step + inputs[m, lane]), lane)


@subroutine
def set_time(timing: Timing, batch: Batch, since: float, lane: int) -> None:
    """Set a lane's two times, that long after the segment's start."""
    m = batch.knots.shape[1]
    batch.inputs[m, lane] = timing.elapsed + since
    batch.inputs[m + 1, lane] = timing.duration - since


@subroutine
def interpolate(batch: Batch, fraction: float, first: int, last: int) -> None:
    """`batch.stage` after that fraction of each lane's share, by the third-order dense output."""
    state, slopes, stage = batch.state, batch.slopes, batch.stage
    for row in range(len(state)):
        for lane in range(np.uintp(first), np.uintp(last)):
            h, s = batch.length[lane], fraction * batch.share[lane]
            middle = h * s * s * (1 - 2 * s / 3)
            end = h * s * s * (2 * s / 3 - 0.5)
            stage[row, lane] = state[row, lane] + (
                (h * s - 2 * middle - end) * slopes[0, row, lane]
                + middle * (slopes[1, row, lane] + slopes[2, row, lane])
                + end * slopes[3, row, lane]
            )
