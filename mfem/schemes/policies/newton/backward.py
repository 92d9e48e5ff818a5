"""The backward pass: a quadratic model of the cost to go, and the step that minimizes it.

The model has the exact second derivatives of the Runge-Kutta step. Each point of an interval adds
T' H T to it, where T is the point's tangent in y and H the Hessian of what is evaluated there: of
l + p.f at a stage, with the stage's adjoint p, and of the penalty where conditions are imposed.
Gaussian elimination of the knots, last first, then leaves the gains and the next model.
"""

import math
from typing import Any

from mfem.schemes.policies.newton import bounds
from mfem.schemes.policies.newton.conditions import impose, load
from mfem.schemes.policies.newton.layout import (
    CLOCK,
    COSTATE,
    COUNT,
    CURVATURE,
    END,
    ENDING,
    FINAL,
    FORCE,
    FRACTION,
    GAIN,
    MIXED,
    NOMINAL,
    PATH,
    RATES,
    START,
    STEP,
    TABLEAU,
    TIME,
)
from mfem.schemes.policies.newton.rollout import advance, real_time, weight
from mfem.schemes.policies.newton.tape import WEIGHTS, evaluate
from semirings.jit import subroutine

_LEAST_DAMPING = 1e-10  # so that a control that has no effect takes no step


@subroutine
def _differentiate(w: Any, code: Any, slots: Any, function: int, point: int) -> None:
    """Add the derivatives of the weighted rows of a function to those of a point."""
    program = 2 * function + 1
    evaluate(code, slots, program)
    first, second = code[program, 1], code[program, 2]
    group = first
    for entry in range(first, second):
        slope, row, i = slots[code[entry, 0]], code[entry, 1], code[entry, 2]
        w.gradient[point, i] += slots[WEIGHTS + row] * slope
        if function == RATES:
            w.jacobian[point, entry - first] = slope
            continue
        if row != code[group, 1]:
            group = entry
        for other in range(group, entry + 1):
            j, term = code[other, 2], w.stiffness[row] * slope * slots[code[other, 0]]
            w.hessian[point, i, j] += term
            if i != j:
                w.hessian[point, j, i] += term
    for entry in range(second, code[program, 3]):
        w.hessian[point, code[entry, 1], code[entry, 2]] += slots[code[entry, 0]]


@subroutine
def _adjoints(w: Any, code: Any, slots: Any, run: Any, notes: Any, k: int) -> None:
    """The gradient and the Hessian at each point, given the model at the interval's end."""
    n, size, last = w.n, w.n + w.m, k + 1 == int(run[0, CLOCK, COUNT])
    phase = run[k, CLOCK, TIME]
    h = run[k + 1, CLOCK, TIME] - phase
    advance(w, code, slots, phase, h)
    for point in range(w.points - 1, -1, -1):
        for i in range(size):
            w.gradient[point, i] = 0.0
            for j in range(size):
                w.hessian[point, i, j] = 0.0
        load(w, slots, point, phase, h)
        if point == END and last:
            function = FINAL + int(run[0, CLOCK, ENDING])
            impose(w, code, slots, function, run, k + 1, 0, 1.0)
            _differentiate(w, code, slots, function, point)
        elif point == END:
            for i in range(n):
                w.gradient[point, i] = w.q[i]
                for j in range(n):
                    w.hessian[point, i, j] = w.Q[i, j]
        if point < END:
            dt = real_time(w, h)
            slots[WEIGHTS] = dt * TABLEAU[END, point]
            for i in range(n):
                total = 0.0
                for later in range(point + 1, w.points):
                    total += TABLEAU[later, point] * w.gradient[later, i]
                slots[WEIGHTS + 1 + i] = dt * total
            _differentiate(w, code, slots, RATES, point)
        elif w.rows[PATH] > 1:
            function = MIXED if point == START else PATH
            impose(w, code, slots, function, run, k, point - END, weight(w, phase, h))
            _differentiate(w, code, slots, function, point)
    for i in range(n):
        notes[k, COSTATE, i] = w.gradient[END, i]
    for i in range(n, size):  # a stage's derivatives are those of H, times its share of the step
        ends, middle = w.gradient[0, i] + w.gradient[3, i], w.gradient[1, i] + w.gradient[2, i]
        notes[k, CURVATURE, i] = 2.0 * ends - middle
        least = min(w.hessian[0, i, i], w.hessian[3, i, i], 0.5 * w.hessian[1, i, i])
        notes[k, CURVATURE, i + w.m] = 6.0 * least


@subroutine
def _tangents(w: Any, code: Any, dt: float) -> None:
    """Carry each point's gradient and Hessian to the model in y. Only Q's lower half is kept."""
    n, m, width = w.n, w.m, w.n + 2 * w.m
    for a in range(width):
        w.q[a] = 0.0
        for b in range(a + 1):
            w.Q[a, b] = 0.0
    for point in range(w.points):
        for i in range(n + m):
            for a in range(width):
                w.tangent[i, a] = 0.0
            w.tangent[i, i] = 1.0 if i < n else 1.0 - FRACTION[point]
            w.q[i] += w.tangent[i, i] * w.gradient[point, i]
            if i >= n:
                w.tangent[i, i + m] = FRACTION[point]
                w.q[i + m] += FRACTION[point] * w.gradient[point, i]
        for stage in range(min(point, 4)):
            share = dt * TABLEAU[point, stage]
            if share != 0.0:
                for i in range(n):
                    for a in range(width):
                        w.tangent[i, a] += share * w.rate_tangent[stage, i, a]
        _add_hessian(w, point)
        if point < 4:
            for i in range(n):
                for a in range(width):
                    w.rate_tangent[point, i, a] = 0.0
            first = code[2 * RATES + 1, 1]
            for entry in range(first, code[2 * RATES + 1, 2]):
                row, i, slope = code[entry, 1], code[entry, 2], w.jacobian[point, entry - first]
                if row > 0:
                    for a in range(width):
                        w.rate_tangent[point, row - 1, a] += slope * w.tangent[i, a]


@subroutine
def _add_hessian(w: Any, point: int) -> None:
    """Q += T' H T, passing over the zeros of H and T."""
    size, width = w.n + w.m, w.n + 2 * w.m
    for i in range(size):
        empty = True
        for j in range(size):
            entry = w.hessian[point, i, j]
            if entry != 0.0:
                for a in range(width):
                    w.product[a] = entry * w.tangent[j, a] + (0.0 if empty else w.product[a])
                empty = False
        for a in range(0 if empty else width):
            entry = w.tangent[i, a]
            if entry != 0.0:
                for b in range(a + 1):
                    w.Q[a, b] += entry * w.product[b]


@subroutine
def _eliminate(w: Any, j: int, unit: float, share: float, run: Any, k: int, field: int) -> float:
    """Minimize the damped model over variable j, and return its step, or NaN with no minimum."""
    pivot = w.Q[j, j] + (w.damping + _LEAST_DAMPING) * share * w.scale / (unit * unit)
    if not pivot > 0.0:
        pivot = math.nan
    step = -w.q[j] / pivot
    w.gain -= 0.5 * step * w.q[j]
    for a in range(j):
        gain = -w.Q[j, a] / pivot
        run[k, GAIN + field, a] = gain
        w.q[a] += gain * w.q[j]
        for b in range(a + 1):
            w.Q[a, b] += gain * w.Q[j, b]
    return step


@subroutine
def backward(w: Any, code: Any, slots: Any, run: Any, notes: Any) -> bool:
    """Write the gains into `run`, and the step into `notes`. False if the model is not convex."""
    n, m, count = w.n, w.m, int(run[0, CLOCK, COUNT])
    totals = w.cost, w.merit, w.violation_cost, w.violation_bound
    w.gain = 0.0
    w.iterations += 1
    for k in range(count - 1, -1, -1):
        for j in range(n + 2 * m):
            w.y[j] = run[k, NOMINAL, j]
        h = run[k + 1, CLOCK, TIME] - run[k, CLOCK, TIME]
        share = 0.5 * weight(w, run[k, CLOCK, TIME], h)
        _adjoints(w, code, slots, run, notes, k)
        _tangents(w, code, real_time(w, h))
        for j in range(n + 2 * m - 1, n - 1, -1):
            i = j - n if j < n + m else j - n - m
            if not w.ball:
                below, above = w.y[j] - w.low[i], w.high[i] - w.y[j]
                notes[k, FORCE, j] = bounds.add_interval(w, j, below, above, w.mu * share)
            elif i == m - 1:
                bounds.add_ball(w, notes, k, j - i, w.mu * share)
            notes[k, STEP, j] = _eliminate(w, j, w.unit[n + i], share, run, k, j - n)
        for a in range(n):
            for b in range(a):
                w.Q[b, a] = w.Q[a, b]
        if not w.gain < math.inf:
            break
    if w.timed and w.free[int(run[0, CLOCK, ENDING])]:
        bounds.add_interval(w, n - 1, w.y[n - 1], w.span - w.y[n - 1], w.mu)
        notes[count, STEP, 0] = _eliminate(w, n - 1, w.span, 1.0, run, count, 0)
    w.cost, w.merit, w.violation_cost, w.violation_bound = totals
    return w.gain < math.inf
