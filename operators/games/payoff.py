"""The mean payoff of the game whose turn is x -> B \\ (A x)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from operators.base import LinearOperator
from operators.games.iteration import Arena, Equilibrium, Values, equilibrium, stacked_biases
from operators.games.sides import as_sides, require_moves
from operators.games.subgames import decisive_subgame
from operators.indexing import entries
from operators.sparse import SparseOperator, sparse_form
from semirings import rounding
from semirings.arrays import Array
from semirings.float_tropical import FloatTropical
from semirings.weights import from_weights, to_weights

_MOST_LISTED = 1 << 16  # entries of a matrix; of more, products pick the few that matter
_MOST_STORED = 1 << 23  # entries, should products fail: the whole game then takes about 1 GiB


@dataclass(frozen=True, eq=False)
class MeanPayoff:
    """What `mean_payoff` finds, for f(x) = B \\ (A x).

    Attributes:
        values: lim fᵏ(x) / k, for each column.
        bias: A vector with f(bias + t values) = bias + (t + 1) values for every t ≥ 0.
        min_strategy: The row that Min picks at each column. She then pays at most `values`.
        max_strategy: The column that Max picks at each row. He then gets at least `values`.
        iterations: How many pairs of strategies were tried.
    """

    values: Array
    bias: Array
    min_strategy: Array
    max_strategy: Array
    iterations: int


def mean_payoff(A: LinearOperator, B: LinearOperator) -> MeanPayoff:
    """Solve the game of f(x) = B \\ (A x) by policy iteration.

    At column j, Min picks a row i and receives bᵢⱼ. Max then picks a column k and receives aᵢₖ.
    The value is what Min pays a turn in the long run. Min and Max go by the natural order.

    Args:
        A: An operator over max-plus, min-plus (float or exact) or max-times, with no row of zeros.
        B: One of the same shape, with no column of zeros. Over floats, a large structured
            operator is only applied and residuated, and its matrix is not formed.

    Returns:
        The `values`, with a `bias` and both players' optimal strategies, which prove them.
    """
    A, B = as_sides(A, B, "mean_payoff")
    S, count = A.semiring, A.shape[1]
    if not count:
        raise ValueError(f"a game of shape {A.shape} has no column to start from")
    solved = None
    if isinstance(S, FloatTropical) and not (_is_listed(A) and _is_listed(B)):
        solved = decisive_subgame(A, B)
        if not solved and math.prod(A.shape) > _MOST_STORED:
            raise ValueError(
                "huge entries beside small ones leave the products too coarse to decide this game; "
                f"an absent entry is the semiring's zero, {S.zero}"
            )
    arena, (arcs, values, iterations) = solved or _whole_game(sparse_form(A), sparse_form(B))
    moves = arena.heads[arcs].astype(np.intp)
    rates = 2 * values.rates  # a turn is two arcs
    if arena.epsilon:
        rates[_is_even(A, B, moves, values)] = 0
    return MeanPayoff(
        from_weights(S, rates[:count]),
        from_weights(S, stacked_biases(arena, values)[:count]),
        moves[:count] - count,
        moves[count:],
        iterations,
    )


def _is_listed(A: LinearOperator) -> bool:
    return isinstance(A, SparseOperator) or math.prod(A.shape) <= _MOST_LISTED


def _whole_game(A: SparseOperator, B: SparseOperator) -> tuple[Arena, Equilibrium]:
    """The columns are Min's nodes, and after them the rows are Max's."""
    S, count = A.semiring, A.shape[1]
    gains, receipts = to_weights(S, A.weights, "A"), to_weights(S, B.weights, "B")
    require_moves("A", np.diff(A.bounds) > 0)
    require_moves("B", np.bincount(B.heads, minlength=count) > 0)
    arena = Arena.from_arcs(
        count, (B.heads, count + B.tails, -receipts), (count + A.tails, A.heads, gains)
    )
    return arena, equilibrium(arena)


def _is_even(A: LinearOperator, B: LinearOperator, moves: Array, values: Values) -> Array:
    """Whether the play from each node ends in a circuit whose weight is zero, up to rounding."""
    count = A.shape[1]
    turns = moves[moves[:count]]
    for _ in range(count.bit_length()):
        turns = turns[turns]
    columns = np.unique(turns)  # those on circuits
    rows = moves[columns]
    allowances = sum(
        rounding.gains(A.semiring, entries(side, rows - count, places))[1]
        for side, places in ((A, moves[rows]), (B, columns))
    )
    excesses = np.bincount(values.circuits[columns], 2 * abs(values.rates[columns]) - allowances)
    return excesses[values.circuits] <= 0
