"""What tells one hill from another: how a run ends, and where it is in each part of its time."""

import math
from typing import Any

from mfem.schemes.policies.newton.layout import CLOCK, COUNT, ENDING, NOMINAL, PARTS, TIME
from semirings.jit import subroutine

_SAME_COURSE = 0.1  # of a state's typical change: runs this near are taken to be on one hill


@subroutine
def trace(w: Any, run: Any) -> None:
    """Write the run's course to `w.course`: its ending, and each state's means and last value."""
    count = int(run[0, CLOCK, COUNT])
    w.course[0] = run[0, CLOCK, ENDING]
    for i in range(w.n):
        turns, first = (
            run[0, NOMINAL, i] - w.origin[i] if w.period[i] > 0.0 else 0.0,
            1 + i * (PARTS + 1),
        )
        for part in range(PARTS):
            w.course[first + part] = 0.0
        for k in range(count):
            begin, end = PARTS * run[k, CLOCK, TIME], PARTS * run[k + 1, CLOCK, TIME]
            mean = (0.5 * (run[k, NOMINAL, i] + run[k + 1, NOMINAL, i]) - turns) / w.unit[i]
            for part in range(int(begin), min(math.ceil(end), PARTS)):
                w.course[first + part] += mean * (min(end, part + 1.0) - max(begin, float(part)))
        w.course[first + PARTS] = (run[count, NOMINAL, i] - turns) / w.unit[i]


@subroutine
def is_near(w: Any, courses: Any, row: int) -> bool:
    """Whether `w.course` is near the course at that row."""
    for i in range(1 + w.n * (PARTS + 1)):
        if not abs(w.course[i] - courses[row, i]) < _SAME_COURSE:
            return False
    return True


@subroutine
def keep(w: Any, courses: Any, row: int) -> None:
    for i in range(1 + w.n * (PARTS + 1)):
        courses[row, i] = w.course[i]
