"""Put an estimate on a solution, and say in words what limits it."""

import numpy as np

from mfem._base.messages import missed
from mfem._base.resources import Resources
from mfem.adaptive.constants import DISPUTED, EDGE_BAND
from mfem.adaptive.level import Level
from mfem.adaptive.measurements import Errors
from mfem.adaptive.refinement import Obstacle
from mfem.model.checks import is_barred
from mfem.solution.solution import Solution, annotated
from mfem.trajectories.shooting import has_unbounded_controls


def reported(level: Level, tol: float | None, cure: str) -> Solution:
    """The level's solution with its estimate and warnings. `cure` is for a tolerance missed."""
    errors, warnings, estimate = level.errors, [], level.errors.estimate
    problem = level.solution.problem
    if level.overruns.any():
        states = problem.states
        names = ", ".join(
            x.name for x, sides in zip(states, level.overruns, strict=True) if sides.any()
        )
        warnings.append(
            f"optimal trajectories leave the grid along {names}, so a better one may have been "
            "missed: widen the tests' box, or solve with tol and a larger time limit. If they "
            "still do, the value may be infinite: bound the controls, or shorten the horizon"
        )
    if errors.disputed > DISPUTED:
        estimate = np.inf
        warnings.append(
            f"on {errors.disputed:.1%} of the region, the solution and its simulated trajectories "
            f"disagree on whether any trajectory is feasible; elsewhere the error is about "
            f"{errors.estimate:.2g}. Take a smaller dx and dt, or widen a thin target set"
        )
    if tol is not None and errors.estimate > tol:
        warnings.append(f"{missed(tol, errors.estimate)}{_where(errors)}. {cure}")
    starts = level.audit.starts[: level.probes]
    is_feasible = np.isfinite(level.audit.values[: level.probes])
    if not is_feasible.any():
        estimate = np.inf
        warnings.append(
            "no feasible trajectory was found from the region, which does not prove that there is "
            "none: check the constraints, and that the set where a run may end has an interior"
        )
    elif has_unbounded_controls(problem) and not (is_feasible | is_barred(problem, starts)).all():
        estimate = np.inf
        warnings.append(
            f"no feasible trajectory was found from {1 - is_feasible.mean():.0%} of the region, "
            "but only some of the unbounded controls could be tried: give a bounded control_set"
        )
    elif errors.edge > max(errors.estimate, tol or 0.0):
        warnings.append(
            f"next to the infeasible states, within {EDGE_BAND:.0%} of the region's width, the "
            f"error reaches {errors.edge:.2g}, which the estimate leaves out: the value is steep "
            "there. A smaller tol narrows that band"
        )
    return annotated(level.solution, tol=tol, error_estimate=estimate, warnings=warnings)


def cure_for(obstacle: Obstacle | None, resources: Resources, pinned: bool) -> str:
    if cure := resources.cure(obstacle):
        return cure
    if pinned:
        return "The choices that were given limit it: leave some out, or take a smaller dt or dx"
    return (
        "Refining no longer lowers it, as where the value jumps or is not Lipschitz: smooth the "
        "rewards, or take a region away from that place"
    )


def _where(errors: Errors) -> str:
    if errors.bulk > 0.2 * errors.estimate:
        return ""
    return f", though only {errors.bulk:.2g} on 95% of the region"
