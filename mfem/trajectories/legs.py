"""The trajectories of given controls."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mfem.geometry.grid import Floats
from mfem.trajectories.integrate import Timing, new_batch, trace
from mfem.trajectories.plant import LANES, Plant, packed
from semirings.threads import parallel_for


@dataclass(frozen=True)
class Legs:
    """Where each trajectory ends, and what it met on the way."""

    states: Floats
    rewards: Floats
    exit_times: Floats  # inf for a trajectory that stays inside
    margins: Floats  # the least depth in the state space; -inf after a NaN or an overflow

    @property
    def exited(self) -> NDArray[np.bool_]:
        return np.isfinite(self.exit_times)


def follow(plant: Plant, starts: Floats, duration: float, knots: Floats, substeps: int) -> Legs:
    """Integrate from each start. `knots` has each one's control at both ends of each piece."""
    (count, n), (width, m) = starts.shape, knots.shape[1:]
    starts, knots = packed(starts), packed(knots)
    timing = Timing(float(duration), width // 2, int(substeps), False)
    ends = np.empty((count, n + 3))

    def work(first: int, last: int) -> None:
        rows = slice(first, last)
        trace(plant, timing, starts[rows], knots[rows], ends[rows], new_batch(n, m, width // 2))

    parallel_for(work, count, grain=LANES * max(1, 500 // (width * substeps)))
    margins = np.where(np.isfinite(ends[:, : n + 1]).all(axis=1), ends[:, n + 2], -np.inf)
    return Legs(ends[:, :n], ends[:, n], ends[:, n + 1], margins)


def constant(controls: Floats, count: int, pieces: int = 1) -> Floats:
    """The knots of a constant control for each of `count` starts: one for all, or one each."""
    knots = np.empty((count, 2 * pieces, controls.shape[-1]))
    knots[:] = np.expand_dims(controls, -2)
    return knots
