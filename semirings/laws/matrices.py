"""The seeded matrices on which a semiring's array methods are tried."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from semirings.arrays import Array
from semirings.base import Semiring
from semirings.laws.rounding import split_numbers

# The shapes of A and B in a product, the simplest first: oblong, empty, and in stacks.
_SHAPES = [
    ((1, 2), (2, 1)),
    ((2, 2), (2, 2)),
    ((2, 3), (3, 1)),
    ((1, 3), (3, 2)),
    ((2, 0), (0, 1)),
    ((2, 1, 2), (2, 2)),
    ((2, 2), (2, 2, 1)),
    ((2, 1, 2), (2, 2, 2)),
    ((3, 3), (3, 3)),
]
# Primes, so that blocks of any size leave a remainder.
_LARGE = [((11, 13), (13, 7)), ((2, 131), (131, 2))]
_SQUARES = (2, 3, 5)
_LARGEST_ENTRY = 1e15  # the products along a path do not overflow
_ROUNDS = 4  # for numbers. Other elements are slow, and get one round and no large matrix


def sample_matrices(S: Semiring, values: list[Any], seed: int) -> list[dict[str, Array]]:
    """Cases of A and B, which can be multiplied, and of a square M, filled from the values."""
    random = np.random.default_rng(seed)
    palette = np.fromiter([S.zero, S.one, *filter(_is_moderate, values)], object)
    rounds = _ROUNDS if all(isinstance(x, int | float) for x in palette) else 1

    def filled(shape: tuple[int, ...], choices: Array = palette, density: float = 1) -> Array:
        entries = choices[random.integers(len(choices), size=shape)]
        return np.where(random.random(shape) < density, entries, palette[:1])

    def squares(size: int) -> Iterator[Array]:
        order = random.permutation(size)
        yield np.where(order[:, None] < order, filled((size, size)), palette[:1])  # no circuit
        yield filled((size, size), density=1.5 / size)
        yield filled((size, size), filled((2,)))  # two values, which may well have a closure

    # A long sum of dense terms is apt to be the greatest element, whichever of them is left out.
    cases = [
        {"A": filled(a, density=density), "B": filled(b)}
        for a, b in _SHAPES + (_LARGE if rounds > 1 else [])
        for density in (1, min(1, 2 / max(a[-1], 1)), 1, 1 / max(a[-1], 1))[:rounds]
    ]
    return cases + [{"M": M} for size in _SQUARES for _ in range(rounds) for M in squares(size)]


def _is_moderate(value: Any) -> bool:
    return not any(_LARGEST_ENTRY < abs(number) < math.inf for number in split_numbers(value)[1])
