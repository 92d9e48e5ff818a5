"""Random games and systems, in every kind of number and storage."""

from fractions import Fraction

import numpy as np

import semirings as sr
from operators import KernelOperator
from operators.sparse import sparse_form

INF = np.inf


def whole_numbers(rng, shape, spread=2, density=0.6):
    """Few distinct entries, so that ties are the rule."""
    return np.where(rng.random(shape) < density, rng.integers(-spread, spread + 1, shape), -INF)


class Encoding:
    """A way to write max-plus whole numbers, which keeps every answer."""

    def __init__(self, name, semiring, write, read, error=1e-9):
        self.name, self.semiring, self.error = name, semiring, error
        self.write, self._read = write, read

    def operator(self, rows, is_sparse=False):
        A = KernelOperator(self.semiring, self.write(np.asarray(rows, float)))
        return sparse_form(A) if is_sparse else A

    def read(self, values):
        with np.errstate(divide="ignore"):
            return self._read(np.asarray(values).astype(float))

    def check(self, values, expected):
        expected = np.asarray(expected, float)
        np.testing.assert_allclose(self.read(values), expected, rtol=0, atol=self.error)


def _sevenths(x):
    return np.frompyfunc(lambda v: v if np.isinf(v) else Fraction(int(v), 7), 1, 1)(x)


ENCODINGS = [
    Encoding("whole", sr.max_plus, lambda x: x, lambda x: x),
    Encoding("decimal", sr.max_plus, lambda x: x / 10, lambda x: 10 * x),
    Encoding("min-plus", sr.min_plus, lambda x: -0.7 * x, lambda x: x / -0.7),
    Encoding("tiny", sr.max_plus, lambda x: x * 1e-200, lambda x: x * 1e200),
    Encoding("float32", sr.max_plus, lambda x: (x / 10).astype(np.float32), lambda x: 10 * x, 1e-4),
    Encoding("exact", sr.exact_max_plus, _sevenths, lambda x: 7 * x),
    Encoding("exact min-plus", sr.exact_min_plus, lambda x: _sevenths(-x), lambda x: -7 * x),
    Encoding("max-times", sr.max_times, lambda x: 3.0**x, lambda x: np.log(x) / np.log(3)),
]
