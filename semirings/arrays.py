"""Array plumbing that assumes nothing of the elements, which may themselves be sequences."""

import math
from array import ArrayType
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from semirings.errors import ElementError

Array: TypeAlias = np.ndarray
Binary: TypeAlias = Callable[[Array, Array], Array]
Shape: TypeAlias = int | tuple[int, ...]

TERMS_AT_ONCE = 1 << 18
SEQUENCES: tuple[type, ...] = (list, tuple, range, np.ndarray)


def box(value: Any) -> Array:
    """A 0-d object array that holds `value` whole, even if it is a tuple or an array."""
    boxed = np.empty((), object)
    boxed[()] = value
    return boxed


def refuse_mask(value: Any) -> None:
    """Raise an error for a masked array, whose hidden entries numpy would quietly use."""
    if isinstance(value, np.ndarray) and hasattr(value, "mask"):
        raise ElementError("a mask has no meaning here; use .filled(S.zero), or drop those points")


def unmasked(values: Any) -> Array:
    """`np.asarray`, or an error if there is a mask at any depth."""
    for part in leaves(values, np.ndarray):
        refuse_mask(part)
    refuse_mask(converted := np.asanyarray(values))
    return np.asarray(converted)


def leaves(values: Any, kinds: Any) -> Iterator[Any]:
    """The values of those kinds, inside any nesting of sequences and object arrays."""
    if isinstance(values, kinds):
        yield values
    if isinstance(values, np.ndarray) and values.dtype == object:
        values = np.asarray(values).ravel().tolist()
    is_nested = isinstance(values, Sequence) and not isinstance(
        values, str | bytes | range | memoryview
    )
    if is_nested and not set(map(type, values)) <= {int, float, bool, np.float64}:
        for item in values:
            yield from leaves(item, kinds)


def is_array_like(value: Any) -> bool:
    """Whether numpy reads it as an array, though it is none of `SEQUENCES`."""
    if isinstance(value, ArrayType | deque | memoryview):
        return True
    is_foreign = hasattr(value, "__array__") or hasattr(value, "__array_interface__")
    return is_foreign and not isinstance(value, np.ndarray | np.generic)


def nested(values: Any, is_element: Callable[[Any], bool]) -> Array:
    """An array whose axes are the levels of `values` above its elements."""
    refuse_mask(values)
    if is_element(values):
        return box(values)
    if is_array_like(values):
        return nested(list(values) if isinstance(values, deque) else unmasked(values), is_element)
    if isinstance(values, np.ndarray):
        if values.dtype == object or values.size == 0 or is_element(values.item(0)):
            return np.asarray(values)
        if values.ndim == 0:
            return box(values.item())
    if not isinstance(values, SEQUENCES):
        return box(values)
    items = [nested(item, is_element) for item in values]  # type: ignore[attr-defined]
    shapes = {item.shape for item in items}
    if len(shapes) > 1:
        raise ValueError(f"the rows differ in shape, {sorted(shapes)}: give them one length")
    return np.array(items, object) if not items else np.stack(items, dtype=object)


def elementwise(function: Callable[..., Any], *arrays: Array) -> Array:
    """`function` of each broadcast tuple of entries, as Python values, in an object array."""
    result = np.empty(np.broadcast_shapes(*(array.shape for array in arrays)), object)
    with np.errstate(all="ignore"):
        np.frompyfunc(function, len(arrays), 1)(*arrays, out=result)
    return result


def same(a: Any, b: Any) -> bool:
    """Equality of two Python values, either of which may be an array."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return bool(a == b)


def gathered(values: Array, axis: Shape | None) -> Array:
    """`values` with those axes, or all of them, merged into its first."""
    if axis is None:
        return values.reshape(-1)
    count = np.size(axis)
    values = np.moveaxis(values, axis, range(count))
    return values.reshape(math.prod(values.shape[:count]), *values.shape[count:])


def fold(combine: Binary, values: Array, axis: int) -> Array:
    """Reduce a non-empty axis by halves, with an associative and commutative `combine`."""
    values = np.moveaxis(values, axis, 0)
    if len(values) == 1:
        values = values.copy()
    while len(values) > 1:
        half = len(values) // 2
        pairs = combine(values[:half], values[-half:])
        if len(pairs) != half:  # or a faulty method of a subclass would keep this going for ever
            raise ValueError(
                f"an array operation on shape {values[:half].shape} gave {pairs.shape}"
            )
        values = np.concatenate([pairs, values[half:-half]])
    return values[0, ...]


def fold_segments(combine: Binary, empty: Array, values: Array, bounds: Array) -> Array:
    """Reduce the rows of `values` between consecutive bounds; `empty` where there are none."""
    lengths = np.diff(bounds)
    while lengths.max(initial=0) > 1:
        positions = np.arange(len(values)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        seconds = np.flatnonzero(positions % 2)
        pairs = combine(values[seconds - 1], values[seconds])
        values = values.astype(np.result_type(values, pairs))
        values[seconds - 1] = pairs
        values, lengths = values[positions % 2 == 0], (lengths + 1) // 2
    result = np.empty((len(lengths), *values.shape[1:]), common_dtype(values, empty))
    result[...] = empty
    result[lengths > 0] = values
    return result


def common_dtype(values: Array, constant: Array) -> np.dtype:
    """A dtype for both, in which a zero or a top does not turn float32 into float64."""
    both_float = values.dtype.kind == constant.dtype.kind == "f"
    return values.dtype if both_float else np.result_type(values, constant)


def contract(term: Binary, combine: Binary, empty: Array, a: Array, b: Array) -> Array:
    """Combine `term(a[..., i, k], b[..., k, j])` over k, a few k at a time to bound the memory.

    `empty` is the 0-d result of combining no terms.
    """
    shape = (*np.broadcast_shapes(a.shape[:-2], b.shape[:-2]), a.shape[-2], b.shape[-1])
    step = max(1, TERMS_AT_ONCE // max(1, math.prod(shape)))
    result = None
    for k in range(0, a.shape[-1], step):
        terms = term(a[..., :, k : k + step, None], b[..., None, k : k + step, :])
        part = fold(combine, terms, -2)
        result = part if result is None else combine(result, part)
    return np.broadcast_to(empty, shape).copy() if result is None else result


def as_matrices(a: Array, b: Array, verb: str) -> tuple[Array, Array, tuple[Any, ...]]:
    """The operands of `a @ b` as stacks of matrices, and the index that undoes this on the result.

    As in `numpy.matmul`, a vector is a row on the left and a column on the right.
    """
    if a.ndim == 0 or b.ndim == 0:
        raise ValueError(f"cannot {verb}: a scalar is not a vector or a matrix")
    index = (..., 0 if a.ndim == 1 else slice(None), 0 if b.ndim == 1 else slice(None))
    a, b = (a[None, :] if a.ndim == 1 else a), (b[:, None] if b.ndim == 1 else b)
    if a.shape[-1] != b.shape[-2]:
        raise ValueError(f"cannot {verb}: the lengths {a.shape[-1]} and {b.shape[-2]} must agree")
    try:
        np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    except ValueError:
        raise ValueError(f"cannot {verb}: the batch dimensions do not broadcast") from None
    return a, b, index


def transposed(values: Array) -> Array:
    """Each matrix of a stack transposed. A vector is left as it is."""
    return values.swapaxes(-1, -2) if values.ndim > 1 else values
