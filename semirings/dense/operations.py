"""The ⊕ and the ⊗ that a kernel is compiled for, each as a few vector instructions.

An instance is an empty named tuple. It costs nothing to pass, and since numba takes its class for
its type, each pair of operations gets machine code of its own from the one source.
"""

import math
from typing import Any, NamedTuple

from semirings.dense.simd import Vectors


class _Empty(NamedTuple):
    pass


class Operations(_Empty):
    """A subclass emits its ⊗. Its ⊕ is a maximum that drops NaN, unless it says otherwise."""

    zero = -math.inf
    commutative = True
    idempotent = True

    @staticmethod
    def add(simd: Vectors, term: Any, total: Any) -> Any:
        return simd.maximum(term, total)

    @staticmethod
    def multiply(simd: Vectors, a: Any, b: Any) -> Any:
        raise NotImplementedError


class MaxPlus(Operations):
    """With signs on its operands, this is min-plus too, and the residuals of both."""

    @staticmethod
    def multiply(simd: Vectors, a: Any, b: Any) -> Any:
        return simd.plus(a, b)


class MaxMin(Operations):
    @staticmethod
    def multiply(simd: Vectors, a: Any, b: Any) -> Any:
        return simd.minimum(a, b)


class MaxTimes(Operations):
    zero = 0.0

    @staticmethod
    def multiply(simd: Vectors, a: Any, b: Any) -> Any:
        return simd.times(a, b)


class PlusTimes(MaxTimes):
    idempotent = False

    @staticmethod
    def add(simd: Vectors, term: Any, total: Any) -> Any:
        return simd.plus(term, total)


class MaxMinResidual(Operations):
    """-(a \\ b) from a and -b, so that the meet of residuals is a maximum too."""

    commutative = False

    @staticmethod
    def multiply(simd: Vectors, a: Any, b: Any) -> Any:
        exceeds = simd.builder.fcmp_ordered("<", simd.builder.fneg(a), b)
        return simd.builder.select(exceeds, b, simd.constant(-math.inf))


class MaxTimesResidual(Operations):
    """-(a \\ b) from a and -b. Both 0 / 0 and inf / inf are dropped, and so count as top."""

    commutative = False

    @staticmethod
    def multiply(simd: Vectors, a: Any, b: Any) -> Any:
        return simd.builder.fdiv(b, simd.plus(a, simd.constant(0.0)))  # a may be -0.0
