"""Optimal paths in the graph whose arc i -> j has the weight aᵢⱼ."""

from __future__ import annotations

import operator
from functools import cached_property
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
from semirings.classical import Boolean, Bottleneck, MaxTimes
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
    source, target = _nodes(A, source, target)
    if length is not None:
        if length < 0:
            raise ValueError(f"the length {length} is negative")
        if isinstance(S, MaxTimes):
            return _likeliest_walk(sparse_form(A), source, target, length)
        return Path(*next(best_walks(A, source, target, range(length, length + 1))))
    graph = sparse_form(A)
    if not isinstance(S, Bottleneck | Boolean):
        graph = _between(graph, source, target)
    return _Trees(graph).path(source, target)


class AllPaths:
    """What `all_paths` finds. `paths[i, j]` is the `Path` that `optimal_path(A, i, j)` looks for.

    Attributes:
        weights: The matrix of `star(A)`.
    """

    weights: Array

    def __init__(self, A: LinearOperator, tolerance: float | None) -> None:
        self.weights = star(A, tolerance=tolerance).to_dense()
        self._operator, self._tolerance = A, tolerance

    @cached_property
    def _trees(self) -> _Trees:
        return _Trees(sparse_form(self._operator), self._tolerance, self.weights)

    @cached_property
    def predecessors(self) -> Array:
        """The node before j on a best path from i; -1 if that path is empty, or there is none."""
        tails, size = np.append(self._trees.tails, -1), len(self.weights)
        return np.reshape([tails[self._trees.search(i)] for i in range(size)], (size, size))

    def __getitem__(self, ends: tuple[int, int]) -> Path:
        if not isinstance(ends, tuple) or len(ends) != 2:
            raise TypeError(f"a path is named by its two ends, as in paths[0, 3], not by {ends!r}")
        return self._trees.path(*_nodes(self._operator, *ends))


def all_paths(A: LinearOperator, *, tolerance: float | None = None) -> AllPaths:
    """Best paths between all pairs of nodes. The arguments are as for `star`.

    Returns:
        The matrices of their `weights` and `predecessors`. Two nodes index a path.
    """
    A = as_square(A, "all_paths")
    A.semiring.as_idempotent("best path")
    return AllPaths(A, tolerance)


def _nodes(A: LinearOperator, source: int, target: int) -> tuple[int, int]:
    source, target = operator.index(source), operator.index(target)
    if not 0 <= min(source, target) <= max(source, target) < A.shape[0]:
        raise ValueError(f"nodes {source} and {target} must lie between 0 and {A.shape[0] - 1}")
    return source, target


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


class _Trees:
    """The tree of best paths from each source, by the search that suits the semiring."""

    def __init__(self, graph: SparseOperator, tolerance: Any = None, closure: Any = None) -> None:
        self.graph, self.tails, self.semiring = graph, graph.tails, graph.semiring.as_idempotent()
        self._closure, self._arcs = closure, None
        self._found: dict[int, tuple[Array, Array]] = {}
        if isinstance(self.semiring, FloatTropical | ExactTropical | MaxTimes):
            from operators.circuits import CircuitReview

            review = CircuitReview(graph, tolerance)
            review.require_convergence()
            self._arcs = review.settled()

    def search(self, source: int) -> Array:
        """The last arc of a best path to each node; -1 if it is empty, or no path is best."""
        return self._tree(source)[0]

    def path(self, source: int, target: int) -> Path:
        from operators.circuits import path_weight

        if source not in self._found:
            self._found[source] = self._tree(source)
        S, (last_arcs, is_top), nodes = self.semiring, self._found[source], [target]
        if is_top[target]:
            raise DivergenceError(f"no path from {source} to {target} is best: the supremum is top")
        while last_arcs[nodes[-1]] >= 0:
            nodes.append(int(self.tails[last_arcs[nodes[-1]]]))
        is_found, weights = nodes[-1] == source, self.graph.weights[last_arcs[nodes[-2::-1]]]
        if self._arcs is not None and is_found:
            return Path(S.scalar(path_weight(S, weights)), nodes[::-1])
        weight = S.prod(weights).item() if is_found else S.zero
        if self._arcs is None and self._closure is not None:
            best = self._closure.item(source, target)
            if not (is_found and source != target) and not S.scalar_equal(best, weight):
                raise MissingOperationError(
                    f"no single path has the weight {S.format(best)} in {S}"
                )
            weight = best
        return Path(weight, nodes[::-1] if is_found else [])

    def _tree(self, source: int) -> tuple[Array, Array]:
        """`search`, and whether the supremum at each node is a top that no path attains."""
        S, size = self.semiring, self.graph.shape[0]
        if self._arcs is not None:
            from operators.bellman_ford import best_paths

            start = np.full(size, -np.inf, self._arcs.gains.dtype)
            start[source] = 0
            values, last_arcs = best_paths(self._arcs, start)
            return np.where(values == np.inf, -1, last_arcs), values == np.inf
        if isinstance(S, Bottleneck | Boolean):
            from operators.widest import widest_tree

            return widest_tree(self.graph, source), np.zeros(size, bool)
        if self._closure is None:
            self._closure = star(self.graph).to_dense()
        return self._tight_tree(source, self._closure[source])

    def _tight_tree(self, source: int, best: Array) -> tuple[Array, Array]:
        """In any ordered semiring: the arcs that lose nothing against the star, breadth first."""
        S, heads, size = self.semiring, self.graph.heads, len(best)
        is_top = np.zeros(size, bool)
        if isinstance(S, Tropical) and hasattr(S, "top"):
            is_top = S.array_equal(best, S.full((), S.top))
        offered = S.array_mul(best[self.tails], self.graph.weights)
        is_tight = S.array_leq(best[heads], S._widened(offered)) & ~is_top[heads]
        is_tight &= S.scalar_equal(best.item(source), S.one) & ~S.array_equal(offered, S.zeros(()))
        tight = graphs.pattern(self.graph._reweighted(self.graph.weights, is_tight))
        previous = csgraph.breadth_first_order(tight, source)[1].astype(np.int64)
        arcs = np.searchsorted(self.tails * size + heads, previous * size + np.arange(size))
        return np.where(previous < 0, -1, arcs), is_top


def _between(graph: SparseOperator, source: int, target: int) -> SparseOperator:
    """The arcs on some path from source to target. A circuit elsewhere may diverge freely."""
    after = graphs.reaching(graph._transpose(), np.array([source]))
    before = graphs.reaching(graph, np.array([target]))
    return graph._reweighted(graph.weights, after[graph.tails] & before[graph.heads])
