"""Values, controls and trajectories from an envelope of policies."""

import logging
import math
from dataclasses import replace

import numpy as np

from mfem._base.errors import InputError
from mfem._base.messages import counted
from mfem.geometry.grid import Floats
from mfem.geometry.sets import Box
from mfem.model.checks import control_samples
from mfem.schemes.policies import settings
from mfem.schemes.policies.envelope import Envelope
from mfem.schemes.policies.horizon import second_half
from mfem.schemes.policies.newton.layout import NOMINAL
from mfem.schemes.policies.optimizer import Best, Policies
from mfem.schemes.policies.replay import Run, replay
from mfem.schemes.policies.runs import dense_run
from mfem.schemes.scheme import Reader

_BLOCK = 1024  # points whose runs are held at once
_SHORTEST = 1e-3  # of the span: the look ahead that gives the control with no time to go
_CONTROL_ACCURACY = 1e-6  # of a typical cost. A control has half the digits of the value
_FEWEST_STEPS, _MOST_STEPS = 500, 8000  # of a trajectory
_MOST_SEGMENTS = 64  # of an endless trajectory that is left to settle, each half the span
_FEWEST_POINTS = 700  # that still make a picture
_AFFORDABLE_WORK = 2e7  # in entries of the nearest policies, for some seconds of reading


class PolicyReader(Reader):
    """Reads a value by running the nearest policies, and taking Newton steps from the best."""

    def __init__(self, envelope: Envelope, steps: int) -> None:
        self._envelope, self._steps = envelope, steps
        self._problem = envelope.problem

    @property
    def affordable_points(self) -> int:
        envelope = self._envelope
        work = self._steps * math.prod(envelope.optimizer.shape) * envelope.neighbours
        work *= 3 if envelope.optimizer.transcription.has_conditions else 1
        return int(np.clip(_AFFORDABLE_WORK / work, _FEWEST_POINTS, super().affordable_points))

    @property
    def times(self) -> Floats:
        return np.linspace(0, self._envelope.span, self._steps + 1)

    def values(self, points: Floats, time: float) -> Floats:
        best = self._envelope.read(points, self._span(time), keep=False)
        self._warn(best)
        return -best.costs

    def controls(self, points: Floats, time: float) -> Floats:
        n, m = self._envelope.optimizer.transcription.facts["n"], len(self._problem.controls)
        controls = np.tile(self._any_control(), (len(points), 1))
        for first in range(0, len(points), _BLOCK):
            best = self._polished(points[first : first + _BLOCK], time)
            for i, run in enumerate(best.runs, first):
                if run is not None:
                    controls[i] = run[0, NOMINAL, n : n + m]
        return self._admissible(controls)

    def run(self, start: Floats, time: float) -> tuple[Floats, Floats, Floats, float]:
        if self._problem.horizon == math.inf:
            run, reward = self._receding(start, time)
        else:
            run = self._dense(start, self._polished(start[None], time) if time else None)
            running, terminal, _ = replay(self._problem, run, time)
            reward = running.sum() + terminal
        last = run.first[-1:] if len(run.first) else self._any_control()[None]
        return run.times, run.states, self._admissible(np.vstack([run.first, last])), float(reward)

    def _dense(self, start: Floats, best: Best | None) -> Run:
        """The best run, with its controls held over steps so short that little is lost."""
        envelope, none = self._envelope, np.zeros((0, len(self._problem.controls)))
        if best is not None and best.costs[0] == -math.inf:
            raise InputError(f"from {start.tolist()} the value is infinite, and no run attains it")
        if best is not None and best.costs[0] == math.inf:
            cause = (
                "no feasible run was found" if best.is_unreached[0] else "a constraint is broken"
            )
            raise InputError(
                f"from {start.tolist()} {cause}, so it has no trajectory: take another"
            )
        if best is None or (policy := best.runs[0]) is None:
            return Run(np.zeros(1), start[None], none, none)
        # Holding a control loses about the square of the step.
        steps = max(_FEWEST_STEPS, int(4 * math.sqrt(envelope.scales.cost / envelope.accuracy)))
        if envelope.optimizer.transcription.has_mixed_conditions:
            steps = _MOST_STEPS  # and breaks a constraint on a control by the step itself
        return dense_run(envelope, best.starts[0], policy, steps, held=True)

    def _receding(self, start: Floats, duration: float) -> tuple[Run, float]:
        """The first halves of runs over the whole span, each from where the last one stopped.

        That may be far from every element, so the last one's second half is tried there too.
        """
        envelope, problem = self._envelope, self._problem
        parts, now, reward, onward = [], 0.0, 0.0, None
        while True:
            best = self._polished(start[None], envelope.span, onward)
            run = self._dense(start, best)
            is_ending = run.times[-1] < min(envelope.span * (1 - 1e-9), duration - now)
            part = run if is_ending else _until(run, min(envelope.span / 2, duration - now))
            running, terminal, defects = replay(problem, part, envelope.span)
            part.states[-1:] += defects[-1:].sum(axis=0)  # the last step may have been cut short
            gain = math.exp(-problem.discount * now) * (running.sum() + terminal * is_ending)
            parts.append(part._replace(times=now + part.times))
            start, now, reward = part.states[-1], now + part.times[-1], reward + gain
            has_settled = (
                abs(gain) < settings.TAIL * envelope.accuracy or len(parts) == _MOST_SEGMENTS
            )
            if is_ending or now >= duration * (1 - 1e-12) or (has_settled and duration == math.inf):
                break
            rest = Policies.of([second_half(best.own_policies()[0][0], envelope.optimizer)])
            onward = replace(envelope, span=envelope.span / 2).doubled(rest)
        times = np.concatenate([[0.0], *(part.times[1:] for part in parts)])
        states = np.vstack([parts[0].states[:1], *(part.states[1:] for part in parts)])
        controls = np.vstack([part.first for part in parts])
        return Run(times, states, controls, controls), reward

    def _polished(self, points: Floats, time: float, also: Policies | None = None) -> Best:
        envelope = self._envelope
        span = max(self._span(time), _SHORTEST * envelope.span)
        best = envelope.read(points, span)
        if also is not None:
            envelope.optimizer.improve(best, also, np.zeros((len(points), 1), np.int64), 1)
        self._warn(best)
        accuracy = min(
            envelope.accuracy, settings.REFINEMENT * _CONTROL_ACCURACY * envelope.scales.cost
        )
        return replace(envelope, accuracy=accuracy * span / envelope.span).refined(best)

    def _span(self, time: float) -> float:
        return min(time, self._envelope.span)

    def _any_control(self) -> Floats:
        """For a state whose run ends at once, or which has none."""
        samples = control_samples(self._problem, 9)
        return samples[np.abs(samples).sum(axis=1).argmin()]

    def _admissible(self, controls: Floats) -> Floats:
        """With each angle on the turn that the control set has."""
        given = self._problem.control_set
        if isinstance(given, Box):
            for i in self._envelope.optimizer.transcription.angles:
                controls[:, i] = given.low[i] + (controls[:, i] - given.low[i]) % math.tau
        return controls if given is None else given.project(controls)

    def _warn(self, best: Best) -> None:
        """A reading measures its own error, so it can say where the solve's estimate fails."""
        log, most = logging.getLogger("mfem").warning, self._envelope.accuracy / settings.ACCURACY
        if (lost := best.is_unreached).any():
            log(
                f"no feasible run was found from {counted(lost.sum(), 'point')}, such as "
                f"{best.starts[lost][0, :-1].tolist()}; the infinite value there is not proved"
            )
        if (rough := best.errors > 2**settings.MOST_TIGHTENINGS * most).any():
            log(
                f"Newton's method left an error of up to {best.errors.max():.2g} at "
                f"{counted(rough.sum(), 'point')}, such as {best.starts[rough][0, :-1].tolist()}"
            )


def _until(run: Run, time: float) -> Run:
    """The run's held controls up to that time. Its last state is still that of a whole step."""
    count = min(max(int(np.searchsorted(run.times, time)), 1), len(run.first))
    times = np.append(run.times[:count], time)
    return Run(times, run.states[: count + 1].copy(), run.first[:count], run.last[:count])
