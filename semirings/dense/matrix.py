"""Matrix by matrix: blocks are packed into the caches, and multiplied tile by tile."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import from_dtype, typeof, types

from semirings.dense.loops import (
    copy_line,
    first_entry,
    is_invalid,
    line_length,
    multiply_tile,
    report,
    shift,
    steps,
)
from semirings.dense.operations import Operations
from semirings.dense.simd import TILE
from semirings.jit import kernel, subroutine
from semirings.threads import parallel_for, thread_count

_TILE_ROWS = TILE.rows
_DEPTH = 256  # a strip of a, one tile high and this deep, stays in the first-level cache
_STRIP_STEP = _DEPTH + 16  # not a power of two, or its rows would share their cache sets
_BLOCK_BYTES = 2048  # a block of b, this wide and _DEPTH deep, stays in the second-level cache
_BLOCK_ROWS = 1024
_TASKS_PER_THREAD = 4
_PAIRS_PER_TASK = 2**21
_PAIRS_TO_START = 2**12  # what beginning a block costs, however small it is


def multiply(
    ops: Operations,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    a_sign: float,
    sign: float,
    forbidden: float = np.nan,
    merge: bool = False,
) -> None:
    """Set `sign * c[n, i, j]` to the ⊕ over k of `(a_sign * a[n, i, k]) ⊗ (sign * b[n, k, j])`.

    With `merge`, c's old entry is a term too. The stacks are aligned, not empty and of one dtype;
    c is C-contiguous and overlaps neither of the others. The entries of a and b are screened as
    in `report`.
    """
    (count, rows, depth), columns = a.shape, b.shape[2]
    height, width = min(rows, _BLOCK_ROWS), min(columns, _BLOCK_BYTES // c.itemsize)
    slabs = count * -(-columns // width)
    if rows * depth * columns > 2 * _PAIRS_PER_TASK:
        down = max(-(-rows // height), -(-_TASKS_PER_THREAD * thread_count() // slabs))
        height = min(rows, _TILE_ROWS * max(-(-rows // (down * _TILE_ROWS)), 8))
    grain = -(-_PAIRS_PER_TASK // (height * width * depth + _PAIRS_TO_START))
    arguments = ops, a, b, c, height, width, a_sign, sign, forbidden, merge
    kind: type = type(ops)
    parallel_for(_compiled(kind, c.dtype), slabs * -(-rows // height), *arguments, grain=grain)


@cache
def _compiled(kind: type[Operations], dtype: np.dtype) -> Callable[..., None]:
    """One compilation serves every layout, where numba alone would make dozens."""
    real, size = from_dtype(dtype), types.intp
    stack = types.Array(real, 3, "A", readonly=True)
    operands = typeof(kind()), stack, stack, real[:, :, ::1]
    return _multiply_blocks.compile(
        (size, size, *operands, size, size, real, real, real, types.boolean)
    )


@kernel
def _multiply_blocks(
    start: int,
    stop: int,
    ops: Operations,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    height: int,
    width: int,
    a_sign: float,
    sign: float,
    forbidden: float,
    merge: bool,
) -> None:
    (_, rows, columns), inner = c.shape, b.shape[1]
    line, strip_step = line_length(first_entry(c)), np.intp(_STRIP_STEP)
    strip_size, spare_size = _TILE_ROWS * strip_step, _TILE_ROWS * line
    block_size = min(_DEPTH, inner) * (width + line)
    workspace = np.empty(line + strip_size + spare_size + block_size, c.dtype)
    strip = shift(first_entry(workspace), -np.intp(workspace.ctypes.data) % 64 // c.itemsize)
    spare = shift(strip, strip_size)
    block = shift(spare, spare_size)

    across, down, invalid = -(-columns // width), -(-rows // height), False
    for task in range(start, stop):
        n, top, left = task // across // down, task // across % down * height, task % across * width
        for k in range(0, inner, _DEPTH):
            depth = min(_DEPTH, inner - k)
            source = b[n, k : k + depth, left : left + width]
            invalid |= _pack(source, sign, forbidden, block, line, depth * line)
            for i in range(top, min(top + height, rows), _TILE_ROWS):
                source = a[n, i : i + _TILE_ROWS, k : k + depth]
                invalid |= _pack(source, a_sign, forbidden, strip, strip_step, line)
                target = c[n, i : i + _TILE_ROWS, left : left + width]
                _multiply_strip(ops, strip, block, depth, target, spare, sign, merge or k > 0)
    workspace[0] = 0  # numba frees an array after its last use, whatever points into it
    report(invalid, forbidden)


@subroutine
def _multiply_strip(
    ops: Operations,
    strip: Any,
    block: Any,
    depth: int,
    c: np.ndarray,
    spare: Any,
    sign: float,
    merge: bool,
) -> None:
    """A tile that sticks out of c is computed in `spare`, and only its inner part is kept."""
    (rows, columns), c_step, line = c.shape, steps(c)[0], line_length(strip)
    for left in range(0, columns, line):
        corner, breadth = shift(first_entry(c), left), min(line, columns - left)
        whole = rows == _TILE_ROWS and breadth == line
        if merge and not whole:
            _copy(corner, c_step, rows, breadth, spare, line)
        target, step = (corner, c_step) if whole else (spare, line)
        panel = shift(block, left * depth)
        multiply_tile(ops, strip, _STRIP_STEP, panel, depth, target, step, sign, merge)
        if not whole:
            _copy(spare, line, rows, breadth, corner, c_step)


@subroutine
def _copy(source: Any, step: int, rows: int, columns: int, target: Any, target_step: int) -> None:
    for i in range(rows):
        for j in range(columns):
            target[i * target_step + j] = source[i * step + j]


@subroutine
def _pack(
    matrix: np.ndarray, sign: float, forbidden: float, target: Any, row_step: int, line_step: int
) -> bool:
    """Copy `sign * matrix` line by line, and tell whether it held NaN or `forbidden`."""
    source, (down, across), (rows, columns) = first_entry(matrix), steps(matrix), matrix.shape
    line, invalid = line_length(source), False
    lines, rest = divmod(columns, line)
    if across == 1:
        for i in range(rows):
            for n in range(lines):
                into = shift(target, i * row_step + n * line_step)
                out_of = shift(source, i * down + n * line)
                invalid |= copy_line(into, out_of, None, sign, forbidden)
    else:
        for n in range(lines):
            for i in range(rows):
                into = shift(target, i * row_step + n * line_step)
                out_of = shift(source, i * down + n * line * across)
                invalid |= copy_line(into, out_of, across, sign, forbidden)
    for i in range(rows if rest else 0):
        into = shift(target, i * row_step + lines * line_step)
        for j in range(line):  # padded with its last entry, as leftovers could be slow subnormals
            value = source[i * down + min(lines * line + j, columns - 1) * across]
            invalid |= is_invalid(value, forbidden)
            into[j] = sign * value
    return invalid
