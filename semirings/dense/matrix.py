"""Matrix by matrix: blocks are packed into the caches, and multiplied tile by tile."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import from_dtype, types

from semirings.dense.simd import TILE, copy_line, first_entry, line_length, multiply_tile, shift
from semirings.jit import kernel
from semirings.threads import parallel_for, thread_count

_TILE_ROWS = TILE.rows
_LINE_BYTES = TILE.vectors * TILE.vector_bytes
_DEPTH = 256  # a strip of a, one tile high and this deep, stays in the first-level cache
_STRIP_STEP = _DEPTH + 16  # not a power of two, or its rows would share their cache sets
_BLOCK_BYTES = 2048  # a block of b, this wide and _DEPTH deep, stays in the second-level cache
_BLOCK_ROWS = 1024
_PAIRS_PER_TASK = 2**21


def multiply(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, a_sign: float, sign: float, merge: bool = False
) -> None:
    """Set `sign * c[i, j]` to the maximum over k of `a_sign * a[i, k] + sign * b[k, j]`.

    With `merge`, c's old entry competes too. The arrays are aligned, not empty and of one dtype;
    c is C-contiguous and overlaps neither of the others.
    """
    (rows, depth), columns = a.shape, b.shape[1]
    height, width = min(rows, _BLOCK_ROWS), min(columns, _BLOCK_BYTES // c.itemsize)
    across = -(-columns // width)
    if rows * depth * columns > 2 * _PAIRS_PER_TASK:
        down = max(-(-rows // height), -(-4 * thread_count() // across))
        height = min(rows, _TILE_ROWS * max(-(-rows // (down * _TILE_ROWS)), 8))
    blocks = across * -(-rows // height)
    grain = -(-_PAIRS_PER_TASK // (height * width * depth))
    parallel_for(
        _compiled(c.dtype), blocks, a, b, c, height, width, a_sign, sign, merge, grain=grain
    )


@cache
def _compiled(dtype: np.dtype) -> Callable[..., None]:
    """One compilation serves every layout, where numba alone would make dozens."""
    real, size = from_dtype(dtype), types.intp
    matrix = types.Array(real, 2, "A", readonly=True)
    return _multiply_blocks.compile(
        (size, size, matrix, matrix, real[:, ::1], size, size, real, real, types.boolean)
    )


@kernel
def _multiply_blocks(
    start: int,
    stop: int,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray,
    height: int,
    width: int,
    a_sign: float,
    sign: float,
    merge: bool,
) -> None:
    rows, columns = c.shape
    line = line_length(first_entry(c))
    a_down, a_across = a.strides[0] // a.itemsize, a.strides[1] // a.itemsize
    b_down, b_across = b.strides[0] // b.itemsize, b.strides[1] // b.itemsize
    strip_size, spare_size = _TILE_ROWS * _STRIP_STEP, _TILE_ROWS * line
    block_size = min(_DEPTH, b.shape[0]) * (width + line)
    workspace = np.empty(line + strip_size + spare_size + block_size, c.dtype)
    strip = shift(first_entry(workspace), -np.intp(workspace.ctypes.data) % 64 // c.itemsize)
    spare = shift(strip, strip_size)
    block = shift(spare, spare_size)

    blocks_across = -(-columns // width)
    for task in range(start, stop):
        top, left = task // blocks_across * height, task % blocks_across * width
        bottom, breadth = min(top + height, rows), min(width, columns - left)
        for k in range(0, b.shape[0], _DEPTH):
            depth = min(_DEPTH, b.shape[0] - k)
            source = shift(first_entry(b), k * b_down + left * b_across)
            _pack(block, line, depth * line, source, b_down, b_across, depth, breadth, sign)
            for i in range(top, bottom, _TILE_ROWS):
                count = min(_TILE_ROWS, bottom - i)
                source = shift(first_entry(a), i * a_down + k * a_across)
                _pack(strip, _STRIP_STEP, line, source, a_down, a_across, count, depth, a_sign)
                target = shift(first_entry(c), i * columns + left)
                _multiply_strip(
                    strip,
                    block,
                    depth,
                    target,
                    columns,
                    count,
                    breadth,
                    spare,
                    sign,
                    merge or k > 0,
                )
    workspace[0] = 0  # numba frees an array after its last use, whatever points into it


@kernel(inline="always")
def _multiply_strip(
    strip: Any,
    block: Any,
    depth: int,
    c: Any,
    c_step: int,
    rows: int,
    columns: int,
    spare: Any,
    sign: float,
    merge: bool,
) -> None:
    """A tile that sticks out of c is computed in `spare`, and only its inner part is kept."""
    line = line_length(c)
    for left in range(0, columns, line):
        panel, corner = shift(block, left * depth), shift(c, left)
        breadth = min(line, columns - left)
        whole = rows == _TILE_ROWS and breadth == line
        if merge and not whole:
            _pack(spare, line, line, corner, c_step, np.intp(1), rows, breadth, np.float32(1))
        target, step = (corner, c_step) if whole else (spare, line)
        multiply_tile(strip, _STRIP_STEP, panel, depth, target, step, sign, merge)
        if not whole:
            _pack(corner, c_step, line, spare, line, np.intp(1), rows, breadth, np.float32(1))


@kernel
def _pack(
    target: Any,
    row_step: int,
    line_step: int,
    source: Any,
    down: int,
    across: int,
    rows: int,
    columns: int,
    sign: float,
) -> None:
    """Copy `sign * source`, with each row cut into lines that go `line_step` apart."""
    line = line_length(source)
    whole_lines = columns // line if across == 1 else 0
    for i in range(rows if whole_lines else 0):
        for n in range(whole_lines):
            copy_line(
                shift(target, i * row_step + n * line_step),
                shift(source, i * down + n * line),
                sign,
            )
    for n in range(whole_lines, -(-columns // line)):
        for i in range(rows):
            into = shift(target, i * row_step + n * line_step)
            out_of = shift(source, i * down + n * line * across)
            for j in range(min(line, columns - n * line)):
                into[j] = sign * out_of[j * across]
