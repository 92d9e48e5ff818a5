"""Array operations of every semiring, against scalar loops and known values."""

import pickle
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import semirings as sr
from semirings.laws.drawing import entries
from tests.test_semirings.examples import (
    COMPLETE,
    EVERY,
    INF,
    TROPICAL,
    assert_same,
    plain_product,
    plain_residual,
    random_floats,
)

sizes = st.integers(0, 3)


@pytest.mark.parametrize("S", EVERY, ids=str)
@settings(max_examples=15)
@given(data=st.data(), m=sizes, k=sizes, n=sizes)
def test_product_and_residual_follow_their_definitions(S, data, m, k, n):
    a, b, c = (data.draw(entries(S, shape)) for shape in [(m, k), (k, n), (m, n)])
    assert S.matmul(a, b).shape == (m, n)
    assert_same(S, S.matmul(a, b), plain_product(S, a, b))
    assert_same(S, S.matmul(S.eye(m), a), a)
    if S in COMPLETE:
        assert_same(S, S.matresidual(a, c), plain_residual(S, a, c))


@pytest.mark.parametrize("S", [*TROPICAL, sr.max_min], ids=str)
def test_large_and_batched_products_match_scalar_loops(S):
    rng = np.random.default_rng(0)
    a, b = random_floats(S, rng, (2, 1, 17, 19)), random_floats(S, rng, (3, 19, 18))
    products = S.matmul(a, b)
    assert products.shape == (2, 3, 17, 18)
    assert_array_equal(products[1, 2], plain_product(S, a[1, 0], b[2]))
    assert_array_equal(S.matmul(a, b[2, :, 0])[1, 0], products[1, 2, :, 0])
    assert_array_equal(S.matmul(a[1, 0, 0], b), products[1, :, 0])
    residuals = S.matresidual(a, products)
    assert_array_equal(residuals[1, 2], plain_residual(sr.completion(S), a[1, 0], products[1, 2]))


def test_zero_absorbs_top():
    assert sr.complete_max_plus.mul(-INF, INF) == -INF
    assert sr.complete_min_plus.mul(-INF, INF) == INF
    assert sr.max_times.mul(0, INF) == 0
    residuals = sr.complete_max_plus.left_residual([[-INF], [1], [INF]], [-INF, 3, INF])
    assert residuals.tolist() == [[INF, INF, INF], [-INF, 2, INF], [-INF, -INF, INF]]
    assert sr.max_times.left_residual(-0.0, 2) == INF


def test_results_do_not_depend_on_what_freed_memory_held():
    for _ in range(5):
        np.full((30, 30), np.nan)
        empty = sr.max_plus.zeros((30, 30))
        assert (sr.max_plus.matmul(empty, empty) == -INF).all()


@pytest.mark.parametrize("S", TROPICAL, ids=str)
def test_negation_is_an_isomorphism(S):
    a, b = random_floats(S, np.random.default_rng(1), (2, 6, 6))
    assert S.dual.dual is S and S.dual.zero == -S.zero
    for name in ("add", "mul", "meet", "matmul"):
        image = getattr(S.dual, name)(S.to_dual(a), S.to_dual(b))
        assert_array_equal(image, -getattr(S, name)(a, b))


@pytest.mark.parametrize("S", EVERY, ids=str)
def test_empty_sums_and_products_are_the_semirings_constants(S):
    assert_same(S, S.sum([]), S.zero)
    assert_same(S, S.prod([]), S.one)
    assert_same(S, S.power(S.zero, 0), S.one)
    assert_same(S, S.eye(2), [[S.one, S.zero], [S.zero, S.one]])
    assert_same(S, S.matmul(S.zeros((2, 0)), S.zeros(0)), [S.zero, S.zero])


def test_sums_products_and_powers():
    values = [[1, 5, 2], [7, -INF, 3]]
    assert sr.max_plus.sum(values, axis=1).tolist() == [5, 7]
    assert sr.max_plus.prod(values, axis=0).tolist() == [8, -INF, 5]
    assert sr.max_plus.power([2, -INF], 5).tolist() == [10, -INF]
    assert sr.complete_max_plus.power([3, -INF], -0.5).tolist() == [-1.5, INF]
    assert sr.exact_min_plus.power([2, INF], Fraction(1, 3)).tolist() == [Fraction(2, 3), INF]
    assert sr.arithmetic.power(3, 5) == 243 and sr.arithmetic.sum(values[0]) == 8


@pytest.mark.parametrize("S", [*TROPICAL, sr.max_min, sr.max_times, sr.log_sum_exp], ids=str)
def test_float32_is_kept_and_nothing_is_copied(S):
    a = np.ones((3, 3), np.float32)
    assert S.asarray(a) is a
    assert S.matmul(a, a).dtype == S.mul(a, a).dtype == S.add(a, a).dtype == np.float32


def test_integers_do_not_wrap_round():
    lowest = np.array([[np.iinfo(np.int64).min]])
    assert sr.max_plus.matmul(lowest, lowest) == -(2.0**64)
    assert sr.exact_max_plus.matmul(lowest, lowest).item() == -(2**64)
    assert sr.max_plus.left_residual(np.uint8(3), np.uint8(1)) == -2


def test_exact_arithmetic():
    S = sr.exact_min_plus
    assert S.matmul([Fraction(1, 3), 10**400], [Fraction(1, 6), INF]).item() == Fraction(1, 2)
    assert S.mul(10**400, 1).item() == 10**400 + 1
    with pytest.raises(sr.ElementError, match=r"Fraction\('0.1'\)"):
        S.asarray([0.5, 0.1])


def test_log_sum_exp_neither_overflows_nor_makes_nan():
    S = sr.log_sum_exp
    result = S.matmul([[1000, 1000], [-INF, -INF], [-1000, -2000]], [1000, 1000])
    assert_allclose(result, [2000 + np.log(2), -INF, 0])
    a = np.random.default_rng(2).normal(size=(5, 5))
    assert_allclose(S.matmul(a, a), np.log(np.exp(a) @ np.exp(a)))


def test_a_generic_product_never_holds_all_its_terms():
    a = np.zeros((200, 200))
    tracemalloc.start()
    sr.max_min.matmul(a, a)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < a.nbytes * 200 / 5


@pytest.mark.parametrize("S", [sr.log_sum_exp, sr.arithmetic], ids=str)
@pytest.mark.parametrize("name", ["left_residual", "right_residual", "matresidual", "meet", "leq"])
def test_only_idempotent_semirings_have_an_order(S, name):
    with pytest.raises(sr.MissingOperationError, match="not an idempotent semiring"):
        getattr(S, name)([1], [2])


def test_max_plus_has_the_residuals_that_need_no_top():
    assert sr.max_plus.matresidual([[1, -INF], [-INF, 2]], [5, -INF]).tolist() == [4, -INF]
    assert not hasattr(sr.max_plus, "top")
    for S in (sr.max_plus, sr.exact_max_plus, sr.symbolic_max_plus):
        with pytest.raises(sr.ElementError, match="use complet"):
            S.matresidual([[1, -INF], [1, -INF]], [0, 0])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sr.complete_max_plus.add([0, np.nan], 1), r"NaN at index \[1\]"),
        (lambda: sr.exact_max_plus.add(np.nan, 1), "NaN"),
        (lambda: sr.max_plus.mul(INF, 1), r"\+inf is not in max_plus.*complete_max_plus"),
        (lambda: sr.max_plus.mul(np.float32([INF]), 1), "not in max_plus"),
        (lambda: sr.min_plus.matmul([[-INF]], [1]), "-inf at index"),
        (lambda: sr.max_plus.mul(1e308, 1e308), "overflow"),
        (lambda: sr.arithmetic.matmul([1e308, -1e308], [9, 9]), "overflow"),
        (lambda: sr.max_times.add(-1, 1), "not negative"),
        (lambda: sr.boolean.add(np.array([2]), 1), "False and True"),
        (lambda: sr.max_plus.add("3", 1), "'3' is not in"),
        (lambda: sr.max_plus.add([None], 1), "None is not in"),
        (lambda: sr.max_plus.add(1j, 1), "real numbers"),
        (lambda: sr.max_plus.add(10**400, 1), "holds floats"),
        (lambda: sr.max_plus.add(np.ma.array([1], mask=[1]), 1), "mask"),
        (lambda: sr.max_plus.add([[1], [1, 2]], 1), "rows differ"),
        (lambda: sr.exact_max_plus.add([[1], [1, 2]], 1), "rows differ"),
        (lambda: sr.max_plus.add([1, 2], [1, 2, 3]), r"shapes \(2,\) and \(3,\)"),
        (lambda: sr.max_plus.matmul([[1, 2]], [[1, 2]]), r"shapes \(1, 2\) and \(1, 2\)"),
        (lambda: sr.max_plus.matmul([[1]], [1, 2]), "lengths 1 and 2"),
        (lambda: sr.max_plus.matmul(1, [1]), "scalar"),
        (lambda: sr.max_plus.matmul(np.ones((2, 1, 1)), np.ones((3, 1, 1))), "batch"),
        (lambda: sr.max_plus.add([sr.min_plus(1)], 1), "different semirings"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("name", ["matmul", "matresidual"])
@pytest.mark.parametrize("columns", [(), (70,)])
def test_large_products_name_bad_input_too(name, columns):
    for S, bad, cause in [(sr.complete_min_plus, np.nan, "NaN"), (sr.max_plus, INF, r"\+inf")]:
        for side in (0, 1):
            operands = [np.zeros((70, 70)), np.zeros((70, *columns))]
            operands[side].flat[-1] = bad
            with pytest.raises(sr.ElementError, match=f"^{cause} at index"):
                getattr(S, name)(*operands)


@pytest.mark.parametrize("S", [*EVERY, sr.symbolic_min_plus, sr.log_sum_exp], ids=str)
def test_semirings_and_arrays_survive_pickle(S):
    original = S(S.eye(2))
    copy = pickle.loads(pickle.dumps(original))
    assert copy.semiring == S and hash(copy.semiring) == hash(S)
    assert (copy @ original == original).all()


def test_small_work_imports_nothing_heavy():
    code = (
        "import sys; from operators import KernelOperator, Projector, star;"
        "from semirings import custom_semiring, max_plus;"
        "A = star(KernelOperator(max_plus, [[-1, 0], [-2, 0]])); Projector(A, A)([1, 2]);"
        "print(*{'numba', 'sympy', 'scipy', 'hypothesis'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_sums_and_products_take_several_axes():
    values = np.arange(24.0).reshape(2, 3, 4)
    assert sr.min_plus.sum(values, axis=(0, -1)).tolist() == [0, 4, 8]
    assert sr.max_plus.prod(values, axis=(0, 2)).tolist() == [60, 92, 124]
    assert sr.max_plus.sum(values[:0], axis=(0, 2)).tolist() == [-np.inf] * 3
