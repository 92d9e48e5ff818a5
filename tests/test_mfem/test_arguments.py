"""Python arguments as a user would guess them."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import mfem
from mfem import Box, ControlSearch, Grid, InputError

LQ = mfem.load_problem("lq-1d")


@pytest.fixture(scope="module")
def plane():
    return mfem.solve("lq-2d", dx=0.5)


@pytest.mark.parametrize(
    "dt", [np.float32(0.1), sp.Rational(1, 10), Fraction(1, 10), np.array(0.1)]
)
def test_a_step_of_any_type_is_the_float_and_survives_saving(dt, tmp_path):
    solution = mfem.solve(LQ, dt=dt, dx=0.5)
    assert type(solution.discretization.dt) is float
    solution.save(tmp_path / "v.npz")
    loaded = mfem.load_solution(tmp_path / "v.npz")
    assert loaded.discretization.dt == 0.1
    assert loaded([0.5], t=dt) == solution([0.5], t=0.1)


@pytest.mark.parametrize("name", ["tol", "dt", "time_limit", "memory_limit"])
@pytest.mark.parametrize("value", [True, "1", [1], 1j, np.nan, sp.Symbol("x"), 10**400])
def test_what_is_not_a_positive_number_is_refused(name, value):
    with pytest.raises(InputError, match=f"{name} must be a positive number"):
        mfem.solve(LQ, **{name: value})


def test_a_limit_cannot_be_none():
    with pytest.raises(InputError, match="memory_limit must be a positive number"):
        mfem.solve(LQ, memory_limit=None)


def test_a_discretization_and_its_table_stand_for_each_other():
    solution = mfem.solve(LQ, dt=1, dx=0.7)
    pasted = LQ.replace(discretization=solution.discretization)
    for again in (mfem.solve(pasted), mfem.solve(LQ, discretization=pasted.discretization)):
        np.testing.assert_array_equal(again.coefficients, solution.coefficients)


@pytest.mark.parametrize("box", [[[0, 1]], (0, 1), {"box": [[0, 1]]}])
def test_bounds_stand_for_a_box(box):
    assert Grid.lattice(box, 0.5).axes[0].tolist() == [0, 0.5, 1]
    assert Grid.spanning(box, 3).axes[0].tolist() == [0, 0.5, 1]
    assert ControlSearch(box=box).box == Box([[0, 1]])


@pytest.mark.parametrize("axes", [3, [], [["a"]], [0, 1, 2]])
def test_what_is_not_a_list_of_axes_is_refused(axes):
    with pytest.raises(InputError, match="each axis of a grid"):
        Grid(axes)


@pytest.mark.parametrize("points", [np.array([[0, 1j]]), np.ma.masked_array([0, 0], [0, 1])])
def test_points_are_not_read_in_part(plane, points):
    with pytest.raises(InputError, match="real numbers"):
        plane(points)


def test_no_points_have_no_values(plane):
    assert plane([]).shape == (0,)


def test_a_data_frames_columns_go_by_their_names(plane):
    class Frame(dict):
        columns = property(dict.keys)

        def __getitem__(self, names):
            return np.column_stack([self.get(name) for name in names])

    first, second = (state.name for state in plane.problem.states)
    frame = Frame({"label": [7], second: [0.5], first: [0]})
    np.testing.assert_array_equal(plane.control(frame), plane.control([[0, 0.5]]))
