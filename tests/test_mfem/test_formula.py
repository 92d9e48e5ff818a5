import builtins
import math
import threading

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from mfem import InputError
from mfem._base import limits
from mfem.model.codegen import vectorized
from mfem.model.deadline import within
from mfem.model.formula import parse_formula
from mfem.model.printing import formula_text, latex_text
from tests.fuzz.targets import FORMULA_WORDS, try_formula

x, y = sp.symbols("x y", real=True)
X, Y = 0.7, -1.3


def parse(text):
    return parse_formula(text, {"x": x, "y": y})


def value(expression):
    return vectorized([expression], [x, y])([X, Y])[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^3^2", 512),
        ("2**-x", 2**-X),
        ("x/2/y", X / 2 / Y),
        ("1/2*x", X / 2),
        ("x - -y - 1", X + Y - 1),
        ("x*-y", -X * Y),
        ("1e-3*x + .5 + 2.", 1e-3 * X + 2.5),
        ("0.123456789012345*x", 0.123456789012345 * X),
        ("12^0.123457", 12**0.123457),
        ("x^(1/3) + x^-1.5", X ** (1 / 3) + X**-1.5),
        ("−x² + y³ × 2 · π", -(X**2) + Y**3 * 2 * math.pi),
        ("x⁻¹ + 1e−2", 1 / X + 0.01),
        ("x²y", X**2 * Y),
        ("½x² – 2y", X**2 / 2 - 2 * Y),
        ("2π + 3(x + 1) + 2|y|", 2 * math.pi + 3 * (X + 1) + 2 * abs(Y)),
        ("cos(2πx) + πy² + π(x + 1)", math.cos(2 * math.pi * X) + math.pi * (Y**2 + X + 1)),
        ("x/π + |π| + sgn(y)", X / math.pi + math.pi - 1),
        ("√x + √(x + 1)", math.sqrt(X) + math.sqrt(X + 1)),
        ("ln(x) + Log(x) + log(8, 2) + log10(100)", 2 * math.log(X) + 5),
        ("Abs(y) + |y| + ||y| - 2| + |x - |y||", 2 * abs(Y) + 0.7 + 0.6),
        ("|x|*|y|^2", X * Y**2),
        ("[x + 1]*{y}", (X + 1) * Y),
        ("e^x + exp(y)", math.exp(X) + math.exp(Y)),
        ("max(x, y, 0) + Min(x, y) + clip(y, -1, 1)", X + Y - 1),
        ("max(0,1 - x)", 1 - X),
        ("hypot(x, y) + atan2(y, x)", math.hypot(X, Y) + math.atan2(Y, X)),
        ("arcsin(x) + sec(y) + erf(x)", math.asin(X) + 1 / math.cos(Y) + math.erf(X)),
        ("sign(y) + floor(y) + ceil(x) + mod(y, 1) + heaviside(x)", -1 - 2 + 1 + Y % 1 + 1),
        ("where(0 < x <= 1 and not y > 0, 1, 2)", 1),
        ("where(x ≥ 1 or y == 0, 1, -inf)", -math.inf),
        ("where((x > 1) | (y < 0) & ~(x < 0), 1, 2)", 1),
        ("where(|y| > 1, ∞, 0)", math.inf),
        ("Piecewise((1, x < 0), (2, y < 0), (3, True))", 2),
        ("x +\n\u00a0y", X + Y),
    ],
)
def test_a_formula_has_its_value_and_reads_back(text, expected):
    expression = parse(text)
    assert value(expression) == pytest.approx(expected, rel=1e-14)
    assert value(parse(formula_text(expression))) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "name", ["S", "E", "I", "N", "gamma", "lambda", "pi", "e", "inf", "sin", "not", "θ", "x_1"]
)
def test_any_identifier_is_a_name(name):
    assert parse_formula(f"sin({name}) + 2*{name}", {name: x}) == sp.sin(x) + 2 * x


def test_look_alike_spellings_are_one_name():
    assert parse_formula("x₁ + \u00b5", {"x1": x, "\u03bc": y}) == x + y


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/2x", r"ambiguous.*\(a/2\)\*x"),
        ("1/2(x + 1)", "ambiguous"),
        ("1/πx", "ambiguous"),
        ("e^πx", "ambiguous"),
        ("x^2y", "ambiguous"),
        ("√2x", "ambiguous"),
        ("1,234*x", "decimal point"),
        ("log(x + 1,5)", "ambiguous"),
        ("max(x, 0,5)", "ambiguous"),
        ("x y", "operator is missing"),
        ("xy", r"did you mean x\*y"),
        ("x(1 - x)", "not a function"),
        ("sinn(x)", "did you mean 'sin'"),
        ("sin x", "is a function"),
        ("z + 1", "unknown symbol 'z'"),
        ("I*x", "unknown symbol 'I'"),
        ("sin(x, y)", "takes 1 argument"),
        ("(x + 1", r"'\)' is missing"),
        ("x + 1)", "closes no"),
        ("(x]", "closes no"),
        ("", "missing"),
        ("x = 1", "right-hand side"),
        ("x > 1", "where"),
        ("where(x, 1, 2)", "condition"),
        ("Piecewise((1, x > 0))", "must be True"),
        ("1/0", "divides by zero"),
        ("inf - inf", "undefined"),
        ("sqrt(-1)", "not a real number"),
        ("(-8)^(1/3)", "not a real number"),
        ("sin(inf)", "real"),
        ("1e999", "too large"),
        ("9^9^9^9", "too large"),
        ("((9*x)^999)^999", "too large"),
        ("(x^999)^999", "exponent is too large"),
        ("exp(exp(exp(9)))", "too large"),
        ("exp(999999*log(999999*x))", "exponent is too large"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nested too deeply", id="brackets"),
        pytest.param("x^" * 5000 + "x", "nested too deeply", id="tower"),
        pytest.param("x+" * 50_000 + "x", "the limit is 20,000", id="long"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_the_deepest_formula_allowed_is_read():
    depth = limits.FORMULA_DEPTH
    assert parse("(" * depth + "x" + ")" * depth) == x


@pytest.mark.parametrize("text", ["print(1)", "__import__('os')", "x.func", "lambda: 1", "x; y"])
def test_python_is_refused_and_never_run(text, monkeypatch):
    calls = []
    monkeypatch.setattr(builtins, "print", calls.append)
    with pytest.raises(InputError):
        parse(text)
    assert not calls


def combined(parts):
    binary = st.tuples(parts, st.sampled_from("+-*"), parts).map(" ".join)
    unary = st.sampled_from(["({})", "-{}", "sin({})", "abs({})", "({})**2", "max({}, 1)", "{}/3"])
    return binary | st.builds(str.format, unary, parts)


@settings(max_examples=100)
@given(st.recursive(st.sampled_from(["x", "y", "2", "0.1", "1.2345678"]), combined, max_leaves=8))
def test_precedence_is_pythons(text):
    expected = eval(text, {"x": X, "y": Y, "sin": math.sin})
    assert value(parse(text)) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@settings(max_examples=300)
@given(st.lists(st.sampled_from(FORMULA_WORDS), max_size=9).map("".join) | st.text(max_size=12))
def test_any_text_is_read_faithfully_or_refused(text):
    try_formula(text)


def test_latex_escapes_what_is_not_an_identifier():
    names = sp.Symbol("theta") + sp.Symbol(r"\input{a}%") + sp.Symbol("xabs")
    assert sorted(latex_text(names).split(" + ")) == [
        r"\text{\textbackslash{}input\{a\}\%}",
        r"\text{xabs}",
        r"\theta",
    ]


def test_the_time_limit_stops_work_in_any_thread():
    outcomes = []

    def spin():
        while True:
            np.sin(1.0)

    def run():
        try:
            within(0.05, spin)
        except TimeoutError:
            outcomes.append(within(10, lambda: "stopped, and usable again"))

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(60)
    assert outcomes == ["stopped, and usable again"]
