"""A game on operators whose entries are too many to list, solved on the few that decide it.

The subgame of the moves found so far is solved. A product and a residual at its bias then show each
node's best move in the whole game. If none is better than the subgame's, its solution is the whole
game's. Otherwise those moves join it, and as it only grows, this ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from operators.base import LinearOperator
from operators.games.iteration import MAX, MIN, Arena, Equilibrium, equilibrium, stacked_biases
from operators.games.sides import require_moves
from operators.indexing import entries
from semirings.arrays import Array
from semirings.weights import HEAVIEST, to_weights

_NOISE = 16 * float(np.finfo(np.float64).eps)  # of a product, beside the size of its terms
_MOST_CANCELLATION = 2.0**16  # a bias this many times the weights still leaves them 11 digits
_LEVEL_GAP = 16 * HEAVIEST  # no weight makes up for this, and 2³¹ of them do not overflow
_SWEEPS = 32  # of value iteration for the first moves: a sweep costs far less than a subgame


class _Moves(NamedTuple):
    """Arcs of the game. Min's nodes are the columns, and Max's nodes, after them, the rows."""

    tails: Array
    heads: Array
    weights: Array

    @property
    def keys(self) -> Array:
        return self.tails.astype(np.int64) << 32 | self.heads

    def joined(self, other: _Moves) -> _Moves:
        return _Moves(*map(np.concatenate, zip(self, other, strict=True)))

    def where(self, kept: Array) -> _Moves:
        return _Moves(*(part[kept] for part in self))


class _Game:
    """The moves of the whole game, seen through products."""

    def __init__(self, A: LinearOperator, B: LinearOperator) -> None:
        self.A, self.B, self.semiring = A, B, A.semiring.as_idempotent()
        self.count, self.size = A.shape[1], sum(A.shape)
        self.players = np.where(np.arange(self.size) < self.count, MIN, MAX)

    def best_offers(self, player: int, biases: Array) -> tuple[Array, Array]:
        """The best weight plus bias at each of the player's nodes, and the head that offers it."""
        S, x = self.semiring, self.semiring.array_from_max_plus(biases)
        if player == MAX:
            offers, winners = self.A._argmax(x[: self.count])
        else:
            offers, winners = self.B._argmin(x[self.count :])
        require_moves("A" if player == MAX else "B", winners >= 0)
        return S.array_to_max_plus(offers), winners + self.count * (player == MIN)

    def best_moves(self, biases: Array) -> tuple[Array, Array]:
        """`best_offers` at every node."""
        both = zip(self.best_offers(MIN, biases), self.best_offers(MAX, biases), strict=True)
        offers, heads = map(np.concatenate, both)
        return offers, heads

    def moves(self, tails: Array, heads: Array, offers: Array, biases: Array) -> _Moves:
        """Those arcs. A weight is its offer less its bias, where it has no formula of its own."""
        weights = offers - biases[heads]
        for player, name, side in ((MIN, "B", self.B), (MAX, "A", self.A)):
            read = np.flatnonzero(self.players[tails] == player)
            if len(read) and entries.dispatch(type(side)) is entries.dispatch(object):
                sizes = abs(biases[heads[read]])  # a look-up would cost a whole column
                is_clear = sizes <= _MOST_CANCELLATION * np.median(abs(weights[read]))
                read = read[~(is_clear & (abs(offers[read]) <= HEAVIEST))]
            ends = tails[read], heads[read]
            found = entries(side, np.maximum(*ends) - self.count, np.minimum(*ends))
            weights[read] = player * to_weights(self.semiring, found, name)
        return _Moves(tails, heads, weights)

    def first_moves(self) -> _Moves:
        """A move from each node, after some sweeps of damped value iteration."""
        biases, nodes = np.zeros(self.size), np.arange(self.size)
        for _ in range(_SWEEPS):
            for player in (MAX, MIN):
                own, offers = self.players == player, self.best_offers(player, biases)[0]
                if abs(offers).max() <= HEAVIEST:  # or else `moves` names the fault
                    biases[own] = 0.25 * biases[own] + 0.75 * offers
            biases -= np.median(biases)
        offers, heads = self.best_moves(biases)
        return self.moves(nodes, heads, offers, biases)

    def moves_to_better_levels(self, levels: Array) -> _Moves:
        """A move to the best level in reach, from each node for which that is not its own."""
        biases = _LEVEL_GAP * (levels + 1.0)
        offers, heads = self.best_moves(biases)
        tails = np.flatnonzero(self.players * (levels[heads] - levels) > 0)
        return self.moves(tails, heads[tails], offers[tails], biases)


def decisive_subgame(A: LinearOperator, B: LinearOperator) -> tuple[Arena, Equilibrium] | None:
    """A subgame, and a solution of it that solves the whole game, over float max-plus or min-plus.

    None if the biases are so large beside the weights that products cannot tell the best moves.
    """
    game = _Game(A, B)
    known = chosen = game.first_moves()
    iterations = 0
    while True:
        keys, first = np.unique(known.keys, return_index=True)
        known = known.where(first)
        arena = Arena.from_arcs(game.count, known)
        solution = equilibrium(arena, np.searchsorted(keys, chosen.keys))
        chosen, values = known.where(solution.arcs), solution.values
        iterations += solution.iterations

        biases = stacked_biases(arena, values)
        offers, heads = game.best_moves(biases)
        is_new = ~np.isin(chosen._replace(heads=heads).keys, keys)
        gains = game.players * (offers - values.rates - biases)
        is_better = is_new & (gains > _NOISE * (abs(offers) + abs(biases[heads])))
        if is_better.any():
            found = game.moves(np.flatnonzero(is_new), heads[is_new], offers[is_new], biases)
        elif not values.levels.any() or not len(
            (found := game.moves_to_better_levels(values.levels)).tails
        ):
            break
        known = known.joined(found)
    sizes = abs(chosen.weights[chosen.weights != 0])
    if len(sizes) and abs(biases).max() > _MOST_CANCELLATION * game.size * np.median(sizes):
        return None
    return arena, solution._replace(iterations=iterations)
