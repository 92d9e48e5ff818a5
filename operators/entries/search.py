"""Each row's best column, by a full scan or by branch and bound, one packet of rows at a time.

These kernels are compiled once. They reach an entry's own code through its address.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from operators.entries.generation import COORDINATES, LANES, PREPARE, RAISED, VALID, PacketFunction
from operators.entries.primitives import call
from operators.entries.tree import Floats, Tree
from semirings.jit import kernel, subroutine
from semirings.threads import parallel_for

Best = tuple[Floats, NDArray[np.intp]]
"""Each row's greatest entry + weight, and the first column that gives it; -1 if it is -inf."""

_ENTRIES_PER_CHUNK = 200_000
_PACKETS_PER_CHUNK = 8
_DEEPEST = 128


def scan_all(scan: PacketFunction, rows: Floats, columns: Floats, weights: Floats) -> Best:
    """The best of all the entries."""
    best = np.empty(len(rows)), np.empty(len(rows), np.intp)
    arguments = rows, columns, _labeled(weights), scan.arguments, *best
    parallel_for(_scan_all, len(rows), *arguments, grain=_grain(columns))
    return best


def branch_and_bound(
    scan: PacketFunction, bound: PacketFunction, rows: Tree, columns: Tree, weights: Floats
) -> Best:
    """The same values, from the columns that the bound cannot rule out."""
    count, ordered = len(rows.points), weights[columns.order]
    best = np.empty(count), np.empty(count, np.intp)
    labeled = np.column_stack([ordered, columns.order])
    tree = columns.points, labeled, columns.spans, columns.majorants(ordered)
    arguments = rows.points, rows.order, tree, columns.places, scan.arguments, bound.arguments
    parallel_for(_search_packets, count, *arguments, *best, grain=LANES * _PACKETS_PER_CHUNK)
    return best


def all_entries(scan: PacketFunction, rows: Floats, columns: Floats) -> Floats:
    """The matrix itself."""
    matrix = np.empty((len(rows), len(columns)))
    arguments = rows, columns, _labeled(np.zeros(len(columns))), scan.arguments, matrix
    parallel_for(_all_entries, len(rows), *arguments, grain=_grain(columns))
    return matrix


def _labeled(weights: Floats) -> Floats:
    return np.column_stack([weights, np.arange(len(weights), dtype=float)])


def _grain(columns: Floats) -> int:
    return LANES * (1 + _ENTRIES_PER_CHUNK // (LANES * len(columns)))


@kernel(no_cpython_wrapper=True)
def _table(height: int) -> Any:
    """Rows of lanes that start on a cache line, so that no vector straddles two."""
    buffer = np.empty(height * LANES + 8)
    skip = -np.int64(buffer.ctypes.data) // 8 % 8
    return buffer[skip : skip + height * LANES].reshape(height, LANES)


@subroutine
def _load(packet: Any, rows: Any, first: int, stop: int, scan: Any) -> int:
    count = min(LANES, stop - first)
    for lane in range(count):
        packet[0, lane], packet[1, lane], packet[2, lane] = -np.inf, -1.0, -np.inf
        for axis in range(rows.shape[1]):
            packet[COORDINATES + axis, lane] = rows[first + lane, axis]
    call(scan[0], packet, count, packet, PREPARE, PREPARE, packet, scan[1])
    return count


@subroutine
def _scan(scan: Any, packet: Any, count: int, columns: Any, first: int, last: int, x: Any) -> bool:
    """Scan those columns, and tell whether any raised a row's best."""
    flags = call(scan[0], packet, count, columns, first, last, x, scan[1])
    if not flags & VALID:
        raise ValueError("the entry function gave NaN, or failed, for some row and column")
    return flags & RAISED != 0


@kernel
def _scan_all(
    start: int, stop: int, rows: Any, columns: Any, x: Any, scan: Any, values: Any, winners: Any
) -> None:
    packet = _table(scan[2])
    for first in range(start, stop, LANES):
        count = _load(packet, rows, first, stop, scan)
        _scan(scan, packet, count, columns, np.int64(0), len(columns), x)
        for lane in range(count):
            values[first + lane], winners[first + lane] = packet[0, lane], packet[1, lane]


@kernel
def _all_entries(
    start: int, stop: int, rows: Any, columns: Any, zeros: Any, scan: Any, matrix: Any
) -> None:
    packet = _table(scan[2])
    for first in range(start, stop, LANES):
        count = _load(packet, rows, first, stop, scan)
        for column in range(len(columns)):
            _scan(scan, packet, count, columns, column, column + 1, zeros)
            for lane in range(count):
                matrix[first + lane, column], packet[0, lane] = packet[0, lane], -np.inf


@kernel
def _search_packets(
    start: int,
    stop: int,
    rows: Any,
    row_order: Any,
    tree: Any,
    places: Any,
    scan: Any,
    bound: Any,
    values: Any,
    winners: Any,
) -> None:
    packet, scratch = _table(scan[2]), _table(bound[2])
    pending, seed = np.empty((_DEEPEST, 2), np.int64), np.int64(0)
    for first in range(start, stop, LANES):
        count = _load(packet, rows, first, stop, scan)
        call(bound[0], packet, count, packet, PREPARE, PREPARE, scratch, bound[1])
        _search(packet, count, scratch, tree, scan, bound, seed, pending)
        for lane in range(count):
            row = row_order[first + lane]
            values[row], winners[row] = packet[0, lane], packet[1, lane]
        seed = places[int(packet[1, count - 1])]  # the next packet is nearby


@subroutine
def _search(
    packet: Any, count: int, scratch: Any, tree: Any, scan: Any, bound: Any, seed: int, pending: Any
) -> None:
    """Depth first, from the leaf of the column `seed` outward, the more promising child first.

    `pending` is a stack of nodes, each with the number of raises that it was last tested after.
    """
    columns, weights, spans, nodes = tree
    node = depth = raises = np.int64(0)
    while spans[node, 2]:
        left, right = node + 1, spans[node, 2]
        node, other = (left, right) if seed < spans[right, 0] else (right, left)
        pending[depth, 0], pending[depth, 1] = other, -1
        depth += 1
    raises += _scan(scan, packet, count, columns, spans[node, 0], spans[node, 1], weights)
    while depth:
        depth -= 1
        node, is_stale = pending[depth, 0], pending[depth, 1] != raises
        if is_stale and not _promise(bound, packet, count, nodes, node, scratch):
            continue
        left, right = node + 1, spans[node, 2]
        if not right:
            raises += _scan(scan, packet, count, columns, spans[node, 0], spans[node, 1], weights)
            continue
        first = left, _promise(bound, packet, count, nodes, left, scratch)
        second = right, _promise(bound, packet, count, nodes, right, scratch)
        for child, promise in (first, second) if first[1] < second[1] else (second, first):
            if promise:
                pending[depth, 0], pending[depth, 1] = child, raises
                depth += 1


@subroutine
def _promise(bound: Any, packet: Any, count: int, nodes: Any, node: int, scratch: Any) -> int:
    if nodes[node, -1] == -np.inf:  # as are all its weights
        return 0
    return call(bound[0], packet, count, nodes, node, 0, scratch, bound[1])
