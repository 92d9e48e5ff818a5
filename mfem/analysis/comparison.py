"""`compare`: the paper's three methods on the same elements, or every method at its best."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from mfem._base.errors import InputError
from mfem._base.text import StrPath
from mfem.adaptive.fitting import value_range
from mfem.adaptive.flattening import divergence, sharpening
from mfem.analysis.baseline import Baseline
from mfem.analysis.race import Race
from mfem.analysis.reference import Reference
from mfem.analysis.runs import Job, Run, log_warnings, run_all
from mfem.assembly.nodes import window
from mfem.geometry.sampling import spread
from mfem.model.loading import load_problem
from mfem.model.problem import Problem
from mfem.schemes.fleming_mceneaney import FlemingMcEneaney
from mfem.schemes.limit import Limit
from mfem.spaces.discretization import Discretization, traits
from mfem.spaces.quadratic import hessian_matrix

_SECONDS = 150.0  # by the cost model; enough for each of the paper's examples at its full size
_POOR = 0.03  # of the value's range: an error that shows in a picture
_OUTRUN = 2.0  # times the best run's error


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns.

    Attributes:
        reference: What the errors are measured against: its `name`, and `values(points, t)`.
        runs: Each has a `method`, a `discretization`, a `solution`, an `error` whose `largest` is
            the sup norm over the region, and `seconds` without compilation. The last three are
            None if the method cannot run there, and then `refusal` says why.
        notes: What was chosen or changed on the user's behalf.
        tuned: Whether each method has its own parameters, and several runs at rising cost.
    """

    problem: Problem
    reference: Reference
    runs: list[Run]
    notes: list[str]
    tuned: bool = False


def compare(
    problem: Problem | StrPath,
    *,
    stiffness: str | None = None,
    dt: float | None = None,
    dx: ArrayLike | None = None,
    discretization: Discretization | None = None,
    client: Any = None,
    tuned: bool = False,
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
        tuned: In place of that, run every scheme that takes the problem with the parameters that
            suit it, at rising cost. It leaves no other option to give.

    Returns:
        The runs, each with its error and its seconds.
    """
    if tuned:
        if any(each is not None for each in (stiffness, dt, dx, discretization, client)):
            raise InputError(
                "tuned (--tuned) chooses each method's discretization, and times them all on this "
                "machine: leave out stiffness, dt, dx, discretization and client (--scheduler)"
            )
        problem = problem if isinstance(problem, Problem) else load_problem(problem)
        race = Race(problem)
        return Comparison(problem, race.reference, race.runs(), race.notes, tuned=True)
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
    notes = [*baseline.notes, *_unsuited(baseline, runs)]
    return Comparison(baseline.problem, baseline.reference, runs, notes)


def _unsuited(baseline: Baseline, runs: list[Run]) -> list[str]:
    """A note on the methods that do far worse on these elements than another does."""
    least: dict[str, float] = {}
    for run in runs:
        if run.error:
            least[run.method] = min(run.error.largest, least.get(run.method, math.inf))
    problem, d = baseline.problem, runs[0].discretization
    values = baseline.reference.values(spread(problem.region, 200), problem.horizon)
    scale = value_range(values)
    bar = max(_POOR * scale, _OUTRUN * min(least.values()))
    if not (poor := [method for method, error in least.items() if error > bar]):
        return []
    reason, hessian = None, hessian_matrix(d.elements)
    if FlemingMcEneaney.name in poor:
        box = window(problem, d.elements).bounding_box
        reason = None if hessian is None else sharpening(problem.maximizing, hessian, box)
        share = least[FlemingMcEneaney.name] / scale
        if (
            reason
            and share > 1
            and (never := divergence(problem.maximizing, baseline.fit, [share]))
        ):
            return [f"{never}. --tuned (tuned=True) runs each method at its best"]
        reason = reason or "its loss at each step calls for longer steps and closer centers"
    return [
        f"these elements and steps do not suit {' or '.join(poor)}"
        + (f"; for {FlemingMcEneaney.name}, {reason}" if reason else "")
        + ". --tuned (tuned=True) gives each method its own"
    ]


def _jobs(baseline: Baseline, d: Discretization) -> list[Job]:
    ungraded = replace(d, grades=1)
    jobs = [baseline.job(d, "mfem"), (ungraded, Limit()), (ungraded, FlemingMcEneaney())]
    if not traits(d).simulates:
        simulated = replace(d, stiffness="trajectory")
        jobs += [baseline.job(simulated, "mfem"), (simulated, FlemingMcEneaney())]
    return jobs
