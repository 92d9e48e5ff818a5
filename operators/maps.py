"""Residuated maps between ordered sets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any


class ResiduatedMap(ABC):
    """A map f with a residual f♯, such that f(x) ≤ y exactly when x ≤ f♯(y).

    `f @ g` is the composition, whose residual is g♯ after f♯.
    """

    @abstractmethod
    def __call__(self, x: Any) -> Any:
        """f(x)."""

    @abstractmethod
    def residual(self, y: Any) -> Any:
        """The greatest x with f(x) ≤ y."""

    def __matmul__(self, other: Any) -> Any:
        return _Composition(self, other) if isinstance(other, ResiduatedMap) else self(other)


class _Composition(ResiduatedMap):
    def __init__(self, outer: ResiduatedMap, inner: ResiduatedMap) -> None:
        self.outer, self.inner = outer, inner

    def __call__(self, x: Any) -> Any:
        return self.outer(self.inner(x))

    def residual(self, y: Any) -> Any:
        return self.inner.residual(self.outer.residual(y))
