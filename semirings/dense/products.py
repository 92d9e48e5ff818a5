"""Products and residuals: the signs that make each a ⊕ of terms, and the kernel for its shape."""

from collections.abc import Callable
from typing import Any

import numpy as np

from semirings.dense.matrix import multiply
from semirings.dense.operations import MaxPlus, Operations
from semirings.dense.vector import multiply_vector

_RARE = 1.2345e37


def product(a: np.ndarray, b: np.ndarray, maximize: bool, forbidden: float = np.nan) -> np.ndarray:
    """a b, in max-plus or in min-plus, where zero absorbs top.

    A matrix a takes a matrix or a vector, and a stack of matrices takes as many matrices.
    """
    sign = 1.0 if maximize else -1.0
    return signed_product(MaxPlus(), a, b, sign, sign, forbidden)


def residual(a: np.ndarray, b: np.ndarray, maximize: bool, forbidden: float = np.nan) -> np.ndarray:
    """The greatest x with a x <= b in the semiring's order, for shapes as in `product`."""
    sign = 1.0 if maximize else -1.0
    return signed_product(MaxPlus(), a.mT, b, sign, -sign, forbidden)


def screened(
    operation: Callable[..., np.ndarray], a: Any, b: Any, maximize: bool, complete: bool
) -> np.ndarray | None:
    """`product` or `residual` of arguments that nobody has validated, in one pass over them.

    The result is None unless they are float arrays that fit, and surely hold no NaN, nor top if
    the semiring is not `complete`. The caller then takes the slow way, which names the fault.
    """
    if not (_is_plain(a) and _is_plain(b)):
        return None
    # One comparison finds NaN and one more value. With none to forbid, a rare one stands in.
    forbidden = _RARE if complete else np.inf if maximize else -np.inf
    try:
        return operation(a, b, maximize, forbidden)
    except (FloatingPointError, ValueError):
        return None


def each_stack(
    compiled: Callable[[np.ndarray, np.ndarray], np.ndarray],
    a: np.ndarray,
    b: np.ndarray,
    axes: int = 3,
) -> np.ndarray:
    """A product of batches that broadcast, from one that takes arrays of at most so many axes."""
    if a.ndim == b.ndim == 2:
        return compiled(a, b)
    batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    a, b = (np.broadcast_to(stack, batch + stack.shape[-2:]) for stack in (a, b))
    stacks = [compiled(a[i], b[i]) for i in np.ndindex(a.shape[:-axes])]
    return np.stack(stacks).reshape(batch + stacks[0].shape[-2:])


def _is_plain(array: Any) -> bool:
    return type(array) is np.ndarray and array.dtype.char in "fd" and array.size > 0


def signed_product(
    ops: Operations,
    a: np.ndarray,
    b: np.ndarray,
    a_sign: float = 1.0,
    sign: float = 1.0,
    forbidden: float = np.nan,
) -> np.ndarray:
    """`sign` times the ⊕ over k of `(a_sign * a[i, k]) ⊗ (sign * b[k, j])`."""
    stacked = a.ndim == b.ndim == 3 and len(a) == len(b) and a.shape[2] == b.shape[1]
    if not (stacked or (a.ndim == 2 and b.ndim in (1, 2) and a.shape[1] == len(b))):
        raise ValueError(f"shapes {a.shape} and {b.shape} do not fit")
    dtype = np.float32 if a.dtype == b.dtype == np.float32 else np.float64
    shape = a.shape[:-1] + b.shape[a.ndim - 1 :]
    if not (a.size and b.size):
        return np.full(shape, sign * ops.zero, dtype)
    a, b = _aligned(a, dtype), _aligned(b, dtype)
    streams = ops.idempotent and not stacked  # the vector kernels may count a term twice
    if streams and b.size == len(b):
        return multiply_vector(ops, a, b.reshape(-1), a_sign, sign, sign, forbidden).reshape(shape)
    if streams and ops.commutative and len(a) == 1:
        return multiply_vector(ops, b.T, a[0], sign, a_sign, sign, forbidden).reshape(shape)
    c = np.empty(shape, dtype)
    stacks = (a, b, c) if stacked else (a[np.newaxis], b[np.newaxis], c[np.newaxis])
    multiply(ops, *stacks, a_sign, sign, forbidden)
    return c


def _aligned(array: np.ndarray, dtype: type) -> np.ndarray:
    return array.astype(dtype, copy=not array.flags.aligned)
