import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import semirings
from operators import KernelOperator, MatrixFreeKernel, argmax_product, argmin_residual
from operators.laws import check_laws
from semirings import complete_max_plus, complete_min_plus, max_plus

ROWS = np.arange(140).reshape(70, 2) % 11 / 4
COLUMNS = np.arange(9) / 2 - 1


def entry(y, x):
    """Exact in floats, with both infinities, and with a condition on the row alone."""
    finite = np.where(y[1] > 1, y[0] * x[0], -abs(y[1] - x[0]))
    return np.where(y[0] == x[0], -np.inf, np.where(y[1] == 2 * x[0], np.inf, finite))


def branching_entry(y, x):
    if y[0] == x[0]:
        return -math.inf
    if y[1] == 2 * x[0]:
        return math.inf
    return y[0] * x[0] if y[1] > 1 else -abs(y[1] - x[0])


MATRIX = np.array([[branching_entry(y, [x]) for x in COLUMNS] for y in ROWS])
KERNELS = {
    "max": MatrixFreeKernel(complete_max_plus, entry, ROWS, COLUMNS),
    "min": MatrixFreeKernel(complete_min_plus, entry, ROWS, COLUMNS),
    "branching": MatrixFreeKernel(complete_min_plus, branching_entry, ROWS, COLUMNS),
}
scalars = st.integers(-9, 9).map(float) | st.sampled_from([np.inf, -np.inf])


@pytest.mark.parametrize("name", KERNELS)
@given(x=arrays(float, (9, 2), elements=scalars), y=arrays(float, (70, 2), elements=scalars))
def test_it_acts_as_its_dense_form(name, x, y):
    kernel = KERNELS[name]
    dense = KernelOperator(kernel.semiring, MATRIX)
    for part in (np.s_[:, 0], np.s_[::-1, 1], np.s_[:]):
        np.testing.assert_array_equal(kernel @ x[part], dense @ x[part])
        np.testing.assert_array_equal(kernel.residual(y[part]), dense.residual(y[part]))
        np.testing.assert_array_equal(kernel.T @ y[part], dense.T @ y[part])
    np.testing.assert_array_equal(argmax_product(kernel, x[:, 0]), argmax_product(dense, x[:, 0]))
    np.testing.assert_array_equal(argmin_residual(kernel, y[:, 0]), argmin_residual(dense, y[:, 0]))


@pytest.mark.parametrize("name", KERNELS)
def test_it_keeps_its_entries_when_pickled_or_cut_into_rows(name):
    kernel = KERNELS[name]
    np.testing.assert_array_equal(kernel.to_dense(), MATRIX)
    block = pickle.loads(pickle.dumps(kernel._rows(3, 68)))
    np.testing.assert_array_equal(block.to_dense(), MATRIX[3:68])


def test_it_obeys_the_operator_laws():
    report = check_laws(KERNELS["max"]._rows(0, 6), max_examples=10)
    assert report.ok, report


def product(y, x):
    return y[0] * x[0]


def test_any_semiring_of_floats_serves():
    points, x = np.arange(4) / 4, np.array([0.5, 1, 0, 0.25])
    for semiring in (semirings.max_times, semirings.max_min):
        kernel = MatrixFreeKernel(semiring, product, points, points)
        dense = KernelOperator(semiring, np.outer(points, points))
        np.testing.assert_array_equal(kernel @ x, dense @ x)
    np.testing.assert_array_equal(kernel.residual(x), dense.residual(x))
    with pytest.raises(TypeError, match="KernelOperator"):
        MatrixFreeKernel(semirings.boolean, product, points, points)


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (0, 0), (1, 1)])
def test_empty_and_single_shapes(shape):
    kernel = MatrixFreeKernel(complete_max_plus, product, range(shape[0]), range(shape[1]))
    dense = KernelOperator(complete_max_plus, np.zeros(shape))
    x, y = np.ones(shape[1]), np.ones(shape[0])
    assert kernel.to_dense().shape == shape
    np.testing.assert_array_equal(kernel @ x, dense @ x)
    np.testing.assert_array_equal(kernel.residual(y), dense.residual(y))


def test_sums_and_multiples_on_the_same_points_are_one_kernel():
    points = np.arange(5.0) - 2
    first = MatrixFreeKernel(max_plus, product, points, points)
    second = MatrixFreeKernel(max_plus, lambda y, x: x[0], points, points)
    combined = 2.0 * first + second * 3.0
    assert combined.describe() == "matrix-free 5x5"
    expected = np.maximum(np.outer(points, points) + 2, points + 3)
    np.testing.assert_array_equal(combined.to_dense(), expected)
    elsewhere = first + MatrixFreeKernel(max_plus, product, points + 1, points)
    expected = np.maximum(np.outer(points, points), np.outer(points + 1, points))
    np.testing.assert_array_equal(elsewhere.to_dense(), expected)


def test_bad_entries_are_errors():
    quotient = MatrixFreeKernel(max_plus, lambda y, x: y[0] / x[0], [1, 0], [1, 0])
    with pytest.raises(ValueError, match="NaN"):
        quotient @ [0, 0]
    with pytest.raises(ValueError, match="complete_max_plus"):
        quotient._rows(0, 1) @ [0, 0]
    table = np.zeros(2)
    with pytest.raises(ValueError, match="failed"):
        MatrixFreeKernel(max_plus, lambda y, x: table[int(x[0])], [0], range(3)) @ [0, 0, 0]
    with pytest.raises(IndexError):
        MatrixFreeKernel(max_plus, lambda y, x: x[1], [0], [0])
    with pytest.raises(TypeError, match="one number"):
        MatrixFreeKernel(max_plus, lambda y, x: y - x, [[0, 0]], [[0, 0]])


@pytest.mark.parametrize("points", [5, [[np.nan]], [np.inf], np.zeros((1, 1, 1))])
def test_bad_points_are_errors(points):
    with pytest.raises(ValueError, match="one point a row"):
        MatrixFreeKernel(max_plus, product, points, [0])
