from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import semirings as sr
from operators import cone, solve_two_sided
from tests.test_operators.games import ENCODINGS, INF, whole_numbers
from tests.test_operators.test_spectrum import SHIFTS, directions

S = sr.complete_max_plus


def alternate(a, b, bound):
    """Alternating projections, which end on whole numbers once the hopeless are sent to zero."""
    x, floor = bound, -100 * len(bound)
    while True:
        lower = np.minimum(x, S.matresidual(a, S.matmul(b, x)))
        lower[lower < floor] = -INF
        if (lower == x).all():
            return x
        x = lower


def every_combination(a, b):
    """The double description with no shortcut: all pairs, pruned by membership."""
    space, rays = sr.free_semimodule(sr.max_plus, a.shape[1]), list(S.eye(a.shape[1]))
    for left, right in zip(a, b, strict=True):
        inside = [g for g in rays if S.matmul(left, g) <= S.matmul(right, g)]
        outside = [h for h in rays if S.matmul(left, h) > S.matmul(right, h)]
        mixed = (
            np.maximum(g + S.matmul(left, h), h + S.matmul(right, g))
            for g, h in product(inside, outside)
        )
        rays = (
            sr.Span(space, [*inside, *map(np.array, set(directions(mixed)))]).minimal().generators
        )
    return rays


def test_greatest_solutions_against_alternating_projections():
    rng, kinds = np.random.default_rng(0), set()
    for trial in range(90):
        shape, equal = rng.integers(1, 7, 2), trial % 3 == 0
        a, b = whole_numbers(rng, (2, *shape), 3, rng.choice([0.3, 0.8]))
        bound = whole_numbers(rng, shape[1], 5, 0.9)
        left, right = (np.vstack([a, b]), np.vstack([b, a])) if equal else (a, b)
        x = alternate(left, right, bound)
        kinds.add((x > -INF).any() + 1 * (x > -INF).all())
        for code in ENCODINGS[trial % 2 :: 2]:
            A, B = code.operator(a, trial % 5), code.operator(b)
            found = solve_two_sided(A, B, code.write(bound), equal=equal)
            code.check(found.x, x)
            assert found.is_zero == (x == -INF).all()
        held = np.where(found.rows == np.arange(len(left))[:, None], left, -INF)
        assert_array_equal(alternate(held, right, np.where(found.rows < 0, bound, 99)), x)
        terms = np.append(right + x, np.full((len(right), 1), -INF), axis=1)
        assert_array_equal(terms[np.arange(len(right)), found.columns], terms.max(axis=1))
        for code in SHIFTS:
            found = solve_two_sided(code.operator(a), code.operator(b), equal=equal)
            scale = 10 if code.name == "shifted" else 1
            assert_allclose(scale * found.x, alternate(left, right, np.zeros(shape[1])), atol=1e-6)
    assert kinds == {0, 1, 2}


@pytest.mark.parametrize(
    ("T", "loss"),
    [(sr.max_plus, 1e-13), (sr.max_plus, 1e-310), (sr.exact_max_plus, Fraction(1, 10**50))],
)
def test_a_tiny_loss_leaves_only_zero(T, loss):
    A, B = T(T.eye(2)), T([[-INF, 0], [-loss, -INF]])
    assert solve_two_sided(A, B).is_zero and not cone(A, B).generators
    assert not solve_two_sided(A, B, tolerance=loss).is_zero
    assert len(cone(A, B, tolerance=loss).generators) == 1


def test_a_bound_may_be_top():
    a, b = [[0, -INF, -INF]], [[-INF, 2, -INF]]
    assert solve_two_sided(S(a), S(b), [INF, 1, INF]).x.tolist() == [3, 1, INF]
    assert solve_two_sided(sr.max_plus(a), sr.max_plus(b), [INF, 1, 0]).x.tolist() == [3, 1, 0]
    with pytest.raises(sr.ElementError, match="entry 2 of the solutions is unbounded"):
        solve_two_sided(sr.max_plus(a), sr.max_plus(b), [INF, 1, INF])


def test_cones_against_every_combination():
    rng, most = np.random.default_rng(1), 0
    for trial in range(40):
        a, b = whole_numbers(rng, (2, rng.integers(5), rng.integers(1, 6)), rng.choice([1, 5]), 0.7)
        equal = trial % 4 == 0
        rays = every_combination(*((np.vstack([a, b]), np.vstack([b, a])) if equal else (a, b)))
        most = max(most, len(rays))
        for code in ENCODINGS:
            span = cone(code.operator(a, trial % 3), code.operator(b), equal=equal)
            assert directions(map(code.read, span.generators)) == directions(rays), code.name
        for code in SHIFTS:
            assert len(cone(*map(code.operator, (a, b)), equal=equal).generators) == len(rays)
    assert most > 10


def test_cones_and_intersections_hold_exactly_their_points():
    rng = np.random.default_rng(2)
    points = np.array(list(product([0], *[[-INF, *range(-4, 5)]] * 2)))
    for trial in range(8):
        code, (a, b) = ENCODINGS[trial], whole_numbers(rng, (2, 3, 3), 2, 0.7)
        first, second = (cone(code.operator(a[i]), code.operator(b[i])) for i in ([0], [1, 2]))
        both, holds = first & second, S.matmul(a, points.T) <= S.matmul(b, points.T)
        assert [code.write(x) in both for x in points] == holds.all(axis=0).tolist(), code.name
        whole = cone(code.operator(a), code.operator(b))
        assert directions(map(code.read, both.generators)) == directions(
            map(code.read, whole.generators)
        )


def test_huge_entries_that_stand_in_for_zero():
    rng = np.random.default_rng(4)
    for _ in range(10):
        a, b = np.maximum(whole_numbers(rng, (2, 3, 4), 9, 0.7), -1e30)
        exact, rounded = (sr.exact_max_plus(a), sr.exact_max_plus(b)), (S(a / 10), S(b / 10))
        found, expected = (np.array(cone(*sides).generators, float) for sides in (rounded, exact))
        assert directions(np.maximum(10 * found, -999)) == directions(np.maximum(expected, -999))
        found, expected = (solve_two_sided(*sides).x.astype(float) for sides in (rounded, exact))
        assert_allclose(np.maximum(10 * found, -999), np.maximum(expected, -999), atol=1e-9)


def test_too_many_generators_are_refused():
    A, B = map(sr.max_plus, np.random.default_rng(3).normal(size=(2, 12, 12)))
    with pytest.raises(ValueError, match="more than 50 extreme generators"):
        cone(A, B, limit=50)


@pytest.mark.parametrize("function", [cone, solve_two_sided])
@pytest.mark.parametrize(
    ("A", "B", "error", "message"),
    [
        (S([[0]]), S([[0, 0]]), ValueError, "one shape"),
        (S([[0]]), S([[INF]]), ValueError, "B holds the top"),
        (S([[0]]), sr.min_plus([[0]]), ValueError, "cannot mix"),
        (sr.boolean([[0]]), sr.boolean([[0]]), sr.MissingOperationError, "needs max-plus"),
    ],
)
def test_errors_name_their_cause(function, A, B, error, message):
    with pytest.raises(error, match=message):
        function(A, B)
