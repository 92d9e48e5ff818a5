"""Policy iteration for a mean payoff game on a graph.

Max answers each strategy of Min by Howard's iteration, and Min then switches to arcs that promise
less. Where the rates stay as they were the bias is not unique, and a careless choice makes the
iteration cycle. Here a circuit whose rate has not changed keeps its bias. The biases then only
fall, and a circuit that Min breaks never comes back at that rate, so no pair of strategies repeats.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from operators.games import discounted, steps
from operators.games.steps import ERROR, HIGH, LOW
from semirings import arrays
from semirings.arrays import Array

MAX, MIN = 1, -1
_EPSILON = 2 * float(np.finfo(np.float64).eps)
_RESOLUTION = 2.0**-40  # only huge weights beside small ones make the sums of floats this coarse


@dataclass(frozen=True)
class Arena:
    """A graph in compressed rows, with an arc out of every node. Min moves at the first nodes.

    The weights are what Min pays: finite floats, or fractions.
    """

    bounds: Array
    heads: Array
    weights: Array
    minimizers: int

    @classmethod
    def from_arcs(cls, minimizers: int, *groups: tuple[Array, Array, Array]) -> Arena:
        """From groups of tails, heads and weights."""
        tails, heads, weights = map(np.concatenate, zip(*groups, strict=True))
        order = np.argsort(tails, kind="stable")
        bounds = np.append(0, np.cumsum(np.bincount(tails)))
        return cls(bounds, heads[order].astype(np.int32), weights[order], minimizers)

    @property
    def size(self) -> int:
        return len(self.bounds) - 1

    @property
    def tails(self) -> Array:
        return np.repeat(np.arange(self.size), np.diff(self.bounds))

    @property
    def graph(self) -> tuple[Array, Array, Array]:
        return self.bounds, self.heads, self.weights

    @property
    def epsilon(self) -> Any:
        return 0 if self.weights.dtype == object else _EPSILON

    @cached_property
    def entering(self) -> tuple[Array, Array, Array]:
        """The arcs by their heads: bounds, tails and numbers."""
        rows = np.arange(len(self.heads)), self.heads, self.bounds
        columns = scipy.sparse.csr_array(rows, (self.size, self.size)).tocsc()
        return columns.indptr.astype(np.int64), columns.indices.astype(np.int32), columns.data

    def run(self, step: Any, *arguments: Any) -> Any:
        """A kernel, uncompiled if the weights are fractions."""
        return (step if self.epsilon else getattr(step, "py_func", step))(*arguments)


class Values(NamedTuple):
    """What a pair of strategies gives. `levels` ranks the nodes by their rates, from 0 up."""

    levels: Array
    circuits: Array
    circuit_rates: Array
    bias_parts: Array
    biases: Array

    @property
    def rates(self) -> Array:
        """The mean weight of an arc in the play from each node."""
        return self.circuit_rates[self.circuits, HIGH]


class Equilibrium(NamedTuple):
    """An optimal arc out of each node, their values, and how many pairs of strategies it took."""

    arcs: Array
    values: Values
    iterations: int


def equilibrium(arena: Arena, arcs: Array | None = None, resolution: Any = None) -> Equilibrium:
    """Solve the game, from the given `arcs` if any.

    Floats go first. Fractions finish the work if the weights are exact, or if floats could not
    tell apart biases that differ by `resolution`.
    """
    is_exact, heaviest = not arena.epsilon, abs(arena.weights).max()
    rough = arena
    if is_exact:
        rough = replace(arena, weights=(arena.weights / (heaviest or 1)).astype(np.float64))
    if arcs is None:
        arcs = discounted.first_arcs(*rough.graph, arena.minimizers)
    first, has_ended = _iterate(rough, arcs)
    if has_ended and not is_exact:
        if resolution is None:
            resolution = _RESOLUTION * np.maximum(abs(first.values.rates), min(1, heaviest))
        if (first.values.bias_parts[:, ERROR] <= resolution).all():
            return first
    exact = replace(arena, weights=arrays.elementwise(Fraction, arena.weights))
    arcs, values, iterations = _iterate(exact, first.arcs)[0]
    if not is_exact:
        values = Values(*values[:2], *(part.astype(np.float64) for part in values[2:]))
    return Equilibrium(arcs, values, first.iterations + iterations)


def _iterate(arena: Arena, arcs: Array) -> tuple[Equilibrium, bool]:
    """The last strategies, and whether they are optimal: if not, rounding has made them repeat."""
    before, iterations = None, 0
    tried: set[tuple[int, int]] = set()
    while True:
        iterations += 1
        values = evaluate(arena, arcs, before)
        better = _improved(arena, MAX, arcs, values)
        if np.array_equal(better, arcs):
            before, better = values, _improved(arena, MIN, arcs, values)
            tried = {state for state in tried if state[0] == MIN}  # Max starts afresh
            state = MIN, hash(arcs.tobytes())
        else:
            state = MAX, hash(arcs.tobytes())
        has_ended = np.array_equal(better, arcs)
        if has_ended or (arena.epsilon and state in tried):
            return Equilibrium(arcs, values, iterations), has_ended
        tried.add(state)
        arcs = better


def evaluate(arena: Arena, arcs: Array, before: Values | None = None) -> Values:
    """The rates and biases when each node takes its arc."""
    circuits, (rates, parts) = (
        np.zeros(arena.size, np.int32),
        np.empty((2, arena.size, 3), arena.weights.dtype),
    )
    old = (
        before[1:4] if before else (circuits.copy(), np.zeros_like(rates[:1]), np.zeros_like(parts))
    )
    moves = arena.heads[arcs], arena.weights[arcs]
    rates = rates[: arena.run(steps.evaluate, *moves, arena.epsilon, old, (circuits, rates, parts))]
    order = np.lexsort((rates[:, LOW], rates[:, HIGH]))
    rises = (np.diff(rates[order, :ERROR], axis=0) != 0).any(axis=1)
    ranks = np.zeros(len(rates), np.int32)
    ranks[order[1:]] = np.cumsum(rises)
    return Values(ranks[circuits], circuits, rates, parts, parts[:, HIGH] + parts[:, LOW])


def _improved(arena: Arena, sign: int, arcs: Array, values: Values) -> Array:
    """The arcs, with those of one player switched wherever a better rate or bias is offered."""
    player = (arena.minimizers, arena.size) if sign == MAX else (0, arena.minimizers)
    better = arcs.copy()
    if arena.run(steps.improve, *player, sign, arena.graph, tuple(values), arena.epsilon, better):
        levels = sign * values.levels
        seeds = np.flatnonzero(levels > levels.min())
        seeds = seeds[np.argsort(-levels[seeds], kind="stable")]
        escapes = np.diff(arena.bounds) * (sign == MIN)  # Min stands still while Max answers
        steps.attract(seeds, levels, player, arena.entering, escapes, better)
    return better


def stacked_biases(arena: Arena, values: Values) -> Array:
    """The biases, each level raised until no arc to another level is attractive even at once."""
    levels, biases = values.levels, values.biases
    tails = arena.tails
    arcs = np.flatnonzero(levels[tails] != levels[arena.heads])
    tails, heads = tails[arcs], arena.heads[arcs]
    gains = arena.weights[arcs] - values.rates[tails] + biases[heads] - biases[tails]
    gaps = np.where(tails < arena.minimizers, -gains, gains)
    return biases + level_offsets(levels, tails, heads, gaps)


def level_offsets(levels: Array, tails: Array, heads: Array, gaps: Array) -> Array:
    """How far to lift each node's level, so that each arc's upper end gains its gap."""
    offsets = np.zeros(len(levels), gaps.dtype)
    if len(gaps):
        lowers, uppers = np.sort([levels[tails], levels[heads]], axis=0)
        order, stack = (
            np.argsort(uppers),
            steps.stack.py_func if gaps.dtype == object else steps.stack,
        )
        stack(uppers[order], lowers[order], gaps[order], offsets)
    return offsets[levels]
