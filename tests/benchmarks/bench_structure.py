"""Structured solves

A whole solve is one warm `mfem.solve`, assembly included. The full scan is the same scheme on
`MatrixFreeKernel`s, which are compiled, vectorized and threaded; it is timed for one step on every
k-th row of each product, at most 4e8 entries, checked to give the same numbers, and scaled to all
rows and steps. Growth compares two grids with ten times the elements and tests; its memory is the
peak of the arrays that assembly and one step allocate. Other peaks are a fresh process's.
"""

import math
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np

import mfem
from mfem import assembly
from mfem.solving import choose
from operators import MatrixFreeKernel
from semirings.threads import thread_count
from tests.benchmarks.harness import (
    GIB,
    Row,
    at_least,
    at_most,
    compare,
    duration,
    footprint,
    seconds,
)
from tests.benchmarks.limits import second_thread

TIMED_ENTRIES = 4e8


class Step:
    """One step of an example, from coefficients that it has already advanced twice."""

    def __init__(self, name, dx=None):
        problem = mfem.load_problem(name)
        self.problem, self.discretization = problem, choose(problem, dx=dx)
        self.mass = assembly.mass(problem, self.discretization)
        self.stiffness = assembly.stiffness(problem, self.discretization)
        self.coefficients = assembly.initial(problem, self.discretization)
        for _ in range(2):
            self.coefficients = self()

    def __call__(self):
        return self.mass.residual(self.stiffness @ self.coefficients)


def scan_seconds(kernel, x, expected):
    stride = math.ceil(math.prod(kernel.shape) / TIMED_ENTRIES)
    scan = MatrixFreeKernel(kernel.semiring, kernel._entry, kernel.rows[::stride], kernel.columns)
    np.testing.assert_allclose(scan @ x, expected[::stride], rtol=1e-9, atol=1e-9)
    return seconds(partial(scan, x), repeats=3, warm_up=False) * kernel.shape[0] / scan.shape[0]


def against_full_scan(name):
    step = Step(name)
    problem, d = step.problem, step.discretization
    # Centers that are merely listed have no tensor structure, so each matrix is one kernel.
    elements, tests = (space.recentered(space.centers.points) for space in (d.elements, d.tests))
    listed = replace(d, elements=elements, tests=tests)
    products = step.stiffness @ step.coefficients
    full = scan_seconds(assembly.stiffness(problem, listed), step.coefficients, products)
    full += scan_seconds(assembly.mass(problem, listed).T, -products, -step())
    full *= d.steps(problem.horizon)
    ours = seconds(partial(mfem.solve, problem), repeats=3)
    times = {"time": duration(ours), "the full scan's": duration(full)}
    what = f"`{name}`, whole solve"
    return at_least(what, full / ours, 20, "{:.0f}×", times, "speed over the full scan")


def peak_memory(name):
    peak = footprint(f"import mfem; mfem.solve({name!r})").peak_bytes
    return at_most(f"`{name}`, whole solve", peak / GIB, 1, "{:.2f} GiB", column="peak memory")


def allocated(name, dx):
    tracemalloc.start()
    Step(name, dx)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(kind, name, dx):
    spacings = dx * math.sqrt(10), dx
    small, large = (Step(name, each) for each in spacings)
    timing = compare(small, large, pairs=5)
    what = (
        f"{kind} (`{name}`), {small.stiffness.shape[0]:,} then {large.stiffness.shape[0]:,} tests"
    )
    yield Row(what, timing.times("smaller step", "larger step"))
    yield at_most(what, timing.speedup, 15, "{:.1f}×", column="growth of the time")
    before, after = (allocated(name, each) for each in spacings)
    yield at_most(what, after / before, 12, "{:.1f}×", column="of the memory")


FOUR_STATES = """
import numpy as np, mfem
from mfem.geometry.grid import Grid

xs, us = [f"x{k}" for k in range(4)], [f"u{k}" for k in range(4)]
running = "-(" + " + ".join(f"{name}^2" for name in xs + us) + ")/2"
problem = mfem.Problem(
    states=xs, controls=us, dynamics=us, running=running, horizon=1, region={"box": [[-1, 1]] * 4}
)
space = mfem.QuadraticSpace(Grid([np.linspace(-2, 2, 57)] * 4), 2)
solution = mfem.solve(problem, dt=0.1, elements=space, tests=space, stiffness="exact")
x = np.random.default_rng(0).uniform(-1, 1, (1000, 4))
print(abs(solution(x) + np.tanh(1) * (x**2).sum(axis=1) / 2).max())
"""


def four_states():
    run = footprint(FOUR_STATES)
    what = "4-D regulator, 57⁴ = 1.06e7 elements, 10 steps and 1,000 evaluations"
    note = {"time": duration(run.seconds), "error": f"{float(run.output):.1e}"}
    return at_most(what, run.peak_bytes / GIB, 4, "{:.2f} GiB", note, "peak memory")


def run():
    for name in ("double-integrator", "lq-2d", "distance-2d"):
        yield against_full_scan(name)
        yield peak_memory(name)
    yield from growth("separable", "lq-2d", 0.00625)
    yield from growth("not separable", "double-integrator", 0.025)
    yield four_states()
    if thread_count() > 1:
        yield from second_thread("pruned step of `double-integrator`", Step("double-integrator"))
