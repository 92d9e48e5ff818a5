"""Rewards that policies really collect, for another scheme to measure its values against."""

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.model.problem import Problem
from mfem.schemes.policies.seeding import seeded
from mfem.schemes.policies.transcription import objection

_POINTS = 64
_FINER = 4  # than the tolerance that the rewards are to check


def lower_bounds(problem: Problem, tol: float | None) -> Floats:
    """Under the value at the first of the points `spread` over the region; none if it may jump."""
    if objection(problem):
        return np.zeros(0)
    envelope, first, _ = seeded(problem, tol and tol / _FINER)
    if not len(envelope.policies) or np.isneginf(first.costs).any():
        return np.zeros(0)
    best = envelope.read(spread(problem.region, _POINTS), keep=False)
    envelope.search(best, 1, np.arange(_POINTS), envelope.guesses_to_audit)
    return -best.costs - envelope.accuracy
