"""Systems with the unknown on both sides: their greatest solution, and all their solutions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from operators.base import LinearOperator
from operators.dense import matrix_of
from operators.games.iteration import Arena, equilibrium, evaluate
from operators.games.sides import as_sides
from operators.sparse import SparseOperator, sparse_form
from semirings import ElementError, Span, arrays, cones, free_semimodule, rounding
from semirings.arrays import Array
from semirings.weights import from_weights, to_weights

_LEAST_BONUS = 2.0**-900  # in floats, the error bounds of anything smaller would underflow


@dataclass(frozen=True, eq=False)
class TwoSidedSolution:
    """What `solve_two_sided` finds. Of m equations, rows m to 2 m - 1 stand for B x ≤ A x.

    From any column, follow `rows` and then any term on that row's greater side. Each such walk
    bounds the column by its entry of `x`; where that is zero, all of them end at a zero or go round
    a circuit that loses weight. So no solution is greater.

    Attributes:
        x: The greatest solution.
        is_zero: Whether it is the zero vector, and thus the only solution under the bound.
        rows: For each column, the row that keeps it from rising; -1 where the bound does.
        columns: For each row, a term that attains its greater side; -1 if that side has none.
    """

    x: Array
    is_zero: bool
    rows: Array
    columns: Array


def solve_two_sided(
    A: LinearOperator,
    B: LinearOperator,
    bound: Any = None,
    *,
    equal: bool = False,
    tolerance: float | None = None,
) -> TwoSidedSolution:
    """The greatest x ≤ bound with A x ≤ B x, in the natural order, or with A x = B x.

    It is the value of a mean payoff game, so the time does not grow with the size of the entries,
    as that of alternating projections does.

    Args:
        A: An operator over max-plus, min-plus (float or exact) or max-times.
        B: One of the same shape.
        bound: A vector, by default of the semiring's one. Where it is top, x has no bound.
        equal: Whether to solve A x = B x.
        tolerance: How far each entry of A and B may be from the one that was meant; by default,
            its rounding.

    Returns:
        The solution `x`, whether it `is_zero`, and the strategies that prove it.
    """
    A, B = map(sparse_form, as_sides(A, B, "solve_two_sided"))
    rounding.require_tolerance(tolerance)
    S, count = A.semiring.as_idempotent(), A.shape[1]
    bound = S.ones(count) if bound is None else S._completed().asarray(bound)
    if bound.shape != (count,):
        raise ValueError(
            f"the bound must be a vector of length {count}, not of shape {bound.shape}"
        )
    systems = [(A, B), (B, A)] if equal else [(A, B)]
    for side, name in ((A, "A"), (B, "B")):
        to_weights(S, side.weights, name)
    arena, allowances = _arena(systems, to_weights(S, bound), tolerance)
    relaxed, bonus = _relaxed(arena, allowances)
    arcs, values, _ = equilibrium(relaxed, resolution=bonus / 4)

    x, rates = evaluate(arena, arcs).biases[:count], values.rates[:count]
    x[rates < 0], x[rates > 0] = -np.inf, np.inf
    if (rates > 0).any() and not hasattr(S, "top"):
        raise ElementError(
            f"entry {np.argmax(rates > 0)} of the solutions is unbounded, and {S} has no top; "
            "give it a finite bound, or work in completion(S)"
        )
    moves, height = arena.heads[arcs].astype(np.intp), len(systems) * A.shape[0]
    rows, columns = moves[:count] - count, moves[count : count + height] - count - height
    rows[rows >= height], columns[columns >= count] = -1, -1
    return TwoSidedSolution(from_weights(S, x), bool((rates < 0).all()), rows, columns)


def _arena(
    systems: list[tuple[SparseOperator, SparseOperator]], bound: Array, tolerance: Any
) -> tuple[Arena, Array]:
    """The game of x ≤ bound ∧ A \\ (B x), and the allowance of each arc.

    Its nodes are the columns, the rows, a gate before each column, and three ends with a loop each:
    lost, stopped by the bound, and won.
    """
    S, (height, count) = systems[0][0].semiring, systems[0][0].shape
    columns, gates = np.arange(count), count + len(systems) * height
    ends = gates + count + np.arange(3)
    groups = []

    def join(tails: Array, heads: Array, weights: Array, allowances: Any = 0) -> None:
        both = np.zeros((len(tails), 2), bound.dtype)
        both[:, 0], both[:, 1] = weights, allowances
        groups.append((tails, heads, both))

    is_finite = abs(bound) != np.inf
    stops = ends[1 + (bound == np.inf) - (bound == -np.inf).astype(int)]
    join(columns, stops, np.where(is_finite, bound, 0))
    for first, (lesser, greater) in zip((count, count + height), systems, strict=False):
        gains, allowances = rounding.gains(S, lesser.weights, tolerance)
        join(lesser.heads, first + lesser.tails, -gains, allowances)
        join(
            first + greater.tails,
            gates + greater.heads,
            *rounding.gains(S, greater.weights, tolerance),
        )
        empty = np.flatnonzero(np.diff(greater.bounds) == 0)
        join(first + empty, ends[0 * empty], 0 * empty)
    join(gates + columns, columns, 0 * columns)
    join(ends, ends, np.array([-1, 0, 1]))
    arena = Arena.from_arcs(count, *groups)
    both = arrays.elementwise(Fraction, arena.weights) if bound.dtype == object else arena.weights
    return replace(arena, weights=both[:, 0].copy()), both[:, 1]


def _relaxed(arena: Arena, allowances: Array) -> tuple[Arena, Any]:
    """The game with each weight up by its allowance, and a bonus at each gate.

    A circuit of weight zero binds nothing, but would leave the bias free to be too low. The bonus
    makes it positive, and is too small to save a negative one. So the plays of rate zero are those
    that stop at the bound, and their biases are the greatest solution.
    """
    weights, count = arena.weights + allowances, arena.minimizers
    share = 2 ** (2 + count.bit_length())
    bonus: Any = 0
    if weights.dtype != object:
        bonus = rounding.last_bits(abs(weights[weights != 0])).min() / share
    if bonus < _LEAST_BONUS:
        weights = arrays.elementwise(Fraction, weights)
        bonus = Fraction(1, share * math.lcm(*{weight.denominator for weight in weights}))
    weights[-3 - count : -3] = bonus
    return replace(arena, weights=weights), bonus


def cone(
    A: LinearOperator,
    B: LinearOperator,
    *,
    equal: bool = False,
    tolerance: float | None = None,
    limit: int = cones.MOST_GENERATORS,
) -> Span:
    """{x : A x ≤ B x}, in the natural order, as the span of its extreme generators.

    Args:
        A: An operator over max-plus, min-plus (float or exact) or max-times.
        B: One of the same shape.
        equal: Whether to describe {x : A x = B x}.
        tolerance: How far each entry may be from the one that was meant; by default, its rounding.
        limit: A `ValueError` is raised once there are more generators than this, also if it is on
            the way to a cone with fewer. Their number may grow exponentially.

    Returns:
        A `Span`. The greatest entry of each generator is the semiring's one.
    """
    A, B = as_sides(A, B, "cone")
    rounding.require_tolerance(tolerance)
    a, b = matrix_of(A), matrix_of(B)
    if equal:
        a, b = np.vstack([a, b]), np.vstack([b, a])
    found = cones.Cone(A.semiring, a, b, tolerance, limit)
    generators = found.vectors(found.extreme_rays(), slice(A.shape[1]))
    return Span(free_semimodule(A.semiring, A.shape[1]), generators)
