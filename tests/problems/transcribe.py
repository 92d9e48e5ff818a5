"""Reference values by direct transcription, which shares no numerics with the solvers.

`python -m tests.problems.transcribe NAME` writes NAME.csv. The control is constant on each of 40
intervals, and SLSQP improves the best few of many random controls. It takes a box or all of R^m.
"""

import sys
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy.optimize import minimize

import mfem
from mfem.geometry.sampling import spread
from tests.problems import FOLDER, load

INTERVALS = 40


def simulator(problem, start):
    """From columns of controls to columns of the cost and the constraints, which must be >= 0."""
    rewards, n, h = problem.maximizing, len(start), problem.horizon / INTERVALS
    formulas = sp.lambdify([problem.states, problem.controls], [*rewards.dynamics, rewards.running])
    terminal, space = sp.lambdify([problem.states], rewards.terminal), problem.state_space

    def rates(x, u):
        return np.array(np.broadcast_arrays(*formulas(x[:n], u), x[0]))[:-1]

    def room(x):
        if isinstance(space, mfem.Ball):
            return [space.radius**2 - ((x.T - space.center) ** 2).sum(axis=1)]
        return [] if space is None else np.minimum(np.c_[x.T - space.low, space.high - x.T], 1e3).T

    def simulate(controls):
        x, constraints = np.tile(np.append(start, 0)[:, None], controls.shape[1]), []
        for u in controls.reshape(INTERVALS, len(problem.controls), -1):
            a = rates(x, u)
            b = rates(x + h / 2 * a, u)
            c = rates(x + h / 2 * b, u)
            x = x + h / 6 * (a + 2 * b + 2 * c + rates(x + h * c, u))
            constraints += list(room(x[:n]))
        return INTERVALS * np.array([-x[n] - terminal(x[:n]), *constraints])

    return simulate


def value(problem, start):
    simulate, m = simulator(problem, start), len(problem.controls)

    @lru_cache(maxsize=1)
    def linearized(u):
        rows = simulate(np.c_[u, np.c_[list(u)] + 1e-7 * np.eye(len(u))])
        return rows[:, 0], (rows[:, 1:] - rows[:, :1]) / 1e-7

    def part(order, rows):
        return lambda u: linearized(tuple(u))[order][rows]

    box = problem.control_set or mfem.Box([[-2, 2]] * m)
    thirds = np.random.default_rng(0).uniform(box.low, box.high, (300, 3, m))
    guesses = thirds[:, np.arange(INTERVALS) * 3 // INTERVALS].reshape(300, -1)
    bounds = problem.control_set and np.tile(np.c_[box.low, box.high], (INTERVALS, 1))
    inside = {"type": "ineq", "fun": part(0, np.s_[1:]), "jac": part(1, np.s_[1:])}
    settings = {"bounds": bounds, "constraints": [inside] if problem.state_space else []}
    best = np.inf
    for guess in guesses[np.argsort(simulate(guesses.T)[0])[[0, 3, 12]]]:
        found = minimize(part(0, 0), guess, jac=part(1, 0), method="SLSQP", tol=1e-5, **settings)
        if inside["fun"](found.x).min(initial=0) > -1e-3:
            best = min(best, found.fun / INTERVALS)
    return -problem.sign * best


if __name__ == "__main__":
    for name in sys.argv[1:]:
        problem = load(name)
        points = spread(problem.region, 24)
        header = ",".join([*map(str, problem.states), "value"])
        table = np.c_[points, [value(problem, point) for point in points]]
        np.savetxt(FOLDER / f"{name}.csv", table, "%.6f", ",", header=header, comments="")
