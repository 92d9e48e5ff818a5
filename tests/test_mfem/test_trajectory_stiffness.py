"""The operators that are made of trajectories, against their definitions."""

import numpy as np
import pytest

import mfem
from mfem.assembly.trajectory import propagated
from mfem.schemes.look_ahead.factored import factored_stiffness
from mfem.schemes.look_ahead.graded import GradedElements
from mfem.schemes.look_ahead.searched import searched
from operators import argmax_product
from operators.laws import check_laws
from semirings import complete_max_plus as S
from tests.problems import load


def line(low, high, count):
    return mfem.Grid.spanning(mfem.Box([[low, high]]), count)


@pytest.mark.parametrize("family", [mfem.QuadraticSpace, mfem.LipschitzSpace])
def test_the_sampled_stiffness_is_the_best_of_the_feasible_constant_controls(family):
    elements, nodes, dt = family(line(-2, 2, 9), 3), line(-1, 1, 11), 0.25
    search = mfem.ControlSearch(samples=5)
    d = mfem.Discretization(dt, elements, mfem.PointSpace(nodes), "trajectory", search)
    operator = propagated(load("drift-wall").maximizing, d, nodes)

    ends = nodes.points[:, None] + dt * (2 + np.linspace(-1, 1, 5))[:, None]
    entries = elements.value_at(ends[:, :, None], elements.centers.points)
    expected = np.where(ends <= 1, entries, -np.inf).max(axis=1)
    assert np.isinf(expected[-1]).all() and np.isfinite(expected[0]).all()
    np.testing.assert_allclose(operator.to_dense(), expected, atol=1e-12)

    random = np.random.default_rng(0)
    for _ in range(20):
        x, y = (random.choice([-np.inf, np.inf, *random.normal(size=30)], size) for size in (9, 11))
        np.testing.assert_allclose(operator @ x, S.matmul(expected, x), atol=1e-12)
        np.testing.assert_allclose(operator.residual(y), S.matresidual(expected, y), atol=1e-12)
        values, columns = argmax_product(operator, np.column_stack([x, -x]))
        np.testing.assert_array_equal(columns == -1, values == -np.inf)
        terms = S.mul(expected[np.arange(11), columns[:, 1]], -x[columns[:, 1]])
        np.testing.assert_allclose(terms, S.matmul(expected, -x), atol=1e-12)


def test_graded_elements_are_the_elements_with_each_hessian():
    centers, nodes = line(-2, 2, 5), line(-1, 1, 9)
    elements, tests = mfem.QuadraticSpace(centers, 2), mfem.PointSpace(nodes)
    mass = GradedElements(mfem.Discretization(1, elements, tests, "trajectory", grades=3))
    squares = (nodes.points - centers.points.T) ** 2
    np.testing.assert_array_equal(mass.to_dense(), -np.hstack([squares, 4 * squares, 16 * squares]))
    assert check_laws(mass, max_examples=10).ok


def test_the_factored_stiffness_is_the_searched_one():
    problem = load("coupled-4d").maximizing
    nodes = mfem.Grid.spanning(mfem.Box([[-1, 1]] * 4), 5)
    centers = mfem.Grid.spanning(mfem.Box([[-1.5, 1.5]] * 4), 4)
    search = mfem.ControlSearch(samples=3, rounds=8, box=mfem.Box([[-3, 3]] * 4))
    elements, tests = mfem.QuadraticSpace(centers, 1), mfem.PointSpace(nodes)
    mass = GradedElements(mfem.Discretization(0.25, elements, tests, "trajectory"))
    coefficients = np.full(len(centers), -np.inf)
    coefficients[np.ravel_multi_index((1, 2, 2, 1), centers.shape)] = 0.5
    factored = factored_stiffness(problem, mass, 0.25, search) @ coefficients
    found = searched(problem, search, 0.25, mass.payoff(coefficients, None), nodes.points)
    np.testing.assert_allclose(factored, found, atol=1e-5)
