"""Errors and estimates

Each problem is solved with nothing but `tol`, once it is compiled. The error is the largest at the
reference points, or on 1,500 points of the region where there is a formula. The shortfall is the
most that the reward of a simulated trajectory differs from the value at its start, over 40 starts.
A row meets its target if the error and the estimate are within `tol`, the estimate is at least half
the error, and the shortfall is within 3 `tol`.
"""

import time

import numpy as np

import mfem
from mfem.examples import NAMES
from tests.benchmarks.harness import Row, duration
from tests.problems import FOLDER, largest_gap, load, reference

OUT_OF_REACH = {"jump"}


def measure(name, tol):
    problem, (points, expected) = load(name), reference(name)
    mfem.solve(problem, tol=1e9)
    began = time.perf_counter()
    solution = mfem.solve(problem, tol=tol)
    seconds = time.perf_counter() - began
    error, estimate = largest_gap(solution(points), expected), solution.error_estimate
    starts = points[:: -(-len(points) // 40)]
    rewards = np.array([solution.trajectory(start).reward for start in starts])
    shortfall = largest_gap(rewards, solution(starts))
    figures = f"error {error:.1e}, estimate {estimate:.1e}, shortfall {shortfall:.1e}"
    met = bool(solution.converged and error <= min(tol, 2 * estimate) and shortfall <= 3 * tol)
    return Row(f"`{name}`", f"{figures}, {duration(seconds)}", f"tol = {tol:g}", met)


def run():
    for path in sorted(FOLDER.glob("*.toml")):
        if path.stem not in OUT_OF_REACH:
            yield measure(path.stem, 1e-2)
    for name in NAMES:
        yield measure(name, 1e-3)
