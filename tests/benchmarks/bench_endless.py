"""Endless horizons, measured

Each solve is warm, and is given nothing but `method` and `tol`, except the last, whose grid is
fixed. The rotor's average is measured against its closed form. The other two problems are solved to
0.2% of their ranges, and measured against a direct method's values.
"""

import numpy as np

import mfem
from mfem.analysis.averages import known_average
from tests.benchmarks.bench_textbook import over_the_region
from tests.benchmarks.harness import Row, at_most, duration, timed
from tests.problems import load, reference

AVERAGE_WITHIN = {"mfem": 1e-3, "fleming-mceneaney": 1e-2}


def rotor(P):
    problem, what = load("rotor").replace(parameters={"P": P}), f"`rotor`, P = {P}"
    yield Row(what, {"average": f"{known_average(problem):.6f}"})
    for method, tol in AVERAGE_WITHIN.items():
        solution, taken = timed(mfem.solve, problem, method=method, tol=tol)
        error, note = abs(solution.average - known_average(problem)), duration(taken)
        column = f"error of `{method}`"
        yield at_most(what, error, tol, "{:.0e}", {f"time at {tol:g}": note}, column)


def smaller_discount(how, **options):
    problem = load("discounted-pendulum")
    rates = problem.discount, problem.discount, problem.discount / 10
    _, (_, first), (solution, second) = (
        timed(mfem.solve, problem.replace(discount=r), **options) for r in rates
    )
    growth = np.nan if solution.converged is False else second / first
    what, note = f"A tenth of that discount, by {how}", {"time": duration(second)}
    return at_most(what, growth, 3, note=note, column="growth of the time")


def run():
    for method in AVERAGE_WITHIN:
        mfem.solve(load("rotor"), method=method)
    for P in (1, 1.25, 1.3, 1.5, 2):
        yield from rotor(P)
    yield from map(over_the_region, ["available-storage", "discounted-pendulum"])
    yield smaller_discount("policies", tol=2e-3 * np.ptp(reference("discounted-pendulum")[1]))
    d = mfem.solve("discounted-pendulum", method="mfem", tol=0.1).discretization
    yield smaller_discount(f"`mfem` on {len(d.elements):,} elements", discretization=d)
