"""Why a solution and its own trajectories disagree.

A projection on the elements only lowers a function, and one on the tests only raises it. So the
sign of the gap says which to suspect, and the suspect is guilty if the solution has taken on its
shape: as curved as an element, or as steep or as curved as a test.
"""

from functools import cached_property

import numpy as np

from mfem.assembly.nodes import extent, typical_spacing
from mfem.geometry.grid import Floats
from mfem.spaces import LipschitzSpace, QuadraticSpace
from mfem.spaces.discretization import traits
from mfem.spaces.quadratic import as_matrix
from mfem.verification.evidence import Evidence, Gap
from mfem.verification.wording import AUTOMATIC, box_text, per_axis_text, state_text

GRAVE = 0.08
"""An error of this share of the value's range is reported even as a plain lack of resolution."""

_SATURATED = 0.94
_MOMENTS = 9


def explain_gap(evidence: Evidence) -> list[str]:
    """A warning if the value differs from what its trajectories collect, with every cause found."""
    # The careful simulation can cost more than a solve, so only a warning is put to it.
    return _explain(evidence, evidence.apparent_gap()) and _explain(
        evidence, evidence.confirmed_gap()
    )


def _explain(evidence: Evidence, gap: Gap | None) -> list[str]:
    if gap is None:
        return []
    inquiry = _Inquiry(evidence, gap)
    if gap.size < 0:
        suspects = [inquiry.separate_projections, inquiry.blunt_elements, inquiry.few_elements]
    elif evidence.scheme.uses_tests:
        suspects = [inquiry.few_tests, inquiry.blunt_tests]
    else:
        suspects = []
    cause = next(filter(None, (suspect() for suspect in suspects)), None)
    causes = list(filter(None, [cause, inquiry.short_steps()]))
    if not causes and abs(gap.size) <= GRAVE * evidence.scale:
        return []
    problem = evidence.solution.problem
    noun, verb = ("value", "collects") if problem.sense == "max" else ("cost", "pays")
    side = "above" if problem.sign * gap.size > 0 else "below"
    symptom = (
        f"at {state_text(problem, gap.start)} the {noun} is {evidence.share(abs(gap.size))} "
        f"{side} what a simulated trajectory {verb}"
    )
    return [f"{symptom}: {cause}" for cause in causes or [inquiry.coarseness()]]


class _Inquiry:
    """Each public method returns a cause with its cure, or None if it finds no sign of it."""

    def __init__(self, evidence: Evidence, gap: Gap) -> None:
        self._evidence, self._gap, self._d = evidence, gap, evidence.discretization
        self._reader, self._coefficients = evidence.reader, evidence.solution.coefficients
        runs = gap.runs
        moments = np.linspace(0, len(runs.steps) - 1, _MOMENTS).astype(int)
        self._visits = [(runs.steps[k], runs.states[k]) for k in moments]
        self._states = np.vstack([states for _, states in self._visits])
        # By how much a shape must be sharpened, if the error is to fall under 2% of the range.
        self._factor = float(np.clip(np.ceil(abs(gap.size) / (0.02 * evidence.scale)), 2, 4))

    def separate_projections(self) -> str | None:
        if not self._evidence.scheme.projects_each_element:
            return None
        return (
            "Fleming and McEneaney's method projects each element on its own, so it needs a "
            "hessian that the semigroup flattens, long steps and close centers; give a tolerance "
            "(--tol) to have those chosen"
        )

    def blunt_elements(self) -> str | None:
        elements = self._d.elements
        if isinstance(elements, LipschitzSpace):
            return self._too_flat("elements", elements, "; the value is steeper than they can be")
        if not isinstance(elements, QuadraticSpace):
            return None
        if self._curvatures(elements).min() > -_SATURATED:
            return None
        hessian = elements.hessian
        return (
            f"the elements' hessian {per_axis_text(hessian)} is too small, as the value bends more "
            f"sharply than they do; take hessian = {per_axis_text(self._factor * hessian)}"
            + ("" if self._is_integrated else f" and dt = {self._d.dt / self._factor:g} (--dt)")
        )

    def few_elements(self) -> str | None:
        reader = self._reader
        low, high = extent(self._gap.runs.states.reshape(-1, len(reader.low)))
        if not _exceeds(low, high, reader.low, reader.high, reader.spacing):
            return None
        wanted = box_text(*self._widened(low, high, reader.low, reader.high))
        return (
            "the elements' centers do not cover the states that trajectories visit; give the "
            f"elements {wanted}"
        )

    def few_tests(self) -> str | None:
        """A quadratic test sees x from the center x - slope/hessian, and any other from x."""
        tests, needed = self._d.tests, self._states
        first, last = extent(tests.centers)
        slack = np.nan_to_num(typical_spacing(tests.centers))
        if isinstance(tests, QuadraticSpace):
            needed, slack = needed - self._slopes @ np.linalg.inv(as_matrix(tests.hessian)), -slack
        if not _exceeds(*extent(needed), first, last, slack):
            return None
        reach = ", widened by slope/hessian" * isinstance(tests, QuadraticSpace)
        return (
            f"the tests' centers do not cover the states that trajectories visit{reach}; give the "
            f"tests {box_text(*self._widened(*extent(needed), first, last))}"
        )

    def blunt_tests(self) -> str | None:
        tests = self._d.tests
        if isinstance(tests, LipschitzSpace):
            return self._too_flat("tests", tests, ", as the value is steeper than they can see")
        if not isinstance(tests, QuadraticSpace) or self._curvatures(tests).max() < _SATURATED:
            return None
        slope = per_axis_text(1.5 * self._steepness.max())
        return (
            f"quadratic tests of hessian {per_axis_text(tests.hessian)} cannot follow a kink, or "
            f'any sharper bend than theirs, however small dx is; take tests of kind = "lipschitz" '
            f"with slope = {slope}"
        )

    def short_steps(self) -> str | None:
        """Every step adds a projection error, which outweighs the rest if states hardly move."""
        if self._cells_a_step > 0.3 or self._projections < abs(self._gap.size) / 2:
            return None
        d, horizon = self._d, self._evidence.problem.horizon
        steps = d.steps(horizon)
        longer = horizon / max(1, np.floor(steps * max(self._cells_a_step, 0.02) / 0.8))
        finer = self._spacing * max(self._cells_a_step, 0.05)
        return (
            f"the dx/dt term dominates, as a step moves the state by only {self._cells_a_step:.2g} "
            f"of dx and each of the {steps} steps adds a projection error; take a longer "
            f"dt = {longer:.12g} (--dt), or dx = {per_axis_text(finer)} (--dx)"
        )

    def coarseness(self) -> str:
        d = self._d
        if self._is_integrated or (
            self._projections > abs(self._gap.size) > 0 and self._cells_a_step < 1
        ):
            return (
                f"the discretization is too coarse; take dx = {per_axis_text(self._spacing / 2)} "
                f"(--dx), or {AUTOMATIC}"
            )
        dx = per_axis_text(self._spacing * min(1, self._cells_a_step / 4))
        return (
            f"the time step is too long for w + dt H; take dt = {d.dt / 4:g} (--dt) with "
            f'dx = {dx}, or stiffness = "trajectory" (--stiffness), or {AUTOMATIC}'
        )

    def _too_flat(self, role: str, space: LipschitzSpace, reason: str) -> str | None:
        saturated = (np.abs(self._slopes) >= _SATURATED * space.slope).any(axis=0)
        if not saturated.any():
            return None
        wanted = np.where(
            saturated, np.maximum(2 * space.slope, 1.5 * self._steepness), space.slope
        )
        return (
            f"the {role}' slope {per_axis_text(space.slope)} is too small{reason}; "
            f"take slope = {per_axis_text(wanted)}"
        )

    def _widened(self, low: Floats, high: Floats, first: Floats, last: Floats) -> list[Floats]:
        """The box from first to last, pushed out well past those of low and high that are near."""
        pad = (last - first) / 4
        return [
            np.where(low < first + pad / 4, np.minimum(low, first) - pad, first),
            np.where(high > last - pad / 4, np.maximum(high, last) + pad, last),
        ]

    @property
    def _is_integrated(self) -> bool:
        return traits(self._d).integrates

    @cached_property
    def _spacing(self) -> Floats:
        """Of the coarser of the two spaces."""
        spaces = [self._d.elements] + [self._d.tests] * self._evidence.scheme.uses_tests
        return np.nan_to_num([typical_spacing(space.centers) for space in spaces]).max(axis=0)

    @cached_property
    def _slopes(self) -> Floats:
        reader, coefficients = self._reader, self._coefficients
        return np.vstack([reader.slopes(coefficients[step], x) for step, x in self._visits])

    @cached_property
    def _steepness(self) -> Floats:
        """Along each axis, as the collected rewards show it, since the solution's may be capped."""
        evidence = self._evidence
        feasible = evidence.is_feasible(evidence.runs)
        x, rewards = evidence.starts[feasible], evidence.runs.rewards[feasible]
        distances = np.abs((x[:, None] - x) / evidence.widths).sum(axis=-1)
        rises = np.abs(rewards[:, None] - rewards) / np.maximum(distances, 0.05)
        return np.maximum(rises.max(initial=0) / evidence.widths, np.abs(self._slopes).max(axis=0))

    def _curvatures(self, space: QuadraticSpace) -> Floats:
        """The eigenvalues of the solution's second differences, in units of the space's Hessian.

        They span several cells, and what w + dt H could have bent by its own error.
        """
        cells = 3 if self._is_integrated else max(3, 2 * self._cells_a_step)
        n, reach = space.dimension, cells * self._spacing
        whitening = np.linalg.inv(np.linalg.cholesky(as_matrix(space.hessian)))
        axes = np.diag(reach)
        sums, differences = axes[:, None] + axes, axes[:, None] - axes
        offsets = np.array([[sums, -sums], [differences, -differences]]) / 2
        found = []
        for step, x in self._visits:
            x = self._evidence.steering.inside(x, reach)
            around = (x[:, None] + offsets.reshape(-1, n)).reshape(-1, n)
            values = self._reader.best(self._coefficients[step], around)[0].reshape(-1, 2, 2, n, n)
            unit = np.where(reach > 0, reach, np.inf)
            second = (values[:, 0] - values[:, 1]).sum(axis=1) / np.outer(unit, unit)
            second = np.nan_to_num(second, posinf=0, neginf=0)
            found.append(np.linalg.eigvalsh(whitening @ second @ whitening.T))
        return np.vstack(found)

    @cached_property
    def _cells_a_step(self) -> float:
        """The Courant number of the fastest trajectories."""
        spacing = np.where(self._spacing > 0, self._spacing, np.inf)
        speeds = np.abs(self._evidence.runs.velocities / spacing).max(axis=-1)
        return float(np.quantile(np.nan_to_num(speeds), 0.9) * self._d.dt)

    @cached_property
    def _projections(self) -> float:
        """What the elements' and the tests' gaps between centers can add up to over the steps."""
        spaces = [self._d.elements, self._d.tests]
        gaps = [-space.profile(self._spacing / 2) for space in spaces]
        return (len(self._coefficients) - 1) * float(sum(filter(np.isfinite, gaps)))


def _exceeds(low: Floats, high: Floats, first: Floats, last: Floats, slack: Floats) -> bool:
    return bool((low < first - slack).any() or (high > last + slack).any())
