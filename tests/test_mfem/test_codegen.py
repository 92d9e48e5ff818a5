import math
import re

import numba
import numpy as np
import pytest
import sympy as sp

from mfem import InputError
from mfem.model.arithmetic import FUNCTIONS, remainder
from mfem.model.codegen import assignments, vectorized
from mfem.model.formula import parse_formula

x, y = sp.Symbol("import os", real=True), sp.Symbol("lambda", real=True)
EXPRESSIONS = [
    *(
        function(x / 3)
        for name, (function, fewest, _) in FUNCTIONS.items()
        if fewest == 1 and "cosh" not in name and not name.startswith(("log", "ln", "sqrt"))
    ),
    sp.acosh(2 + x**2) + sp.cosh(y) + sp.log(1 + y**2) + sp.cot(x),
    sp.Max(x, y, 0) - sp.Min(x, -y) + remainder(x, y) + sp.atan2(y, x),
    (1 + x**2) ** sp.Rational(-3, 2) + (1 + y**2) ** x - x**-3 + y**17,
    sp.Piecewise((-sp.oo, (x > 0) & (y <= 0)), (x, (x < -1) | sp.Ne(y, y**2)), (2, True)),
    sp.Max(x, y).diff(x) + sp.Abs(x * y).diff(y),
    sp.Integer(3),
    y,
]
POINTS = np.random.default_rng(0).uniform(-2, 2, (12, 2))


def test_numpy_evaluation_is_sympys():
    exact = [[float(e.subs({x: a, y: b})) for e in EXPRESSIONS] for a, b in POINTS[:4]]
    np.testing.assert_allclose(vectorized(EXPRESSIONS, [x, y])(POINTS[:4]), exact, rtol=1e-11)


def test_compiled_lines_agree_with_numpy():
    outputs = [f"out[{index}]" for index in range(len(EXPRESSIONS))]
    lines = assignments(EXPRESSIONS, {x: "a", y: "b"}, outputs)
    scope = {"math": math}
    exec("def f(a, b, out):\n    " + "\n    ".join(lines), scope)
    compiled = numba.njit(error_model="numpy")(scope["f"])
    values = np.empty((len(POINTS), len(EXPRESSIONS)))
    for point, row in zip(POINTS, values, strict=True):
        compiled(*point, row)
    np.testing.assert_allclose(values, vectorized(EXPRESSIONS, [x, y])(POINTS), rtol=1e-12)
    assert not re.search("import|lambda", "\n".join(lines))


@pytest.mark.parametrize(
    "text", ["mod(3*x, y)", "|log(x^2) - y|", "sign(1/x)*y*x", "|max(sqrt(x + 3), y) - 2|"]
)
def test_derivatives_of_kinks_and_jumps_are_their_slopes(text):
    expression, step = parse_formula(text, {"x": x, "y": y}), np.array([1e-6, 0])
    f = vectorized([expression, expression.diff(x)], [x, y])
    slopes = (f(POINTS + step) - f(POINTS - step))[:, 0] / 2e-6
    np.testing.assert_allclose(f(POINTS)[:, 1], slopes, rtol=1e-5, atol=1e-8)


def test_outputs_may_overwrite_inputs():
    scope = {"a": 1.0, "b": 2.0}
    exec("\n".join(assignments([y, x], {x: "a", y: "b"}, ["a", "b"])), scope)
    assert (scope["a"], scope["b"]) == (2, 1)


def test_a_shared_subexpression_is_computed_once():
    lines = assignments([sp.sin(x) + y, sp.sin(x) * y], {x: "a", y: "b"}, ["c", "d"])
    assert "".join(lines).count("math.sin") == 1


def test_blocks_broadcast():
    values = vectorized([x + y, sp.Integer(1)], [x, y])(np.ones((3, 1, 1)), np.ones((4, 1)))
    np.testing.assert_array_equal(values, np.broadcast_to([2, 1], (3, 4, 2)))


def test_an_unknown_function_never_reaches_the_source():
    with pytest.raises(InputError, match="cannot evaluate"):
        assignments([sp.Function("system")(x)], {x: "a"}, ["b"])
