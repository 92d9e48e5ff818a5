"""The first elements, found from guesses, and the scales and the horizon that they reveal."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mfem._base.clock import OutOfTimeError, until
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.model.problem import Problem
from mfem.model.shape import may_be_narrow
from mfem.schemes.policies import horizon, settings
from mfem.schemes.policies.envelope import Envelope
from mfem.schemes.policies.guesses import natural_time, rescaled, survey
from mfem.schemes.policies.optimizer import Best, Policies
from mfem.schemes.policies.starts import begun
from mfem.schemes.policies.transcription import transcribe

_FIRST_ACCURACY = 1e-3  # of the guesses' costs, which may be far larger than the value's range
_MOST_PASSES = 6  # each takes the scale of the costs down by up to 1000
_SAME_SCALE = 4
_TRANSIENT_DOUBLINGS = 6  # a steady rate over a shorter horizon may be that of a slow approach


def seeded(
    problem: Problem, tol: float | None, seconds: float = math.inf
) -> tuple[Envelope, Best, float]:
    """Elements at a few points, the runs from those, and the tolerance, by default from them.

    An endless horizon is doubled until the rest is negligible, or for that many seconds.
    """
    states = np.unique(spread(problem.region, settings.FIRST_POINTS), axis=0)
    if problem.horizon < math.inf:
        return _solved(problem, states, problem.horizon, tol, settings.MOST_HALVINGS)
    span = natural_time(problem, transcribe(problem), states)
    finer = settings.TAIL / 2  # differences between horizons must stand out from their errors
    envelope, best, aim = _solved(problem, states, span, tol, 0, share=finer)
    costs = [best.costs]
    with until(time.perf_counter() + seconds), suppress(OutOfTimeError):
        for doubling in range(settings.MOST_DOUBLINGS):
            envelope, best, aim = _solved(
                problem, states, 2 * envelope.span, tol, 0, envelope, finer
            )
            costs.append(best.costs)
            is_late = doubling >= _TRANSIENT_DOUBLINGS
            if horizon.tail(costs, envelope.accuracy) <= settings.TAIL * aim:
                if is_late or not best.is_unreached.any():
                    break
            elif np.isneginf(best.costs).any():
                break
            elif is_late:
                horizon.check_bounded(problem, costs, envelope.span)
    return replace(envelope, accuracy=settings.ACCURACY * aim), best, aim


def _solved(
    problem: Problem,
    states: Floats,
    span: float,
    tol: float | None,
    halvings: int,
    shorter: Envelope | None = None,
    share: float = settings.ACCURACY,
) -> tuple[Envelope, Best, float]:
    """Elements for `span`, to that share of the tolerance, helped by those for half of it."""
    transcription, best = transcribe(problem), begun(problem, states, span)
    guesser, scales = survey(problem, transcription, best.starts)
    envelope = Envelope(
        *(problem, span, guesser.mesh, scales, _FIRST_ACCURACY * scales.cost),
        checks=settings.CHECKS if may_be_narrow(problem) else 0,
        centers=states[:0],
        costs=np.zeros(0),
        policies=Policies.of([]),
    )
    if shorter is not None and len(shorter.policies):
        policies = horizon.doubled(shorter.policies, shorter.optimizer)
        envelope = replace(shorter, span=span, mesh=guesser.mesh, policies=policies)

    for done in range(_MOST_PASSES):
        best = begun(problem, states, span)
        envelope.optimizer.improve(
            best, envelope.policies, envelope.nearest(states, len(states)), 1
        )
        draws = np.where(best.is_unreached | (done == 0), np.arange(len(states)), -1)
        guesses = settings.READING_GUESSES if done else envelope.guesses_to_audit
        envelope.search(best, done, draws, guesses)
        if (
            done == 1
            and halvings
            and best.is_unreached.all()
            and not transcription.has_final_conditions
        ):
            shorter = _solved(problem, states, span / 2, tol, halvings - 1)[0]
            return _solved(problem, states, span, tol, 0, shorter)
        if (done == 2 and best.is_unreached.all()) or np.isneginf(best.costs).any():
            return envelope.made_of(best), best, tol or envelope.accuracy / share
        costs = best.costs[np.isfinite(best.costs)]
        extent = float(np.ptp(costs)) if len(costs) else scales.cost
        size = float(np.abs(costs).max()) if len(costs) else scales.cost
        typical = max(extent, min(scales.cost, size), _FIRST_ACCURACY * envelope.scales.cost)
        typical = typical if size > 1e-6 * scales.cost or extent else scales.cost
        aim = tol or settings.DEFAULT_TOLERANCE * max(extent, settings.LEAST_RANGE * typical)
        is_stable = 1 / _SAME_SCALE < typical / envelope.scales.cost < _SAME_SCALE
        is_stable &= envelope.accuracy < 1.5 * share * aim and not best.is_unreached.all()
        # New scales change what a multiplier means, so the runs are improved again after them.
        envelope = replace(envelope.made_of(best), accuracy=share * aim)
        if is_stable and (done or shorter):
            break
        envelope = replace(envelope, scales=rescaled(problem, envelope.optimizer, best, typical))
    return envelope, best, aim
