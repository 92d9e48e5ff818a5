"""The graph of a square sparse operator: its components, its circuits and what reaches what."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from operators.sparse import SparseOperator
from semirings.arrays import Array


def pattern(graph: SparseOperator, data: Array | None = None) -> Any:
    """The arcs as a scipy matrix, holding `data` or ones."""
    data = np.ones(len(graph.heads)) if data is None else data
    fits = max(len(data), *graph.shape) < 2**31
    bounds = graph.bounds.astype(np.int32) if fits else graph.bounds
    return scipy.sparse.csr_array((data, graph.heads, bounds), graph.shape)


def components(graph: SparseOperator) -> tuple[Array, Array]:
    """The strongly connected component of each node, and whether each arc lies on a circuit."""
    labels = csgraph.connected_components(pattern(graph), connection="strong")[1]
    return labels, np.repeat(labels, np.diff(graph.bounds)) == labels[graph.heads]


def reaching(graph: SparseOperator, targets: Array) -> Array:
    """Whether each node has a path, perhaps an empty one, to one of the target nodes."""
    return np.isfinite(csgraph.dijkstra(pattern(graph).T, indices=targets, min_only=True))


def circuit_from(successors: Array, node: int) -> list[int]:
    """The circuit that following `successors` runs into, from its least node."""
    seen: dict[int, int] = {}
    while node not in seen:
        seen[node] = len(seen)
        node = int(successors[node])
    circuit = list(seen)[seen[node] :]
    least = circuit.index(min(circuit))
    return circuit[least:] + circuit[:least]


def circuits(graph: SparseOperator) -> list[list[int]]:
    """One circuit from each component of a graph whose arcs all lie on circuits."""
    nodes = np.flatnonzero(np.diff(graph.bounds))
    firsts = np.unique(components(graph)[0][nodes], return_index=True)[1]
    successors = np.append(graph.heads, -1)[graph.bounds[:-1]]
    return sorted(circuit_from(successors, int(node)) for node in nodes[firsts])


def circuit_text(nodes: Sequence[int]) -> str:
    """A circuit such as `0 -> 2 -> 0`, with the middle of a long one left out."""
    shown = nodes if len(nodes) <= 20 else [*nodes[:10], "...", *nodes[-9:]]
    return " -> ".join(map(str, [*shown, nodes[0]]))
