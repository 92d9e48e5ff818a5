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
from semirings.jit import kernel
from semirings.jit.fingerprint import fingerprint
from semirings.threads import parallel_for

Operation = Callable[[Any, Any], Any]

_SAFE_INTEGER = 2**31 - 1  # no sum or product of two of these wraps round in int64
_TERMS_PER_CHUNK = 1 << 18
_SAMPLED_CELLS = 4  # each costs Python a whole sum
_SAMPLED_TERMS = 256


def contract(
    term: Operation,
    combine: Operation,
    empty: Any,
    a: Array,
    b: Array,
    largest_float: float = math.inf,
    read: Callable[[Any], Any] = lambda value: value,
) -> Array | None:
    """`arrays.contract` in machine code, or None if only Python can be trusted with it.

    That is so if numba cannot compile the functions, if a NaN appears, if an integer grows large
    enough to wrap round or a finite float beyond `largest_float`, or if Python, given what `read`
    makes of the stored numbers, disagrees on a sample of the terms or of the result.
    """
    dtype = np.result_type(a, b, np.asarray(empty))
    limit = _SAFE_INTEGER if dtype.kind == "i" else largest_float
    if dtype.kind not in "bif" or max(_sizes(a).max(), _sizes(b).max()) > limit:
        return None
    multiply, add = _scalar(term, dtype), _scalar(combine, dtype)
    if multiply is None or add is None:
        return None
    rows = _product(multiply, add)

    def in_python(x: Any, y: Any) -> Any:
        return term(read(x), read(y))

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
            if not _terms_agree(in_python, multiply, left, right):
                return None
            parallel_for(rows, len(left), left, right, result[index], limit, sound, grain=grain)
        except (ArithmeticError, TypeError, ValueError):  # Python will say what is wrong
            return None
        if not (sound.all() and _cells_agree(in_python, combine, left, right, result[index])):
            return None
    return result


def _sizes(values: Array) -> Array:
    """The absolute values, with 0 for an infinity."""
    return np.where(np.isinf(values), 0, np.abs(values.astype(np.float64)))


def _terms_agree(term: Operation, compiled: Operation, a: Array, b: Array) -> bool:
    """Try scattered terms, and the largest, which may overflow on the way as a * a * b % p does."""
    i, k, j = _scattered(_SAMPLED_TERMS, *a.shape, b.shape[1])
    left, right = a[i, k].tolist(), b[k, j].tolist()
    k = np.arange(len(b))
    left += a[_sizes(a).argmax(axis=0), k].tolist()
    right += b[k, _sizes(b).argmax(axis=1)].tolist()
    return all(map(_close, map(term, left, right), map(compiled, left, right)))


def _cells_agree(term: Operation, combine: Operation, a: Array, b: Array, result: Array) -> bool:
    return all(
        _close(reduce(combine, map(term, a[i].tolist(), b[:, j].tolist())), result[i, j].item())
        for i, j in zip(*_scattered(_SAMPLED_CELLS, *result.shape), strict=True)
    )


def _scattered(count: int, *lengths: int) -> list[Array]:
    """Indices that follow no diagonal, row or column, where a matrix is apt to be special."""
    generator = np.random.default_rng(0)
    return [generator.integers(length, size=count) for length in lengths]


def _close(expected: Any, found: Any) -> bool:
    if isinstance(found, float):
        return math.isclose(expected, found, rel_tol=1e-12, abs_tol=1e-14)
    return bool(expected == found)


@lru_cache(maxsize=64)
def _product(multiply: Operation, add: Operation) -> Any:
    @kernel(cache=False, error_model="python")
    def rows(start: int, stop: int, a: Array, b: Array, c: Array, limit: Any, sound: Array) -> None:
        for i in range(start, stop):
            within = True
            for k in range(a.shape[1]):
                factor = a[i, k]
                for j in range(b.shape[1]):
                    product = multiply(factor, b[k, j])
                    total = add(c[i, j], product)
                    within &= ((-limit <= product) & (product <= limit)) | math.isinf(product)
                    within &= ((-limit <= total) & (total <= limit)) | math.isinf(total)
                    c[i, j] = total
            sound[i] = within

    return rows


def _scalar(function: Operation, dtype: np.dtype) -> Any:
    """`function` compiled for two values of `dtype`, with the values that it now refers to."""
    try:
        return _compiled_scalar(function, dtype, fingerprint(function))
    except Exception:  # it refers to something that cannot be read, let alone compiled
        return None


@lru_cache(maxsize=128)
def _compiled_scalar(function: Operation, dtype: np.dtype, state: str) -> Any:
    """None if numba cannot compile it, or if it returns a value that `dtype` cannot hold."""
    plain = function if isinstance(function, FunctionType) else lambda a, b: function(a, b)
    try:
        with warnings.catch_warnings(action="ignore"):
            compiled = kernel(plain, cache=False, error_model="python")
            compiled.compile((numba.from_dtype(dtype),) * 2)
        returned = numba.np.numpy_support.as_dtype(compiled.nopython_signatures[0].return_type)
    except Exception:  # numba has no one error for "not supported"
        return None
    return compiled if np.can_cast(returned, dtype) else None
