"""Strategies for scalars and arrays, always joined by zero, one and top."""

import contextvars
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from random import Random
from typing import Any

import hypothesis
import numpy as np
from hypothesis import strategies
from hypothesis.errors import NoSuchExample
from hypothesis.strategies import SearchStrategy

from semirings.arrays import Array
from semirings.base import Semiring
from semirings.laws.coverage import MOST_ELEMENTS, distinct, identical
from semirings.laws.rounding import split_numbers
from semirings.laws.statements import Source, Variable

_LONGEST_LIST = 100  # of which every pair is tried
_ALWAYS_TRIED = 16  # of a longer list
_SURVEY_DRAWS = 300  # a strategy may reach one value in several ways
_DRAWN_ENTRIES = 24  # a larger array is filled from a drawn palette of this size


def special_elements(semiring: Semiring) -> list[Any]:
    """Zero, one and, if there is one, top."""
    return [semiring.zero, semiring.one, *([semiring.top] if hasattr(semiring, "top") else [])]


def variable(
    structure: Any, source: Source, special: list[Any], stored: Callable[[Any], Any]
) -> Variable:
    """A variable over `source`, else the structure's own elements, and the special values.

    The special values are always tried, and so is a short list.
    """
    source = structure.elements() if source is None else source
    corners = special
    if isinstance(source, Iterable):
        source = list(source)
        tried = source if len(source) <= _LONGEST_LIST else source[:_ALWAYS_TRIED]
        corners = distinct([*special, *map(stored, tried)])
        source = strategies.sampled_from(source)
    if not isinstance(source, SearchStrategy):
        raise TypeError(
            f"checking {structure} needs values to try: pass a Hypothesis strategy as elements="
        )
    choices = [_stored_values(source, stored)] * 4 + [strategies.sampled_from(special)]
    return Variable(strategies.integers(0, 4).flatmap(choices.__getitem__), corners)


def _stored_values(source: SearchStrategy[Any], stored: Callable[[Any], Any]) -> Any:
    return source.filter(lambda x: not (isinstance(x, float) and math.isnan(x))).map(stored)


def source_of(structure: Any, elements: Source) -> Source:
    """`elements`, or else the structure's own, in a form that can be read more than once."""
    source = structure.elements() if elements is None else elements
    return list(source) if isinstance(source, Iterable) else source


def survey(
    variable: Variable, source: Source, stored: Callable[[Any], Any]
) -> tuple[list[Any], bool]:
    """Some distinct values of the variable, and whether they are all that its source has."""
    if not isinstance(source, SearchStrategy):
        return variable.corners, isinstance(source, list) and len(source) <= _LONGEST_LIST
    values, draws = distinct(variable.corners), 0

    def too_many(value: Any) -> bool:
        nonlocal draws
        draws += 1
        if not any(identical(value, other) for other in values):
            values.append(value)
        return len(values) > MOST_ELEMENTS

    # Hypothesis stops early when it has drawn all that a strategy can give.
    unfinished = _find(_stored_values(source, stored), too_many, _SURVEY_DRAWS, 0, shrink=False)
    return values, not unfinished and draws < _SURVEY_DRAWS


def scalar_variable(semiring: Semiring, source: Source = None) -> Variable:
    """A variable that ranges over the semiring."""
    return variable(semiring, source, special_elements(semiring), semiring.scalar)


def least_example(
    strategy: SearchStrategy[Any], condition: Callable[[Any], bool], draws: int, seed: int = 0
) -> list[Any]:
    """A shrunk value that meets the condition, in a list that is empty if no draw does."""
    return _find(strategy, condition, draws, seed, shrink=True)


def _find(
    strategy: SearchStrategy[Any],
    condition: Callable[[Any], bool],
    draws: int,
    seed: int,
    shrink: bool,
) -> list[Any]:
    settings = hypothesis.settings(
        max_examples=draws,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, *([hypothesis.Phase.shrink] if shrink else [])],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    find = partial(hypothesis.find, strategy, condition, settings=settings, random=Random(seed))
    try:
        if not hypothesis.currently_in_test_context():
            return [find()]
        # Hypothesis refuses a search inside a user's own `@given`, which it tracks by thread.
        with ThreadPoolExecutor(1) as thread:
            return [thread.submit(contextvars.copy_context().run, find).result()]
    except NoSuchExample:
        return []


def infinite_examples(strategy: SearchStrategy[Any], drawn: list[Any]) -> list[Any]:
    """A value that holds each infinity, if what was drawn suggests floats without a bound.

    Infinities break more laws than any other value, but come in only one draw of a hundred.
    """

    def holds(test: Callable[[float], bool], value: Any) -> bool:
        floats = [float(x) for x in split_numbers(value)[1] if isinstance(x, float | np.floating)]
        return any(map(test, floats)) and not any(map(math.isnan, floats))

    if not any(holds(lambda x: 1e30 < abs(x) < math.inf, value) for value in drawn):
        return []
    tests = (partial(holds, infinity.__eq__) for infinity in (math.inf, -math.inf))
    return [value for test in tests for value in least_example(strategy, test, 600)]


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
