"""Files of format 1 open for good. They are never regenerated."""

from pathlib import Path

import numpy as np
import pytest

import mfem
from tests.problems import load

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-1"


def test_the_problem_file_solves_to_its_closed_form():
    solution, x = mfem.solve(FOLDER / "problem.toml"), np.linspace(-1, 1, 41)
    assert solution.problem.name == "regulator" and len(solution.times) == 21
    np.testing.assert_allclose(solution(x), x**2 / 2, atol=2e-3)


def test_a_solution_on_a_given_discretization_opens():
    solution = mfem.load_solution(FOLDER / "given.npz")
    assert solution.problem == mfem.load_problem(FOLDER / "problem.toml")
    assert (solution.tol, solution.error_estimate, solution.warnings) == (None, None, [])
    np.testing.assert_allclose(solution([-1, 0, 0.3]), [0.49975, 0, 0.045], atol=1e-12)


def test_a_solution_with_infeasible_states_opens():
    solution, x = mfem.load_solution(FOLDER / "automatic.npz"), [-1.1, 0, 0.7, 1.4]
    assert (solution.tol, solution.error_estimate) == (0.01, pytest.approx(0.00531434))
    np.testing.assert_allclose(solution(x), [0.40391, -0.0009, 0.12514, np.inf], atol=1e-4)
    np.testing.assert_allclose(solution(x), load("target").exact_values(x), atol=0.01)


def test_a_solution_with_grades_and_a_period_opens():
    solution = mfem.load_solution(FOLDER / "periodic.npz")
    assert solution.discretization.grades == 2
    values = solution([[0, 0.5], [2 + 2 * np.pi, -1]])
    np.testing.assert_allclose(values, [2.51816, 1.62746], atol=1e-3)
