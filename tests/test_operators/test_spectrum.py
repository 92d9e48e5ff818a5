from fractions import Fraction
from itertools import count, permutations

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import semirings as sr
from operators import (
    KernelOperator,
    cycle_time,
    cyclicity,
    eigen,
    eigenmode,
    spectrum,
    transient,
)
from tests.test_operators.games import ENCODINGS, INF, Encoding, whole_numbers

S = sr.complete_max_plus
UNIT = 60  # makes the mean of every circuit of up to six arcs whole
SHIFTS = [
    Encoding("shifted", sr.max_plus, lambda x: (x + 10_000_003) / 10, None),
    Encoding("large", sr.max_plus, lambda x: x + 1.7e15, None),
]


def circuit_means(a):
    circuits = (c for k in range(len(a)) for c in permutations(range(len(a)), k + 1))
    return {a[c, np.roll(c, -1)].mean() for c in circuits if c[0] == min(c)} - {-INF}


def eigenspaces(a):
    """Each circuit mean's eigenvectors among the columns of the closure, less the redundant."""
    for value in sorted(circuit_means(a), reverse=True):
        columns = S.array_plus(a - value).T
        vectors = [v for v in columns if -INF < v.max() < INF]
        vectors = [v for v in vectors if (S.matmul(a, v) == v + value).all()]
        if vectors:
            yield value, sr.Span(sr.free_semimodule(sr.max_plus, len(a)), vectors).minimal()


def directions(vectors):
    return sorted(tuple(np.round(v - v.max(), 2)) for v in vectors)


def irreducible(rng, size, spread):
    a, ring = (
        whole_numbers(rng, (size, size), spread, rng.choice([0.1, 0.4])),
        rng.permutation(size),
    )
    a[ring, np.roll(ring, 1)] = rng.integers(-spread, spread + 1, size)
    return a


def period_and_transient(a):
    normal, seen = UNIT * a - round(UNIT * max(circuit_means(a))), {}
    power = S.eye(len(a))
    for k in count():
        if (first := seen.setdefault((power + 0.0).tobytes(), k)) < k:
            return k - first, first
        power = S.matmul(power, normal)


def test_spectra_against_all_circuits():
    rng = np.random.default_rng(0)
    for trial in range(48):
        a = whole_numbers(rng, (5, 5), 2, 0.25)
        expected = list(eigenspaces(UNIT * a))
        for code in ENCODINGS[trial % 4 :: 4]:
            found = spectrum(code.operator(a, trial % 3))
            code.check([value for value, _ in found], [value / UNIT for value, _ in expected])
            for space, (value, span) in zip(found, expected, strict=True):
                basis = UNIT * code.read(space.basis)
                assert directions(basis.T) == directions(span.generators)
                assert {UNIT * a[c, np.roll(c, -1)].sum() / len(c) for c in space.circuits} == {
                    value
                }
        for code in SHIFTS:
            counts = [basis.shape[1] for _, basis in spectrum(code.operator(a))]
            assert counts == [len(span.generators) for _, span in expected]


def test_the_first_eigenvalue_is_that_of_eigen():
    for a in 1000 + np.random.default_rng(3).integers(10, size=(20, 3, 3)) / 10:
        assert spectrum(sr.max_plus(a))[0].value == eigen(sr.max_plus(a)).value


def test_a_huge_entry_makes_no_circuit_critical():
    A = sr.max_plus([[0.1, -1e30, -1e30], [-1e30, -5.1, 0.3], [-1e30, -0.7, -INF]])
    assert spectrum(A)[0].circuits == eigen(A).circuits == [[0]]
    assert cyclicity(A) == 1
    with pytest.raises(ValueError, match="huge entries"):
        transient(A)
    assert eigen(sr.max_plus(1.7e15 + np.array([[0, -9], [-9, 1]]))).circuits == [[1]]


def test_a_tolerance_joins_eigenvalues_but_not_in_a_chain():
    A = sr.max_plus(np.where(np.eye(9), 1e-6 * np.arange(9), -INF))
    assert len(spectrum(A)) == 9
    assert [basis.shape[1] for _, basis in spectrum(A, tolerance=1.1e-6)] == [3, 3, 3]
    assert spectrum(sr.max_plus([[-INF, 0], [-INF, -INF]])) == []


def test_an_eigenmode_grows_at_its_rates_from_the_start():
    rng = np.random.default_rng(1)
    for trial in range(64):
        a, code = whole_numbers(rng, (8, 8), 9, 0.17), ENCODINGS[trial % len(ENCODINGS)]
        mode = eigenmode(code.operator(a, trial % 3))
        rates, vector = map(code.read, mode)
        code.check(cycle_time(code.operator(a)), rates)
        assert_array_equal(vector == -INF, rates == -INF)
        for t in (1, 2, 50):
            image = S.matmul(a, vector + (t - 1) * rates if t > 1 else vector)
            assert_allclose(image, vector + t * rates, atol=t * code.error)
        live = np.flatnonzero(mode.successors >= 0)
        taken = a[live, mode.successors[live]] + vector[mode.successors[live]]
        assert_allclose(taken, (vector + rates)[rates > -INF], atol=code.error)


def test_an_eigenmode_with_parallel_timed_arcs():
    places = [0, 0, 0, 0, 1], [0, 0, 1, 1, 1]
    weights, times = [6.0, 10, 30, 1, 2], [1.0, 5, 2, 0, 1]
    A = KernelOperator(sr.max_plus, scipy.sparse.coo_array((weights, places)))
    mode = eigenmode(A, scipy.sparse.coo_array((times, places)))
    assert (mode.values.tolist(), mode.successors.tolist()) == ([6, 2], [0, 1])
    assert mode.vector[0] >= 30 - 6 * 2 + mode.vector[1]


def test_period_and_transient_against_the_powers():
    rng = np.random.default_rng(2)
    codes, periods = ENCODINGS + SHIFTS, set()
    for trial in range(60):
        a = irreducible(rng, rng.integers(1, 6), rng.choice([1, 9]))
        periods.add((expected := period_and_transient(a))[0])
        for code in codes[trial % 5 :: 5]:
            A = code.operator(a, trial % 2)
            assert (cyclicity(A), transient(A)) == expected, code.name
    assert len(periods) >= 4


def test_the_periods_of_critical_components_combine():
    a = np.full((10, 10), -1.0)
    for ring in ([0, 1], [2, 3, 4], [5, 6, 7, 8, 9]):
        a[ring, np.roll(ring, 1)] = 0
    assert cyclicity(sr.max_plus(a / 10 + 0.3)) == 30


@pytest.mark.parametrize(
    ("semiring", "gap", "length"),
    [
        (sr.max_plus, 1e-9, 2 * 10**9),
        (sr.exact_max_plus, Fraction(1, 10**30), 2 * 10**30),
    ],
)
def test_a_long_transient(semiring, gap, length):
    assert transient(semiring([[0, -1], [-1, -gap]])) == length


@pytest.mark.parametrize(
    ("function", "A", "error", "message"),
    [
        (cyclicity, sr.max_plus([[0, 0], [-INF, 0]]), ValueError, "from node 1 to node 0"),
        (transient, sr.min_plus([[0, INF], [0, 0]]), ValueError, "from node 0 to node 1"),
        (spectrum, sr.max_plus([[0, 0]]), ValueError, "square"),
        (spectrum, S([[INF]]), ValueError, "holds the top"),
        (eigenmode, S([[INF]]), ValueError, "other than the top"),
        (spectrum, sr.max_min([[0]]), sr.MissingOperationError, "needs max-plus"),
        (cyclicity, sr.symbolic_max_plus([["a"]]), sr.MissingOperationError, "substitute"),
    ],
)
def test_errors_name_their_cause(function, A, error, message):
    with pytest.raises(error, match=message):
        function(A)
