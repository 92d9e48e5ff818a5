"""Closures, argmax products and optimal paths."""

import operator
from fractions import Fraction
from functools import reduce
from itertools import pairwise, product

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import floyd_warshall

import semirings as sr
from operators import (
    Identity,
    KernelOperator,
    argmax_product,
    argmin_residual,
    base,
    closures,
    eigen,
    optimal_path,
    plus,
    star,
)
from operators.composite import Sum
from operators.sparse import sparse_form
from semirings import DivergenceError
from semirings.laws.drawing import entries
from tests.test_semirings.examples import (
    INF,
    TROPICAL,
    Divisors,
    assert_same,
    random_floats,
    relations,
    squares,
    topless,
)

S = sr.complete_max_plus
# Node 0 leads to the positive circuit 1 -> 2 -> 1, which leads to 3. Node 4 only sees 3.
TRAP = np.full((5, 5), -INF)
TRAP[[0, 1, 2, 2, 4], [1, 2, 1, 3, 3]] = [-1, 3, -2, 0, 7]


@pytest.fixture(params=["dense", "sparse"])
def make(request, monkeypatch):
    monkeypatch.setattr(closures, "_LARGEST_STORED", 0)
    if request.param == "dense":
        return KernelOperator
    return lambda T, rows: sparse_form(KernelOperator(T, rows))


def test_plus_is_not_star(make):
    A = make(sr.max_plus, [[-1, 2], [-5, -INF]])
    assert plus(A).to_dense().tolist() == [[-1, 2], [-5, -3]]
    assert star(A).to_dense().tolist() == [[0, 2], [-5, 0]]
    assert star(make(sr.min_plus, [[INF]])).to_dense() == 0
    assert plus(make(sr.min_plus, np.empty((0, 0)))).shape == (0, 0)


def test_distances_match_scipy(make):
    rng = np.random.default_rng(0)
    lengths = np.where(rng.random((90, 90)) < 0.04, rng.integers(1, 99, (90, 90)), INF)
    potential = rng.integers(-99, 99, 90)
    shift = potential[:, None] - potential
    closure = star(make(sr.min_plus, lengths + shift))
    expected = KernelOperator(sr.min_plus, floyd_warshall(lengths) + shift)
    assert_array_equal(closure.to_dense(), expected.matrix)
    assert_array_equal(closure.T @ potential, expected.T @ potential)
    assert_array_equal(closure.residual(potential), expected.residual(potential))


@pytest.mark.parametrize("T", [sr.boolean, sr.max_min, relations, Divisors()], ids=str)
@settings(max_examples=15)
@given(data=st.data())
def test_star_is_the_sum_of_the_powers(T, data):
    A = KernelOperator(T, data.draw(entries(T, (3, 3))))
    assert_same(T, star(A).to_dense(), ((A + Identity(T, 3)) ** 8).to_dense())
    assert_same(T, plus(A).to_dense(), (A @ star(A)).to_dense())


@pytest.mark.parametrize("T", [S, sr.complete_min_plus], ids=str)
def test_top_appears_exactly_where_walks_are_unbounded(T, make):
    rng = np.random.default_rng(1)
    for n in [*range(1, 9), 20, 30] * 4:
        rows = random_floats(T, rng, (n, n), absent=1 - 1.5 / n)
        walks = KernelOperator(T, rows) + Identity(T, n)
        short, long = (walks**n).to_dense(), (walks ** (2**20)).to_dense()
        assert_array_equal(star(make(T, rows)).to_dense(), np.where(short == long, short, T.top))


def test_a_positive_circuit_on_other_complete_semirings():
    expected = star(KernelOperator(S, TRAP)).to_dense()
    assert expected[0].tolist() == [0, INF, INF, INF, -INF] and expected[4, 3] == 7
    for T in (sr.completion(sr.exact_max_plus), sr.completion(topless)):
        rows = star(KernelOperator(T, TRAP)).to_dense().tolist()
        assert [[INF if x == T.top else x for x in row] for row in rows] == expected.tolist()
    assert_allclose(star(KernelOperator(sr.max_times, 2**TRAP)).to_dense(), 2**expected)
    assert star(KernelOperator(squares, [[TRAP[1:3, 1:3]]])).to_dense()[0, 0] == squares.top


@pytest.mark.parametrize("T", [sr.max_plus, sr.min_plus, sr.exact_max_plus, topless], ids=str)
def test_without_a_top_the_error_names_the_circuit(T, make):
    sign = 1 if T.zero < 0 else -1
    with pytest.raises(DivergenceError, match=f"circuit 1 -> 2 -> 1 has weight {sign},") as caught:
        plus(make(T, sign * TRAP))
    assert caught.value.nodes == (1, 2)


@pytest.mark.parametrize("T", [sr.max_plus, S], ids=str)
def test_rounding_does_not_make_a_circuit_positive(T, make):
    rng = np.random.default_rng(2)
    ring = make(T, [[-INF, 0.1, -INF], [-INF, -INF, 0.2], [-0.3, -INF, -INF]])
    assert_allclose(star(ring).to_dense()[0], [0, 0.1, 0.3])
    potential = rng.normal(size=80) * 100
    flat = potential[:, None] - potential  # every one of its circuits has weight zero
    assert_allclose(star(make(T, flat)).to_dense(), flat, atol=1e-10)
    for n in (3, 5, 10, 40, 100) * 3:
        A = make(T, rng.random((n, n)))
        result = eigen(A)
        column = star(A * -result.value) @ T.eye(n)[result.circuits[0][0]]
        assert_allclose(A @ column, result.value + column, atol=1e-12)


def test_a_small_positive_circuit_is_not_taken_for_rounding(make):
    for rows in (
        [[1e-300]],
        [[-INF, 1], [-1 + 1e-12, -INF]],
        [[-INF, 10**15 + 1], [-(10**15), -INF]],
        [[-1e30, 0.5], [-0.499999, -1e30]],
    ):
        with pytest.raises(DivergenceError):
            star(make(sr.max_plus, rows))
    assert_allclose(star(make(sr.max_plus, rows), tolerance=1e-6) @ [0, 0], [0.5, 0], atol=1e-6)


@pytest.mark.parametrize("closure", [star, plus])
@pytest.mark.parametrize("tolerance", [-1, np.nan, np.inf, "small"])
def test_a_bad_tolerance_is_refused(closure, tolerance):
    with pytest.raises(ValueError, match="tolerance"):
        closure(KernelOperator(sr.max_plus, [[1]]), tolerance=tolerance)


def test_star_without_idempotence():
    rows = np.random.default_rng(3).random((4, 4)) / 5
    expected = np.linalg.inv(np.eye(4) - rows)
    assert_allclose(star(KernelOperator(sr.arithmetic, rows)).to_dense(), expected)
    assert_allclose(star(KernelOperator(sr.log_sum_exp, np.log(rows))).to_dense(), np.log(expected))
    numbers = sr.custom_semiring("numbers", operator.add, operator.mul, 0, 1)
    assert_allclose(star(KernelOperator(numbers, rows)).to_dense(), expected)
    assert star(KernelOperator(numbers, np.triu(np.ones((5, 5), int), 1))).to_dense()[0, 4] == 8
    for T, entry in [(sr.arithmetic, 1), (sr.log_sum_exp, 0), (numbers, 2), (numbers, -1.0)]:
        with pytest.raises(DivergenceError):
            star(KernelOperator(T, [[entry]]))


def test_star_with_letters_or_a_given_scalar_star():
    a, b = sympy.symbols("a b", negative=True)
    closure = plus(KernelOperator(sr.symbolic_max_plus, [[-INF, a], [b, -INF]]))
    assert closure.to_dense().tolist() == [[a + b, a], [b, a + b]]
    with pytest.raises(sr.MissingOperationError, match="sign of x"):
        star(KernelOperator(sr.symbolic_max_plus, [["x"]]))
    T = sr.custom_semiring("Q", operator.add, operator.mul, 0, 1, star=lambda a: 1 / (1 - a))
    assert star(KernelOperator(T, [[Fraction(1, 3)]])).to_dense().item() == Fraction(3, 2)


@pytest.mark.parametrize("T", [*TROPICAL, sr.max_min], ids=str)
@pytest.mark.parametrize("shape", [(0, 2), (2, 0), (5, 7), (170, 160)])
def test_argmax_and_argmin_are_the_first_best_terms(T, shape, monkeypatch):
    rng, complete = np.random.default_rng(4), sr.completion(T)
    rows, x = random_floats(T, rng, shape), random_floats(T, rng, (shape[1], 4))
    y = random_floats(T, rng, (shape[0], 4), absent=0.01)

    def first(terms, best, empty):
        padded = np.concatenate([terms == best[:, None], np.ones_like(best, bool)[:, None]], 1)
        return np.where(best == empty, -1, padded.argmax(axis=1))

    monkeypatch.setattr(base, "_ENTRIES_AT_ONCE", 20 if max(shape) < 9 else 20_000)
    for wrap in (lambda A: A, sparse_form, Sum):
        values, columns = argmax_product(wrap(KernelOperator(T, rows)), x)
        assert_array_equal(values, T.matmul(rows, x))
        assert_array_equal(columns, first(T.mul(rows[..., None], x), values, T.zero))
        values, where = argmin_residual(wrap(KernelOperator(complete, rows)), y)
        assert_array_equal(values, complete.matresidual(rows, y))
        terms = complete.left_residual(rows.T[..., None], y)
        assert_array_equal(where, first(terms, values, complete.top))


def test_a_partial_order_may_have_no_best_term(make):
    assert argmax_product(make(Divisors(), [[2, 3, 6]]), [12] * 3)[1] == 2
    with pytest.raises(sr.MissingOperationError, match="not total"):
        argmax_product(make(Divisors(), [[2, 3]]), [12, 12])
    with pytest.raises(sr.MissingOperationError, match="no single path"):
        optimal_path(make(Divisors(), [[1, 2, 3], [1, 1, 12], [1, 1, 1]]), 0, 2)


@pytest.mark.parametrize("T", [sr.min_plus, sr.exact_min_plus, sr.max_min, sr.max_times], ids=str)
def test_optimal_paths_against_all_walks(T, make):
    def weight(nodes):
        return reduce(T.scalar_mul, (rows[arc] for arc in pairwise(nodes)), T.one)

    rng = np.random.default_rng(5)
    for _ in range(12):
        rows = rng.choice([0, 0, 0.5, 1, T.zero, T.zero], (4, 4))  # with many ties
        best = [
            reduce(T.scalar_add, (weight((0, *m, 3)) for m in product(range(4), repeat=k)))
            for k in range(3)
        ]
        for length, expected in [*enumerate(best, 1), (None, reduce(T.scalar_add, best))]:
            path = optimal_path(make(T, rows), 0, 3, length)
            assert path.weight == expected
            if expected == T.zero:
                assert path.nodes == []
            else:
                assert (path.nodes[0], path.nodes[-1], weight(path.nodes)) == (0, 3, expected)
                assert length in (None, len(path.nodes) - 1)


def test_paths_at_the_edges():
    A = KernelOperator(S, TRAP)
    assert optimal_path(A, 4, 4) == optimal_path(A, 4, 4, length=0) == (0, [4])
    assert optimal_path(A, 4, 3) == (7, [4, 3])
    with pytest.raises(DivergenceError, match="top"):
        optimal_path(A, 0, 3)
    with pytest.raises(ValueError, match="between 0 and 4"):
        optimal_path(A, 0, 5)


def test_a_positive_circuit_off_the_way_does_not_stop_a_path():
    A = KernelOperator(sr.max_plus, [[-INF, 1, 0], [-INF, -INF, -INF], [-INF, -INF, 1]])
    assert optimal_path(A, 0, 1) == (1, [0, 1])
    with pytest.raises(DivergenceError, match="2 -> 2"):
        optimal_path(A, 0, 2)
