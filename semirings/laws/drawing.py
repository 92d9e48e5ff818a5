"""Strategies for scalars and arrays, always joined by zero, one and top."""

import copy
import math
from collections.abc import Callable, Iterable, MutableMapping, MutableSequence, MutableSet
from random import Random
from typing import Any

import hypothesis
import numpy as np
from hypothesis import strategies
from hypothesis.errors import NoSuchExample
from hypothesis.strategies import SearchStrategy

from semirings.arrays import Array
from semirings.base import Semiring
from semirings.laws.rounding import split_numbers
from semirings.laws.statements import Source, Variable

_ALWAYS_TRIED = 16
_DRAWN_ENTRIES = 24  # a larger array is filled from a drawn palette of this size


def detached(value: Any) -> Any:
    """A copy of a container, which an operation might change. Anything else keeps its identity."""
    is_mutable = isinstance(value, MutableSet | MutableSequence | MutableMapping | np.ndarray)
    return copy.copy(value) if is_mutable else value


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


def least_example(
    strategy: SearchStrategy[Any], condition: Callable[[Any], bool], draws: int, seed: int = 0
) -> list[Any]:
    """A shrunk value that meets the condition, in a list that is empty if no draw does."""
    settings = hypothesis.settings(
        max_examples=draws,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    try:
        return [hypothesis.find(strategy, condition, settings=settings, random=Random(seed))]
    except NoSuchExample:
        return []


def infinite_examples(strategy: SearchStrategy[Any]) -> list[Any]:
    """A value that holds each infinity, if the strategy draws floats without a bound.

    Infinities break more laws than any other value, but come in only one draw of a hundred.
    """

    def holding(test: Callable[[float], bool], draws: int) -> list[Any]:
        def holds(value: Any) -> bool:
            floats = [x for x in split_numbers(value)[1] if isinstance(x, float | np.floating)]
            return any(map(test, map(float, floats))) and not any(map(math.isnan, floats))

        return least_example(strategy, holds, draws)

    if not holding(lambda x: abs(x) > 1e30, 30):
        return []
    return holding(math.inf.__eq__, 600) + holding((-math.inf).__eq__, 600)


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
        values = semiring._pack(np.fromiter(palette, object, count))
        if count < size:
            values = np.random.default_rng(seed).choice(values, size)
        return values.reshape(shape)

    return strategies.builds(filled, palettes, strategies.integers(0, 999 if count < size else 0))


def vector_variable(semiring: Semiring, length: int, source: Source) -> Variable:
    """A variable that ranges over Kⁿ."""
    corners = [semiring.full(length, value) for value in special_elements(semiring)]
    return Variable(entries(semiring, (length,), source), corners)
