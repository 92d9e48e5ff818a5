"""Best paths by Bellman-Ford with Tarjan's subtree disassembly, in twice the working precision.

The paths found so far form a forest. When a node's value rises, its descendants leave the forest
until the rise reaches them, and an arc from one of them back to the node closes a positive circuit.
Each value is a pair of floats, so that the search adds no rounding worth forgiving. On fractions
the same code runs uncompiled.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from semirings.arrays import Array
from semirings.jit import kernel

HIGH, LOW, FORGIVEN = range(3)  # a path's lowered weight in two parts, and how much it was lowered
NEXT, PREVIOUS, DEPTH = range(3)  # the forest, as a list in preorder; depth 0 is outside it


class Arcs(NamedTuple):
    """A max-plus graph in compressed rows. Paths are compared by their gains less their margins."""

    bounds: Array
    tails: Array
    heads: Array
    gains: Array
    margins: Array

    def only(self, kept: Array) -> Arcs:
        """The graph of the arcs in a mask."""
        bounds = np.append(0, np.cumsum(kept))[self.bounds]
        return Arcs(bounds, *(column[kept] for column in self[1:]))

    def reversed(self) -> Arcs:
        """The graph with every arc turned round."""
        order = np.argsort(self.heads, kind="stable")
        tails, heads, gains, margins = (column[order] for column in self[1:])
        bounds = np.searchsorted(heads, np.arange(len(self.bounds)))
        return Arcs(bounds, heads, tails, gains, margins)


def best_paths(arcs: Arcs, start: Array) -> tuple[Array, Array]:
    """The greatest `start[i]` plus weight of a path from i, and that path's last arc, at each node.

    No circuit of finite gains may be positive. An empty path, or none, has the last arc -1.
    """
    values, parents, _, _ = _run(arcs, start, np.empty(0, np.intp))
    best = values[:, HIGH] + (values[:, LOW] + values[:, FORGIVEN])
    # The search goes round no circuit, so it may stop short of where a gain of +inf leads.
    if len(tops := arcs.heads[(arcs.gains == np.inf) & (best[arcs.tails] > -np.inf)]):
        pattern = csr_array((np.ones(len(arcs.heads)), arcs.heads, arcs.bounds), (len(best),) * 2)
        best[np.isfinite(csgraph.dijkstra(pattern, indices=np.unique(tops), min_only=True))] = (
            np.inf
        )
    return best, parents


def positive_circuits(arcs: Arcs, labels: Array) -> tuple[Array, Array]:
    """A positive circuit of each component that has one, in a graph with no arc between components.

    Returns a mask of the circuits' arcs, and by label the weight of each circuit, or 0.
    """
    return _run(arcs, np.zeros(len(labels), arcs.gains.dtype), labels.astype(np.intp))[2:]


def _run(arcs: Arcs, start: Array, labels: Array) -> tuple[Array, Array, Array, Array]:
    dtype = arcs.gains.dtype
    values, parents = np.zeros((len(start), 3), dtype), np.full(len(start), -1)
    values[:, HIGH] = start
    on_circuit, weights = np.zeros(len(arcs.heads), bool), np.zeros(len(labels), dtype)
    search = _search.py_func if dtype == np.object_ else _search
    search(tuple(arcs), labels, values, parents, on_circuit, weights)
    return values, parents, on_circuit, weights


@kernel
def _search(
    arcs: Any, labels: Array, values: Array, parents: Array, on_circuit: Array, weights: Array
) -> None:
    bounds, tails, heads, gains, margins = arcs
    size = len(values)

    def plus(high: Any, low: Any, term: Any) -> tuple[Any, Any]:
        total = high + term
        if abs(total) == np.inf:
            return total, 0 * low
        added = total - high
        low = low + ((high - (total - added)) + (term - added))
        return total + low, low - ((total + low) - total)

    def extended(high: Any, low: Any, arc: int) -> tuple[Any, Any]:
        high, low = plus(high, low, gains[arc])
        return plus(high, low, -margins[arc]) if margins[arc] else (high, low)

    forest = np.zeros((size + 1, 3), np.intp)  # the last row is the head of the list
    forest[size, NEXT] = forest[size, PREVIOUS] = size

    def attach(node: int, parent: int) -> None:
        following = forest[parent, NEXT]
        forest[node, NEXT], forest[node, PREVIOUS] = following, parent
        forest[parent, NEXT] = forest[following, PREVIOUS] = node
        forest[node, DEPTH] = forest[parent, DEPTH] + 1

    queue, queued = np.empty(size, np.intp), np.zeros(size, np.bool_)
    first = count = 0
    for node in range(size):
        if values[node, HIGH] > -np.inf:
            attach(node, size)
            queue[count], queued[node] = node, True
            count += 1
    while count:
        node = queue[first]
        first, count, queued[node] = (first + 1) % size, count - 1, False
        if not forest[node, DEPTH] or (len(labels) and weights[labels[node]]):
            continue
        for arc in range(bounds[node], bounds[node + 1]):
            head = heads[arc]
            high, low = extended(values[node, HIGH], values[node, LOW], arc)
            rises = high > values[head, HIGH] or (
                high == values[head, HIGH] and low > values[head, LOW]
            )
            # A descendant comes back even if the rise is too small to show in its value.
            if not (rises or (parents[head] == arc and not forest[head, DEPTH])):
                continue
            if forest[head, DEPTH]:
                closes, after = head == node, forest[head, NEXT]
                while not closes and forest[after, DEPTH] > forest[head, DEPTH]:
                    closes, after = after == node, forest[after, NEXT]
                if closes:
                    circuit = [arc]
                    while tails[circuit[-1]] != head:
                        circuit.append(parents[tails[circuit[-1]]])
                    high = low = 0 * low  # summed afresh, without the path that leads to it
                    for step in circuit:
                        high, low = extended(high, low, step)
                    if high > 0 and len(labels):
                        weights[labels[node]] = high
                        for step in circuit:
                            on_circuit[step] = True
                        break
                    continue
                before, leaving = forest[head, PREVIOUS], head
                while leaving != after:
                    forest[leaving, DEPTH], leaving = 0, forest[leaving, NEXT]
                forest[before, NEXT], forest[after, PREVIOUS] = after, before
            values[head, HIGH], values[head, LOW], parents[head] = high, low, arc
            values[head, FORGIVEN] = values[node, FORGIVEN] + margins[arc]
            attach(head, node)
            if not queued[head]:
                queue[(first + count) % size], queued[head] = head, True
                count += 1
