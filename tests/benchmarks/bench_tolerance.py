"""Errors and estimates

Each problem is solved with `method="mfem"` and `tol`, once it is compiled. The error is the largest
at the reference points, or on 1,500 points of the region where there is a formula. The shortfall is
the most that the reward of a simulated trajectory differs from the value at its start, over 40
starts. The problems are in `tests/problems`, or are bundled examples.
"""

import numpy as np

import mfem
from mfem.examples import NAMES
from tests.benchmarks.harness import Row, duration, timed
from tests.problems import largest_gap, load, reference

ON_A_GRID = ["abs-running", "cart-between-walls", "cone", "cosine-kink", "coupled-4d", "drift-wall"]
ON_A_GRID += ["dubins", "exit-disc", "inside-disc", "pendulum", "reinvestment", "target"]
ON_A_GRID += ["three-speeds", "two-targets", "van-der-pol", "wall"]


def measure(name, tol):
    problem, (points, expected) = load(name), reference(name)
    mfem.solve(problem, tol=1e9, method="mfem")
    solution, seconds = timed(mfem.solve, problem, tol=tol, method="mfem")
    error, estimate = largest_gap(solution(points), expected), solution.error_estimate
    starts = points[:: -(-len(points) // 40)]
    rewards = np.array([solution.trajectory(start).reward for start in starts])
    shortfall = largest_gap(rewards, solution(starts))
    figures = {"tol": tol, "error": error, "estimate": estimate, "shortfall": shortfall}
    cells = {key: f"{value:.1e}" for key, value in figures.items()} | {"time": duration(seconds)}
    met = bool(solution.converged and error <= min(tol, 2 * estimate) and shortfall <= 3 * tol)
    return Row(f"`{name}`", cells, "within tol, and the estimate at least half the error", met)


def run():
    for name in ON_A_GRID:
        yield measure(name, 1e-2)
    for name in NAMES:
        yield measure(name, 1e-3)
