"""The first elements, found from guesses, and the scales and the horizon that they reveal."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfem._base.clock import OutOfTimeError, alarm, until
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
_SURE_ACCURACY = 1e-5  # of a typical cost. Newton's method may fail at a finer one
_TIGHTENING = 20  # from one pass to the next beyond that, so that a failure costs few digits
_MOST_PASSES = 12  # each takes the scale of the costs down by up to 1000, or tightens
_SAME_SCALE = 4
_TRANSIENT_DOUBLINGS = 6  # a steady rate over a shorter horizon may be that of a slow approach


class Seed(NamedTuple):
    """Elements at a few points, the search from those, and the tolerance, by default from them."""

    envelope: Envelope
    best: Best
    tol: float


def seeded(problem: Problem, tol: float | None) -> Seed:
    """The first elements, or as many as are found before the deadline.

    An endless horizon is doubled until the rest is negligible.
    """
    states = np.unique(spread(problem.region, settings.FIRST_POINTS), axis=0)
    if problem.horizon < math.inf:
        return _solved(problem, states, problem.horizon, tol, settings.MOST_HALVINGS)
    span = natural_time(problem, transcribe(problem), states)
    finer = settings.TAIL / 2  # differences between horizons must stand out from their errors
    seed, costs = _solved(problem, states, span, tol, 0, share=finer), []
    with suppress(OutOfTimeError):
        for doubling in range(settings.MOST_DOUBLINGS):
            envelope, best, aim = seed
            costs.append(best.costs)
            is_late = doubling > _TRANSIENT_DOUBLINGS
            if horizon.tail(costs, envelope.accuracy) <= settings.TAIL * aim:
                if is_late or not best.is_unreached.any():
                    break
            elif np.isneginf(best.costs).any():
                break
            elif is_late:
                horizon.check_bounded(problem, costs, envelope.span)
            longer = _solved(problem, states, 2 * envelope.span, tol, 0, envelope, finer)
            alarm()()
            seed = longer
    accuracy = max(seed.envelope.accuracy, settings.ACCURACY * seed.tol)
    return seed._replace(envelope=replace(seed.envelope, accuracy=accuracy))


def _solved(
    problem: Problem,
    states: Floats,
    span: float,
    tol: float | None,
    halvings: int,
    shorter: Envelope | None = None,
    share: float = settings.ACCURACY,
) -> Seed:
    """Elements for `span`, to that share of the tolerance, helped by those for half of it."""
    transcription, best = transcribe(problem), begun(problem, states, span)
    with until(math.inf):
        guesser, scales, runs_away = survey(problem, transcription, best.starts)
    if runs_away and halvings:
        shorter, halvings = _solved(problem, states, span / 2, tol, halvings - 1).envelope, 0
    if shorter is not None and len(shorter.policies):
        with until(math.inf):
            policies = shorter.doubled(shorter.policies)
        envelope = replace(shorter, span=span, mesh=guesser.mesh, policies=policies)
        scales = shorter.scales if runs_away else scales
    else:
        checks = settings.CHECKS if may_be_narrow(problem) else 0
        empty = states[:0], np.zeros(0), Policies.of([])
        accuracy = _FIRST_ACCURACY * scales.cost
        envelope = Envelope(problem, span, guesser.mesh, scales, accuracy, checks, *empty)
    seed = _settled(Seed(envelope, best, tol or envelope.accuracy / share), tol, share, scales.cost)
    if halvings and seed.best.is_unreached.all() and not transcription.has_final_conditions:
        shorter = _solved(problem, states, span / 2, tol, min(halvings - 1, 2)).envelope
        return _solved(problem, states, span, tol, 0, shorter) if len(shorter.policies) else seed
    return seed


def _settled(seed: Seed, tol: float | None, share: float, guessed: float) -> Seed:
    """Search and rescale in turn, until the scales fit the runs. `guessed` is the guesses' cost.

    If runs are lost to an accuracy that cannot be had, the pass before is returned.
    """
    envelope, states = seed.envelope, seed.best.starts[:, :-1]
    is_continued, before = len(envelope.policies) > 0, None
    for done in range(_MOST_PASSES):
        best = begun(envelope.problem, states, envelope.span)
        try:
            every = envelope.nearest(states, len(states))
            envelope.optimizer.improve(best, envelope.policies, every, 1)
            draws = np.where(best.is_unreached | (done == 0), np.arange(len(states)), -1)
            guesses = settings.READING_GUESSES if done else envelope.guesses_to_audit
            envelope.search(best, done, draws, guesses)
        except OutOfTimeError:
            return before or seed
        if before and best.is_unreached.sum() > before.best.is_unreached.sum():
            return before
        if (done == 2 and best.is_unreached.all()) or np.isneginf(best.costs).any():
            return Seed(envelope.made_of(best), best, seed.tol)
        if not len(costs := best.costs[np.isfinite(best.costs)]):
            seed = seed._replace(best=best)
            continue
        extent, size = float(np.ptp(costs)), float(np.abs(costs).max())
        typical = max(extent, min(guessed, size), _FIRST_ACCURACY * envelope.scales.cost)
        typical = typical if extent or size > 1e-6 * guessed else guessed  # a value of 0
        aim = tol or settings.DEFAULT_TOLERANCE * max(extent, settings.LEAST_RANGE * typical)
        is_stable = 1 / _SAME_SCALE < typical / envelope.scales.cost < _SAME_SCALE
        is_stable &= envelope.accuracy < 1.5 * share * aim and (done > 0 or is_continued)
        sure, envelope = _SURE_ACCURACY * typical, envelope.made_of(best)
        accuracy = max(share * aim, min(sure, envelope.accuracy / _TIGHTENING))
        before = Seed(envelope, best, aim) if accuracy < sure else None
        envelope = replace(envelope, accuracy=accuracy)
        seed = Seed(envelope, best, aim)
        if is_stable:
            break
        # New scales change what a multiplier means, so the runs are improved again after them.
        scales = rescaled(envelope.problem, envelope.optimizer, best, typical)
        envelope = replace(envelope, scales=scales)
    return seed
