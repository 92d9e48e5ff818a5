"""Products and residuals in max-plus and min-plus, all as one maximum of signed sums."""

import numpy as np

from semirings.dense.matrix import multiply
from semirings.dense.vector import multiply_vector


def product(a: np.ndarray, b: np.ndarray, maximize: bool) -> np.ndarray:
    """A matrix times a matrix or a vector, in max-plus or in min-plus. Zero absorbs top."""
    sign = 1.0 if maximize else -1.0
    return _signed_product(a, b, sign, sign)


def residual(a: np.ndarray, b: np.ndarray, maximize: bool) -> np.ndarray:
    """The greatest x with a x <= b, in the semiring's own order; b is a matrix or a vector."""
    sign = 1.0 if maximize else -1.0
    return _signed_product(a.T, b, sign, -sign)


def _signed_product(a: np.ndarray, b: np.ndarray, a_sign: float, sign: float) -> np.ndarray:
    """`sign` times the maximum over k of `a_sign * a[i, k] + sign * b[k, j]`."""
    if a.ndim != 2 or b.ndim not in (1, 2) or a.shape[1] != len(b):
        raise ValueError(f"shapes {a.shape} and {b.shape} do not fit")
    dtype = np.float32 if a.dtype == b.dtype == np.float32 else np.float64
    shape = a.shape[:1] + b.shape[1:]
    if not (a.size and b.size):
        return np.full(shape, -sign * np.inf, dtype)
    a, b = _aligned(a, dtype), _aligned(b, dtype)
    if b.size == len(b):
        return multiply_vector(a, b.reshape(-1), a_sign, sign).reshape(shape)
    if len(a) == 1:
        return multiply_vector(b.T, a[0] * (a_sign * sign), sign, sign).reshape(shape)
    c = np.empty(shape, dtype)
    multiply(a, b, c, a_sign, sign)
    return c


def _aligned(array: np.ndarray, dtype: type) -> np.ndarray:
    return array.astype(dtype, copy=not array.flags.aligned)
