"""For each of many points, run some policies, and improve the best few that go different ways."""

import math
from typing import Any

import numpy as np

from mfem.schemes.policies.newton import course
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
    GAIN,
    SPLIT,
    copy_rows,
)
from mfem.schemes.policies.newton.rollout import follow
from mfem.schemes.policies.newton.tape import SMOOTHING, SPAN
from semirings.jit import kernel, subroutine

_RETRY_PENALTY = 1e6
"""For a run that traded its conditions for its cost, and could not win them back."""

RESULT = np.dtype(
    [
        ("cost", "f8"),  # of the best run so far. A new run must beat it
        ("error", "f8"),  # from its local optimum
        ("unimproved", "f8"),  # the least cost of the policies as they are
        ("promise", "f8"),  # the least cost that a descent had within reach before it failed
        ("row", "i8"),  # where this call wrote a better run, or -1
        ("iterations", "i8"),
    ],
    align=True,
)


@subroutine
def _strike_near(w: Any, courses: Any, merits: Any) -> None:
    """Strike out the candidates whose course is near `w.course`."""
    for other in range(len(merits)):
        if course.is_near(w, courses, other):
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
    best_courses: Any,
    kept: Any,
    run: Any,
    notes: Any,
    trial: Any,
    courses: Any,
    merits: Any,
) -> int:
    """Lower each point's `results`, and write the runs that did so into `kept`, one after another.

    `starts` has a row for each point: its state and its time to go. `candidates` has the first rows
    of its policies, or -1. Up to `rivals` of them are improved; with none, the best is kept as it
    is. Their intervals are first split into `parts`. The arrays after `kept` are scratch. Returns
    the number of points done, which is all of them unless `kept` is full.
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
            merits[c] = math.inf if candidates[point, c] < 0 else 0.0
            if width > 1 and merits[c] == 0.0:
                merits[c] = follow(w, code, slots, policies, candidates[point, c], notes, 0.0, run)
            if width > 1 and merits[c] < math.inf:
                course.trace(w, run)
                course.keep(w, courses, c)
                if w.violation < FEASIBLE:
                    result.unimproved = min(result.unimproved, w.cost)
                if course.is_near(w, best_courses, point):
                    merits[c] = math.inf
        tries, first, is_retry = max(rivals, 1), -1, False
        while tries > 0 or is_retry:
            if not is_retry:
                best = 0
                for c in range(width):
                    best = c if merits[c] < merits[best] else best
                if merits[best] == math.inf:
                    break
                merits[best], first, tries = math.inf, candidates[point, best], tries - 1
            for k in range(int(policies[first, CLOCK, COUNT]) if parts > 1 else 0):
                notes[k, SPLIT, 1] = parts
            set_barrier(w, slots, BARRIER_SHARE * w.accuracy)
            if not rivals:
                slots[SMOOTHING] = 0.0
            w.penalty = (_RETRY_PENALTY if is_retry else FIRST_PENALTY) * w.scale
            may_retry, is_retry = not is_retry and result.cost == math.inf, False
            split = parts > 1 and parts * policies[first, CLOCK, COUNT] < len(run)
            if (
                follow(w, code, slots, policies, first, notes, -1.0 if split else 0.0, run)
                == math.inf
            ):
                continue
            if width == 1 and w.violation < FEASIBLE:
                result.unimproved = min(result.unimproved, w.cost)
            course.trace(w, run)
            _strike_near(w, courses, merits)
            error, w.promise = w.violation, math.inf
            if rivals:
                error = descend(w, code, slots, run, notes, trial, result.cost, best_courses, point)
            if error == math.inf:
                result.promise = min(result.promise, w.promise)
                is_retry = may_retry and w.violation > FEASIBLE
            else:
                course.trace(w, run)
                _strike_near(w, courses, merits)
                if w.cost < result.cost:
                    result.cost, result.error, result.row = w.cost, error, used
                    course.keep(w, best_courses, point)
                    copy_rows(run, 0, kept, used, run.shape[1] if rivals else GAIN)
        result.iterations += w.iterations
        if result.row >= 0:
            used += int(kept[used, CLOCK, COUNT]) + 1
    return len(starts)
