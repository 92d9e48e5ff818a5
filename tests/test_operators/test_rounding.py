"""Floats against exact arithmetic, over weights that are large, tiny, shifted and decimal."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import semirings as sr
from operators import (
    KernelOperator,
    SparseOperator,
    closures,
    cycle_time,
    eigen,
    optimal_path,
    plus,
    star,
)
from operators.sparse import sparse_form
from semirings import DivergenceError
from tests.test_semirings.examples import INF

S, EXACT = sr.complete_max_plus, sr.completion(sr.exact_max_plus)
# A weight is `unit` times a small integer, plus `shift` where the test has a use for one.
KINDS = {
    "decimal": (Fraction(1, 10), 0),
    "thirds": (Fraction(1, 3), 0),
    "tiny": (Fraction(1, 10**200), 0),
    "large": (10**100, 0),
    "shifted": (Fraction(1, 10), 1000),
    "far": (Fraction(1, 100), 10**9),
    "whole": (1, 17 * 10**13),
    "binary": (Fraction(1, 1024), 2**30),
}
kinds = pytest.mark.parametrize(("unit", "shift"), KINDS.values(), ids=KINDS)


@pytest.fixture(params=["dense", "sparse"])
def make(request, monkeypatch):
    monkeypatch.setattr(closures, "_LARGEST_STORED", 0)
    if request.param == "dense":
        return KernelOperator
    return lambda T, rows: sparse_form(KernelOperator(T, rows))


def exact(integers, unit, shift=0, absent=False):
    return np.where(absent, -INF, integers.astype(object) * unit + shift)


def nearly_flat(rng, n, unit, shift):
    """A matrix with many circuits of weight zero, and perhaps one that gains a single unit."""
    potential = exact(rng.integers(-9, 9, n), unit) + shift * rng.integers(2, size=n).astype(object)
    losses = rng.choice([0, 0, 0, 1, 5], (n, n))
    losses[tuple(rng.integers(n, size=2))] -= rng.integers(2)
    return exact(-losses, unit, potential[:, None] - potential, rng.random((n, n)) > 2.5 / n)


@kinds
def test_closures_and_paths(unit, shift, make):
    rng, close = np.random.default_rng(0), {"rtol": 0, "atol": float(unit) / 1000}
    for n in [2, 3, 5, 8, 12] * 3:
        rows = nearly_flat(rng, n, unit, shift)
        expected = star(KernelOperator(EXACT, rows)).to_dense().astype(float)
        A = make(S, rows.astype(float))
        assert_allclose(star(A).to_dense(), expected, **close)
        dual = make(sr.complete_min_plus, -rows.astype(float))
        assert_allclose(star(dual).to_dense(), -expected, **close)
        if expected[0, -1] == INF:
            with pytest.raises(DivergenceError):
                optimal_path(A, 0, n - 1)
        elif expected[0, -1] > -INF:
            weight, nodes = optimal_path(A, 0, n - 1)
            assert float(sum(rows[arc] for arc in pairwise(nodes))) == expected[0, -1]
            assert_allclose(weight, expected[0, -1], **close)


@kinds
def test_a_matrix_less_its_eigenvalue_has_a_star(unit, shift, make):
    rng = np.random.default_rng(1)
    for n in [2, 3, 4, 7] * 4:
        rows = exact(rng.integers(0, 10, (n, n)), unit, shift)
        A, B = make(sr.max_plus, rows.astype(float)), KernelOperator(EXACT, rows)
        expected = star(B * -eigen(B).value).to_dense().astype(float)
        found = star(A * -eigen(A).value).to_dense()
        assert_allclose(found, expected, rtol=0, atol=n * 1e-15 * float(shift + 100 * unit))


@pytest.mark.parametrize("base", [1.1, 3.0, 1e30])
def test_max_times_against_exact_logarithms(base):
    rng = np.random.default_rng(2)
    for n in [2, 3, 5, 8, 12] * 3:
        rows = nearly_flat(rng, n, Fraction(1, 4), 0)
        logs = star(KernelOperator(EXACT, rows)).to_dense().astype(float)
        A = KernelOperator(sr.max_times, base ** rows.astype(float))
        assert_allclose(star(A).to_dense(), base**logs, rtol=1e-11)
        if logs[0, -1] < INF:
            assert_allclose(optimal_path(A, 0, n - 1).weight, base ** logs[0, -1], rtol=1e-11)
        full = KernelOperator(sr.max_times, base**8 * rng.integers(1, 9, (n, n)))
        assert np.isfinite(star(full * (1 / eigen(full).value)).to_dense()).all()


def test_the_manual_s_normalized_star():
    A = KernelOperator(S, [[1000.8, 1000.9], [1000.8, 1000.4]])
    assert_allclose(star(A * -eigen(A).value).to_dense(), [[0, 0.05], [-0.05, 0]], atol=1e-12)


@pytest.mark.parametrize(("n", "dtype"), [(13, np.float64), (90, np.float64), (13, np.float32)])
def test_consistent_exchange_rates_are_their_own_star(n, dtype):
    rates = (np.arange(1, n + 1) / np.arange(1, n + 1)[:, None]).astype(dtype)
    closure, epsilon = star(KernelOperator(sr.max_times, rates)).to_dense(), np.finfo(dtype).eps
    assert closure.dtype == dtype
    assert_allclose(closure, rates, rtol=100 * epsilon)
    rates[0, 1] *= 1 + 100 * epsilon
    assert (star(KernelOperator(sr.max_times, rates)).to_dense() == INF).all()


def test_max_times_neither_underflows_nor_overflows_on_the_way():
    ring = np.roll(np.diag([1e-200, 1e-200, 1e200, 1e200]), 1, axis=1)
    for shift in range(4):
        A = KernelOperator(sr.max_times, np.roll(ring, shift, axis=(0, 1)))
        assert_allclose(plus(A).to_dense().diagonal(), 1)
        assert (plus(A * 2).to_dense() == INF).all()
    path = optimal_path(KernelOperator(sr.max_times, ring), 0, 3)
    assert path.nodes == [0, 1, 2, 3] and path.weight == pytest.approx(1e-200, rel=1e-15, abs=0)
    chain = KernelOperator(sr.max_times, [[0.5, 0.4], [0.3, 0.5]])
    assert optimal_path(chain, 0, 0, length=1100) == (0, [0] * 1101)
    assert optimal_path(chain * 8, 1, 1, length=1100) == (INF, [1] * 1101)


def test_the_powers_of_a_stochastic_matrix_have_no_sum():
    rng = np.random.default_rng(3)
    random = [rng.dirichlet(np.ones(n) * c, n) for n in (2, 3, 10, 40) * 3 for c in (0.1, 1)]
    for rows in [np.array([[0.1, 0.9], [0.3, 0.7]]), np.full((10, 10), 0.1), *random]:
        for T, image in [(sr.log_sum_exp, np.log), (sr.arithmetic, np.asarray)]:
            with pytest.raises(DivergenceError):
                star(KernelOperator(T, image(rows + 1e-300)))
        leaky = star(KernelOperator(sr.log_sum_exp, np.log(rows + 1e-300) - 1e-9)).to_dense()
        assert_allclose(np.exp(leaky).sum(axis=1), 1e9, rtol=1e-4)
    assert star(KernelOperator(sr.log_sum_exp, [[-1e-20]])).to_dense() == -math.log(1e-20)


def test_circuits_of_weight_zero_in_large_graphs():
    ring = np.full((65, 65), INF)
    ring[[0, 1, 2], [1, 2, 0]] = [0.7, -0.8, 0.1]
    assert optimal_path(KernelOperator(sr.min_plus, ring), 0, 2).nodes == [0, 1, 2]
    n, rng = 3000, np.random.default_rng(4)
    tails, potential = np.arange(3 * n) // 3, rng.integers(-999, 999, n)
    heads = np.where(np.arange(3 * n) % 3, rng.integers(n, size=3 * n), (tails + 1) % n)
    weights = (potential[tails] - potential[heads]) / 10
    A = SparseOperator.from_arcs(sr.min_plus, (n, n), tails, heads, weights)
    expected = (potential - potential[7]) / 10
    assert_allclose(star(A) @ sr.min_plus.eye(n, 1, -7)[:, 0], expected, atol=1e-10)
    assert optimal_path(A, 0, 7).weight == pytest.approx(expected[0])


def test_a_huge_weight_elsewhere_excuses_nothing(make):
    for huge in (1e30, 1e12 + 0.1, 1e300):
        with pytest.raises(DivergenceError, match="1 -> 2 -> 1"):
            star(make(sr.max_plus, [[-INF, -huge, -INF], [-1, -INF, 0.3], [0, -0.3 + 1e-9, -INF]]))
    with pytest.raises(DivergenceError):
        star(make(sr.max_plus, [[-INF, 1], [-1 + 2.0**-40, -INF]]))


@pytest.mark.parametrize(
    ("T", "rows"),
    [
        (sr.complete_max_plus, [[-INF, 3], [-3 + 2e-6, -INF]]),
        (sr.complete_min_plus, [[-1e-6]]),
        (sr.max_times, [[0, 2], [0.5 + 1e-6, 0]]),
        (EXACT, [[Fraction(1, 10**6)]]),
    ],
    ids=str,
)
def test_a_tolerance_takes_the_place_of_the_rounding(T, rows, make):
    assert star(make(T, rows), tolerance=0.9e-6).to_dense()[0, 0] == T.top
    assert star(make(T, rows), tolerance=1.1e-6).to_dense()[0, 0] == T.one


def test_a_tolerance_of_zero_and_one_for_sums(make):
    ring = np.where(np.roll(np.eye(3), 1, axis=1), [[0.1], [0.2], [-0.3]], -INF)
    assert (star(make(S, ring), tolerance=0).to_dense() == INF).all()
    for T, entry in [(sr.log_sum_exp, -1e-6), (sr.arithmetic, 1 - 1e-6)]:
        assert star(make(T, [[entry]]), tolerance=1e-7) == star(make(T, [[entry]]))
        with pytest.raises(DivergenceError):
            star(make(T, [[entry]]), tolerance=1e-5)


@pytest.mark.parametrize("T", [sr.max_plus, sr.exact_max_plus, sr.min_plus], ids=str)
def test_parallel_arcs_keep_their_own_durations(T):
    rng, sign = np.random.default_rng(5), 1 if T.zero < 0 else -1
    for _ in range(10):
        (tails, heads), weights, times = rng.integers(3, size=(2, 12)), *rng.integers(1, 9, (2, 12))
        A = KernelOperator(T, scipy.sparse.coo_array((sign * weights, (tails, heads)), (3, 3)))
        durations = scipy.sparse.coo_array((times, (tails, heads)), (3, 3))
        # The line graph has a node for each arc, so it has no parallel arcs.
        line = KernelOperator(EXACT, np.where(heads[:, None] == tails, weights[:, None], -INF))
        rates = cycle_time(line, np.tile(times[:, None], 12)).astype(float)
        expected = [rates[tails == node].max(initial=-INF) for node in range(3)]
        assert_allclose(sign * cycle_time(A, durations).astype(float), expected)
        value, vector = result = eigen(A, durations)
        offers = weights - float(sign * value) * times + sign * vector.astype(float)[heads]
        best = [offers[tails == node].max(initial=-INF) for node in range(3)]
        assert_allclose(sign * vector.astype(float), best, atol=1e-12)
        assert result.critical_graph.shape == (3, 3) and max(map(max, result.circuits)) < 3


def test_durations_are_read_as_given_or_refused():
    weights, times = (scipy.sparse.coo_array((x, ([0, 0], [0, 0]))) for x in ([6, 10], [1, 5]))
    result = eigen(KernelOperator(sr.max_plus, weights), times)
    assert (result.value, result.circuits) == (6, [[0]])
    assert_array_equal(result.critical_graph.weights, [6])
    with pytest.raises(ValueError, match="2 durations and 1 weights"):
        eigen(KernelOperator(sr.max_plus, [[10]]), times)
    loop = KernelOperator(sr.exact_max_plus, [[1]])
    with pytest.raises(sr.ElementError, match=r"durations.*Fraction\('0.1'\)"):
        eigen(loop, [[0.1]])
    assert eigen(loop, [[Fraction(1, 10)]]).value == 10
    assert eigen(loop, [[3**40]]).value == Fraction(1, 3**40)
