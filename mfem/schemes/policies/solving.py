"""Grow an envelope to a tolerance, within the limits of a solve, and say what it cannot promise."""

import math
import time
from contextlib import suppress

import numpy as np

from mfem._base.checkpoint import Checkpoint
from mfem._base.clock import OutOfTimeError, until
from mfem._base.messages import missed
from mfem._base.resources import Resources
from mfem.model.problem import Problem
from mfem.schemes.policies import settings
from mfem.schemes.policies.discretization import PolicyDiscretization
from mfem.schemes.policies.growth import Growth
from mfem.schemes.policies.optimizer import load_kernel
from mfem.schemes.policies.scheme import SHAPES
from mfem.schemes.policies.seeding import seeded
from mfem.schemes.policies.storage import from_arrays, to_arrays
from mfem.schemes.policies.transcription import transcribe
from mfem.schemes.scheme import Answer, Request
from mfem.spaces import PointSpace

_SECONDS_TO_SEED = 5.0  # whatever the limit: with no element there would be nothing to return


def solve(problem: Problem, request: Request, resources: Resources) -> Answer:
    """Seed the elements, and then add to them round by round."""
    began, checkpoint = time.perf_counter(), resources.checkpoint
    tol = request.tol or (request.discretization and request.discretization.tol)
    stage = {"scheme": "policies", "tol": tol}
    transcribe(problem)
    load_kernel()
    derived_at = time.perf_counter()
    deadline = derived_at + resources.seconds
    growth = checkpoint and _restored(problem.maximizing, checkpoint, stage)
    if not growth:
        with until(max(deadline, derived_at + _SECONDS_TO_SEED)):
            envelope, first, aim = seeded(problem, tol)
        is_whole = time.perf_counter() < deadline  # or else a start may not have been tried
        unreached, unbounded = is_whole * first.is_unreached.sum(), np.isneginf(first.costs).sum()
        growth = Growth(envelope, aim, unreached=int(unreached), unbounded=int(unbounded))
    seeded_at, obstacle, rounds = time.perf_counter(), None, 1
    try:
        with until(deadline), suppress(OutOfTimeError):
            while not (obstacle := _obstacle(growth, request, resources)) and not growth.is_done:
                obstacle = "time"
                if time.perf_counter() > deadline:
                    break
                growth, rounds = growth.advanced(resources), rounds + 1
                if checkpoint and checkpoint.due:
                    _store(growth, checkpoint, stage)
    except KeyboardInterrupt:
        if checkpoint:
            _store(growth, checkpoint, stage)
        raise
    seconds = np.diff([began, derived_at, seeded_at, time.perf_counter()]).tolist()
    return Answer(
        _discretization(growth),
        to_arrays(growth.envelope),
        tol=growth.tol,
        error_estimate=math.inf if growth.unreached or growth.unbounded else growth.estimate,
        warnings=_warnings(growth, obstacle, resources),
        statistics={
            "operators": {"mass": "policies at points", "stiffness": "Newton steps on their runs"},
            "seconds": dict(zip(("assembly", "choosing", "steps"), seconds, strict=True)),
            "levels": rounds,
        },
    )


def _obstacle(growth: Growth, request: Request, resources: Resources) -> str | None:
    if growth.unbounded:
        return "unbounded"
    if growth.is_done:
        return None
    if growth.unreached and (
        request.has_fallback or len(growth.errors) >= settings.FIRST_ROUND * 3
    ):
        return "unreached"
    if growth.lacks_digits and len(growth.errors) >= growth.needed:
        return "precision"
    if growth.memory > resources.memory:
        return "memory"
    is_stalled = growth.tightenings == settings.MOST_TIGHTENINGS and request.has_fallback
    return "stalled" if is_stalled or len(growth.errors) >= settings.MOST_POINTS else None


def _warnings(growth: Growth, obstacle: str | None, resources: Resources) -> list[str]:
    warnings, tested = [], len(growth.errors)
    cure = resources.cure(obstacle) or (
        "More elements no longer lower it, as where the value jumps or has many hills: take a "
        "larger tol or a smaller region, or with few states the method mfem"
    )
    if obstacle == "precision":
        cure = "Newton's method gets no more digits on this problem: take a larger tol"
    if growth.unbounded:
        warnings.append(
            "some runs do better and better without bound, so the value may be infinite: bound "
            "the controls, or shorten the horizon"
        )
    elif growth.unreached:
        share = growth.unreached / (tested + len(np.unique(growth.tested(0), axis=0)))
        elsewhere = f"; elsewhere the error is about {growth.estimate:.2g}" if share < 1 else ""
        warnings.append(
            f"no feasible run was found from about {share:.0%} of the region, which does not prove "
            f"that there is none{elsewhere}. Check the conditions, horizon and control set, "
            "or take a region from which they can be met, and round any obstacle's corners"
        )
    elif not tested:
        warnings.append(f"the error could not be measured, so the result may be far off. {cure}")
    elif growth.estimate > growth.tol:
        warnings.append(f"{missed(growth.tol, growth.estimate)}. {cure}")
    elif not growth.is_done:
        warnings.append(f"the estimate rests on {tested} points, not on {growth.needed}. {cure}")
    return warnings


def _discretization(growth: Growth) -> PolicyDiscretization:
    envelope, tested = growth.envelope, growth.tested(len(growth.errors))
    steps = int(np.median([len(each) - 1 for each in envelope.policies] or [1]))
    centers = envelope.centers if len(envelope.centers) else tested[:1]  # a space is never empty
    tests = PointSpace(np.unique(tested, axis=0))
    return PolicyDiscretization(growth.tol, envelope.span / steps, PointSpace(centers), tests)


def _store(growth: Growth, checkpoint: Checkpoint, stage: dict[str, object]) -> None:
    counts = np.array(
        [growth.tol, growth.misses, growth.unreached, growth.tightenings, growth.unbounded]
    )
    checkpoint.store(
        stage, to_arrays(growth.envelope) | {"errors": growth.errors, "counts": counts}
    )


def _restored(problem: Problem, checkpoint: Checkpoint, stage: dict[str, object]) -> Growth | None:
    if saved := checkpoint.restore(stage, SHAPES | {"errors": (None,), "counts": (5,)}):
        tol, *counts = saved["counts"].tolist()
        return Growth(from_arrays(problem, saved), tol, saved["errors"], *map(int, counts))
    return None
