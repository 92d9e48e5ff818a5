"""Run a policy from a state: u = clip(nominal + gain (y - nominal y))."""

import math
from typing import Any

from mfem.schemes.policies.newton import bounds
from mfem.schemes.policies.newton.conditions import impose, load
from mfem.schemes.policies.newton.layout import (
    CLOCK,
    COUNT,
    END,
    ENDING,
    FINAL,
    GAIN,
    MIXED,
    MULTIPLIER,
    NOMINAL,
    PATH,
    RATES,
    SPLIT,
    START,
    STEP,
    TABLEAU,
    TIME,
)
from mfem.schemes.policies.newton.tape import evaluate, value
from semirings.jit import subroutine

_SHORTER = 0.01  # than the time to go, for a policy that was made with more


@subroutine
def real_time(w: Any, h: float) -> float:
    """The step for the tape's rates, which hold the duration only if it is a state."""
    return h if w.timed else h * w.span


@subroutine
def weight(w: Any, phase: float, h: float) -> float:
    """An interval's share of the barrier and of the damping, which fades as the cost does."""
    return h * max(math.exp(-w.discount * w.span * phase), 1e-30) if w.discount > 0.0 else h


@subroutine
def advance(w: Any, code: Any, slots: Any, phase: float, h: float) -> float:
    """One Runge-Kutta step from `w.y`: find the state at each point, and return the cost."""
    dt, cost = real_time(w, h), 0.0
    for point in range(w.points):
        for i in range(w.n):
            total = 0.0
            for stage in range(min(point, 4)):
                total += TABLEAU[point, stage] * w.rate[stage, i]
            w.state[point, i] = w.y[i] + dt * total
        if point < 4:
            load(w, slots, point, phase, h)
            evaluate(code, slots, 2 * RATES)
            cost += TABLEAU[END, point] * value(code, slots, RATES, 0)
            for i in range(w.n):
                w.rate[point, i] = value(code, slots, RATES, i + 1)
    return cost * dt


@subroutine
def _feedback(w: Any, policy: Any, k: int, field: int, j: int) -> float:
    """The change that a gain makes of the changes in the first j variables."""
    total = 0.0
    if policy.shape[1] > GAIN:
        for i in range(j):
            total += policy[k, GAIN + field, i] * w.change[i]
    return total


@subroutine
def _steer(w: Any, policy: Any, k: int, notes: Any, row: int, alpha: float) -> None:
    """Set the knots of `w.y`, in turn, by row k of the policy and a share of the Newton step."""
    n, m = w.n, w.m
    for i in range(n):
        w.change[i] = w.y[i] - policy[k, NOMINAL, i]
    for knot in range(2):
        first, most = n + knot * m, 0.0
        if w.ball:
            for j in range(first, first + m):
                w.y[j] = policy[k, NOMINAL, j]
            radius = 0.5 * (w.high[0] - w.low[0])
            most = bounds.clipped(radius, bounds.distance(w, first), -math.inf, radius)
        for j in range(first, first + m):
            old = policy[k, NOMINAL, j]
            new = old + _feedback(w, policy, k, j - n, j)
            if alpha > 0.0:
                new += alpha * notes[row, STEP, j]
            if not w.ball:
                new = bounds.clipped(new, old, w.low[j - first], w.high[j - first])
            w.y[j], w.change[j] = new, new - old
        if w.ball:
            bounds.pull_in(w, first, most)
            for j in range(first, first + m):
                w.change[j] = w.y[j] - policy[k, NOMINAL, j]


@subroutine
def _barrier(w: Any) -> float:
    """Of both knots of `w.y`."""
    total = 0.0
    for knot in range(2):
        first = w.n + knot * w.m
        if w.ball:
            radius = 0.5 * (w.high[0] - w.low[0])
            total += bounds.barrier(bounds.distance(w, first), -radius, radius)
        else:
            for i in range(w.m):
                total += bounds.barrier(w.y[first + i], w.low[i], w.high[i])
    return total


@subroutine
def _begin(w: Any, policy: Any, first: int, notes: Any, alpha: float) -> None:
    """Start at the origin, on the turn of each periodic state that is nearest to the policy's."""
    last, count = w.n - 1, int(policy[first, CLOCK, COUNT])
    w.cost = w.merit = w.violation = w.violation_cost = w.violation_bound = 0.0
    for i in range(w.n - w.timed):
        w.y[i] = w.origin[i]
        if w.period[i] > 0.0:
            turns = (w.y[i] - policy[first, NOMINAL, i]) / w.period[i]
            w.y[i] -= w.period[i] * math.floor(turns + 0.5)
        w.change[i] = w.y[i] - policy[first, NOMINAL, i]
    if w.timed:
        w.y[last] = w.span
        if w.free[int(policy[first, CLOCK, ENDING])]:
            old = policy[first, NOMINAL, last]
            if old >= w.span:
                old = (1.0 - _SHORTER) * w.span
            new = old + _feedback(w, policy, first + count, 0, last)
            if alpha > 0.0:
                new += alpha * notes[count, STEP, 0]
            w.y[last] = bounds.clipped(new, old, 0.0, w.span)
            w.merit += w.mu * bounds.barrier(w.y[last], 0.0, w.span)


@subroutine
def follow(
    w: Any, code: Any, slots: Any, policy: Any, first: int, notes: Any, alpha: float, run: Any
) -> float:
    """Write to `run` what the policy at row `first` does from the origin, and return its merit.

    `alpha` is the share of the Newton step in `notes` to add. If it is negative, each interval is
    split as `notes` say instead. A run that meets a NaN or blows up has an infinite merit.
    """
    n, m, at = w.n, w.m, 0
    count, ending = int(policy[first, CLOCK, COUNT]), int(policy[first, CLOCK, ENDING])
    _begin(w, policy, first, notes, alpha)
    phase = h = 0.0
    for k in range(first, first + count):
        _steer(w, policy, k, notes, k - first, alpha)
        parts = int(notes[k - first, SPLIT, 1]) if alpha < 0.0 else 1
        h = (policy[k + 1, CLOCK, TIME] - policy[k, CLOCK, TIME]) / parts
        for j in range(n, n + 2 * m):
            w.product[j] = w.y[j]
        for part in range(parts):
            phase = policy[k, CLOCK, TIME] + part * h
            if parts > 1:
                cut(w, part, parts)
            run[at, CLOCK, TIME] = phase
            for j in range(n + 2 * m):
                run[at, NOMINAL, j] = w.y[j]
            share, cost = weight(w, phase, h), advance(w, code, slots, phase, h)
            w.cost += cost
            w.merit += cost + 0.5 * w.mu * share * _barrier(w)
            for point in range(END, w.points if w.rows[PATH] > 1 else END):
                function = MIXED if point == START else PATH
                for row in range(w.rows[function]):
                    run[at, MULTIPLIER + point - END, row] = policy[
                        k, MULTIPLIER + point - END, row
                    ]
                load(w, slots, point, phase, h)
                impose(w, code, slots, function, run, at, point - END, share)
            for i in range(n):
                w.y[i] = w.state[END, i]
            at += 1
        if not abs(w.merit) < math.inf:
            return math.inf
    run[0, CLOCK, COUNT], run[0, CLOCK, ENDING], run[at, CLOCK, TIME] = at, ending, 1.0
    size = 0.0
    for i in range(n):
        run[at, NOMINAL, i] = w.y[i]
        size += abs(w.y[i])
    for row in range(w.rows[FINAL + ending]):
        run[at, MULTIPLIER, row] = policy[first + count, MULTIPLIER, row]
    load(w, slots, END, phase, h)
    impose(w, code, slots, FINAL + ending, run, at, 0, 1.0)
    return w.merit if abs(w.merit) + size < math.inf else math.inf


@subroutine
def cut(w: Any, part: int, parts: int) -> None:
    """Set the knots of `w.y` for one part of the interval whose knots are in `w.product`."""
    for j in range(w.n, w.n + w.m):
        u, slope = w.product[j], (w.product[j + w.m] - w.product[j]) / parts
        w.y[j] = u + slope * (part + 0.5 if w.held else part)
        w.y[j + w.m] = w.y[j] if w.held else u + slope * (part + 1)
