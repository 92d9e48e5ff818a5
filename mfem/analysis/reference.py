"""The true value where it is known, and a solution's distance from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfem._base.errors import InputError
from mfem.analysis.raster import Raster
from mfem.assembly.riccati import riccati_value
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.solution.solution import Solution, reader_of


@dataclass(frozen=True)
class Reference:
    """`values(points, t)` in the problem's sign, and a phrase that says where they come from.

    `average` is the reward or cost per unit of time, if the problem asks for it and it is known.
    """

    name: str
    values: Callable[[Floats, float], Floats]
    average: float | None = None


def known_value(problem: Problem) -> Reference | None:
    """The problem's `exact`, or else the Riccati equation's solution if that applies."""
    if problem.exact is not None:
        return Reference("the exact value", problem.exact_values)
    value = riccati_value(problem)
    if value is None:
        return None
    try:
        value(np.zeros((1, len(problem.states))), problem.horizon)
    except InputError:  # it blows up before the horizon
        return None
    return Reference("the Riccati equation", value)


def finer_run(solution: Solution, notes: list[str]) -> Reference:
    """An accurate solution as the reference. What there is to doubt in it is added to the notes."""
    notes.append(
        "the exact value is unknown, so errors are measured against a finer run by the "
        f"automatic solver, whose own error is about {solution.error_estimate:.2g}"
    )
    doubts = [warning for warning in solution.warnings if not warning.startswith("the tolerance")]
    notes += [f"in that finer run, {doubt}" for doubt in doubts]
    return Reference("a finer run", solution, solution.average)


def differences(values: Floats, expected: Floats) -> Floats:
    """values - expected, with 0 between equal infinities."""
    with np.errstate(invalid="ignore"):
        return np.where(values == expected, 0.0, values - expected)


@dataclass(frozen=True)
class Measurement:
    """How far some values are from a reference's.

    Attributes:
        reference: What they were measured against.
        largest: The largest error among the points where both are finite.
        at: The point where it is reached.
        mean: The mean absolute error among those points.
        disputed: The share of the points where only one of the two is infinite.
    """

    reference: str
    largest: float
    at: list[float]
    mean: float
    disputed: float

    @property
    def caveat(self) -> str | None:
        """What `largest` leaves out, if anything."""
        if not self.disputed:
            return None
        return f"at {100 * self.disputed:.2g}% of the points only one of the two is infinite"

    def __str__(self) -> str:
        caveat = f"; {self.caveat}" if self.caveat else ""
        return f"{self.largest:.2e} against {self.reference}{caveat}"


def measure(reference: str, points: Floats, values: Floats, expected: Floats) -> Measurement:
    """The distance of the values at some points from those that the reference expects."""
    gaps = np.abs(differences(values, expected))
    disputed = np.isinf(gaps)
    compared = np.isfinite(values) & np.isfinite(expected)
    if compared.any():
        worst = np.where(compared, gaps, -1).argmax()
        largest, mean = gaps[worst], gaps[compared].mean()
    else:
        worst = disputed.argmax()
        largest = mean = math.inf if disputed.any() else gaps.max()
    at = points[worst].tolist()
    return Measurement(reference, float(largest), at, float(mean), float(disputed.mean()))


def measure_error(solution: Solution) -> Measurement | None:
    """The error at the horizon on a fine sample of the region, or None if the value is unknown.

    The reference is the problem's `exact`, or the Riccati equation for a linear-quadratic problem.
    """
    problem = solution.problem
    reference = known_value(problem)
    if reference is None:
        return None
    raster = Raster.of(problem.region, reader_of(solution).affordable_points)
    expected = reference.values(raster.points, problem.horizon)
    return measure(reference.name, raster.points, raster.values(solution), expected)
