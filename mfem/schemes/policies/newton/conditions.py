"""Conditions g = 0 and g <= 0, by an augmented Lagrangian with a barrier.

With the multiplier l, the penalty r and the barrier's weight mu, an inequality adds

    min over s > 0 of  l (g + s) + r (g + s)^2 / 2 - mu log s

to the merit, and an equality adds the same with s = 0. That is smooth, and finite for every g, so a
run may start by breaking its conditions. Its slope in g is the next multiplier.
"""

import math
from typing import Any

from mfem.schemes.policies.newton.layout import FRACTION, MULTIPLIER
from mfem.schemes.policies.newton.tape import PHASE, VARIABLES, WEIGHTS, evaluate, value
from semirings.jit import subroutine


@subroutine
def load(w: Any, slots: Any, point: int, phase: float, h: float) -> None:
    """Make one point of the interval from `phase` the tape's input."""
    n, m, fraction = w.n, w.m, FRACTION[point]
    slots[PHASE] = phase + fraction * h
    for i in range(n):
        slots[VARIABLES + i] = w.state[point, i]
    for i in range(n, n + m):
        slots[VARIABLES + i] = w.y[i] + fraction * (w.y[i + m] - w.y[i])


@subroutine
def impose(
    w: Any, code: Any, slots: Any, function: int, run: Any, k: int, field: int, h: float
) -> None:
    """Add a function's cost and penalty, at the loaded point, to the run's totals.

    Their slopes in the function's rows are left as the tape's weights, and their curvatures in
    `w.stiffness`. A run holds its multipliers per unit of time, here `h`.
    """
    evaluate(code, slots, 2 * function)
    cost, penalty, mu = value(code, slots, function, 0), w.penalty, w.mu * h
    w.cost += cost
    w.merit += cost
    slots[WEIGHTS], w.stiffness[0] = 1.0, 0.0
    for row in range(1, w.rows[function]):
        g, old = value(code, slots, function, row), run[k, MULTIPLIER + field, row] * h
        new, slack, excess = old + penalty * g, 0.0, g
        w.stiffness[row] = penalty
        if row > w.equalities[function]:
            root = math.sqrt(new * new + 4.0 * penalty * mu)
            new = 0.5 * (new + root) if new > 0.0 else 2.0 * penalty * mu / (root - new)
            slack, excess = mu / new, max(g, 0.0)
            w.merit -= mu * math.log(slack)
            # Just after mu falls, the old multiplier is the better guess of where the slack goes.
            w.stiffness[row] = 1.0 / (1.0 / penalty + slack / (max(new, old) if w.updated else new))
        slots[WEIGHTS + row] = new
        w.merit += (g + slack) * (old + 0.5 * penalty * (g + slack))
        w.violation = max(w.violation, abs(excess))
        w.violation_cost += new * excess
        w.violation_bound += abs(new * (g + slack))
        if w.updating:
            run[k, MULTIPLIER + field, row] = new / h if w.updating > 0 else 0.0
