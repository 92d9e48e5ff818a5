"""Optimal paths in the graph whose arc i -> j has the weight aᵢⱼ."""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph

from operators import graphs
from operators.base import LinearOperator, as_square
from operators.closures import star
from operators.sparse import SparseOperator, sparse_form
from operators.witnesses import best_walks
from semirings import DivergenceError, MissingOperationError, complete_max_plus, rounding
from semirings.arrays import Array
from semirings.classical import MaxTimes
from semirings.exact import ExactTropical
from semirings.float_tropical import FloatTropical
from semirings.tropical import Tropical


class Path(NamedTuple):
    """The weight of a best path, and its nodes. If there is no path: zero, and no nodes."""

    weight: Any
    nodes: list[int]


def optimal_path(A: LinearOperator, source: int, target: int, length: int | None = None) -> Path:
    """A best path with that number of arcs, as in `A ** length`, or with any, as in `star(A)`.

    In max-times the path is found even if its weight is too small for a float, and reads 0.
    """
    A = as_square(A, "optimal_path")
    S = A.semiring.as_idempotent("best path")
    source, target = operator.index(source), operator.index(target)
    if not 0 <= min(source, target) <= max(source, target) < A.shape[0]:
        raise ValueError(f"nodes {source} and {target} must lie between 0 and {A.shape[0] - 1}")
    if length is not None:
        if length < 0:
            raise ValueError(f"the length {length} is negative")
        if isinstance(S, MaxTimes):
            return _likeliest_walk(sparse_form(A), source, target, length)
        return Path(*next(best_walks(A, source, target, range(length, length + 1))))
    graph = _between(sparse_form(A), source, target)
    if isinstance(S, FloatTropical | ExactTropical | MaxTimes):
        return _searched_path(graph, source, target)
    return _path_by_star(graph, source, target)


def _likeliest_walk(graph: SparseOperator, source: int, target: int, length: int) -> Path:
    """A best max-times walk, found on the logarithms, which do not underflow."""
    from operators.circuits import path_weight

    S, size = graph.semiring, graph.shape[0]
    tails, heads, logs = graph.tails, graph.heads, rounding.gains(S, graph.weights)[0]
    image = SparseOperator.from_arcs(complete_max_plus, graph.shape, tails, heads, logs)
    nodes = next(best_walks(image, source, target, range(length, length + 1)))[1]
    if not nodes:
        return Path(S.zero, [])
    arcs = np.searchsorted(tails * size + heads, np.array(nodes[:-1], int) * size + nodes[1:])
    return Path(path_weight(S, graph.weights[arcs]), nodes)


def _searched_path(graph: SparseOperator, source: int, target: int) -> Path:
    """A best path where weights are max-plus numbers, in a graph of the arcs that may lie on it."""
    from operators.bellman_ford import best_paths
    from operators.circuits import CircuitReview, path_weight

    S, review = graph.semiring, CircuitReview(graph)
    review.require_convergence()
    if review.divergent.any() or (review.arcs.gains == np.inf).any():
        raise _no_best_path(source, target)
    start = np.full(graph.shape[0], -np.inf, review.arcs.gains.dtype)
    start[source] = 0
    last_arcs, nodes = best_paths(review.arcs, start)[1], [target]
    while last_arcs[nodes[-1]] >= 0:
        nodes.append(int(review.arcs.tails[last_arcs[nodes[-1]]]))
    if nodes[-1] != source:
        return Path(S.zero, [])
    return Path(S.scalar(path_weight(S, graph.weights[last_arcs[nodes[-2::-1]]])), nodes[::-1])


def _path_by_star(graph: SparseOperator, source: int, target: int) -> Path:
    """A best path in any ordered semiring: one whose arcs lose nothing against the star."""
    S = graph.semiring.as_idempotent()
    to_target = star(graph) @ S.eye(graph.shape[0], 1, -target)[:, 0]
    weight = to_target.item(source)
    if S.scalar_equal(weight, S.zero):
        return Path(weight, [])
    if isinstance(S, Tropical) and weight == getattr(S, "top", None):
        raise _no_best_path(source, target)
    slacks = graphs.pattern(graph, _slacks(graph, to_target))
    distances, previous = csgraph.dijkstra(slacks, indices=source, return_predecessors=True)
    nodes = [target]
    while distances[target] < np.inf and nodes[-1] != source:
        nodes.append(int(previous[nodes[-1]]))
    if nodes[-1] != source or not S.scalar_equal(to_target.item(target), S.one):
        raise MissingOperationError(f"no single path has the weight {S.format(weight)} in {S}")
    return Path(weight, nodes[::-1])


def _no_best_path(source: int, target: int) -> DivergenceError:
    return DivergenceError(f"no path from {source} to {target} is best: the supremum is top")


def _between(graph: SparseOperator, source: int, target: int) -> SparseOperator:
    """The arcs on some path from source to target. A circuit elsewhere may diverge freely."""
    after = graphs.reaching(graph._transpose(), np.array([source]))
    before = graphs.reaching(graph, np.array([target]))
    return graph._reweighted(graph.weights, after[graph.tails] & before[graph.heads])


def _slacks(graph: SparseOperator, to_target: Array) -> Array:
    """What is lost by taking each arc. Following ties at random could circle for ever."""
    S = graph.semiring.as_idempotent()
    best, offered = to_target[graph.tails], S.array_mul(graph.weights, to_target[graph.heads])
    return np.where(S.array_leq(best, S._widened(offered)), 0.0, np.inf)
