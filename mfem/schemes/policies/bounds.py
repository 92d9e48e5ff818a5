"""Rewards that policies really collect, for another scheme to measure its values against."""

import time
from contextlib import suppress

import numpy as np

from mfem._base.clock import OutOfTimeError, until
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.model.problem import Problem
from mfem.schemes.policies.optimizer import load_kernel
from mfem.schemes.policies.seeding import seeded
from mfem.schemes.policies.transcription import objection

_POINTS = 64
_FINER = 4  # than the tolerance that the rewards are to check


def lower_bounds(problem: Problem, tol: float | None, seconds: float) -> Floats:
    """Under the value at the first of the points `spread` over the region.

    There are none if Newton's method cannot take the problem, or not within those seconds.
    """
    if objection(problem):
        return np.zeros(0)
    load_kernel()
    with until(time.perf_counter() + seconds), suppress(OutOfTimeError):
        envelope, first, _ = seeded(problem, tol and tol / _FINER)
        if len(envelope.policies) and not np.isneginf(first.costs).any():
            best = envelope.read(spread(problem.region, _POINTS), keep=False)
            envelope.search(best, 1, np.arange(_POINTS), envelope.guesses_to_audit)
            return -best.costs - envelope.accuracy
    return np.zeros(0)
