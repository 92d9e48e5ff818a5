"""The compiled integrator and search, against scipy and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import mfem
from mfem._base.clock import OutOfTimeError, until
from mfem.trajectories import controls, trigonometry
from mfem.trajectories.angles import angles, wrapped
from mfem.trajectories.payoff import interpolated_payoff, terminal_payoff
from mfem.trajectories.plant import compile_plant
from mfem.trajectories.search import Searcher
from mfem.trajectories.segments import constant, follow
from tests.problems import load

RANDOM = np.random.default_rng


def plant(name):
    return compile_plant(load(name).maximizing)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_trigonometry_is_the_c_librarys(name):
    angles = np.r_[RANDOM(0).normal(size=600) * np.geomspace(1e-3, 1e5, 600), np.arange(9) * np.pi]
    ours = [getattr(trigonometry, name)(angle) for angle in angles]
    np.testing.assert_allclose(ours, getattr(np, name)(angles), rtol=0, atol=2e-15)
    assert np.isnan(getattr(trigonometry, name)(np.inf))


def test_a_trajectory_is_scipys_and_wraps_round():
    starts, knots = RANDOM(1).uniform(-3, 3, (70, 2)), RANDOM(2).uniform(-1, 1, (70, 2, 1))
    segments = follow(plant("pendulum"), starts, 1.5, knots, 60)
    for k in (0, 33, 69):

        def rates(t, y, k=k):
            u = np.interp(t, [0, 1.5], knots[k, :, 0])
            return [y[1], u - np.sin(y[0]), (1 + np.cos(y[0])) / 2 + u**2 / 4]

        theta, omega, cost = solve_ivp(rates, (0, 1.5), [*starts[k], 0], rtol=1e-9).y[:, -1]
        expected = [(theta + np.pi) % (2 * np.pi) - np.pi, omega, -cost]
        np.testing.assert_allclose([*segments.states[k], segments.rewards[k]], expected, atol=1e-5)


def test_a_trajectory_stops_where_it_exits():
    starts = np.array([[0, 0], [0.5, 0.6], [0.99, 0]])
    segments = follow(plant("exit-disc"), starts, 0.5, constant(np.array([1.0, 0]), 3), 1)
    np.testing.assert_allclose(segments.exit_times, [np.inf, 0.3, 0.01], atol=1e-7)
    np.testing.assert_allclose(segments.states, [[0.5, 0], [0.8, 0.6], [1, 0]], atol=1e-7)
    np.testing.assert_allclose(segments.rewards, [-0.5, -0.3, -0.01], atol=1e-7)


def test_a_constraint_is_broken_even_by_a_trajectory_that_comes_back():
    there_and_back = np.array([[[2.0], [-2.0]]] * 2)
    segments = follow(plant("wall"), np.array([[0.4], [0.6]]), 1, there_and_back, 1)
    np.testing.assert_allclose(segments.states, [[0.4], [0.6]])
    np.testing.assert_allclose(segments.margins, [0.05, -0.05])


@pytest.mark.parametrize(
    "name", ["huber", "cone", "target", "drift-wall", "exit-disc", "three-speeds"]
)
def test_one_long_step_finds_the_closed_form_where_a_constant_control_is_best(name):
    problem = load(name)
    box = mfem.Box([[-2, 2]]) if problem.control_set is None else None
    pieces = 16 if name == "three-speeds" else 1
    search = mfem.ControlSearch(rounds=10, climbs=2, pieces=pieces, box=box)
    searcher = Searcher(problem.maximizing, search)
    region = problem.region.bounding_box
    starts = 0.7 * RANDOM(3).uniform(region.low, region.high, (150, region.dimension))
    starts[0, 0] = 0.95 * region.high[0] if region.dimension == 1 else 0
    best = searcher.best(starts, problem.horizon, terminal_payoff())
    np.testing.assert_allclose(-best.values, problem.exact_values(starts), atol=2e-3)
    again = searcher.score(starts, problem.horizon, terminal_payoff(), best.knots)
    np.testing.assert_array_equal(again, best.values)


def test_a_climb_goes_round_a_full_turn_of_headings():
    problem = load("cone").replace(
        controls="a", dynamics=["cos(a)", "sin(a)"], control_set=mfem.Box([[-np.pi, np.pi]])
    )
    bearings = np.linspace(-0.3, 0.3, 13)
    starts = np.c_[np.cos(bearings), np.sin(bearings)]
    searcher = Searcher(problem.maximizing, mfem.ControlSearch(rounds=8))
    best = searcher.best(starts, 0.5, terminal_payoff())
    np.testing.assert_allclose(best.values, -0.5, atol=1e-5)
    headings = wrapped(problem, best.knots[:, 0])
    assert problem.control_set.contains(headings).all()
    np.testing.assert_allclose(np.c_[np.cos(headings), np.sin(headings)], -starts, atol=1e-2)
    assert not angles(problem.replace(running="a^2")).any()


def test_a_car_gains_sideways_by_going_forth_and_back():
    problem = load("dubins").replace(
        controls=["v", "u"],
        dynamics=["v*cos(theta)", "v*sin(theta)", "u"],
        running="(u^2 + v^2)/50",
        terminal="10*x^2 + y",
        control_set=mfem.Box([[-1, 1]] * 2),
    )
    searcher = Searcher(problem.maximizing, mfem.ControlSearch(climbs=2, pieces=2, rounds=8))
    assert searcher.values(np.zeros((1, 3)), 1, terminal_payoff())[0] > 0.02  # standing gets 0


def test_a_search_stops_at_its_deadline():
    searcher, starts = Searcher(load("cone").maximizing, mfem.ControlSearch()), np.zeros((999, 2))
    with until(-np.inf), pytest.raises(OutOfTimeError):
        searcher.values(starts, 0.1, terminal_payoff())
    assert (searcher.values(starts, 0.1, terminal_payoff()) == 0).all()


def test_a_payoff_on_a_grid_is_interpolated():
    nodes = mfem.Grid.spanning(mfem.Box([[-1, 1], [0, 3]]), [5, 7])
    x, y = nodes.points.T
    starts = RANDOM(4).uniform(nodes.low, nodes.high, (80, 2))
    searcher = Searcher(load("cone").maximizing, mfem.ControlSearch())
    values = searcher.values(starts, 0.0, interpolated_payoff(nodes, x * y - 2 * y))
    np.testing.assert_allclose(values, starts[:, 1] * (starts[:, 0] - 2), atol=1e-12)


@pytest.mark.parametrize("name", ["pendulum", "cone", "three-speeds"])
def test_sampled_controls_are_admissible(name):
    problem = load(name)
    samples = controls.samples(problem, mfem.ControlSearch(pieces=4))
    assert problem.control_set.contains(samples.reshape(-1, len(problem.controls))).all()
