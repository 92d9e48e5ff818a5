"""What must hold for any input. The fuzzer and the seeded property tests share these."""

from contextlib import suppress

import numpy as np
import sympy as sp

from mfem import InputError, Problem
from mfem._base.text import decode
from mfem.cli.points import parse_points
from mfem.model.arithmetic import FUNCTIONS
from mfem.model.codegen import vectorized
from mfem.model.formula import parse_formula
from mfem.model.printing import formula_text
from mfem.model.problem import KEYS
from mfem.spaces.table import discretization_from_table

FORMULA_WORDS = [
    *"xy019.,+-*/^()|<>²π√½−`",
    *("inf", "e", "1e300", " and ", " or ", "not ", "==", "True", "where(", "Piecewise(("),
    *(f"{name}(" for name in FUNCTIONS),
]
PROBLEM_WORDS = [
    *"[]{}=,\"'\n#.-0θ“”",
    *(
        "",
        "inf",
        "nan",
        "true",
        "1e308",
        "[]",
        "{}",
        "[[1]]",
        "1979-05-27",
        "box",
        "ball",
        "points",
    ),
    *("radius", "center", "centers", "axes", "count", "search", *KEYS),
]
POINT_WORDS = [*'xy019.,;\t\n\r "#-e|π', "x,y\n", "1,2\n", "1,234", "nan", "sep=;\n"]

_SYMBOLS = {name: sp.Symbol(name, real=True) for name in "xy"}


def try_formula(text):
    """It is refused, or it can be evaluated and is written in a way that reads back."""
    try:
        expression = parse_formula(text, _SYMBOLS)
    except InputError:
        return
    vectorized([expression], list(_SYMBOLS.values()))([0.37, -1.21])
    written = formula_text(expression)
    try:
        parse_formula(written, _SYMBOLS)
    except InputError as error:
        # Written out in full, a formula may pass a limit or show that it has no value.
        assert any(word in str(error) for word in ("limit", "real", "undefined")), (text, error)


def try_problem(data):
    """It is refused, or it survives being written, and its later stages fail only with a cause."""
    try:
        problem = Problem.from_toml(decode(data))
    except InputError:
        return
    assert Problem.from_toml(problem.to_toml()) == problem
    with suppress(InputError):
        problem.maximizing.hamiltonian.describe(latex=True)
    with suppress(InputError):
        discretization_from_table(problem.discretization or {}, problem).steps(problem.horizon)


def try_points(data):
    """It is refused, or it gives finite points of the right shape."""
    for names in (["x"], ["x", "y"]):
        with suppress(InputError):
            points = parse_points(decode(data), names).points
            assert len(points) > 0 and points.shape[1] == len(names) and np.isfinite(points).all()
