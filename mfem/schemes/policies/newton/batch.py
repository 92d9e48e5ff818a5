"""For each of many points, run some policies, and improve the best few that go different ways."""

import math
from typing import Any

import numpy as np

from mfem._base import limits
from mfem.schemes.policies.newton.descent import (
    BARRIER_SHARE,
    FEASIBLE,
    FIRST_PENALTY,
    descend,
    set_barrier,
)
from mfem.schemes.policies.newton.layout import (
    CLOCK,
    COUNT,
    ENDING,
    GAIN,
    NOMINAL,
    SPLIT,
    TIME,
    copy_rows,
)
from mfem.schemes.policies.newton.rollout import follow
from mfem.schemes.policies.newton.tape import SMOOTHING, SPAN
from semirings.jit import kernel, subroutine

COURSE = 2 * (limits.STATES + 1) + 1
_SAME_COURSE = 0.1  # of a state's typical change: runs this near are taken to be on one hill

RESULT = np.dtype(
    [
        ("cost", "f8"),  # of the best run so far. A new run must beat it
        ("error", "f8"),  # from its local optimum
        ("unimproved", "f8"),  # the least cost of the policies as they are
        ("row", "i8"),  # where this call wrote a better run, or -1
        ("iterations", "i8"),
        ("course", "f8", COURSE),  # the best run's ending, and its mean and last states
    ],
    align=True,
)


@subroutine
def _course(w: Any, run: Any, courses: Any, at: int) -> None:
    """Write what tells one hill from another: the ending, and the mean and last states."""
    count = int(run[0, CLOCK, COUNT])
    courses[at, 0] = run[0, CLOCK, ENDING]
    for i in range(w.n):
        turns, mean = run[0, NOMINAL, i] - w.origin[i] if w.period[i] > 0.0 else 0.0, 0.0
        for k in range(count):
            h = run[k + 1, CLOCK, TIME] - run[k, CLOCK, TIME]
            mean += 0.5 * h * (run[k, NOMINAL, i] + run[k + 1, NOMINAL, i])
        courses[at, 2 * i + 1] = (mean - turns) / w.unit[i]
        courses[at, 2 * i + 2] = (run[count, NOMINAL, i] - turns) / w.unit[i]


@subroutine
def _strike_near(w: Any, courses: Any, merits: Any, at: int) -> None:
    """Strike out the candidates whose course is near the one at that row."""
    for other in range(len(merits)):
        distance = 0.0
        for i in range(2 * w.n + 1):
            distance = max(distance, abs(courses[other, i] - courses[at, i]))
        if distance < _SAME_COURSE:
            merits[other] = math.inf


@kernel(_nrt=False)
def improve(
    work: Any,
    code: Any,
    slots: Any,
    starts: Any,
    policies: Any,
    candidates: Any,
    rivals: int,
    parts: int,
    results: Any,
    kept: Any,
    run: Any,
    notes: Any,
    trial: Any,
    courses: Any,
    merits: Any,
) -> int:
    """Lower each point's `results`, and write the runs that did so into `kept`, one after another.

    `starts` has a row for each point: its state and its time to go. `candidates` has the first rows
    of its policies, or -1. Up to `rivals` of them are improved; with none, the best is kept as it is.
    Their intervals are first split into `parts`. The other arrays are scratch. Returns the number of
    points done, which is all of them unless `kept` is full.
    """
    w, width, used = work[0], candidates.shape[1], 0
    for point in range(len(starts)):
        if used + len(run) > len(kept):
            return point
        result = results[point]
        result.row, w.iterations = -1, 0
        for i in range(w.n - w.timed):
            w.origin[i] = starts[point, i]
        w.span = slots[SPAN] = starts[point, w.n - w.timed]
        set_barrier(w, slots, BARRIER_SHARE * w.accuracy)
        w.penalty = FIRST_PENALTY * w.scale
        for c in range(width):
            merits[c] = math.inf
            if candidates[point, c] >= 0 and width > 1:
                merits[c] = follow(w, code, slots, policies, candidates[point, c], notes, 0.0, run)
            elif candidates[point, c] >= 0:
                merits[c] = 0.0
            if merits[c] < math.inf and width > 1:
                _course(w, run, courses, c)
                if w.violation < FEASIBLE:
                    result.unimproved = min(result.unimproved, w.cost)
        if result.cost < math.inf and width > 1:
            for i in range(2 * w.n + 1):
                courses[width, i] = result.course[i]
            _strike_near(w, courses, merits, width)
        for _ in range(max(rivals, 1)):
            best = 0
            for c in range(width):
                best = c if merits[c] < merits[best] else best
            if merits[best] == math.inf:
                break
            _strike_near(w, courses, merits, best)
            merits[best] = math.inf
            first = candidates[point, best]
            for k in range(int(policies[first, CLOCK, COUNT]) if parts > 1 else 0):
                notes[k, SPLIT, 1] = parts
            set_barrier(w, slots, BARRIER_SHARE * w.accuracy)
            if not rivals:
                slots[SMOOTHING] = 0.0
            w.penalty = FIRST_PENALTY * w.scale
            split = parts > 1 and parts * policies[first, CLOCK, COUNT] < len(run)
            if follow(w, code, slots, policies, first, notes, -1.0 if split else 0.0, run) == math.inf:
                continue
            if width == 1 and w.violation < FEASIBLE:
                result.unimproved = min(result.unimproved, w.cost)
            error = descend(w, code, slots, run, notes, trial, result.cost) if rivals else w.violation
            _course(w, run, courses, width)
            if error < math.inf:
                _strike_near(w, courses, merits, width)
                if w.cost < result.cost:
                    result.cost, result.error, result.row = w.cost, error, used
                    for i in range(2 * w.n + 1):
                        result.course[i] = courses[width, i]
                    copy_rows(run, 0, kept, used, run.shape[1] if rivals else GAIN)
        result.iterations += w.iterations
        if result.row >= 0:
            used += int(kept[used, CLOCK, COUNT]) + 1
    return len(starts)
