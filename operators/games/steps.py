"""The steps of policy iteration for two players, compiled for floats and plain for fractions.

A rate or a bias is a row (HIGH, LOW, ERROR): the sum of two floats, and a bound on its error. Ties
that rounding has broken in the data are then far larger than the error of the sums, so the
iteration behaves as it does in exact arithmetic, where it is known to end.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import register_jitable

from semirings.arrays import Array
from semirings.jit import kernel

HIGH, LOW, ERROR = range(3)
_UNSEEN, _ON_PATH = -1, -2


@register_jitable
def _plus(number: Any, term: Any, epsilon: Any) -> Any:
    """Knuth's two-sum keeps in the low part what the addition loses."""
    high, low, error = number
    total = high + term
    if epsilon:
        added = total - high
        low += (high - (total - added)) + (term - added)
    return total, low, error + epsilon * abs(low)


@register_jitable
def _row(table: Array, index: int) -> Any:
    return table[index, HIGH], table[index, LOW], table[index, ERROR]


@register_jitable
def _moved(bias: Any, weight: Any, rate: Any, epsilon: Any) -> Any:
    """bias + weight - rate."""
    bias = bias[HIGH], bias[LOW] - rate[LOW], bias[ERROR] + rate[ERROR] + epsilon * abs(bias[LOW])
    return _plus(_plus(bias, weight, epsilon), -rate[HIGH], epsilon)


@register_jitable
def _mean(taken: Array, successors: Array, root: int, epsilon: Any) -> Any:
    """The rounded mean of a circuit, and the rest. Equal means get equal parts."""
    mean = rest = error = zero = 0 * taken[root]
    for _ in range(3 if epsilon else 2):  # each turn sums what the mean so far leaves over
        mean += rest
        total, node, length = (zero, zero, zero), root, 0
        while node != root or not length:
            total = _plus(_plus(total, taken[node], epsilon), -mean, epsilon)
            node, length = successors[node], length + 1
        rest, error = (total[HIGH] + total[LOW]) / length, total[ERROR] / length
    return mean, rest, error + epsilon * abs(rest)


@kernel
def evaluate(successors: Array, taken: Array, epsilon: Any, before: Any, after: Any) -> int:
    """Fill in each node's circuit and bias and each circuit's rate, and count the circuits.

    A circuit's least node keeps its bias from `before` if its rate is the same, and else gets 0.
    """
    (old_circuits, old_rates, old_biases), (circuits, rates, biases) = before, after
    path, count = np.empty(len(successors), np.int32), 0
    for node in range(len(successors)):
        circuits[node] = _UNSEEN
    for start in range(len(successors)):
        node, length = start, 0
        while circuits[node] == _UNSEEN:
            path[length], circuits[node] = node, _ON_PATH
            node, length = successors[node], length + 1
        if circuits[node] == _ON_PATH:
            root, other = node, successors[node]
            while other != node:
                root, other = min(root, other), successors[other]
            while circuits[root] == _ON_PATH:  # a later start finds the nodes beyond the root
                length -= 1
                circuits[path[length]] = _UNSEEN
            rate = _mean(taken, successors, root, epsilon)
            old = _row(old_rates, old_circuits[root])
            is_same = rate[HIGH] == old[HIGH] and rate[LOW] == old[LOW]
            for part in range(3):
                rates[count, part] = rate[part]
                biases[root, part] = old_biases[root, part] if is_same else 0
            circuits[root] = count
            count += 1
        for position in range(length - 1, -1, -1):
            node = path[position]
            head = successors[node]
            circuits[node] = circuits[head]
            bias = _moved(_row(biases, head), taken[node], _row(rates, circuits[head]), epsilon)
            biases[node, HIGH], biases[node, LOW], biases[node, ERROR] = bias
    return count


@kernel(_nrt=False)
def improve(
    start: int, stop: int, sign: int, graph: Any, values: Any, epsilon: Any, arcs: Array
) -> bool:
    """Switch those nodes to arcs that surely raise sign * bias. Is a better level in reach?"""
    bounds, heads, weights = graph
    levels, circuits, rates, biases, rounded = values
    is_tempted = False
    for node in range(start, stop):
        level, rate, own = levels[node], _row(rates, circuits[node]), _row(biases, node)
        best, current = 0 * epsilon, arcs[node]
        due = rounded[node] + rate[HIGH]
        margin = 4 * epsilon * (abs(rounded[node]) + abs(rate[HIGH]))
        for arc in range(bounds[node], bounds[node + 1]):
            head, weight = heads[arc], weights[arc]
            if levels[head] != level:
                is_tempted |= sign * levels[head] > sign * level
                continue
            at_most = sign * (weight + rounded[head] - due) + margin + 4 * epsilon * abs(weight)
            if (at_most <= best) | (arc == current):  # most arcs are ruled out in plain floats
                continue
            offer = _plus(_moved(_row(biases, head), weight, rate, epsilon), -own[HIGH], epsilon)
            gain = sign * (offer[HIGH] + (offer[LOW] - own[LOW]))
            gain -= offer[ERROR] + own[ERROR] + epsilon * abs(own[LOW])
            if gain > best:
                best, arcs[node] = gain, arc
    return is_tempted


@kernel
def attract(
    seeds: Array, levels: Array, player: Any, entering: Any, escapes: Array, arcs: Array
) -> None:
    """Send the player's nodes to the highest level that it can force: a chain costs one step.

    `seeds` are nodes by falling level. A node of the opponent follows once its `escapes` have all
    been raised: with a count of 0 its own arc alone, and else that many arcs.
    """
    (first, last), (bounds, tails, numbers) = player, entering
    queue, is_raised = np.empty(len(levels), np.int32), np.zeros(len(levels), np.bool_)
    for seed in seeds:
        queue[0], position, count = seed, 0, 0 if is_raised[seed] else 1
        while position < count:
            head = queue[position]
            position += 1
            for entry in range(bounds[head], bounds[head + 1]):
                tail = tails[entry]
                if is_raised[tail] or levels[tail] >= levels[seed]:
                    continue
                if first <= tail < last:
                    arcs[tail] = numbers[entry]
                elif escapes[tail] > 1:
                    escapes[tail] -= 1
                    continue
                elif escapes[tail] == 0 and arcs[tail] != numbers[entry]:
                    continue
                is_raised[tail], queue[count] = True, tail
                count += 1


@kernel(_nrt=False)
def stack(uppers: Array, lowers: Array, gaps: Array, offsets: Array) -> None:
    """Raise each upper level's offset to its gap above the lower one's. `uppers` is sorted."""
    for index in range(len(gaps)):
        offsets[uppers[index]] = max(offsets[uppers[index]], offsets[lowers[index]] + gaps[index])
