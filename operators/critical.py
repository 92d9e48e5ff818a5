"""The classes of a graph, the best circuit mean of each, and the circuits that attain it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from operators import graphs
from operators.games.iteration import Arena, Values, equilibrium
from operators.games.steps import ERROR, HIGH, LOW
from operators.sparse import SparseOperator
from semirings import rounding
from semirings.arrays import Array
from semirings.weights import to_weights


class Means(NamedTuple):
    """At each node, the best circuit mean of its class as `high + low`, and its allowance."""

    high: Array
    low: Array
    allowances: Array

    def at(self, nodes: Any) -> Means:
        return Means(*(part[nodes] for part in self))

    def reaches(self, other: Means) -> Array:
        """Whether each mean is at least the other, up to rounding."""
        shortfall = (other.high - self.high) + (other.low - self.low)
        return shortfall <= self.allowances + other.allowances


class Classes:
    """The strongly connected components of a max-plus, min-plus or max-times graph.

    Attributes:
        labels: The class of each node.
        on_circuit: Whether each arc lies inside a class.
        means: In max-plus numbers. They mean nothing at a node that is on no circuit.
        slacks: For each arc inside a class, λ + vᵢ - aᵢⱼ - vⱼ ≥ 0 for an eigenvector v of it.
        allowances: How much of each slack may be rounding.
        is_critical: Whether each arc lies on a circuit whose mean is the best of its class.
    """

    def __init__(self, graph: SparseOperator, tolerance: Any = None) -> None:
        rounding.require_tolerance(tolerance)
        self.graph, self._tails = graph, graph.tails
        self._gains = to_weights(graph.semiring, graph.weights, "A")
        self._own_allowances = rounding.gains(graph.semiring, graph.weights, tolerance)[1]
        self.labels, self.on_circuit = graphs.components(graph)

        arcs = np.flatnonzero(self.on_circuit)
        self.means, self.slacks, self.allowances = self._solve(arcs)
        is_tight = self.slacks <= self.allowances
        # A slack inherits the allowances of a whole path, which a circuit beside it may not use.
        # So the circuits that are left are judged again, without the arcs that led to them.
        while len(kept := self._on_circuits(arcs[is_tight])) < len(arcs):
            arcs = kept
            means, slacks, allowances = self._solve(arcs)
            is_tight = (slacks <= allowances) & means.reaches(self.means)[self._tails[arcs]]
        self.is_critical = np.zeros(len(self._tails), bool)
        self.is_critical[arcs] = True

    @property
    def critical_graph(self) -> SparseOperator:
        """The critical arcs of every class."""
        return self.graph._reweighted(self.graph.weights, self.is_critical)

    def _on_circuits(self, arcs: Array) -> Array:
        return arcs[graphs.components(self.graph._reweighted(self.graph.weights, arcs))[1]]

    def _solve(self, arcs: Array) -> tuple[Means, Array, Array]:
        """The means, slacks and their allowances in a subgraph with no arc between two classes."""
        tails, heads, gains = self._tails[arcs], self.graph.heads[arcs], self._gains[arcs]
        idle = np.flatnonzero(np.bincount(tails, minlength=len(self.labels)) == 0)
        loops = idle, idle, to_weights(self.graph.semiring, self.graph.semiring.ones(len(idle)))
        arena = Arena.from_arcs(0, (tails, heads, gains), loops)
        taken, values, _ = equilibrium(arena)
        rates = values.circuit_rates[values.circuits]

        own = self._own_allowances[arcs]
        by_arc = Arena.from_arcs(0, (tails, heads, own), (idle, idle, 0 * loops[2])).weights
        of_rates, of_biases = _inherited(arena.heads[taken], by_arc[taken], values)
        slacks, lost = _slacks(tails, heads, gains, rates, values.bias_parts)
        allowances = own + of_rates[tails] + of_biases[tails] + of_biases[heads]
        return Means(rates[:, HIGH], rates[:, LOW], of_rates), slacks, allowances + lost


def _inherited(successors: Array, allowances: Array, values: Values) -> tuple[Array, Array]:
    """The allowance of each node's rate and bias, from those of the arcs that a policy takes."""
    if allowances.dtype == object and not allowances.any():
        return allowances, allowances
    ahead, doublings = successors, len(successors).bit_length()
    for _ in range(doublings):
        ahead = ahead[ahead]
    on_circuits = np.unique(ahead)
    circuits = values.circuits[on_circuits]
    totals = np.zeros(len(values.circuit_rates), allowances.dtype)
    np.add.at(totals, circuits, allowances[on_circuits])
    of_rates = (totals / np.bincount(circuits) + values.circuit_rates[:, ERROR])[values.circuits]

    roots = on_circuits[np.unique(circuits, return_index=True)[1]]
    sums, ahead = allowances + of_rates, successors.copy()
    sums[roots], ahead[roots] = 0, roots
    for _ in range(doublings):
        sums, ahead = sums + sums[ahead], ahead[ahead]
    return of_rates, sums + values.bias_parts[:, ERROR]


def _slacks(
    tails: Array, heads: Array, gains: Array, rates: Array, biases: Array
) -> tuple[Array, Any]:
    """rate + bias[tail] - gain - bias[head] in twice the working precision, and its error."""
    if gains.dtype == object:
        return (rates[:, HIGH] + biases[:, HIGH])[tails] - gains - biases[heads, HIGH], 0
    drop, first = rounding.two_sum(biases[tails, HIGH], -biases[heads, HIGH])
    loss, second = rounding.two_sum(rates[tails, HIGH], -gains)
    lows = first, second, rates[tails, LOW], biases[tails, LOW], -biases[heads, LOW]
    error = rounding.ROUNDINGS * np.finfo(np.float64).eps * sum(map(abs, lows))
    return (drop + loss) + sum(lows), error
