"""Dense and lazy operators, their rules, and projectors."""

import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import semirings as sr
from operators import (
    Identity,
    KernelOperator,
    LinearOperator,
    Projector,
    ResiduatedMap,
    argmax_product,
    argmin_residual,
    eigen,
    inverse,
    plus,
    rules,
    solve,
    star,
    trace,
)
from operators.composite import Power, Product, Sum
from operators.sparse import sparse_form
from semirings.laws.drawing import entries
from tests.test_semirings.examples import COMPLETE, INF, assert_same, relations, squares

S = sr.complete_max_plus
A = KernelOperator(S, [[0, 2, -INF], [1, -INF, -INF]])
sizes = st.integers(0, 3)


def draw_operator(data, T, *shape):
    return KernelOperator(T, data.draw(entries(T, shape)))


def test_known_values():
    assert (A @ [0, 1, 5]).tolist() == A([0, 1, 5]).tolist() == [3, 1]
    assert A.residual([4, 4]).tolist() == [3, 2, INF]
    assert (np.array([0, 3]) @ A).tolist() == [4, 2, -INF]
    assert (A @ A.T).to_dense().tolist() == [[4, 1], [1, 2]]
    assert ((A @ A.T) ** 0).to_dense().tolist() == [[0, -INF], [-INF, 0]]
    assert (A * 2).to_dense().tolist() == (S(2) * A).to_dense().tolist()
    assert repr(A @ S([0, 1, 5])) == "complete_max_plus([3, 1])"
    assert trace(A @ A.T) == 4


@pytest.mark.parametrize("T", COMPLETE, ids=str)
@settings(max_examples=10)
@given(data=st.data(), m=sizes, k=sizes, n=sizes)
def test_residuation(T, data, m, k, n):
    C, B = draw_operator(data, T, m, k), draw_operator(data, T, k, n)
    x, y = data.draw(entries(T, (k,))), data.draw(entries(T, (m,)))
    assert T.leq(C @ x, y).all() == T.leq(x, C.residual(y)).all()
    assert_same(T, C @ C.residual(C @ x), C @ x)
    assert_same(T, (C @ B).residual(y), B.residual(C.residual(y)))
    assert_same(T, (C @ C.residual(C @ B)).to_dense(), (C @ B).to_dense())


@pytest.mark.parametrize("T", [S, relations], ids=str)
@settings(max_examples=20)
@given(data=st.data(), n=sizes, exponent=st.integers(0, 5))
def test_lazy_operators_equal_dense_ones(T, data, n, exponent):
    B, C = draw_operator(data, T, n, n), draw_operator(data, T, n, n)
    y, c = data.draw(entries(T, (n, 2))), data.draw(entries(T, ()))
    pairs = [
        (Product(B, C), B @ C),
        (Sum(B, C), B + C),
        (Sum(B, C) ** exponent, (B + C) ** exponent),
        (T(c) * Sum(B), KernelOperator(T, T.mul(c, B.matrix))),
        (Sum(B) * c, B * c),
        (Product(B, C).residual(Sum(B, C)), (B @ C).residual(B + C)),
    ]
    for lazy, dense in pairs:
        assert_same(T, lazy.to_dense(), dense.to_dense())
        assert_same(T, lazy.T.to_dense(), dense.to_dense().T)
        assert_same(T, lazy.residual(y), dense.residual(y))
        assert_same(T, y.T @ lazy, T.matmul(y.T, dense.to_dense()))


@pytest.mark.parametrize("T", [S, sr.complete_min_plus, sr.max_min, sr.boolean], ids=str)
@settings(max_examples=15)
@given(data=st.data(), m=sizes, n=sizes, columns=st.sampled_from([(), (2,)]))
def test_lazy_operators_name_a_term_that_attains_each_extremum(T, data, m, n, columns):
    B, C, D = (draw_operator(data, T, *shape) for shape in [(m, n), (m, n), (n, n)])
    x, y = (data.draw(entries(T, (length, *columns))) for length in (n, m))
    scaled = Sum(B, C) * data.draw(entries(T, ()))
    for lazy in Sum(B, C), scaled, Product(B, Power(Sum(D, Identity(T, n)), 2)):
        matrix = lazy.to_dense()
        for (values, places), expected, term, rows, v, empty in [
            (argmax_product(lazy, x), T.matmul(matrix, x), T.mul, matrix, x, T.zero),
            (
                argmin_residual(lazy, y),
                T.matresidual(matrix, y),
                T.left_residual,
                matrix.T,
                y,
                T.top,
            ),
        ]:
            assert_array_equal(values, expected)
            assert_array_equal(places == -1, values == empty)
            for i, *k in np.argwhere(places >= 0):
                j = places[i, *k]
                assert term(rows[i, j], v[j, *k]) == values[i, *k]


def test_the_best_terms_of_a_lazy_operator_need_no_matrix():
    n = 10**6
    lazy = (Identity(S, n) * 1 + Identity(S, n)) ** 2
    values, columns = argmax_product(lazy, np.zeros(n))
    assert (values == 2).all() and (columns == np.arange(n)).all()


def test_operators_are_equal_if_their_matrices_are():
    B = KernelOperator(S, [[-1, -2], [0, -INF]])
    assert star(B) == Sum(Identity(S, 2), plus(B)) != plus(B)
    assert sparse_form(B) == B == S(B.matrix)
    assert len({B, sparse_form(B), B.T, A}) == 3
    assert all(sparse_form(B) != other for other in (B.T, B * 1, star(B), A, None))
    assert KernelOperator(sr.max_plus, B.matrix) != B
    with pytest.raises(TypeError, match="needs an operator"):
        assert B.matrix == B


def test_an_infix_matrix_stands_for_an_operator():
    rows = sr.min_plus([[5, 1], [2, INF]])
    assert star(rows).to_dense().tolist() == [[0, 1], [2, 0]]
    assert (rows + Identity(sr.min_plus, 2)).to_dense().tolist() == [[0, 1], [2, 0]]
    assert (eigen(rows).value, trace(rows)) == (1.5, 5)
    assert solve(rows, [1, 2]).x.tolist() == [0, 0]
    assert Projector(rows[:, :1])([0, 0]).tolist() == [3, 0]


class Shift(LinearOperator):
    def __init__(self, steps):
        super().__init__(S, (4, 4))
        self.steps = steps

    def _apply(self, x):
        return np.roll(x, self.steps, axis=0)

    def _residual(self, y):
        return np.roll(y, -self.steps, axis=0)


rules.compose.add((Shift, Shift), lambda left, right: Shift(left.steps + right.steps))


def test_a_user_adds_a_structure_and_its_rule():
    assert (Shift(1) ** 7).steps == 7
    assert (Shift(1).T @ [1, 2, 3, 4]).tolist() == [2, 3, 4, 1]
    mixed = (Shift(1) + Identity(S, 4)) @ Shift(2)
    assert mixed.describe() == "product(sum(Shift 4x4, identity 4x4), Shift 4x4)"
    assert ((Shift(1) + Shift(0)) ** 5000 @ [0, 1, 2, 3]).tolist() == [3] * 4


def test_maps_that_are_not_linear_compose_too():
    class Cube(ResiduatedMap):
        def __call__(self, x):
            return np.power(x, 3.0)

        def residual(self, y):
            return np.cbrt(y)

    assert ((Cube() @ A) @ [0, 1, 5]).tolist() == [27, 1]
    assert (A @ Cube()).residual([10, 9]).tolist() == [2, 2, INF]


def test_no_array_is_shared():
    rows, x = np.zeros((2, 2)), np.zeros(2)
    B = KernelOperator(S, rows)
    rows[:] = B.to_dense()[:] = np.nan
    assert (B @ x).tolist() == [0, 0]
    assert not np.shares_memory(Identity(S, 2) @ x, x)


@pytest.mark.parametrize("operator", [A, Sum(A, A).T @ A, KernelOperator(squares, squares.eye(2))])
def test_operators_survive_pickle_and_show_as_latex(operator):
    copy = pickle.loads(pickle.dumps(operator))
    assert_same(operator.semiring, (copy + operator).to_dense(), operator.to_dense())
    assert copy._repr_latex_().startswith(r"$\begin{bmatrix}")


def test_a_projector_shows_as_latex():
    shown = Projector(None, KernelOperator(S, [[1, -INF]]))._repr_latex_()
    assert shown == r"$\Pi^C,\quad C = \begin{bmatrix}1 & -\infty\end{bmatrix}$"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: KernelOperator(S, [[np.nan]]), "NaN"),
        (lambda: KernelOperator(sr.max_plus, [[INF]]), "not in max_plus"),
        (lambda: KernelOperator(S, [1, 2]), "list of rows"),
        (lambda: KernelOperator([[1]], S), "expected a semiring"),
        (lambda: A @ [0, np.nan, 0], "NaN"),
        (lambda: S.matmul(A, [0, 0, 0]), "to_dense"),
        (lambda: np.asarray(A), "to_dense"),
        (lambda: A @ [0], "length 3"),
        (lambda: A.residual([0, 0, 0]), "length 2"),
        (lambda: A @ A, r"compose operators of shapes \(2, 3\) and \(2, 3\)"),
        (lambda: A + A.T, "cannot add"),
        (lambda: A.residual(A.T), "cannot residuate"),
        (lambda: np.zeros((2, 3)) + A, "KernelOperator"),
        (lambda: A * A, "matrix product is @"),
        (lambda: A**2, "square"),
        (lambda: (A @ A.T) ** -1, "no inverse"),
        (lambda: A @ Identity(sr.min_plus, 3), "different semirings"),
        (lambda: A + KernelOperator(sr.max_plus, A.matrix), "different semirings"),
        (lambda: KernelOperator(sr.max_plus, A.matrix).residual([0, 0]), "complete_max_plus"),
        (lambda: KernelOperator(sr.max_plus, [[1e308]]) ** 2, "overflow"),
        (lambda: Identity(sr.arithmetic, 1).residual([0]), "not an idempotent"),
        (lambda: Projector(Identity(sr.log_sum_exp, 1)), "not an idempotent"),
        (lambda: Projector(A, A), "shapes"),
        (lambda: Projector(A, Identity(sr.min_plus, 2)), "different semirings"),
        (lambda: Projector([[0]]), "needs an operator"),
        (lambda: inverse(A @ A.T), "no inverse"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


@pytest.mark.parametrize("T", COMPLETE, ids=str)
@settings(max_examples=10)
@given(data=st.data(), p=sizes, n=sizes, q=sizes)
def test_the_projector_factors_and_is_idempotent(T, data, p, n, q):
    B, C = draw_operator(data, T, n, p), draw_operator(data, T, q, n)
    x = data.draw(entries(T, (n,)))
    y = Projector(B, C)(x)
    assert_same(T, y, B @ (C @ B).residual(C @ x))
    assert_same(T, y, Projector(B, None)(Projector(None, C)(x)))
    assert_same(T, Projector(B, C)(y), y)


BITS = [frozenset(), {(0, 0)}], [frozenset(), {(0, 1)}], [set(), {(1, 0)}], [set(), {(1, 1)}]
ALL_RELATIONS = [frozenset().union(*parts) for parts in product(*BITS)]


@settings(max_examples=20)
@given(data=st.data())
def test_the_projection_is_the_greatest_by_brute_force_without_commutativity(data):
    T = relations
    B, C = draw_operator(data, T, 3, 2), draw_operator(data, T, 2, 3)
    x = data.draw(entries(T, (3,)))
    image = B @ T.asarray([list(pair) for pair in product(ALL_RELATIONS, repeat=2)]).T
    feasible = image[:, T.leq(C @ image, (C @ x)[:, None]).all(axis=0)]
    y = Projector(B, C)(x)
    assert_same(T, y, T.sum(feasible, axis=1))
    assert T.equal(feasible, y[:, None]).all(axis=0).any()


@given(*(entries(S, shape, st.integers(-2, 2)) for shape in [(3, 2), (2, 3), (3,)]))
def test_the_projection_is_the_greatest_by_brute_force_in_max_plus(b, c, x):
    B, C = KernelOperator(S, b), KernelOperator(S, c)
    image = B @ np.array(list(product([-INF, *range(-8, 9), INF], repeat=2))).T
    feasible = image[:, (C @ image <= (C @ x)[:, None]).all(axis=0)]
    assert_array_equal(Projector(B, C)(x), feasible.max(axis=1))


def test_a_projector_may_pass_through_a_top_that_its_semiring_lacks():
    B = KernelOperator(sr.max_plus, A.matrix)
    assert Projector(B)([4, 4]).tolist() == [4, 4]
    assert Projector(None, None)([1, 2]) == [1, 2]


def test_solve():
    B = KernelOperator(sr.exact_max_plus, [[0, 1], [1, 0], [0, 0]])
    assert solve(B, [3, 2, 2]).is_solution
    x, is_solution = solve(B, [3, 2, 9])
    assert x.tolist() == [1, 2] and not is_solution


@pytest.mark.parametrize("T", [sr.max_plus, sr.min_plus, sr.max_times], ids=str)
def test_solve_allows_for_rounding_and_no_more(T):
    rng = np.random.default_rng(0)
    for _ in range(50):
        B = KernelOperator(T, rng.random((6, 3)) * 10.0 ** rng.integers(-3, 6, (6, 1)))
        b = B @ rng.random(3)
        assert solve(B, b).is_solution
        assert not solve(B, b * (1 + 1e-11 * rng.random(6))).is_solution


def test_inverse():
    B = KernelOperator(sr.max_plus, [[-INF, 2], [0.1, -INF]])
    assert inverse(B).to_dense().tolist() == [[-INF, -0.1], [-2, -INF]]
    assert (B**-3 @ B**3).to_dense().tolist() == sr.max_plus.eye(2).tolist()
