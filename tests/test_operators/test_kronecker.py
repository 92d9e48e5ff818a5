import tracemalloc
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from operators import KernelOperator, KroneckerOperator, MongeKernel
from operators.laws import check_laws
from semirings import complete_max_plus, complete_min_plus, matrix_semiring, max_min, max_plus

S = complete_max_plus
seeds = st.integers(0, 2**32)
sizes = st.sampled_from([2, 3, 1, 9, 0])
semirings = st.sampled_from([complete_max_plus, complete_min_plus])


def values(rng, shape, infinite=0.15):
    x = rng.integers(-4, 5, shape).astype(float)
    return np.where(rng.random(shape) < infinite, rng.choice([-np.inf, np.inf], shape), x)


def monge(rng, shape, semiring=S):
    y, x = (np.sort(rng.integers(-4, 5, size)) for size in shape)
    return MongeKernel.quadratic(y, x, 1, semiring=semiring)


def kronecker(rng, shapes, semiring=S, infinite=0.15):
    factors = [
        KernelOperator(semiring, values(rng, shape, infinite))
        if rng.random() < 0.7
        else monge(rng, shape, semiring)
        for shape in shapes
    ]
    return KroneckerOperator(*factors)


def written_out(K):
    def kron(a, b):
        blocks = K.semiring.mul(a[:, None, :, None], b[None, :, None, :])
        return blocks.reshape(len(a) * len(b), a.shape[1] * b.shape[1])

    return KernelOperator(K.semiring, reduce(kron, (factor.to_dense() for factor in K.factors)))


@settings(max_examples=150)
@given(seeds, st.lists(st.tuples(sizes, sizes), min_size=1, max_size=3), semirings)
def test_agrees_with_its_matrix(seed, shapes, semiring):
    rng = np.random.default_rng(seed)
    K = kronecker(rng, shapes, semiring)
    D = written_out(K)
    np.testing.assert_array_equal(K.to_dense(), D.to_dense(), strict=True)
    np.testing.assert_array_equal(K.T.to_dense(), D.to_dense().T, strict=True)
    for extra in [(), (3,), (0,)]:
        x, y = (values(rng, (size, *extra), 1 / (size + 1)) for size in K.shape[::-1])
        np.testing.assert_array_equal(K @ x, D @ x, strict=True)
        np.testing.assert_array_equal(K.residual(y), D.residual(y), strict=True)


@settings(max_examples=100)
@given(seeds, st.lists(st.tuples(sizes, sizes), min_size=1, max_size=3))
def test_winners_attain_the_result(seed, shapes):
    rng = np.random.default_rng(seed)
    K = kronecker(rng, shapes, infinite=0)
    matrix, infinite = written_out(K).to_dense(), rng.choice([0, 0.1, 1])
    x = np.minimum(values(rng, (K.shape[1], 2), infinite), 9 if seed % 2 else -np.inf)
    y = values(rng, K.shape[0], infinite)

    maxima, columns = K._argmax(x)
    np.testing.assert_array_equal(maxima, K @ x)
    np.testing.assert_array_equal(columns == -1, maxima == -np.inf)
    i, v = np.nonzero(columns >= 0)
    np.testing.assert_array_equal(matrix[i, columns[i, v]] + x[columns[i, v], v], maxima[i, v])

    minima, rows = K._argmin(y)
    np.testing.assert_array_equal(minima, K.residual(y))
    np.testing.assert_array_equal(rows == -1, minima == np.inf)
    (j,) = np.nonzero(rows >= 0)
    np.testing.assert_array_equal(y[rows[j]] - matrix[rows[j], j], minima[j])


@settings(max_examples=200)
@given(seeds, semirings, st.sampled_from([0, 0.1, 0.5]))
def test_rules_agree_with_the_matrices(seed, semiring, infinite):
    rng = np.random.default_rng(seed)
    p, q, r = rng.integers(1, 4, (3, 2))
    A, B, C = (
        kronecker(rng, zip(*pair, strict=True), semiring, infinite)
        for pair in [(p, q), (q, r), (p, r)]
    )
    product, quotient = A @ B, A.residual(C)
    np.testing.assert_array_equal(product.to_dense(), (written_out(A) @ written_out(B)).to_dense())
    expected = written_out(A).residual(written_out(C))
    np.testing.assert_array_equal(quotient.to_dense(), expected.to_dense())
    assert isinstance(product, KroneckerOperator)
    assert isinstance(quotient, KroneckerOperator) or infinite


def test_laws():
    report = check_laws(kronecker(np.random.default_rng(4), [(2, 3), (3, 2)]), max_examples=15)
    assert report.ok, report


@pytest.mark.parametrize("semiring", [matrix_semiring(S, 2), max_min], ids=str)
def test_semirings_that_do_not_commute_or_cancel(semiring):
    def draw(*shape):
        return rng.integers(1, 9, shape if semiring.commutative else (*shape, 2, 2)).tolist()

    rng = np.random.default_rng(5)
    A, B = (
        KroneckerOperator(*(KernelOperator(semiring, draw(*shape)) for shape in shapes))
        for shapes in ([(2, 2), (2, 3)], [(2, 1), (3, 2)])
    )
    a, b, x, y = written_out(A), written_out(B), draw(6), draw(4, 2)
    assert semiring.equal(A @ x, a @ x).all()
    assert semiring.equal(A.residual(y), a.residual(y)).all()
    for ours, expected in [(A, a), (A.T, a.T), (A @ B, a @ b), (A.residual(A), a.residual(a))]:
        assert semiring.equal(ours.to_dense(), expected.to_dense()).all()


def test_a_column_of_zeros_has_the_residual_top_whatever_the_other_factor():
    zero, one = KernelOperator(S, [[-np.inf]]), KernelOperator(S, [[0]])
    assert KroneckerOperator(zero, one).residual(KroneckerOperator(one, zero)).to_dense() == np.inf


def test_factors_that_do_not_match_fall_back_on_the_general_rules():
    rng = np.random.default_rng(0)
    A, B = kronecker(rng, [(2, 2), (3, 3)]), kronecker(rng, [(3, 3), (2, 2)])
    a, b = written_out(A), written_out(B)
    np.testing.assert_array_equal((A @ B).to_dense(), (a @ b).to_dense())
    np.testing.assert_array_equal(A.residual(B).to_dense(), a.residual(b).to_dense())


def test_shrinking_axes_go_first():
    line = np.arange(3000.0)
    row, column = MongeKernel.quadratic([0], line, 2), MongeKernel.quadratic(line, [0], 2)
    K = KroneckerOperator(row, column)
    K @ line
    tracemalloc.start()
    result = K @ line
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(result, -(line**2))
    assert peak < 8 * len(line) ** 2 / 20


def test_a_separable_envelope_in_three_dimensions():
    axes = [np.linspace(-1, 1, size) for size in (11, 301, 41)]
    K = KroneckerOperator(*(MongeKernel.quadratic(x[::2], x, 1) for x in axes))
    x = -sum(np.ix_(*(axis**2 for axis in axes))) / 2
    y = -sum(np.ix_(*(axis[::2] ** 2 for axis in axes))) / 4
    np.testing.assert_allclose(K @ x.ravel(), y.ravel(), atol=0.011)


def test_nested_products_are_flattened():
    A = KernelOperator(S, [[0, 1]])
    K = KroneckerOperator(KroneckerOperator(A, A.T), MongeKernel([[0]]))
    assert K.describe() == "kronecker(dense 1x2, dense 2x1, monge 1x1)"


def test_bad_factors_are_named():
    A = KernelOperator(S, [[0]])
    with pytest.raises(TypeError, match="at least one"):
        KroneckerOperator()
    with pytest.raises(TypeError, match="needs an operator"):
        KroneckerOperator(A, [[0]])
    with pytest.raises((TypeError, ValueError), match="max_plus"):
        KroneckerOperator(A, KernelOperator(max_plus, [[0]]))
