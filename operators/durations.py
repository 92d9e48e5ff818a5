"""The graph whose arcs take time, for circuit means per unit of time."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from operators import graphs
from operators.sparse import SparseOperator
from semirings import ElementError, arrays, complete_max_plus, exact_max_plus
from semirings.arrays import Array


def timed_graph(graph: SparseOperator, durations: Any) -> tuple[SparseOperator, Array]:
    """A graph with the same circuits, and the duration of each of its arcs.

    Where sparse `durations` repeat an entry, the k-th repeat belongs to the k-th of the parallel
    arcs that `graph` was given. Each such arc then leads through a node of its own, numbered after
    the others, which it leaves at no cost and in no time.
    """
    is_sparse = scipy.sparse.issparse(durations)
    if any(map(np.ma.is_masked, arrays.leaves(durations, np.ndarray))):
        raise ValueError("the durations have a mask; use .filled(0) where there is no arc")
    matrix = durations.tocoo() if is_sparse else durations
    if not is_sparse and not isinstance(matrix, np.ndarray):
        matrix = np.array(matrix, object if graph.weights.dtype == object else None)
    if matrix.shape != graph.shape:
        raise ValueError(f"the durations have shape {matrix.shape}, not {graph.shape}")
    if not len(graph.heads):
        return graph, np.empty(0)
    if is_sparse and matrix.tocsr().nnz < matrix.nnz:
        graph, matrix = _subdivided(graph, matrix)
    times = (matrix.tocsr() if is_sparse else matrix)[graph.tails, graph.heads]
    numbers = exact_max_plus if graph.weights.dtype == object else complete_max_plus
    try:
        times = numbers.asarray(np.asarray(times).ravel())
    except ElementError as error:
        raise ElementError(f"in the durations, {error}") from None
    if not ((times >= 0) & (times < np.inf)).all():
        raise ValueError("the duration of each arc must be finite and not negative")
    if graphs.components(graph._reweighted(graph.weights, times == 0))[1].any():
        raise ValueError("a circuit has duration 0, so it has no mean; give one of its arcs a time")
    return graph, times


def undivided(graph: SparseOperator, size: int) -> SparseOperator:
    """Some circuits of a `timed_graph`, on the `size` nodes that it was made from."""
    if graph.shape[0] == size:
        return graph
    arcs = slice(graph.bounds[size])
    heads = graph.heads[arcs].copy()
    heads[heads >= size] = graph.heads[graph.bounds[heads[heads >= size]]]
    return SparseOperator.from_arcs(
        graph.semiring, (size, size), graph.tails[arcs], heads, graph.weights[arcs]
    )


def _subdivided(graph: SparseOperator, durations: Any) -> tuple[SparseOperator, Any]:
    """The graph and the durations, with a node on each arc whose duration is one of several."""
    S, size = graph.semiring, graph.shape[0]
    keys = durations.row.astype(np.int64) * size + durations.col
    order = np.argsort(keys, kind="stable")
    keys, times = keys[order], durations.data[order]
    places, counts = np.unique(keys, return_counts=True)
    repeated, is_repeat = places[counts > 1], np.repeat(counts > 1, counts)

    given_keys, given_weights = graph._given_arcs()
    found = np.searchsorted(given_keys, repeated, "right") - np.searchsorted(given_keys, repeated)
    if len(unmatched := np.flatnonzero(found != counts[counts > 1])):
        (i, j), k = divmod(repeated[unmatched[0]], size), unmatched[0]
        raise ValueError(
            f"the arc {i} -> {j} has {counts[counts > 1][k]} durations and {found[k]} weights; "
            "build the operator straight from a COO matrix, or from_arcs, with a weight for each"
        )
    is_single = ~np.isin(given_keys, repeated)
    tails, heads = divmod(keys[is_repeat], size)
    middles, shape = size + np.arange(len(tails)), (size + len(tails),) * 2
    weights = [given_weights[is_single], given_weights[~is_single], S.ones(len(tails))]
    graph = SparseOperator.from_arcs(
        S,
        shape,
        np.concatenate([given_keys[is_single] // size, tails, middles]),
        np.concatenate([given_keys[is_single] % size, middles, heads]),
        np.concatenate(weights, dtype=given_weights.dtype),
    )
    columns = keys % size
    columns[is_repeat] = middles
    return graph, scipy.sparse.coo_array((times, (keys // size, columns)), shape)
