"""Monge kernels and Kronecker products

Each operator is applied to a wavy function on a grid. Times are for one entry of the tensor and
one axis, so they stay level when the cost is linear. A single vector runs on one thread.
"""

from functools import partial

import numpy as np

from operators import KernelOperator, KroneckerOperator, MongeKernel, argmax_product
from semirings import complete_max_plus as S
from tests.benchmarks.harness import Row, at_most, compare, duration, seconds

KERNELS = {
    "quadratic": partial(MongeKernel.quadratic, hessian=10),
    "Lipschitz": partial(MongeKernel.lipschitz, slope=4),
    "mixed mass": partial(MongeKernel.mass, row_slope=4, column_hessian=10, interval=(-0.9, 0.9)),
}


def setting(kind, dimension, length):
    axis = np.linspace(-1, 1, length)
    grid = np.ix_(*[axis] * dimension)
    wave = np.cos(3 * sum(grid)) - sum(x**2 for x in grid)
    return KroneckerOperator(*[KERNELS[kind](axis, axis)] * dimension), wave.ravel()


def growth(kind):
    small, large = (partial(*setting(kind, 1, length)) for length in (10**5, 10**6))
    timing = compare(small, large)
    what = f"{kind} kernel, 10⁵ then 10⁶ rows and columns"
    note = {"time a row": duration(timing.baseline / 1e6)}
    return at_most(what, timing.speedup, 15, "{:.1f}×", note, "growth of the time")


def against_dense():
    A, x = setting("quadratic", 2, 100)
    timing = compare(partial(A, x), partial(KernelOperator(S, A.to_dense(), copy=False), x))
    cells = {"speed over its dense matrix": f"{timing.speedup:.0f}×", "time": duration(timing.ours)}
    return Row("quadratic, 100²", cells)


def tensor(kind, dimension, length, power):
    A, x = setting(kind, dimension, length)
    calls = partial(A, x), partial(A.residual, x), partial(argmax_product, A, x)
    times = (seconds(call, repeats=1) / (dimension * len(x)) for call in calls)
    headings = "product", "residual", "product with its argmax"
    return Row(f"{kind}, {length}{power}", dict(zip(headings, map(duration, times), strict=True)))


def run():
    yield from map(growth, KERNELS)
    yield against_dense()
    yield tensor("quadratic", 4, 57, "⁴")
    yield tensor("quadratic", 3, 216, "³")
    for kind in KERNELS:
        yield tensor(kind, 2, 2000, "²")
