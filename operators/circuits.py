"""Telling positive circuits from circuits of weight zero that rounding has made positive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from operators import bellman_ford, graphs
from operators.bellman_ford import Arcs
from operators.sparse import SparseOperator
from semirings import DivergenceError, Semiring, rounding
from semirings.arrays import Array
from semirings.float_tropical import FloatTropical
from semirings.tropical import Tropical

_HEAVY = 2.0**960  # fewer than 2⁶⁴ weights below this have a finite sum
_HEADROOM = 2  # margins grow at least by this factor, so that few searches are needed


class CircuitReview:
    """The verdict on each strongly connected component of a max-plus, min-plus or max-times graph.

    A component is `divergent` if one of its circuits gains more than its own arcs' allowances. In
    the others, `arcs` has margins within the allowances that leave no circuit positive. They are
    zero where none was. `labels` gives each node's component.
    """

    def __init__(self, graph: SparseOperator, tolerance: Any = None) -> None:
        self.graph = graph
        self.labels, self.on_circuit = graphs.components(graph)
        gains, allowances = rounding.gains(graph.semiring, graph.weights, tolerance)
        tails, heads = graph.tails, graph.heads.astype(np.intp)
        self.arcs = Arcs(graph.bounds, tails, heads, gains, np.zeros_like(gains))
        self.divergent = self._having(gains == np.inf)
        self._is_culprit = np.zeros(len(gains), bool)
        self._judge(self._having(gains > 0) & ~self.divergent, allowances)

    def _having(self, arcs: Array) -> Array:
        """Whether each component has one of these arcs inside it."""
        found = np.zeros(len(self.labels), bool)
        found[self.labels[self.arcs.heads[arcs & self.on_circuit]]] = True
        return found

    def _judge(self, suspect: Array, allowances: Array) -> None:
        """Widen each component's margins until it has no positive circuit, or one beyond excuse."""
        component, margins = self.labels[self.arcs.heads], self.arcs.margins
        widest = np.zeros(len(self.labels), margins.dtype)
        while suspect.any():
            inside = self.on_circuit & suspect[component]
            arcs, scale = self.arcs.only(inside), 1
            if margins.dtype != object and np.abs(arcs.gains).max() > _HEAVY:
                scale = 2**64
                arcs = arcs._replace(gains=arcs.gains / scale, margins=arcs.margins / scale)
            on_circuit, weights = bellman_ford.positive_circuits(arcs, self.labels)
            found = np.flatnonzero(inside)[on_circuit]
            unused = np.zeros_like(widest)
            np.add.at(unused, component[found], allowances[found] - margins[found])
            diverges = weights > unused / scale
            self._is_culprit[found] = diverges[component[found]]
            self.divergent |= diverges
            suspect = (weights > 0) & ~diverges
            widest[suspect] = _HEADROOM * (widest[suspect] + weights[suspect] * scale)
            margins[inside] = np.minimum(allowances[inside], widest[component[inside]])

    def require_convergence(self) -> None:
        """Raise a `DivergenceError` that names a positive circuit, unless there is a top for it."""
        S, arcs = self.graph.semiring, np.flatnonzero(self._is_culprit)
        if len(arcs) and not hasattr(S, "top"):
            tails, heads = self.arcs.tails[arcs], self.arcs.heads[arcs]
            successors = np.full(len(self.labels), -1)
            successors[tails] = heads
            first = arcs[self.labels[tails] == self.labels[tails[0]]]
            circuit = graphs.circuit_from(successors, int(tails[0]))
            raise divergence(S, circuit, path_weight(S, self.graph.weights[first]))

    def settled(self) -> Arcs:
        """The arcs, with the gain +inf on the circuits of divergent components."""
        is_top = self.on_circuit & self.divergent[self.labels[self.arcs.heads]]
        return self.arcs._replace(gains=np.where(is_top, np.inf, self.arcs.gains))


def path_weight(semiring: Semiring, weights: Array) -> Any:
    """The product of some weights, with no cancellation, underflow or overflow on the way."""
    if weights.dtype.kind != "f":
        return reduce(semiring.scalar_mul, weights.tolist(), semiring.one)
    with np.errstate(over="ignore"):
        if isinstance(semiring, FloatTropical):
            scale = 2.0**64 if float(np.abs(weights).max(initial=0)) > _HEAVY else 1.0
            return weights.dtype.type(math.fsum(weights / scale) * scale).item()
        fraction, exponent = 1.0, 0
        for weight in weights.tolist():
            factor, power = math.frexp(weight)
            fraction, carry = math.frexp(fraction * factor)
            exponent += power + carry
        return weights.dtype.type(np.ldexp(fraction, exponent)).item()


def divergence(semiring: Semiring, circuit: Sequence[int], weight: object) -> DivergenceError:
    """The error for a circuit whose powers have no sum."""
    cure = "give the semiring a scalar star"
    if isinstance(semiring, Tropical) or isinstance(weight, Real):
        cure = "over completion(S), the closure is top wherever such a circuit can be reached"
    if isinstance(semiring, FloatTropical):
        cure += "; if the weight is only noise in the data, give a tolerance"
    return DivergenceError(
        f"the circuit {graphs.circuit_text(circuit)} has weight {semiring.format(weight)}, whose "
        f"powers have no sum in {semiring}; {cure}",
        *circuit,
    )
