"""Each trap gives a wrong value and a warning, and the warning's cure works."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

import mfem
from mfem import Box, Grid, LipschitzSpace, QuadraticSpace
from mfem.analysis import measure_error
from mfem.cli import main
from tests.problems import largest_gap, load, reference


def lattice(reach, dx=0.01, n=1):
    return Grid.lattice(Box([[-reach, reach]] * n), dx)


def error(solution):
    return measure_error(solution).largest


def only_warning(solution, phrase):
    (warning,) = solution.warnings
    assert phrase in warning
    return warning


def advised(warning, key):
    """The last value that the warning gives for a key."""
    return json.loads(re.findall(rf"\b{key} = (\[\[.*?\]\]|[\d.e-]*\d)", warning)[-1])


@pytest.mark.parametrize(
    "name", ["falcone-1", "falcone-2", "lq-1d", "distance-1d", "lq-2d", "distance-2d"]
)
def test_the_examples_have_no_warning(name):
    solution = mfem.solve(name)
    assert solution.warnings == []
    assert 0 < solution.statistics["seconds"]["diagnosis"] < solution.statistics["seconds"]["total"]


@pytest.mark.parametrize(
    "choices",
    [
        {"method": "limit"},
        {"stiffness": "trajectory"},
        {"elements": QuadraticSpace(np.random.default_rng(0).uniform(-1.7, 1.7, 1500), 2)},
    ],
)
def test_other_sound_runs_have_no_warning(choices):
    solution = mfem.solve("distance-1d", **choices)
    assert error(solution) < 0.025 and solution.warnings == []


def test_centers_that_stop_at_the_state_space():
    solution = mfem.solve("falcone-2", elements=QuadraticSpace(lattice(1), 8))
    box = advised(only_warning(solution, "centers do not cover"), "box")
    cured = mfem.solve("falcone-2", elements=QuadraticSpace(Grid.lattice(Box(box), 0.01), 8))
    assert error(solution) > 0.2 and error(cured) < 0.03 and not cured.warnings


def test_tests_that_stop_short_of_the_elements():
    problem, (x, expected) = load("cosine-kink"), reference("cosine-kink")
    choices = {"dt": 0.25, "stiffness": "exact", "elements": QuadraticSpace(lattice(3), 15)}
    solution = mfem.solve(problem, **choices, tests=LipschitzSpace(lattice(2), 6))
    box = advised(only_warning(solution, "tests' centers stop short"), "box")
    cured = mfem.solve(problem, **choices, tests=LipschitzSpace(Grid.lattice(Box(box), 0.01), 6))
    assert largest_gap(solution(x), expected) > 0.5
    assert largest_gap(cured(x), expected) < 0.01 and not cured.warnings


def test_a_hessian_that_is_too_small():
    solution = mfem.solve("lq-1d", dt=0.1, elements=QuadraticSpace(lattice(6, 0.05), 0.7))
    warning = only_warning(solution, "hessian 0.7 is too small")
    sharper = QuadraticSpace(lattice(6, 0.01), advised(warning, "hessian"))
    cured = mfem.solve("lq-1d", dt=advised(warning, "dt"), elements=sharper, dx=0.01)
    assert error(solution) > 1 and error(cured) < 0.02


def test_a_slope_that_is_too_small():
    solution = mfem.solve("falcone-2", tests=LipschitzSpace(lattice(1), 1))
    slope = advised(only_warning(solution, "slope 1 is too small"), "slope")
    cured = mfem.solve("falcone-2", tests=LipschitzSpace(lattice(1), slope))
    assert error(solution) > 0.8 and error(cured) < 0.03 and not cured.warnings


def test_tests_that_cannot_follow_a_kink():
    solution = mfem.solve("distance-1d", tests=QuadraticSpace(lattice(1.5), 2))
    slope = advised(only_warning(solution, "cannot follow a kink"), "slope")
    cured = mfem.solve("distance-1d", tests=LipschitzSpace(lattice(1), slope))
    assert error(solution) > 0.25 and error(cured) < 0.03 and not cured.warnings


def test_a_step_that_is_too_short_for_the_grid():
    solution = mfem.solve("distance-1d", dt=0.001)
    dt = advised(only_warning(solution, "the dx/dt term dominates"), "dt")
    assert error(mfem.solve("distance-1d", dt=dt)) < 0.7 * error(solution)


def test_a_step_that_is_too_long():
    problem = load("lq-1d").replace(horizon=1)
    solution = mfem.solve(problem)
    dt = advised(only_warning(solution, "the time step is too long"), "dt")
    assert error(mfem.solve(problem, dt=dt)) < error(solution) / 3


def test_fleming_and_mceneaneys_own_loss():
    solution = mfem.solve("falcone-2", method="fleming-mceneaney")
    only_warning(solution, "projects each element on its own")


SPACES = {"elements": QuadraticSpace(lattice(2, 0.02), 4), "tests": LipschitzSpace(lattice(1), 4)}


@pytest.mark.parametrize("method", ["mfem", "limit"])
def test_a_constraint_that_w_plus_dt_h_would_cross(method):
    problem, (x, expected) = load("wall"), reference("wall")
    solution = mfem.solve(problem, method=method, dt=0.05, **SPACES)
    assert "knows nothing of the state constraint" in solution.warnings[0]
    cured = mfem.solve(problem, method=method, dt=0.05, stiffness="trajectory", **SPACES)
    assert largest_gap(solution(x), expected) > 0.3
    assert largest_gap(cured(x), expected) < 0.02 and not cured.warnings


def test_the_double_integrator_in_a_box():
    problem = load("double-integrator").replace(state_space=Box([[-1, 1], [-1, 1]]))
    assert "state constraint" in mfem.solve(problem, dx=1).warnings[0]


@pytest.mark.parametrize("stiffness", ["argmax", "trajectory"])
@pytest.mark.parametrize("method", ["mfem", "fleming-mceneaney", "limit"])
@pytest.mark.parametrize("name", ["drift-wall", "target"])
def test_infeasible_states_are_never_valued_in_silence(name, method, stiffness):
    solution = mfem.solve(load(name), method=method, stiffness=stiffness, dt=0.1, **SPACES)
    assert measure_error(solution).disputed > 0.1
    assert "tracks the feasible states" in solution.warnings[0]


def test_a_numerical_hamiltonian_is_mentioned():
    space = QuadraticSpace(lattice(2, 0.5), 10)
    solution = mfem.solve(load("quartic-effort"), dt=0.5, elements=space, tests=space)
    assert "minimized numerically" in solution.warnings[0]


def test_the_exact_value_plays_no_part():
    misled = mfem.solve(load("distance-1d").replace(exact="5*x"))
    assert misled.warnings == []


def test_the_command_warns_on_standard_error():
    result = CliRunner().invoke(main, ["solve", "distance-1d", "--dt", "0.001", "--json"])
    (warning,) = json.loads(result.stdout)["warnings"]
    assert result.exit_code == 0 and result.stderr == f"warning: {warning}\n"
