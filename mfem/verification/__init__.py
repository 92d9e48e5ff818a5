"""Warnings for a discretization that was made by hand, from the solution alone.

A few trajectories are steered by the solution. Where they run tells whether the centers reach far
enough and whether a constraint is crossed. What they collect tells whether the value is wrong, and
then its shape along them tells why.
"""

import time
from dataclasses import replace

import numpy as np

from mfem._base.errors import InputError
from mfem.schemes import SCHEMES
from mfem.schemes.span import SpanScheme
from mfem.solution import Solution
from mfem.spaces.discretization import traits
from mfem.verification.causes import explain_gap
from mfem.verification.edges import crossed_constraint, missed_target, short_centers
from mfem.verification.evidence import Evidence
from mfem.verification.infinities import infinite_result

__all__ = ["diagnose", "diagnosed", "remarks"]


def diagnosed(solution: Solution) -> Solution:
    """The solution with its warnings, and with the seconds that finding them took."""
    began = time.perf_counter()
    warnings = [*remarks(solution), *diagnose(solution)]
    seconds = {**solution.statistics["seconds"], "diagnosis": time.perf_counter() - began}
    return replace(
        solution, warnings=warnings, statistics={**solution.statistics, "seconds": seconds}
    )


def remarks(solution: Solution) -> list[str]:
    """That H was searched for, which may miss a narrow peak, if it was and the scheme used it."""
    note = solution.problem.hamiltonian.note
    return [note] if note and not traits(solution.discretization).simulates else []


def diagnose(solution: Solution) -> list[str]:
    """Reasons to distrust a solution, each with its cure. It never reads the problem's `exact`."""
    if not isinstance(SCHEMES[solution.scheme], SpanScheme):  # the others bring their own
        return []
    with np.errstate(all="ignore"):
        if warning := infinite_result(solution):
            return [warning]
        try:
            evidence = Evidence(solution)
            found = [
                check(evidence) for check in (crossed_constraint, missed_target, short_centers)
            ]
            return list(filter(None, found)) or explain_gap(evidence)
        except InputError as error:
            return [f"the result could not be checked by simulation, since {error}"]
