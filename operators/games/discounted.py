"""First strategies for a mean payoff game, from discounted games with ever longer horizons.

With no discount, every bias is measured against the one circuit that Max likes best, so Min breaks
one circuit a step, and a large game has thousands that are almost as good. Under a discount each
node looks only at what is near, and Min breaks them all at once. Nothing here needs to be exact.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from semirings.arrays import Array
from semirings.jit import kernel
from semirings.threads import parallel_for

_LONGEST_HORIZON = 2**24  # values grow with it, and their digits then tell too little
_MOST_STEPS = (
    500  # for one horizon; more are a sign of long chains, where the exact steps do better
)
_TIE = 2.0**-40  # beside a value: more than its rounding
_NODES_PER_CHUNK = 8192
_UNSEEN, _ON_PATH, _DONE = range(3)


def first_arcs(bounds: Array, heads: Array, weights: Array, minimizers: int) -> Array:
    """A good arc out of each node. Min moves at the first nodes, and pays the float weights."""
    arcs, size, horizon = bounds[:-1].copy(), len(bounds) - 1, 8
    moves, values = (arcs, heads[arcs], weights[arcs]), np.zeros(size)
    scale, has_switched = np.median(abs(weights)), np.zeros(size, bool)

    def switches(sign: float, first: int, count: int) -> bool:
        game = (bounds, heads, weights), first, sign, 1 - 1 / horizon, scale
        parallel_for(_improve, count, *game, values, moves, has_switched, grain=_NODES_PER_CHUNK)
        return bool(has_switched[first : first + count].any())

    while horizon <= min(4 * size, _LONGEST_HORIZON):
        for _ in range(_MOST_STEPS):
            _evaluate(*moves[1:], 1 - 1 / horizon, values)
            if not (switches(1.0, minimizers, size - minimizers) or switches(-1.0, 0, minimizers)):
                break
        else:
            break
        horizon *= 2
    return arcs


@kernel
def _evaluate(successors: Array, taken: Array, factor: float, values: Array) -> None:
    states, path = np.zeros(len(values), np.int8), np.empty(len(values), np.int32)
    for start in range(len(values)):
        node, length = start, 0
        while states[node] == _UNSEEN:
            path[length], states[node] = node, _ON_PATH
            node, length = successors[node], length + 1
        if states[node] == _ON_PATH:
            total, discount, other = taken[node], factor, successors[node]
            while other != node:
                total, discount = total + discount * taken[other], discount * factor
                other = successors[other]
            values[node] = total / (1 - discount)
        for position in range(length - 1, -1, -1):
            node = path[position]
            values[node], states[node] = taken[node] + factor * values[successors[node]], _DONE


@kernel(_nrt=False)
def _improve(
    start: int,
    stop: int,
    graph: Any,
    first: int,
    sign: float,
    factor: float,
    scale: float,
    values: Array,
    moves: Any,
    has_switched: Array,
) -> None:
    (bounds, heads, weights), (arcs, successors, taken) = graph, moves
    for node in range(first + start, first + stop):
        best, choice = sign * values[node] + _TIE * (abs(values[node]) + scale), arcs[node]
        for arc in range(bounds[node], bounds[node + 1]):
            offer = sign * (weights[arc] + factor * values[heads[arc]])
            choice = arc if offer > best else choice
            best = max(best, offer)
        has_switched[node] = choice != arcs[node]
        arcs[node], successors[node], taken[node] = choice, heads[choice], weights[choice]
