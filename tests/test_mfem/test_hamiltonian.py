import pickle

import numpy as np
import pytest
import sympy as sp

from mfem import Ball, Box, FiniteSet, InputError, Problem, load_problem
from mfem._base import limits
from mfem.model import closed_form
from mfem.model.codegen import vectorized

INF = np.inf
LINE, SQUARE, DISC = Box([-1, 2]), Box([[-1, 2], [-0.5, 0.5]]), Ball([0.2, -0.1], 0.8)


def problem(dynamics, running, control_set, **keys):
    count = control_set.dimension if control_set else 1 + ("v" in running)
    return Problem(
        states="x y",
        controls=["u", "v"][:count],
        dynamics=dynamics.split(";"),
        running=running,
        control_set=control_set,
        horizon=1,
        region=Box([[-1, 1], [-1, 1]]),
        **keys,
    )


CLOSED = {
    "affine on a box": ("y + x*u; u - v", "x*v - 1", SQUARE),
    "affine on a ball": ("y + x*u; u - v", "x^2", DISC),
    "affine on a ball of one axis": ("y; u", "0", Ball([0.5], 1)),
    "finite set": ("u*v; sin(u) + y", "-v^3", FiniteSet([[0, 1], [1, 0], [-1, 2], [2, 2]])),
    "one point": ("u; y", "u", FiniteSet([2])),
    "quadratic on the line": ("y; u", "-(u - x)^2*(1 + y^2)", None),
    "quadratic on an interval": ("y; u*x", "-0.3*u^2 + u", LINE),
    "quadratic on a half line": ("y; u", "-u^2", Box([0, INF])),
    "coupled on the plane": ("u; v", "-(u^2 + u*v + v^2)", None),
    "coupled on a box": ("u; v", "-(u - v)^2 - v^2/2", SQUARE),
    "quadratic on a ball": ("u; v + x", "-(u^2 + v^2)", DISC),
    "weight that varies": ("u; y", "-(2 + cos(x))*u^2", None),
    "convex on an interval": ("y; u", "u^2", LINE),
    "curvature of either sign": ("u^2; u", "-u^2/2", LINE),
    "fuel": ("y; u", "-|u|/2", LINE),
    "fuel and energy": ("y; u", "-|u|/2 - u^2", None),
    "heading": ("cos(u) + y; sin(u)", "-1", Box([0, 2 * np.pi])),
    "unused control": ("y; u", "-u^2", Box([[-INF, INF], [1, 2]])),
}
NUMERICAL = {
    "quartic": ("y; u", "-u^4/4", None),
    "several hills": ("sin(3*u); u/3", "cos(5*u)/2", LINE),
    "speed and heading": ("u*cos(v); u*sin(v)", "-u^2", SQUARE),
    "uneven on a ball": ("u; v", "-u^2 - 3*v^2", DISC),
    "narrow ridge": ("u; v", "-20*(u - v)^2 - v^4", None),
    "undefined on the way": ("y; u", "min(1, 1/u)", FiniteSet([0, 2])),
    "many points": ("u; u^2", "0", FiniteSet(np.linspace(-1, 1, 100))),
}


def dense(control_set, count):
    if isinstance(control_set, FiniteSet):
        return control_set.points
    domain = control_set or Box([[-INF, INF]] * count)
    box = domain.bounding_box
    ends = np.clip([box.low, box.high], -5, 5).T
    axes = [np.linspace(*bounds, 3001 if count == 1 else 201) for bounds in ends]
    return domain.project(np.stack(np.meshgrid(*axes), -1).reshape(-1, count))


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("name", [*CLOSED, *NUMERICAL])
def test_the_control_is_admissible_attains_h_and_beats_a_dense_scan(name, sense):
    dynamics, running, control_set = (CLOSED | NUMERICAL)[name]
    sign = 1 if sense == "max" else -1
    posed = problem(dynamics, f"{sign}*({running})", control_set, sense=sense)
    H = posed.hamiltonian
    assert (H.expression is None) == (H.note is not None) == (name in NUMERICAL)
    generator = np.random.default_rng(1)
    x, p = generator.uniform(-1, 1, (20, 2)), generator.normal(size=(20, 2))
    p[:2], x[1:3] = 0, 0
    parts = vectorized([posed.running, *posed.dynamics], posed.states + posed.controls)

    def objective(u):
        values = parts(x[:, None], u)
        return values[..., 0] + np.einsum("kjn,kn->kj", values[..., 1:], p)

    values, controls = H(x, p), H.control(x, p)
    assert np.isfinite(controls).all()
    assert control_set is None or control_set.contains(controls, 1e-12).all()
    np.testing.assert_allclose(objective(controls[:, None])[:, 0], values, atol=1e-12)
    scanned = sign * objective(dense(control_set, len(posed.controls))[None])
    assert (sign * values >= scanned.max(axis=1) - 1e-9).all()
    np.testing.assert_allclose(posed.maximizing.hamiltonian(x, sign * p), sign * values, atol=1e-9)


def test_numerical_maximization_reaches_the_known_value():
    p = np.array([[0, 0.3], [0, -8.0], [0, 1e6]])
    H = problem("y; u", "-u^4/4", None).hamiltonian
    np.testing.assert_allclose(H(np.zeros((3, 2)), p), 0.75 * abs(p[:, 1]) ** (4 / 3), rtol=1e-12)
    assert "numerically" in H.note


def test_the_closed_form_is_a_visible_sum_over_axes():
    H = load_problem("distance-2d").hamiltonian
    assert H.expression == sp.Abs(H.costates[0]) + sp.Abs(H.costates[1]) - 1
    H = load_problem("lq-1d").hamiltonian
    assert H.expression == (H.costates[0] ** 2 - H.states[0] ** 2) / 2
    assert H.describe().splitlines() == ["H(x, p) = p^2/2 - x^2/2", "u* = p"]


def test_with_no_control_h_is_the_objective():
    H = load_problem("rotation").hamiltonian
    assert H([1, 2], [3, 4]) == -2 * 3 + 1 * 4
    assert H.control([[1, 2]], [[3, 4]]).shape == (1, 0)


@pytest.mark.parametrize(
    ("dynamics", "running", "control_set"),
    [
        ("y; u", "x", None),
        ("y; u", "u^2", None),
        ("y; u", "u^3", None),
        ("y; u", "-|u|/10", None),
        ("y; u", "x*u^2", None),
        ("y; u", "0", Box([0, INF])),
        ("u; v", "-(u - v)^2", None),
        ("y; 0", "log(1 + u^2)", None),
    ],
)
def test_an_unbounded_h_is_an_error(dynamics, running, control_set):
    with pytest.raises(InputError, match=r"unbounded.*control_set"):
        _ = problem(dynamics, running, control_set).hamiltonian


def test_a_supremum_that_is_only_approached_is_finite():
    assert problem("y; tanh(u)", "0", None).hamiltonian([0, 0], [0, -2]) == pytest.approx(2)


@pytest.mark.parametrize("formula", ["p1*y + 3*|p2|^(4/3)/4", "p_x*y + 3*|py|^(4/3)/4"])
def test_a_given_formula_is_used(formula):
    H = problem("y; u", "-u^4/4", None, hamiltonian=formula).hamiltonian
    assert H.expression.free_symbols == {H.states[1], *H.costates}
    assert H([0, 1], [1, 8]) == pytest.approx(13)
    assert H.control([0, 1], [1, 8]) == pytest.approx(2, abs=1e-6)


def test_a_given_formula_follows_the_change_of_sense():
    posed = problem("y; u", "u^2/2 + u", None, sense="min", hamiltonian="p1*y - (p2 + 1)^2/2")
    assert posed.maximizing.hamiltonian([0, 1], [2, 3]) == pytest.approx(2 + (3 - 1) ** 2 / 2)


def test_a_given_formula_that_contradicts_the_problem_is_refused():
    with pytest.raises(InputError, match=r"hamiltonian: the formula gives .* supremum"):
        _ = problem("y; u", "-u^2/2", None, hamiltonian="p1*y - p2^2/2").hamiltonian


def test_a_slow_derivation_gives_way_to_the_numerical_one(monkeypatch):
    def endless(*_):
        while True:
            pass

    monkeypatch.setattr(closed_form, "maximize", endless)
    monkeypatch.setattr(limits, "DERIVATION_SECONDS", 0.05)
    H = problem("y; u", "-u^2/2", None).hamiltonian
    assert H.expression is None
    assert "too long" in H.note
    assert H([0, 0], [0, 3]) == pytest.approx(4.5)


def test_costates_differ_from_the_users_names():
    posed = Problem(states="p", controls="p_", dynamics="p_", running="p - p_^2/2", horizon=1)
    assert pickle.loads(pickle.dumps(posed.hamiltonian))([2], [4]) == 2 + 8
