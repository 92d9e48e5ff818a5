"""Every eigenvalue of a matrix, reducible or not, with a basis of its eigenspace."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from operators import graphs
from operators.base import LinearOperator, as_square
from operators.bellman_ford import Arcs, best_paths
from operators.critical import Classes, Means
from operators.howard import optimal_policy
from operators.normalization import normalized
from operators.sparse import SparseOperator, sparse_form
from operators.spectral import eigen
from semirings.arrays import Array
from semirings.weights import from_weights, require_weights, to_weights


@dataclass(frozen=True, eq=False)
class Eigenspace:
    """An eigenvalue, as `spectrum` finds it. It unpacks as `value, basis`.

    Attributes:
        value: The eigenvalue λ.
        basis: A matrix whose columns generate {v : A v = λ v}, none of them redundant.
        circuits: For each column, a circuit of mean λ. The column holds the best paths of A / λ
            to that circuit's first node.
    """

    value: Any
    basis: Array
    circuits: list[list[int]]

    def __iter__(self) -> Iterator[Any]:
        return iter((self.value, self.basis))

    def __getitem__(self, index: int) -> Any:
        return (self.value, self.basis)[index]


def spectrum(A: LinearOperator, *, tolerance: float | None = None) -> list[Eigenspace]:
    """Every eigenvalue but the semiring's zero, the greatest in the natural order first.

    The best circuit mean of a strongly connected component is an eigenvalue, unless a component
    with a better one has a path to it. Means that only rounding keeps apart are one eigenvalue.

    Args:
        A: A square operator over max-plus, min-plus (float or exact) or max-times.
        tolerance: How far each entry may be from the one that was meant; by default, its rounding.

    Returns:
        Pairs `value, basis`, which also have the critical `circuits`.
    """
    A = as_square(A, "spectrum")
    require_weights(A.semiring, "spectrum")
    graph = sparse_form(A)
    if not A.shape[0]:
        return []
    classes = Classes(graph, tolerance)
    circuits = graphs.circuits(classes.critical_graph)
    if not circuits:
        return []
    roots = np.array([circuit[0] for circuit in circuits])
    ranks = np.zeros(A.shape[0])
    ranks[classes.labels[roots]] = _ranks(classes.means.at(roots))
    ranks = ranks[classes.labels]
    # With the ranks for weights, the cycle time against the arcs is the best rank upstream.
    backward = graph._transpose()
    upstream = optimal_policy(backward, ranks[backward.heads], np.ones(len(graph.heads))).rates
    spectral: dict[float, list[list[int]]] = {}
    for circuit in circuits:
        if (rank := ranks[circuit[0]]) == upstream[circuit[0]]:
            spectral.setdefault(rank, []).append(circuit)
    return [_eigenspace(graph, spectral[rank]) for rank in sorted(spectral, reverse=True)]


def _ranks(means: Means) -> Array:
    """0 for the means that tie with the greatest, -1 for those that tie with the next, ..."""
    ranks = np.zeros(len(means.high))
    first, *rest = np.lexsort((means.low, means.high))[::-1]
    for index in rest:
        ranks[index] = ranks[first]
        if not means.at(index).reaches(means.at(first)):
            ranks[index], first = ranks[first] - 1, index
    return ranks


def _eigenspace(graph: SparseOperator, circuits: list[list[int]]) -> Eigenspace:
    S, roots = graph.semiring, [circuit[0] for circuit in circuits]
    graph = graph._reweighted(graph.weights, graphs.reaching(graph, np.array(roots))[graph.heads])
    value = eigen(graph).value  # of the nodes upstream, where it is the greatest
    mean = to_weights(S, S.asarray([value]))[0]
    if graph.weights.dtype == object:
        gains = to_weights(S, graph.weights) - mean
        arcs = Arcs(graph.bounds, graph.tails, graph.heads, gains, np.zeros_like(gains))
    else:
        arcs = normalized(graph, mean)[1]
    arcs, columns = (
        arcs.reversed(),
        np.full((len(roots), graph.shape[0]), -np.inf, arcs.gains.dtype),
    )
    for column, root in zip(columns, roots, strict=True):
        column[root] = 0
        column[:] = best_paths(arcs, column)[0]
    return Eigenspace(value, from_weights(S, columns.T), circuits)
