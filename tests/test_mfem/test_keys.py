"""Time, discount, constraints and ends: how they are read, and their standard form."""

import pickle
import threading
import time

import numpy as np
import pytest
import sympy as sp

from mfem import Ball, Box, FiniteSet, InputError, Problem
from mfem.model.checks import broken_at_start
from mfem.model.codegen import vectorized
from mfem.model.deadline import within
from mfem.model.features import Feature, features, refusal
from mfem.model.standard_form import standard_form

EVERY_KEY = """\
sense = "min"
states = ["x", "y"]
controls = ["u"]
time = "s"
parameters = { r = 0.5 }
definitions = { gap = "hypot(x - s, y)", clear = "gap >= r", wide = "4*r" }
dynamics = ["u", "sin(s)"]
running = "u^2 + 1/gap"
terminal = "s"
discount = "r/5"
constraints = ["clear", "abs(u) <= wide"]
final = ["x == 1", "y >= 0"]
horizon = 3
free_end = true
region = { points = [[0, 1], [-1, "wide"]] }
"""
BASE = {
    "states": "x, y",
    "controls": "u",
    "dynamics": ["u", "x"],
    "running": "-u^2",
    "horizon": 1,
    "region": Box([[-1, 1]] * 2),
}


def test_a_file_and_python_give_the_same_keys():
    x, y, u, s = sp.symbols("x y u s", real=True)
    gap, read = sp.sqrt((x - s) ** 2 + y**2), Problem.from_toml(EVERY_KEY)
    built = Problem(
        sense="min",
        states=[x, y],
        controls=[u],
        time=s,
        definitions={sp.Symbol("gap"): gap},
        dynamics=[u, sp.sin(s)],
        running=u**2 + 1 / sp.Symbol("gap"),
        terminal=s,
        discount=0.1,
        constraints=[gap >= 0.5, abs(u) <= 2],
        final=[sp.Eq(x, 1), y >= 0],
        horizon=3,
        free_end=True,
        region=FiniteSet([[0, 1], [-1, 2]]),
    )
    copies = [Problem.from_toml(each.to_toml()) for each in (read, built)]
    for problem in (read, built, *copies):
        assert (problem.elapsed, problem.discount, problem.free_end) == (s, 0.1, True)
        assert problem.running == u**2 + 1 / gap and problem.final == (sp.Eq(x, 1), y >= 0)
        assert problem.constraints == (gap >= sp.S.Half, abs(u) <= 2)
        assert problem.region == FiniteSet([[0, 1], [-1, 2]])
        assert pickle.loads(pickle.dumps(problem.maximizing)).running == -problem.running
        np.testing.assert_array_equal(problem.terminal_values([[1, 0], [0, 0]]), [3, np.inf])


def test_exact_reads_the_time_since_the_start_as_the_horizon_less_the_time_to_go():
    problem = Problem(**BASE, time="s", exact="10*s + t")
    assert problem.exact_values([0, 0], 0.25) == 7.75


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"running": "t*u"}, 'running: .*time = "t"'),
        ({"running": "t*u", "time": "s"}, "running: .*names the time s"),
        ({"time": "x"}, "'x' is given twice"),
        ({"time": 5}, "time: expected a name"),
        ({"constraints": ["x + 1"]}, "constraints: 'x \\+ 1' is no comparison"),
        ({"final": 0}, "final: 0.0 is no comparison"),
        ({"final": "x = 0"}, "final: .*write == to compare"),
        ({"final": [sp.Symbol("x") == 0]}, "final: .*sympy.Eq"),
        ({"final": "u == 0"}, "final cannot depend on the control u"),
        ({"constraints": "x != 0"}, "constraints: .*write a distance"),
        ({"constraints": "1 > 2"}, "never holds"),
        ({"definitions": {"a": "b", "b": "a"}}, "definitions: a: .*in a circle"),
        ({"definitions": {"a": "a + 1"}}, "definitions: a: .*before it is defined"),
        ({"definitions": {"a": "2*u"}, "terminal": "a"}, "control u, which a uses"),
        ({"definitions": ["a = 1"]}, "definitions: expected a table"),
        ({"free_end": True}, "free_end: there is nothing to end on; .*final ="),
        ({"free_end": "perhaps"}, "free_end: expected true or false"),
        ({"discount": -0.1}, "discount: .*0 or more"),
        ({"average": True}, 'average: it needs horizon = "inf"'),
        ({"average": True, "horizon": "inf", "discount": 1}, "average: with discount"),
        ({"horizon": "inf", "time": "s", "running": "s"}, "time: with an endless horizon"),
        ({"region": FiniteSet([[3, 0]]), "state_space": Ball([0, 0], 1)}, "outside the state"),
        ({"running": "sqrt(x)", "constraints": "x >= -0.5"}, "running: the formula is NaN"),
        ({"running": "1/(x - 0.123)", "constraints": "y <= 0.5"}, "running: .*infinite where"),
        ({"running": "where(x > 0, inf, 0)"}, "running: the formula is infinite"),
        ({"running": "sqrt(0.5 - s)", "time": "s"}, "running: .*NaN .* at s = 1"),
    ],
)
def test_a_fault_is_named_with_its_key_and_cure(changes, message):
    with pytest.raises(InputError, match=message):
        Problem(**BASE | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"running": "log(u)", "control_set": Box([0, 5])},
        {"running": "log(u) + x^0.3", "constraints": ["u >= 0", "x >= 0"]},
        {"running": "log(u)", "control_set": Box([0, np.inf]), "constraints": "x >= 0"},
        {"running": "log(x + 1) - u^2", "state_space": Box([[-1, 1]] * 2)},
        {"running": "-1/hypot(x, y - 0.123) - u^2", "constraints": "x^2 + y^2 >= 0.1"},
        {"running": "where(x > 0, log(x), -inf) - u^2"},
        {"terminal": "log(x)", "final": "x >= 0.1"},
        {"region": Box([[0, 0], [-1, 1]]), "running": "-u^2/(1 + x)"},
        {"free_end": True, "final": True},
        {"free_end": True, "terminal": "where(x >= 1, 0, -inf)"},
    ],
)
def test_a_formula_needs_no_value_past_a_declared_bound(changes):
    problem = Problem(**BASE | changes)
    assert np.isfinite(problem.hamiltonian([0.5, 0.5], [-1, 0])).all()


def holds(problem, inequalities, points):
    return (vectorized(inequalities, problem.states)(points) <= 0).all(axis=-1)


@pytest.mark.parametrize(
    ("reward", "pieces"),
    [
        ("where(abs(x) <= 0.5 and max(x, y) < 0.3, x, -inf)", 4),
        ("y + where(abs(x) + 2*abs(y) > 1, -inf, x)", 4),
        ("x - 3*where(hypot(x, y) <= 0.7, y, inf)", 1),
        ("where(x < -0.5, 1, where(y > 0.2, x, -inf))", 1),
        ("where(not (x > 0 or y > 0.5), 1, -inf) + where(min(x, y) >= -0.8, y, -inf)", 4),
        ("where(x > 0, where(y > 0, 1, -inf), where(y < 0.3, 2, -inf))", 1),
        ("max(where(x > 0.5, y, -inf), where(y < 0, x, -inf))", 1),
        ("min(x, (1 + y^2)*where(-0.2 < x < 0.4, y, -inf))", 2),
    ],
)
def test_the_standard_form_is_the_reward_where_that_is_finite(reward, pieces):
    points = np.random.default_rng(0).uniform(-1, 1, (500, 2))
    problem = Problem(**BASE | {"sense": "min", "terminal": f"-({reward})", "running": "u^2"})
    expected, form = -problem.terminal_values(points), standard_form(problem)
    finite = vectorized([form.terminal], problem.states)(points)[:, 0]
    assert np.isfinite(finite).all() and len(form.final) == pieces
    np.testing.assert_allclose(
        np.where(holds(problem, form.final, points), finite, -np.inf), expected
    )
    running = standard_form(Problem(**BASE | {"running": reward}))
    assert (running.running, running.path) == (form.terminal, form.final)


@pytest.mark.parametrize("space", [Ball([0.1, 0], 2), Box([[-1, np.inf], [-2, 1]])])
def test_a_state_space_is_a_path_constraint_or_an_exit(space):
    points = np.random.default_rng(0).uniform(-3, 3, (500, 2))
    problem = Problem(**BASE, state_space=space)
    kept, left = standard_form(problem), standard_form(problem.replace(boundary="exit"))
    assert (kept.path, kept.exits) == (left.exits, left.path)
    np.testing.assert_array_equal(holds(problem, kept.path, points), space.contains(points))


def test_equalities_are_found_however_they_are_written():
    problem = Problem(**BASE, terminal="where(y != 2, -inf, 0)", final=["x == 1 or x == -1"])
    x, y = problem.states
    assert set(standard_form(problem).final_equalities) == {y - 2, (x - 1) * (x + 1)}
    pinched = standard_form(problem.replace(terminal=0, final=["x <= 1", "x >= 1"]))
    assert not pinched.final and pinched.final_equalities in [(x - 1,), (1 - x,)]


def test_conditions_hold_on_every_turn_of_a_periodic_state():
    problem = Problem(**BASE, periodic={"x": [-1, 1]}, final="x == 1", constraints="abs(x) >= 0.5")
    form, turns = standard_form(problem), np.c_[[-3, -1, 1, 3, 0, 2.2], np.zeros(6)]
    values = vectorized(form.final_equalities, problem.states)(turns)[:, 0]
    assert (np.abs(values) < 1e-12).tolist() == [True] * 4 + [False] * 2
    assert holds(problem, form.path, turns).tolist() == [True] * 4 + [False] * 2


def test_a_start_that_breaks_a_constraint_is_noted():
    [note] = broken_at_start(Problem(**BASE, constraints=["x <= 0.5", "y <= 1", "u <= x"]))
    assert "x <= 1/2 does not hold at the start" in note and "infinite" in note


def test_the_hamiltonian_keeps_to_constraints_on_the_controls_and_shows_the_keys():
    hamiltonian = Problem.from_toml(EVERY_KEY).hamiltonian
    expected = 4 - 2 * 10 + 1 / np.hypot(0.5, 1) + np.sin(0.5)
    assert hamiltonian([0, 1], [10, 1], elapsed=0.5) == pytest.approx(expected)
    lines = hamiltonian.describe().splitlines()
    assert lines[0].startswith("H(x, y, p_x, p_y, s)") and "where clear = gap >= 1/2" in lines
    assert {"final: x == 1", "constraints: Abs(u) <= 2"} < set(lines)
    assert {"time", "discount", "free_end"} < {line.split(":")[0] for line in lines}
    assert r"\text{final: }x = 1" in hamiltonian.describe(latex=True)


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"time": "s", "running": "s - u^2"}, "time"),
        ({"discount": 1}, "discount"),
        ({"constraints": "x <= 2"}, "constraints"),
        ({"running": "where(x < 0.5, -u^2, -inf)"}, "constraints"),
        ({"final": "x <= 2"}, "final"),
        ({"final": True, "free_end": True}, "free_end"),
        ({"horizon": "inf"}, "horizon"),
        ({"region": FiniteSet([[0, 0]])}, "region"),
    ],
)
def test_a_key_that_is_not_taken_is_refused(changes, word):
    problem = Problem(**BASE | changes)
    assert word in refusal(problem) and refusal(problem, features(problem)) is None


def test_keys_that_change_nothing_ask_nothing_of_a_scheme():
    idle = {"time": "s", "discount": 0, "constraints": [], "free_end": False}
    assert features(Problem(**BASE, **idle, definitions={"a": "s*x"})) == Feature.NONE


def test_nested_extrema_keep_every_live_term():
    keys = {"running": "max(u, min(-x, max(5, x)), min(2, x))", "control_set": FiniteSet([0])}
    problem = Problem(**BASE | keys)
    assert problem.hamiltonian([1, 0], [0, 0]) == 1
    (x, _), (u,) = problem.states, problem.controls
    for rebuilt in (problem.running.subs(u, 0), sp.exp(problem.running).diff(x) / sp.E):
        assert vectorized([rebuilt], (x, u))([1, 0])[0] == pytest.approx(1)


@pytest.mark.parametrize("quotes", ['"{}"', '"""{}"""', '"""\n{}"""', "“{}”"])
@pytest.mark.parametrize("name", ["nu", "tau_1", "nx", "beta"])
def test_an_escape_never_eats_the_start_of_a_name(quotes, name):
    text = Problem(**BASE, parameters={name: 2, name[1:] + "_": 3}).to_toml()
    with pytest.raises(InputError, match="is LaTeX"):
        Problem.from_toml(text.replace('"-u^2"', quotes.format(f"-\\{name}*x^2")))


def test_any_number_of_decimal_points_is_read_back():
    formula = " + ".join(f"0.{k}*sin({k}.5*x)" for k in range(1, 80))
    problem = Problem(**BASE, terminal=formula, name='a "quoted" “name”' + ". b" * 120)
    assert Problem.from_toml("# " + "a. " * 120 + "\n" + problem.to_toml()) == problem


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="threads share one clock")
def test_the_time_limit_counts_no_other_threads_work():
    def spin():
        began = time.thread_time()
        while time.thread_time() < began + 0.15:
            pass

    def wait_for_another():
        (thread := threading.Thread(target=spin)).start()
        thread.join()
        return "done"

    assert within(0.03, wait_for_another) == "done"
