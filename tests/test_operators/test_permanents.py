from fractions import Fraction
from itertools import combinations, permutations
from math import inf

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from operators import Identity, KernelOperator, characteristic_polynomial, eigen, permanent
from operators.sparse import sparse_form
from semirings import (
    ElementError,
    MissingOperationError,
    Polynomial,
    arithmetic,
    complete_max_plus,
    completion,
    exact_max_plus,
    exact_min_plus,
    max_min,
    max_plus,
    max_times,
    min_plus,
    symbolic_max_plus,
)

FINITE = [max_plus, min_plus, exact_max_plus, exact_min_plus]


def matrices(S, count, largest=5):
    rng = np.random.default_rng(0)
    for number in range(count):
        shape = (number % (largest + 1),) * 2
        a = S.asarray(rng.integers(1, 5, shape))
        if S.dtype is object and number % 2:
            a = a * Fraction(10**20 + 1, 3)
        a[rng.random(shape) < rng.choice([0, 0.3, 0.6])] = S.zero
        if hasattr(S, "top"):
            a[rng.random(shape) < 0.06] = S.top
        yield a, (sparse_form if number % 4 < 2 else lambda A: A)(KernelOperator(S, a))


def weights(S, a):
    orders = list(permutations(range(len(a))))
    found = S.prod(a[np.arange(len(a)), np.array(orders, int)], axis=1)
    return dict(zip(orders, found.tolist(), strict=True))


@pytest.mark.parametrize(
    "S", [*FINITE, complete_max_plus, completion(exact_min_plus), max_times], ids=str
)
def test_against_every_permutation(S):
    for a, A in matrices(S, 60):
        found, table = permanent(A), weights(S, a)
        assert found.value == S.sum(list(table.values())).item()
        if found.value == S.zero:
            rows = found.crowded_rows
            assert (a[rows] != S.zero).any(axis=0).sum() < len(set(rows))
            assert found.permutation is None and not found.is_unique
            continue
        best = {order for order, value in table.items() if value == found.value}
        best.remove(tuple(found.permutation))
        assert found.is_unique == (not best)
        assert found.is_unique or tuple(found.rival) in best
        if not hasattr(S, "top"):
            u, v = found.potentials
            assert S.leq(a, S.mul(u[:, None], v)).all() and S.prod([u, v]) == found.value


@pytest.mark.parametrize("shift", [0, 1000, -0.4])
def test_decimal_ties_are_those_of_exact_arithmetic(shift):
    rng = np.random.default_rng(0)
    for _ in range(60):
        tenths = rng.integers(8, size=(4, 4))
        exact = permanent(KernelOperator(exact_min_plus, tenths))
        assert permanent(KernelOperator(min_plus, tenths / 10 + shift)).is_unique == exact.is_unique


def test_a_huge_entry_excuses_nothing():
    rng = np.random.default_rng(0)
    for _ in range(20):
        a = rng.random((5, 5))
        a[0, 1], a[1, 0], a[1, 2:], a[2, 3] = 1e30, -inf, -inf, -1e30  # row 1 needs column 1
        table = weights(max_plus, a)
        for A in (KernelOperator(max_plus, a), sparse_form(KernelOperator(max_plus, a))):
            found = permanent(A)
            assert tuple(found.permutation) == max(table, key=table.get) and found.is_unique
    close = max_plus([[1e15, 1e15], [1e15, 1e15 + 1]])
    assert permanent(close).is_unique and not permanent(close, tolerance=0.25).is_unique
    assert permanent(max_plus([[1e308, -1e308], [-1e308, -1e308]])).value == 0


@pytest.mark.parametrize("giant", [1e9, 1e14, 1e30, -1e30])
def test_a_huge_entry_that_is_taken_does_not_blur_the_others(giant):
    rng = np.random.default_rng(0)
    for _ in range(20):
        a = rng.random((5, 5))
        a[0], a[1:, 4] = giant, -inf
        table = weights(max_plus, a[1:, :4])
        for A in (KernelOperator(max_plus, a), sparse_form(KernelOperator(max_plus, a))):
            found = permanent(A)
            assert tuple(found.permutation[1:]) == max(table, key=table.get) and found.is_unique


def test_a_large_sparse_matrix_agrees_with_scipy():
    rng = np.random.default_rng(0)
    a = np.where(rng.random((200, 200)) < 0.1, rng.normal(size=(200, 200)), inf)
    found = permanent(sparse_form(KernelOperator(min_plus, a)))
    assert found.permutation.tolist() == linear_sum_assignment(a)[1].tolist() and found.is_unique
    assert permanent(Identity(max_plus, 3)).value == 0


@pytest.mark.parametrize("S", FINITE, ids=str)
def test_the_characteristic_polynomial_holds_the_best_principal_minors(S):
    for a, A in matrices(S, 25, largest=4):
        n = len(a)
        minors = [
            [
                w
                for rows in combinations(range(n), n - k)
                for w in weights(S, a[np.ix_(rows, rows)]).values()
            ]
            for k in range(n + 1)
        ]
        expected = Polynomial(S, [S.sum(each).item() for each in minors])
        full, essential = (
            characteristic_polynomial(A),
            characteristic_polynomial(A, all_terms=False),
        )
        assert full == expected and essential.roots() == expected.roots()
        assert len(essential.permutations) == 1 + sum(r.value != S.zero for r in expected.roots())
        for k, columns in [*full.permutations.items(), *essential.permutations.items()]:
            rows = np.flatnonzero(columns >= 0)
            assert sorted(columns[rows]) == rows.tolist() and len(rows) == n - k
            assert S.prod(a[rows, columns[rows]]) == expected.coefficients[k]


def test_the_characteristic_roots_of_decimals():
    for seed in range(5):
        tenths = np.random.default_rng(seed).integers(-9, 9, (12, 12))
        A = KernelOperator(max_plus, tenths / 10)
        exact = characteristic_polynomial(KernelOperator(exact_max_plus, tenths)).roots()
        roots = characteristic_polynomial(A).roots()
        np.testing.assert_allclose(roots, np.array(exact, float) / [10, 1], atol=1e-14)
        assert roots[0].value == pytest.approx(eigen(A).value)
    assert characteristic_polynomial(max_times([[2, 9], [1, 0]])).roots() == [(3, 2)]


@pytest.mark.parametrize("function", [permanent, characteristic_polynomial])
@pytest.mark.parametrize(
    ("A", "error", "message"),
    [
        (max_plus([[1, 2]]), ValueError, "square"),
        (arithmetic([[1]]), MissingOperationError, "needs max-plus"),
        (max_min([[1]]), MissingOperationError, "needs max-plus"),
        (symbolic_max_plus([["a"]]), MissingOperationError, "letters"),
        (max_times(np.eye(2) * 1e-200), ElementError, "logarithms"),
        (max_plus(np.full((2, 2), 1e308)), ElementError, "range"),
        ([[1]], TypeError, "KernelOperator"),
    ],
)
def test_what_has_no_permanent_is_refused(function, A, error, message):
    with pytest.raises(error, match=message):
        function(A)


def test_all_the_terms_of_a_large_matrix_are_refused():
    with pytest.raises(ValueError, match="limit is 16 rows"):
        characteristic_polynomial(Identity(max_plus, 17), all_terms=True)
