"""Fleming and McEneaney's transition: each structure against the plain matrix, and its exits."""

from dataclasses import replace

import numpy as np
import pytest

import mfem
from mfem import Box, Grid, PointSpace, QuadraticSpace, assembly
from mfem.analysis import measure_error
from mfem.assembly.semigroup import advanced_element
from mfem.assembly.setting import Setting
from mfem.assembly.transitions import choice
from mfem.spaces import kernels
from operators import argmax_product
from operators.laws import check_laws
from tests.problems import load
from tests.test_mfem.test_assembly_structures import assert_acts_as

COUPLED = [[9.0, 3.0], [3.0, 4.0]]
WALLED = load("hill").replace(state_space=Box([[-1.5, 1.5]] * 2)).maximizing


def discretization(problem, stiffness, hessian=COUPLED, count=7, reach=1.5):
    grid = Grid([np.linspace(-reach, reach, count + k) for k in range(2)])
    elements = QuadraticSpace(grid, hessian)
    return mfem.Discretization(problem.horizon / 5, elements, PointSpace(grid), stiffness)


@pytest.mark.parametrize(
    ("problem", "stiffness"),
    [
        (load("distance-2d"), "argmax"),  # corners of the controls, and exits
        (load("distance-2d"), "trajectory"),
        (load("rotation"), "exact"),  # a ball
        (load("double-integrator"), "argmax"),  # not flattened
        (load("hill").maximizing, "argmax"),  # not convex
        (WALLED, "trajectory"),  # runs that are dropped
        (load("pendulum").maximizing, "trajectory"),  # ends that jump
    ],
)
def test_the_searched_transition_is_the_plain_matrix(problem, stiffness, monkeypatch):
    monkeypatch.setattr("mfem.assembly.nodes._FINEST", 3)
    d = discretization(problem, stiffness)
    plain = assembly.transition(problem, d)
    monkeypatch.setattr(choice, "MOST_STORED_ELEMENTS", 0)
    fast = assembly.transition(problem, d)
    assert plain.describe().startswith("dense") and fast.describe().startswith("pruned")
    assert_acts_as(fast, plain, atol=1e-9)
    x = np.random.default_rng(1).normal(size=len(d.elements))
    values, winners = argmax_product(fast, x)
    np.testing.assert_allclose(plain.to_dense()[np.arange(len(x)), winners] + x[winners], values)


def test_the_searched_transition_obeys_the_laws(monkeypatch):
    monkeypatch.setattr(choice, "MOST_STORED_ELEMENTS", 0)
    problem = load("rotation")
    operator = assembly.transition(problem, discretization(problem, "exact", count=2))
    assert check_laws(operator, max_examples=3, tolerance=1e-11).ok


def test_no_element_fits_under_a_node_with_no_feasible_run(monkeypatch):
    problem = load("double-integrator").replace(state_space=Box([[-1, 1]] * 2))
    d = discretization(problem, "trajectory", count=3)
    plain = assembly.transition(problem, d)
    monkeypatch.setattr(choice, "MOST_STORED_ELEMENTS", 0)
    assert assembly.transition(problem, d) == plain and (plain.to_dense() == -np.inf).all()


def test_the_closed_form_is_the_infimum_over_the_plane(monkeypatch):
    problem = load("double-integrator")
    d = discretization(problem, "exact", hessian=[[20, 8], [8, 10]], count=25, reach=0.1)
    plain = assembly.transition(problem, d)
    x = Grid.spanning(Box([[-3, 3]] * 2), 601).points
    advanced, centers = advanced_element(Setting.of(problem, d)), d.elements.centers.points
    for i, j in [(0, 0), (300, 327), (649, 500)]:
        least = (advanced(x, centers[j]) - d.elements.value_at(x, centers[i])).min()
        assert 0 <= least - plain.to_dense()[i, j] < 2e-4
    monkeypatch.setattr(kernels, "FEW_ENTRIES", 10**5)
    fast = assembly.transition(problem, d)
    assert fast.describe() == "pruned 650x650"
    assert_acts_as(fast, plain)


def test_both_ways_to_step_from_inside_an_exit_agree():
    problem = load("distance-2d")
    d = discretization(problem, "argmax", hessian=2)
    nodes = assembly.sample_nodes(problem, d)
    formula = advanced_element(replace(Setting.of(problem, d), boundary="closure"))
    expected = formula(nodes.points[:, None], d.elements.centers.points)
    np.testing.assert_allclose(
        choice.from_inside(problem, d, nodes).to_dense(), expected, atol=1e-12
    )


@pytest.mark.parametrize(("stiffness", "most"), [("argmax", 0.022), ("trajectory", 5e-3)])
def test_an_exit_spoils_no_entry(stiffness, most):
    solution = mfem.solve("distance-1d", method="fleming-mceneaney", stiffness=stiffness)
    assert measure_error(solution).largest < most


@pytest.mark.parametrize("stiffness", ["argmax", "trajectory"])
def test_steep_elements_do_not_run_past_an_exit(stiffness):
    elements = QuadraticSpace(Grid.lattice(Box([[-3, 3]]), 0.02), 2)
    choices = {"method": "fleming-mceneaney", "stiffness": stiffness, "elements": elements}
    assert mfem.solve("distance-1d", **choices)([-1, 1]).max() < 1e-12


@pytest.mark.parametrize(
    ("name", "stiffness", "dx"),
    [
        ("distance-2d", "trajectory", 0.2),
        ("rotation", "exact", 0.4),
        ("lq-2d", "exact", 0.5),
        ("falcone-1", "trajectory", 0.1),
    ],
)
def test_it_lies_under_the_limit_case_and_that_under_the_value(name, stiffness, dx):
    choices = {"stiffness": stiffness, "dx": dx, "dt": 0.25}
    low, middle = (mfem.solve(name, method=m, **choices) for m in ("fleming-mceneaney", "limit"))
    x = mfem.assemble(name, **choices).nodes
    x = x[low.problem.region.contains(x)]
    assert (low(x) <= middle(x) + 1e-9).all()
    assert (middle(x) <= low.problem.exact_values(x) + 5e-3).all()  # the sample's own error
