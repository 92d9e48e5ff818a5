"""`study`: errors over ladders of dt and dx, and the orders that they show."""

from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mfem._base.errors import InputError
from mfem._base.text import StrPath
from mfem.analysis.baseline import Baseline
from mfem.analysis.reference import Reference, measure
from mfem.analysis.rescaling import rescaled
from mfem.analysis.runs import Job, Run, log_warnings, run_all
from mfem.assembly.nodes import typical_spacing
from mfem.geometry.grid import Floats, Grid
from mfem.model.problem import Problem
from mfem.schemes import check_method
from mfem.spaces.discretization import Discretization

_SECONDS = 20.0
_ROUNDING = 1e-12
_STALLED = 0.1  # an order
# The theorem bounds the error by dt^order + dx/dt.
_ORDERS_IN_DT = {"argmax": 0.5, "hamiltonian": 1.0}

_Rung = tuple[float, int]  # how many times dt is halved, and how many times dx


@dataclass(frozen=True, eq=False)
class Ladder:
    """Runs from coarse to fine."""

    name: str
    runs: list[Run]
    theorem: float | None

    @property
    def dt(self) -> Floats:
        return np.array([run.discretization.dt for run in self.runs])

    @property
    def dx(self) -> Floats:
        spacings = [typical_spacing(run.discretization.elements.centers) for run in self.runs]
        return np.nan_to_num(spacings).max(axis=1)

    @property
    def sizes(self) -> Floats:
        """What the orders are fitted against."""
        return self.dx if self.name == "dx" else self.dt

    @property
    def errors(self) -> Floats:
        return np.array([run.error.largest if run.error else np.nan for run in self.runs])

    @property
    def changes(self) -> Floats:
        """The distance of each run from the next. An error that they share drops out of it."""
        return np.array([*(_distance(*pair) for pair in pairwise(self.runs)), np.nan])

    @property
    def order(self) -> float | None:
        return _slope(self.sizes, self.errors)

    @property
    def change_order(self) -> float | None:
        return _slope(self.sizes, self.changes)


@dataclass(frozen=True, eq=False)
class Study:
    """What `study` returns.

    Attributes:
        reference: What the errors are measured against: its `name`, and `values(points, t)`.
        ladders: By name. `dt` halves dt at the finest dx, `dx` halves dx at the first dt, and
            `both` shrinks them together, so that the theorem's two terms stay level. Each has
            `runs` as in a comparison; their `dt`, `dx`, `errors` and `changes` to the next run;
            the fitted `order` and `change_order`; and the order in the `theorem`, if it has one.
        notes: What was chosen or changed on the user's behalf.
    """

    problem: Problem
    reference: Reference
    ladders: dict[str, Ladder]
    notes: list[str]


def study(
    problem: Problem | StrPath,
    *,
    method: str = "mfem",
    stiffness: str | None = None,
    dt: float | None = None,
    dx: ArrayLike | None = None,
    discretization: Discretization | None = None,
    levels: int | None = None,
    client: Any = None,
) -> Study:
    """Refine a discretization in dt, in dx and in both, and fit the order of the error.

    Each ladder has `levels` runs: by default 4 for one state, and 3 for more. They start from a
    coarser dx if the finest would take long, unless `dx` is given.

    Args:
        problem: A problem, its file, or the name of an example.
        method: `mfem`, `fleming-mceneaney` or `limit`.
        stiffness: `argmax`, `hamiltonian`, `exact` or `trajectory`.
        dt: The first time step.
        dx: The first spacing of the grids: one number, or one for each state.
        discretization: The first one, in place of the problem's own. With neither, one is fitted.
        levels: The number of runs in a ladder.
        client: A `dask.distributed.Client`, whose workers take whole runs.

    Returns:
        The ladders, each with its errors and its fitted order.
    """
    check_method(method)
    if levels is not None and not (isinstance(levels, Integral) and 2 <= levels <= 8):
        raise InputError(f"levels must be a whole number from 2 to 8, not {levels!r}")
    baseline = Baseline(problem, discretization, stiffness, dt, dx, client)
    problem, first = baseline.problem, baseline.discretization
    levels = levels or (4 if len(problem.states) == 1 else 3)
    if _is_scattered(first):
        baseline.notes.append("scattered centers cannot be refined, so the ladders end with them")
    order = (
        _ORDERS_IN_DT.get(first.stiffness) if baseline.job(first, method)[1].uses_tests else None
    )
    rungs = _rungs(levels, order or 1.0)
    distinct = sorted(set().union(*rungs.values()))

    def jobs(d: Discretization) -> list[Job]:
        horizon, steps = problem.horizon, d.steps(problem.horizon)
        ladder = (
            replace(_halved(d, in_dx, levels), dt=horizon / round(steps * 2**in_dt))
            for in_dt, in_dx in distinct
        )
        return [baseline.job(each, method) for each in ladder]

    factor = baseline.coarsening(jobs, _SECONDS)
    if factor > 1 and baseline.is_given():
        baseline.notes.append(
            f"the ladders start from {factor:g} times the dx, since finer ones would take long; "
            "give dx (--dx) to choose"
        )
    planned, last = jobs(baseline.scaled(factor)), distinct.index(rungs["both"][-1])
    runs = run_all(problem, planned, baseline.reference, baseline.resources)
    if baseline.is_given(factor):
        log_warnings(runs[last], "the finest run")
    theorem = {"dt": order, "dx": order and 1.0, "both": order}
    ladders = {
        name: Ladder(name, [runs[distinct.index(rung)] for rung in each], theorem[name])
        for name, each in rungs.items()
    }
    notes = [*baseline.notes, *filter(None, map(_stall, ladders.values()))]
    return Study(problem, baseline.reference, ladders, notes)


def _stall(ladder: Ladder) -> str | None:
    if ladder.order is None or ladder.order > _STALLED:
        return None
    return {
        "dt": "a smaller dt alone does not lower the error: the dx/dt term may dominate",
        "dx": "a smaller dx alone does not lower the error: the term in dt may dominate",
        "both": "refining both does not lower the error: the shape or the extent of the elements "
        "or tests limits it, or it is as small as the reference can show",
    }[ladder.name]


def _rungs(levels: int, order: float) -> dict[str, list[_Rung]]:
    """dt^order and dx/dt fall alike if dx goes as dt^(1 + order)."""
    return {
        "dt": [(k, levels - 1) for k in range(levels)],
        "dx": [(0, k) for k in range(levels)],
        "both": [(k / (1 + order), k) for k in range(levels)],
    }


def _halved(d: Discretization, halvings: int, levels: int) -> Discretization:
    return rescaled(d, 2.0 ** ((levels - 1) * _is_scattered(d) - halvings))


def _is_scattered(d: Discretization) -> bool:
    return not all(isinstance(space.centers, Grid) for space in (d.elements, d.tests))


def _distance(run: Run, other: Run) -> float:
    if run._values is None or other._values is None:
        return np.nan
    points = np.zeros((len(run._values), 0))
    return measure("the next run", points, run._values, other._values).largest


def _slope(sizes: Floats, errors: Floats) -> float | None:
    """Of the least-squares line on logarithmic axes, if there are two points to draw it through."""
    usable = np.isfinite(errors) & (errors > _ROUNDING) & (sizes > 0)
    if len(set(sizes[usable])) < 2:
        return None
    return float(np.polyfit(np.log(sizes[usable]), np.log(errors[usable]), 1)[0])
