"""The error that each interval of a locally optimal run leaves, and which of them to split.

Two things are lost on an interval. Linear controls miss the minimum of the Hamiltonian H by a gap
that is integrated here; it sees a bang-bang switch wherever that falls. And one Runge-Kutta step
misses the true run: finer steps measure by how much, and the costate turns that into a cost.
"""

import math
from typing import Any

from mfem.schemes.policies.newton import bounds
from mfem.schemes.policies.newton.conditions import load
from mfem.schemes.policies.newton.layout import (
    CLOCK,
    COSTATE,
    COUNT,
    CURVATURE,
    END,
    FORCE,
    MULTIPLIER,
    NOMINAL,
    PATH,
    SPLIT,
    TIME,
)
from mfem.schemes.policies.newton.rollout import advance, cut, weight
from mfem.schemes.policies.newton.tape import evaluate, value
from semirings.jit import subroutine

_LEAST_OVERSHOOT, _MOST_OVERSHOOT = 5e-5, 5e-4  # at a corner it falls only as fast as the step
_CORNER_CHECKS = 12  # a run that cuts a corner breaks its constraint on a short stretch
_GAP_SAMPLES = 8  # a switch that is nearer to a node than the first of them loses next to nothing


@subroutine
def allowed_overshoot(w: Any) -> float:
    """How far a run may break a condition between its points, in units of its spread."""
    return min(max(0.25 * w.accuracy / w.scale, _LEAST_OVERSHOOT), _MOST_OVERSHOOT)


@subroutine
def _gap(w: Any, run: Any, notes: Any, k: int) -> float:
    """The integral of H(u) - min H over the interval, by a quadratic model of H in each control."""
    n, m, total = w.n, w.m, 0.0
    for sample in range(_GAP_SAMPLES):
        s = (sample + 0.5) / _GAP_SAMPLES
        steepest = 0.0
        for j in range(n, n + m):
            linear = notes[k, FORCE, j] * (4.0 - 6.0 * s) + notes[k, FORCE, j + m] * (6.0 * s - 2.0)
            w.product[j] = linear + notes[k, CURVATURE, j] * (6.0 * s * (s - 1.0) + 1.0)
            w.change[j] = run[k, NOMINAL, j] * (1.0 - s) + run[k, NOMINAL, j + m] * s
            steepest = max(steepest, abs(w.product[j]))
        for j in range(n, n + m):
            # Where H is linear, the minimum is on the boundary, or a typical change away.
            reach = w.unit[j] * (1e6 if w.high[j - n] - w.low[j - n] < math.inf else 1.0)
            least = (steepest if w.ball else abs(w.product[j])) / reach + 1e-300
            best = w.change[j] - w.product[j] / max(notes[k, CURVATURE, j + m], least)
            w.y[j] = best if w.ball else min(max(best, w.low[j - n]), w.high[j - n])
        if w.ball:
            bounds.pull_in(w, n, 0.5 * (w.high[0] - w.low[0]))
        gap = 0.0
        for j in range(n, n + m):
            step = w.y[j] - w.change[j]
            gap -= step * (w.product[j] + 0.5 * max(notes[k, CURVATURE, j + m], 0.0) * step)
        total += max(gap, 0.0)
    return total / _GAP_SAMPLES


@subroutine
def _integration(w: Any, code: Any, slots: Any, run: Any, notes: Any, k: int) -> float:
    """The error of the interval's step, as a cost. Adds to `w.correction`; sets `w.overshoot`."""
    n, phase = w.n, run[k, CLOCK, TIME]
    h = run[k + 1, CLOCK, TIME] - phase
    for j in range(n + 2 * w.m):
        w.y[j] = w.product[j] = run[k, NOMINAL, j]
    change, excess, error = -advance(w, code, slots, phase, h), 0.0, 0.0
    parts = max(_CORNER_CHECKS if w.kinked and w.rows[PATH] > 1 else 2, int(h * w.checks))
    for part in range(parts):
        cut(w, part, parts)
        change += advance(w, code, slots, phase + part * h / parts, h / parts)
        for point in range(END, w.points if w.rows[PATH] > 1 else END):
            load(w, slots, point, phase + part * h / parts, h / parts)
            evaluate(code, slots, 2 * PATH)
            for row in range(1, w.rows[PATH]):
                g = value(code, slots, PATH, row)
                g = g if row > w.equalities[PATH] else abs(g)
                price = abs(run[k, MULTIPLIER, row]) + abs(run[k, MULTIPLIER + 1, row])
                excess, error = max(excess, g), max(error, g * price * weight(w, phase, h))
        for i in range(n):
            w.y[i] = w.state[END, i]
    for i in range(n):
        miss = w.y[i] - run[k + 1, NOMINAL, i]
        change += notes[k, COSTATE, i] * miss
        # The costate vanishes at an optimum, where a miss still costs in the second order.
        error += w.scale * weight(w, phase, 1.0) * (miss / w.unit[i]) ** 2
    w.correction += change
    w.overshoot = excess
    error += abs(change)
    return error if error < math.inf else math.inf


@subroutine
def assess(w: Any, code: Any, slots: Any, run: Any, notes: Any, budget: float, room: int) -> int:
    """Measure the run's errors, and note the splits that would bring their sum within `budget`.

    Returns the number of intervals that those add, at most `room`.
    """
    count, overshoot = int(run[0, CLOCK, COUNT]), 0.0
    w.control_error = w.integration_error = w.correction = 0.0
    for k in range(count):
        share = weight(w, run[k, CLOCK, TIME], run[k + 1, CLOCK, TIME] - run[k, CLOCK, TIME])
        gap = max(_gap(w, run, notes, k) - w.mu * share * w.m, 0.0)  # less the barrier's own
        error = _integration(w, code, slots, run, notes, k)
        w.control_error += gap
        w.integration_error += error
        overshoot = max(overshoot, w.overshoot)
        notes[k, SPLIT, 0] = gap + error
        excess = w.overshoot / allowed_overshoot(w)
        notes[k, SPLIT, 1] = 1.0 if excess <= 1.0 else 2.0 if excess < 4.0 else 4.0
    w.overshoot, added = overshoot, 0
    total = w.control_error + w.integration_error
    for k in range(count):
        excess = notes[k, SPLIT, 0] * count / budget
        if total > budget and excess > 0.5:
            # An error falls with the third power of the step at a switch, and faster elsewhere.
            parts = 2.0 if excess < 16.0 else 3.0 if excess < 100.0 else 4.0
            notes[k, SPLIT, 1] = max(notes[k, SPLIT, 1], parts)
        if added + notes[k, SPLIT, 1] - 1 > room:
            notes[k, SPLIT, 1] = 1.0
        added += int(notes[k, SPLIT, 1]) - 1
    return added
