from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import semirings as sr
from operators import Identity, KernelOperator, KroneckerOperator, cycle_time, mean_payoff
from operators.games import discounted, payoff
from tests.benchmarks.bench_games import random_game as random_ring_game
from tests.test_operators.games import ENCODINGS, INF, whole_numbers


def random_game(rng, shape, spread=2, density=0.4):
    a, b = (whole_numbers(rng, shape, spread, density) for _ in range(2))
    rows, columns = map(np.arange, shape)
    a[rows, rng.integers(shape[1], size=shape[0])] = rng.integers(-spread, spread + 1, shape[0])
    b[rng.integers(shape[0], size=shape[1]), columns] = rng.integers(-spread, spread + 1, shape[1])
    return a, b


def play(a, b, rows, columns, start):
    seen, payments = [], []
    while start not in seen:
        seen.append(start)
        row = rows[start]
        payments.append(a[row, columns[row]] - b[row, start])
        start = columns[row]
    return np.mean(payments[seen.index(start) :])


def strategies(matrix):
    return list(product(*(np.flatnonzero(line > -INF) for line in matrix)))


def payoffs(a, b, mins, maxes):
    starts = range(a.shape[1])
    return np.array([[[play(a, b, s, t, j) for j in starts] for t in maxes] for s in mins])


def check_bias(a, b, values, bias, error=1e-9):
    for t in (0, 1, 1000):
        image = sr.max_plus.matresidual(b, sr.max_plus.matmul(a, bias + t * values))
        assert_allclose(image, bias + (t + 1) * values, rtol=0, atol=error * (1 + t))


@pytest.fixture(params=["listed", "by products"])
def route(request, monkeypatch):
    if request.param == "by products":
        monkeypatch.setattr(payoff, "_MOST_LISTED", 0)


def test_small_games_against_all_strategies(route):
    rng = np.random.default_rng(0)
    for trial in range(40):
        a, b = random_game(rng, rng.integers(1, 5, 2), density=0.25)
        mins, maxes = strategies(b.T), strategies(a)
        values = payoffs(a, b, mins, maxes).max(axis=1).min(axis=0)
        for code in ENCODINGS:
            game = mean_payoff(code.operator(a, trial % 3 == 0), code.operator(b, trial % 2))
            code.check(game.values, values)
            assert_array_equal(game.values == code.semiring.one, values == 0)
            check_bias(a, b, values, code.read(game.bias), code.error)
            assert_allclose(payoffs(a, b, [game.min_strategy], maxes).max(axis=(0, 1)), values)
            assert_allclose(payoffs(a, b, mins, [game.max_strategy]).min(axis=(0, 1)), values)


@pytest.mark.parametrize("steps", [0, 500])
def test_degenerate_games_end_with_a_proof(route, steps, monkeypatch):
    monkeypatch.setattr(discounted, "_MOST_STEPS", steps)
    rng = np.random.default_rng(1)
    for trial in range(60):
        a, b = random_game(rng, rng.integers(10, 40, 2), spread=1, density=0.03)
        code = ENCODINGS[trial % 3]
        game = mean_payoff(code.operator(a), code.operator(b))
        check_bias(a, b, code.read(game.values), code.read(game.bias))


def test_many_circuits_that_are_almost_as_good_cost_few_exact_steps():
    A, B = random_ring_game(3000)
    game = mean_payoff(A, B)
    assert game.iterations < 20
    assert_allclose(B.residual(A @ game.bias), game.bias + game.values, rtol=0, atol=1e-9)


def test_one_player_alone_gives_the_cycle_time(route):
    a = random_game(np.random.default_rng(2), (60, 60), spread=50, density=0.01)[0]
    A = KernelOperator(sr.max_plus, a)
    assert_allclose(mean_payoff(A, Identity(sr.max_plus, 60)).values, cycle_time(A))


def test_fractions_that_floats_cannot_tell_apart():
    S, tiny = sr.exact_max_plus, Fraction(1, 10**400)
    A = KernelOperator(S, [[1, 1 + 3 * tiny], [1, 1 + tiny]])
    assert mean_payoff(A, Identity(S, 2)).values.tolist() == [1 + 3 * tiny / 2] * 2


def test_huge_entries_that_stand_in_for_zero(route):
    rng = np.random.default_rng(3)
    for _ in range(30):
        a, b = random_game(rng, (6, 6), spread=9, density=0.1)
        a = np.where((a == -INF) & (rng.random(a.shape) < 0.3), -1e30, a)
        exact = (sr.exact_max_plus(x) for x in (a, b))
        expected = mean_payoff(*exact).values.astype(float)
        assert_allclose(mean_payoff(sr.max_plus(a / 10), sr.max_plus(b / 10)).values, expected / 10)


def test_a_kronecker_game_is_never_formed(monkeypatch):
    rng = np.random.default_rng(4)
    games = [[KernelOperator(sr.max_plus, x) for x in rng.random((2, 40, 40))] for _ in range(2)]
    A, B = (KroneckerOperator(*factors) for factors in zip(*games, strict=True))
    monkeypatch.delattr(payoff, "sparse_form")
    game = mean_payoff(A, B)
    monkeypatch.undo()
    assert_allclose(game.values, sum(mean_payoff(*pair).values[0] for pair in games))
    assert_allclose(B.residual(A @ game.bias), game.bias + game.values, rtol=0, atol=1e-12)


def test_a_lazy_product_is_read_through_its_witnesses(route):
    rng = np.random.default_rng(5)
    a, b = random_game(rng, (12, 12), spread=9, density=0.1)
    A, B = KernelOperator(sr.max_plus, a / 10), KernelOperator(sr.max_plus, b / 10)
    lazy = KroneckerOperator(A, Identity(sr.max_plus, 1)) @ A
    game = mean_payoff(lazy, B)
    check_bias(lazy.to_dense(), b / 10, game.values, game.bias)


@pytest.mark.parametrize(
    ("S", "a", "b", "error", "message"),
    [
        (sr.max_plus, [[0], [-INF]], [[0], [0]], ValueError, "Max has no move at row 1"),
        (sr.min_plus, [[0, 0]], [[0, INF]], ValueError, "Min has no move at column 1"),
        (sr.max_plus, [[0, 0]], [[0], [0]], ValueError, "one shape"),
        (sr.max_plus, np.zeros((0, 0)), np.zeros((0, 0)), ValueError, "no column"),
        (sr.max_plus, np.zeros((0, 1)), np.zeros((0, 1)), ValueError, "Min has no move"),
        (sr.complete_max_plus, [[INF]], [[0]], ValueError, "A holds the top"),
        (sr.complete_max_plus, [[0]], [[INF]], ValueError, "B holds the top"),
        (sr.max_plus, [[-1e308]], [[0]], ValueError, "may overflow"),
        (sr.max_times, [[1e200]], [[1e-200]], ValueError, "take logarithms"),
        (sr.max_min, [[0]], [[0]], sr.MissingOperationError, "needs max-plus"),
        (sr.arithmetic, [[1]], [[1]], sr.MissingOperationError, "needs max-plus"),
        (sr.symbolic_max_plus, [["a"]], [[0]], sr.MissingOperationError, "substitute"),
    ],
)
def test_errors_name_their_cause(route, S, a, b, error, message):
    with pytest.raises(error, match=message):
        mean_payoff(KernelOperator(S, a), KernelOperator(S, b))
