"""The trials of a climb: line searches that bend along a constraint when they meet one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfem.geometry.grid import Floats
from mfem.trajectories.batch import Batch
from mfem.trajectories.plant import LANES, SLACK, Shape
from semirings.jit import subroutine

PHASES = 6
"""Trials on a line: a stride forth, one back, the point that they suggest, and three repairs."""
SLIDING_ROUNDS = 7
"""The further rounds that a lane is given once a constraint has blocked it."""
_FARTHEST = 8.0  # strides that a parabola may be followed for

# The rows of `Climber.walk`.
STRIDE, ALONG, LONGEST, BLOCKED, LIFT, LAST_LIFT, LAST_MARGIN, AIM, STEEPNESS = range(9)


class Climber(NamedTuple):
    """Work arrays. A score is a value over a margin.

    A trial is origin + STRIDE * ALONG * direction + LIFT * normal.
    """

    knots: Floats  # the best so far
    score: Floats
    origin: Floats
    line: Floats  # the scores at the origin, and at the trials along the line
    walk: Floats
    normals: Floats  # a change that adds 1 to the margin; the next one, being summed
    sampled: Floats  # the value of each sample
    summit: Floats  # where the first climb ended
    mean: Floats  # of the summit's controls
    norm: Floats  # of a knot, in a ball of controls
    cells: NDArray[np.intp]  # grid cells, then a list of lanes


def new_climber(samples: int, width: int, m: int) -> Climber:
    return Climber(
        knots=np.zeros((width, m, LANES)),
        score=np.zeros((2, LANES)),
        origin=np.zeros((width, m, LANES)),
        line=np.zeros((4, 2, LANES)),
        walk=np.zeros((STEEPNESS + 1, LANES)),
        normals=np.zeros((2, width, m, LANES)),
        sampled=np.zeros((samples, LANES)),
        summit=np.zeros((width, m, LANES)),
        mean=np.zeros((m, LANES)),
        norm=np.zeros(LANES),
        cells=np.zeros(2 * LANES, np.intp),
    )


@subroutine
def next_move(
    shape: Shape, directions: Floats, move: int, batch: Batch, best: Climber, count: int
) -> bool:
    """Load the batch with that trial, if any lane needs it. The other lanes stay at the origin."""
    line, walk, (rounds, lines) = best.line, best.walk, directions.shape[:2]
    turn, index = divmod(move // PHASES, lines)
    direction, phase = directions[turn % rounds, index], move % PHASES
    if (turn >= rounds or phase >= 3) and not _is_blocked(best, phase >= 3, count):
        return False
    if phase == 0:
        if index == 0:
            _begin_round(best, turn, count)
        copy_knots(best.knots, best.origin, count)
        for lane in range(count):
            line[0, 0, lane], line[0, 1, lane] = best.score[0, lane], best.score[1, lane]
    if phase == 2:
        _learn_normal(best, direction, count)
    needed = False
    for lane in range(count):
        if turn >= rounds and not walk[BLOCKED, lane]:
            walk[ALONG, lane] = walk[LIFT, lane] = 0.0
        elif phase < 3:
            walk[ALONG, lane] = 1.0 - 2.0 * phase if phase < 2 else _suggested(line, lane)
            walk[LIFT, lane] = 0.0
        else:
            _repair(line, walk, phase, turn, lane)
        needed |= walk[ALONG, lane] != 0
    if needed:
        _displace(shape, direction, batch, best, count)
    return needed


@subroutine
def _is_blocked(best: Climber, on_this_line: bool, count: int) -> bool:
    """Whether any lane has met a constraint. Most batches never do, and skip the sliding."""
    line, walk, blocked = best.line, best.walk, False
    for lane in range(count):
        crossed = (line[1, 1, lane] < -SLACK) | (line[2, 1, lane] < -SLACK)
        blocked |= crossed if on_this_line else walk[BLOCKED, lane] != 0
    return blocked


@subroutine
def _begin_round(best: Climber, turn: int, count: int) -> None:
    """Fit the stride to the last round's moves, and take over the normal that it found."""
    walk, normals = best.walk, best.normals
    for knot in range(normals.shape[1]):
        for row in range(normals.shape[2]):
            for lane in range(count):
                known = turn > 0 and walk[STEEPNESS, lane] > 0
                summed, normals[1, knot, row, lane] = normals[1, knot, row, lane], 0.0
                normals[0, knot, row, lane] = summed / walk[STEEPNESS, lane] if known else 0.0
    for lane in range(count):
        longest = walk[LONGEST, lane]
        if turn == 0:
            walk[STRIDE, lane], walk[BLOCKED, lane] = 1.0, 0.0
        elif turn > 1 or not walk[BLOCKED, lane]:  # sliding starts with a whole stride
            walk[STRIDE, lane] *= 0.35 if longest < 0.9 else 0.7 if longest < 2 else longest / 2
        walk[LONGEST, lane] = walk[STEEPNESS, lane] = 0.0


@subroutine
def _learn_normal(best: Climber, direction: Floats, count: int) -> None:
    line, walk = best.line, best.walk
    for lane in range(count):
        forth, back = line[1, 1, lane], line[2, 1, lane]
        if -1 < min(forth, back) < 1:
            slope = (forth - back) / (2 * walk[STRIDE, lane])
            walk[STEEPNESS, lane] += slope * slope
            for knot in range(len(direction)):
                for row in range(direction.shape[1]):
                    best.normals[1, knot, row, lane] += slope * direction[knot, row]


@subroutine
def _suggested(line: Floats, lane: int) -> float:
    """Where to try next, in strides, given the scores at 0, +1 and -1."""
    here, forth, back = line[0, 0, lane], line[1, 0, lane], line[2, 0, lane]
    margin, forth_margin, back_margin = line[0, 1, lane], line[1, 1, lane], line[2, 1, lane]
    if margin < -SLACK:
        if max(forth_margin, back_margin) <= margin:
            return 0.4 if forth_margin > back_margin else -0.4
        return 3.0 if forth_margin > back_margin else -3.0
    concavity = 2 * here - forth - back
    if min(forth, back) == -np.inf and max(forth, back) <= here:
        move = 3.0 if forth < back else -3.0  # uphill lies toward the infeasible side
    elif (forth == here or back == here) and max(forth, back) <= here:
        move = 0.4 if back == here else -0.4  # the control set blocks the other side
    elif 0 < concavity < np.inf:
        move = max(-_FARTHEST, min(_FARTHEST, (forth - back) / (2 * concavity)))
    else:
        move = 3.0 if forth > back else -3.0
    beyond = forth_margin if move > 0 else back_margin
    if beyond < -SLACK:  # stop just short of the constraint, by a secant
        reach = max((margin - SLACK) / (margin - beyond), 0.0) if beyond > -1 else 0.5
        move = math.copysign(min(abs(move), reach), move)
    return move


@subroutine
def _repair(line: Floats, walk: Floats, phase: int, turn: int, lane: int) -> None:
    """Lift a stride that gained but broke a constraint back onto it, by secants."""
    if phase == 3:
        walk[ALONG, lane] = walk[LIFT, lane] = 0.0
        highest = line[0, 0, lane]
        for side in range(1, 3):
            value, margin = line[side, 0, lane], line[side, 1, lane]
            if -1 < margin < -SLACK <= line[0, 1, lane] and not -np.inf < value <= highest:
                highest, walk[BLOCKED, lane] = max(highest, value), 1.0
                if turn > 0:
                    walk[ALONG, lane], walk[AIM, lane] = 3.0 - 2.0 * side, SLACK - 0.003 * margin
                    walk[LIFT, lane], walk[LAST_LIFT, lane] = -1.02 * margin, 0.0
                    walk[LAST_MARGIN, lane] = margin
    elif walk[ALONG, lane] != 0:
        lift, margin = walk[LIFT, lane], line[3, 1, lane]
        slope = (margin - walk[LAST_MARGIN, lane]) / (lift - walk[LAST_LIFT, lane])
        if not slope > 0.02 or 0 <= margin <= 2 * walk[AIM, lane]:
            walk[ALONG, lane] = walk[LIFT, lane] = 0.0
        else:
            walk[LIFT, lane] = lift + (walk[AIM, lane] - margin) / slope
            walk[LAST_LIFT, lane], walk[LAST_MARGIN, lane] = lift, margin


@subroutine
def _displace(shape: Shape, direction: Floats, batch: Batch, best: Climber, count: int) -> None:
    """Set the batch's controls to the trial, projected on the control set."""
    knots, norm, walk = batch.knots, best.norm, best.walk
    origin, normal = best.origin, best.normals
    for knot in range(len(origin)):
        for lane in range(count):
            norm[lane] = 0.0
        for row in range(len(shape.low)):
            low, high, center = shape.low[row], shape.high[row], shape.center[row]
            along = direction[knot, row]
            for lane in range(count):
                u = origin[knot, row, lane] + walk[STRIDE, lane] * walk[ALONG, lane] * along
                u = min(max(u + walk[LIFT, lane] * normal[0, knot, row, lane], low), high)
                knots[knot, row, lane] = u
                norm[lane] += (u - center) ** 2
        if shape.radius > 0:
            for lane in range(count):
                norm[lane] = shape.radius / math.sqrt(norm[lane])
            for row in range(len(shape.low)):
                center = shape.center[row]
                for lane in range(count):
                    u, shrink = knots[knot, row, lane], norm[lane]
                    knots[knot, row, lane] = center + (u - center) * shrink if shrink < 1 else u


@subroutine
def copy_knots(source: Floats, target: Floats, count: int) -> None:
    for knot in range(len(source)):
        for row in range(source.shape[1]):
            for lane in range(count):
                target[knot, row, lane] = source[knot, row, lane]
