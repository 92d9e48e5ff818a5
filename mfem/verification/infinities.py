"""Results that are not finite."""

import numpy as np

from mfem.solution import Solution
from mfem.spaces.discretization import traits
from mfem.verification.wording import AUTOMATIC


def infinite_result(solution: Solution) -> str | None:
    """A warning if a coefficient is +inf, or all are -inf. Either lasts up to the horizon."""
    coefficients, d = solution.coefficients, solution.discretization
    if np.isfinite(coefficients[-1].max()):
        return None
    tops = coefficients.max(axis=1)
    step = np.argmin(np.isfinite(tops))
    value = solution.problem.sign * tops[step]
    fault = f"the value is {value:+} from t = {step * d.dt:g} on"
    if tops[step] != -np.inf:
        return (
            f"{fault}: no test sees one of the elements, or the steps overflowed; take tests that "
            f"cover the state space, or dt = {d.dt / 4:g} (--dt)"
        )
    if traits(d).simulates and solution.problem.state_space is not None:
        return (
            f"{fault}, at every state: from some state no sampled control stays in the state "
            "space for a time step, and elements that are finite everywhere cannot be infinite "
            f"there alone; {AUTOMATIC}, which tracks the feasible states"
        )
    return (
        f"{fault}, at every state: the dynamics or a reward is undefined where the elements "
        f"reach; give a state_space on which they are defined, or {AUTOMATIC}"
    )
