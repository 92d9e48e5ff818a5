"""From a run to a local optimum: Newton steps, a falling barrier, multipliers, and finer meshes."""

import math
from typing import Any

from mfem.schemes.policies.newton import course
from mfem.schemes.policies.newton.backward import backward
from mfem.schemes.policies.newton.layout import CLOCK, COUNT, GAIN, SPLIT, copy_rows
from mfem.schemes.policies.newton.mesh import allowed_overshoot, assess
from mfem.schemes.policies.newton.rollout import follow
from mfem.schemes.policies.newton.tape import SMOOTHING
from semirings.jit import subroutine

# How `w.accuracy` is shared out.
BARRIER_SHARE = 1 / 8
_NEWTON_SHARE = 1 / 16
_VIOLATION_SHARE = 1 / 8
_MESH_SHARE = 1 / 2

FEASIBLE = 1e-6  # the violation that counts as none, in units of a condition's spread
FIRST_PENALTY = 100.0  # in units of the cost. Less lets a free end shrink the run to nothing
_LAST_PENALTY = 1e13  # beyond it, the cost is lost in the penalty's rounding
_NEARLY_FEASIBLE = 0.02  # a finer mesh may remove a violation this small
_BARRIER_FALL = 0.1
_FIRST_DAMPING, _LAST_DAMPING = 1e-3, 1e9
_SHORTEST_STEP = 1e-4
_MOST_STEPS = 60  # between two updates of the multipliers, or of the mesh
_MOST_UPDATES = 100
_MOST_STALLS = 6  # times that the steps run out. A finer mesh cures one or two
_RUNAWAY = 1e7  # times the typical cost: a run that gains so much is taken to gain without bound


@subroutine
def set_barrier(w: Any, slots: Any, loss: float) -> None:
    """Weigh the barrier, and round the kinks, so that each costs about `loss`."""
    w.mu = loss / w.walls
    slots[SMOOTHING] = min(loss / w.scale, 0.1)


@subroutine
def _violates(w: Any) -> bool:
    """Whether a condition is broken, or is so far from its multiplier's aim that the cost tells."""
    allowed = max(_VIOLATION_SHARE * w.accuracy, w.mu * w.walls)
    return w.violation > FEASIBLE or w.violation_bound > allowed


@subroutine
def _move(
    w: Any, code: Any, slots: Any, run: Any, notes: Any, trial: Any, alpha: float, bar: float
) -> bool:
    """Replace the run by what `follow` makes of it, if that has a merit under `bar`."""
    totals = w.cost, w.merit, w.violation, w.violation_cost, w.violation_bound
    if follow(w, code, slots, run, 0, notes, alpha, trial) < bar:
        copy_rows(trial, 0, run, 0, GAIN)
        return True
    w.cost, w.merit, w.violation, w.violation_cost, w.violation_bound = totals
    return False


@subroutine
def _minimize(
    w: Any, code: Any, slots: Any, run: Any, notes: Any, trial: Any, enough: float, steps: int
) -> bool:
    """Take damped Newton steps on the merit until one promises less than `enough`.

    The last pass is a backward one. Returns False if the model has no minimum at any damping.
    """
    while w.damping < _LAST_DAMPING:
        if not backward(w, code, slots, run, notes):
            w.damping = max(_FIRST_DAMPING, 6.0 * w.damping)
            continue
        w.gain *= 1.0 + w.damping / _FIRST_DAMPING  # damping hides what there is to gain
        # A step after new multipliers is what removes a violation, however little it gains.
        if steps == 0 or (w.gain < enough and not (w.updated and _violates(w))):
            return True
        promise, alpha = w.gain / (1.0 + w.damping / _FIRST_DAMPING), 1.0
        steps, w.updated = steps - 1, 0
        while alpha > _SHORTEST_STEP:
            if _move(w, code, slots, run, notes, trial, alpha, w.merit - 0.01 * alpha * promise):
                break
            alpha *= 0.4
        if alpha == 1.0:
            w.damping = 0.2 * w.damping if w.damping > 1e-7 else 0.0
        elif alpha <= _SHORTEST_STEP:
            if promise < enough:
                return True
            w.damping = max(_FIRST_DAMPING, 10.0 * w.damping)
        else:
            w.damping *= 0.7
    return False


@subroutine
def descend(
    w: Any,
    code: Any,
    slots: Any,
    run: Any,
    notes: Any,
    trial: Any,
    bar: float,
    courses: Any,
    row: int,
) -> float:
    """Improve a run that `follow` has just made. Returns its error, with its cost in `w.cost`.

    The error is infinite unless the run keeps its conditions and a finer integration agrees with
    it. The work stops early once the run is sure to cost more than `bar`, or has joined the run
    that costs that, whose course is at that row. The cost is -inf if it falls without bound.
    """
    room = run.shape[0] - 1
    least, first_size, stalls = BARRIER_SHARE * w.accuracy, w.scale + abs(w.cost), 0
    violation, bound, retries, w.damping, w.updated = math.inf, math.inf, 0, 0.0, 0
    # A barrier as high as a share of what there is to gain leads the way along the bounds.
    if not _minimize(w, code, slots, run, notes, trial, 0.0, 0):
        return math.inf
    loss = max(least, min(0.1 * w.gain, 0.01 * w.scale))
    for update in range(_MOST_UPDATES):
        set_barrier(w, slots, loss)
        _move(w, code, slots, run, notes, trial, 0.0, math.inf)
        enough = max(_NEWTON_SHARE * w.accuracy, 0.5 * loss)
        if not _minimize(w, code, slots, run, notes, trial, enough, _MOST_STEPS):
            return math.inf
        if w.cost < -_RUNAWAY * first_size and w.violation < FEASIBLE:
            assess(w, code, slots, run, notes, math.inf, 0)
            if abs(w.correction) < -0.5 * w.cost:
                w.cost = -math.inf
                return 0.0
        stalls += w.gain > enough
        if stalls > _MOST_STALLS:
            return math.inf
        course.trace(w, run)
        if course.is_near(w, courses, row) and w.cost + w.violation_cost > bar - w.accuracy:
            return math.inf
        aim = max(w.accuracy, 0.1 * (w.cost + w.violation_cost - bar))
        count, slack = int(run[0, CLOCK, COUNT]), aim / w.accuracy
        keeps = w.violation_bound < _VIOLATION_SHARE * aim and w.violation < FEASIBLE * slack**2
        stuck = w.gain > enough and w.violation < _NEARLY_FEASIBLE
        if (keeps and loss <= least * slack) or stuck:
            cost, violation = w.cost + w.violation_cost, math.inf
            error = loss + w.gain + w.violation_bound
            added = assess(w, code, slots, run, notes, _MESH_SHARE * aim, room - count)
            error += w.control_error + w.integration_error
            if keeps and w.overshoot < _NEARLY_FEASIBLE and w.integration_error < 0.01 * w.scale:
                w.promise = min(w.promise, cost + 3.0 * error)
            if cost - 2.0 * error > bar:
                return math.inf
            if added > 0 and update < _MOST_UPDATES - 1:
                _move(w, code, slots, run, notes, trial, -1.0, math.inf)
                loss = max(loss, min(0.1 * error, 0.01 * w.scale))
                continue
            if (keeps and not stuck) or update == _MOST_UPDATES - 1:
                allowed = allowed_overshoot(w)
                agrees = w.integration_error < w.accuracy and w.overshoot < 2.0 * allowed
                bias = 0.0
                if w.kinked:
                    slots[SMOOTHING] = 0.0
                    follow(w, code, slots, run, 0, notes, 0.0, trial)
                    bias = w.cost + w.violation_cost - cost
                agrees &= w.violation < allowed
                is_sharp = abs(bias) < 2.0 * BARRIER_SHARE * w.accuracy and w.violation < allowed
                if is_sharp or not w.kinked or least < 1e-4 * w.accuracy:
                    w.cost = cost + w.correction + bias
                    return error + abs(bias) if agrees else math.inf
                least *= _BARRIER_FALL
        if w.points > 5 or w.violation > 0.0 or w.violation_bound > 0.0:
            w.updating = w.updated = 1
            _move(w, code, slots, run, notes, trial, 0.0, math.inf)
            w.updating = 0
            is_slow = w.violation > 0.1 * violation
            if w.violation <= FEASIBLE:
                is_slow = violation < math.inf and w.violation_bound > 0.5 * bound
            if _violates(w) and is_slow and w.gain < 10 * enough:
                w.penalty *= 10.0
            violation, bound = w.violation, w.violation_bound
        if w.penalty > _LAST_PENALTY * w.scale:
            if violation > _NEARLY_FEASIBLE or retries == 2 or 2 * count > room:
                return math.inf
            retries += 1
            for k in range(count):
                notes[k, SPLIT, 1] = 2.0
            w.penalty = FIRST_PENALTY * w.scale
            w.updating = -1
            _move(w, code, slots, run, notes, trial, -1.0, math.inf)
            w.updating = 0
            loss = 0.01 * w.scale
        loss = max(least, min(loss, max(_BARRIER_FALL * loss, 0.1 * w.violation_bound)))
    return math.inf
