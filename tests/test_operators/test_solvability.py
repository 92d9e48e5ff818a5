"""`solve`, `Span` and the Monge check forgive rounding, and nothing else."""

import numpy as np
import pytest

import semirings as sr
from operators import KroneckerOperator, MongeKernel, eigen, equations, solve, star
from tests.test_operators.games import ENCODINGS, INF, whole_numbers
from tests.test_operators.test_spectrum import SHIFTS

S = sr.complete_max_plus


def span_of(semiring, matrix):
    return sr.Span(sr.free_semimodule(semiring, len(matrix)), np.transpose(matrix))


def test_floats_agree_with_whole_numbers(monkeypatch):
    rng, verdicts = np.random.default_rng(0), []
    for trial in range(60):
        a = whole_numbers(rng, (4, 3), 30, 0.8)
        b = S.matmul(a, whole_numbers(rng, 3, 30, 0.9)) + (rng.random(4) < 0.2)
        verdicts.append(expected := (S.matmul(a, S.matresidual(a, b)) == b).all())
        if (a == -INF).all(axis=0).any():
            continue
        for code in ENCODINGS + SHIFTS:
            A = code.operator(a, trial % 2)
            assert solve(A, code.write(b)).is_solution == expected, code.name
            assert (code.write(b) in span_of(code.semiring, code.write(a))) == expected, code.name
        with monkeypatch.context() as patch:
            patch.setattr(equations, "_MOST_READ", 0)
            lazy = KroneckerOperator(*map(ENCODINGS[1].operator, (a, [[0]])))
            assert solve(lazy, b / 10).is_solution == expected
    assert 15 < sum(verdicts) < 45


@pytest.mark.parametrize(
    ("semiring", "a", "b", "expected"),
    [
        (S, [[0, -1e30], [0, -1e30]], [0, 7], False),
        (S, [[0, -1e300], [0, -1e300]], [7.1, 0], False),
        (S, [[0, -1e30], [-INF, -1e30]], [-7, 0], False),
        (S, [[0, -1e30], [0, -1e30]], [-7, -7], True),
        (S, [[0], [0]], [1.7e15, 1.7e15 + 3], False),
        (S, [[1e9], [1e9 + 1]], [0.1, 1.1], True),
        (S, [[1e9], [1e9 + 1]], [0.1, 1.1 + 1e-12], False),
        (S, [[0.1, INF], [0.2, 0]], [0.3, 0.4], True),
        (S, [[0.1, 0], [0.2, -INF], [0, 0]], [INF, 0.4, INF], True),
        (S, [[0.1], [0.2]], [INF, 0.4], False),
        (sr.max_times, [[1, 1e-30], [1, 1e-30]], [1, 1 + 1e-13], False),
        (sr.max_min, [[1], [1]], [0.5, np.nextafter(0.5, 1)], False),
    ],
)
def test_an_allowance_comes_from_the_numbers_involved(semiring, a, b, expected):
    assert solve(semiring(a), b).is_solution == expected
    assert (b in span_of(semiring, a)) == expected


@pytest.mark.parametrize("T", [sr.max_plus, sr.exact_min_plus, sr.max_times], ids=str)
def test_a_tolerance_replaces_the_rounding(T):
    A, b = T([[1], [1]]), [1, 1.25]
    assert [solve(A, b, tolerance=t).is_solution for t in (None, 0.04, 0.07)] == [
        False,
        False,
        True,
    ]
    with pytest.raises(sr.MissingOperationError, match="a tolerance needs"):
        solve(sr.max_min([[1]]), [1], tolerance=0.1)


def test_an_eigenvector_is_in_the_span_of_the_critical_columns():
    rng = np.random.default_rng(1)
    samples = [shift + rng.integers(10, size=(4, 4)) / 10 for shift in (0, 1000) for _ in range(20)]
    for a in [[[0.1, 0.6], [0.7, 0.5]], *samples]:
        pair = eigen(sr.max_plus(a))
        columns = star(sr.max_plus(a) * -pair.value).to_dense()
        assert pair.vector in span_of(sr.max_plus, columns[:, np.unique(pair.critical_graph.heads)])


def test_a_span_keeps_its_own_generators():
    rows = np.array([[0.0, 1.0]])
    span = sr.Span(sr.free_semimodule(S, 2), rows)
    rows[0, 1] = 5
    assert [0, 1] in span and [0, 5] not in span


def test_the_monge_check_grants_each_allowance_once():
    i = np.arange(200)
    u, v = np.random.default_rng(2).integers(-999, 999, (2, 200)) / 10
    for flat in (
        u[:, None] + v,
        (1e6 + u[:, None] + v).astype(np.float32),
        1.7e15 + np.outer(i, i),
    ):
        MongeKernel(flat)
    for bent in (1000.1 - 1e-12 * np.outer(i, i), 1.7e15 - np.eye(2)):
        with pytest.raises(ValueError, match="not Monge"):
            MongeKernel(bent)
