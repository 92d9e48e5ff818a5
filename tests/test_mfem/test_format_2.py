"""Files of format 2 must open in every later release. Never regenerate them."""

from pathlib import Path

import numpy as np
import pytest

import mfem

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-2"
WARMING = 2 - 2 * np.exp(-np.array([1, 0.5]) / 2)  # the discounted times from 0 and from 1.25


def test_the_problem_file_solves_to_its_closed_form():
    solution = mfem.solve(FOLDER / "problem.toml", tol=1e-5)
    np.testing.assert_allclose(solution([0, 1.25]), WARMING, atol=1e-5)
    assert mfem.load_solution(FOLDER / "policies.npz").problem == solution.problem


@pytest.mark.parametrize(
    ("name", "scheme", "tol", "points", "expected"),
    [
        ("policies", "policies", 1e-4, [0, 1.25], WARMING),
        ("look-ahead", "look-ahead", 1e-2, [0, 1.25], WARMING),
        ("discounted-policies", "policies", 1e-3, [-1, 0.4], [0.5, 0.08]),
        ("discounted-linear", "fleming-mceneaney", 1e-2, [-1, 0.4], [0.5, 0.08]),
        ("target", "mfem", 2e-2, [-0.8, 1.4], [np.log(4.5), np.inf]),
    ],
)
def test_a_solution_opens_with_its_values_and_runs(name, scheme, tol, points, expected):
    solution = mfem.load_solution(FOLDER / f"{name}.npz")
    assert (solution.scheme, solution.tol, solution.converged) == (scheme, tol, True)
    np.testing.assert_allclose(solution(points), expected, atol=tol)
    assert solution.trajectory(points[:1]).reward == pytest.approx(expected[0], abs=tol)


def test_an_average_opens():
    solution = mfem.load_solution(FOLDER / "average.npz")
    assert solution.average == pytest.approx(2.0637954, abs=1e-3)
    assert solution(np.linspace(-np.pi, np.pi, 999)).max() == pytest.approx(0, abs=1e-4)


def test_a_matrix_hessian_opens():
    solution = mfem.load_solution(FOLDER / "matrix-hessian.npz")
    assert solution.discretization.elements.hessian[0, 1] > 0
    assert mfem.analysis.measure_error(solution).largest < solution.tol == 0.2
