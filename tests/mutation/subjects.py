"""Sound structures with every operation written out, so that a fault can be put into each."""

import numpy as np
from hypothesis import strategies as st

import semirings as sr
from operators import LinearOperator

INF = float("inf")


class Tropical(sr.CompleteSemiring):
    """Max-plus on the integers and both infinities, with array methods of its own."""

    zero, one, top = -INF, 0.0, INF
    dtype, commutative = float, True

    def elements(self):
        return st.integers(-20, 20).map(float)

    def scalar_add(self, a, b):
        return max(a, b)

    def scalar_mul(self, a, b):
        return -INF if a == -INF or b == -INF else a + b

    def scalar_leq(self, a, b):
        return a <= b

    def scalar_meet(self, a, b):
        return min(a, b)

    def scalar_left_residual(self, a, b):
        return INF if a == -INF or b == INF else b - a

    def scalar_star(self, a):
        return 0.0 if a <= 0 else INF

    def array_add(self, a, b):
        return np.maximum(a, b)

    def array_mul(self, a, b):
        return np.where(np.minimum(a, b) == -INF, -INF, a + b)

    def array_equal(self, a, b):
        return a == b

    def array_leq(self, a, b):
        return a <= b

    def array_meet(self, a, b):
        return np.minimum(a, b)

    def array_left_residual(self, a, b):
        return np.where(np.isnan(b - a), INF, b - a)

    def array_right_residual(self, b, a):
        return self.array_left_residual(a, b)

    def array_matmul(self, a, b):
        return self.array_mul(a[..., None], b[..., None, :, :]).max(-2, initial=-INF)

    def array_matresidual(self, a, b):
        return self.array_left_residual(a[..., None], b[..., None, :]).min(-3, initial=INF)

    def array_plus(self, a):
        for k in range(0, len(a)):
            arriving = self.array_mul(a[:, k, None], self.scalar_star(a[k, k]))
            a = np.maximum(a, self.array_mul(arriving, a[k]))
        return a


class Counting(sr.Semiring):
    """The natural numbers and infinity: not idempotent."""

    zero, one, dtype = 0.0, 1.0, float

    def elements(self):
        return st.integers(0, 20).map(float) | st.just(INF)

    def scalar_add(self, a, b):
        return a + b

    def scalar_mul(self, a, b):
        return 0.0 if a == 0 or b == 0 else a * b

    def scalar_star(self, a):
        return 1.0 if a == 0 else INF

    def array_add(self, a, b):
        return a + b

    def array_matmul(self, a, b):
        return np.nansum(a[..., None] * b[..., None, :, :], -2)


class Pairs(sr.CompleteSemimodule):
    """Pairs of max-plus numbers."""

    semiring, zero = Tropical(), (-INF, -INF)

    def elements(self):
        entry = st.sampled_from([0.0, 1.0, -2.0, 5.0, -INF, INF])
        return st.tuples(entry, entry)

    def add(self, u, v):
        return max(u[0], v[0]), max(u[1], v[1])

    def scale(self, u, a):
        return self.semiring.scalar_mul(u[0], a), self.semiring.scalar_mul(u[1], a)

    def residual(self, u, v):
        return min(map(self.semiring.scalar_left_residual, u, v))

    def scale_residual(self, v, a):
        return tuple(self.semiring.scalar_left_residual(a, v[i]) for i in (0, 1))


class Band(LinearOperator):
    """Each entry, or the one before it with a gain."""

    def __init__(self):
        super().__init__(sr.complete_max_plus, (4, 4))

    def _apply(self, x):
        return np.maximum(x - 1, np.roll(x, 1, 0) + 2)

    def _residual(self, y):
        return np.minimum(y + 1, np.roll(y, -1, 0) - 2)


ALL = [Tropical, Counting, Pairs, Band]
