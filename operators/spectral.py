"""Eigenvalues, eigenvectors and cycle times."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from operators import graphs
from operators.base import LinearOperator, as_square
from operators.bellman_ford import best_paths
from operators.durations import timed_graph, undivided
from operators.howard import Policy, optimal_policy
from operators.normalization import normalized
from operators.sparse import SparseOperator, sparse_form
from semirings import arrays
from semirings.arrays import Array
from semirings.weights import from_weights, to_weights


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
        return graphs.circuits(self.critical_graph)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.value, self.vector))

    def __getitem__(self, index: int) -> Any:
        return (self.value, self.vector)[index]


@dataclass(frozen=True, eq=False)
class Eigenmode:
    """What `eigenmode` finds. It unpacks as `values, vector`.

    Attributes:
        values: The `cycle_time`.
        vector: The generalized eigenvector. It is zero where `values` is.
        successors: An arc out of each node that attains both, or -1. These arcs lead each node to
            a circuit whose mean is its value.
    """

    values: Array
    vector: Array
    successors: Array

    def __iter__(self) -> Iterator[Array]:
        return iter((self.values, self.vector))


def eigen(A: LinearOperator, durations: Any = None) -> Eigenpair:
    """The greatest eigenvalue λ in the natural order, and a vector v ≠ zero with A v = λ v.

    λ is the best mean weight of a circuit, or zero if there is none. A may be reducible, and over
    max-plus, min-plus (float or exact) or max-times. Given a matrix of `durations` tᵢⱼ ≥ 0, means
    are taken per unit of time, and vᵢ = max (aᵢⱼ - λ tᵢⱼ + vⱼ). Parallel arcs, given as
    repeats in both of two COO matrices, each keep their own duration.
    """
    A = as_square(A, "eigen")
    graph, weights, times = _timed_graph(A, durations)
    S = A.semiring.as_idempotent()
    if A.shape[0] == 0:
        raise ValueError("an operator of shape (0, 0) has no eigenvector")
    if (weights == np.inf).any():
        raise ValueError(f"eigen needs entries other than the top, {S.top}; cycle_time allows it")
    policy = optimal_policy(graph, weights, times)
    value = policy.rates.max()
    eigenvalue = S.array_from_max_plus(np.asarray(value, weights.dtype))
    if value > -np.inf:
        vector = np.where(policy.rates == value, policy.biases, -np.inf)
        tight = _tight_graph(graph, weights, times, policy)
        critical = tight._reweighted(tight.weights, graphs.components(tight)[1])
        if weights.dtype != object and durations is None:
            # The same vector, summed from the very numbers that star(A / λ) is made of.
            eigenvalue, arcs = normalized(tight, value)
            roots = [nodes[0] for nodes in graphs.circuits(critical)]
            start = np.full(len(vector), -np.inf)
            start[roots] = vector[roots]
            vector = np.where(vector > -np.inf, best_paths(arcs.reversed(), start)[0], vector)
            critical = _truly_critical(critical)
    else:
        vector = np.zeros(graph.shape[0], weights.dtype)  # a column of zeros is sent to zero
        vector[graph.heads] = -np.inf
        critical = graph._reweighted(graph.weights, slice(0))
    vector = S.asarray(S.array_from_max_plus(np.asarray(vector[: A.shape[0]], weights.dtype)))
    critical = undivided(critical, A.shape[0])
    return Eigenpair(S.asarray(eigenvalue).item(), vector, critical, policy.iterations)


def cycle_time(A: LinearOperator, durations: Any = None) -> Array:
    """lim Aᵏx / k for any finite x: the best circuit mean that each node reaches, else zero.

    The semirings and `durations` are as for `eigen`.
    """
    A = as_square(A, "cycle_time")
    graph, weights, times = _timed_graph(A, durations)
    S, is_top = A.semiring.as_idempotent(), weights == np.inf
    rates = optimal_policy(graph, np.where(is_top, 0 * times, weights), times).rates.copy()
    endless = is_top & (rates[graph.heads] > -np.inf)
    if endless.any():
        rates[graphs.reaching(graph, graph.tails[endless])] = np.inf
    return S.asarray(S.array_from_max_plus(rates[: A.shape[0]]))


def eigenmode(A: LinearOperator, durations: Any = None) -> Eigenmode:
    """The cycle time η, and a generalized eigenvector v: A (v + t η) = v + (t + 1) η for all t ≥ 0.

    So the orbit of v grows at its final rates from the start, even if A is reducible. The semirings
    and `durations` are as for `eigen`; with durations tᵢⱼ, vᵢ = max (aᵢⱼ - ηᵢ tᵢⱼ + vⱼ).
    """
    from operators.games.iteration import level_offsets

    A = as_square(A, "eigenmode")
    graph, weights, times = _timed_graph(A, durations)
    S, size = A.semiring, A.shape[0]
    if (weights == np.inf).any():
        raise ValueError(f"eigenmode needs entries other than the top, {S.top}")
    policy = optimal_policy(graph, weights, times)
    rates, biases, successors = policy.rates, policy.biases, policy.successors
    if graph.shape[0] > size:  # join the halves of the parallel arcs again
        ends = np.append(np.arange(size), graph.heads[graph.bounds[size] :])
        successors = np.where(successors < 0, -1, ends[successors])
    tails, heads, levels = graph.tails, graph.heads, np.unique(rates, return_inverse=True)[1]
    down = np.flatnonzero((levels[tails] > levels[heads]) & (rates[heads] > -np.inf))
    tails, heads = tails[down], heads[down]
    gaps = weights[down] - rates[tails] * times[down] + biases[heads] - biases[tails]
    vector = np.where(rates > -np.inf, biases + level_offsets(levels, tails, heads, gaps), -np.inf)
    return Eigenmode(
        from_weights(S, rates[:size]), from_weights(S, vector[:size]), successors[:size]
    )


def _timed_graph(A: LinearOperator, durations: Any) -> tuple[SparseOperator, Array, Array]:
    """The graph, and its arcs' max-plus weights and durations: both float64, or both fractions.

    Parallel arcs add nodes after those of A: see `timed_graph`.
    """
    S, graph = A.semiring.as_idempotent("eigenvalue"), sparse_form(A)
    times = np.ones(len(graph.heads))
    if durations is not None:
        graph, times = timed_graph(graph, durations)
    weights = to_weights(S, graph.weights)
    is_exact = weights.dtype == object
    return graph, weights, arrays.elementwise(Fraction, times) if is_exact else times.astype(float)


def _truly_critical(graph: SparseOperator) -> SparseOperator:
    """Of the circuits that policy iteration cannot tell apart, the best by the rounding policy."""
    if np.ptp(graph.weights) == 0 or len(graph.heads) == len(graphs.circuits(graph)[0]):
        return graph
    from operators.critical import Classes

    classes = Classes(graph)
    means = classes.means.at(graph.heads)
    best = means.at(np.lexsort((means.low, means.high))[-1])
    return graph._reweighted(graph.weights, classes.is_critical & means.reaches(best))


def _tight_graph(
    graph: SparseOperator, weights: Array, times: Array, policy: Policy
) -> SparseOperator:
    """The arcs where the eigenvector's maximum is reached up to rounding."""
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
    return graph._reweighted(graph.weights, is_tight)
