"""The best trajectory over one time step, from each of many states."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mfem.discretization import ControlSearch
from mfem.grid import Floats
from mfem.model.problem import Problem
from mfem.trajectories import controls
from mfem.trajectories.climb import Found, Plan, climb
from mfem.trajectories.integrate import Timing
from mfem.trajectories.payoff import Payoff, zero_payoff
from mfem.trajectories.plant import LANES, SLACK, compile_plant
from semirings.threads import parallel_for

_CHUNK_STEPS = 2 * 10**8
"""Runge-Kutta steps between two returns to Python, so that Ctrl-C is answered soon."""


@dataclass(frozen=True)
class Legs:
    """One trajectory from each start. Where none is feasible, the one that comes nearest."""

    values: Floats  # reward and payoff together; -inf where infeasible
    knots: Floats
    states: Floats
    rewards: Floats
    exit_times: Floats  # inf for a trajectory that stays inside
    margins: Floats

    @property
    def exited(self) -> NDArray[np.bool_]:
        return np.isfinite(self.exit_times)


class Searcher:
    """Finds the control that makes the most of reward and payoff, for a problem of rewards.

    A `thorough` one climbs twice, which matters where two distant controls are nearly as good.
    With `hold`, a control is constant on each substep.
    """

    def __init__(
        self, problem: Problem, search: ControlSearch, *, thorough: bool = False, hold: bool = False
    ) -> None:
        self.plant = compile_plant(problem)
        self.search = search
        self._hold = hold
        directions = controls.directions(problem, search)
        twice = thorough and len(directions) > 0
        separation = 1.25 * controls.spacing(problem, search) if twice else np.zeros(0)
        self._plan = Plan(controls.samples(problem, search), directions, separation, False)

    @property
    def cost(self) -> int:
        """The Runge-Kutta steps that one climb takes from one state."""
        rounds, directions = self._plan.directions.shape[:2]
        trials = len(self._plan.samples) + 3 * rounds * directions
        return trials * self.search.pieces * self.search.substeps

    def values(self, starts: Floats, duration: float, payoff: Payoff) -> Floats:
        """(S^duration payoff)(start), and -inf where no feasible trajectory was found."""
        return _feasible_values(self._run(self._plan, starts, duration, payoff))

    def margins(self, starts: Floats, duration: float, payoff: Payoff) -> Floats:
        """The greatest margin that a trajectory can keep: negative if none is feasible."""
        plan = self._plan._replace(for_margin=True)
        return self._run(plan, starts, duration, payoff).scores[:, 1]

    def legs(
        self, starts: Floats, duration: float, payoff: Payoff, seeds: Floats | None = None
    ) -> Legs:
        """The best trajectories themselves. `seeds` are knots to try beside the samples."""
        return _legs(self._run(self._plan, starts, duration, payoff, seeds, whole=True))

    def follow(self, starts: Floats, duration: float, controls: Floats) -> Legs:
        """The trajectories of a constant control, one for all starts or one each, with no payoff."""
        knots = np.empty((len(starts), *self._plan.samples.shape[1:]))
        knots[:] = np.expand_dims(controls, -2)
        return self.retrace(starts, duration, zero_payoff(starts.shape[1]), knots)

    def retrace(self, starts: Floats, duration: float, payoff: Payoff, knots: Floats) -> Legs:
        """The trajectories of the given controls, with no search."""
        plan = Plan(self._plan.samples[:0], self._plan.directions[:0], np.zeros(0), False)
        return _legs(self._run(plan, starts, duration, payoff, knots, whole=True))

    def _run(
        self,
        plan: Plan,
        starts: Floats,
        duration: float,
        payoff: Payoff,
        seeds: Floats | None = None,
        whole: bool = False,
    ) -> Found:
        pieces, substeps = int(self.search.pieces), int(self.search.substeps)
        timing = Timing(float(duration), pieces, substeps, self._hold)
        starts = np.require(starts, float, "CW")
        seeds = plan.samples[:0] if seeds is None else np.require(seeds, float, "CW")
        total, kept = len(starts), len(starts) if whole else 0
        found = Found(
            np.empty((total, 2)),
            np.empty((kept, *plan.samples.shape[1:])),
            np.empty((kept, starts.shape[1] + 2)),
        )

        def work(first: int, last: int, done: int) -> None:
            climb(done + first, done + last, self.plant, timing, plan, payoff, starts, seeds, found)

        cost = self.cost if len(plan.samples) else pieces * substeps
        grain = LANES * max(1, 500 // cost)
        chunk = max(grain, _CHUNK_STEPS // cost)
        for done in range(0, total, chunk):
            parallel_for(work, min(chunk, total - done), done, grain=grain)
        return found


def _feasible_values(found: Found) -> Floats:
    return np.where(found.scores[:, 1] >= -SLACK, found.scores[:, 0], -np.inf)


def _legs(found: Found) -> Legs:
    ends, margins = found.ends, found.scores[:, 1]
    return Legs(
        _feasible_values(found), found.knots, ends[:, :-2], ends[:, -2], ends[:, -1], margins
    )
