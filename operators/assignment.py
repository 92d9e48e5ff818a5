"""The assignment problem on a list of arcs, in floats or exactly, by shortest augmenting paths."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from semirings import arrays
from semirings.arrays import Array

_FEW_ARCS = 2000  # not worth importing numba for
_HEAVIEST = 1e290  # no sum of gains this large overflows
_WHOLE = 2**50  # floats hold every integer up to this, and a few sums of them
# A search in floats rounds as its largest gain does. It is settled exactly if that is so many times
# the total, which then loses twelve bits, or the typical gain, which loses half of them.
_OVER_TOTAL, _OVER_TYPICAL = 2.0**12, 2.0**26


class Assignment(NamedTuple):
    """The arc that each row takes, and potentials with gain ≤ rows[tail] + columns[head].

    If the rows cannot each have a column of their own, `arcs` is None, and the rows `crowded` have
    fewer columns between them than they are.
    """

    arcs: Array | None
    rows: Array
    columns: Array
    crowded: Array


def assign(size: int, tails: Array, heads: Array, gains: Array) -> Assignment:
    """The best total of finite gains, in float64 or exact. The tails are in order."""
    if gains.dtype == object:
        return _exactly(size, tails, heads, gains)
    if np.abs(gains).max(initial=0) >= _HEAVIEST:
        found, largest = _exactly(size, tails, heads, fractions(gains)), np.finfo(float).max
        rows, columns = (np.clip(p, -largest, largest).astype(float) for p in found[1:3])
        return found._replace(rows=rows, columns=columns)
    found = _solved(size, tails, heads, gains)
    if found.arcs is None or is_reliable(gains[found.arcs], gains):
        return found
    near = contenders(found.rows, found.columns, tails, heads, gains, found.arcs)
    return found._replace(
        arcs=near[_exactly(size, tails[near], heads[near], fractions(gains[near])).arcs]
    )


def is_reliable(taken: Array, gains: Array) -> bool:
    """Whether rounding cannot have misled a search in floats, which took those of the gains.

    Its potentials grow as large as the greatest gain that it saw, or the least that it took.
    """
    sizes = np.abs(taken[taken != 0])
    largest = max(abs(gains.max()), sizes.max(initial=0)) if len(taken) else 0
    if largest >= _HEAVIEST:
        return False
    typical = np.median(sizes) if len(sizes) else 0
    if largest <= min(_OVER_TOTAL * max(abs(taken.sum()), typical), _OVER_TYPICAL * typical):
        return True
    return are_short(largest, len(taken)) and bool((gains == np.rint(gains)).all())


def are_short(largest: float, size: int) -> bool:
    """Whether floats hold every sum that a search makes of integers up to `largest`."""
    return bool(2 * (size + 1) * largest < _WHOLE)


@np.errstate(over="ignore", invalid="ignore")
def contenders(
    rows: Array, columns: Array, tails: Array, heads: Array, gains: Array, taken: Array
) -> Array:
    """The arcs that may be in an assignment as good as the arcs `taken`, by any potentials.

    An assignment's total is that of the potentials less that of its slacks, so it cannot afford an
    arc with much slack.
    """
    slacks = rows[tails] + columns[heads] - gains
    least = np.zeros(len(rows), slacks.dtype)
    np.minimum.at(least, tails, slacks)
    reach = slacks[taken].sum() - least.sum()
    if gains.dtype != object:
        reach += 4 * np.finfo(float).eps * (np.abs(rows) + np.abs(columns)).sum()
    slacks[taken] = reach
    return np.flatnonzero(~(slacks > reach))


def fractions(values: Array) -> Array:
    """Finite numbers as the fractions that they are."""
    return arrays.elementwise(Fraction, values)


def _exactly(size: int, tails: Array, heads: Array, gains: Array) -> Assignment:
    """Clear the denominators. Then floats will do, unless the integers are long."""
    values = gains.tolist()
    unit = math.lcm(*{value.denominator for value in values})
    whole = [value.numerator * (unit // value.denominator) for value in values]
    is_short = are_short(max(map(abs, whole), default=0), size)
    found = _solved(size, tails, heads, np.array(whole, float if is_short else object))
    rows, columns = (arrays.elementwise(lambda p: Fraction(int(p), unit), p) for p in found[1:3])
    return found._replace(rows=rows, columns=columns)


def _solved(size: int, tails: Array, heads: Array, gains: Array) -> Assignment:
    bounds, heads = np.searchsorted(tails, np.arange(size + 1)), heads.astype(np.intp)
    arcs, visits = np.full((2, size), -1)
    rows, columns, distances = np.zeros((3, size), gains.dtype)
    augment = _augment if gains.dtype == object or len(gains) <= _FEW_ARCS else _compiled()
    stuck = augment(bounds, heads, gains, arcs, rows, columns, distances, visits)
    if stuck < 0:
        return Assignment(arcs, rows, columns, np.empty(0, np.intp))
    holders = np.flatnonzero(arcs >= 0)
    crowded = np.append(holders[visits[heads[arcs[holders]]] == stuck], stuck)
    return Assignment(None, rows, columns, crowded)


@cache
def _compiled() -> Callable[..., int]:
    from semirings.jit import kernel

    return kernel(_augment)


def _augment(
    bounds: Array,
    heads: Array,
    gains: Array,
    arcs: Array,
    rows: Array,
    columns: Array,
    distances: Array,
    visits: Array,
) -> int:
    """Give one row after another a column, by Dijkstra's search over the slacks of the potentials.

    Returns the first row that can get none, or -1. `visits` holds the last row whose search
    reached each column.
    """
    size = len(arcs)
    owners, settled = np.full(size, -1), np.full(size, -1)
    entering, entered_from, passed = np.full(size, -1), np.full(size, -1), np.full(size, -1)
    nothing = distances[:1].sum()
    for root in range(size):
        heap = [(nothing, 0)][:0]
        row, distance, count, free = root, nothing, 0, -1
        while True:
            for arc in range(bounds[row], bounds[row + 1]):
                column = heads[arc]
                reach = distance + (rows[row] + columns[column] - gains[arc])
                if settled[column] == root or (free >= 0 and reach >= distances[free]):
                    continue
                if visits[column] != root or reach < distances[column]:
                    visits[column], distances[column] = root, reach
                    entering[column], entered_from[column] = arc, row
                    if owners[column] < 0:
                        free = column
                    else:
                        heapq.heappush(heap, (reach, column))
            while heap and settled[heap[0][1]] == root:
                heapq.heappop(heap)
            if not heap or (free >= 0 and distances[free] <= heap[0][0]):
                break
            distance, column = heapq.heappop(heap)
            settled[column], passed[count], row = root, column, owners[column]
            count += 1
        if free < 0:
            return root
        rows[root] -= distances[free]
        for column in passed[:count]:
            columns[column] += distances[free] - distances[column]
            rows[owners[column]] -= distances[free] - distances[column]
        while free >= 0:
            row = entered_from[free]
            released = heads[arcs[row]] if row != root else -1
            owners[free], arcs[row], free = row, entering[free], released
    return -1
