"""Eigenvalues, eigenvectors and cycle times."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from operators import graphs
from operators.base import LinearOperator, as_square
from operators.howard import HEAVIEST, Policy, optimal_policy
from operators.sparse import SparseOperator, sparse_form
from semirings import MissingOperationError, arrays
from semirings.arrays import Array


@dataclass(frozen=True, eq=False)
class Eigenpair:
    """What `eigen` finds. It unpacks as `value, vector`.

    `critical_graph` keeps the arcs of every circuit whose mean is `value`, and `iterations` counts
    the policies that were tried.
    """

    value: Any
    vector: Array
    critical_graph: SparseOperator = field(repr=False)
    iterations: int

    @cached_property
    def circuits(self) -> list[list[int]]:
        """One critical circuit from each component of the critical graph, as a list of nodes."""
        graph = self.critical_graph
        nodes = np.flatnonzero(np.diff(graph.bounds))
        firsts = np.unique(graphs.components(graph)[0][nodes], return_index=True)[1]
        successors = np.append(graph.heads, -1)[graph.bounds[:-1]]
        return sorted(graphs.circuit_from(successors, int(node)) for node in nodes[firsts])

    def __iter__(self) -> Iterator[Any]:
        return iter((self.value, self.vector))

    def __getitem__(self, index: int) -> Any:
        return (self.value, self.vector)[index]


def eigen(A: LinearOperator, durations: Any = None) -> Eigenpair:
    """The greatest eigenvalue λ in the natural order, and a vector v ≠ zero with A v = λ v.

    λ is the best mean weight of a circuit, or zero if there is none. A may be reducible, and over
    max-plus, min-plus (float or exact) or max-times. Given a matrix of `durations` tᵢⱼ ≥ 0, means
    are taken per unit of time, and vᵢ = max (aᵢⱼ - λ tᵢⱼ + vⱼ).
    """
    A = as_square(A, "eigen")
    graph, weights, times = _timed_graph(A, durations, "eigen")
    S = A.semiring._ordered()
    if A.shape[0] == 0:
        raise ValueError("an operator of shape (0, 0) has no eigenvector")
    if (weights == np.inf).any():
        raise ValueError(f"eigen needs entries other than the top, {S.top}; cycle_time allows it")
    policy = optimal_policy(graph, weights, times)
    value = policy.rates.max()
    if value > -np.inf:
        vector = np.where(policy.rates == value, policy.biases, -np.inf)
        critical = _critical_graph(graph, weights, times, policy)
    else:
        vector = np.zeros(A.shape[0], weights.dtype)  # a column of zeros is sent to zero
        vector[graph.heads] = -np.inf
        critical = graph._reweighted(graph.weights, slice(0))
    value, vector = (
        S.asarray(S._from_max_plus(np.asarray(x, weights.dtype))) for x in (value, vector)
    )
    return Eigenpair(value.item(), vector, critical, policy.iterations)


def cycle_time(A: LinearOperator, durations: Any = None) -> Array:
    """lim Aᵏx / k for any finite x: the best circuit mean that each node reaches, else zero.

    The semirings and `durations` are as for `eigen`.
    """
    A = as_square(A, "cycle_time")
    graph, weights, times = _timed_graph(A, durations, "cycle_time")
    S, is_top = A.semiring._ordered(), weights == np.inf
    rates = optimal_policy(graph, np.where(is_top, 0 * times, weights), times).rates.copy()
    endless = is_top & (rates[graph.heads] > -np.inf)
    if endless.any():
        rates[graphs.reaching(graph, graph.tails[endless])] = np.inf
    return S.asarray(S._from_max_plus(rates))


def _timed_graph(
    A: LinearOperator, durations: Any, need: str
) -> tuple[SparseOperator, Array, Array]:
    """The graph, and its arcs' max-plus weights and durations: both float64, or both fractions."""
    graph = sparse_form(A)
    weights = A.semiring._ordered("eigenvalue")._to_max_plus(graph.weights)
    times = np.ones(len(weights)) if durations is None else _arc_durations(graph, durations)
    if weights.dtype != object:
        if float(np.abs(weights).max(initial=0, where=np.isfinite(weights))) > HEAVIEST:
            raise ValueError(
                f"sums of entries beyond {HEAVIEST:g} may overflow; "
                f"an absent entry is the semiring's zero, {A.semiring.zero}"
            )
        return graph, weights.astype(np.float64, copy=False), times.astype(np.float64, copy=False)
    try:
        return graph, arrays.elementwise(_fraction, weights), arrays.elementwise(_fraction, times)
    except TypeError:
        raise MissingOperationError(
            f"{need} compares numbers; substitute for the letters"
        ) from None


def _fraction(number: Any) -> Any:
    return np.inf if number == np.inf else Fraction(number)


def _arc_durations(graph: SparseOperator, durations: Any) -> Array:
    is_sparse = sys.modules["scipy.sparse"].issparse(durations)
    matrix = durations.tocsr() if is_sparse else np.asarray(durations)
    if matrix.shape != graph.shape:
        raise ValueError(f"the durations have shape {matrix.shape}, not {graph.shape}")
    if not len(graph.heads):
        return np.empty(0)
    times = np.asarray(matrix[graph.tails, graph.heads]).ravel()
    if not ((times >= 0) & (times < np.inf)).all():
        raise ValueError("the duration of each arc must be finite and not negative")
    if graphs.components(graph._reweighted(graph.weights, times == 0))[1].any():
        raise ValueError("a circuit has duration 0, so it has no mean; give one of its arcs a time")
    return times


def _critical_graph(
    graph: SparseOperator, weights: Array, times: Array, policy: Policy
) -> SparseOperator:
    """The arcs, on circuits, where the eigenvector's maximum is reached up to rounding."""
    rates, value, epsilon = policy.rates, policy.rates.max(), 4 * policy.epsilon
    is_best = rates >= value - epsilon * (abs(value) + np.abs(weights[policy.arcs]))
    tails, heads = graph.tails, graph.heads
    is_tight = is_best[tails] & is_best[heads]
    for start in range(0, len(heads), arrays.TERMS_AT_ONCE):
        arcs = slice(start, start + arrays.TERMS_AT_ONCE)
        i, j, cost = tails[arcs], heads[arcs], value * times[arcs]
        slack = policy.biases[i] - (weights[arcs] - cost + policy.biases[j])
        error = policy.errors[i] + policy.errors[j] + epsilon * (abs(weights[arcs]) + abs(cost))
        is_tight[arcs] &= slack <= 4 * error
    tight = graph._reweighted(graph.weights, is_tight)
    return tight._reweighted(tight.weights, graphs.components(tight)[1])
