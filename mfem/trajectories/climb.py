"""The compiled search for the best control: try every sample, then climb from the best one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfem.grid import Floats
from mfem.trajectories.integrate import Batch, Timing, integrate, new_batch
from mfem.trajectories.payoff import Payoff, collect
from mfem.trajectories.plant import LANES, SLACK, Plant, Shape, inner
from semirings.jit import kernel

FARTHEST = 8.0
"""How many strides a parabola may be followed for."""


class Plan(NamedTuple):
    """The controls to try. Each has the shape (knots, m): its value at both ends of each piece."""

    samples: Floats  # (samples, knots, m)
    directions: Floats  # (rounds, directions, knots, m), each one stride long
    separation: Floats  # how far a second climb starts from the first one's end; empty for none
    for_margin: bool  # seek the greatest margin, not the greatest value


class Climber(NamedTuple):
    """Work arrays. A score is a value over a margin."""

    knots: Floats  # the best so far
    score: Floats
    origin: Floats  # where the current line starts
    line: Floats  # the scores at the origin, and at the trials along the line
    stride: Floats  # the stride, the next trial in strides, and the longest move of this round
    sampled: Floats  # the value of each sample
    summit: Floats  # where the first climb ended
    cells: NDArray[np.intp]  # grid cells, then a list of lanes


class Found(NamedTuple):
    """The results, a row for each start. `knots` and `ends` are empty if they are not wanted."""

    scores: Floats
    knots: Floats
    ends: Floats  # the end state, the reward on the way, and the time of exit


def climb(
    first: int,
    last: int,
    plant: Plant,
    timing: Timing,
    plan: Plan,
    payoff: Payoff,
    starts: Floats,
    seeds: Floats,
    found: Found,
) -> None:
    """Search from `starts[first:last]`. `seeds` is empty, or has one more sample for each start."""
    count, width, m = plan.samples.shape
    best = Climber(
        knots=np.zeros((width, m, LANES)),
        score=np.zeros((2, LANES)),
        origin=np.zeros((width, m, LANES)),
        line=np.zeros((4, 2, LANES)),
        stride=np.zeros((3, LANES)),
        sampled=np.zeros((count, LANES)),
        summit=np.zeros((width, m, LANES)),
        cells=np.zeros(2 * LANES, np.intp),
    )
    batch = new_batch(starts.shape[1], m, timing.pieces)
    _climb(first, last, plant, timing, plan, payoff, starts, seeds, found, batch, best)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def _climb(
    first: int,
    last: int,
    plant: Plant,
    timing: Timing,
    plan: Plan,
    payoff: Payoff,
    starts: Floats,
    seeds: Floats,
    found: Found,
    batch: Batch,
    best: Climber,
) -> None:
    n, (samples, width, m) = starts.shape[1], plan.samples.shape
    rounds, lines = plan.directions.shape[:2]
    climbs = 2 if len(plan.separation) else 1
    for offset in range(first, last, LANES):
        count = min(LANES, last - offset)
        for lane in range(count):
            for axis in range(n):
                batch.start[axis, lane] = starts[offset + lane, axis]

        for attempt in range(climbs):
            for lane in range(count):
                best.score[0, lane] = best.score[1, lane] = -np.inf
                best.stride[0, lane] = 1.0
            openings = samples + (len(seeds) > 0) if attempt == 0 else 1
            moves = 3 * rounds * lines
            for trial in range(openings + moves + attempt):
                score = best.line[1]
                if trial == openings + moves:
                    _copy(best.summit, batch.knots, count)
                elif trial >= openings:
                    score = best.line[1 + (trial - openings) % 3]
                    _next_move(plant.controls, plan, trial - openings, batch, best, count)
                elif attempt > 0:
                    _copy(best.knots, best.summit, count)
                    _runner_up(plan, batch, best, count)
                elif trial < samples:
                    _load(plan.samples, trial, False, batch.knots, count)
                else:
                    _load(seeds, offset, True, batch.knots, count)
                integrate(plant, timing, batch, count)
                collect(plant, payoff, batch, best.cells, score, count)
                _keep_better(plan, score, batch.knots, best, count)
                if attempt == 0 and trial < samples:
                    for lane in range(count):
                        feasible = score[1, lane] >= -SLACK
                        best.sampled[trial, lane] = score[0, lane] if feasible else -np.inf

        for lane in range(count):
            found.scores[offset + lane, 0] = best.score[0, lane]
            found.scores[offset + lane, 1] = best.score[1, lane]
        if len(found.ends):
            _copy(best.knots, batch.knots, count)
            integrate(plant, timing, batch, count)
            for lane in range(count):
                for row in range(n + 1):
                    found.ends[offset + lane, row] = batch.state[row, lane]
                found.ends[offset + lane, n + 1] = batch.elapsed[0, lane]
                for knot in range(width):
                    for row in range(m):
                        found.knots[offset + lane, knot, row] = best.knots[knot, row, lane]


@inner
def _runner_up(plan: Plan, batch: Batch, best: Climber, count: int) -> None:
    """Load the best sample that is far from the summit: it may stand on a higher hill."""
    width, m = plan.samples.shape[1:]
    mean = batch.control
    for lane in range(count):
        for row in range(m):
            mean[row, lane] = 0.0
            for knot in range(width):
                mean[row, lane] += best.summit[knot, row, lane] / width
        chosen, highest = 0, -np.inf
        for sample in range(len(plan.samples)):
            if best.sampled[sample, lane] > highest:
                for row in range(m):
                    if abs(plan.samples[sample, 0, row] - mean[row, lane]) > plan.separation[row]:
                        chosen, highest = sample, best.sampled[sample, lane]
        for knot in range(width):
            for row in range(m):
                batch.knots[knot, row, lane] = plan.samples[chosen, knot, row]


@inner
def _next_move(
    shape: Shape, plan: Plan, move: int, batch: Batch, best: Climber, count: int
) -> None:
    """Along each direction: a stride forth, a stride back, and the point that those suggest."""
    line, stride, score = best.line, best.stride, best.score
    turn, direction = divmod(move // 3, plan.directions.shape[1])
    phase = move % 3
    if phase == 0:
        _copy(best.knots, best.origin, count)
        for lane in range(count):
            line[0, 0, lane], line[0, 1, lane] = score[0, lane], score[1, lane]
    if phase == direction == 0:  # a new round, whose stride follows from the last one's moves
        for lane in range(count):
            longest, stride[2, lane] = stride[2, lane], 0.0
            if turn > 0:
                stride[0, lane] *= 0.35 if longest < 0.9 else 0.7 if longest < 2 else longest / 2
    for lane in range(count):
        stride[1, lane] = 1.0 - 2.0 * phase if phase < 2 else _suggested(line, lane)
    _displace(shape, best.origin, plan.directions[turn, direction], stride, batch, count)


@inner
def _suggested(line: Floats, lane: int) -> float:
    """Where to try next, in strides, given the scores at 0, +1 and -1."""
    here, forth, back = line[0, 0, lane], line[1, 0, lane], line[2, 0, lane]
    margin, forth_margin, back_margin = line[0, 1, lane], line[1, 1, lane], line[2, 1, lane]
    if forth == here or back == here:  # the control set blocks one side
        return 0.4 if back == here else -0.4
    bend = 2 * here - forth - back
    if 0 < bend < np.inf:
        move = max(-FARTHEST, min(FARTHEST, (forth - back) / (2 * bend)))
    else:
        move = 3.0 if forth > back else -3.0
    if margin < -SLACK:
        return 3.0 if forth_margin > back_margin else -3.0
    if min(forth, back) == -np.inf and max(forth, back) < here:
        move = 3.0 if forth < back else -3.0  # uphill lies toward the infeasible side
    beyond = forth_margin if move > 0 else back_margin
    if beyond < -SLACK:  # stop at the constraint, by a secant
        reach = max(margin / (margin - beyond), 0.0) if beyond > -1 else 0.5
        move = math.copysign(min(abs(move), reach), move)
    return move


@inner
def _displace(
    shape: Shape, origin: Floats, direction: Floats, stride: Floats, batch: Batch, count: int
) -> None:
    """Set the batch's controls to a point on the line, projected on the control set."""
    knots, norm = batch.knots, batch.depth
    for knot in range(len(origin)):
        for lane in range(count):
            norm[0, lane] = 0.0
        for row in range(len(shape.low)):
            low, high, center = shape.low[row], shape.high[row], shape.center[row]
            along = direction[knot, row]
            for lane in range(count):
                u = origin[knot, row, lane] + stride[0, lane] * stride[1, lane] * along
                knots[knot, row, lane] = u = min(max(u, low), high)
                norm[0, lane] += (u - center) ** 2
        if shape.radius > 0:
            for lane in range(count):
                norm[0, lane] = min(1.0, shape.radius / math.sqrt(norm[0, lane]))
            for row in range(len(shape.low)):
                center = shape.center[row]
                for lane in range(count):
                    knots[knot, row, lane] = (
                        center + (knots[knot, row, lane] - center) * norm[0, lane]
                    )


@inner
def _keep_better(plan: Plan, score: Floats, knots: Floats, best: Climber, count: int) -> None:
    """Keep the controls that beat the best so far: first by being feasible, then by value."""
    record, stride, kept = best.score, best.stride, best.knots
    for lane in range(count):
        if plan.for_margin:
            score[0, lane] = score[1, lane]
        if score[1, lane] >= -SLACK and record[1, lane] >= -SLACK:
            better = score[0, lane] > record[0, lane]
        else:
            better = score[1, lane] > record[1, lane]
        if better:
            record[0, lane], record[1, lane] = score[0, lane], score[1, lane]
            stride[2, lane] = max(stride[2, lane], abs(stride[1, lane]))
            for knot in range(len(kept)):
                for row in range(kept.shape[1]):
                    kept[knot, row, lane] = knots[knot, row, lane]


@inner
def _copy(source: Floats, target: Floats, count: int) -> None:
    for knot in range(len(source)):
        for row in range(source.shape[1]):
            for lane in range(count):
                target[knot, row, lane] = source[knot, row, lane]


@inner
def _load(controls: Floats, first: int, one_each: bool, target: Floats, count: int) -> None:
    """Give all lanes `controls[first]`, or one each from there on."""
    for knot in range(len(target)):
        for row in range(target.shape[1]):
            for lane in range(count):
                target[knot, row, lane] = controls[first + lane * one_each, knot, row]
