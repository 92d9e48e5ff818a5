from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import semirings as sr
from operators import KernelOperator, SparseOperator, cycle_time, eigen, star
from tests.test_semirings.examples import INF

weights = st.sampled_from([-INF, -INF, -INF, 0, 1, 2, -3])
matrices = st.integers(1, 5).flatmap(
    lambda n: arrays(float, (n, n), elements=weights, fill=st.nothing())
)


def arcs_of(circuit):
    return list(zip(circuit, [*circuit[1:], circuit[0]], strict=True))


def circuit_means(rows, times=None):
    """Every elementary circuit, with its exact mean."""
    times = np.ones(rows.shape, int) if times is None else times
    circuits = (c for k in range(len(rows)) for c in permutations(range(len(rows)), k + 1))
    totals = {c: sum(rows[arc] for arc in arcs_of(c)) for c in circuits if c[0] == min(c)}
    return {
        c: Fraction(total) / int(sum(times[arc] for arc in arcs_of(c)))
        for c, total in totals.items()
        if total > -INF
    }


@settings(max_examples=150)
@given(matrices)
def test_reducible_matrices_with_ties_against_all_circuits(rows):
    means, S = circuit_means(rows), sr.exact_max_plus
    best = max(means.values(), default=-INF)
    critical = [list(circuit) for circuit, mean in means.items() if mean == best]
    critical_arcs = {arc for circuit in critical for arc in arcs_of(circuit)}
    reach = star(KernelOperator(sr.boolean, rows > -INF)).to_dense()
    rates = [max((m for c, m in means.items() if row[c[0]]), default=-INF) for row in reach]

    A = KernelOperator(S, rows)
    value, vector = exact = eigen(A)
    assert value == best and cycle_time(A).tolist() == rates
    assert S.equal(A @ vector, S.mul(value, vector)).all() and S.sum(vector) > -INF

    for T, scale in [(sr.max_plus, 0.1), (sr.complete_min_plus, -1e6 / 7)]:
        A = KernelOperator(T, scale * rows)
        value, vector = rounded = eigen(A)
        close = {"rtol": 1e-14, "atol": 1e-14 * abs(scale)}
        assert_allclose(cycle_time(A), scale * np.array(rates, float), **close)
        assert_allclose(A @ vector, value + vector, **close)
        for result in (exact, rounded):
            graph = result.critical_graph
            assert set(zip(graph.tails, graph.heads, strict=True)) == critical_arcs
            assert all(circuit in critical for circuit in result.circuits)
            assert bool(result.circuits) == bool(critical)


@given(matrices, st.data())
def test_means_per_unit_of_time(rows, data):
    times = data.draw(arrays(int, rows.shape, elements=st.integers(1, 3)))
    best = max(circuit_means(rows, times).values(), default=-INF)
    assert eigen(KernelOperator(sr.exact_max_plus, rows), times).value == best
    sparse_times = scipy.sparse.csr_array(times)
    assert_allclose(cycle_time(KernelOperator(sr.max_plus, rows), sparse_times).max(), float(best))


def test_one_circuit_for_each_critical_class():
    rows = np.full((5, 5), -INF)
    rows[[0, 3, 1, 2, 0, 4], [3, 0, 1, 2, 1, 0]] = [1, 3, 2, 1, 0, 9]
    assert eigen(KernelOperator(sr.max_plus, rows)).circuits == [[0, 3], [1]]


def test_the_cycle_time_is_the_limit():
    rng = np.random.default_rng(0)
    rows = np.where(rng.random((60, 60)) < 0.025, rng.normal(size=(60, 60)), -INF)
    rows[tuple(np.argwhere(rows > -INF)[::40].T)] = INF
    A, k = KernelOperator(sr.complete_max_plus, rows), 2**40
    assert_allclose(cycle_time(A), A**k @ np.zeros(60) / k, atol=1e-9)


def test_max_times_has_geometric_means():
    A = KernelOperator(sr.max_times, [[0, 8], [2, 1]])
    value, vector = eigen(A)
    assert value == pytest.approx(4)
    assert_allclose(A @ vector, 4 * vector)


@pytest.mark.parametrize("absent", [-1e18, -1e200])
def test_a_huge_weight_in_place_of_zero_hides_no_circuit(absent):
    # The heaviest arcs miss the circuit 1 -> 3 -> 1, and node 0's loop then lures every node away.
    rows = np.full((4, 4), absent)
    rows[[0, 1, 2, 1, 3], [0, 2, 1, 3, 1]] = [0.5, 0.9, -0.5, 0.8, 0.8]
    assert eigen(KernelOperator(sr.max_plus, rows)).value == 0.8


def test_a_long_chain_takes_few_iterations():
    n, rng = 20_000, np.random.default_rng(1)
    loops = rng.random(n)
    matrix = scipy.sparse.diags_array([-1.0, loops, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    result = eigen(KernelOperator(sr.max_plus, matrix))
    assert result.value == loops.max() and result.circuits == [[loops.argmax()]]
    assert result.iterations <= 3


def test_a_large_graph_in_which_every_circuit_ties():
    n, rng = 20_000, np.random.default_rng(2)
    tails, heads, potential = np.arange(5 * n) // 5, rng.integers(n, size=5 * n), rng.random(n)
    weights = 0.1 + potential[tails] - potential[heads]
    A = SparseOperator.from_arcs(sr.max_plus, (n, n), tails, heads, weights)
    value, vector = result = eigen(A)
    assert value == pytest.approx(0.1, abs=1e-15) and result.iterations < 10
    assert_allclose(A @ vector, value + vector, atol=1e-12)


def test_bad_input_is_named():
    loop = KernelOperator(sr.max_plus, [[1]])
    for call, cause in [
        (lambda: eigen([[1]]), "needs an operator"),
        (lambda: eigen(KernelOperator(sr.max_plus, [[1, 2]])), "square"),
        (lambda: eigen(KernelOperator(sr.max_plus, np.empty((0, 0)))), "no eigenvector"),
        (lambda: eigen(KernelOperator(sr.complete_min_plus, [[-INF]])), "top"),
        (lambda: eigen(KernelOperator(sr.max_min, [[1]])), "max-plus"),
        (lambda: eigen(KernelOperator(sr.arithmetic, [[1]])), "not an idempotent"),
        (lambda: eigen(KernelOperator(sr.symbolic_max_plus, [["a"]])), "letters"),
        (lambda: eigen(loop * 1e308), "overflow"),
        (lambda: eigen(loop, [[0]]), "duration 0"),
        (lambda: eigen(loop, [[-1]]), "not negative"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            call()
    assert_array_equal(cycle_time(KernelOperator(sr.max_plus, np.empty((0, 0)))), [])
