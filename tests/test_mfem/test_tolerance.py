"""The look-ahead scheme with no discretization, against closed forms and direct transcription."""

from functools import cache, partial

import numpy as np
import pytest
from scipy.integrate import quad

import mfem
from mfem.analysis.reference import known_value
from mfem.geometry.sampling import spread
from mfem.spaces.table import discretization_to_table
from tests.problems import largest_gap, load, reference

SAMPLES = ["cosine-kink", "wall", "two-targets", "saturated-double-integrator", "pendulum"]
MANY_STATES = ["dubins", "coupled-4d"]
CLOSED_FORMS = ["abs-running", "huber", "cone", "exit-disc", "three-speeds", "millimetres"]
CLOSED_FORMS += ["reinvestment"]
INFEASIBLE = ["drift-wall", "target"]
TRANSCRIBED = ["quartic-effort", "inside-disc", "clock"]

solve = partial(mfem.solve, method="mfem")


@cache
def solved(name):
    return solve(load(name), tol=3e-2 if name in MANY_STATES else 1e-2, time_limit=1e4)


@pytest.mark.parametrize("name", SAMPLES + MANY_STATES + CLOSED_FORMS + INFEASIBLE + TRANSCRIBED)
def test_the_tolerance_is_met_and_trajectories_collect_the_value(name):
    solution, (points, expected) = solved(name), reference(name)
    error = largest_gap(solution(points), expected)
    assert solution.converged and not solution.warnings
    assert error <= solution.tol and error <= 2 * solution.error_estimate + 1e-4
    starts = points[:: -(-len(points) // 6)]
    rewards = np.array([solution.trajectory(start).reward for start in starts])
    assert largest_gap(rewards, solution(starts)) <= 3 * solution.tol


@pytest.mark.parametrize("name", ["falcone-2", "distance-1d"])
def test_a_tolerance_sets_the_files_discretization_aside(name):
    solution, (points, expected) = solve(name, tol=1e-3), reference(name)
    assert solution.discretization.stiffness == "trajectory"
    assert largest_gap(solution(points), expected) <= 1e-3


@pytest.mark.parametrize("t", [0.03, 0.37, 0.5])
@pytest.mark.parametrize("name", ["huber", "abs-running"])
def test_the_tolerance_holds_between_the_time_steps(name, t):
    points = np.linspace(-2, 2, 201)
    assert largest_gap(solved(name)(points, t), load(name).exact_values(points, t)) <= 1e-2


@pytest.mark.parametrize(
    ("dynamics", "rate"),
    [("x + x^2/4 + u", lambda x: 1 + x / 4), ("x^3/4 + u", lambda x: x**2 / 4)],
)
def test_states_that_blow_up_far_away_do_not_spoil_the_region(dynamics, rate):
    problem = load("huber").replace(
        dynamics=dynamics, running="x^2 + u^2", terminal=0, horizon=5, exact=None
    )

    def slope(x):  # of the stationary value, which this horizon comes within 1e-3 of
        return 2 * x * (rate(x) + np.hypot(rate(x), 1))

    solution, points = solve(problem, tol=1e-2), np.linspace(-2, 2, 9)
    assert solution.converged
    np.testing.assert_allclose(solution(points), [quad(slope, 0, x)[0] for x in points], atol=1e-2)


def test_a_cart_parks_in_a_disc_with_the_least_energy():
    problem = load("saturated-double-integrator").replace(
        running="u^2/2",
        terminal="where(x^2 + v^2 <= 0.09, 0, inf)",
        horizon=2,
        region=mfem.Box([[-0.5, 0.5], [-0.3, 0.3]]),
    )
    starts = np.array([[0.5, 0], [0.5, 0.2], [-0.4, -0.25], [0.1, 0.3], [-0.5, 0.3]])
    ends = 0.3 * np.exp(1j * np.linspace(0, 2 * np.pi, 4000))
    x, v = ends.real - (starts @ [[1], [2]]), ends.imag - starts[:, 1:]
    energy = (3 * x**2 - 6 * x * v + 4 * v**2).min(axis=1) / 4  # the bound on u is slack here
    solution = solve(problem, tol=1e-2)
    assert solution.converged
    np.testing.assert_allclose(solution(starts), energy, atol=1e-2)


def test_cheap_controls_are_not_lured_off_the_grid():
    targets = [
        "0.12*(x + 0.12)^2 + 0.64*(v - 0.51)^2",
        "0.24 + 0.34*(x + 0.3)^2 + 0.69*(v + 0.73)^2",
    ]
    problem = load("saturated-double-integrator").replace(
        dynamics=["0.84*x - 0.95*v - 1.17*u", "0.4*x + 0.68*v + 0.63*u"],
        running="0.09*x^2 + 0.32*v^2 + 0.07*u^2",
        terminal=f"min({', '.join(targets)})",
        horizon=2,
        control_set=None,
    )
    solution, points = solve(problem, tol=1e-2, memory_limit=0.05), spread(problem.region, 300)
    riccati = [known_value(problem.replace(terminal=each)).values(points, 2) for each in targets]
    assert solution.converged
    np.testing.assert_allclose(solution(points), np.min(riccati, axis=0), atol=1e-2)


@pytest.mark.parametrize("control_set", [{"box": [[0, 1]]}, {"points": [0, 1]}])
@pytest.mark.parametrize("switch", [0.04, 0.37, 0.96])
def test_a_switch_beside_a_time_step_counts_in_the_estimate(switch, control_set):
    """From every state, the control pays while the time to go is over `switch`."""
    problem = load("reinvestment").replace(
        dynamics="u",
        running="x - price*u",
        parameters={"price": switch},
        horizon=1,
        control_set=control_set,
        exact="x*t + max(t - price, 0)^2/2",
    )
    solution, points = solve(problem, tol=1e-2, dt=1 / 3), np.linspace(0.1, 1, 50)
    error = largest_gap(solution(points), problem.exact_values(points, 1))
    assert 5e-4 < error <= solution.error_estimate <= 5 * error


def test_the_default_aim_is_a_hundredth_of_the_range():
    solution = solve(load("huber"))
    assert solution.tol == pytest.approx(0.015, rel=0.1) and solution.converged


def test_the_name_and_the_exact_formula_change_nothing():
    misled = solve(load("huber").replace(exact="x", name="wall"), tol=1e-2)
    assert misled.error_estimate == solved("huber").error_estimate
    np.testing.assert_array_equal(misled.coefficients, solved("huber").coefficients)


def test_each_axis_has_its_own_scale():
    d = solved("millimetres").discretization
    assert 300 < np.divide(*d.tests.centers.spacing[::-1]) < 3000
    assert 1e5 < np.divide(*d.elements.hessian) < 1e7


def test_a_given_step_and_spacing_are_kept():
    d = solve(load("huber"), tol=1e-2, dt=0.125, dx=0.05).discretization
    assert d.dt == 0.125 and d.tests.centers.spacing == pytest.approx(0.05, rel=0.05)


def test_the_chosen_discretization_gives_the_same_values():
    first, (points, _) = solved("pendulum"), reference("pendulum")
    table = discretization_to_table(first.discretization)
    again = solve(first.problem.replace(discretization=table))
    np.testing.assert_allclose(again(points), first(points), atol=1e-9)
    assert again.error_estimate == pytest.approx(first.error_estimate, rel=0.5)


@pytest.mark.parametrize(
    ("limit", "cure"),
    [({"time_limit": 0.2}, "--time-limit"), ({"memory_limit": 2e-3}, "--memory-limit")],
)
def test_a_limit_leaves_the_best_result_and_says_so(limit, cure):
    solution, (points, expected) = (
        solve(load("pendulum"), tol=1e-7, **limit),
        reference("pendulum"),
    )
    assert not solution.converged and cure in solution.warnings[-1]
    assert largest_gap(solution(points), expected) <= 2 * solution.error_estimate


def test_a_jump_is_never_called_converged():
    solution = solve(load("jump"), tol=1e-2, memory_limit=2e-3)
    assert not solution.converged and "not reached" in solution.warnings[-1]


def test_a_value_that_is_infinite_is_never_called_converged():
    past_its_pole = load("huber").replace(running="(u^2 - x^2)/2", horizon=2, exact=None)
    solution = solve(past_its_pole, tol=1e-2, memory_limit=2e-3)
    assert not solution.converged and "may be infinite" in solution.warnings[0]


def test_a_problem_with_no_feasible_state_says_so():
    solution = solve(load("drift-wall").replace(horizon=3, exact=None), tol=1e-2)
    assert (solution(np.linspace(-1, 1, 9)) == np.inf).all()
    assert "no feasible trajectory" in solution.warnings[-1]
