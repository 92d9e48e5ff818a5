from fractions import Fraction

import numpy as np
import pytest

from operators import (
    Identity,
    KernelOperator,
    KroneckerOperator,
    LinearOperator,
    MatrixFreeKernel,
    MongeKernel,
    SparseOperator,
    argmax_product,
    argmin_residual,
)
from operators.composite import Product, Sum
from operators.sparse import sparse_form
from semirings import (
    MissingOperationError,
    arithmetic,
    boolean,
    complete_max_plus,
    complete_min_plus,
    completion,
    exact_max_plus,
    exact_min_plus,
    matrix_semiring,
    max_min,
    max_plus,
    max_times,
    min_plus,
)

COMPLETE = [complete_max_plus, complete_min_plus, completion(exact_min_plus), max_min, max_times]


def drawn(S, shape, seed=0):
    rng = np.random.default_rng([seed, *shape])
    values = S.asarray(2 ** rng.integers(4, size=shape))
    values[rng.random(shape) < 0.3] = S.zero
    if hasattr(S, "top"):
        values[rng.random(shape) < 0.02] = S.top
    return values


def kernel(S, shape, seed=0):
    return KernelOperator(S, drawn(S, shape, seed))


POINTS = np.arange(72) / 4
STRUCTURES = {
    "dense": lambda: kernel(max_plus, (6, 8)),
    "sparse": lambda: sparse_form(kernel(min_plus, (70, 72))),
    "sparse exact": lambda: sparse_form(kernel(exact_max_plus, (6, 8))),
    "sparse float32": lambda: sparse_form(KernelOperator(max_plus, np.ones((6, 8), "f"))),
    "no arcs": lambda: SparseOperator.from_arcs(max_plus, (6, 8), [], [], []),
    "identity": lambda: Identity(max_min, 70),
    "product": lambda: Product(kernel(min_plus, (70, 3)), kernel(min_plus, (3, 72))),
    "with tops": lambda: Product(*(kernel(complete_max_plus, s) for s in [(6, 9), (9, 72)])),
    "exact product": lambda: Product(*(kernel(exact_min_plus, s) for s in [(6, 2), (2, 72)])),
    "sum": lambda: Sum(kernel(max_times, (6, 8)), sparse_form(kernel(max_times, (6, 8), 1))),
    "kronecker": lambda: KroneckerOperator(kernel(max_plus, (7, 8)), kernel(max_plus, (10, 9))),
    "monge": lambda: MongeKernel.quadratic(POINTS[:70], POINTS, 2, semiring=complete_min_plus),
    "formula": lambda: MatrixFreeKernel(
        max_plus, lambda y, x: -np.sum((y - x) ** 2), POINTS[:70], POINTS
    ),
}
KEYS = [
    *np.s_[2, -1, [4, 0, 4], 1:, ::-1, 3:3, ...],
    *[np.s_[1, 2], np.s_[-1, -2], np.s_[:, 5], np.s_[..., 0], np.s_[3, 1::2], np.s_[1:, ::-1]],
    *[np.s_[[0, 5, 5], [1, 1, 3]], np.s_[2, [0, 5]], np.s_[:, [5, 0, 5]], np.s_[[], []]],
    np.ix_([3, 1], [0, 4, 4]),
]


@pytest.mark.parametrize("name", STRUCTURES)
def test_indices_follow_numpy(name):
    A = STRUCTURES[name]()
    matrix = A.to_dense()
    for key in [*KEYS, np.arange(A.shape[0]) % 3 > 0]:
        found, expected = A[key], matrix[key]
        assert isinstance(found, LinearOperator) == (np.ndim(expected) == 2)
        if np.ndim(expected) == 2:
            x = drawn(A.semiring, (found.shape[1],))
            np.testing.assert_array_equal(found @ x, A.semiring.matmul(expected, x))
            found = found.to_dense()
        np.testing.assert_array_equal(found, expected, strict=np.size(expected) > 1)


def test_a_huge_operator_is_indexed_without_its_matrix():
    axis = np.arange(1000.0)
    A = KroneckerOperator(*[MongeKernel.quadratic(axis, axis, 2)] * 2)
    assert A[3_004, 0] == -25 and A[7][7] == 0 and A[:2, :2].to_dense().tolist()[0] == [0, -1]
    assert isinstance(sparse_form(Identity(max_plus, 9))[1:, :3], SparseOperator)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (6, "no row 6"),
        ((0, -9), "no column -9"),
        ((0, 0, 0), "two axes"),
        (0.5, "is an integer"),
        (True, "is an integer"),
        (None, "is an integer"),
        (([0, 1], [0, 1, 2]), "np.ix_"),
        ([[0, 1], [1, 0]], "np.ix_"),
    ],
)
def test_a_bad_index_is_named(key, message):
    with pytest.raises(IndexError, match=message):
        STRUCTURES["dense"]()[key]


@pytest.mark.parametrize("S", [*COMPLETE, min_plus, exact_max_plus], ids=str)
def test_the_meet_is_taken_entry_by_entry(S):
    A, B = kernel(S, (5, 6)), kernel(S, (5, 6), 1)
    expected = S.meet(A.matrix, B.matrix).tolist()
    for found in (A & B, sparse_form(A) & B, A & sparse_form(B), S(A.matrix) & B):
        assert found.to_dense().tolist() == expected
    assert isinstance(A & sparse_form(B), SparseOperator)


@pytest.mark.parametrize("S", COMPLETE, ids=str)
@pytest.mark.parametrize("form", [lambda A: A, sparse_form])
def test_the_right_residual_follows_its_definition(S, form):
    a, b = drawn(S, (4, 3)), drawn(S, (5, 3))
    quotients = S.right_residual(b[:, None], a[None])
    expected = S.meet(S.meet(quotients[..., 0], quotients[..., 1]), quotients[..., 2]).tolist()
    A, B = form(KernelOperator(S, a)), form(KernelOperator(S, b))
    assert (B / A).to_dense().tolist() == (b / A).tolist() == expected
    assert (b[0] / A).tolist() == expected[0]
    for scalar in (2, S.zero, S.top):
        assert (B / scalar).to_dense().tolist() == S.right_residual(b, scalar).tolist()


def test_the_right_residual_where_products_do_not_commute():
    S, rng = matrix_semiring(boolean, 2), np.random.default_rng(0)
    a, b = (rng.random((n, 2, 2, 2)) < p for n, p in [(3, 0.3), (4, 0.7)])
    found = (KernelOperator(S, b) / KernelOperator(S, a)).to_dense()

    def flat(blocks):
        return KernelOperator(
            boolean, np.array(blocks.tolist()).swapaxes(1, 2).reshape(-1, 2 * blocks.shape[1])
        )

    assert flat(found) == flat(b) / flat(a)


def test_what_cannot_be_met_or_divided_is_refused():
    A, B = KernelOperator(arithmetic, [[1]]), KernelOperator(exact_max_plus, [[Fraction(1, 2), 0]])
    for operation in (lambda: A & A, lambda: A / A):
        with pytest.raises(MissingOperationError, match="not an idempotent"):
            operation()
    for operation in (lambda: B & B.T, lambda: B / B.T):
        with pytest.raises(ValueError, match="do not fit"):
            operation()


@pytest.mark.parametrize("S", COMPLETE, ids=str)
@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((4, 3), (2, 5, 3, 2)),
        ((5, 4, 3), (3,)),
        ((2, 1, 4, 3), (5, 3, 2)),
        ((0, 4, 3), (3, 2)),
        ((2, 4, 0), (0, 2)),
        ((3, 2, 30, 20), (20, 25)),
        ((2, 1, 50, 40), (2, 40, 40)),
    ],
)
def test_witnesses_of_batches(S, left, right):
    if S.dtype is object and left[-1] > 10:
        left, right = (*left[:-1], 2), (*right[:-2], 2, 1)
    a, x = drawn(S, left), drawn(S, right)
    rows, columns = a[..., None], (x if x.ndim > 1 else x[:, None])[..., None, :, :]
    for search, A, plain, term, empty in [
        (argmax_product, a, S.matmul, S.mul, S.zero),
        (argmin_residual, a.swapaxes(-1, -2), S.matresidual, S.left_residual, S.top),
    ]:
        values, places = search(S(A), x)
        np.testing.assert_array_equal(values, plain(A, x), strict=True)
        best = values if x.ndim > 1 else values[..., None]
        misses = np.cumprod(term(rows, columns) != best[..., None, :], axis=-2).sum(axis=-2)
        expected = np.where(best == empty, -1, misses).reshape(values.shape)
        np.testing.assert_array_equal(places, expected)


@pytest.mark.parametrize("S", [max_plus, min_plus, complete_max_plus, complete_min_plus], ids=str)
@pytest.mark.parametrize("odd", [0.0, np.inf, -np.inf, np.nan])
def test_a_vector_is_screened_as_a_list_is_validated(S, odd):
    for seed in range(10):
        A, x = kernel(S, (4, 3), seed), np.append(drawn(S, (2,), seed), odd)
        if np.isnan(odd) or (odd == -S.zero and not hasattr(S, "top")):
            with pytest.raises(ValueError, match=r"at index \[2\] is not in"):
                argmax_product(A, x)
        else:
            np.testing.assert_equal(argmax_product(A, x), argmax_product(A, x.tolist()))
