"""Compiled tropical scans: dense ones that keep the best index, and sparse ones.

Each takes the greatest `a_sign * a + sign * x` and returns it times `sign`, which covers products
and residuals in max-plus and min-plus. The NaN of inf - inf is never greater, so zero absorbs.
"""

import numpy as np

from semirings.arrays import Array
from semirings.jit import kernel
from semirings.threads import parallel_for

_TERMS_PER_CHUNK = 1 << 17


def dense_argmax(a: Array, x: Array, a_sign: float, sign: float) -> tuple[Array, Array]:
    """The extrema over k for a[i, k] and x[k, j], and the first k of each, or -1."""
    dtype = np.result_type(a, x)
    values = np.empty((len(a), x.shape[1]), dtype)
    indices = np.empty(values.shape, np.intp)
    rows, columns = (
        np.multiply(s, m, dtype=dtype, order="C") for s, m in ((a_sign, a), (sign, x.T))
    )
    grain = 1 + _TERMS_PER_CHUNK // x.size
    parallel_for(_dense_rows, len(a), rows, columns, values, indices, grain=grain)
    return sign * values + 0.0, indices


@kernel
def _dense_rows(start: int, stop: int, a: Array, x: Array, values: Array, indices: Array) -> None:
    for i in range(start, stop):
        for j in range(len(x)):
            best, where = -np.inf, -1
            for k in range(a.shape[1]):
                term = a[i, k] + x[j, k]
                if term > best:
                    best, where = term, k
            values[i, j], indices[i, j] = best, where


def sparse_product(
    bounds: Array, heads: Array, weights: Array, x: Array, a_sign: float, sign: float
) -> Array:
    """The extrema for a matrix in compressed rows, and a matrix `x`."""
    values = np.empty((len(bounds) - 1, x.shape[1]), np.result_type(weights, x))
    signed = np.multiply(sign, x, dtype=values.dtype, order="C")
    grain = 1 + _TERMS_PER_CHUNK * len(values) // (1 + len(heads) * x.shape[1])
    arguments = (bounds, heads, weights, signed, a_sign, sign, values)
    parallel_for(_sparse_rows, len(values), *arguments, grain=grain)
    return values


@kernel
def _sparse_rows(
    start: int,
    stop: int,
    bounds: Array,
    heads: Array,
    weights: Array,
    x: Array,
    a_sign: float,
    sign: float,
    values: Array,
) -> None:
    for i in range(start, stop):
        for j in range(x.shape[1]):
            best = -np.inf
            for arc in range(bounds[i], bounds[i + 1]):
                term = a_sign * weights[arc] + x[heads[arc], j]
                best = term if term > best else best
            values[i, j] = sign * best + 0.0
