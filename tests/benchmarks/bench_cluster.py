"""A cluster

Two Dask workers of one thread each, on the loopback address, against one local thread: a stand-in
for two machines against one, with no network between them. The scheduler shares their cores. The
ladder applies a matrix-free kernel, and every result is checked to equal the local one.
"""

from functools import partial

import numpy as np

import mfem
from operators import DistributedOperator, KernelOperator, MatrixFreeKernel
from semirings import complete_max_plus as S
from tests.benchmarks.harness import Row, compare, duration, threads
from tests.cluster import local_client

SIZES = [2_000, 8_000, 16_000, 32_000]


def paraboloid(y, x):
    return -((x[0] - y[0]) ** 2) - (x[1] - y[1]) ** 2


def step_timing(A, client, pairs):
    x, spread = np.random.default_rng(0).random(A.shape[1]), DistributedOperator(A, client)
    np.testing.assert_array_equal(spread @ x, A @ x)
    return compare(partial(spread, x), partial(A, x), pairs=pairs, warm_up=False)


def overheads(client):
    for length in (100, 10**6):
        timing = step_timing(KernelOperator(S, np.zeros((2, length))), client, pairs=15)
        overhead = duration(timing.ours - timing.baseline)
        yield Row(f"a vector of {length:,} entries", {"overhead of a step": overhead})


def against_local(what, timing):
    times = timing.times("on the cluster", "local")
    return Row(what, times | {"speed over local": f"{timing.speedup:.2f}×"})


def ladder(client):
    for size in SIZES:
        points = np.random.default_rng(size).random((2, size, 2))
        timing = step_timing(MatrixFreeKernel(S, paraboloid, *points), client, pairs=5)
        yield against_local(f"{size:,} × {size:,}", timing)


def whole_solves(client):
    for name in ("distance-2d", "double-integrator"):
        solve = partial(mfem.solve, name)
        solve(dx=0.25, client=client)  # compiles
        timing = compare(partial(solve, client=client), solve, pairs=1, warm_up=False)
        yield against_local(f"`{name}`, whole solve", timing)


def run():
    with local_client(env={"NUMBA_NUM_THREADS": "1"}) as client, threads(1):
        yield from overheads(client)
        yield from ladder(client)
        yield from whole_solves(client)
