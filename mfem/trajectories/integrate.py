"""Runge-Kutta integration of a batch of trajectories, cut where the formulas jump."""

import numpy as np

from mfem.trajectories import events
from mfem.trajectories.batch import Batch, Timing, load_inputs
from mfem.trajectories.plant import FREE, Plant, call_formulas
from semirings.jit import subroutine

_MOST_JUMPS = 8
"""In one substep. A run that slides along a jump would cross it for ever."""


@subroutine
def integrate(plant: Plant, timing: Timing, batch: Batch, count: int) -> None:
    """Follow `batch.knots` from `batch.start`, and fill in the state, margin, exit and stop."""
    state, slopes, done, share = batch.state, batch.slopes, batch.done, batch.share
    h = timing.duration / (timing.pieces * timing.substeps)
    is_plain = plant.boundary == FREE and not (plant.modes or plant.path or plant.free_end)
    for row in range(len(state)):
        for lane in range(count):
            state[row, lane] = batch.start[row, lane]
    for lane in range(count):
        batch.margin[lane], batch.exit_time[lane] = 1.0, np.inf
        batch.stop[0, lane] = batch.stop[1, lane] = -np.inf

    for step in range(timing.pieces * timing.substeps):
        for jumps in range(_MOST_JUMPS + 1):
            for lane in range(count):
                done[lane] = done[lane] + (1 - done[lane]) * share[lane] if jumps else 0.0
                batch.length[lane], share[lane] = h * (1 - done[lane]), 1.0
            if plant.modes:
                events.hold_modes(plant, timing, batch, step, count)
            _find_slopes(plant, timing, batch, step, count)
            if is_plain:
                for row in range(len(state)):
                    for lane in range(count):
                        ends = slopes[0, row, lane] + slopes[3, row, lane]
                        middle = slopes[1, row, lane] + slopes[2, row, lane]
                        state[row, lane] += h / 6 * (ends + 2 * middle)
                break
            may_jump = plant.modes > 0 and jumps < _MOST_JUMPS
            is_cut = may_jump and events.find_jumps(plant, timing, batch, step, count)
            events.advance(plant, timing, batch, step, count)
            if not is_cut:
                break

    for row in range(len(state) - 1):
        period, origin = plant.period[row], plant.period_start[row]
        if period > 0:
            for lane in range(count):
                state[row, lane] -= period * np.floor((state[row, lane] - origin) / period)


@subroutine
def _find_slopes(plant: Plant, timing: Timing, batch: Batch, step: int, count: int) -> None:
    """The four stages of the classical method."""
    state, stage, slopes, length = batch.state, batch.stage, batch.slopes, batch.length
    for k in range(4):
        lead = 0.5 * ((k + 1) // 2)
        if k != 2:  # the two middle stages have the same inputs
            load_inputs(plant, timing, batch, step, lead, count)
        for row in range(len(state) - 1 if k > 0 else 0):
            for lane in range(count):
                stage[row, lane] = state[row, lane] + lead * length[lane] * slopes[k - 1, row, lane]
        call_formulas(plant.rates, count, stage if k > 0 else state, batch.inputs, slopes[k])
