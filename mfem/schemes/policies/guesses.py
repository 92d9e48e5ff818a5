"""Random open-loop controls to start searches from, and the scales that their runs reveal."""

from dataclasses import dataclass

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sets import Ball
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.schemes.policies.newton import layout
from mfem.schemes.policies.optimizer import Best, Optimizer, Policies, Scales
from mfem.schemes.policies.transcription import Transcription

_HARMONICS = 4  # cosines in time that make up a guess
_FEWEST_INTERVALS = 4
_FEWEST_WITH_CONDITIONS = 12  # which leaves the knots some freedom once the conditions are met
_MOST_EVEN = 32  # a run that needs more intervals gets a mesh that is finer at both ends
_PILOT_RUNS = 32
_RUNAWAY = 1e3  # times the size of the region. Runs that go so far tell nothing of the optimal ones
_SAME_SIZE = 2  # an unstable step is off by orders of magnitude, and a coarse one by far less


@dataclass(frozen=True)
class Guesser:
    """Makes guesses on one mesh, which is coarse but keeps the Runge-Kutta steps stable."""

    problem: Problem
    mesh: Floats

    def guesses(
        self, optimizer: Optimizer, span: float, count: int, random: np.random.Generator
    ) -> Policies:
        """Smooth random controls, of all sizes. They take the ways to end in turn."""
        transcription, mesh = optimizer.transcription, self.mesh
        n, m = transcription.facts["n"], transcription.facts["m"]
        rows = np.zeros((count, len(mesh), layout.GAIN, optimizer.shape[1]))
        rows[:, :, layout.CLOCK, layout.TIME] = mesh
        rows[:, 0, layout.CLOCK, layout.COUNT] = len(mesh) - 1
        rows[:, 0, layout.CLOCK, layout.ENDING] = np.arange(count) % len(transcription.endings)
        if transcription.facts["timed"]:
            rows[:, 0, layout.NOMINAL, n - 1] = span * random.uniform(0.05, 0.95, count)
        waves = np.cos(np.pi * np.arange(_HARMONICS) * mesh[:, None])
        decay = random.uniform(0, 1, (count, 1, 1)) ** np.arange(_HARMONICS)[:, None]
        noise = waves @ (decay * random.normal(size=(count, _HARMONICS, m)))
        controls = self._inside(transcription, noise, optimizer.scales.units[n:], random)
        rows[:, :-1, layout.NOMINAL, n : n + m] = controls[:, :-1]
        rows[:, :-1, layout.NOMINAL, n + m : n + 2 * m] = controls[:, 1:]
        return Policies(rows.reshape(-1, *rows.shape[2:]), np.arange(count) * len(mesh))

    def _inside(
        self,
        transcription: Transcription,
        noise: Floats,
        units: Floats,
        random: np.random.Generator,
    ) -> Floats:
        """Map normal numbers into the interior of the control set."""
        box, given = transcription.controls, self.problem.control_set
        if box is None:
            return noise
        if isinstance(given, Ball):
            lengths = np.linalg.norm(noise, axis=-1, keepdims=True)
            return given.center + 0.98 * given.radius * noise * np.tanh(lengths) / lengths
        sizes = 10 ** random.uniform(-1.5, 0.7, (len(noise), 1, 1))
        controls = noise * units * sizes
        for i, (low, high) in enumerate(zip(box.low, box.high, strict=True)):
            if i in transcription.angles:
                controls[..., i] = np.pi * noise[..., i]
            elif np.isfinite(high - low):
                controls[..., i] = low + (high - low) * (0.5 + 0.49 * np.tanh(noise[..., i]))
            elif np.isfinite(low) or np.isfinite(high):
                away = units[i] * sizes[..., 0] * np.exp(noise[..., i] / 2)
                controls[..., i] = low + away if np.isfinite(low) else high - away
        return controls


def natural_time(problem: Problem, transcription: Transcription, states: Floats) -> float:
    """The time in which nearby runs part, or the discount tells; 1 if neither ever does."""
    _, rate = _control_sizes(problem, transcription, states, _widths(states), 1.0)
    return 1 / (max(round(rate, 6), problem.discount) or 1.0)


def _widths(states: Floats) -> Floats:
    widths = np.ptp(states, axis=0) / 2
    return np.where(widths > 0, widths, np.maximum(np.abs(states[0]), 1))


def survey(
    problem: Problem, transcription: Transcription, starts: Floats
) -> tuple[Guesser, Scales, bool]:
    """A mesh for guesses, and first scales, from the runs of some guesses from those starts.

    Last comes whether those run away, as an unstable system's do with no feedback.
    """
    random, span, states = np.random.default_rng(0), starts[0, -1], starts[:, :-1]
    units = _widths(states)
    sizes, rate = _control_sizes(problem, transcription, states, units, span)
    timed = [span] * transcription.facts["timed"]
    scales = measured(problem, transcription, 1.0, states, np.r_[units, timed, sizes], span)
    optimizer = Optimizer(transcription, scales, 1.0)
    fewest = _FEWEST_WITH_CONDITIONS if transcription.has_conditions else _FEWEST_INTERVALS
    pilots = np.resize(starts, (_PILOT_RUNS, starts.shape[1]))
    guesser = first = Guesser(problem, guess_mesh(span * rate, fewest))
    count = len(first.mesh) - 1
    while True:
        best = _stable_runs(
            optimizer, pilots, guesser.guesses(optimizer, span, _PILOT_RUNS, random)
        )
        if 4 * np.isfinite(best.costs).sum() >= _PILOT_RUNS:
            break
        if (count := 2 * count) > 16 * _MOST_EVEN:
            guesser = first  # the runs blow up by themselves, and not for want of steps
            break
        guesser = Guesser(problem, _mesh(count, graded=True))
    costs = np.sort(best.costs[np.isfinite(best.costs)])
    cost = costs[len(costs) // 2] - costs[0] if len(costs) else 0.0
    found = rescaled(problem, optimizer, best, float(cost) or 1.0)
    return guesser, found, not len(costs) or bool((found.units > _RUNAWAY * scales.units).any())


def _stable_runs(optimizer: Optimizer, starts: Floats, guesses: Policies) -> Best:
    """Each start's run of its guess, unless half the step gives one of quite another size."""
    both = Best(starts), Best(starts)
    for parts, best in enumerate(both, 1):
        optimizer.improve(best, guesses, np.arange(len(starts))[:, None], 0, parts=parts)
    units = optimizer.scales.units[: starts.shape[1] - 1]
    for i, pair in enumerate(zip(*(best.runs for best in both), strict=True)):
        one, other = (np.inf if run is None else _reach(run, len(units)) + units for run in pair)
        with np.errstate(invalid="ignore", divide="ignore"):
            if not (np.abs(np.log(np.divide(one, other))) < np.log(_SAME_SIZE)).all():
                both[0].costs[i], both[0].runs[i] = np.inf, None
    return both[0]


def _reach(run: Floats, n: int) -> Floats:
    states = run[:, layout.NOMINAL, :n]
    return np.abs(states - states[0]).max(axis=0)


def rescaled(problem: Problem, optimizer: Optimizer, best: Best, cost: float) -> Scales:
    """Scales that fit the runs in `best`: how far they go, and how large their controls are."""
    transcription, units = optimizer.transcription, optimizer.scales.units.copy()
    n, states = len(problem.states), best.starts[:, :-1]
    runs = [run for run in best.runs if run is not None]
    if runs:
        reach = np.median([_reach(run, n) for run in runs], axis=0)
        found = np.maximum(reach, np.ptp(states, axis=0) / 2)
        units[:n] = np.where(found > 1e-6 * units[:n], found, units[:n])
        for axis, (low, high) in problem.periodic.items():
            units[axis] = min(units[axis], (high - low) / 2)
        first, box = transcription.facts["n"], transcription.controls
        for i in range(len(problem.controls)):
            if box and np.isinf(box.high[i] - box.low[i]) and i not in transcription.angles:
                size = np.median(
                    [np.abs(run[:-1, layout.NOMINAL, first + i]).max() for run in runs]
                )
                units[first + i] = max(units[first + i], size)
    return measured(problem, transcription, cost, states, units, best.starts[:, -1].max())


def measured(
    problem: Problem,
    transcription: Transcription,
    cost: float,
    states: Floats,
    units: Floats,
    span: float,
) -> Scales:
    """The scales, with the spread of each condition and kink over typical states and controls."""
    random, n, m = np.random.default_rng(0), len(problem.states), len(problem.controls)
    x = np.resize(states, (64, n)) + units[:n] * random.uniform(-1, 1, (64, n))
    u = _middle(transcription) + units[len(units) - m :] * random.uniform(-1, 1, (64, m))
    values = np.sort(transcription.spreads(x, u, span * random.random((64, 1))), axis=0)
    spreads = np.ones(values.shape[1])
    for i, column in enumerate(values.T):
        finite = column[np.isfinite(column)]
        if len(finite):
            spreads[i] = (finite[3 * len(finite) // 4] - finite[len(finite) // 4]) or 1.0
    return Scales(cost, units, spreads)


def _middle(transcription: Transcription) -> Floats:
    box = transcription.controls
    if box is None:
        return np.zeros(0)
    bounded = np.isfinite(box.high - box.low)
    return np.where(
        bounded,
        np.where(bounded, box.low, 0) / 2 + np.where(bounded, box.high, 0) / 2,
        box.project(0 * bounded),
    )


def _control_sizes(
    problem: Problem, transcription: Transcription, states: Floats, units: Floats, span: float
) -> tuple[Floats, float]:
    """A typical size of each control, and how fast nearby runs part, from differences of f.

    An unbounded control's size is the one that moves some state by its unit within the span.
    """
    n, m = len(problem.states), len(problem.controls)
    f = vectorized(problem.dynamics, [*problem.states, *problem.controls, problem.elapsed])
    box, sizes = transcription.controls, np.ones(m)
    if box is not None:
        sizes = np.where(np.isfinite(box.high - box.low), (box.high - box.low) / 2, 1.0)
    steps = 1e-6 * np.r_[units, sizes]
    base = np.column_stack([states, np.tile(_middle(transcription) + sizes / 3, (len(states), 1))])
    values = f(base[:, None] + np.vstack([np.zeros(n + m), np.diag(steps)]), [span / 2])
    slopes = np.nan_to_num((values[:, 1:] - values[:, :1]) / steps[:, None], posinf=0, neginf=0)
    rate = np.quantile(np.abs(np.linalg.eigvals(slopes[:, :n])).max(axis=1), 0.75)
    effects = np.abs(slopes[:, n:] / units).max(axis=2).mean(axis=0) * span / max(1, span * rate)
    for i in range(m):
        if box and np.isinf(box.high[i] - box.low[i]) and effects[i] > 0:
            sizes[i] = 1.0 if i in transcription.angles else 1 / effects[i]
    return sizes, float(rate)


def guess_mesh(length: float, fewest: int = _FEWEST_INTERVALS) -> Floats:
    """For a run that lasts so many natural times."""
    return _mesh(int(min(max(length, fewest), _MOST_EVEN)), graded=length > _MOST_EVEN)


def _mesh(count: int, graded: bool) -> Floats:
    even = np.linspace(0, 1, count + 1)
    return (1 - np.cos(np.pi * even)) / 2 if graded else even
