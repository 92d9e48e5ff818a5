"""A tolerance for the paper's own schemes."""

import pytest

import mfem
from tests.problems import largest_gap, load, reference


def solved(name, **choices):
    points, expected = reference(name)
    solution = mfem.solve(load(name), **choices)
    return solution, largest_gap(solution(points), expected)


@pytest.mark.parametrize(
    ("method", "stiffness", "tol"),
    [
        ("mfem", "argmax", 0.1),
        ("mfem", "hamiltonian", 0.1),
        ("mfem", "exact", 0.01),
        ("limit", "argmax", 0.1),
        ("fleming-mceneaney", "trajectory", 0.03),
        ("fleming-mceneaney", None, 0.03),
    ],
)
def test_the_tolerance_is_reached(method, stiffness, tol):
    solution, error = solved("cosine-kink", tol=tol, method=method, stiffness=stiffness)
    assert (solution.method, solution.discretization.stiffness) == (
        method,
        stiffness or "exact",
    )
    assert error <= solution.error_estimate <= tol and not solution.warnings


def test_fleming_mceneaney_gets_a_hessian_that_is_flattened():
    solution, error = solved("double-integrator", tol=0.1, method="fleming-mceneaney")
    assert error <= solution.error_estimate <= 0.1 and solution.statistics["steps"] == 4
    assert solution.discretization.elements.hessian[0, 1] > 0


def test_a_scheme_that_does_not_converge_says_so_and_why():
    choices = {"tol": 0.05, "method": "fleming-mceneaney", "dx": 0.4}
    solution, error = solved("pendulum", **choices)
    assert not solution.converged and error <= solution.error_estimate < 2 * error
    (miss,) = solution.warnings
    assert "does not converge on this problem" in miss and "control saturates" in miss


def test_a_given_step_and_spacing_are_kept():
    solution, error = solved("distance-1d", tol=1e-3, stiffness="argmax", dt=0.1, dx=0.05)
    d = solution.discretization
    assert d.dt == 0.1 and d.tests.centers.spacing == pytest.approx([0.05])
    assert not solution.converged and error <= solution.error_estimate


def test_a_given_discretization_is_measured():
    elements = mfem.QuadraticSpace(mfem.Grid.lattice(mfem.Box([[-2, 2]]), 0.01), 1)
    solution, error = solved("distance-1d", tol=0.02, elements=elements)
    assert solution.discretization.elements is elements
    assert error <= solution.error_estimate <= 0.02
