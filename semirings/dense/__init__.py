"""Compiled max-plus and min-plus kernels on validated float32 and float64 arrays."""

import numpy as np

from semirings.jit import kernel

__all__ = ["closure", "product", "residual"]


@kernel
def _multiply(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for i in range(a.shape[0]):
        for k in range(a.shape[1]):
            for j in range(b.shape[1]):
                t = a[i, k] + b[k, j]
                c[i, j] = t if t > c[i, j] else c[i, j]


def product(a: np.ndarray, b: np.ndarray, maximize: bool) -> np.ndarray:
    """The product of a matrix by a matrix or a vector."""
    if b.ndim == 1:
        return product(a, b[:, None], maximize)[:, 0]
    if not maximize:
        return 0.0 - product(-a, -b, True)
    dtype = np.result_type(a, b)
    c = np.full((a.shape[0], b.shape[1]), -np.inf, dtype)
    _multiply(np.array(a, dtype, order="C"), np.array(b, dtype, order="C"), c)
    return c


def residual(a: np.ndarray, b: np.ndarray, maximize: bool) -> np.ndarray:
    """The greatest x with a x <= b."""
    return product(-a.T, b, not maximize)


def closure(a: np.ndarray, maximize: bool) -> np.ndarray:
    """a + a^2 + ..., with top wherever a path can go round an improving circuit."""
    if not maximize:
        return 0.0 - closure(-a, True)
    c = np.array(a)
    with np.errstate(invalid="ignore"):
        for k in range(len(c)):
            np.fmax(c, c[:, k, None] + c[k] + (np.inf if c[k, k] > 0 else 0), out=c)
    return c
