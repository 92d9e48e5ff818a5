import pickle
from fractions import Fraction
from math import inf

import numpy as np
import pytest

from operators import KernelOperator
from semirings import (
    ElementError,
    MissingOperationError,
    Polynomial,
    arithmetic,
    boolean,
    complete_max_plus,
    exact_max_plus,
    exact_min_plus,
    log_sum_exp,
    matrix_semiring,
    max_min,
    max_plus,
    max_times,
    min_plus,
    polynomial_semiring,
    symbolic_max_plus,
)
from semirings.laws import check_laws


@pytest.mark.parametrize(
    "base", [complete_max_plus, exact_min_plus, log_sum_exp, matrix_semiring(boolean, 2)], ids=str
)
def test_polynomials_are_a_semiring(base):
    report = check_laws(polynomial_semiring(base), max_examples=8)
    assert report.ok, report


def test_ordinary_polynomials_are_numpys():
    a, b = [1, -2, 0, 3], [4, 5]
    p, q = Polynomial(arithmetic, a), Polynomial(arithmetic, b)
    expected = np.polynomial.Polynomial(a) * np.polynomial.Polynomial(b) ** 2 + 7
    assert (7 + q**2 * p).coefficients == tuple(expected.coef)
    assert (p * q * q + 7)([0, 2]).tolist() == expected([0, 2]).tolist()
    assert (p + -1 * p).degree == -1


def test_a_long_product_follows_the_definition():
    a, b = np.random.default_rng(0).normal(size=(2, 90))
    terms = (a[:, None] + b)[::-1]
    expected = [terms.diagonal(k).min() for k in range(-89, 90)]
    assert (Polynomial(min_plus, a) * Polynomial(min_plus, b)).coefficients == tuple(expected)


def test_polynomials_as_elements():
    P = polynomial_semiring(max_plus)
    x = P.x
    A = KernelOperator(P, [[x, 1], [2 * x, -inf]])
    assert (A @ A)[0, 0] == x**2 + 3 * x == pickle.loads(pickle.dumps(x * (x + 3)))
    assert str(x**2 + -3 * x + 0) == "x^2 ⊕ -3 x ⊕ 0"
    assert P.left_residual(x + 1, (x + 1) * (x + 2)).item() == x + 2
    assert P(x) + x * P(3) == P(3 * x) and x * max_plus(3) == 3 * x
    y = polynomial_semiring(P).x
    assert ((y + x) ** 2)(3 * x) == 6 * x**2
    with pytest.raises(ElementError, match="infinite series"):
        P.scalar_star(x)
    with pytest.raises(ElementError, match="Polynomial"):
        P((1, 2))
    with pytest.raises(ValueError, match="cannot mix"):
        x + Polynomial(min_plus, [1])
    with pytest.raises(ElementError, match="inf"):
        (1e308 * x) ** 2


@pytest.mark.parametrize("S", [max_plus, min_plus, exact_max_plus, exact_min_plus], ids=str)
def test_roots_are_where_the_best_degree_changes(S):
    rng = np.random.default_rng(0)
    for _ in range(40):
        values = [S.zero if rng.random() < 0.3 else 60 * int(rng.integers(4)) for _ in range(6)]
        p, expected = Polynomial(S, [*values, 0]), []
        points = np.arange(-180, 181) * (-1 if S.maximize else 1)
        ties = np.array(p.coefficients, float) + np.outer(points, range(7))
        ties = ties == (ties.max(1) if S.maximize else ties.min(1))[:, None]
        for x, degrees in zip(points, map(np.flatnonzero, ties), strict=True):
            expected += [(x, np.ptp(degrees))] * (len(degrees) > 1)
        lowest = next(k for k, c in enumerate(p.coefficients) if c != S.zero)
        assert p.roots() == expected + [(S.zero, lowest)] * (lowest > 0)
        assert (Polynomial.from_roots(S, p.roots())(points[::9]) == p(points[::9])).all()


@pytest.mark.parametrize("S", [max_plus, min_plus, max_times], ids=str)
@pytest.mark.parametrize("scale", [1, 1e-12, 1e9 / 7])
def test_rounding_does_not_split_a_root(S, scale):
    rng = np.random.default_rng(0)
    for _ in range(30):
        values = scale * rng.choice(np.arange(1, 40) - 20 * (max_times != S), 3, replace=False) / 10
        roots = sorted(zip(values, rng.integers(1, 6, 3), strict=True), reverse=min_plus != S)
        found = Polynomial.from_roots(S, roots).roots()
        np.testing.assert_allclose(found, roots, rtol=1e-12, atol=1e-13 * scale * (max_times != S))


def test_close_roots_stay_apart():
    big = 1.7e15
    assert Polynomial(max_plus, [2 * big + 1, big + 1, 0]).roots() == [(big + 1, 1), (big, 1)]
    assert Polynomial(exact_max_plus, [1, -inf, -inf, 0]).roots() == [(Fraction(1, 3), 3)]
    p = Polynomial(max_plus, [2, 1 + 1e-9, 0])
    assert len(p.roots()) == 2 and p.roots(tolerance=1e-6) == [(1, 2)]
    bent = Polynomial(max_plus, [-1e-3 * k**2 for k in range(100)])
    assert len(bent.roots(tolerance=1e-2)) > 10  # the tolerance is not granted anew at each corner


@pytest.mark.parametrize(
    ("S", "coefficients", "error", "message"),
    [
        (max_min, [1, 2], MissingOperationError, "needs max-plus"),
        (symbolic_max_plus, ["a", 0], MissingOperationError, "letters"),
        (max_plus, [-inf], ValueError, "zero polynomial"),
        (complete_max_plus, [inf, 0], ValueError, "top"),
        (max_plus, [[1, 2]], ValueError, "shape"),
    ],
)
def test_what_has_no_roots_is_refused(S, coefficients, error, message):
    with pytest.raises(error, match=message):
        Polynomial(S, coefficients).roots()
