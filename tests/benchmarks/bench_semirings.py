"""Other semirings, witnesses and permanents

Products are of two 512 × 512 matrices, with entries uniform from 0 to the width shown, and their
first rows are checked against the definition. `argmax_product` takes a stored matrix and a vector,
and numpy's side is `(a + x).argmax(axis=1)`. `permanent` gets a ready operator, and scipy's side is
`linear_sum_assignment`, or `min_weight_full_bipartite_matching` for the sparse matrix.
"""

from functools import partial

import numpy as np
import scipy.sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from operators import KernelOperator, argmax_product, permanent
from semirings import log_sum_exp, max_min, max_plus, max_times, min_plus
from tests.benchmarks.harness import Row, at_most, compare, duration, seconds

PRODUCTS = [  # the semiring, the width of its entries, and the most time over max-plus's
    (max_min, 1, 1.5),
    (max_times, 1, 1.5),
    (log_sum_exp, 1, 5),
    (log_sum_exp, 100, 5),
    (log_sum_exp, 1000, 5),
    (log_sum_exp, 100_000, 5),
]


def products(n=512):
    for S, width, target in PRODUCTS:
        a, b = width * np.random.default_rng(0).random((2, n, n))
        expected = S.sum(S.mul(a[:4, :, None], b), axis=1)
        np.testing.assert_allclose(S.matmul(a, b)[:4], expected, rtol=1e-14)
        timing = compare(partial(S.matmul, a, b), partial(max_plus.matmul, a, b), pairs=15)
        what, time = f"`{S}`, width {width:,}", {"time": duration(timing.ours)}
        yield at_most(what, 1 / timing.speedup, target, note=time, column="time over max-plus's")


def witnesses():
    for S, n in [(max_plus, 50), (max_times, 50), (max_plus, 1000)]:
        rng = np.random.default_rng(0)
        a, x = rng.random((n, n)), rng.random(n)
        ours = partial(argmax_product, KernelOperator(S, a), x)
        np.testing.assert_array_equal(ours()[1], S.mul(a, x).argmax(axis=1))
        timing = compare(ours, lambda a=a, x=x: (a + x).argmax(axis=1), pairs=15)
        what, time = f"`argmax_product`, `{S}`, n = {n}", {"time": duration(timing.ours)}
        yield at_most(what, 1 / timing.speedup, 5, note=time, column="time over numpy's")


def permanents(n=1000, nodes=10_000):
    rng = np.random.default_rng(0)
    reals, digits = rng.random((n, n)), rng.integers(10, size=(n, n)).astype(float)
    heads = np.column_stack([np.arange(nodes), rng.integers(nodes, size=(nodes, 4))]).ravel()
    arcs = scipy.sparse.csr_array((1 + rng.random(5 * nodes), heads, range(0, 5 * nodes + 1, 5)))
    arcs.sum_duplicates()
    for what, S, matrix, peer in [
        (f"n = {n}", max_plus, reals, partial(linear_sum_assignment, maximize=True)),
        (f"n = {n}", min_plus, reals, linear_sum_assignment),
        (f"n = {n}, many ties", min_plus, digits, linear_sum_assignment),
        (f"{nodes:,} rows of 5 entries", min_plus, arcs, min_weight_full_bipartite_matching),
    ]:
        what, ours = f"`permanent`, `{S}`, {what}", partial(permanent, KernelOperator(S, matrix))
        np.testing.assert_allclose(ours().value, matrix[peer(matrix)].sum(), rtol=1e-12)
        timing = compare(ours, partial(peer, matrix))
        time = {"time": duration(timing.ours)}
        yield at_most(what, 1 / timing.speedup, 1.5, note=time, column="time over scipy's")
        decided = seconds(lambda ours=ours: ours().is_unique, repeats=1)
        yield Row(what, {"time with `is_unique`": duration(decided)})


def run():
    yield from products()
    yield from witnesses()
    yield from permanents()
