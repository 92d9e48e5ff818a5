"""Reading a solution: values, controls and trajectories."""

import pickle

import numpy as np
import pytest

import mfem
from mfem import InputError
from tests.problems import load


@pytest.fixture(scope="module", params=["mfem", "policies"])
def huber(request):
    return mfem.solve(load("huber"), tol=1e-3, method=request.param)


@pytest.fixture(scope="module", params=["mfem", "policies"])
def pendulum(request):
    return mfem.solve(load("pendulum"), tol=3e-2, method=request.param)


@pytest.mark.parametrize("t", [1, 0.4])
def test_the_control_is_the_closed_form(huber, t):
    x = np.linspace(-2, 2, 41)
    np.testing.assert_allclose(huber.control(x, t)[:, 0], -np.clip(x / t, -1, 1), atol=0.06)


def test_the_papers_scheme_gives_controls_too():
    solution, x = mfem.solve("lq-1d"), np.linspace(-1, 1, 9)
    np.testing.assert_allclose(solution.control(x)[:, 0], -x, atol=0.1)
    assert solution.trajectory([1]).reward == pytest.approx(-0.5, abs=1e-2)
    with pytest.raises(InputError, match="between two time steps"):
        solution(x, t=0.123)


def test_no_time_to_go_is_the_terminal_reward(huber):
    np.testing.assert_array_equal(huber([-1.5, 0, 0.25], t=0), [1.5, 0, 0.25])
    run = huber.trajectory([0.5], t=0)
    assert run.reward == 0.5 and run.times.tolist() == [0] and run.controls.shape == (1, 1)


def test_a_trajectory_pays_what_its_own_controls_cost(huber):
    run = huber.trajectory([1.7])
    steps, u = np.diff(run.times), run.controls[:-1, 0]
    np.testing.assert_allclose(run.states[1:, 0], 1.7 + np.cumsum(steps * u))
    assert run.times[-1] == pytest.approx(1)
    assert run.reward == pytest.approx(steps @ u**2 / 2 + abs(run.states[-1, 0]))


def test_a_trajectory_ends_at_its_exit():
    run = mfem.solve(load("exit-disc"), tol=3e-2).trajectory([0.3, 0.4])
    assert run.times[-1] == run.reward == pytest.approx(0.5, abs=1e-2)
    assert np.linalg.norm(run.states[-1]) == pytest.approx(1)


def test_controls_are_admissible_on_a_kink_at_rest_and_in_the_corners(pendulum):
    points = [[0, 0], [np.pi, 0], [-np.pi, -1.5], [np.pi, 1.5]]
    for t in (2, 0.7, 0):
        assert (np.abs(pendulum.control(points, t)) <= 1).all()
    assert all(np.isfinite(pendulum.trajectory(x).states).all() for x in points)


def test_periodic_states_wrap(pendulum):
    values = pendulum([[1, 0], [1 + 2 * np.pi, 0], [1 - 4 * np.pi, 0]])
    np.testing.assert_allclose(values, values[0])


def test_results_have_the_shape_of_the_points(pendulum):
    assert pendulum(np.zeros((3, 4, 2))).shape == (3, 4)
    assert pendulum.control(np.zeros((3, 4, 2))).shape == (3, 4, 1)
    assert pendulum(np.zeros((0, 2))).shape == (0,)
    assert pendulum.control(np.zeros((0, 2))).shape == (0, 1)


@pytest.mark.parametrize("method", ["__call__", "control", "trajectory"])
@pytest.mark.parametrize(
    ("point", "t", "message"),
    [
        ([0, 1.6], None, "outside the solved region"),
        ([0, np.nan], None, "finite"),
        ([0, 0, 0], None, "2"),
        ([0, 0], 2.5, "from 0 to the horizon"),
        ([0, 0], "1", "from 0 to the horizon"),
    ],
)
def test_what_was_not_solved_is_refused(pendulum, method, point, t, message):
    with pytest.raises(InputError, match=message):
        getattr(pendulum, method)([point], t)


def test_a_solution_survives_pickle(huber):
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(huber))([0.3, 1]), huber([0.3, 1]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": 0}, "tol must be a positive number"),
        ({"method": "fm"}, "unknown method"),
        ({"dt": 0.3}, "does not divide the horizon"),
        ({"dx": [0.1, 0.1]}, "one number"),
        ({"dx": 1e-6, "memory_limit": 0.1}, "GiB.*--dx"),
        ({"elements": mfem.QuadraticSpace([[0.0]], 1)}, "also give dt and tests"),
    ],
)
def test_bad_options_are_refused_with_their_cure(options, message):
    with pytest.raises(InputError, match=message):
        mfem.solve(load("huber"), **options)
