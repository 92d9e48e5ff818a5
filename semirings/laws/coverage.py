"""Which cases are always tried, and whether they are all that there are."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, product
from random import Random
from typing import Any, NamedTuple

from semirings import arrays
from semirings.laws.report import show
from semirings.laws.statements import Variable, detached

MOST_ELEMENTS = 40  # all the triples of so many take some seconds


class Operation(NamedTuple):
    """A function, how to write it, and the values that each of its operands ranges over."""

    notation: str
    function: Callable[..., Any]
    operands: Sequence[Sequence[Any]]


def in_full(ranges: Sequence[Sequence[Any]]) -> bool:
    """Whether `combinations` yields every one."""
    return math.prod(map(len, ranges)) <= MOST_ELEMENTS**3


def combinations(ranges: Sequence[Sequence[Any]]) -> Iterator[tuple[Any, ...]]:
    """A value from each range: in every way if that is quick, else so that every pair occurs.

    The latter is a Latin square, shuffled so that it follows no rule that the structure may share.
    """
    if in_full(ranges):
        yield from product(*ranges)
        return
    size, random = max(map(len, ranges)), Random(0)
    first, *others = (random.sample((list(values) * size)[:size], size) for values in ranges)
    for i, j in product(range(size), repeat=2):
        yield first[j], *(values[(i + k * j) % size] for k, values in enumerate(others))


def distinct(values: Iterable[Any]) -> list[Any]:
    """The values without repeats. They need not be hashable."""
    kept: list[Any] = []
    for value in values:
        if not any(identical(value, other) for other in kept):
            kept.append(value)
    return kept


def identical(a: Any, b: Any) -> bool:
    """Python's equality, which does not rely on the structure that is on trial."""
    try:
        return arrays.same(a, b)
    except (TypeError, ValueError):  # as for tuples of arrays
        return False


def enumerated(
    variable: Variable,
    values: list[Any],
    operations: Iterable[Operation],
    equal: Callable[[Any, Any], bool],
) -> Variable:
    """The variable, given all the `values` of its source, and told whether results stay in them.

    If few results fall outside, those are likely faults of a finite structure, so every value is
    still tried. If many do, the values are a sample of an infinite one.
    """
    if len(values) > MOST_ELEMENTS:
        return variable
    strays = list(islice(_strays(values, operations, equal), len(values)))
    corners = values if len(strays) < len(values) else variable.corners
    return replace(variable, corners=corners, finite=not strays, stray=strays[0] if strays else "")


def _strays(
    values: list[Any], operations: Iterable[Operation], equal: Callable[[Any, Any], bool]
) -> Iterator[str]:
    for notation, function, ranges in operations:
        for operands in product(*ranges):
            try:
                result = function(*map(detached, operands))
                if any(equal(result, value) for value in values):
                    continue
            except Exception:  # the laws say whether it had to exist
                continue
            yield f"{notation.format(*map(show, operands))} = {show(result)}"
