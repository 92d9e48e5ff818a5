"""What a bang-bang control loses by switching only where the pieces of the time steps meet.

A switch that is due just beside such a time gains nothing from the audit's finer pieces. If it is
due then from every state, as in a linear problem, no probe shows the loss. So the scheme's own runs
are tried again with needles: other controls, held for a moment beside those times.
"""

from collections.abc import Iterator

import numpy as np

from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.feedback import Feedback
from mfem.trajectories.search import Searcher
from mfem.trajectories.segments import constant, follow

_WIDTHS = (0.4, 0.2, 0.1, 0.04, 0.015)  # of a needle, as shares of a piece
_MOST_SWITCHES = 6

Stretch = tuple[float, Floats]
"""A duration, and each run's control at both ends of each piece of it."""


def retimed_rewards(feedback: Feedback, starts: Floats) -> Floats:
    """What runs over the whole horizon collect once their switches are moved, or -inf."""
    problem, searcher = feedback.problem, feedback.searcher
    if problem.control_set is None:  # no control saturates
        return np.full(len(starts), -np.inf)
    knots = _own_knots(feedback, starts)
    count, width = knots.shape[:2]
    tick = problem.horizon / width  # half a piece
    marks = {0, width - 1, *_shared_jumps(knots)}
    runs, done = np.c_[starts, np.zeros((count, 2))], 0
    for first in sorted({mark - mark % 2 for mark in marks}):
        runs = _advance(searcher, runs, (tick * (first - done), knots[:, done:first]))
        done = first + 2
        trials = [
            _advance(searcher, runs, *piece)
            for mark in sorted(marks & {first, first + 1})
            for piece in _with_needles(problem, knots, mark, 2 * tick)
        ]
        tried = np.vstack(trials)
        ends = _advance(searcher, tried, (tick * (width - done), knots[:, done:]))
        terminals = feedback.terminal(ends[:, :-2], 0.0)
        fading = np.exp(-problem.discount * problem.horizon)
        rewards = (ends[:, -1] + np.where(terminals > -np.inf, fading, 1) * terminals).reshape(
            -1, count
        )
        runs = tried[rewards.argmax(axis=0) * count + np.arange(count)]
    return rewards.max(axis=0)


def _own_knots(feedback: Feedback, states: Floats) -> Floats:
    searcher, dt, knots = feedback.searcher, feedback.discretization.dt, []
    for step in reversed(range(feedback.discretization.steps(feedback.problem.horizon))):
        payoff = feedback.payoff(step)
        knots.append(searcher.best(states, dt, payoff).knots)
        segments = searcher.follow(states, dt, knots[-1], searcher.elapsed(dt, payoff))
        states = np.where(np.isfinite(segments.margins)[:, None], segments.states, states)
    return np.concatenate(knots, axis=1)


def _shared_jumps(knots: Floats) -> list[int]:
    """The knots on both sides of a jump in the controls of a quarter of the runs, or more."""
    jumps = np.abs(knots[:, 2::2] - knots[:, 1:-1:2])
    shares = (jumps > 0.3 * np.ptp(knots, axis=(0, 1))).any(axis=2).mean(axis=0)
    most = np.argsort(-shares, kind="stable")[:_MOST_SWITCHES]
    return [2 * int(piece) + side for piece in most if shares[piece] >= 0.25 for side in (1, 2)]


def _with_needles(
    problem: Problem, knots: Floats, mark: int, duration: float
) -> Iterator[list[Stretch]]:
    """The piece that has this knot at one end, with needles of each width there."""
    is_end, own = mark % 2, knots[:, mark]
    across = knots[:, np.clip(mark + 2 * is_end - 1, 0, knots.shape[1] - 1)]
    needles = np.vstack([own, across, *_extremes(problem, own)])
    for share in _WIDTHS:
        rest = np.resize(knots[:, mark - is_end :][:, :2], (len(needles), 2, own.shape[1]))
        rest[:, is_end] += share * (rest[:, 1 - is_end] - rest[:, is_end])
        piece = [(share * duration, constant(needles, len(rest))), ((1 - share) * duration, rest)]
        yield piece[::-1] if is_end else piece


def _advance(searcher: Searcher, runs: Floats, *stretches: Stretch) -> Floats:
    """A run is a state, the time, and the reward so far, which is -inf once it is infeasible.

    The runs or the controls, whichever are fewer, are repeated.
    """
    for duration, knots in stretches:
        if duration > 0:
            count = max(len(runs), len(knots))
            runs, knots = (np.resize(each, (count, *each.shape[1:])) for each in (runs, knots))
            plant, substeps, now = searcher.plant, 2 * searcher.search.substeps, runs[0, -2]
            segments = follow(plant, runs[:, :-2], duration, knots, substeps, now)
            inside = np.isfinite(segments.kept_rewards) & ~segments.exited
            runs[inside, :-2] = segments.states[inside]
            runs[:, -1] += np.where(
                inside, np.exp(-plant.discount * now) * segments.rewards, -np.inf
            )
            runs[:, -2] += duration
    return runs


def _extremes(problem: Problem, controls: Floats) -> list[Floats]:
    """The controls, with one of them at a time pushed to a bound."""
    allowed = problem.control_set
    assert allowed is not None
    box = allowed.bounding_box
    return [
        allowed.project(np.where(np.arange(box.dimension) == axis, bound, controls))
        for bounds in (box.low, box.high)
        for axis, bound in enumerate(bounds)
        if np.isfinite(bound)
    ]
