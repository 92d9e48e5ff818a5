"""Strategies for scalars and arrays, always joined by zero, one and top."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from hypothesis import strategies
from hypothesis.strategies import SearchStrategy

from semirings.arrays import Array
from semirings.base import Semiring
from semirings.laws.statements import Source, Variable

_ALWAYS_TRIED = 16
_DRAWN_ENTRIES = 24  # a larger array is filled from a drawn palette of this size


def special_elements(semiring: Semiring) -> list[Any]:
    """Zero, one and, if there is one, top."""
    return [semiring.zero, semiring.one, *([semiring.top] if hasattr(semiring, "top") else [])]


def variable(
    structure: Any, source: Source, special: list[Any], stored: Callable[[Any], Any]
) -> Variable:
    """A variable over `source`, else the structure's own elements, and the special values.

    The special values are always tried, and so is a short list: all its triples are checked.
    """
    source = structure.elements() if source is None else source
    corners = special
    if isinstance(source, Iterable):
        source = list(source)
        corners = special + [stored(value) for value in source[:_ALWAYS_TRIED]]
        source = strategies.sampled_from(source)
    if not isinstance(source, SearchStrategy):
        raise TypeError(
            f"checking {structure} needs values to try: pass a Hypothesis strategy as elements="
        )
    values = source.filter(lambda x: not (isinstance(x, float) and math.isnan(x))).map(stored)
    choices = [values] * 4 + [strategies.sampled_from(special)]
    return Variable(strategies.integers(0, 4).flatmap(choices.__getitem__), corners)


def scalar_variable(semiring: Semiring, source: Source = None) -> Variable:
    """A variable that ranges over the semiring."""
    return variable(semiring, source, special_elements(semiring), semiring.scalar)


def entries(
    semiring: Semiring, shape: tuple[int, ...], source: Source = None
) -> SearchStrategy[Array]:
    """Arrays of that shape."""
    size = math.prod(shape)
    count = min(size, _DRAWN_ENTRIES)
    palettes = strategies.lists(
        scalar_variable(semiring, source).strategy, min_size=count, max_size=count
    )

    def filled(palette: list[Any], seed: int) -> Array:
        values = semiring.pack(np.fromiter(palette, object, count))
        if count < size:
            values = np.random.default_rng(seed).choice(values, size)
        return values.reshape(shape)

    return strategies.builds(filled, palettes, strategies.integers(0, 999 if count < size else 0))


def vector_variable(semiring: Semiring, length: int, source: Source) -> Variable:
    """A variable that ranges over Kⁿ."""
    corners = [semiring.full(length, value) for value in special_elements(semiring)]
    return Variable(entries(semiring, (length,), source), corners)
