"""The structure that the assembly picks, and that it acts as the plain matrix does."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import mfem
from mfem import LipschitzSpace, Problem, QuadraticSpace, Space, assembly
from mfem._base.errors import InputError
from mfem.assembly import products
from mfem.assembly.transitions.choice import from_inside
from mfem.geometry.grid import Grid
from mfem.schemes import SCHEMES
from mfem.solving import choose
from mfem.spaces import kernels
from mfem.spaces.discretization import Discretization

SQUARE = {"box": [[-1, 1], [-1, 1]]}


def plane(dynamics, running, **keys):
    names = {"states": ["x", "y"], "controls": ["u", "v"]}
    return Problem(**names, dynamics=dynamics, running=running, horizon=1, region=SQUARE, **keys)


def grid(count, reach):
    return Grid([np.linspace(-reach, reach, count), np.linspace(-reach, reach, count + 2)])


def listed(d):
    elements, tests = (space.recentered(space.centers.points) for space in (d.elements, d.tests))
    return replace(d, elements=elements, tests=tests)


def assert_acts_as(fast, plain, atol=1e-11):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(plain.shape[1], 4)), rng.normal(size=(plain.shape[0], 4))
    x[:, 1], x[::2, 2], x[3, 3] = np.sin(np.arange(len(x)) / 50) / 100, -np.inf, np.inf
    y[::2, 2], y[3, 3] = np.inf, -np.inf
    for k in range(4):
        np.testing.assert_allclose(fast @ x[:, k], plain @ x[:, k], atol=atol)
        np.testing.assert_allclose(fast.residual(y[:, k]), plain.residual(y[:, k]), atol=atol)


REGULATOR = plane(["u - x", "2 * v"], "y - 3 * (x^2 + u^2 + v^2)", state_space=SQUARE)
ESCAPE = plane(["u", "v"], "x - 1", control_set=SQUARE, state_space=SQUARE | {"boundary": "exit"})


@pytest.mark.parametrize(
    ("problem", "stiffness", "structure"),
    [
        (REGULATOR, "argmax", "kronecker("),
        (REGULATOR, "hamiltonian", "kronecker("),
        (REGULATOR, "exact", "kronecker("),
        (ESCAPE, "argmax", "sum(kronecker("),
    ],
)
@pytest.mark.parametrize(
    "tests", [QuadraticSpace(grid(7, 1), [1, 2]), LipschitzSpace(grid(7, 1), 2)]
)
def test_a_sum_over_axes_gives_kronecker_products(problem, stiffness, structure, tests):
    d = Discretization(0.05, QuadraticSpace(grid(9, 2), [3, 2]), tests, stiffness)
    fast = assembly.stiffness(problem, d)
    assert fast.describe().startswith(structure)
    assert_acts_as(fast, assembly.stiffness(problem, listed(d)))
    assert assembly.mass(problem, d).describe().startswith("kronecker(monge")
    assert_acts_as(assembly.mass(problem, d), assembly.mass(problem, listed(d)))


@pytest.mark.parametrize(("problem", "structure"), [(REGULATOR, "kronecker("), (ESCAPE, "dense")])
def test_the_transition_factors_unless_there_is_an_exit(problem, structure):
    d = Discretization(0.05, QuadraticSpace(grid(5, 2), 3), QuadraticSpace(grid(5, 1), 1))
    nodes = assembly.sample_nodes(problem, d).points
    plain = d.elements.at(nodes).residual(from_inside(problem, d, nodes))
    fast = assembly.transition(problem, d)
    assert fast.describe().startswith(structure)
    assert_acts_as(fast, plain)


PENDULUM = plane(
    ["y", "v - sin(x)"],
    "cos(x) + u * y - v^2",
    control_set=SQUARE,
    state_space=ESCAPE.state_space,
    boundary="exit",
)
CART = plane(["y", "u + v"], "x - x^2 - u^2 - v^2")


@pytest.mark.parametrize(
    ("problem", "tests", "stiffness"),
    [
        (PENDULUM, LipschitzSpace(grid(25, 1), 2), "argmax"),
        (CART, QuadraticSpace(grid(25, 3), [1, 2]), "argmax"),
        (CART, QuadraticSpace(grid(25, 3), [1, 2]), "exact"),
    ],
)
def test_anything_else_large_is_pruned(problem, tests, stiffness, monkeypatch):
    d = Discretization(0.05, QuadraticSpace(grid(29, 2), [3, 4]), tests, stiffness)
    plain = assembly.stiffness(problem, d)
    monkeypatch.setattr(kernels, "FEW_ENTRIES", 10**5)
    fast = assembly.stiffness(problem, d)
    assert (fast.describe(), plain.describe()) == ("pruned 675x899", "dense 675x899")
    assert_acts_as(fast, plain)


def test_too_many_pairs_to_search_are_maximized_on_a_sample(monkeypatch):
    problem = plane(["y", "u"], "sin(3 * x * y) - u^2 - v^2", state_space=SQUARE)
    d = Discretization(
        0.05, QuadraticSpace(grid(5, 2), 3), LipschitzSpace(grid(5, 1), 2), "hamiltonian"
    )
    searched = assembly.stiffness(problem, d).to_dense()
    monkeypatch.setattr(products, "_MOST_SEARCHED_PAIRS", 0)
    shortfall = searched - assembly.stiffness(problem, d).to_dense()
    assert shortfall.min() > -1e-9 and 0 < shortfall.max() < 0.02


class Paraboloid(Space):
    def profile(self, offsets):
        return -2 * np.sum(offsets**2, axis=-1)


@pytest.mark.parametrize("method", ["mfem", "fleming-mceneaney", "limit"])
def test_a_family_of_ones_own_solves_as_the_built_in_one_does(method):
    centers = Grid([[-1.5, 1.5]])
    own, built_in = (
        mfem.solve("falcone-1", method=method, dt=0.1, dx=0.05, elements=elements)
        for elements in (Paraboloid(centers), QuadraticSpace(centers, 4))
    )
    np.testing.assert_allclose(own.coefficients, built_in.coefficients, atol=1e-5)


def test_a_search_of_too_many_pairs_is_refused_with_its_cure():
    d = Discretization(0.05, Paraboloid(grid(30, 2)), QuadraticSpace(grid(30, 1), 1))
    with pytest.raises(InputError, match='"hamiltonian" or "trajectory"'):
        assembly.stiffness(CART, d)


def test_the_hamiltonian_stiffness_keeps_the_reward_on_an_exit():
    solution = mfem.solve("distance-2d", stiffness="hamiltonian", dx=0.1, dt=0.1)
    np.testing.assert_allclose(solution([[1, 1], [-1, 0.3]]), 0, atol=0.01)


@pytest.mark.parametrize(
    ("name", "method", "error"),
    [
        ("falcone-1", "mfem", 3.99e-4),
        ("falcone-2", "mfem", 2.40e-2),
        ("lq-1d", "mfem", 4.54e-5),
        ("distance-1d", "mfem", 2.00e-2),
        ("lq-2d", "mfem", 9.08e-5),
        ("distance-2d", "mfem", 5.00e-2),
        ("rotation", "mfem", 8.9e-2),
        ("falcone-2", "fleming-mceneaney", 0.54),
        ("distance-1d", "fleming-mceneaney", 2.0e-2),
    ],
)
def test_the_examples_have_the_errors_of_an_independent_implementation(name, method, error):
    solution = mfem.solve(name, method=method)
    problem = solution.problem
    x = Grid.spanning(problem.region.bounding_box, 2001 if len(problem.states) == 1 else 161).points
    x = x[problem.region.contains(x)]
    measured = abs(solution(x) - problem.exact_values(x, problem.horizon)).max()
    assert measured == pytest.approx(error, rel=0.05)


@pytest.mark.parametrize(
    ("name", "dx", "method"),
    [
        ("lq-2d", 0.02, "mfem"),
        ("double-integrator", 0.05, "mfem"),
        ("rotation", 0.1, "fleming-mceneaney"),
    ],
)
def test_the_memory_estimate_is_of_the_right_size(name, dx, method):
    problem = mfem.load_problem(name)
    d = choose(problem, dx=dx)

    def step():
        x = np.zeros(len(d.elements))
        if method == "mfem":
            return assembly.mass(problem, d).residual(assembly.stiffness(problem, d) @ x)
        return assembly.transition(problem, d) @ x

    step()  # compiling allocates too
    tracemalloc.start()
    step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    stored = 8 * (d.steps(problem.horizon) + 1) * len(d.elements)
    assert 0.8 * peak < SCHEMES[method].cost(problem, d).memory - stored < 4 * peak
