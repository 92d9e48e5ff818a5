"""Input is read as it was meant, or refused: never quietly changed."""

from array import array
from collections import deque
from math import inf, prod
from operator import mul

import numpy as np
import pytest
import scipy.sparse
import sympy

import semirings as sr
from operators import KernelOperator, MatrixFreeKernel, MongeKernel, eigen, star

LEAST_PRODUCT = sr.custom_semiring("least product", min, mul, inf, 1)
COUNTING = sr.custom_semiring("counting", lambda a, b: a + b, mul, 0, 1)
NUMERIC = [sr.max_plus, sr.exact_max_plus, sr.symbolic_min_plus, sr.boolean, COUNTING]
MASKED = np.ma.array([1, 0], mask=[False, True])


class Table:
    """As a data frame or a file's variable is: an array only by `__array__`."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


def test_numpy_does_no_ordinary_arithmetic_on_elements():
    A = sr.max_plus([[1, 2], [3, 4]])
    for function in (np.trace, np.diag, np.triu, np.cumsum, np.mean, np.linalg.inv, np.zeros_like):
        with pytest.raises(TypeError, match="knows nothing of max_plus"):
            function(A)
    for function in (np.dot, np.kron, np.outer, np.tensordot, lambda *a: np.einsum("ij,jk", *a)):
        with pytest.raises(TypeError, match="knows nothing of max_plus"):
            function(np.eye(2), A)
    assert np.array_equal(np.concatenate([A, np.transpose(A)]), [[1, 2], [3, 4], [1, 3], [2, 4]])
    np.testing.assert_allclose(A, [[1, 2], [3, 4]])


@pytest.mark.parametrize("S", NUMERIC, ids=str)
def test_masks_are_refused_at_any_depth(S):
    for values in (
        MASKED,
        [MASKED],
        [(MASKED,)],
        [1, np.ma.masked],
        Table(MASKED),
        deque([MASKED]),
    ):
        with pytest.raises(sr.ElementError, match="mask"):
            S.asarray(values)


def test_masked_points_are_refused():
    for points in (MASKED, [MASKED, MASKED]):
        with pytest.raises(ValueError, match="mask"):
            MatrixFreeKernel(sr.max_plus, lambda y, x: x[0], points, [0])
    with pytest.raises(ValueError, match="mask"):
        MongeKernel.quadratic([0], MASKED[::-1], 1)
    with pytest.raises(ValueError, match="mask"):
        eigen(sr.max_plus(np.zeros((2, 2))), [MASKED, MASKED])


@pytest.mark.parametrize("S", NUMERIC, ids=str)
def test_array_likes_are_read_as_arrays(S):
    row = array("q", [1, 0])
    for values in (Table(np.array([row])), [row], deque([row]), [memoryview(row)]):
        assert S.asarray(values).tolist() == S.asarray([[1, 0]]).tolist()


def test_integers_stay_exact_beside_an_infinity():
    S, big = LEAST_PRODUCT, 3**20
    assert S.mul([big, inf], big).tolist() == [big**2, inf]
    assert S.prod([big] * 30).item() == S.power(big, 30).item() == big**30
    assert COUNTING.sum(COUNTING.mul([3**19, inf, 1], [big, 1, 1])[::2]).item() == 3**39 + 1
    rows = np.random.default_rng(0).integers(big, 2 * big, (40, 40)).tolist()
    rows[0][0] = inf
    expected = [
        [min(map(prod, zip(r, c, strict=True))) for c in zip(*rows, strict=True)] for r in rows
    ]
    assert S.matmul(rows, rows).tolist() == expected


def test_a_python_number_leaves_float32_as_it_is():
    S, x = sr.complete_max_plus, np.ones((2, 2), np.float32)
    results = [S.mul(x, 1.0), S.add(2, x), S.left_residual(-inf, x), (S(x) * 0.1).values]
    for A in (KernelOperator(S, x), KernelOperator(S, scipy.sparse.csr_array(x))):
        results += [B.to_dense() for B in (A * 0.1, 0.1 * A, A / 0.1)]
    assert {result.dtype for result in results} == {np.dtype(np.float32)}
    assert S.mul(x, 1e300)[0, 0] == 1e300 and S.mul(x, np.float64(1)).dtype == np.float64


def test_an_exact_duration_is_not_a_binary_fraction():
    with pytest.raises(sr.ElementError, match=r"Fraction\('0.1'\)"):
        eigen(sr.exact_max_plus([[1]]), [[0.1]])


@pytest.mark.parametrize("cap", [4000, 10**40])
def test_a_star_that_saturates_late(cap):
    S = sr.custom_semiring("capped", max, lambda a, b: min(a + b, cap), -inf, 0)
    assert star(S([[1]]))[0, 0] == cap


def test_a_symbolic_sum_keeps_every_live_term():
    S = sr.symbolic_max_plus
    x, y, z = map(S, "xyz")
    a, b = S(0) + (x & (y + S(5))), S(2) & z
    assert b <= a + b and not b <= a
    assert (a + b).item().subs({"x": -1, "y": 0, "z": 1}) == 1


def test_symbolic_relations_are_proved_refuted_or_refused():
    S, log, (x, y) = sr.symbolic_max_plus, sympy.log, sympy.symbols("x y")
    X = S(x)
    assert X + S(log(2)) <= X + S(log(3)) and not X + S(log(3)) <= X + S(log(2))
    assert X + S(log(6)) == X + S(log(2)) * S(log(3))
    assert S(abs(x)) == X + S(-x) and S(abs(x + y)) <= S(abs(x) + abs(y))
    assert S((x + 1) ** 2) == S(x**2 + 2 * x + 1) and S(0) <= S(x**2)
    assert not S(x**2) <= X and S(sympy.sin(x)) != S(sympy.cos(x))
    assert not X + S(sympy.pi) <= S(1000) + S(x - 1)
    for true in (lambda: S(x + 1) <= S(sympy.exp(x)), lambda: S(2 * x) <= S(x**2 + 1)):
        with pytest.raises(sr.MissingOperationError, match="neither a proof"):
            true()
