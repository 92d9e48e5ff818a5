"""Howard's policy iteration: the greatest circuit mean that each node of a graph can reach.

A policy picks one arc out of each node. Its circuits give each node a rate and a bias, and a node
then switches to any arc that promises more. Each bias carries a bound on its rounding error, and a
gain within the bounds is a tie. On fractions the same code runs uncompiled, and nothing rounds.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from operators import graphs
from operators.prefetch import prefetch
from operators.sparse import SparseOperator
from semirings.arrays import Array
from semirings.jit import kernel
from semirings.threads import parallel_for

RATE, BIAS, ERROR = range(3)  # side by side, so that following an arc misses the cache once
WEIGHT, DURATION = range(2)
_NODES_PER_CHUNK = 4096
_AHEAD = 16  # nodes: about as many as are worked on while memory answers
_WIDE_GAP = 20  # in binary orders of magnitude


@dataclass(frozen=True)
class Policy:
    """An optimal policy. A node that reaches no circuit has arc and successor -1, and rate -inf."""

    arcs: Array
    successors: Array
    rates: Array
    biases: Array
    errors: Array
    epsilon: float
    iterations: int


def optimal_policy(graph: SparseOperator, weights: Array, durations: Array) -> Policy:
    """Maximize weight over duration, given for each arc as finite floats or as fractions."""
    size, exact = graph.shape[0], weights.dtype == object
    epsilon = 0 if exact else 2 * float(np.finfo(np.float64).eps)
    start, evaluate, improve, spread = (
        step.py_func if exact else step for step in (_start, _evaluate, _improve, _spread)
    )
    arcs, state = np.full(size, -1), np.zeros((size, 3), weights.dtype)
    on_circuit = graphs.components(graph)[1]
    if not on_circuit.any():
        nothing = state[:, BIAS]
        return Policy(arcs, arcs, nothing - np.inf, nothing, nothing, epsilon, iterations=0)
    entering = graphs.pattern(graph, np.arange(len(weights))).tocsc()
    start(graph.bounds, weights, on_circuit, arcs)
    if not exact and len(modest := _modest_arcs(weights)):
        subgraph = graph._reweighted(graph.weights, modest)
        first = optimal_policy(subgraph, weights[modest], durations[modest]).arcs
        arcs = np.where(first < 0, arcs, modest[first])

    successors = np.where(arcs < 0, -1, graph.heads[arcs])
    taken = np.column_stack([weights[arcs], durations[arcs]])
    workspace, tried = np.empty((2, size + 1), np.int32), {hash(arcs.tobytes())}
    while True:
        evaluate(successors, taken, epsilon, state, workspace)
        better, tempting = arcs.copy(), np.zeros(size, bool)
        parallel_for(
            improve,
            size,
            (graph.bounds, graph.heads, weights, durations),
            (state, *_ceilings(state), epsilon),
            better,
            tempting,
            grain=size if exact else _NODES_PER_CHUNK,
        )
        if len(seeds := np.flatnonzero(tempting)):
            rates = state[:, RATE].copy()
            seeds = seeds[np.argsort(-rates[seeds], kind="stable")]
            spread(seeds, entering.indptr, entering.indices, entering.data, rates, better)
        if (fingerprint := hash(better.tobytes())) in tried:
            rates, biases, errors = state.T
            return Policy(arcs, successors, rates, biases, errors, epsilon, len(tried))
        tried.add(fingerprint)
        nodes, arcs = np.flatnonzero(better != arcs), better
        new = arcs[nodes]
        successors[nodes] = graph.heads[new]
        taken[nodes, WEIGHT], taken[nodes, DURATION] = weights[new], durations[new]


def _modest_arcs(weights: Array) -> Array:
    """The other arcs, if some weigh a huge negative number that stands in for zero.

    A bias that includes such a weight is too coarse to compare circuits, so these come first.
    """
    exponents = np.frexp(weights)[1]
    used = exponents.min() + np.flatnonzero(np.bincount(exponents - exponents.min()))
    for below_gap in used[:-1][np.diff(used) > _WIDE_GAP][::-1]:
        is_modest = (exponents <= below_gap) | (weights >= 0)
        if not is_modest.all():
            return np.flatnonzero(is_modest)
    return np.empty(0, np.intp)


def _ceilings(state: Array) -> tuple[Any, Array]:
    """The highest rate, and upper bounds on the biases that go with it.

    In float32 they fit in the cache when the state does not, and they rule out most arcs.
    """
    top_rate = state[:, RATE].max()
    biases = np.where(state[:, RATE] == top_rate, state[:, BIAS], -np.inf)
    if state.dtype == object:
        return top_rate, biases
    with np.errstate(over="ignore"):
        return top_rate, np.nextafter(biases.astype(np.float32), np.float32(np.inf))


@kernel
def _start(bounds: Array, weights: Array, on_circuit: Array, arcs: Array) -> None:
    """The heaviest arcs that lie on circuits, so that no component starts without one."""
    for node in range(len(arcs)):
        for arc in range(bounds[node], bounds[node + 1]):
            if on_circuit[arc] and (arcs[node] < 0 or weights[arc] > weights[arcs[node]]):
                arcs[node] = arc


@kernel(_nrt=False)
def _evaluate(
    successors: Array, taken: Array, epsilon: Any, state: Array, workspace: Array
) -> None:
    """Fill in the state under a policy. The least node of each circuit has bias 0."""
    size, waiting, order = len(successors), workspace[0], workspace[1]
    for node in range(size):
        waiting[node] = 0
    for node in range(size):
        prefetch(waiting, successors[min(node + 2 * _AHEAD, size - 1)])
        if successors[node] >= 0:
            waiting[successors[node]] += 1
        else:
            state[node, RATE] = -np.inf
    count = position = 0
    for node in range(size):
        order[count] = node
        count += int((waiting[node] == 0) & (successors[node] >= 0))
    while position < count:  # peel the trees from their leaves, which leaves the circuits
        prefetch(successors, order[min(position + 2 * _AHEAD, count - 1)])
        prefetch(waiting, successors[order[min(position + _AHEAD, count - 1)]])
        head = order[count] = successors[order[position]]
        waiting[head] -= 1
        count, position = count + int(waiting[head] == 0), position + 1
    for root in range(size):
        if waiting[root]:
            total, lost, time = taken[root, WEIGHT], 0, taken[root, DURATION]
            node = successors[root]
            while node != root:
                weight = taken[node, WEIGHT]
                larger = total + weight  # Knuth's two-sum keeps what the addition loses
                added = larger - total
                lost += (total - (larger - added)) + (weight - added)
                total, time = larger, time + taken[node, DURATION]
                order[count], waiting[node] = node, 0
                count += 1
                node = successors[node]
            state[root, RATE], state[root, BIAS], state[root, ERROR] = (total + lost) / time, 0, 0
    for position in range(count - 1, -1, -1):
        later, sooner = order[max(position - 2 * _AHEAD, 0)], order[max(position - _AHEAD, 0)]
        prefetch(successors, later)
        prefetch(taken, later)
        for column in (RATE, ERROR):  # a row may lie across two cache lines
            prefetch(state[:, column], later)
            prefetch(state[:, column], successors[sooner])
        node = order[position]
        head, weight = successors[node], taken[node, WEIGHT]
        cost = state[head, RATE] * taken[node, DURATION]
        bias = weight - cost + state[head, BIAS]
        error = epsilon * (abs(weight) + abs(cost) + abs(bias))
        state[node, RATE], state[node, BIAS] = state[head, RATE], bias
        state[node, ERROR] = state[head, ERROR] + error


@kernel(_nrt=False)
def _improve(start: int, stop: int, graph: Any, values: Any, arcs: Array, tempting: Array) -> None:
    """Switch to arcs that surely raise the bias, and mark the heads that offer a higher rate."""
    bounds, heads, weights, durations = graph
    state, top_rate, ceilings, epsilon = values
    for node in range(start, stop):
        rate, best = state[node, RATE], state[node, BIAS] + state[node, ERROR]
        for arc in range(bounds[node], bounds[node + 1]):
            head = heads[arc]
            prefetch(ceilings, heads[min(arc + 4 * _AHEAD, len(heads) - 1)])
            if rate == top_rate:
                at_most = weights[arc] - rate * durations[arc] + ceilings[head]
                if (at_most <= best) | (arc == arcs[node]):  # one branch, and a predictable one
                    continue
            if state[head, RATE] > rate:
                tempting[head] = True
            elif state[head, RATE] == rate and rate > -np.inf:
                cost = rate * durations[arc]
                bias = weights[arc] - cost + state[head, BIAS]
                bias -= state[head, ERROR] + epsilon * (abs(weights[arc]) + abs(cost) + abs(bias))
                if bias > best:
                    best, arcs[node] = bias, arc


@kernel
def _spread(
    seeds: Array, bounds: Array, tails: Array, numbers: Array, rates: Array, arcs: Array
) -> None:
    """Pass each seed's rate to all that reach it, best first: a long chain costs one iteration."""
    queue, raised = np.empty(len(rates), np.int32), np.zeros(len(rates), np.bool_)
    for seed in seeds:
        queue[0], position, count = seed, 0, 0 if raised[seed] else 1
        while position < count:
            head = queue[position]
            position += 1
            for entry in range(bounds[head], bounds[head + 1]):
                tail = tails[entry]
                if rates[tail] < rates[seed]:
                    rates[tail], arcs[tail], raised[tail] = rates[seed], numbers[entry], True
                    queue[count] = tail
                    count += 1
