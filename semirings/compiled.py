"""Matrix products compiled from a user's scalar functions, used only where they match Python."""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache, reduce
from types import FunctionType
from typing import Any

import numba
import numpy as np

from semirings.arrays import Array
from semirings.threads import parallel_for

Operation = Callable[[Any, Any], Any]

_SAFE_INTEGER = 2**31 - 1  # no sum or product of two of these wraps round in int64
_TERMS_PER_CHUNK = 1 << 18


def contract(term: Operation, combine: Operation, empty: Any, a: Array, b: Array) -> Array | None:
    """`arrays.contract` in machine code, or None if only Python can be trusted with it.

    That is so if numba cannot compile the functions, if a NaN appears, if an integer grows large
    enough to wrap round, or if Python disagrees on a sample of the result.
    """
    dtype = np.result_type(a, b, np.asarray(empty))
    kernel = _kernel(term, combine, dtype) if dtype.kind in "bif" else None
    limit = _SAFE_INTEGER if dtype.kind == "i" else math.inf
    if kernel is None or any(x.size and max(-float(x.min()), x.max()) > limit for x in (a, b)):
        return None
    batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    result = np.full((*batch, a.shape[-2], b.shape[-1]), empty, dtype)
    grain = 1 + _TERMS_PER_CHUNK // (a.shape[-1] * b.shape[-1])
    for index in np.ndindex(batch):
        left, right = (
            np.array(np.broadcast_to(x, batch + x.shape[-2:])[index], dtype, order="C")
            for x in (a, b)
        )
        sound = np.ones(len(left), bool)
        try:
            if dtype.kind == "i" and _wraps_inside(term, left, right):
                return None
            parallel_for(kernel, len(left), left, right, result[index], limit, sound, grain=grain)
        except ArithmeticError:
            return None
        if not (sound.all() and _python_agrees(term, combine, left, right, result[index])):
            return None
    return result


def _wraps_inside(term: Operation, a: Array, b: Array) -> bool:
    """Whether a term of the largest operands overflows on its way, as a * a * b % p may."""
    compiled, k = _scalar(term, a.dtype), np.arange(len(b))
    largest = a[np.abs(a).argmax(axis=0), k].tolist(), b[k, np.abs(b).argmax(axis=1)].tolist()
    return list(map(compiled, *largest)) != list(map(term, *largest))


def _python_agrees(term: Operation, combine: Operation, a: Array, b: Array, result: Array) -> bool:
    """numba freezes the globals that a function reads, and Python may since have changed them."""
    for fraction in (0, 0.4, 0.7, 1):
        i, j = (int(fraction * (length - 1)) for length in result.shape)
        expected = reduce(combine, map(term, a[i].tolist(), b[:, j].tolist()))
        if not math.isclose(expected, result[i, j], rel_tol=1e-12, abs_tol=1e-14):
            return False
    return True


@lru_cache(maxsize=64)
def _kernel(term: Operation, combine: Operation, dtype: np.dtype) -> Any:
    multiply, add = _scalar(term, dtype), _scalar(combine, dtype)
    if multiply is None or add is None:
        return None

    @numba.njit(nogil=True)
    def rows(start: int, stop: int, a: Array, b: Array, c: Array, limit: Any, sound: Array) -> None:
        for i in range(start, stop):
            within = True
            for k in range(a.shape[1]):
                factor = a[i, k]
                for j in range(b.shape[1]):
                    product = multiply(factor, b[k, j])
                    total = add(c[i, j], product)
                    within &= (-limit <= product) & (product <= limit)
                    within &= (-limit <= total) & (total <= limit)
                    c[i, j] = total
            sound[i] = within

    return rows


@lru_cache(maxsize=128)
def _scalar(function: Operation, dtype: np.dtype) -> Any:
    """`function` compiled for two values of `dtype`, if it returns one that `dtype` can hold."""
    plain = function if isinstance(function, FunctionType) else lambda a, b: function(a, b)
    try:
        with warnings.catch_warnings(action="ignore"):
            compiled = numba.njit(plain)
            compiled.compile((numba.from_dtype(dtype),) * 2)
        returned = numba.np.numpy_support.as_dtype(compiled.nopython_signatures[0].return_type)
    except Exception:  # numba has no one error for "not supported"
        return None
    return compiled if np.can_cast(returned, dtype) else None
