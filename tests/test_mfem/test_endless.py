"""Endless horizons by the paper's two schemes, against closed forms and value iteration."""

from dataclasses import replace

import numpy as np
import pytest

import mfem
from mfem import Box, ControlSearch, Grid, InputError, LipschitzSpace, PointSpace, QuadraticSpace
from mfem.analysis import measure_error
from mfem.analysis.averages import known_average
from mfem.assembly.transitions import choice
from mfem.schemes import SCHEMES
from mfem.schemes.endless.game import discounted
from operators import eigen, mean_payoff
from tests.problems import load

BOTH = pytest.mark.parametrize("method", ["mfem", "fleming-mceneaney"])
BOUNDED, ROTOR = {"box": [[-1, 1]]}, load("rotor")
X = np.linspace(-1, 1, 41)


def line(dynamics, running, reach=1, **keys):
    names = {"states": ["x"], "controls": ["u"], "region": {"box": [[-reach, reach]]}}
    return mfem.Problem(**names, dynamics=[dynamics], running=running, horizon="inf", **keys)


def given(reach=2.0, count=81, hessian=3, dt=0.2, tests=PointSpace):
    grid = Grid.spanning(Box([[-reach, reach]]), count)
    search = ControlSearch(samples=41, substeps=2, box=Box([[-3, 3]]))
    wide = Grid.spanning(Box([[-1.5 * reach, 1.5 * reach]]), (3 * count - 1) // 2)
    return mfem.Discretization(dt, QuadraticSpace(wide, hessian), tests(grid), "trajectory", search)


# With a discount r, the value is -p x^2 for the root of p^2 + r p = 1.
REGULATOR = line("u", "-x^2 - u^2", discount=1.5, exact="-x^2/2")


@pytest.mark.parametrize(("P", "expected"), [(1, 1), (1.5, 1.2446376), (2, 2.0637954)])
def test_the_closed_form_of_an_average(P, expected):
    assert known_average(ROTOR.replace(parameters={"P": P})) == pytest.approx(expected, abs=1e-6)


@pytest.fixture(scope="module")
def rotor():
    return mfem.solve(ROTOR, tol=4e-3)


def test_the_default_method_finds_an_average_and_the_value_less_it(rotor):
    x = np.linspace(-np.pi, np.pi, 2001)
    slope = np.sqrt(2 * (2.0637954 - np.cos(x))) - 2
    expected = np.cumsum(np.r_[0, (slope[1:] + slope[:-1]) / 2]) * (x[1] - x[0])
    error = abs(rotor(x) - expected + expected.max()).max()
    assert rotor.scheme == "mfem" and not rotor.warnings
    assert abs(rotor.average - 2.0637954) < 1e-3 and abs(rotor(x).max()) < 1e-5
    assert error / 2 <= rotor.error_estimate <= 4e-3 and error <= 4e-3
    np.testing.assert_array_equal(rotor(x, t=3), rotor(x))
    np.testing.assert_allclose(rotor.control(x[::100])[:, 0], slope[::100] + 2, atol=0.05)


def test_a_run_earns_the_average(rotor):
    run = rotor.trajectory([0.5], duration=20)
    assert run.times[-1] == pytest.approx(20)
    earned = run.reward + rotor(run.states[-1]) - rotor([0.5])
    assert earned / 20 == pytest.approx(2.0637954, abs=1e-3)


def test_an_average_is_saved_and_loaded(rotor, tmp_path):
    rotor.save(tmp_path / "v.npz")
    loaded = mfem.load_solution(tmp_path / "v.npz")
    assert loaded.average == rotor.average and (loaded(X) == rotor(X)).all()
    assert mfem.solve(REGULATOR, discretization=given()).average is None


def test_fleming_mceneaneys_average_is_a_lower_bound_and_a_cost_has_its_sign():
    costs = ROTOR.replace(sense="min", running="-(cos(x) + P*u - u^2/2)")
    solution = mfem.solve(costs, method="fleming-mceneaney", tol=3e-2)
    assert 0 < solution.average + 2.0637954 <= solution.error_estimate <= 3e-2


def test_the_averages_are_those_of_the_algebra():
    problem, d = line("u", "1 - x^2 - u^2", average=True), given(count=41, tests=_cones)
    parts = mfem.assemble(problem, discretization=d)
    game, linear = (
        mfem.solve(problem, method=method, discretization=d)
        for method in ("mfem", "fleming-mceneaney")
    )
    assert game.average == mean_payoff(parts.stiffness, parts.mass).values[0] / d.dt
    assert linear.average == eigen(parts.transition).value / d.dt == pytest.approx(1, abs=5e-3)
    np.testing.assert_allclose(game(X), -(X**2), atol=0.1)


def _cones(grid):
    return LipschitzSpace(grid, 6)


def test_two_best_places_are_said_to_leave_the_value_open():
    wells = ROTOR.replace(running="cos(2*x) - u^2/2")
    (warning,) = mfem.solve(wells, discretization=given(np.pi, 121, 6)).warnings
    assert "not unique: 2 separate" in warning
    assert not mfem.solve(
        ROTOR.replace(parameters={"P": 0.5}), discretization=given(np.pi)
    ).warnings


def test_a_rate_that_depends_on_the_start_is_said():
    problem = line("x*(1 - x^2) + u/10", "x", 1.2, control_set=BOUNDED, average=True)
    solution = mfem.solve(problem, discretization=given(1.5, 241, 60, 0.1))
    assert solution.average == pytest.approx(np.roots([-1, 0, 1, 0.1]).real.max(), abs=5e-3)
    assert "depends on the start" in solution.warnings[0]
    assert solution([-0.5]) == -np.inf < solution([0.5])


@BOTH
def test_a_discounted_regulator(method):
    solution = mfem.solve(REGULATOR, method=method, tol=5e-3)
    error = measure_error(solution).largest
    assert error <= 5e-3 and error / 2 <= solution.error_estimate <= 5e-3
    run = solution.trajectory([1])
    assert abs(run.states[-1, 0]) < 0.1 and run.reward == pytest.approx(-0.5, abs=5e-3)


@BOTH
def test_policy_iteration_finds_where_the_steps_lead_in_few_rounds(method):
    scheme, rounds = SCHEMES[method], []
    for discount in (1.5, 0.015):
        game = scheme.game(REGULATOR.replace(discount=discount), given(count=41), {})
        found = discounted(replace(game, ripple=1e-9))
        np.testing.assert_allclose(game.step(found.coefficients), found.coefficients, atol=1e-9)
        rounds.append(found.iterations)
    assert rounds[1] < 4 * rounds[0] < 100


def test_the_searched_transition_has_the_discount(monkeypatch):
    scheme, x = SCHEMES["fleming-mceneaney"], np.sin(np.arange(61.0))
    plain = scheme.game(REGULATOR, given(count=41), {}).stiffness
    monkeypatch.setattr(choice, "MOST_STORED_ELEMENTS", 0)
    fast = scheme.game(REGULATOR, given(count=41), {}).stiffness
    assert fast.describe().startswith("pruned")
    np.testing.assert_allclose(fast @ x, plain @ x, atol=1e-9)


@BOTH
def test_a_limit_keeps_the_terminal_reward(method):
    problem = line("u", "-x^2 - u^2", terminal="1 + 2*x", exact="2 - x^2")  # a last dash gains 1
    solution = mfem.solve(problem, method=method, discretization=given(3, 241, 3, 0.1))
    assert measure_error(solution).largest < (0.03 if method == "mfem" else 0.12)


@BOTH
def test_a_run_that_may_stop_anywhere(method):
    # Moving costs 1 for each unit of distance, so it pays as far as the slope of the reward is 1.
    keys = {"terminal": "-x^2", "final": True, "free_end": True}
    problem = line("u", "-1/2 - u^2/2", exact="where(abs(x) < 0.5, -x^2, 0.25 - abs(x))", **keys)
    solution = mfem.solve(problem, method=method, discretization=given(count=161, dt=0.1))
    assert measure_error(solution).largest < 5e-3
    assert solution.trajectory([1]).states[-1, 0] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    "problem",
    [
        line("u", "where(x > 0.5, 1, 0)", control_set=BOUNDED, exact="exp(-max(0.5 - x, 0))"),
        line(
            "u",
            "-x^2",
            control_set={"points": [-1, 1]},
            exact="2*exp(-abs(x)) - (abs(x) - 1)^2 - 1",
        ),
    ],
    ids=["a jump", "a finite control set"],
)
def test_the_default_method_takes_what_policies_do_not(problem):
    solution = mfem.solve(problem.replace(discount=1), tol=5e-3)
    error = measure_error(solution).largest
    assert solution.scheme == "mfem" and error / 2 <= solution.error_estimate <= 5e-3


def test_a_state_that_cannot_reach_the_target_has_an_infinite_value():
    keys = {"sense": "min", "control_set": BOUNDED, "final": ["abs(x) <= 0.1"], "free_end": True}
    solution = mfem.solve(line("x + u", "1", 1.5, **keys), method="mfem", tol=2e-2)
    x = np.array([0, 0.3, -0.8])
    np.testing.assert_allclose(solution(x), np.log(0.9 / (1 - abs(x))).clip(min=0), atol=2e-2)
    assert (solution([1.01, -1.4]) == np.inf).all()
    assert "cannot reach the target" in solution.warnings[0]
    run = solution.trajectory([-0.8])
    assert run.states[-1, 0] == pytest.approx(-0.1, abs=1e-3) and run.violation < 1e-3
    assert run.reward == pytest.approx(run.times[-1]) == pytest.approx(np.log(4.5), abs=1e-3)


def test_an_exit_in_two_states():
    problem = load("distance-2d").replace(horizon="inf", exact="max(abs(x1), abs(x2)) - 1")
    solution = mfem.solve(problem, method="mfem", tol=2e-2)
    assert measure_error(solution).largest <= 2e-2 and solution.converged


@BOTH
def test_a_value_that_grows_for_ever_is_an_error_with_its_rate(method):
    with pytest.raises(InputError, match=r"grows for ever.* 2\.0\d per unit.*discount.*average"):
        mfem.solve(ROTOR.replace(average=None), method=method)


def test_a_better_run_that_leaves_the_grid_is_not_missed_in_silence(monkeypatch):
    monkeypatch.setattr("mfem.adaptive.endless.levels._MOST_LEVELS", 2)
    solution = mfem.solve(line("u", "u", control_set=BOUNDED, average=True), tol=0.1)
    assert not solution.converged and "the better average 1," in solution.warnings[-1]


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (REGULATOR, {"method": "limit"}, "does not take"),
        (REGULATOR, {"method": "mfem", "stiffness": "argmax"}, '"trajectory" alone'),
        (REGULATOR.replace(horizon=1), {"method": "fleming-mceneaney"}, "with a finite horizon"),
        (
            line("u", "-1", final=["x >= 0"], free_end=True, control_set=BOUNDED),
            {"method": "fleming-mceneaney"},
            "no target or exit",
        ),
        (
            line("1 + u^2", "-1", final=["x <= -2"], free_end=True, control_set=BOUNDED),
            {"method": "mfem"},
            "can reach the target",
        ),
    ],
)
def test_what_cannot_be_solved_says_why(problem, options, message):
    with pytest.raises(InputError, match=message):
        mfem.solve(problem, **options)
