"""`compare`: the three methods on the same elements."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from mfem._base.text import StrPath
from mfem.analysis.baseline import Baseline
from mfem.analysis.reference import Reference
from mfem.analysis.runs import Job, Run, log_warnings, run_all
from mfem.model.problem import Problem
from mfem.schemes.fleming_mceneaney import FlemingMcEneaney
from mfem.schemes.limit import Limit
from mfem.spaces.discretization import Discretization, traits

_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns.

    Attributes:
        reference: What the errors are measured against: its `name`, and `values(points, t)`.
        runs: Each has a `method`, a `discretization`, a `solution`, an `error` whose `largest` is
            the sup norm over the region, and `seconds` without compilation. The last three are
            None if the method cannot run there, and then `refusal` says why.
        notes: What was chosen or changed on the user's behalf.
    """

    problem: Problem
    reference: Reference
    runs: list[Run]
    notes: list[str]


def compare(
    problem: Problem | StrPath,
    *,
    stiffness: str | None = None,
    dt: float | None = None,
    dx: ArrayLike | None = None,
    discretization: Discretization | None = None,
    client: Any = None,
) -> Comparison:
    """Run `mfem`, `limit` and `fleming-mceneaney` on the same elements, and measure each.

    `mfem` and `fleming-mceneaney` also run with the `trajectory` stiffness. Where one method
    cannot afford the elements, all are coarsened alike, unless `dx` is given.

    Args:
        problem: A problem, its file, or the name of an example.
        stiffness: `argmax`, `hamiltonian`, `exact` or `trajectory`.
        dt: The time step.
        dx: The spacing of the grids: one number, or one for each state.
        discretization: In place of the problem's own. With neither, one is fitted.
        client: A `dask.distributed.Client`, whose workers take whole runs.

    Returns:
        The runs, each with its error and its seconds.
    """
    baseline = Baseline(problem, discretization, stiffness, dt, dx, client)
    jobs = partial(_jobs, baseline)
    given, factor = baseline.discretization, baseline.coarsening(jobs, _SECONDS)
    shared = baseline.scaled(factor)
    if factor > 1 and baseline.is_given():
        baseline.notes.append(
            f"not every method can afford {len(given.elements):,} elements, so all run on "
            f"{len(shared.elements):,}, with {factor:g} times the dx; give dx (--dx) to choose"
        )
    runs = run_all(baseline.problem, jobs(shared), baseline.reference, baseline.resources)
    if baseline.is_given(factor):
        log_warnings(runs[0], f"mfem, {shared.stiffness} stiffness")
    return Comparison(baseline.problem, baseline.reference, runs, baseline.notes)


def _jobs(baseline: Baseline, d: Discretization) -> list[Job]:
    ungraded = replace(d, grades=1)
    jobs = [baseline.job(d, "mfem"), (ungraded, Limit()), (ungraded, FlemingMcEneaney())]
    if not traits(d).simulates:
        simulated = replace(d, stiffness="trajectory")
        jobs += [baseline.job(simulated, "mfem"), (simulated, FlemingMcEneaney())]
    return jobs
