"""`compare`: the three methods on the same elements."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from mfem._base.text import StrPath
from mfem.analysis.baseline import Baseline
from mfem.analysis.reference import Reference
from mfem.analysis.runs import Job, Run, log_warnings, run_all
from mfem.model.problem import Problem
from mfem.spaces.discretization import Discretization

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
    cannot afford the elements, all are coarsened alike, unless `dx` is given. The arguments are
    those of `solve`, except that `client` takes whole runs.
    """
    baseline = Baseline(problem, discretization, stiffness, dt, dx, client)
    given, factor = baseline.discretization, baseline.coarsening(_jobs, _SECONDS)
    shared = baseline.scaled(factor)
    if factor > 1 and baseline.is_given():
        baseline.notes.append(
            f"not every method can afford {len(given.elements):,} elements, so all run on "
            f"{len(shared.elements):,}, with {factor:g} times the dx; give dx (--dx) to choose"
        )
    runs = run_all(baseline.problem, _jobs(shared), baseline.reference, baseline.resources)
    if baseline.is_given(factor):
        log_warnings(runs[0], f"mfem, {shared.stiffness} stiffness")
    return Comparison(baseline.problem, baseline.reference, runs, baseline.notes)


def _jobs(d: Discretization) -> list[Job]:
    jobs = [(d, method) for method in ("mfem", "limit", "fleming-mceneaney")]
    if d.stiffness != "trajectory":
        integrated = replace(d, stiffness="trajectory")
        jobs += [(integrated, "mfem"), (integrated, "fleming-mceneaney")]
    return jobs
