import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import semirings as sr
from operators import Identity, KernelOperator, SparseOperator, sparse
from operators.sparse import sparse_form
from semirings.laws.drawing import entries
from tests.test_semirings.examples import (
    COMPLETE,
    EVERY,
    INF,
    TROPICAL,
    assert_same,
    random_floats,
    relations,
)

sizes = st.integers(0, 3)


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "lil", "dok", "bsr", "dia"])
@pytest.mark.parametrize("kind", [scipy.sparse.coo_array, scipy.sparse.coo_matrix])
def test_a_stored_zero_is_a_weight_both_ways(kind, layout):
    matrix = kind(([0.0, 2.0], ([0, 1], [1, 2])), shape=(2, 3)).asformat(layout)
    A = KernelOperator(sr.max_plus, matrix)
    assert A.to_dense().tolist() == [[-INF, 0, -INF], [-INF, -INF, 2]]
    for operator in (A, A.T.T, KernelOperator(sr.max_plus, A.to_dense()), A * 0):
        assert operator.to_sparse().data.tolist() == [0, 2]


def test_repeated_entries_are_joined_by_the_semirings_addition():
    matrix = scipy.sparse.coo_array(([3, 4, 1], ([0, 0, 0], [0, 0, 0])))
    for S, expected in [(sr.max_plus, 4), (sr.min_plus, 1), (sr.arithmetic, 8)]:
        assert KernelOperator(S, matrix).to_dense() == expected
    assert matrix.nnz == 3


@pytest.mark.parametrize("S", EVERY, ids=str)
@settings(max_examples=8)
@given(data=st.data(), m=sizes, n=sizes)
def test_sparse_equals_dense_on_any_semiring(S, data, m, n):
    A, B = (KernelOperator(S, data.draw(entries(S, shape))) for shape in [(m, n), (n, m)])
    x, y, c = (data.draw(entries(S, shape)) for shape in [(n,), (m, 2), ()])
    a, b, one = sparse_form(A), sparse_form(B), Identity(S, m)
    assert_same(S, a @ x, A @ x)
    pairs = [(a @ b, A @ B), (a + b.T, A + B.T), (a * c, A * c), (one + a @ b, one + A @ B)]
    for result, expected in [*pairs, (S(c) * a, S(c) * A)]:
        assert isinstance(result, SparseOperator)
        assert_same(S, result.to_dense(), expected.to_dense())
    assert_same(S, (a @ B).matrix, (A @ B).matrix)
    if S in COMPLETE:
        assert_same(S, a.residual(y), A.residual(y))


@pytest.mark.parametrize("S", TROPICAL, ids=str)
def test_compiled_scans_equal_dense_products(S):
    rng = np.random.default_rng(0)
    A = KernelOperator(S, random_floats(S, rng, (150, 130), absent=0.7))
    a = pickle.loads(pickle.dumps(KernelOperator(S, A.to_sparse())))
    x, y = random_floats(S, rng, (130, 3)), random_floats(S, rng, 150, absent=0.01)
    assert_array_equal(a @ x, A @ x)
    assert_array_equal(a.residual(y), A.residual(y))
    assert_array_equal(a._rows(20, 70).to_dense(), A._rows(20, 70).to_dense())


def test_a_product_with_much_fill_in_stays_lazy(monkeypatch):
    monkeypatch.setattr(sparse, "_MOST_TERMS", 5)
    A = sparse_form(KernelOperator(sr.max_plus, [[1, 2], [3, 4]]))
    assert (A @ A).describe() == "product(sparse 2x2, sparse 2x2)"
    assert (A @ A).to_dense().tolist() == [[5, 6], [7, 8]]


def test_bad_input_is_named():
    with pytest.raises(sr.ElementError, match="NaN"):
        KernelOperator(sr.max_plus, scipy.sparse.csr_array([[np.nan]]))
    for heads in ([2], [-1], [0.5]):
        with pytest.raises(ValueError, match="integer indices within"):
            SparseOperator.from_arcs(sr.max_plus, (2, 2), [0], heads, [1])
    with pytest.raises(ValueError, match="one length"):
        SparseOperator.from_arcs(sr.max_plus, (2, 2), [0], [0, 1], [1])
    with pytest.raises(TypeError, match="cannot hold"):
        Identity(relations, 2).to_sparse()
