"""Widest paths, by Dijkstra's method: a path is as good as its worst arc."""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np

from operators.sparse import SparseOperator
from semirings.arrays import Array
from semirings.jit import kernel


def widest_tree(graph: SparseOperator, root: int) -> Array:
    """The last arc of a widest path from the root to each node; -1 if it is empty, or none."""
    last_arcs = np.full(graph.shape[0], -1)
    _search(
        graph.bounds, graph.heads, graph.weights.astype(np.float64, copy=False), root, last_arcs
    )
    return last_arcs


@kernel
def _search(bounds: Array, heads: Array, weights: Array, root: int, last_arcs: Array) -> None:
    widths = np.full(len(last_arcs), -np.inf)
    widths[root], queue = np.inf, [(-np.inf, root)]
    while queue:
        key, node = heapq.heappop(queue)
        if -key < widths[node]:
            continue
        for arc in range(bounds[node], bounds[node + 1]):
            head: Any = np.int64(heads[arc])  # as the root is, since the queue holds one type
            width = min(widths[node], weights[arc])
            if width > widths[head]:
                widths[head], last_arcs[head] = width, arc
                heapq.heappush(queue, (-width, head))
