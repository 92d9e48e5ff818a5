"""The compiled search for the best control: try every sample, then climb from the best one."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mfem.geometry.grid import Floats
from mfem.trajectories.batch import Batch, Timing, new_batch
from mfem.trajectories.integrate import integrate
from mfem.trajectories.line_search import (
    ALONG,
    LIFT,
    LONGEST,
    PHASES,
    SLIDING_ROUNDS,
    Climber,
    copy_knots,
    new_climber,
    next_move,
)
from mfem.trajectories.payoff import Payoff, collect
from mfem.trajectories.plant import LANES, SLACK, Plant
from semirings.jit import kernel, subroutine


class Plan(NamedTuple):
    """The controls to try. Each has the shape (knots, m): its value at both ends of each piece."""

    samples: Floats  # (samples, knots, m)
    directions: Floats  # (rounds, directions, knots, m), each one stride long
    separation: Floats  # how far a second climb starts from the first one's end; empty for none
    for_margin: bool  # seek the greatest margin, not the greatest value


class Found(NamedTuple):
    """The results, a row for each start. `knots` is empty if they are not wanted."""

    scores: Floats
    knots: Floats


def climber(
    plant: Plant, timing: Timing, plan: Plan, starts: Floats, seeds: Floats
) -> Callable[[int, int, Payoff, Found], None]:
    """A search from `starts[first:last]`, with work arrays for one thread.

    `seeds` is empty, or has one more sample for each start.
    """
    best = new_climber(*plan.samples.shape)
    batch = new_batch(plant, timing.pieces)
    return partial(_climb, plant, timing, plan, starts, seeds, batch, best)


@kernel(_nrt=False)
def _climb(
    plant: Plant,
    timing: Timing,
    plan: Plan,
    starts: Floats,
    seeds: Floats,
    batch: Batch,
    best: Climber,
    first: int,
    last: int,
    payoff: Payoff,
    found: Found,
) -> None:
    n, (samples, width, m) = starts.shape[1], plan.samples.shape
    rounds, lines = plan.directions.shape[:2]
    moves = PHASES * lines * (rounds + SLIDING_ROUNDS) if rounds else 0
    climbs = 2 if len(plan.separation) else 1
    for offset in range(first, last, LANES):
        count = min(LANES, last - offset)
        for lane in range(count):
            for axis in range(n):
                batch.start[axis, lane] = starts[offset + lane, axis]

        for attempt in range(climbs):
            for lane in range(count):
                best.score[0, lane] = best.score[1, lane] = -np.inf
            openings = samples + (len(seeds) > 0) if attempt == 0 else 1
            for trial in range(openings + moves + attempt):
                move, score = trial - openings, best.line[1]
                if move == moves:
                    copy_knots(best.summit, batch.knots, count)
                elif move >= 0:
                    score = best.line[min(1 + move % PHASES, 3)]
                    if not next_move(plant.controls, plan.directions, move, batch, best, count):
                        continue
                elif attempt > 0:
                    copy_knots(best.knots, best.summit, count)
                    _runner_up(plan, batch, best, count)
                elif trial < samples:
                    _load(plan.samples, trial, False, batch.knots, count)
                else:
                    _load(seeds, offset, True, batch.knots, count)
                integrate(plant, timing, batch, count)
                collect(plant, timing, payoff, batch, best.cells, best.score, score, count)
                _keep_better(plan, score, batch.knots, best, 0 <= move < moves, count)
                if attempt == 0 and trial < samples:
                    for lane in range(count):
                        feasible = score[1, lane] >= -SLACK
                        best.sampled[trial, lane] = score[0, lane] if feasible else -np.inf

        for lane in range(count):
            found.scores[offset + lane, 0] = best.score[0, lane]
            found.scores[offset + lane, 1] = best.score[1, lane]
            for knot in range(width if len(found.knots) else 0):
                for row in range(m):
                    found.knots[offset + lane, knot, row] = best.knots[knot, row, lane]


@subroutine
def _runner_up(plan: Plan, batch: Batch, best: Climber, count: int) -> None:
    """Load the best sample that is far from the summit: it may stand on a higher hill."""
    width, m = plan.samples.shape[1:]
    mean = best.mean
    for lane in range(count):
        for row in range(m):
            mean[row, lane] = 0.0
            for knot in range(width):
                mean[row, lane] += best.summit[knot, row, lane] / width
        chosen, highest = 0, -np.inf
        for sample in range(len(plan.samples)):
            if best.sampled[sample, lane] > highest:
                for row in range(m):
                    middle = (plan.samples[sample, 0, row] + plan.samples[sample, -1, row]) / 2
                    if abs(middle - mean[row, lane]) > plan.separation[row]:
                        chosen, highest = sample, best.sampled[sample, lane]
        for knot in range(width):
            for row in range(m):
                batch.knots[knot, row, lane] = plan.samples[chosen, knot, row]


@subroutine
def _keep_better(
    plan: Plan, score: Floats, knots: Floats, best: Climber, moving: bool, count: int
) -> None:
    """Keep the controls that beat the best so far: first by being feasible, then by value."""
    record, walk, kept, winners, found = best.score, best.walk, best.knots, best.cells, 0
    for lane in range(count):  # without branches, which would be mispredicted
        value, margin = score[1 if plan.for_margin else 0, lane], score[1, lane]
        feasible = (margin >= -SLACK) & (record[1, lane] >= -SLACK)
        better = (value > record[0, lane]) if feasible else (margin > record[1, lane])
        score[0, lane], winners[np.uintp(found)] = value, lane
        found += better & ((walk[ALONG, lane] != 0) | (not moving))
    for k in range(found):
        winner = np.uintp(winners[k])
        record[0, winner], record[1, winner] = score[0, winner], score[1, winner]
        # A stride that gained even after its repair may as well be longer.
        length = abs(walk[ALONG, winner]) * (2.4 if walk[LIFT, winner] != 0 else 1.0)
        walk[LONGEST, winner] = max(walk[LONGEST, winner], length)
    for knot in range(len(kept)):
        for row in range(kept.shape[1]):
            for k in range(found):
                kept[knot, row, np.uintp(winners[k])] = knots[knot, row, np.uintp(winners[k])]


@subroutine
def _load(controls: Floats, first: int, one_each: bool, target: Floats, count: int) -> None:
    """Give all lanes `controls[first]`, or one each from there on."""
    for knot in range(len(target)):
        for row in range(target.shape[1]):
            for lane in range(count):
                target[knot, row, lane] = controls[first + lane * one_each, knot, row]
