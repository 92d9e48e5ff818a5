import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from mfem import Ball, Box, FiniteSet, InputError, Problem, load_problem
from mfem._base import limits
from mfem.examples import BUNDLED, NAMES, example_text
from tests.fuzz.targets import PROBLEM_WORDS, try_problem

SAMPLES = sorted(Path(__file__).parents[1].glob("problems/*.toml"))
CLEAN = """\
# Café pendulum
sense = "min"
states = ["theta", "v"]
controls = ["u"]
parameters = { g = 2, half = "g/4" }
dynamics = ["v", "-g*sin(theta) + u"]
running = "half*u^2"
terminal = "abs(v)"
horizon = 1.5
periodic = { theta = ["-pi", "pi"] }
control_set = { box = [[-1, 1]] }
region = { box = [["-pi", "pi"], [-2, 2]] }
"""
BASE = {
    "states": ["x"],
    "controls": ["u"],
    "dynamics": ["u"],
    "running": "-u^2",
    "horizon": 1,
    "region": {"box": [[-1, 1]]},
}


def meaning(problem):
    """Everything that a solver sees, apart from the names."""
    symbols = problem.states + problem.controls
    anonymous = {symbol: sp.Symbol(f"s{i}", real=True) for i, symbol in enumerate(symbols)}
    formulas = [
        f.xreplace(anonymous) for f in (*problem.dynamics, problem.running, problem.terminal)
    ]
    sets = problem.state_space, problem.control_set, problem.region, problem.periodic
    return formulas, sets, problem.sense, problem.horizon, problem.boundary, problem.discretization


def load(tmp_path, data):
    (tmp_path / "mine.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_problem(tmp_path / "mine.toml")


def test_a_file_gives_its_problem(tmp_path):
    problem = load(tmp_path, CLEAN)
    (theta, v), (u,) = problem.states, problem.controls
    assert problem.dynamics == (v, u - 2 * sp.sin(theta))
    assert (problem.running, problem.terminal) == (u**2 / 2, sp.Abs(v))
    assert (problem.name, problem.sign, problem.horizon) == ("mine", -1, 1.5)
    assert problem.periodic == {0: (-np.pi, np.pi)}
    assert problem.region == Box([[-np.pi, np.pi], [-2, 2]])
    assert (problem.state_space, problem.discretization) == (None, None)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    text = CLEAN.replace("half*u^2", "half·u²").replace("\n", line_end)
    assert meaning(load(tmp_path, text.encode(encoding))) == meaning(Problem.from_toml(CLEAN))


@pytest.mark.parametrize(
    "changes",
    [
        {"states": "States", "horizon": "HORIZON", "box": "Box", '"min"': '"Minimise"'},
        {"-": "−", "*": "×", "^2": "²", "pi": "π"},
        {'"-pi"': "−π", '"pi"': "π"},
        {'"min"': "“min”", '"abs(v)"': "‘|v|’", " = ": "\u00a0= "},
        {"# Café pendulum": "```toml", "[-2, 2]] }": "[-2, 2]] }\n```"},
        {"# Café pendulum": 'name = "Café\u00a0👩\u200d🔧"'},
        {"theta": "θ", "half": "λ"},
        {'["u"]': '"u"', "[[-1, 1]]": "[-1, 1]", '["theta", "v"]': '"theta, v"'},
        {"1.5": '"3/2"', "control_set": "control-set", '"g/4"': ".5"},
    ],
)
def test_files_as_people_type_them(changes):
    text = CLEAN
    for old, new in changes.items():
        text = text.replace(old, new)
    assert meaning(Problem.from_toml(text)) == meaning(Problem.from_toml(CLEAN))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizn": 1}, "unknown key 'horizn'; did you mean 'horizon'"),
        ({"horizon": None}, "horizon is missing"),
        ({"horizon": -1}, "horizon: it must be positive"),
        ({"horizon": "1,234"}, "horizon: .*decimal point"),
        ({"horizon": float("nan")}, "horizon: expected a number"),
        ({"horizon": True}, "horizon: expected a number"),
        ({"sense": "maks"}, "sense: unknown value"),
        ({"states": []}, "at least one"),
        ({"states": [f"x{i}" for i in range(limits.STATES + 1)]}, "states: .*the limit is"),
        ({"controls": ["x"]}, "'x' is given twice"),
        ({"parameters": {"a": "b", "b": 1}}, "parameters: a: .*before it is defined"),
        ({"dynamics": ["u", "x"]}, "dynamics: it has 2 formulas, but the problem has 1 state"),
        ({"dynamics": {"x": "u"}}, "dynamics: expected a list"),
        ({"name": "two\nlines"}, "name: expected one line"),
        ({"dynamics": "u + sin(t)"}, "dynamics: .*add a clock"),
        ({"terminal": "u"}, "terminal cannot depend on the control u"),
        ({"running": "-mas*u^2", "parameters": {"mass": 1}}, "did you mean 'mass'"),
        ({"running": sp.Function("f")(sp.Symbol("x"))}, "unknown function 'f'"),
        ({"running": np.sin}, "running: expected text"),
        ({"region": {"box": [[1, -1]]}}, r"region: box: the bounds \[1, -1\] are reversed"),
        ({"region": {"box": [[0, 1], [0, 1]]}}, "2 dimensions, but the problem has 1 state"),
        ({"region": {"box": [[0, "inf"]]}}, "must be finite"),
        ({"state_space": {"box": [[1, 1]]}}, "no width"),
        ({"region": {"bax": [[0, 1]]}}, "did you mean 'box'"),
        ({"region": [[0, 1]]}, "expected a table such as { box"),
        ({"state_space": Box([0, 2])}, "region: .* outside the state space"),
        ({"state_space": Ball([0.5], 1)}, "outside the state space"),
        ({"control_set": {"ball": {"radius": -1}}}, "radius must be positive"),
        ({"control_set": {"points": []}}, "control_set: points: expected"),
        ({"boundary": "exit"}, "nothing to exit from"),
        ({"periodic": {"X": [0, 1]}}, "did you mean 'x'"),
        ({"terminal": "log(x)"}, "terminal: the formula is NaN .* at x = -1"),
        ({"exact": "sqrt(x - t)"}, "exact: the formula is NaN"),
        ({"running": "1/x"}, "running: the formula is infinite at x = 0"),
        ({"running": "1/(x - 0.1234)"}, "infinite where"),
        ({"running": "1/(x - 0.1234)^2"}, "infinite where"),
        ({"running": "1/|x - 0.1234|"}, "infinite where"),
        ({"running": "log(|x - 0.1234|)"}, "infinite where"),
        ({"dynamics": "tan(2*x)"}, "infinite where"),
        ({"dynamics": "sqrt(u)"}, "NaN .* at u = "),
        ({"terminal": "where(x > 0, inf, 0)"}, "terminal: the formula is infinite"),
        ({"discretization": {"exact": "x"}}, r"move it above \[discretization\]"),
    ],
)
def test_a_fault_is_named_with_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        Problem(**BASE | changes)


@pytest.mark.parametrize("region", [Box([[-1, 1]] * 3), Ball([0, 0, 0], 1)])
@pytest.mark.parametrize("formula", ["1/({})", "1/sqrt({})", "log({})"])
def test_a_pole_at_one_point_is_found_between_the_samples(formula, region):
    keys = {"states": "x, y, z", "dynamics": [0, 0, 0], "horizon": 1, "region": region}
    distance = "(x - 0.1234)^2 + 3*(y + 0.31)^2 + (z - 0.57)^2"
    with pytest.raises(InputError, match="running: the formula is infinite where"):
        Problem(**keys, running=formula.format(distance))
    for harmless in (
        f"{distance} + 1e-12",
        distance.replace("0.57", "1.001"),
        "exp(50x) + exp(50y)",
    ):
        Problem(**keys, running=formula.format(harmless))
    Problem(**keys, running=f"(x - 0.1234)/sqrt({distance})")  # a direction, which is bounded


def test_a_terminal_reward_may_forbid_states():
    problem = Problem(**BASE, sense="min", terminal="where(x < 0, inf, x)")
    np.testing.assert_array_equal(problem.terminal_values([-1, 2]), [np.inf, 2])
    np.testing.assert_array_equal(problem.maximizing.terminal_values([-1, 2]), [-np.inf, -2])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace('"abs(v)"', "abs(v)"), "line 8: not valid TOML .* in quotes"),
        (CLEAN.replace("1.5", "1,5"), "line 9: .*decimal point"),
        (CLEAN + "Horizon = 2", "horizon is given twice"),
        (b"PK\x03\x04\x14\x00", "not a text file"),
        ("", "states is missing"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="brackets"),
        pytest.param("a." * 10**5 + "a = 1", "dotted parts", id="dots"),
        pytest.param("horizon = " + "9" * 10**4, "too many digits", id="digits"),
        pytest.param("#" * (limits.PROBLEM_FILE_BYTES + 1), "larger than the limit", id="size"),
    ],
)
def test_a_bad_file_is_named(tmp_path, data, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load(tmp_path, data)


def test_a_missing_file_or_example_gets_a_suggestion(tmp_path):
    load(tmp_path, CLEAN)
    with pytest.raises(InputError, match=r"no such file; did you mean 'mine\.toml'"):
        load_problem(tmp_path / "mien.toml")
    with pytest.raises(InputError, match="did you mean 'lq-1d'"):
        load_problem("lq1d")


def test_the_region_defaults_to_a_bounded_state_space():
    keys = BASE | {"region": None}
    assert Problem(**keys, state_space=Ball([0], 2)).region == Ball([0], 2)
    assert Problem(**keys, periodic={"x": [0, 3]}).region == Box([0, 3])
    with pytest.raises(InputError, match="region is missing"):
        _ = Problem(**keys).region


@pytest.mark.parametrize("source", [*BUNDLED, *SAMPLES], ids=lambda source: Path(source).stem)
def test_problems_survive_toml_and_pickle(source):
    for problem in (load_problem(source), load_problem(source).maximizing):
        for copy in (Problem.from_toml(problem.to_toml()), pickle.loads(pickle.dumps(problem))):
            assert meaning(copy) == meaning(problem)
            assert (copy, copy.name) == (problem, problem.name)
            assert copy.exact == problem.exact or sp.expand(copy.exact - problem.exact) == 0


@pytest.mark.parametrize(
    "name", ["x_{1}", r"\theta", "x'", "a b", "`", '"]', "pi", "inf", "True", "and", "t", "2", "x²"]
)
def test_sympy_symbols_may_have_any_name(name):
    x, u, k = sp.Symbol(name), sp.Dummy("u"), sp.Symbol("k.1")
    problem = Problem(
        states=[x],
        controls=[u],
        parameters={k: sp.Rational(1, 3)},
        dynamics=sp.Matrix([k * u]),
        running=-(u**2),
        terminal=sp.Piecewise((-sp.oo, x < 0), (sp.pi * x**2 + sp.E + 0.1 + 0.2, True)),
        horizon=np.float32(2),
        control_set=FiniteSet([-1, 1]),
        region=Box([-1, 1]),
    )
    copy = Problem.from_toml(problem.to_toml())
    assert copy.states[0].name == name
    np.testing.assert_allclose(copy.terminal_values([-1, 2]), [-np.inf, 4 * np.pi + np.e + 0.3])
    assert copy.hamiltonian([0], [6]) == 1


def test_replace_gives_a_new_problem_and_the_old_one_cannot_change():
    problem = Problem.from_toml(CLEAN)
    assert problem.replace(parameters={"g": 1, "half": 3}).running == 6 * problem.running
    with pytest.raises(AttributeError, match="immutable"):
        problem.horizon = 2
    leaving = load_problem("distance-1d")
    assert leaving.replace(state_space=Box([-2, 2])).boundary == "exit"
    assert leaving.replace(boundary="constraint").boundary == "constraint"
    assert leaving.replace(state_space=None, region=Box([0, 1])).boundary == "constraint"
    assert leaving.replace(discretization=None).discretization is None


@pytest.mark.parametrize("name", [name for name in NAMES if "exact =" in example_text(name)])
def test_an_examples_exact_value_solves_its_equation(name):
    problem = load_problem(name)
    n, h, t = len(problem.states), 1e-6, 0.6
    x = np.random.default_rng(0).uniform(-0.7, 0.7, (50, n))
    v = problem.exact_values
    gradient = np.stack([v(x + h * e, t) - v(x - h * e, t) for e in np.eye(n)], axis=1) / (2 * h)
    rate = (v(x, t + h) - v(x, t - h)) / (2 * h)
    np.testing.assert_allclose(rate, problem.hamiltonian(x, gradient), atol=1e-7)
    np.testing.assert_allclose(v(x, 0), problem.terminal_values(x), atol=1e-14)


@settings(max_examples=200)
@given(
    st.sampled_from([CLEAN, example_text("distance-1d"), example_text("rotation")]),
    st.lists(
        st.tuples(st.integers(0, 600), st.integers(0, 6), st.sampled_from(PROBLEM_WORDS)),
        max_size=2,
    ),
)
def test_a_damaged_file_is_read_or_refused(text, edits):
    for start, length, word in edits:
        text = text[:start] + word + text[start + length :]
    try_problem(text.encode())


@pytest.mark.parametrize(
    "domain", [Box([[0, 1], [-np.inf, 2]]), Ball([1, -1], 0.3), FiniteSet([[0, 0], [1, 2]])]
)
def test_projection_finds_the_nearest_point_of_a_set(domain):
    points = np.random.default_rng(0).normal(size=(100, 2)) * 2
    nearest = domain.project(points)
    assert domain.contains(nearest).all()
    distances = np.linalg.norm(points[:, None] - nearest, axis=2)
    np.testing.assert_allclose(distances.diagonal(), distances.min(axis=1))
    np.testing.assert_array_equal(domain.contains(points), distances.diagonal() == 0)


def test_sympy_objects_are_never_taken_for_names_or_constants():
    x, e, current = sp.symbols("x e I")
    with pytest.raises(InputError, match="not a real number"):
        Problem(**BASE | {"states": [current], "terminal": sp.I * current})
    with pytest.raises(InputError, match="terminal: unknown symbol 'e'"):
        Problem(**BASE, terminal=e * x)
    assert str(Problem(**BASE, parameters={e: 2}, terminal=e * x).terminal) == "2*x"


def test_sympy_arrays_polynomials_and_derivatives_are_read():
    x, u = sp.symbols("x u")
    keys = {"dynamics": sp.Array([u]), "running": sp.Poly(-(u**2)), "states": np.array("x")}
    problem = Problem(**BASE | keys, terminal=sp.Derivative(x**3, x))
    assert meaning(problem) == meaning(Problem(**BASE, terminal="3*x^2"))


def test_replacing_a_parameter_keeps_the_others():
    problem = Problem(**BASE, parameters={"e": 2, "k": 1, "both": "e*k"}, terminal="both*x + e")
    assert str(problem.replace(parameters={"k": 3}).terminal) == "6*x + 2"
    assert str(problem.replace(parameters={"both": None, "c": 5}, terminal="c").terminal) == "5"
    with pytest.raises(InputError, match="none named 'K'; did you mean 'k'"):
        problem.replace(parameters={"K": 3})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periodic": {"x": [-1, 1]}, "state_space": Box([0, 1])}, "confines x to less than"),
        ({"discretization": {"dtt": 1}}, "discretization: unknown key 'dtt'; did you mean 'dt'"),
        ({"discretization": {"tests": {"slop": 1}}}, "tests: unknown key 'slop'"),
        ({"parameters": {"a": 1, sp.Symbol("a"): 2}}, "given twice"),
    ],
)
def test_what_would_be_ignored_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Problem(**BASE | keys)


def test_a_latex_command_is_not_read_as_an_escape():
    with pytest.raises(InputError, match=r"line 7: \\nu is LaTeX"):
        Problem.from_toml(CLEAN.replace("half*u", r"\nu*u"))
    problem = Problem(**BASE | {"running": "-\nu^2"}, name=r'"\theta" and \nu')
    assert Problem.from_toml("# \\nu\n" + problem.to_toml()) == problem


def test_greek_letters_are_typeset_as_commands():
    keys = {"states": "θ", "controls": "λ₁", "dynamics": "λ1", "running": "θ - λ1^2"}
    text = Problem(**BASE | keys).hamiltonian.describe(latex=True)
    assert text.isascii() and r"{\theta}" in text and r"{\lambda}_{1}" in text
