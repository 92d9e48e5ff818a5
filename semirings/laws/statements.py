"""How a law is stated, and which laws a structure inherits."""

from __future__ import annotations

import copy
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, MutableMapping, MutableSequence, MutableSet
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, TypeAlias

import numpy as np
from hypothesis.strategies import SearchStrategy

from semirings import arrays
from semirings.base import Semiring


@dataclass(frozen=True)
class Claim:
    """That `left` and `right` are the same. An inequality a ≤ b is the claim a ⊕ b = b."""

    left: Any
    right: Any
    holds: bool
    _denial: tuple[Any, str, Any]


Statement: TypeAlias = Callable[..., Iterable[Claim]]
Source: TypeAlias = SearchStrategy[Any] | Iterable[Any] | None


@dataclass(frozen=True)
class Claims:
    """Makes the claims that a law yields, about values with this addition and equality."""

    add: Callable[[Any, Any], Any]
    same: Callable[[Any, Any], bool] = arrays.same

    @classmethod
    def on_scalars(cls, semiring: Semiring) -> Claims:
        """Claims about single elements."""
        return cls(semiring.scalar_add, semiring.scalar_equal)

    @classmethod
    def on_arrays(cls, semiring: Semiring) -> Claims:
        """Claims about arrays of elements."""
        return cls(
            semiring.array_add,
            lambda a, b: a.shape == b.shape and bool(semiring.array_equal(a, b).all()),
        )

    def equal(self, left: Any, right: Any) -> Claim:
        """left = right."""
        return Claim(left, right, self.same(left, right), (left, "≠", right))

    def at_most(self, left: Any, right: Any) -> Claim:
        """left ≤ right in the natural order."""
        total = self.add(left, right)
        return Claim(total, right, self.same(total, right), (left, "≰", right))


def detached(value: Any) -> Any:
    """A copy of a container, which an operation might change. Anything else keeps its identity."""
    is_mutable = isinstance(value, MutableSet | MutableSequence | MutableMapping | np.ndarray)
    return copy.copy(value) if is_mutable else value


@dataclass(frozen=True)
class Law:
    """A named statement about a structure and some drawn values."""

    name: str
    statement: Statement
    variables: tuple[str, ...]
    partial: bool


_LAWS: dict[type, list[Law]] = defaultdict(list)


def law(owner: type, name: str, *, partial: bool = False) -> Callable[[Statement], Statement]:
    """Make the decorated generator of claims a law of the class `owner` and of its subclasses.

    Its first parameter is the structure. The names of the others say what to draw: a, b and c are
    scalars; u, v and w vectors of a semimodule; x and z inputs of an operator, and y an output.
    A semiring's law may instead take matrices A and B that can be multiplied, or a square M.
    A `partial` law is about meets or residuals, which only a complete semiring must have.
    """

    def register(statement: Statement) -> Statement:
        variables = tuple(inspect.signature(statement).parameters)[1:]
        _LAWS[owner].append(Law(name, statement, variables, partial))
        return statement

    return register


def laws_of(structure: Any) -> list[Law]:
    """The laws of the structure's class, inherited ones first."""
    return [law for owner in reversed(type(structure).__mro__) for law in _LAWS.get(owner, ())]


@dataclass(frozen=True)
class Variable:
    """Where a variable of the laws is drawn from, and the values that are always tried.

    It is `finite` if those are all of its values, and no operation leads outside them. If one
    does, `stray` says how.
    """

    strategy: SearchStrategy[Any]
    corners: list[Any]
    finite: bool = False
    stray: str = ""


@dataclass(frozen=True)
class Setting:
    """What the laws of one structure range over. `data` is what its own rounding depends on.

    `samples(seed)` are ready-made cases, for the laws of variables that are not drawn.
    """

    semiring: Semiring
    variables: Mapping[str, Variable]
    data: list[Any] = field(default_factory=list)
    samples: Callable[[int], list[dict[str, Any]]] = lambda seed: []


@singledispatch
def setting_of(structure: Any, elements: Source) -> Setting:
    """The setting in which to check a structure, with `elements` in place of its own strategy."""
    raise TypeError(
        f"check_laws takes a semiring or a semimodule, not {type(structure).__name__}; "
        "operators.laws.check_laws takes operators and projectors"
    )
