"""Quadratic elements and tests whose Hessian is a full matrix."""

import numpy as np
import pytest

import mfem
from mfem import Box, Grid, InputError, LipschitzSpace, PointSpace, QuadraticSpace
from mfem.analysis import measure_error
from tests.problems import load

C = np.array([[20.0, 8.0], [8.0, 10.0]])
SQUARE = Box([[-1, 1]] * 2)
FEW = Grid.spanning(Box([[-1.5, 1.5]] * 2), 3)


@pytest.mark.parametrize(
    ("space", "tests"),
    [
        (None, QuadraticSpace(FEW, [[3, -1], [-1, 2]])),
        (SQUARE, QuadraticSpace(FEW, [[3, -1], [-1, 2]])),
        (SQUARE, LipschitzSpace(FEW, [4, 9])),
        (mfem.Ball([0, 0], 1.5), QuadraticSpace(FEW, 2)),
    ],
)
def test_the_mass_is_the_greatest_sum(space, tests):
    problem = load("double-integrator").replace(state_space=space)
    parts = mfem.assemble(problem, elements=QuadraticSpace(FEW, C), tests=tests)
    x = Grid.spanning(Box([[-2.5, 2.5]] * 2), 501).points
    x = x if space is None else space.project(x)
    offsets = x[:, None] - FEW.points
    w = -np.einsum("xja,ab,xjb->xj", offsets, C, offsets) / 2
    sampled = np.array([(w + z[:, None]).max(axis=0) for z in tests.profile(offsets).T])
    assert (gap := parts.mass.to_dense() - sampled).min() > -1e-6 and gap.max() < 2e-3


@pytest.mark.parametrize(
    ("method", "stiffness", "tests", "most"),
    [
        ("fleming-mceneaney", "exact", "point", 0.3),
        ("limit", "exact", "point", 0.2),
        ("mfem", "exact", "quadratic", 0.15),
        ("mfem", "trajectory", "point", 0.2),
    ],
)
def test_every_method_solves_with_one(method, stiffness, tests, most):
    grid = Grid.spanning(Box([[-2, 2]] * 2), 31)
    spaces = {"point": PointSpace(grid), "quadratic": QuadraticSpace(grid, C)}
    d = mfem.Discretization(0.25, QuadraticSpace(grid, C), spaces[tests], stiffness)
    solution = mfem.solve("double-integrator", method=method, discretization=d)
    assert measure_error(solution).largest < most


def test_argmax_adds_the_hamiltonian_where_the_sum_is_greatest():
    spaces = {"elements": QuadraticSpace(FEW, C), "tests": QuadraticSpace(FEW, C)}
    parts = mfem.assemble("double-integrator", dt=0.1, **spaces)
    x = (FEW.points[:, None] + FEW.points) / 2
    p = (FEW.points - x) @ C
    gains = 0.1 * (p[..., 0] * x[..., 1] + p[..., 1] ** 2 / 2 - x[..., 0] ** 2)
    np.testing.assert_allclose(parts.stiffness.to_dense(), parts.mass.to_dense() + gains, atol=1e-9)


def test_a_file_gives_it_and_keeps_it(tmp_path):
    problem = mfem.Problem.from_toml(
        load("double-integrator").to_toml().replace("hessian = 10", "hessian = [[20, 8], [8, 10]]")
    )
    solution = mfem.solve(problem, method="fleming-mceneaney", stiffness="exact", dx=0.5, dt=0.5)
    solution.save(tmp_path / "v.npz")
    loaded = mfem.load_solution(tmp_path / "v.npz")
    np.testing.assert_array_equal(loaded.discretization.elements.hessian, C)
    assert loaded([[0.3, 0.1]]) == solution([[0.3, 0.1]])


def test_a_diagonal_matrix_still_splits_by_axes():
    assert QuadraticSpace(FEW, np.diag([2, 3])).factors()[1].hessian == [3]


@pytest.mark.parametrize(
    ("hessian", "message"),
    [
        ([[2, 1], [0, 2]], "must be symmetric"),
        ([[1, 2], [2, 1]], "must be positive definite.*eigenvalue -1"),
        ([[1, 1], [1, 1]], "must be positive definite"),
        (np.eye(3), "wrong size"),
        ([[1, 0], [1]], "wrong size"),
        ([[1, 0], [0, np.nan]], "finite"),
    ],
)
def test_a_bad_one_is_refused(hessian, message):
    with pytest.raises(InputError, match=message):
        QuadraticSpace(FEW, hessian)
