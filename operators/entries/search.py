"""Each row's best column, by a full scan or by branch and bound, one packet of rows at a time.

These kernels are compiled once. They reach an entry's own code through its address.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from operators.entries.generation import LANES, PacketFunction
from operators.entries.primitives import call
from operators.entries.tree import Floats, Tree
from semirings.jit import kernel
from semirings.threads import parallel_for

Indices = NDArray[np.int64]

_ENTRIES_PER_CHUNK = 200_000
_PACKETS_PER_CHUNK = 16
_DEEPEST = 64


def scan_all(scan: PacketFunction, rows: Floats, columns: Floats, weights: Floats) -> Floats:
    """Each row's greatest entry + weight, and the column that gives it, from every entry."""
    result = np.empty((2, len(rows)))
    grain = LANES * (1 + _ENTRIES_PER_CHUNK // (LANES * len(columns)))
    arguments = rows, columns, weights, scan.code.address, scan.numbers, result
    parallel_for(_scan_all, len(rows), *arguments, grain=grain)
    return result


def branch_and_bound(
    scan: PacketFunction, bound: PacketFunction, rows: Tree, columns: Tree, weights: Floats
) -> Floats:
    """What `scan_all` returns, from the columns that the bound cannot rule out."""
    result, ordered = np.empty((2, len(rows.points))), weights[columns.order]
    parallel_for(
        _branch_and_bound,
        len(rows.points),
        *(rows.points, rows.order, columns.points, columns.order, ordered),
        *(columns.spans, columns.majorants(ordered)),
        *(scan.code.address, scan.numbers, bound.code.address, bound.numbers, result),
        grain=LANES * _PACKETS_PER_CHUNK,
    )
    return result


def all_entries(scan: PacketFunction, rows: Floats, columns: Floats) -> Floats:
    """The matrix itself."""
    result = np.empty((len(rows), len(columns)))
    grain = LANES * (1 + _ENTRIES_PER_CHUNK // (LANES * len(columns)))
    arguments = rows, columns, np.zeros(len(columns)), scan.code.address, scan.numbers, result
    parallel_for(_all_entries, len(rows), *arguments, grain=grain)
    return result


@kernel
def _load(packet: Any, rows: Any, first: int, stop: int) -> int:
    count = min(LANES, stop - first)
    for lane in range(count):
        packet[0, lane], packet[1, lane] = -np.inf, -1.0
        for axis in range(rows.shape[1]):
            packet[2 + axis, lane] = rows[first + lane, axis]
    return count


@kernel
def _check(valid: int) -> None:
    if not valid:
        raise ValueError("the entry function gave NaN, or failed: return -inf for an absent entry")


@kernel
def _scan_all(
    start: int, stop: int, rows: Any, columns: Any, weights: Any, scan: int, numbers: Any, out: Any
) -> None:
    packet = np.empty((2 + rows.shape[1], LANES))
    for first in range(start, stop, LANES):
        count = _load(packet, rows, first, stop)
        _check(call(scan, packet, count, columns, 0, len(columns), weights, numbers))
        for lane in range(count):
            out[0, first + lane], out[1, first + lane] = packet[0, lane], packet[1, lane]


@kernel
def _all_entries(
    start: int, stop: int, rows: Any, columns: Any, zeros: Any, scan: int, numbers: Any, out: Any
) -> None:
    packet = np.empty((2 + rows.shape[1], LANES))
    for first in range(start, stop, LANES):
        count = _load(packet, rows, first, stop)
        for column in range(len(columns)):
            _check(call(scan, packet, count, columns, column, column + 1, zeros, numbers))
            for lane in range(count):
                out[first + lane, column], packet[0, lane] = packet[0, lane], -np.inf


@kernel
def _branch_and_bound(
    start: int,
    stop: int,
    rows: Any,
    row_order: Any,
    columns: Any,
    column_order: Any,
    weights: Any,
    spans: Any,
    nodes: Any,
    scan: int,
    numbers: Any,
    bound: int,
    bound_numbers: Any,
    out: Any,
) -> None:
    packet = np.empty((2 + rows.shape[1], LANES))
    pending = np.empty((_DEEPEST, 2), dtype=np.int64)  # a node, and `scans` when it was tested
    seed = 0
    for first in range(start, stop, LANES):
        count = _load(packet, rows, first, stop)
        # The last packet was nearby, so its winner is a good first value to beat.
        valid = call(scan, packet, count, columns, seed, seed + 1, weights, numbers)
        pending[0, 0], pending[0, 1], depth, scans = 0, 0, 1, 0
        while depth:
            depth -= 1
            node = pending[depth, 0]
            stale = pending[depth, 1] != scans
            if stale and not call(bound, packet, count, nodes, node, 0, weights, bound_numbers):
                continue
            if spans[node, 2] == 0:
                low, high = spans[node, 0], spans[node, 1]
                valid &= call(scan, packet, count, columns, low, high, weights, numbers)
                scans += 1
                continue
            later, sooner, least, most = 0, 0, 0, 0
            for child in (node + 1, spans[node, 2]):
                if nodes[child, -1] > -np.inf:
                    promise = call(bound, packet, count, nodes, child, 0, weights, bound_numbers)
                    if promise > most:
                        later, sooner, least, most = sooner, child, most, promise
                    elif promise > least:
                        later, least = child, promise
            for child in (later, sooner):
                if child:
                    pending[depth, 0], pending[depth, 1] = child, scans
                    depth += 1
        _check(valid)
        seed = max(int(packet[1, count - 1]), 0)
        for lane in range(count):
            row, winner = row_order[first + lane], int(packet[1, lane])
            out[0, row] = packet[0, lane]
            out[1, row] = column_order[winner] if winner >= 0 else -1
