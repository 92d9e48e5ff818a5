"""Time, discount, constraints, ends and endless horizons, against known values."""

import numpy as np
import pytest

import mfem
from mfem.geometry.sampling import spread
from mfem.schemes.policies.reader import PolicyReader
from tests.problems import largest_gap, load, reference
from tests.problems.generated import FAMILIES, generated
from tests.problems.integration import integrated

TEXTBOOK = ["bryson-denham", "bryson-denham-band", "catalyst", "cstr", "fuller", "goddard"]
TEXTBOOK += ["least-time", "lotka", "luus", "moon-lander", "ramsey", "rayleigh", "sir"]
TEXTBOOK += ["two-discs", "zermelo", "available-storage"]

LINE = mfem.Problem(
    sense="min",
    states="x",
    controls="u",
    dynamics="u",
    terminal="abs(x - 1)",
    horizon=2.5,
    control_set=mfem.Box([[-1, 1]]),
    region=mfem.Box([[-1, -0.5]]),
)
GEARS = LINE.replace(control_set={"points": [-1, 0, 1]}, terminal=None, horizon=1)


@pytest.mark.parametrize("name", TEXTBOOK)
def test_a_textbook_problem_and_its_trajectory(name):
    points, expected = reference(name)
    solution = mfem.solve(load(name), tol=2e-3 * np.ptp(expected), time_limit=1e4)
    assert solution.converged and not solution.warnings
    assert largest_gap(solution(points), expected) <= solution.error_estimate
    run = solution.trajectory(points[-1])
    reward, breach = integrated(solution.problem, run)
    assert reward == pytest.approx(run.reward, abs=solution.tol / 10)
    assert reward == pytest.approx(expected[-1], abs=solution.tol)
    assert breach < 1e-3 and breach == pytest.approx(run.violation, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "start", "published"),
    [
        ("zermelo", [3.5, -1.8], 5.26493),
        ("bryson-denham", [0, 1], 4),
        ("cstr", [0.09, 0.09], 0.13309),
    ],
)
def test_one_start_gives_the_published_value(name, start, published):
    solution = mfem.solve(load(name).replace(region={"points": [start]}), tol=2e-5)
    assert solution.converged and solution(start) == pytest.approx(published, abs=3e-5)


@pytest.mark.parametrize("seed", range(2 * len(FAMILIES)))
def test_a_random_problem_is_within_its_tolerance(seed):
    problem = generated(seed)
    points = spread(problem.region, 700)[-100:]
    solution = mfem.solve(problem, tol=1e-2, time_limit=1e4)
    assert solution.converged
    assert largest_gap(solution(points), problem.exact_values(points)) <= 1e-2


def test_a_system_that_runs_away_without_feedback_is_solved_over_a_long_horizon():
    problem = LINE.replace(dynamics="x + u", running="x^2 + u^2", control_set=None, horizon=60)
    solution, x = mfem.solve(problem.replace(terminal=None)), np.linspace(-1, -0.5, 5)
    assert solution.converged and solution.tol < 0.02
    np.testing.assert_allclose(solution(x), (1 + 2**0.5) * x**2, atol=solution.tol)


def test_an_end_in_a_quadrant_costs_what_it_must():
    problem = load("bryson-denham-band").replace(
        state_space=None, terminal="where(x >= 0 and v <= -1, 0, inf)"
    )
    assert mfem.solve(problem, tol=1e-3)([0, 1]) == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ({"running": "where(abs(x) < 0.005, 50, 0)"}, 0.5),
        ({"running": "where(x^2 < 0.005^2, 50, 0)"}, 0.5),
        ({"running": "where(abs(x) < 0.05, 5, 0)", "region": mfem.Box([[-1, 1]])}, 0.5),
        ({"running": "25*(sign(x + 0.005) - sign(x - 0.005))"}, 0.5),
        ({"running": "0.5/(0.003*sqrt(pi))*exp(-(x/0.003)^2)"}, 0.5),
        ({"running": "where(x > 0, 0.3*sqrt(x), 0)", "horizon": 1.6}, 0.1 + 0.2 * 0.9**1.5),
        ({"dynamics": "u*where(abs(x) < 0.005, 0.01, 1)", "region": mfem.Box([[-1, -0.6]])}, 0.19),
    ],
)
def test_no_step_passes_over_a_narrow_feature(changes, value):
    solution = mfem.solve(LINE.replace(**changes), tol=2e-2, time_limit=1e4)
    assert solution.converged and solution([-0.7]) == pytest.approx(value, abs=2e-2)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "terminal": "-x",
            "time": "s",
            "constraints": ["x <= 0.6 - 0.8*s"],
            "exact": "-min(x + t, -0.2)",
        },
        {"running": "where(x > 0, 0, 1)", "discount": 0.7, "exact": "(1 - exp(0.7*x))/0.7"},
        {"running": "u*where(s < 0.37, 1, -1)", "time": "s", "exact": "0*x - t"},
        {"running": "abs(u)", "final": ["x >= 0.6"], "horizon": 2, "exact": "0.6 - x"},
        {
            "running": "x",
            "final": True,
            "free_end": True,
            "control_set": {"points": [1]},
            "exact": "-x^2/2",
        },
        {"terminal": "-x", "region": {"points": [[0.2]]}, "exact": "-x - t"},
        {
            "terminal": "-x",
            "constraints": ["u <= (1 - x)/2"],
            "control_set": LINE.control_set,
            "exact": "(1 - x)*exp(-t/2) - 1",
        },
    ],
)
def test_the_look_ahead_scheme_takes_the_key(keys):
    problem = GEARS.replace(**keys)
    solution, points = mfem.solve(problem, method="mfem", tol=5e-2), spread(problem.region, 40)
    expected = problem.exact_values(points)
    assert solution.converged and largest_gap(solution(points), expected) <= 5e-2
    run = solution.trajectory(points[-1])
    assert run.reward == pytest.approx(expected[-1], abs=5e-2) and run.violation < 1e-3
    assert integrated(problem, run)[0] == pytest.approx(run.reward, abs=1e-4)


def test_a_grid_that_finds_nothing_feasible_is_not_converged():
    solution = mfem.solve(GEARS.replace(final=["x >= 3"]))
    assert not solution.converged and "does not prove" in solution.warnings[-1]


def test_a_start_that_breaks_a_constraint_is_infinite_with_a_note():
    solution = mfem.solve(LINE.replace(constraints=["x >= -0.8"]), tol=1e-2)
    assert solution.converged and "does not hold at the start" in solution.warnings[0]
    np.testing.assert_allclose(solution([-0.9, -0.7]), [np.inf, 0], atol=1e-2)
    with pytest.raises(mfem.InputError, match="a constraint is broken"):
        solution.trajectory([-0.9])


@pytest.mark.parametrize("rate", [0, 0.1, 1])
def test_an_endless_regulator_is_riccatis(rate):
    problem = LINE.replace(
        dynamics="x + u",
        running="x^2 + u^2",
        terminal=None,
        control_set=None,
        horizon="inf",
        discount=rate,
    )
    gain, x = (1 - rate / 2) + np.hypot(1 - rate / 2, 1), np.linspace(-1, -0.5, 5)
    solution = mfem.solve(problem, tol=1e-4)
    assert solution.converged
    np.testing.assert_allclose(solution(x, t=0.1), gain * x**2, atol=1e-4)
    np.testing.assert_allclose(solution.control(x)[:, 0], -gain * x, atol=1e-2)
    assert solution.trajectory([-1]).reward == pytest.approx(gain, abs=1e-4)
    run = solution.trajectory([-1], duration=20.5)
    assert run.times[-1] == pytest.approx(20.5) and abs(run.states[-1, 0]) < 1e-2


def test_an_endless_run_to_a_target_ends_there():
    points, expected = reference("least-time")
    solution = mfem.solve(load("least-time").replace(horizon="inf"), tol=1e-2)
    assert solution.converged and largest_gap(solution(points), expected) <= 1e-2
    assert solution.trajectory(points[3]).times[-1] == pytest.approx(expected[3], abs=1e-2)


def test_a_value_that_grows_for_ever_is_refused_with_its_rate():
    with pytest.raises(mfem.InputError, match=r"by 0\.3\d* for each unit.*discount.*average"):
        mfem.solve(LINE.replace(running="0.3 + x^2 + u^2", terminal=None, horizon="inf"))


BRYSON_DENHAM = load("bryson-denham").replace(region={"points": [[0, 1]]})


def test_many_digits_under_constraints():
    solution = mfem.solve(BRYSON_DENHAM, tol=1e-7)
    assert solution.converged and solution([0, 1]) == pytest.approx(4, abs=1e-7)


def test_more_digits_than_can_be_had_leave_the_best_value():
    solution = mfem.solve(BRYSON_DENHAM, method="policies", tol=1e-16)
    assert solution([0, 1]) == pytest.approx(4, abs=1e-7)
    assert not solution.converged and "no more digits" in solution.warnings[0]


def test_a_run_that_misses_the_value_is_warned_of(monkeypatch, caplog):
    solution = mfem.solve(BRYSON_DENHAM, tol=1e-3)
    solution.trajectory([0, 1])
    assert not caplog.text
    monkeypatch.setattr(PolicyReader, "values", lambda *_: np.array([-3.0]))
    solution.trajectory([0, 1])
    assert "collects 1 more or less than the value" in caplog.text


def test_a_small_target_is_reached_from_every_point():
    problem = generated(183)  # a disc whose multiplier is large, and comes slowly from inside
    points, solution = spread(problem.region, 1000), mfem.solve(problem, tol=5e-3)
    assert largest_gap(solution(points), problem.exact_values(points)) <= 5e-3
