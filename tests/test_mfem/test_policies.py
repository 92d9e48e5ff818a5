"""The policy scheme, against closed forms, the Riccati equation, casadi and scipy."""

import json
import pickle
from functools import cache

import numba
import numpy as np
import pytest
from click.testing import CliRunner

import mfem
from mfem.analysis.reference import known_value
from mfem.cli import main
from mfem.geometry.sampling import spread
from mfem.schemes.policies.growth import Growth
from mfem.schemes.policies.seeding import seeded
from mfem.schemes.policies.starts import begun
from semirings.jit import on_compilation
from tests.problems import largest_gap, load, reference
from tests.problems.direct import direct_solver
from tests.problems.generated import linear_quadratic
from tests.problems.integration import integrated

SMOOTH = ["cosine-kink", "wall", "two-targets", "saturated-double-integrator", "pendulum", "dubins"]
KINKED = ["abs-running", "cone", "exit-disc", "millimetres", "reinvestment", "inside-disc"]


@cache
def solved(name, share=3e-3):
    return mfem.solve(load(name), tol=share * np.ptp(reference(name)[1]), time_limit=1e4)


@pytest.mark.parametrize("name", [*SMOOTH, *KINKED, "coupled-4d", "hills", "satellite"])
def test_the_estimate_holds_and_no_value_is_too_good(name):
    solution, (points, expected) = solved(name), reference(name, 200)
    errors = solution.problem.sign * (solution(points) - expected)
    assert solution.scheme == "policies" and solution.converged and not solution.warnings
    assert np.abs(errors).max() <= solution.error_estimate
    assert errors.max() <= solution.tol / 5


def test_six_digits_on_a_kinked_value():
    solution, (points, expected) = mfem.solve(load("huber"), tol=1e-6), reference("huber")
    assert solution.converged and largest_gap(solution(points), expected) < 1e-6


def test_a_regulator_in_many_states_is_riccatis():
    problem = linear_quadratic(8)
    solution, points = mfem.solve(problem, tol=1e-6), spread(problem.region, 300)[-20:]
    assert solution.converged
    for t in (2, 0.7):
        expected = known_value(problem).values(points, t)
        np.testing.assert_allclose(solution(points, t), expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("name", ["van-der-pol", "satellite"])
def test_casadi_finds_the_same_optimum(name):
    solution = solved(name, 1e-4) if name == "van-der-pol" else solved(name)
    direct, points = direct_solver(solution.problem, 160), reference(name)[0][5:8]
    np.testing.assert_allclose(solution(points), list(map(direct, points)), atol=solution.tol)


@pytest.mark.parametrize("name", ["pendulum", "dubins", "exit-disc"])
def test_a_trajectory_collects_its_value_under_scipy(name):
    solution, start = solved(name), reference(name)[0][11]
    run = solution.trajectory(start)
    assert integrated(solution.problem, run)[0] == pytest.approx(run.reward, abs=1e-6)
    assert run.reward == pytest.approx(solution(start)[0], abs=solution.tol)


@pytest.mark.parametrize("t", [0.01, 0.37])
def test_other_times_to_go_have_their_own_hills(t):
    problem = load("huber").replace(terminal="min((x - 1)^2, (x + 1)^2 + 0.3)", control_set=None)
    x = np.linspace(-2, 2, 41)
    expected = np.minimum((x - 1) ** 2 / (1 + 2 * t), (x + 1) ** 2 / (1 + 2 * t) + 0.3)
    np.testing.assert_allclose(mfem.solve(problem, tol=1e-4)(x, t), expected, atol=1e-4)


def test_a_narrow_prize_is_found():
    problem = load("huber").replace(terminal="-3*exp(-400*(x - 0.7)^2)", control_set=None)
    x, y = np.linspace(-1, 2, 31), np.linspace(-2, 2, 40001)[:, None]
    expected = ((x - y) ** 2 / (2 * problem.horizon) - 3 * np.exp(-400 * (y - 0.7) ** 2)).min(
        axis=0
    )
    np.testing.assert_allclose(mfem.solve(problem, tol=1e-3)(x), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "scheme", "reason"),
    [
        ("huber", {}, "policies", "no jumps"),
        ("three-speeds", {}, "look-ahead", "control set is finite"),
        ("target", {}, "look-ahead", "did not reach the tolerance"),
        ("huber", {"dx": 0.1}, "look-ahead", "grid"),
        ("huber", {"stiffness": "trajectory"}, "look-ahead", "grid"),
    ],
)
def test_auto_says_what_it_picked_and_why(name, options, scheme, reason):
    solution = mfem.solve(load(name), tol=0.05, **options)
    assert solution.scheme == scheme and reason in solution.statistics["reason"]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [("jump", {}, "its terminal may jump.*look-ahead"), ("huber", {"dt": 0.1}, "takes no dt")],
)
def test_what_it_cannot_take_is_refused(name, options, cause):
    with pytest.raises(mfem.InputError, match=cause):
        mfem.solve(load(name), method="policies", **options)


def test_an_unproved_infinity_is_not_converged(caplog):
    solution = mfem.solve(load("target"), method="policies", tol=0.05)
    assert not solution.converged and "does not prove" in solution.warnings[0]
    points, expected = reference("target", 9)
    assert largest_gap(solution(points), expected) < 0.05
    assert "not proved" in caplog.text


def test_a_value_past_its_pole_is_infinite_and_not_converged():
    solution = mfem.solve(
        load("huber").replace(running="(u^2 - x^2)/2", horizon=2), method="policies"
    )
    assert not solution.converged and "may be infinite" in solution.warnings[0]
    assert solution([1.0]) == -np.inf


def test_a_released_program_can_look_inside():
    first, (points, _) = solved("pendulum"), reference("pendulum")
    d = first.discretization
    assert first.coefficients.shape == (1, len(d.elements)) and len(d.tests) > len(d.elements)
    assert first.times[-1] == first.problem.horizon and first.times[1] == pytest.approx(d.dt)
    np.testing.assert_allclose(-first.coefficients[0], first(d.elements.centers), atol=first.tol)
    for again in (
        mfem.solve(first.problem, discretization=d),
        mfem.solve(first.problem.replace(discretization=d)),
    ):
        np.testing.assert_array_equal(again(points), first(points))


def test_copies_and_threads_give_the_same_values(tmp_path):
    first, (points, _) = solved("two-targets"), reference("two-targets")
    first.save(tmp_path / "v.npz")
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        alone = mfem.solve(first.problem.replace(name="other"), tol=first.tol)
    finally:
        numba.set_num_threads(threads)
    for other in (mfem.load_solution(tmp_path / "v.npz"), pickle.loads(pickle.dumps(first)), alone):
        np.testing.assert_array_equal(other(points[::-7]), first(points)[::-7])


@pytest.mark.parametrize(("array", "index"), [("firsts", 1), ("policies", (0, 0, 1))])
def test_a_saved_index_out_of_range_is_refused(array, index, tmp_path):
    solved("wall").save(tmp_path / "v.npz")
    with np.load(tmp_path / "v.npz") as file:
        members = dict(file)
    members[array][index] = 1e6
    np.savez(tmp_path / "v.npz", **members)
    with pytest.raises(mfem.InputError, match="do not fit the problem"):
        mfem.load_solution(tmp_path / "v.npz")


def test_another_parameter_compiles_nothing():
    problem, compiled = load("huber").replace(running="a*u^2", parameters={"a": 1}), []
    mfem.solve(problem)
    with on_compilation(lambda: compiled.append(1)):
        mfem.solve(problem.replace(parameters={"a": 0.37}))
    assert not compiled


@pytest.mark.parametrize("limit", [{"time_limit": 1e-9}, {"memory_limit": 1e-9}])
def test_a_limit_leaves_the_first_elements_and_says_so(limit):
    solution = mfem.solve(load("satellite"), tol=1e-2, **limit)
    assert not solution.converged and next(iter(limit)) in solution.warnings[0]
    points, expected = reference("satellite")
    assert largest_gap(solution(points[:8]), expected[:8]) < 0.1


def test_an_interrupted_solve_resumes_to_the_same_result(tmp_path, monkeypatch):
    whole, advanced, rounds = solved("pendulum"), Growth.advanced, []

    def interrupted(growth, resources):
        rounds.append(len(growth.errors))
        if len(rounds) == 2:
            raise KeyboardInterrupt
        return advanced(growth, resources)

    monkeypatch.setattr(Growth, "advanced", interrupted)
    options = {"tol": whole.tol, "checkpoint": tmp_path / "c.npz"}
    with pytest.raises(KeyboardInterrupt):
        mfem.solve(whole.problem, **options)
    resumed = mfem.solve(whole.problem, **options)
    assert rounds[2] == rounds[1] > 0 and not options["checkpoint"].exists()
    np.testing.assert_array_equal(resumed.coefficients, whole.coefficients)


def test_the_report_keeps_its_keys(tmp_path):
    (tmp_path / "p.toml").write_text(load("huber").to_toml())
    reports = [
        json.loads(
            CliRunner().invoke(main, ["solve", str(tmp_path / "p.toml"), "--json", *more]).stdout
        )
        for more in ([], ["--method", "mfem"])
    ]
    assert reports[0]["scheme"] == "policies" and reports[0].keys() >= reports[1].keys()


@pytest.mark.parametrize("discount", [0.07, 0])
def test_a_small_discount_on_an_unstable_rest_point(discount):
    starts = [[-np.pi, -1.5], [np.pi, 1.5], [0, 0]]
    problem = load("discounted-pendulum").replace(discount=discount, region={"points": starts})
    solution = mfem.solve(problem, method="policies", tol=2.6e-3)
    direct = direct_solver(problem.replace(horizon=8), 80)
    assert solution.converged
    assert solution(starts)[0] == pytest.approx(solution(starts)[1], abs=2.6e-3)
    run = solution.trajectory(starts[0])
    assert solution(starts)[0] <= direct(starts[0]) + 2.6e-3
    assert run.reward == pytest.approx(solution(starts)[0], abs=2.6e-3)


def test_a_long_run_far_from_every_element_is_found_by_doubling():
    problem = load("cart-pole").replace(horizon=50, terminal=0, discount=0.3)
    envelope = seeded(problem.replace(region={"points": [[0, 0, 0.1, 0]]}), 2e-2).envelope
    best = begun(problem, np.array([[-1.0, -0.5, -np.pi, -1.0]]), 50)
    envelope.continue_shorter(best, 0, np.zeros(1, int))
    shorter = problem.replace(horizon=20, region={"points": best.starts[:, :-1]})
    assert best.costs == pytest.approx(mfem.solve(shorter, tol=1e-2)(best.starts[:, :-1]), abs=3e-2)
