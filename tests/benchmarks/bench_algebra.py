"""Closures, eigenvalues and custom semirings

`star` runs on a dense min-plus matrix of whole-number weights, alternating with each baseline.
`eigen` runs in a fresh process, on random sparse max-plus matrices with five arcs a node; its time
per iteration leaves out the work that is done once. The larger graph does not fit in the caches,
so the growth of a bare read through each arc is shown beside it. The custom semiring is max-plus
written as two Python functions, with and without compilation.
"""

import json
import math

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from operators import KernelOperator, star
from semirings import custom_semiring, min_plus
from tests.benchmarks.harness import GIB, Row, at_least, at_most, compare, duration, footprint

EIGEN = """
import json, time
import numpy as np, scipy.sparse
from operators import KernelOperator, eigen, howard
from semirings import max_plus

def random_operator(n):
    rng = np.random.default_rng(0)
    heads, bounds = rng.integers(n, size=5 * n, dtype=np.int32), np.arange(0, 5 * n + 1, 5)
    return KernelOperator(max_plus, scipy.sparse.csr_array((rng.random(5 * n), heads, bounds)))

def stamped(*arguments, evaluate=howard._evaluate):
    stamps.append(time.perf_counter())
    evaluate(*arguments)

stamps, howard._evaluate = [], stamped
eigen(random_operator(1000))
A = random_operator({nodes})
stamps, start = [], time.perf_counter()
value, vector = result = eigen(A)
seconds = time.perf_counter() - start
assert np.allclose(A @ vector, value + vector, rtol=0, atol=1e-9)

def gather():
    start = time.perf_counter()
    state.take(A.heads, axis=0, out=read, mode="clip")
    return time.perf_counter() - start

state, read = np.ones(({nodes}, 3)), np.ones((len(A.heads), 3))
probe = np.median([gather() for _ in range(5)])
print(json.dumps([seconds, result.iterations, np.median(np.diff(stamps)), probe]))
"""


def run():
    yield from closure_rows()
    yield from eigen_rows()
    yield custom_row()


def closure_rows(n=1024):
    weights = np.random.default_rng(0).integers(1, 1000, (n, n)).astype(float)
    A = KernelOperator(min_plus, weights)
    assert np.array_equal(star(A).to_dense(), floyd_warshall(weights))
    peer = compare(lambda: star(A), lambda: floyd_warshall(weights), pairs=3)
    product, what = compare(lambda: star(A), lambda: A @ A), f"`star`, n = {n}"
    yield Row(what, {"time": duration(peer.ours)})
    yield at_least(what, peer.speedup, 6, column="speed over `floyd_warshall`")
    yield at_most(what, 1 / product.speedup, 2, column="time over one product's")


def eigen_rows():
    per_iteration, probes = [], []
    for power in (5, 6):
        process = footprint(EIGEN.format(nodes=10**power))
        seconds, iterations, each, probe = json.loads(process.output)
        per_iteration.append(each)
        probes.append(probe)
        what = f"`eigen`, 10^{power} nodes"
        yield Row(
            what, {"time": duration(seconds), "iterations": iterations, "each": duration(each)}
        )
        yield at_most(what, process.peak_bytes / GIB, 1, "{:.2f} GiB", column="peak memory")
    growth, reads = per_iteration[1] / per_iteration[0], probes[1] / probes[0]
    note = {"of a bare read through each arc": f"{reads:.1f}×"}
    yield at_most(
        "`eigen`, ten times the arcs", growth, 15, "{:.1f}×", note, "growth of an iteration's time"
    )


def custom_row(n=256):
    def product(compiled):
        S = custom_semiring(
            "max-plus",
            add=lambda a, b: a if a > b else b,
            mul=lambda a, b: a + b,
            zero=-math.inf,
            one=0.0,
            compiled=compiled,
        )
        return lambda: results.__setitem__(compiled, S.matmul(matrix, matrix))

    matrix, results = np.random.default_rng(0).normal(size=(n, n)), {}
    fast, plain = product(compiled=True), product(compiled=False)
    fast()
    timing = compare(fast, plain, pairs=1, warm_up=False)
    assert np.array_equal(results[True], results[False])
    what, times = f"custom semiring's product, n = {n}", timing.times("compiled", "in Python")
    return at_least(what, timing.speedup, 50, "{:.0f}×", times, "speed over Python")
