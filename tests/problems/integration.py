"""A trajectory's controls, integrated again by scipy from the problem's formulas."""

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from mfem.model.standard_form import standard_form


def integrated(problem, run):
    """The reward in the problem's sign, and the largest breach of a constraint or a final one."""
    form = standard_form(problem)
    symbols = (problem.elapsed, problem.states, problem.controls)
    fading = sp.exp(-problem.discount * problem.elapsed)
    rates = sp.lambdify(symbols, [*problem.dynamics, fading * form.running], "math")
    path = sp.lambdify(symbols, [0, *form.path, *map(abs, form.path_equalities)], "math")
    end = [fading * form.terminal, 0, *form.final, *map(abs, form.final_equalities)]
    y, breach = np.append(run.states[0], 0), 0
    for begin, stop, u in zip(run.times, run.times[1:], run.controls, strict=False):
        step = solve_ivp(
            lambda s, y, u=u: rates(s, y[:-1], u), (begin, stop), y, rtol=1e-10, atol=1e-12
        )
        y = step.y[:, -1]
        breach = max(
            breach, *(max(path(s, z[:-1], u)) for s, z in zip(step.t, step.y.T, strict=True))
        )
    terminal, *misses = sp.lambdify(symbols[:2], end, "math")(run.times[-1], y[:-1])
    return problem.sign * (y[-1] + terminal), max(breach, *misses)
