"""Each matrix against its definition, by brute force on a fine sample of X."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mfem import LipschitzSpace, PointSpace, Problem, QuadraticSpace, Space, assembly
from mfem._base.errors import InputError
from mfem.assembly.riccati import riccati_value
from mfem.geometry.grid import Grid, as_array
from mfem.geometry.sets import Ball, Box
from mfem.spaces.discretization import Discretization

DT = 0.1


def problem_1d(**keys):
    defaults = {
        "states": ["x"],
        "controls": ["u"],
        "dynamics": ["u * (2 + x)"],
        "running": "4 * sin(9 * x)",  # z + w + dt H then has several peaks
        "control_set": {"box": [[-1, 1]]},
        "state_space": {"box": [[-1, 1]]},
    }
    return Problem(horizon=1, **defaults | keys)


def problem_2d(**keys):
    defaults = {
        "states": ["x", "y"],
        "controls": ["u"],
        "dynamics": ["y", "u - x"],
        "running": "x * y - x^2 + y - u^2/2",
        "region": {"box": [[-0.5, 0.5], [-0.5, 0.5]]},
    }
    return Problem(horizon=1, **defaults | keys)


SQUARE, DISC = {"box": [[-1, 1], [-1, 0.75]]}, {"ball": {"center": [0.1, 0], "radius": 1}}
PROBLEMS = {
    "interval": problem_1d(),
    "plane": problem_2d(),
    "square": problem_2d(state_space=SQUARE),
    "disc": problem_2d(state_space=DISC),
    "separable": problem_2d(dynamics=["-x", "u"], running="cos(x) - u^2/2", state_space=SQUARE),
}


class Quartic(Space):
    def profile(self, offsets):
        return -np.sum(2 * offsets**2 + offsets**4, axis=-1)


class FlatTopped(Space):
    def profile(self, offsets):
        return -2 * np.sum(np.maximum(abs(offsets) - 0.3, 0) ** 2, axis=-1)


def space(kind, n, reach):
    centers = Grid([np.linspace(-reach, reach, 7 if n == 1 else 3)] * n)
    return {
        "round": lambda: QuadraticSpace(centers, 3),
        "quadratic": lambda: QuadraticSpace(centers, [2, 4][:n]),
        "scattered": lambda: QuadraticSpace(np.sin(7 * centers.points + 1) * reach, 3),
        "lipschitz": lambda: LipschitzSpace(centers, [2, 3][:n]),
        "steep": lambda: LipschitzSpace(centers, [4, 1][:n]),
        "quartic": lambda: Quartic(centers),
        "flat": lambda: FlatTopped(centers),
    }[kind]()


def discretize(problem, tests, elements, stiffness="argmax"):
    n = len(problem.states)
    return Discretization(DT, space(elements, n, 1.5), space(tests, n, 0.75), stiffness)


def fine_sample(problem):
    domain = problem.state_space or Box([[-2, 2]] * 2)
    box = domain.bounding_box
    nodes = Grid.lattice(box, 1 / 8000 if box.dimension == 1 else 1 / 80).points
    return domain.project(nodes)


def values(functions, x):
    """A row for each function, a column for each point."""
    return functions.profile(x - as_array(functions.centers)[:, None])


def gains(problem, functions, x, direction=1):
    """dt H(x, direction * gradient), with the gradient by differences."""
    steps = 1e-6 * np.eye(x.shape[1])
    rises = [values(functions, x + step) - values(functions, x - step) for step in steps]
    return DT * problem.hamiltonian(x, direction * np.stack(rises, axis=-1) / 2e-6)


def terms(problem, d):
    """z + w and dt H, by test, element and point. With kinks in w, the dual formula's H."""
    x = fine_sample(problem)
    sums = values(d.tests, x)[:, None] + values(d.elements, x)
    if isinstance(d.elements, LipschitzSpace):
        return sums, gains(problem, d.tests, x, -1)[:, None]
    return sums, gains(problem, d.elements, x)[None]


def assert_is_supremum(operator, sampled, problem):
    """Never below any sample, and above the best by no more than the sampling can explain."""
    excess = operator.to_dense() - sampled.max(axis=-1)
    limit = 1e-3 if len(problem.states) == 1 else 0.03
    assert excess.min() > -1e-6 and excess.max() < limit
    assert np.median(excess) < limit / 10


PAIRINGS = [
    ("round", "round"),
    ("round", "quadratic"),
    ("lipschitz", "quadratic"),
    ("lipschitz", "scattered"),
    ("quadratic", "lipschitz"),
    ("round", "quartic"),
]


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("kinds", [*PAIRINGS, ("lipschitz", "steep"), ("lipschitz", "lipschitz")])
def test_the_mass_is_the_supremum_of_z_plus_w(name, kinds):
    problem = PROBLEMS[name]
    d = discretize(problem, *kinds)
    x = fine_sample(problem)
    sums = values(d.tests, x)[:, None] + values(d.elements, x)
    assert_is_supremum(assembly.mass(problem, d), sums, problem)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("kinds", PAIRINGS)
def test_the_hamiltonian_stiffness_is_the_global_supremum(name, kinds):
    if name == "plane" and "quartic" in kinds:
        kinds = ("scattered", "round")
    problem = PROBLEMS[name]
    d = discretize(problem, *kinds, "hamiltonian")
    assert_is_supremum(assembly.stiffness(problem, d), sum(terms(problem, d)), problem)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("kinds", PAIRINGS)
def test_the_argmax_stiffness_takes_h_at_the_maximizer(name, kinds):
    problem = PROBLEMS[name]
    d = discretize(problem, *kinds)
    sums, gain = terms(problem, d)
    expected = np.take_along_axis(sums + gain, sums.argmax(axis=-1)[..., None], -1)[..., 0]
    errors = abs(assembly.stiffness(problem, d).to_dense() - expected)
    limit = 1e-3 if name == "interval" else 0.06
    assert errors.max() < limit and np.median(errors) < limit / 5


def test_argmax_takes_the_supremum_over_a_whole_maximizing_set():
    problem = PROBLEMS["interval"]
    d = discretize(problem, "flat", "flat")
    sums, gain = terms(problem, d)
    is_maximizer = sums >= sums.max(axis=-1, keepdims=True) - 1e-13
    assert is_maximizer.sum(axis=-1).max() > 1000
    expected = np.where(is_maximizer, sums + gain, -np.inf).max(axis=-1)
    np.testing.assert_allclose(assembly.stiffness(problem, d).to_dense(), expected, atol=1e-3)


@pytest.mark.parametrize("name", ["interval", "square", "disc", "separable"])
def test_h_is_zero_on_an_exit(name):
    problem = PROBLEMS[name]
    domain = problem.state_space
    exiting = problem.replace(state_space=domain.to_table() | {"boundary": "exit"})
    d = Discretization(DT, space("round", domain.dimension, 3), space("round", domain.dimension, 1))
    means = (d.tests.centers.points[:, None] + d.elements.centers.points) / 2
    stopped = ~domain.contains(means, -1e-9)
    assert stopped.any() and not stopped.all()
    mass, moving = assembly.mass(problem, d).to_dense(), assembly.stiffness(problem, d).to_dense()
    expected = np.where(stopped, mass, moving)
    np.testing.assert_allclose(assembly.stiffness(exiting, d).to_dense(), expected, atol=1e-12)

    nodes = assembly.sample_nodes(exiting, d)
    x = as_array(nodes)
    expected = values(d.elements, x) + domain.contains(x, -1e-9) * gains(problem, d.elements, x)
    np.testing.assert_allclose(
        assembly.propagated(exiting, d, nodes).to_dense(), expected.T, atol=1e-6
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_transition_is_the_infimum_of_an_advanced_element_less_an_element(name):
    problem = PROBLEMS[name]
    d = discretize(problem, "round", "quadratic")
    x = fine_sample(problem)
    x = x[abs(x).max(axis=1) <= 1.5]  # an unbounded X is cut off where the centers end
    w = values(d.elements, x)
    expected = (w + gains(problem, d.elements, x) - w[:, None]).min(axis=-1)
    np.testing.assert_allclose(assembly.transition(problem, d).to_dense(), expected, atol=0.02)


def test_point_tests_evaluate_at_the_nearest_state():
    problem, x = PROBLEMS["interval"], np.array([[-1.0], [0.2], [1.0]])
    d = Discretization(DT, space("round", 1, 1.5), PointSpace([-1, 0.2, 7]))
    w = values(d.elements, x)
    np.testing.assert_allclose(assembly.mass(problem, d).to_dense(), w.T)
    advanced = w + gains(problem, d.elements, x)
    np.testing.assert_allclose(assembly.stiffness(problem, d).to_dense(), advanced.T, atol=1e-8)


def test_a_hamiltonian_with_no_closed_form_is_maximized_numerically():
    problem = problem_1d(dynamics=["sin(3 * u + x) + u"], running="-u^4")
    assert problem.hamiltonian.expression is None
    d = discretize(problem, "round", "round")
    y, center = d.tests.centers.points, d.elements.centers.points.T
    x = np.clip((y + center) / 2, -1, 1)[..., None]
    u, p = np.linspace(-1, 1, 4001), 3 * (center[..., None] - x)
    h = (p * (np.sin(3 * u + x) + u) - u**4).max(axis=-1)
    expected = assembly.mass(problem, d).to_dense() + DT * h
    np.testing.assert_allclose(assembly.stiffness(problem, d).to_dense(), expected, atol=1e-6)


def riccati_by_integration(terminal, time):
    """The form in (x, y, 1) of the plane problem's value, from the textbook equation."""
    A = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0.0]])
    Q, R = np.array([[-2, 1, 0], [1, 0, 1], [0, 1, 0.0]]), np.diag([0, 1, 0.0])

    def rate(_, flat):
        P = flat.reshape(3, 3)
        return (Q + A.T @ P + P @ A + P @ R @ P).ravel()

    P = solve_ivp(rate, (0, time), terminal.ravel(), rtol=1e-11, atol=1e-12).y[:, -1].reshape(3, 3)
    return lambda x: np.einsum("ki,ij,kj->k", *(s := np.c_[x, np.ones(len(x))], P, s)) / 2


@pytest.mark.parametrize("name", ["plane", "square", "disc"])
@pytest.mark.parametrize("tests", ["round", "lipschitz"])
def test_the_exact_stiffness_follows_the_riccati_equation(name, tests):
    problem = PROBLEMS[name]
    d = discretize(problem, tests, "quadratic", "exact")
    x, advanced = fine_sample(problem), []
    for center in d.elements.centers.points:
        offset = np.c_[np.eye(2), -center]
        advanced.append(riccati_by_integration(-offset.T @ np.diag([2, 4]) @ offset, DT)(x))
    sums = values(d.tests, x)[:, None] + advanced
    assert_is_supremum(assembly.stiffness(problem, d), sums, problem)
    at_nodes = assembly.propagated(problem, d, x[::97]).to_dense()
    np.testing.assert_allclose(at_nodes, np.array(advanced).T[::97], atol=1e-8)


def test_the_riccati_value_keeps_the_users_sign():
    x = np.random.default_rng(0).normal(size=(5, 2))
    expected = riccati_by_integration(np.diag([-2.0, -4, 6]), 1)(x)
    costs = problem_2d(sense="min", running="x^2 - x*y - y + u^2/2", terminal="x^2 + 2*y^2 - 3")
    np.testing.assert_allclose(riccati_value(costs)(x, 1), -expected, rtol=1e-8)
    assert riccati_value(PROBLEMS["square"]) is None
    assert riccati_value(problem_2d(terminal="abs(x)")) is None


def test_a_riccati_value_that_blows_up_is_an_error():
    unstable = problem_2d(controls=["u", "v"], dynamics=["u", "v"], running="-(u^2 + v^2)/2")
    value = riccati_value(unstable.replace(terminal="x^2 + y^2"))
    assert value([[1, 0]], 0.25) == pytest.approx(2)
    with pytest.raises(InputError, match="infinite"):
        value([[1, 0]], 0.6)


@pytest.mark.parametrize("terminal", ["abs(x - 0.3) - y^2", "sin(2 * x * y)"])
@pytest.mark.parametrize("name", ["square", "disc"])
def test_the_initial_coefficients_are_the_greatest_under_the_reward(name, terminal):
    problem = PROBLEMS[name].replace(terminal=terminal)
    d = discretize(problem, "round", "quadratic")
    x = fine_sample(problem)
    expected = (problem.terminal_values(x) - values(d.elements, x)).min(axis=1)
    np.testing.assert_allclose(assembly.initial(problem, d), expected, atol=0.02)


def test_a_reward_of_minus_infinity_becomes_a_penalty():
    problem = problem_1d(terminal="where(abs(x) <= 0.6, 0.5, -inf)")
    coefficients = assembly.initial(problem, discretize(problem, "round", "round"))
    np.testing.assert_allclose(coefficients, [*[-np.inf] * 2, *[0.5] * 3, *[-np.inf] * 2], 1e-3)


@pytest.mark.parametrize(
    ("problem", "choices", "message"),
    [
        (PROBLEMS["interval"], ("lipschitz", "steep"), "kinks.*trajectory"),
        (PROBLEMS["interval"], ("round", "round", "exact"), "linear-quadratic"),
        (PROBLEMS["plane"], ("round", "lipschitz", "exact"), "quadratic elements"),
        (problem_2d(state_space=DISC | {"boundary": "exit"}), ("round", "round", "exact"), "exit"),
        (
            problem_2d(periodic={"x": [-1, 1]}, running="-u^2", dynamics=["y", "u"]),
            ("round",) * 2,
            "periodic",
        ),
        (problem_2d(running="90 * x^2 - u^2"), ("round", "round", "hamiltonian"), "no maximum"),
        (problem_2d(running="9 * x^4 - u^2"), ("round", "round", "hamiltonian"), "no maximum"),
        (problem_2d(running="sqrt(x + 0.6) - u^2"), ("round", "round"), "NaN"),
    ],
)
def test_what_cannot_be_assembled_says_why(problem, choices, message):
    with pytest.raises(InputError, match=message):
        assembly.stiffness(problem, discretize(problem, *choices))


def test_fleming_mceneaney_has_no_dual_formula():
    problem = PROBLEMS["interval"]
    with pytest.raises(InputError, match="dual formula"):
        assembly.transition(problem, discretize(problem, "round", "lipschitz"))


def test_the_sample_of_a_ball_reaches_its_boundary():
    problem = PROBLEMS["disc"]
    nodes = assembly.sample_nodes(problem, discretize(problem, "round", "round"))
    assert Ball([0.1, 0], 1).contains(nodes).all()
    circle = [0.1, 0] + np.c_[np.cos(np.arange(99)), np.sin(np.arange(99))]
    rim = nodes[~problem.state_space.contains(nodes, -1e-12)]
    assert np.linalg.norm(circle[:, None] - rim, axis=-1).min(axis=1).max() < 0.06
