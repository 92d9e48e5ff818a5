"""One start's best run by casadi and IPOPT: multiple shooting, with no code of the solvers."""

import casadi
import numpy as np
import sympy as sp

from mfem.model.standard_form import standard_form


def direct_solver(problem, intervals, tolerance=1e-8):
    """A function from a start to the value that IPOPT reaches from the middle of the controls.

    Controls are constant on each interval, which takes one Runge-Kutta step. They lie in a box.
    """
    form, n, m = standard_form(problem), len(problem.states), len(problem.controls)
    names = {name: getattr(casadi, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")}

    def function(formulas):
        written = sp.lambdify(
            [problem.states, problem.controls, problem.elapsed], formulas, [names]
        )
        return lambda x, u, s: casadi.vertcat(*written(casadi.vertsplit(x), casadi.vertsplit(u), s))

    fading = sp.exp(-problem.discount * problem.elapsed)
    rates, path = function([*problem.dynamics, fading * form.running]), function(list(form.path))
    x, u = casadi.SX.sym("x", n, intervals + 1), casadi.SX.sym("u", m, intervals)
    start, duration = casadi.SX.sym("start", n), casadi.SX.sym("duration")
    h, reward, equal, under = duration / intervals, 0, [x[:, 0] - start], []
    for k in range(intervals):
        slopes = [rates(x[:, k], u[:, k], k * h)]
        for lead in (0.5, 0.5, 1):
            slopes.append(rates(x[:, k] + lead * h * slopes[-1][:n], u[:, k], (k + lead) * h))
        step = h * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]) / 6
        reward += step[n]
        equal.append(x[:, k] + step[:n] - x[:, k + 1])
        under.append(path(x[:, k + 1], u[:, k], (k + 1) * h))
    end = x[:, -1], u[:, -1], duration
    reward += function([fading * form.terminal])(*end)
    equal = casadi.vertcat(*equal, function(list(form.final_equalities))(*end))
    under = casadi.vertcat(*under, function(list(form.final))(*end))
    unknowns = casadi.vertcat(casadi.vec(x), casadi.vec(u), duration)
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": tolerance}}
    nlp = {"x": unknowns, "p": start, "f": -reward, "g": casadi.vertcat(equal, under)}
    solver = casadi.nlpsol("direct", "ipopt", nlp, options)

    box, free = problem.control_set, np.full(x.numel(), np.inf)
    low, high = (box.low, box.high) if box else (np.full(m, -np.inf), np.full(m, np.inf))
    shortest = 0 if problem.free_end else problem.horizon
    bounds = {
        "lbx": np.r_[-free, np.tile(low, intervals), shortest],
        "ubx": np.r_[free, np.tile(high, intervals), problem.horizon],
        "lbg": np.r_[np.zeros(equal.numel()), np.full(under.numel(), -np.inf)],
        "ubg": 0,
    }
    middle = np.tile((low + high) / 2 if box else np.zeros(m), intervals)

    def value(state):
        guess = np.r_[np.tile(state, intervals + 1), middle, problem.horizon]
        return -problem.sign * float(solver(x0=guess, p=state, **bounds)["f"])

    return value
