"""The arrays that the kernels share.

A run takes normalized time from 0 to 1, in N intervals. On each, the m controls are linear between
two knots, and the n states take one Runge-Kutta step. Where the end is free, the duration is the
last state. The variables of an interval are y = (states, first knot, second knot).
"""

from typing import Any

import numpy as np

from mfem._base import limits
from semirings.jit import subroutine

# A policy has the shape (N + 1, fields, width): a row for each interval, and one for the end.
CLOCK = 0  # see the columns below
NOMINAL = 1  # y along the run that the policy was made from
MULTIPLIER = 2  # three fields: of the conditions at the interval's end, middle and start
GAIN = 5  # 2m fields: the slope of each knot in the variables before it. A guess has none

TIME, COUNT, ENDING = range(3)  # the interval's start; in the first row, N and how the run ends

# What the backward pass notes about each interval, in an array of shape (N + 1, NOTES, width).
STEP = 0  # the Newton step of each knot; in the last row, of the duration
COSTATE = 1  # the slope of the cost to go, at the interval's end
FORCE = 2  # the slope of the cost in each knot, which the control set balances
CURVATURE = 3  # the part of dH/du that is quadratic in time, then the least d2H/du2
SPLIT = 4  # the interval's error, then the parts to split it into
NOTES = 5

# An interval has seven points: the four Runge-Kutta stages, then those of the conditions.
END, MIDDLE, START = range(4, 7)
FRACTION = np.array([0, 0.5, 0.5, 1, 1, 0.5, 0])
TABLEAU = np.array(  # each point is the start plus h times this combination of the stages' slopes
    [
        [0, 0, 0, 0],
        [1 / 2, 0, 0, 0],
        [0, 1 / 2, 0, 0],
        [0, 0, 1, 0],
        [1 / 6, 1 / 3, 1 / 3, 1 / 6],
        [5 / 24, 1 / 6, 1 / 6, -1 / 24],
        [0, 0, 0, 0],
    ]
)

# The functions on a tape. The first row of each is a cost, and the others are rates or conditions.
RATES = 0
PATH = 1
MIXED = 2  # the rows of PATH that hold a control: no other can be helped at an interval's start
FINAL = 3  # one for each way to end

MOST_ENDINGS = 64
MOST_CONDITIONS = 255
_N, _M = limits.STATES + 1, limits.CONTROLS
PARTS = 3  # of a run's time, in its course: an S and its mirror image differ in the first and last
COURSE = 1 + _N * (PARTS + 1)
_POINT, _Y = _N + _M, _N + 2 * _M

WORK = np.dtype(
    [
        # The problem.
        ("n", "i8"),
        ("m", "i8"),
        ("points", "i8"),  # of each interval: 5, 6 with PATH conditions, 7 with MIXED ones
        ("timed", "i8"),  # whether the duration is a state
        ("ball", "i8"),  # whether the controls lie in the ball inside their box
        ("kinked", "i8"),  # whether the formulas have smoothed kinks
        ("walls", "f8"),  # the barrier's terms at one time, so that it costs about walls * mu
        ("discount", "f8"),
        ("scale", "f8"),  # a typical difference between costs
        ("low", "f8", _M),
        ("high", "f8", _M),
        ("unit", "f8", _POINT),  # a typical change of each state and control
        ("period", "f8", _N),  # or 0
        ("rows", "i8", FINAL + MOST_ENDINGS),
        ("equalities", "i8", FINAL + MOST_ENDINGS),  # these come first among a function's rows
        ("free", "i8", MOST_ENDINGS),
        # The request.
        ("accuracy", "f8"),  # of a local optimum's cost
        ("checks", "f8"),  # the least number of steps of the finer integration
        ("origin", "f8", _N),
        ("span", "f8"),  # the time to go
        ("held", "i8"),  # whether to hold each control at its mean over an interval
        # The iteration.
        ("mu", "f8"),  # the barrier's weight
        ("penalty", "f8"),
        ("damping", "f8"),
        ("updating", "i8"),  # whether a rollout writes new multipliers
        ("updated", "i8"),  # whether no step was taken since
        # What the last passes found.
        ("cost", "f8"),
        ("merit", "f8"),  # the cost with the barrier and the penalty
        ("violation", "f8"),  # the largest, in units of each condition's spread
        ("violation_cost", "f8"),  # what the violations gain, to first order
        ("violation_bound", "f8"),  # the same without cancellation, and with what slack loses
        ("gain", "f8"),  # that the Newton step promises
        ("control_error", "f8"),
        ("integration_error", "f8"),
        ("correction", "f8"),  # what the finer integration adds to the cost
        ("overshoot", "f8"),  # the largest violation between the points
        ("promise", "f8"),  # the least cost that the descent has shown to be within reach
        ("iterations", "i8"),
        ("course", "f8", COURSE),
        # One interval.
        ("y", "f8", _Y),
        ("change", "f8", _Y),  # from the nominal y
        ("state", "f8", (7, _N)),  # at each point
        ("rate", "f8", (4, _N)),
        ("stiffness", "f8", MOST_CONDITIONS + 1),  # the penalty's curvature in each condition
        ("gradient", "f8", (7, _POINT)),  # of the cost, in each point's states and controls
        ("hessian", "f8", (7, _POINT, _POINT)),
        ("jacobian", "f8", (4, (_N + 1) * _POINT)),  # of each stage, in the tape's order
        ("tangent", "f8", (_POINT, _Y)),  # of one point, in y
        ("rate_tangent", "f8", (4, _N, _Y)),
        ("product", "f8", _Y),
        ("q", "f8", _Y),  # the cost to go is q.dy + dy.Q dy / 2
        ("Q", "f8", (_Y, _Y)),
    ],
    align=True,
)


@subroutine
def copy_rows(source: Any, first: int, target: Any, at: int, fields: int) -> None:
    """Copy the first `fields` fields of the policy that begins at row `first` to row `at`."""
    for k in range(int(source[first, CLOCK, COUNT]) + 1):
        for field in range(fields):
            for i in range(source.shape[2]):
                target[at + k, field, i] = source[first + k, field, i]
