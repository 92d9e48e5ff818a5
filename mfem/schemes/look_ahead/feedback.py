"""Reading a solution by looking one step ahead: values, controls and closed-loop runs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.graded import GradedElements
from mfem.schemes.look_ahead.nodal import control_search
from mfem.schemes.scheme import Reader
from mfem.spaces.discretization import ControlSearch, Discretization
from mfem.trajectories.angles import wrapped
from mfem.trajectories.controls import control_values, finer, halved
from mfem.trajectories.payoff import Payoff, terminal_payoff
from mfem.trajectories.plant import EXIT, SLACK, depths
from mfem.trajectories.search import Choice, Searcher
from mfem.trajectories.segments import Segments, constant, follow

_KEPT_BYTES = 2**27
_RUN_INTERVALS = 200


class Feedback(Reader):
    """(S^s v_h)(x) and the control that attains it, for a problem of rewards.

    An optimal trajectory may start on a kink but does not run into one, so looking ahead reads
    v_h only where it is accurate. `tabulated` gives v_h after a positive number of time steps.
    """

    def __init__(
        self, problem: Problem, discretization: Discretization, tabulated: Callable[[int], Payoff]
    ) -> None:
        self.problem, self.discretization, self._tabulated = problem, discretization, tabulated
        self._payoffs: dict[int, Payoff] = {0: terminal_payoff()}

    @cached_property
    def search(self) -> ControlSearch:
        return control_search(self.problem, self.discretization)

    @cached_property
    def searcher(self) -> Searcher:
        return Searcher(self.problem, replace(self.search, climbs=2))

    @property
    def times(self) -> Floats:
        horizon = self.problem.horizon
        return np.linspace(0, horizon, self.discretization.steps(horizon) + 1)

    def payoff(self, step: int) -> Payoff:
        """The value after that many time steps."""
        payoff = self._payoffs.get(step)
        if payoff is None:
            if sum(each.table.nbytes for each in list(self._payoffs.values())) > _KEPT_BYTES:
                self._payoffs = {0: terminal_payoff()}
            to_go = step * self.discretization.dt
            payoff = self._payoffs[step] = self._tabulated(step)._replace(to_go=to_go)
        return payoff

    def read(self, points: Floats, step: int) -> Floats:
        """The function of that time step itself, without looking ahead."""
        knots = constant(self._some_control, len(points), self.search.pieces)
        return self.searcher.score(points, 0.0, self.payoff(step), knots)

    @cached_property
    def _some_control(self) -> Floats:
        return control_values(self.problem, self.search)[0]

    def values(self, points: Floats, time: float) -> Floats:
        step, duration = self._last_step(time)
        values = self.searcher.values(points, duration, self.payoff(step))
        stopped = self.stopped(points)
        if stopped.any():
            values[stopped] = self.terminal(points[stopped], time)
        return values

    def terminal(self, points: Floats, time: float) -> Floats:
        """The terminal reward of runs that end with that time to go."""
        knots, plant = constant(self._some_control, len(points)), self.searcher.plant
        return follow(plant, points, 0.0, knots, 1, plant.horizon - time).terminals

    def controls(self, points: Floats, time: float) -> Floats:
        step, duration = self._last_step(max(time, 1e-3 * self.discretization.dt))
        knots = self.searcher.best(points, duration, self.payoff(step)).knots
        return wrapped(self.problem, knots[:, 0])

    def seeded(self, points: Floats, duration: float, step: int) -> tuple[Choice, Floats]:
        """The scheme's own choice, and the same controls as seeds for the finer search."""
        own = self.searcher.best(points, duration, self.payoff(step))
        is_finer = self.finer.search.pieces > self.search.pieces
        return own, halved(own.knots) if is_finer else own.knots

    @cached_property
    def finer(self) -> Searcher:
        return Searcher(self.problem, finer(self.problem, self.search))

    def depths(self, points: Floats) -> Floats:
        return depths(self.searcher.plant.states, points)

    def stopped(self, points: Floats) -> np.ndarray:
        """Which points lie on a boundary that ends a trajectory."""
        return (self.depths(points) <= SLACK) & (self.searcher.plant.boundary == EXIT)

    def run(self, start: Floats, time: float) -> tuple[Floats, Floats, Floats, float]:
        """The times, states, controls and reward of a closed-loop run.

        One that may end by choice is run to the horizon, and then cut where ending pays best.
        """
        times, states, collected = [0.0], [start], 0.0
        controls: list[Floats] = []
        plant, reward = self.searcher.plant, self.terminal(start[None], time)[0]
        stop = (reward if plant.free_end else -math.inf, 0, 0.0)  # its reward, interval and time

        def held(interval: int, duration: float) -> Segments:
            knots, elapsed = constant(controls[interval], 1), plant.horizon - time + times[interval]
            return follow(plant, states[interval][None], duration, knots, 1, elapsed)

        is_over = time == 0 or self.stopped(start[None])[0]
        for interval, (duration, control) in enumerate(
            () if is_over else self._commands(states, time)
        ):
            controls.append(control)
            segment, fading = held(interval, duration), math.exp(-plant.discount * times[-1])
            if (total := collected + fading * segment.stops[0]) > stop[0]:
                stop = (total, interval, segment.stop_times[0])
            collected += fading * segment.kept_rewards[0]
            reward = collected + fading * segment.terminals[0]
            times.append(times[-1] + min(duration, segment.exit_times[0]))
            states.append(segment.states[0])
            if segment.exited[0]:
                break
        if stop[0] > -math.inf and not reward > stop[0]:
            reward, last, duration = stop
            del times[last + 1 :], states[last + 1 :], controls[last + (duration > 0) :]
            if duration > 0:
                states.append(held(last, duration).states[0])
                times.append(times[-1] + duration)
        controls.append(controls[-1] if controls else self.controls(start[None], time)[0])
        return np.array(times), np.array(states), wrapped(self.problem, controls), float(reward)

    def _commands(self, states: list[Floats], time: float) -> Iterator[tuple[float, Floats]]:
        """Controls and how long to hold them, planned at each time step from the latest state."""
        last, duration = self._last_step(time)
        search = self.finer.search
        substeps = max(search.substeps, math.ceil(_RUN_INTERVALS / (last + 1) / search.pieces))
        planner = Searcher(self.problem, replace(search, substeps=substeps), hold=True)
        for step in range(last, -1, -1):
            state = states[-1][None]
            seeds = self.seeded(state, duration, step)[1]
            held = _held(planner.best(state, duration, self.payoff(step), seeds).knots[0], substeps)
            yield from ((duration / len(held), control) for control in held)
            duration = self.discretization.dt

    def _last_step(self, time: float) -> tuple[int, float]:
        """The latest time step before `time`, and how long before it is."""
        dt = self.discretization.dt
        step = max(0, math.ceil(time / dt - 1e-6) - 1)
        return step, time - step * dt


class LookAheadReader(Feedback):
    """The look-ahead scheme's solution, whose last step is taken from each point that is read."""

    def __init__(
        self, problem: Problem, d: Discretization, coefficients: Floats, margins: Floats | None
    ) -> None:
        self.elements = elements = GradedElements(d)

        def tabulated(step: int) -> Payoff:
            return elements.payoff(coefficients[step], None if margins is None else margins[step])

        super().__init__(problem, d, tabulated)


def _held(knots: Floats, substeps: int) -> Floats:
    """The control at the middle of each substep."""
    along = (np.arange(substeps)[:, None] + 0.5) / substeps
    first, second = knots[0::2, None], knots[1::2, None]
    return (first + along * (second - first)).reshape(len(first) * substeps, knots.shape[1])
