"""The trajectories of given controls."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mfem.geometry.grid import Floats
from mfem.trajectories.batch import Batch, Timing, new_batch
from mfem.trajectories.integrate import integrate
from mfem.trajectories.payoff import find_terminal
from mfem.trajectories.plant import LANES, Plant, packed
from semirings.jit import kernel
from semirings.threads import parallel_for

GRAZE = 1e-4
"""A run may break a constraint by this share of its range and still count."""

_EXIT_TIME, _MARGIN, _TERMINAL, _STOP, _STOP_TIME = range(1, 6)  # columns after the state's


@dataclass(frozen=True)
class Segments:
    """Where each trajectory ends, and what it met on the way. Rewards are as of its start."""

    states: Floats
    rewards: Floats
    exit_times: Floats  # inf for a trajectory that stays inside
    margins: Floats  # the least depth in the constraints; -inf after a NaN or an overflow
    terminals: Floats  # the terminal reward where it has got to; -inf where it may not end
    stops: Floats  # all that it collects if it ends by choice, at the best time; or -inf
    stop_times: Floats

    @property
    def exited(self) -> NDArray[np.bool_]:
        return np.isfinite(self.exit_times)

    @property
    def kept_rewards(self) -> Floats:
        """The rewards, and -inf where a constraint was broken."""
        return np.where(self.margins >= -GRAZE, self.rewards, -np.inf)


def follow(
    plant: Plant, starts: Floats, duration: float, knots: Floats, substeps: int, elapsed: float = 0
) -> Segments:
    """Integrate from each start, at that time. `knots` has its control at each piece's ends."""
    (count, n), width = starts.shape, knots.shape[1]
    starts, knots = packed(starts), packed(knots)
    timing = Timing(float(elapsed), float(duration), width // 2, int(substeps), False)
    ends = np.empty((count, n + 1 + _STOP_TIME))

    def work(first: int, last: int) -> None:
        rows = slice(first, last)
        _trace(plant, timing, starts[rows], knots[rows], ends[rows], new_batch(plant, width // 2))

    parallel_for(work, count, grain=LANES * max(1, 500 // (width * substeps)))
    reward, exit_time, margin, terminal, stop, stop_time = ends[:, n:].T
    fading = math.exp(-plant.discount * duration)
    margins = np.where(np.isfinite(ends[:, : n + 1]).all(axis=1), margin, -np.inf)
    terminals = np.where(np.isfinite(terminal), fading * terminal, -np.inf)
    return Segments(
        ends[:, :n], fading * reward, exit_time, margins, terminals, fading * stop, stop_time
    )


@kernel(_nrt=False)
def _trace(
    plant: Plant, timing: Timing, starts: Floats, knots: Floats, ends: Floats, batch: Batch
) -> None:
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
        find_terminal(plant, timing, batch, count)
        for lane in range(count):
            end = ends[offset + lane]
            for row in range(n + 1):
                end[row] = batch.state[row, lane]
            end[n + _EXIT_TIME], end[n + _MARGIN] = batch.exit_time[lane], batch.margin[lane]
            end[n + _TERMINAL] = batch.outputs[0, lane]
            end[n + _STOP], end[n + _STOP_TIME] = batch.stop[0, lane], batch.stop[2, lane]


def constant(controls: Floats, count: int, pieces: int = 1) -> Floats:
    """The knots of a constant control for each of `count` starts: one for all, or one each."""
    knots = np.empty((count, 2 * pieces, controls.shape[-1]))
    knots[:] = np.expand_dims(controls, -2)
    return knots
