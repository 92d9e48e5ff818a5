"""Textbook problems

Each is solved to 0.2% of its range, and measured against a direct method's values, which are good
to a tenth of that. Where a value beats the reference by more, scipy's integral of our trajectory
stands in for it. The last columns are for scipy's integral of one trajectory: its distance from the
value, and its largest breach of a condition.

From one start, our time is that of a whole warm solve, with its search for other hills and its
estimate. IPOPT's is that of one local solve by multiple shooting, built beforehand, on the coarsest
of 25, 50, ... 800 intervals that is within the same tolerance. The random problems are those of
`tests/problems/generated.py`, which have closed forms, at 0.5% of their ranges or 5e-3.
"""

import numpy as np

import mfem
from mfem.geometry.sampling import spread
from tests.benchmarks.bench_policies import accuracy, solved
from tests.benchmarks.harness import Row, at_least, compare
from tests.problems import largest_gap, load, reference
from tests.problems.direct import direct_solver
from tests.problems.generated import generated
from tests.problems.integration import integrated

TEXTBOOK = ["bryson-denham", "bryson-denham-band", "catalyst", "cstr", "fuller", "goddard"]
TEXTBOOK += ["hypersensitive-band", "least-time", "lotka", "luus", "moon-lander", "ramsey"]
TEXTBOOK += ["rayleigh", "sir", "swing-up", "two-discs", "zermelo"]
STARTS = {
    "bryson-denham": [0, 1],
    "catalyst": [1, 0],
    "least-time": [1, 0],
    "moon-lander": [1, -0.783, 1],
    "rayleigh": [-5, -5],
    "zermelo": [3.5, -1.8],
}


def over_the_region(name):
    problem, (points, expected) = load(name), reference(name)
    solution, taken = solved(problem, 2e-3 * np.ptp(expected))
    values = solution(points)
    for i in np.flatnonzero(problem.sign * (values - expected) > solution.tol / 5):
        expected[i] = integrated(problem, solution.trajectory(points[i]))[0]
    reward, breach = integrated(problem, solution.trajectory(points[-1]))
    more = {"trajectory's error": f"{abs(reward - values[-1]):.0e}", "breach": f"{abs(breach):.0e}"}
    return accuracy(solution, taken, largest_gap(values, expected), 30, **more)


def from_one_start(name, start):
    problem = load(name).replace(region={"points": [start]})
    truth = mfem.solve(problem, tol=1e-6)(start)[0]
    tol = 1e-4 * abs(truth)
    for intervals in 25 * 2 ** np.arange(6):
        direct = direct_solver(problem, int(intervals))
        if abs(direct(start) - truth) <= tol:
            break
    timing = compare(lambda: mfem.solve(problem, tol=tol)(start), lambda: direct(start), pairs=3)
    note = timing.times(baseline="IPOPT's") | {"intervals": intervals}
    note["its error over tol"] = f"{abs(direct(start) - truth) / tol:.2g}"
    what = f"`{name}`, one start, four digits"
    return at_least(what, timing.speedup, 1, note=note, column="speed over IPOPT")


def random_problems(count=200):
    converged = wrong = 0
    for seed in range(count):
        problem = generated(seed)
        points = spread(problem.region, 9000)[-200:]
        expected = problem.exact_values(points)
        solution = mfem.solve(problem, tol=5e-3 * max(np.ptp(expected), 1), time_limit=20)
        converged += solution.converged
        wrong += solution.converged and largest_gap(solution(points), expected) > solution.tol
    cells = {"converged": converged, "of those, with an error over tol": wrong}
    return Row(f"{count} random problems", cells, "none wrong", not wrong)


def run():
    yield from map(over_the_region, TEXTBOOK)
    yield from (from_one_start(name, start) for name, start in STARTS.items())
    yield random_problems()
