"""Dense products

`complete_max_plus.matmul` on random matrices, validation included. The limit is a loop of vector
adds and maxima that never leaves the registers, on the same threads. Every product is checked to
equal tropical-gemm's. Shapes are rows × inner × columns.
"""

from functools import partial

import numpy as np

from semirings import complete_max_plus as S
from semirings.threads import thread_count
from tests.benchmarks.harness import Row, at_least, compare, duration
from tests.benchmarks.limits import register_loop, second_thread, streaming_read

SHAPES = [
    (64, 64, 64),
    (4096, 4096, 4096),
    (8, 2048, 2048),
    (2048, 8, 2048),
    (2048, 2048, 8),
    (2048, 2048, 2),
    (16, 65536, 16),
]
STREAMING = "share of a streaming read's speed"
GRAPHBLAS_PAIRS = 2**28  # it would take minutes on more, so it gets the first rows only


def random(shape, dtype=np.float64):
    return np.random.default_rng(shape).random(shape, dtype)


def checked_peer(a, b):
    import tropical_gemm

    single = a.dtype == np.float32
    peer = partial(
        tropical_gemm.maxplus_matmul if single else tropical_gemm.maxplus_matmul_f64, a, b
    )
    np.testing.assert_array_equal(S.matmul(a, b).ravel(), peer())
    return peer


def against_graphblas(a, b):
    import graphblas

    a = a[: GRAPHBLAS_PAIRS // b.size]
    left, right = graphblas.Matrix.from_dense(a), graphblas.Matrix.from_dense(b)

    def peer():
        return left.mxm(right, graphblas.semiring.max_plus).new()

    return compare(partial(S.matmul, a, b), peer, pairs=1).speedup


def square_products(dtype):
    a, b = random((2, 1024, 1024), dtype)
    name, ours = f"n = 1024, {np.dtype(dtype)}", partial(S.matmul, a, b)
    limit, peer = compare(ours, register_loop(2**30, dtype), pairs=31), checked_peer(a, b)
    yield Row(name, {"pairs a second": f"{2**30 / limit.ours / 1e9:.0f} billion"})
    yield at_least(name, limit.speedup, 0.75, "{:.0%}", column="share of the limit")
    yield at_least(name, compare(ours, peer).speedup, 2, column="speed over tropical-gemm")
    timing = compare(partial(S.matresidual, a, b), ours, pairs=15)
    yield Row(name, {"a residual's speed over a product's": f"{timing.speedup:.2f}×"})


def other_shapes():
    for rows, inner, columns in SHAPES:
        a, b = random((rows, inner)), random((inner, columns))
        pairs = 1 if rows * inner * columns > 2**30 else 9
        timing = compare(partial(S.matmul, a, b), checked_peer(a, b), pairs=pairs, warm_up=False)
        what = f"{rows} × {inner} × {columns}"
        yield Row(what, {"time": duration(timing.ours)})
        yield at_least(what, timing.speedup, 1, column="speed over tropical-gemm")
        yield Row(what, {"over python-graphblas": f"{against_graphblas(a, b):.1f}×"})


def vector_products():
    from operators import KernelOperator

    a, x = random((8192, 8192)), random((8192,))
    A = KernelOperator(S, a, copy=False)
    calls = {"A @ x": partial(A, x), "A.residual(x)": partial(A.residual, x)}
    for name, call in (calls | {"matmul(a, x)": partial(S.matmul, a, x)}).items():
        timing = compare(call, streaming_read(a), pairs=15)
        yield at_least(f"`{name}`, 512 MiB", timing.speedup, 0.7, "{:.0%}", column=STREAMING)
        yield Row(f"`{name}`, 512 MiB", {"time": duration(timing.ours)})
    narrow = a.reshape(-1, 512)
    timing = compare(partial(S.matmul, narrow, x[:512]), streaming_read(a), pairs=15)
    cells = {STREAMING: f"{timing.speedup:.0%}", "time": duration(timing.ours)}
    yield Row("the same entries in rows of 512", cells)


def run():
    yield from square_products(np.float64)
    yield from square_products(np.float32)
    yield from other_shapes()
    yield from vector_products()
    if thread_count() > 1:
        yield from second_thread("n = 1024", partial(S.matmul, *random((2, 1024, 1024))))
