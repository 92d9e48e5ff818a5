"""A run's reward again, by numpy from the problem's own formulas. No kernel or tape has a part."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mfem.geometry.grid import Floats
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form, within_period


class Run(NamedTuple):
    """Times from 0, the state at each, and the controls at both ends of each interval."""

    times: Floats
    states: Floats
    first: Floats
    last: Floats


class Replay(NamedTuple):
    running: Floats  # the discounted reward of each interval
    terminal: float
    defects: Floats  # by how much a step from each state misses the next


def replay(problem: Problem, run: Run, span: float) -> Replay:
    """Take Kutta's 3/8 rule over every interval at once, from a start with `span` to go."""
    rates, terminal = _functions(problem)
    before = problem.horizon - span if problem.horizon < math.inf else 0.0
    t, h, x = run.times[:-1, None], np.diff(run.times)[:, None], run.states[:-1]

    def step(s: float, change: Floats) -> Floats:
        u = run.first + s * (run.last - run.first)
        result = h * rates(x + change[:, : x.shape[1]], u, before + t + s * h)
        result[:, -1:] *= np.exp(-problem.discount * (t + s * h))
        return result

    a = step(0, 0 * x)
    b = step(1 / 3, a / 3)
    c = step(2 / 3, b - a / 3)
    total = (a + 3 * (b + c) + step(1, a - b + c)) / 8
    end = terminal(run.states[-1], [before + run.times[-1]])[0]
    end *= math.exp(-problem.discount * run.times[-1])
    return Replay(total[:, -1], float(end), x + total[:, :-1] - run.states[1:])


@lru_cache(maxsize=16)
def _functions(problem: Problem) -> tuple[Callable[..., Floats], Callable[..., Floats]]:
    form = standard_form(problem)
    *rates, terminal = (
        within_period(problem, each) for each in (*problem.dynamics, form.running, form.terminal)
    )
    return (
        vectorized(rates, (*problem.states, *problem.controls, problem.elapsed)),
        vectorized([terminal], (*problem.states, problem.elapsed)),
    )
