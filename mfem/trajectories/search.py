"""The best trajectory over one time step, from each of many states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mfem._base.clock import alarm
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.spaces.discretization import ControlSearch
from mfem.trajectories import controls
from mfem.trajectories.batch import Timing
from mfem.trajectories.climb import Found, Plan, climber
from mfem.trajectories.payoff import Payoff
from mfem.trajectories.plant import LANES, SLACK, compile_plant, packed
from mfem.trajectories.segments import Segments, follow
from semirings.threads import parallel_for

_CHUNK_STEPS = 2 * 10**8
"""Runge-Kutta steps shared out at a time, so that Ctrl-C is answered soon."""


@dataclass(frozen=True)
class Choice:
    """A control for each start. Where none is feasible, the one that comes nearest."""

    values: Floats  # reward and payoff together; -inf where infeasible
    margins: Floats
    knots: Floats


@lru_cache(maxsize=16)
def plan_of(problem: Problem, search: ControlSearch) -> Plan:
    directions = controls.directions(problem, search)
    twice = search.climbs > 1 and len(directions) > 0
    separation = 1.25 * controls.spacing(problem, search) if twice else np.zeros(0)
    return Plan(controls.samples(problem, search), directions, separation, False)


class Searcher:
    """Finds the control that makes the most of reward and payoff, for a problem of rewards.

    With `hold`, a control is constant on each substep.
    """

    def __init__(self, problem: Problem, search: ControlSearch, *, hold: bool = False) -> None:
        self.plant = compile_plant(problem)
        self.search, self._hold = search, hold
        self._plan = plan_of(problem, search)

    @property
    def cost(self) -> int:
        """The Runge-Kutta steps that the search takes from a state that meets no constraint."""
        rounds, directions = self._plan.directions.shape[:2]
        trials = len(self._plan.samples) + 3 * rounds * directions * self.search.climbs
        return trials * self.search.pieces * self.search.substeps

    def values(self, starts: Floats, duration: float, payoff: Payoff) -> Floats:
        """(S^duration payoff)(start), and -inf where no feasible trajectory was found."""
        return self._run(self._plan, starts, duration, payoff, keep=False).values

    def table(self, starts: Floats, duration: float, payoffs: Sequence[Payoff]) -> Floats:
        """`values`, a row for each payoff. It is for few starts, so threads share the payoffs."""
        starts, timing, none = (
            packed(starts),
            self._timing(duration, payoffs[0]),
            self._plan.samples[:0],
        )
        scores = np.empty((len(payoffs), len(starts), 2))

        def work(first: int, last: int) -> None:
            search = climber(self.plant, timing, self._plan, starts, none)
            for row in range(first, last):
                search(0, len(starts), payoffs[row], Found(scores[row], none))

        parallel_for(work, len(payoffs), grain=8)
        return np.where(scores[..., 1] >= -SLACK, scores[..., 0], -np.inf)

    def margins(self, starts: Floats, duration: float, payoff: Payoff) -> Floats:
        """The greatest margin that a trajectory can keep: negative if none is feasible."""
        plan = self._plan._replace(for_margin=True)
        return self._run(plan, starts, duration, payoff, keep=False).margins

    def best(
        self, starts: Floats, duration: float, payoff: Payoff, seeds: Floats | None = None
    ) -> Choice:
        """The best controls themselves. `seeds` are knots to try beside the samples."""
        return self._run(self._plan, starts, duration, payoff, seeds)

    def score(self, starts: Floats, duration: float, payoff: Payoff, knots: Floats) -> Floats:
        """The values of the given controls, with no search."""
        plan = Plan(self._plan.samples[:0], self._plan.directions[:0], np.zeros(0), False)
        return self._run(plan, starts, duration, payoff, knots, keep=False).values

    def follow(
        self, starts: Floats, duration: float, knots: Floats, elapsed: float = 0
    ) -> Segments:
        """The trajectories of the given controls, integrated as the search does it."""
        return follow(self.plant, starts, duration, knots, self.search.substeps, elapsed)

    def elapsed(self, duration: float, payoff: Payoff) -> float:
        """The time at the start of a segment that ends in that payoff."""
        return float(self.plant.horizon - payoff.to_go - duration)

    def _timing(self, duration: float, payoff: Payoff) -> Timing:
        parts = int(self.search.pieces), int(self.search.substeps)
        return Timing(self.elapsed(duration, payoff), float(duration), *parts, self._hold)

    def _run(
        self,
        plan: Plan,
        starts: Floats,
        duration: float,
        payoff: Payoff,
        seeds: Floats | None = None,
        keep: bool = True,
    ) -> Choice:
        starts, timing = packed(starts), self._timing(duration, payoff)
        seeds = plan.samples[:0] if seeds is None else packed(seeds)
        total, check_time = len(starts), alarm()
        found = Found(np.empty((total, 2)), np.empty((total * keep, *plan.samples.shape[1:])))

        def work(first: int, last: int, done: int) -> None:
            check_time()
            search = climber(self.plant, timing, plan, starts, seeds)
            search(done + first, done + last, payoff, found)

        cost = self.cost if len(plan.samples) else timing.pieces * timing.substeps
        grain = LANES * max(1, 500 // cost)
        chunk = max(grain, _CHUNK_STEPS // cost)
        for done in range(0, total, chunk):
            parallel_for(work, min(chunk, total - done), done, grain=grain)
        values, margins = found.scores.T
        values = values * math.exp(-self.plant.discount * duration)
        return Choice(np.where(margins >= -SLACK, values, -np.inf), margins, found.knots)
