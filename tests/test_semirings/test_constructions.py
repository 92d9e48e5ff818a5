"""Completions, pairs, matrices and letters."""

from itertools import product

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import semirings as sr
from semirings.inequalities import is_never_positive
from tests.test_semirings.examples import INF, assert_same, relations, squares, topless

a, b, x, y = sympy.symbols("a b x y")


def test_completion():
    S = sr.completion(topless)
    assert sr.completion(sr.max_plus) is sr.complete_max_plus and sr.completion(S) is S
    assert S.mul([S.zero, 3], S.top).tolist() == [S.zero, S.top]
    assert S.left_residual([S.zero, 1, S.top], 3).tolist() == [S.top, 2, S.zero]
    assert topless.matresidual([[1, -INF], [0, 2]], [4, 4]).tolist() == [3, 2]
    with pytest.raises(sr.ElementError, match="needs a top"):
        topless.matresidual([[-INF]], [4])
    with pytest.raises(sr.MissingOperationError, match="not an idempotent"):
        sr.completion(sr.arithmetic)


def test_pairs():
    S = sr.product_semiring(sr.max_plus, sr.min_plus)
    assert S.matmul([(1, 1), (5, 5)], [(0, 0), (1, 1)]).item() == (6, 1)
    assert not S.leq((1, 1), (2, 2)) and not S.leq((2, 2), (1, 1))
    assert S.matresidual([(0, INF), (-INF, 1)], [(2, 2), (3, 3)]).item() == (2, 2)
    assert sr.completion(S).top == (INF, -INF)
    for bad in [(1, 2, 3), 1, (INF, 0)]:
        with pytest.raises(sr.ElementError):
            S.asarray(bad)
    with pytest.raises(sr.ElementError, match="complete_max_plus"):
        S.left_residual((-INF, 0), (0, 0))


def test_a_construction_is_as_rich_as_its_poorest_part():
    assert isinstance(sr.product_semiring(squares, sr.boolean), sr.CompleteSemiring)
    assert not isinstance(sr.matrix_semiring(sr.max_plus, 2), sr.CompleteSemiring)
    assert not isinstance(sr.product_semiring(sr.arithmetic, sr.boolean), sr.IdempotentSemiring)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (sr.completion, [max]),
        (sr.product_semiring, [sr.max_plus, 2]),
        (sr.matrix_semiring, [2, sr.max_plus]),
        (sr.free_semimodule, [2, sr.max_plus]),
        (sr.function_semimodule, ["pq", sr.max_plus]),
        (sr.sup_distance, [[0], [1], sr.max_plus]),
    ],
)
def test_something_else_in_the_place_of_a_semiring_is_named(function, arguments):
    with pytest.raises(TypeError, match="expected a semiring"):
        function(*arguments)


def test_a_matrix_of_matrices_is_a_block_matrix():
    left, right = np.random.default_rng(0).integers(-9, 9, (2, 3, 3, 2, 2))

    def flat(blocks):
        return np.array(blocks.tolist()).transpose(0, 2, 1, 3).reshape(6, 6)

    for name in ("matmul", "matresidual"):
        expected = getattr(sr.complete_max_plus, name)(flat(left), flat(right))
        assert (flat(getattr(squares, name)(left, right)) == expected).all()


def test_both_residuals_of_boolean_matrices_are_the_greatest_subsolutions():
    S = sr.matrix_semiring(sr.boolean, 2)
    every = S.asarray(np.reshape(list(product([0, 1], repeat=4)), (16, 2, 2)))
    m, n = S.asarray([[1, 1], [0, 0]]), S.asarray([[1, 1], [0, 1]])
    left, right = S.left_residual(m, n), S.right_residual(n, m)
    assert_same(S, left, S.sum(every[S.leq(S.mul(m, every), n)]))
    assert_same(S, right, S.sum(every[S.leq(S.mul(every, m), n)]))
    assert not S.equal(left, right)


@pytest.mark.parametrize("base", [squares, relations, sr.exact_max_plus], ids=str)
def test_elements_are_told_from_axes_at_any_depth(base):
    S = sr.matrix_semiring(base, 2)
    assert S.asarray(base.eye(2)).shape == ()
    assert S.asarray([[S.one, S.zero], [S.zero, S.one]]).shape == (2, 2)
    assert_same(S, S.matmul(S.eye(2), [S.one, base.ones((2, 2))]), [S.one, base.ones((2, 2))])
    with pytest.raises(sr.ElementError):
        S.asarray(base.eye(3))


def test_a_product_and_a_residual_with_letters():
    S = sr.symbolic_max_plus
    assert S.matmul([["a", 1], [-INF, b]], [x, y]).tolist() == [sympy.Max(a + x, y + 1), b + y]
    assert S.matresidual([[a], [0.5]], [x, y]).item() == sympy.Min(x - a, y - sympy.S.Half)
    assert sr.completion(S).mul([a, -INF], INF).tolist() == [sympy.oo, -sympy.oo]
    assert sr.symbolic_min_plus.add(a, b).item() == sympy.Min(a, b)


def test_symbolic_identities_are_decided():
    S = sr.symbolic_max_plus
    assert (S(a) + S(b)) ** 2 == S(a) ** 2 + S(b) ** 2 == S(a) ** 2 + S(a) * S(b) + S(b) ** 2
    assert S(a) + S(b) != S(a) and not S(a) <= S(b)
    assert S(a) <= S(a + sympy.Symbol("p", positive=True))
    A = S([[a, 0], [1, b]])
    assert (A @ A.residual([x, y]) <= [x, y]).all()


@pytest.mark.parametrize("bad", ["a + b", sympy.nan, sympy.I, a + sympy.oo, a > 0, INF, None])
def test_symbolic_bad_input(bad):
    with pytest.raises(sr.ElementError):
        sr.symbolic_max_plus.asarray(bad)


def extend(children):
    pairs = st.tuples(children, children)
    return st.one_of(
        pairs.map(lambda p: sympy.Max(*p, evaluate=False)), pairs.map(lambda p: p[0] - p[1])
    )


@given(st.recursive(st.sampled_from([x, y, 2 * x, sympy.S.One]), extend, max_leaves=6))
def test_inequalities_agree_with_a_grid_of_values(expression):
    grid = np.meshgrid(*[np.arange(-12, 12, 1 / 8)] * 2)
    greatest = {"Max": lambda *terms: np.max(np.broadcast_arrays(*terms), axis=0)}
    values = sympy.lambdify([x, y], expression, [greatest])(*grid)
    assert is_never_positive(expression) == (np.max(values) <= 0)
