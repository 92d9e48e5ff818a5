import math

import numpy as np
import pytest

from operators import MatrixFreeKernel
from operators.entries.tracing import trace
from semirings import max_plus

MATRIX = np.array([[1.0, 2.0], [3.0, 4.0]])


def updates_in_place(y, x):
    difference = alias = y - x
    difference *= 2
    total = difference[0]
    total += 1
    return alias[1] + total


TRACEABLE = {
    "sum": lambda y, x: -np.sum((y - x) ** 2),
    "matmul": lambda y, x: (y - x) @ MATRIX @ (y - x),
    "dot": lambda y, x: np.dot(y, x),
    "max": lambda y, x: np.max(np.abs(y - x), axis=-1),
    "norm": lambda y, x: np.linalg.norm(y - x, axis=-1),
    "where": lambda y, x: np.where(y > x, y, 0.0).sum(),
    "clip": lambda y, x: np.clip(y, x - 1, np.array([np.inf, 0.5])) @ MATRIX[0],
    "all": lambda y, x: np.where((y > x).all(axis=-1), 0.0, -np.inf),
    "powers": lambda y, x: y[..., 0] ** 5 + x[1] ** -2 + abs(x[0]) ** 1.5 + 2 ** y[1],
    "concatenate": lambda y, x: np.concatenate([y, x]).max() + x.mean(),
    "in place": updates_in_place,
    "constant": lambda y, x: 1.5,
}


@pytest.mark.parametrize("name", TRACEABLE)
def test_a_program_repeats_its_function(name):
    function = TRACEABLE[name]
    program = trace(function, 2, 2)
    for y, x in np.random.default_rng(0).normal(size=(20, 2, 2)):
        assert program(y, x) == pytest.approx(function(y, x), rel=1e-13)


@pytest.mark.parametrize(
    "function",
    [
        lambda y, x: 1.0 if y[0] > x[0] else 0.0,
        lambda y, x: max(y[0], x[0]),
        lambda y, x: math.sin(y[0]),
        lambda y, x: MATRIX[int(y[0]), int(x[0])],
        lambda y, x: np.add(y, x, out=np.empty(2))[0],
        lambda y, x: y - x,
    ],
)
def test_a_function_that_needs_values_is_not_traced(function):
    assert trace(function, 2, 2) is None


def test_the_steps_do_not_depend_on_the_constants():
    def program(a, b):
        return trace(lambda y, x: a * (y[0] - x[0]) ** 2 + b * x[0], 1, 1)

    assert program(0.5, 3.0).steps == program(1.0, 1.0).steps == program(0.0, -2.0).steps


@pytest.mark.parametrize(
    "function",
    [
        lambda y, x: -5.0 * ((y[0] > 0) + (x[0] > 0)),
        lambda y, x: sum(y > x) + np.sum(y > 0) + np.mean(x > 0) + ((y > 0) @ (x > 0)),
        lambda y, x: 1.0 * (np.where(y[1] > 0, y[0] > 0, x[0] > 0) + (x[1] > 0)),
        lambda y, x: 1 * (y[0] > 0) + (x[0] > 0) + np.maximum(y[1] > 0, x[1] > 0),
    ],
)
def test_conditions_add_up_as_in_numpy(function):
    rows, columns = np.random.default_rng(0).normal(size=(2, 12, 2))
    assert trace(function, 2, 2) is not None
    expected = [[function(y, x) for x in columns] for y in rows]
    assert MatrixFreeKernel(max_plus, function, rows, columns).to_dense().tolist() == expected


@pytest.mark.parametrize(
    "function",
    [
        lambda y, x: np.sum(y * x, dtype=int),
        lambda y, x: np.exp(y[0] > x[0]),
        lambda y, x: 1.0 * ((y[0] > 99) + (x[0] > 99)) if y[1] > 0 else 0.0,
    ],
)
def test_an_entry_is_the_functions_own_or_is_refused(function):
    rows, columns = 3 * np.random.default_rng(0).normal(size=(2, 200, 2))
    rows[7], columns[9] = 100, 100
    try:
        A = MatrixFreeKernel(max_plus, function, rows, columns)
    except TypeError as error:
        assert "entry(row, column)" in str(error)
    else:
        assert A[7].tolist() == [function(rows[7], x) for x in columns]
