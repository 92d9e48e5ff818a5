"""Telling positive circuits from circuits of weight zero that rounding has made positive."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from operators import graphs
from operators.howard import HEAVIEST, optimal_policy
from operators.sparse import SparseOperator
from semirings import DivergenceError, Semiring
from semirings.arrays import Array
from semirings.float_tropical import FloatTropical
from semirings.tropical import Tropical


class CircuitReview:
    """The verdict on each strongly connected component of a float max-plus or min-plus graph.

    In a semiring without a top, a component with a truly positive circuit is an error.
    """

    def __init__(self, graph: SparseOperator, tolerance: float | None) -> None:
        S = graph.semiring
        assert isinstance(S, FloatTropical)
        self.graph, self.sign = graph, 1.0 if S.maximize else -1.0
        self.labels, self.on_circuit = graphs.components(graph)
        self.divergent = np.zeros(graph.shape[0], bool)  # both by component
        self.noise = np.zeros(graph.shape[0])
        self._component = self.labels[graph.heads]
        gains = self.sign * graph.weights
        self.divergent[self._component[self.on_circuit & (gains == np.inf)]] = True
        may_be_positive = np.isin(self._component, self._component[self.on_circuit & (gains > 0)])
        suspects = self.on_circuit & may_be_positive & ~self.divergent[self._component]
        if suspects.any():
            self._judge(graph._reweighted(graph.weights, suspects), tolerance)

    def _judge(self, graph: SparseOperator, tolerance: float | None) -> None:
        gains = np.clip(self.sign * graph.weights.astype(np.float64), -HEAVIEST, HEAVIEST)
        policy = optimal_policy(graph, gains, np.ones(len(gains)))
        component = self.labels[graph.heads]
        largest, fractional = np.zeros(len(self.labels)), np.zeros(len(self.labels), bool)
        np.maximum.at(largest, component, np.abs(gains))
        fractional[component[gains != np.rint(gains)]] = True
        unit = float(np.finfo(graph.weights.dtype).eps) * (8 if graph.weights.itemsize < 8 else 256)

        positive = np.flatnonzero(policy.rates > 0)
        for node in positive[np.unique(self.labels[positive], return_index=True)[1]]:
            label, circuit = self.labels[node], graphs.circuit_from(policy.successors, int(node))
            steps = gains[policy.arcs[circuit]]
            # In A - λ the error comes from entries larger than the circuit's own, but a huge entry
            # elsewhere must not excuse everything. Whole numbers have not been rounded.
            scale = min(largest[label], 16 * np.abs(steps).mean()) * fractional[label]
            if policy.rates[node] <= (unit * scale if tolerance is None else tolerance):
                self.noise[label] = policy.rates[node]
            elif hasattr(graph.semiring, "top"):
                self.divergent[label] = True
            else:
                raise divergence(graph.semiring, circuit, self.sign * math.fsum(steps))

    def weights(self, roundings: float = 0, among: Array | None = None) -> Array:
        """The arcs' weights, with top on the circuits of divergent components.

        Those of the other components are lowered by their noise. In the components of the nodes
        `among`, they are also lowered by that many roundings.
        """
        weights = self.graph.weights
        margin = self.noise[self._component]
        if among is not None:
            step = roundings * np.finfo(weights.dtype).eps * np.where(np.isinf(weights), 0, weights)
            margin = margin + np.abs(step) * np.isin(self._component, self.labels[among])
        lowered = np.where(self.divergent[self._component], np.inf, self.sign * weights - margin)
        return np.where(self.on_circuit, self.sign * lowered, weights).astype(weights.dtype)


def divergence(semiring: Semiring, circuit: list[int], weight: object) -> DivergenceError:
    """The error for a circuit whose powers have no sum."""
    cure = "give the semiring a scalar star"
    if isinstance(semiring, Tropical) or isinstance(weight, Real):
        cure = "over completion(S), the closure is top wherever such a circuit can be reached"
    return DivergenceError(
        f"the circuit {graphs.circuit_text(circuit)} has weight {semiring.format(weight)}, whose "
        f"powers have no sum in {semiring}; {cure}",
        *circuit,
    )
