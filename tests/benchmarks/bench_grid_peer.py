"""Against a grid solver

hj_reachability (WENO5, RK3, float64) runs on a grid with a margin around the region. Its largest
error at the reference points is then given to `mfem.solve` as `tol`. Both are compiled beforehand,
our derivatives too, and both read their values at those points. Our time includes choosing every
parameter and estimating the error; the peer's grid is given to it. The references are closed forms,
or direct transcriptions that are good to about 1e-3.
"""

import numpy as np

import mfem
from tests.benchmarks.grid_peer import peer_solver
from tests.benchmarks.harness import Row, at_least, compare
from tests.problems import largest_gap, load, reference

# The peer's nodes on each axis, its margin, and the speed over it that is aimed at.
CASES = {
    "two-targets": (320, 1, 7),
    "pendulum": (320, 2.5, 200),
    "coupled-4d": (20, 1, 5.5),
    "dubins": (60, 1, 20),
    "cosine-kink": (1600, 1, 1),
    "saturated-double-integrator": (80, 1, 2),
    "lq-1d": (201, 1, None),
    "lq-2d": (81, 1, 10),
    "rotation": (101, 1, None),
}


def race(name, nodes, margin, target):
    problem, (points, expected) = load(name), reference(name)
    peer = peer_solver(problem, nodes, margin)
    theirs = largest_gap(peer(points), expected)

    def solve():
        return mfem.solve(problem, tol=theirs)(points)

    ours = largest_gap(solve(), expected)
    timing = compare(solve, lambda: peer(points), pairs=5, warm_up=False)
    what, column = f"`{name}`, {nodes} nodes an axis", "speed over the peer"
    note = timing.times(baseline="the peer's") | {"error": f"{ours:.1e}", "its": f"{theirs:.1e}"}
    speedup = timing.speedup if ours <= theirs else np.nan
    if target is None:
        return Row(what, {column: f"{speedup:.2g}×"} | note)
    return at_least(what, speedup, target, "{:.1f}×", note, column)


def run():
    for name, case in CASES.items():
        yield race(name, *case)
