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
from semirings import DivergenceError, MissingOperationError
from semirings.arrays import Array
from semirings.classical import MaxTimes
from semirings.float_tropical import FloatTropical
from semirings.tropical import Tropical


class Path(NamedTuple):
    """The weight of a best path, and its nodes. If there is no path: zero, and no nodes."""

    weight: Any
    nodes: list[int]


def optimal_path(A: LinearOperator, source: int, target: int, length: int | None = None) -> Path:
    """A best path with that number of arcs, as in `A ** length`, or with any, as in `star(A)`."""
    A = as_square(A, "optimal_path")
    S = A.semiring._ordered("best path")
    source, target = operator.index(source), operator.index(target)
    if not 0 <= min(source, target) <= max(source, target) < A.shape[0]:
        raise ValueError(f"nodes {source} and {target} must lie between 0 and {A.shape[0] - 1}")
    if length is not None:
        if length < 0:
            raise ValueError(f"the length {length} is negative")
        return Path(*next(best_walks(A, source, target, range(length, length + 1))))

    graph = _between(sparse_form(A), source, target)
    to_target = star(graph) @ S.eye(A.shape[0], 1, -target)[:, 0]
    weight = to_target.item(source)
    if S.scalar_equal(weight, S.zero):
        return Path(weight, [])
    if isinstance(S, Tropical | MaxTimes) and weight == getattr(S, "top", None):
        raise DivergenceError(f"no path from {source} to {target} is best: the supremum is top")
    slacks = graphs.pattern(graph, _slacks(graph, to_target))
    distances, previous = csgraph.dijkstra(slacks, indices=source, return_predecessors=True)
    nodes = [target]
    while distances[target] < np.inf and nodes[-1] != source:
        nodes.append(int(previous[nodes[-1]]))
    if nodes[-1] != source or not S.scalar_equal(to_target.item(target), S.one):
        raise MissingOperationError(f"no single path has the weight {S.format(weight)} in {S}")
    return Path(weight, nodes[::-1])


def _between(graph: SparseOperator, source: int, target: int) -> SparseOperator:
    """The arcs on some path from source to target. A circuit elsewhere may diverge freely."""
    after = graphs.reaching(graph._transpose(), np.array([source]))
    before = graphs.reaching(graph, np.array([target]))
    return graph._reweighted(graph.weights, after[graph.tails] & before[graph.heads])


def _slacks(graph: SparseOperator, to_target: Array) -> Array:
    """What is lost by taking each arc. Following ties at random could circle for ever."""
    S = graph.semiring._ordered()
    best, offered = to_target[graph.tails], S.array_mul(graph.weights, to_target[graph.heads])
    if not isinstance(S, FloatTropical | MaxTimes):
        return np.where(S.array_leq(best, S._widened(offered)), 0.0, np.inf)
    with np.errstate(invalid="ignore"):
        lost = S._to_max_plus(best) - S._to_max_plus(offered)
    return np.abs(np.fmin(lost, np.inf), dtype=np.float64)
