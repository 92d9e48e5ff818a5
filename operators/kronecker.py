"""Kronecker products, applied and residuated one axis at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, permutations
from operator import mul

import numpy as np
from multipledispatch.dispatcher import MDNotImplementedError

from operators import rules
from operators.base import LinearOperator, as_operator
from operators.dense import matrix_of
from semirings.arrays import Array
from semirings.tropical import Tropical


class KroneckerOperator(LinearOperator):
    """The kernel with entries aᵢⱼ ⊗ bₖₗ ⊗ ..., in row (i, k, ...) and column (j, l, ...).

    A vector is a tensor flattened in C order, as with `numpy.kron`, and each of `factors` acts
    along one of its axes. Composing two such operators gives a third if their factors fit and the
    semiring commutes, and so does residuating them in max-plus or min-plus.
    """

    def __init__(self, *factors: LinearOperator) -> None:
        if not factors:
            raise TypeError("a Kronecker product needs at least one factor")
        factors = tuple(as_operator(factor, "a Kronecker product") for factor in factors)
        for factor in factors:
            factors[0].semiring.require_same(factor.semiring)
        self.factors: tuple[LinearOperator, ...] = tuple(
            part
            for f in factors
            for part in (f.factors if isinstance(f, KroneckerOperator) else [f])
        )
        heights, widths = zip(*(factor.shape for factor in self.factors), strict=True)
        super().__init__(factors[0].semiring, (math.prod(heights), math.prod(widths)))
        free, axes = self.semiring.commutative, range(len(heights))
        self._forward = _Sweep(widths, heights, axes[::-1], free)
        self._backward = _Sweep(heights, widths, axes, free)

    def _apply(self, x: Array) -> Array:
        return self._forward.run([factor._apply for factor in self.factors], x)

    def _residual(self, y: Array) -> Array:
        return self._backward.run([factor._residual for factor in self.factors], y)

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        return self._forward.trace([factor._argmax for factor in self.factors], x)

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        return self._backward.trace([factor._argmin for factor in self.factors], y)

    def _transpose(self) -> LinearOperator:
        return KroneckerOperator(*(factor.T for factor in self.factors))

    def _columns(self, start: int, stop: int) -> Array:
        if start == stop:
            return self.semiring.zeros((self.shape[0], 0))
        indices = np.unravel_index(np.arange(start, stop), self._forward.before)
        block = self.semiring.ones((1, stop - start))
        for factor, index in zip(self.factors[::-1], indices[::-1], strict=True):
            first, last = int(index.min()), int(index.max())
            columns = factor._columns(first, last + 1)[:, index - first]
            block = self.semiring.array_mul(columns[:, np.newaxis], block).reshape(-1, stop - start)
        return block

    def describe(self) -> str:
        return f"kronecker({', '.join(factor.describe() for factor in self.factors)})"


class _Sweep:
    """A pass over the axes of a tensor, which changes their lengths from `before` to `after`.

    A step takes the vectors along the last axis and writes its results along a new first one. So
    every step reads contiguous vectors, and after the last the axes are back in their places.
    """

    def __init__(
        self, before: Sequence[int], after: Sequence[int], order: Sequence[int], free: bool
    ) -> None:
        self.before, self.after = tuple(before), tuple(after)
        self.order = self._cheapest_order() if free else list(order)

    def _cheapest_order(self) -> list[int]:
        """The last axis first, unless the tensor would swell by more than two transposes cost."""
        growth = [a / max(b, 1) for a, b in zip(self.after, self.before, strict=True)]

        def cost(order: list[int]) -> float:
            return sum(accumulate((growth[axis] for axis in order), mul, initial=1.0))

        natural = list(reversed(range(len(growth))))
        shrinking_first = sorted(natural, key=growth.__getitem__)
        return shrinking_first if cost(natural) > 3 * cost(shrinking_first) else natural

    def run(self, steps: Sequence[Callable[[Array], Array]], x: Array) -> Array:
        tensor = self._arranged(x)
        for axis, shape in self._stages(x):
            tensor = steps[axis](tensor.reshape(shape).T)
        return self._restored(tensor, x)

    def trace(
        self, steps: Sequence[Callable[[Array], tuple[Array, Array]]], x: Array
    ) -> tuple[Array, Array]:
        """Like `run`, for steps that also say which entry won: the result, and flat indices."""
        tensor = self._arranged(x)
        origins: Array = np.empty(0, np.intp)
        for axis, (count, length) in self._stages(x):
            tensor, winners = steps[axis](tensor.reshape(count, length).T)
            unreached, stride = winners < 0, math.prod(self.before[axis + 1 :])
            if origins.size:  # a winner hands on where it came from along the earlier axes
                origins = origins.reshape(count, length)
                origins += stride * np.arange(length)
                winners += length * np.arange(count)
                origins = origins.take(winners, mode="clip")
            else:
                origins = stride * winners
        origins[unreached] = -1
        return self._restored(tensor, x), self._restored(origins, x)

    def _stages(self, x: Array) -> Iterator[tuple[int, tuple[int, int]]]:
        """Each axis in turn, with the number and the length of the vectors along it."""
        lengths = [*self.before, *x.shape[1:]]
        for axis in self.order:
            lengths[axis] = 1
            yield axis, (math.prod(lengths), self.before[axis])
            lengths[axis] = self.after[axis]

    def _arranged(self, x: Array) -> Array:
        tensor = x.reshape(self.before + x.shape[1:])
        return tensor.transpose([*range(len(self.before), tensor.ndim), *self.order[::-1]])

    def _restored(self, tensor: Array, x: Array) -> Array:
        axes, extra = self.order[::-1], x.shape[1:]
        tensor = tensor.reshape([*(self.after[axis] for axis in axes), *extra])
        places = [*map(axes.index, range(len(axes))), *range(len(axes), tensor.ndim)]
        return tensor.transpose(places).reshape(math.prod(self.after), *extra)


def _matching_factors(
    left: KroneckerOperator, left_axis: int, right: KroneckerOperator
) -> Iterator[tuple[LinearOperator, LinearOperator]]:
    if [a.shape[left_axis] for a in left.factors] != [b.shape[0] for b in right.factors]:
        raise MDNotImplementedError
    return zip(left.factors, right.factors, strict=True)


@rules.compose.register(KroneckerOperator, KroneckerOperator)
def _compose(left: KroneckerOperator, right: KroneckerOperator) -> KroneckerOperator:
    if not left.semiring.commutative:
        raise MDNotImplementedError
    return KroneckerOperator(*(a @ b for a, b in _matching_factors(left, 1, right)))


@rules.residuate.register(KroneckerOperator, KroneckerOperator)
def _residuate(left: KroneckerOperator, right: KroneckerOperator) -> KroneckerOperator:
    """A minimum of sums over independent indices is the sum of the minima."""
    semiring = left.semiring
    if not isinstance(semiring, Tropical):
        raise MDNotImplementedError
    quotients = [a.residual(b) for a, b in _matching_factors(left, 0, right)]
    # Except that here top may have to absorb zero, which a Kronecker product cannot express.
    for one, other in permutations(map(matrix_of, quotients), 2):
        if (one == -semiring.zero).any() and (other == semiring.zero).any():
            raise MDNotImplementedError
    return KroneckerOperator(*quotients)
