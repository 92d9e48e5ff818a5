"""Many states and many digits

Each solve is warm, includes sympy's derivatives, and is given nothing but `tol`. The error is the
largest at the reference points, which come from a direct method and are good to about 1e-4. Below
that, it is measured against the closed form, the Riccati equation, or the rewards of trajectories
that scipy integrates again. A chain has masses on springs, with a force on every fourth. Peak
memory is that of a fresh process.
"""

from dataclasses import replace

import numpy as np

import mfem
from mfem.analysis.reference import known_value
from mfem.geometry.sampling import spread
from mfem.schemes.policies.storage import from_arrays
from mfem.schemes.policies.transcription import transcribe
from mfem.solution.solution import stored_arrays
from tests.benchmarks.harness import (
    GIB,
    Row,
    at_most,
    compare,
    duration,
    footprint,
    seconds,
    threads,
    timed,
)
from tests.problems import largest_gap, load, reference
from tests.problems.direct import direct_solver
from tests.problems.generated import linear_quadratic
from tests.problems.integration import integrated

MANY_STATES = ["hills", "cart-pole", "satellite", "quadrotor", "allen-cahn"]
MANY_DIGITS = {
    "pendulum": 1e-5,
    "cosine-kink": 1e-5,
    "huber": 1e-6,
    "van-der-pol": 1e-6,
    "dubins": 1e-6,
}


def solved(problem, tol):
    """The solution, and its seconds."""
    mfem.solve(load("huber"))
    transcribe.cache_clear()
    return timed(mfem.solve, problem, tol=tol)


def accuracy(solution, taken, error, most_seconds, **more):
    """The row of a solve, whose target is the tolerance, an honest estimate, and that time."""
    problem, tol, estimate = solution.problem, solution.tol, solution.error_estimate
    cells = {"states": len(problem.states), "tol": f"{tol:.1e}", "error": f"{error:.1e}"}
    cells |= {"estimate": f"{estimate:.1e}", "elements": len(solution.discretization.elements)}
    met = solution.converged and error <= min(tol, 2 * estimate) and taken <= most_seconds
    target = f"within tol in {most_seconds} s"
    return Row(f"`{problem.name}`", cells | {"time": duration(taken)} | more, target, bool(met))


def many_states(name):
    points, expected = reference(name)
    solution, taken = solved(load(name), 3e-3 * np.ptp(expected))
    code = f"import mfem, tests.problems as p; mfem.solve(p.load({name!r}), tol={solution.tol})"
    more = {
        "a reading": duration(seconds(lambda: solution(points), repeats=1) / len(points)),
        "peak memory": f"{footprint(code).peak_bytes / GIB:.2f} GiB",
    }
    return accuracy(solution, taken, largest_gap(solution(points), expected), 60, **more)


def many_digits(problem, tol):
    solution, taken = solved(problem, tol)
    points = spread(problem.region, 2000)[-20:]
    if known := known_value(problem):
        expected = known.values(points, problem.horizon)
    elif problem.name == "cosine-kink":
        points, expected = reference(problem.name)
    else:
        points, finer = points[:4], mfem.solve(problem, tol=tol / 10)
        expected = np.array([integrated(problem, finer.trajectory(x))[0] for x in points])
    return accuracy(solution, taken, largest_gap(solution(points), expected), 20)


def envelope_of(solution):
    return from_arrays(solution.problem.maximizing, stored_arrays(solution))


def reading():
    solution = mfem.solve("pendulum", tol=1e-3)
    points, few = spread(solution.problem.region, 5000), envelope_of(solution)
    many = few.made_of(few.read(points[: 10 * len(few.centers)]))
    growth = compare(lambda: solution(points[:500]), lambda: solution(points), pairs=3).speedup
    yield at_most("reading ten times the points", growth, 12, "{:.1f}×", column="time")
    growth = compare(
        *(lambda e=e: e.read(points, keep=False) for e in (few, many)), pairs=3
    ).speedup
    yield at_most("reading with ten times the elements", growth, 2, "{:.1f}×", column="time")


def newton(name, intervals):
    """Ours from a guess and from the elements, and IPOPT, all on one thread."""
    points, expected = (each[-12:] for each in reference(name))
    solution = mfem.solve(load(name), tol=1e-3 * np.ptp(reference(name)[1]))
    envelope, direct = envelope_of(solution), direct_solver(solution.problem, intervals)
    nothing = envelope.made_of(envelope.read(points[:1]))
    nothing = replace(nothing, policies=type(nothing.policies).of([]), centers=points[:0])
    with threads(1):
        warm = compare(lambda: solution(points), lambda: list(map(direct, points)), pairs=3)
        cold = seconds(lambda: nothing.read(points), repeats=3)
    cells = {
        "a reading": duration(warm.ours / len(points)),
        "six cold starts": duration(cold / len(points)),
        "IPOPT, one cold start": duration(warm.baseline / len(points)),
        "a reading's speed over it": f"{warm.speedup:.1f}×",
        "median error": f"{np.median(np.abs(solution(points) - expected)):.0e}",
        "IPOPT's": f"{np.median(np.abs(list(map(direct, points)) - expected)):.0e}",
    }
    return Row(f"`{name}`, one thread, IPOPT on {intervals} intervals", cells)


def run():
    yield from map(many_states, MANY_STATES)
    for name, tol in MANY_DIGITS.items():
        yield many_digits(load(name), tol)
    for states in (4, 8, 16, 32):
        yield many_digits(linear_quadratic(states), 1e-6)
    yield from reading()
    for name, intervals in {"pendulum": 20, "satellite": 40, "quadrotor": 60}.items():
        yield newton(name, intervals)
