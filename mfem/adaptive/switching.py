"""What a bang-bang control loses by switching only where the pieces of the time steps meet.

A switch that is due just beside such a time gains nothing from the audit's finer pieces. If it is
due then from every state, as in a linear problem, no probe shows the loss. So the scheme's own runs
are tried again with needles: other controls, held for a moment beside those times.
"""

from dataclasses import dataclass

import numpy as np

from mfem.adaptive.audit import difference
from mfem.feedback import GRAZE, Feedback
from mfem.grid import Floats
from mfem.model.problem import Problem
from mfem.trajectories.legs import constant, follow

_WIDTHS = (0.4, 0.2, 0.1, 0.04, 0.015)  # of a needle, as shares of a piece
_MOST_SWITCHES = 6

Stretch = tuple[float, Floats]
"""A duration, and each run's control at both ends of each piece of it."""


def retimed_rewards(feedback: Feedback, starts: Floats) -> Floats:
    """What runs over the whole horizon collect once their switches are moved, or -inf."""
    allowed = feedback.problem.control_set
    if allowed is None:  # nothing saturates, so nothing switches
        return np.full(len(starts), -np.inf)
    runs = _Runs(feedback, starts, _own_knots(feedback, starts))
    last = runs.knots.shape[1] - 1
    # Small changes at different times add up.
    gains = [runs.gain(0), runs.gain(last)]
    gains += [np.maximum(runs.gain(knot), runs.gain(knot + 1)) for knot in runs.shared_jumps()]
    return runs.rewards(starts, [(feedback.problem.horizon, runs.knots)]) + sum(gains)


def _own_knots(feedback: Feedback, states: Floats) -> Floats:
    searcher, dt, knots = feedback.searcher, feedback.discretization.dt, []
    for step in reversed(range(feedback.discretization.steps(feedback.problem.horizon))):
        knots.append(searcher.best(states, dt, feedback.payoff(step)).knots)
        legs = searcher.follow(states, dt, knots[-1])
        states = np.where(np.isfinite(legs.margins)[:, None], legs.states, states)
    return np.concatenate(knots, axis=1)


@dataclass(frozen=True)
class _Runs:
    feedback: Feedback
    starts: Floats
    knots: Floats

    def shared_jumps(self) -> list[int]:
        """The knots after which the controls of a quarter of the runs, or more, jump."""
        jumps = np.abs(self.knots[:, 2::2] - self.knots[:, 1:-1:2])
        shares = (jumps > 0.3 * np.ptp(self.knots, axis=(0, 1))).any(axis=2).mean(axis=0)
        most = np.argsort(-shares, kind="stable")[:_MOST_SWITCHES]
        return [2 * int(piece) + 1 for piece in most if shares[piece] >= 0.25]

    def gain(self, knot: int) -> Floats:
        """The most that each run gains from a needle at that end of a piece."""
        problem, (count, width, _) = self.feedback.problem, self.knots.shape
        duration, first, is_end = 2 * problem.horizon / width, knot - knot % 2, knot % 2
        across = np.clip(knot + 2 * is_end - 1, 0, width - 1)
        own = self.knots[:, knot]
        needles = np.vstack([own, self.knots[:, across], *_extremes(problem, own)])
        knots = np.resize(self.knots, (len(needles), *self.knots.shape[1:]))
        starts = np.resize(self.starts, (len(needles), self.starts.shape[1]))
        before = duration * first / 2, knots[:, :first]
        after = duration * (width - first - 2) / 2, knots[:, first + 2 :]

        best = np.zeros(count)
        for share in _WIDTHS:
            rest = knots[:, first : first + 2].copy()
            rest[:, is_end] += share * (rest[:, 1 - is_end] - rest[:, is_end])
            piece = [
                (share * duration, constant(needles, len(needles))),
                ((1 - share) * duration, rest),
            ]
            rewards = self.rewards(starts, [before, *(piece[::-1] if is_end else piece), after])
            # The first needles change nothing, and share the error of integration with the rest.
            gains = difference(rewards, np.resize(rewards[:count], len(rewards)))
            best = np.maximum(best, gains.reshape(-1, count).max(axis=0))
        return best

    def rewards(self, states: Floats, stretches: list[Stretch]) -> Floats:
        """What open-loop runs collect, and -inf for those that leave the state space."""
        searcher, total = self.feedback.searcher, np.zeros(len(states))
        for duration, knots in stretches:
            if duration > 0:
                legs = follow(searcher.plant, states, duration, knots, 2 * searcher.search.substeps)
                inside = (legs.margins >= -GRAZE) & ~legs.exited
                total += np.where(inside, legs.rewards, -np.inf)
                states = np.where(inside[:, None], legs.states, states)
        terminal = self.feedback.problem.terminal_values(states)
        return total + np.where(terminal < np.inf, terminal, -np.inf)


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
