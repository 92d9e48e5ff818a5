"""Strategies for scalars and arrays, always joined by zero, one and top."""

import math
from typing import Any

import numpy as np
from hypothesis import strategies
from hypothesis.strategies import SearchStrategy

from semirings.arrays import Array
from semirings.base import Semiring
from semirings.laws.statements import Variable

_DRAWN_ENTRIES = 24  # a larger array is filled from a drawn palette of this size


def special_elements(semiring: Semiring) -> list[Any]:
    """Zero, one and, if there is one, top."""
    return [semiring.zero, semiring.one, *([semiring.top] if hasattr(semiring, "top") else [])]


def joined(
    structure: Any, strategy: SearchStrategy[Any] | None, special: list[Any]
) -> SearchStrategy[Any]:
    """`strategy`, else the structure's own, with a special value in one draw out of five."""
    strategy = structure.elements() if strategy is None else strategy
    if not isinstance(strategy, SearchStrategy):
        raise TypeError(
            f"checking {structure} needs values to try: pass a Hypothesis strategy as elements="
        )
    choices = [strategy] * 4 + [strategies.sampled_from(special)]
    return strategies.integers(0, 4).flatmap(choices.__getitem__)


def scalars(semiring: Semiring, strategy: SearchStrategy[Any] | None = None) -> SearchStrategy[Any]:
    """Elements in their stored form. A NaN that the strategy draws is no element."""
    drawn = joined(semiring, strategy, special_elements(semiring))
    return drawn.filter(lambda x: not (isinstance(x, float) and x != x)).map(semiring.scalar)


def entries(
    semiring: Semiring, shape: tuple[int, ...], strategy: SearchStrategy[Any] | None = None
) -> SearchStrategy[Array]:
    """Arrays of that shape."""
    size = math.prod(shape)
    count = min(size, _DRAWN_ENTRIES)
    palettes = strategies.lists(scalars(semiring, strategy), min_size=count, max_size=count)

    def filled(palette: list[Any], seed: int) -> Array:
        values = semiring.pack(np.fromiter(palette, object, count))
        if count < size:
            values = np.random.default_rng(seed).choice(values, size)
        return values.reshape(shape)

    return strategies.builds(filled, palettes, strategies.integers(0, 999 if count < size else 0))


def scalar_variable(semiring: Semiring, strategy: SearchStrategy[Any] | None) -> Variable:
    """A variable that ranges over the semiring."""
    return Variable(scalars(semiring, strategy), special_elements(semiring))


def vector_variable(
    semiring: Semiring, length: int, strategy: SearchStrategy[Any] | None
) -> Variable:
    """A variable that ranges over Kⁿ."""
    corners = [semiring.full(length, value) for value in special_elements(semiring)]
    return Variable(entries(semiring, (length,), strategy), corners)
