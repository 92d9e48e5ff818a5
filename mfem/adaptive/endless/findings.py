"""What a user must be told of an endless horizon: growth, infinite values, several solutions."""

from dataclasses import replace

import numpy as np

from mfem._base.errors import InputError
from mfem.assembly.nodes import window
from mfem.geometry.grid import Floats, Grid
from mfem.geometry.sampling import spread
from mfem.schemes.endless.game import ripple
from mfem.schemes.endless.reader import StationaryReader
from mfem.solution.solution import Solution, reader_of
from mfem.trajectories.stationary import take_step, time_scale
from mfem.verification.estimate.stationary import best_circuits
from mfem.verification.wording import state_text

_AGREED = 0.1  # two levels' rates that differ by less than this share are no error of the scheme
_NOISE = 2.0  # ripples a step
_POINTS = 1000
_SHOTS, _LONG = 8, 30  # starts, and time scales, of the runs with a constant control


def require_limit(
    solution: Solution, before: Solution | None = None, is_cramped: bool = False
) -> None:
    """Refuse a value that has no limit. `before` is a coarser solve, which must agree."""
    problem = solution.problem
    if problem.discount or problem.average:
        return
    require_settled(solution, before or solution)
    rate, earlier = (float(each.arrays["rate"]) for each in (solution, before or solution))
    # Runs that would leave the grid gain more with each wider one.
    is_agreed = rate > earlier > 0 if is_cramped else abs(rate - earlier) < _AGREED * abs(rate)
    if is_agreed and _is_growing(solution):
        raise _growth_error(solution, "at least" if is_cramped else "about")


def require_settled(*solutions: Solution) -> None:
    """Refuse a value that does not come to rest, less its growth, in any of these solves."""
    if not any(each.statistics["settled"] or each.problem.free_end for each in solutions):
        if _is_growing(solutions[0]):
            raise _growth_error(solutions[0], "about")
        raise InputError(
            "the value goes on changing as the horizon grows, so no limit was found: give a "
            "discount, a finite horizon, or average = true"
        )


def _is_growing(solution: Solution) -> bool:
    d = solution.discretization
    return abs(float(solution.arrays["rate"])) * d.dt > _NOISE * ripple(d)


def outrun(solution: Solution, tol: float) -> str | None:
    """A warning if a constant control beats the best rate, as one that leaves every grid may.

    It is an error if the problem asks for a limit, which that run shows it not to have.
    """
    problem, reader = solution.problem.maximizing, reader_of(solution)
    assert isinstance(reader, StationaryReader)
    if problem.discount or problem.free_end:
        return None
    controls, time = reader.sampled[:, None], _LONG * time_scale(problem)
    x = spread(problem.region, _SHOTS)
    held = np.broadcast_to(controls, (len(controls), len(x), *controls.shape[2:]))
    x, held = np.tile(x, (len(controls), 1)), np.vstack(list(held))
    rates = np.empty((3, len(x)))
    for stretch in rates:  # the first stretch is for the run to settle in
        step = take_step(problem, x, held, time, 8 * _LONG)
        x, stretch[:] = step.ends, step.rewards / time
    best = float(np.where(np.isfinite(rates).all(axis=0), np.min(rates[1:], axis=0), -np.inf).max())
    if best <= reader.rate + max(tol / time_scale(problem), _AGREED * abs(reader.rate)):
        return None
    if not problem.average:
        raise _growth_error(replace(solution, arrays={"rate": np.array(best)}), "at least")
    return (
        f"A constant control has the better average {solution.problem.sign * best:.3g}, on a run "
        "that leaves the grid: name any state that is periodic, or give a state_space"
    )


def _growth_error(solution: Solution, about: str) -> InputError:
    problem, rate = solution.problem, solution.problem.sign * float(solution.arrays["rate"])
    noun, verb = "value" if problem.sense == "max" else "cost", "grows" if rate > 0 else "falls"
    other = "a finite horizon" if problem.free_end else "average = true for that rate and the rest"
    return InputError(
        f"the {noun} {verb} for ever as the horizon grows, at a rate of {about} {rate:.3g} per "
        f"unit of time: give a discount, or {other}"
    )


def findings(solution: Solution) -> list[str]:
    """Warnings that hold whatever the tolerance."""
    problem, found = solution.problem, []
    lost = np.isinf(solution(spread(problem.region, _POINTS))).mean()
    if problem.average and (least := solution.statistics.get("least_rate")) is not None:
        found.append(
            f"the rate depends on the start: it is {solution.average:.4g} at best, and about "
            f"{problem.sign * least:.2g} at worst. average is the best, and the value less that "
            f"growth is infinite on the {lost:.0%} of the region that cannot attain it; take a "
            "region there for its own rate"
        )
    elif lost:
        why = "cannot reach the target" if problem.free_end else "has no run of finite worth"
        found.append(
            f"the value is infinite on {lost:.1%} of the region, which {why}. The edge of that set "
            "errs on its safe side, by a few cells or more, and the estimate leaves out the states "
            "next to it; a smaller tol or dx narrows that"
        )
    if problem.average and len(circuits := _circuits(solution)) > 1:
        places = " and ".join(f"({state_text(problem, x)})" for x in circuits[:3])
        found.append(
            f"the value less its growth is not unique: {len(circuits)} separate rest points or "
            f"orbits have the best rate, as far as this grid can tell, such as through {places}. "
            "This is one solution; the average is the same for all, and a small discount picks one"
        )
    return found


def _circuits(solution: Solution) -> Floats:
    reader, d = reader_of(solution), solution.discretization
    assert isinstance(reader, StationaryReader)
    box = window(solution.problem, d.tests).bounding_box
    grid = d.tests.centers if solution.margins is not None else Grid.spanning(box, 2)
    return best_circuits(reader, grid, ripple(d))
