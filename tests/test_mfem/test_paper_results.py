"""The paper's propositions, lemmas and theorem, on problems whose value is known."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mfem
from mfem import Box, Discretization, Grid, InputError, LipschitzSpace, QuadraticSpace, assembly
from mfem.analysis import dual_projection, error_budget, game, measure_error, primal_projection
from mfem.schemes import SCHEMES
from mfem.solving import choose

# It meets the theorem's hypotheses, and is linear-quadratic, so its semigroup is known.
DECAY = mfem.Problem(
    states=["x"],
    dynamics=["-x"],
    running="-x^2/2",
    terminal="abs(x)",
    horizon=1,
    state_space=Box([[-1, 1]]),
    exact="abs(x)*exp(-t) - x^2*(1 - exp(-2*t))/4",
)
REGULATOR = mfem.load_problem("lq-1d").replace(horizon=1)
DISTANCE, FALCONE = mfem.load_problem("distance-1d"), mfem.load_problem("falcone-2")
X = np.linspace(-1, 1, 401)


def lattice(reach, dx):
    return Grid.lattice(Box([[-reach, reach]]), dx)


def theorem_spaces(dx):
    return QuadraticSpace(lattice(1.5, dx), 2), LipschitzSpace(lattice(1, dx), 1.5)


def error(problem, **choices):
    return measure_error(mfem.solve(problem, **choices)).largest


def order(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


@pytest.mark.parametrize(
    ("problem", "d"),
    [
        (DECAY, Discretization(0.25, *theorem_spaces(0.1), "exact")),
        (DISTANCE, choose(DISTANCE, stiffness="trajectory", dt=0.1, dx=0.05)),
    ],
    ids=["exact", "feasible trajectories"],
)
def test_fleming_mceneaney_lies_under_the_limit_case_and_that_under_the_value(problem, d):
    low, middle = (
        mfem.solve(problem, method=method, discretization=d)
        for method in ("fleming-mceneaney", "limit")
    )
    # The infimum over X is taken on these nodes, so the order is exact there.
    x = assembly.sample_nodes(problem, d).points
    for t in middle.times[1:]:
        assert (low(x, t) <= middle(x, t) + 1e-12).all()
        assert (middle(x, t) <= problem.exact_values(x, t) + 1e-4).all()
    assert (middle(x) - low(x)).max() > 5e-3 or problem.boundary == "exit"


def test_w_plus_dt_h_is_no_lower_bound():
    assert (mfem.solve(FALCONE, method="limit")(X) - FALCONE.exact_values(X)).max() > 0.02


SMALL = choose(FALCONE, dt=0.1, dx=0.25)
VECTORS = arrays(float, len(SMALL.elements), elements=st.floats(-5, 5))


@pytest.fixture(scope="module", params=["mfem", "fleming-mceneaney", "limit"])
def step(request):
    scheme = SCHEMES[request.param]
    return partial(scheme.step, **scheme.operators(FALCONE, SMALL))


@given(a=VECTORS, b=VECTORS, shift=st.floats(-5, 5))
def test_a_step_is_monotone_homogeneous_and_nonexpansive(step, a, b, shift):
    assert (step(a) <= step(np.maximum(a, b))).all()
    np.testing.assert_allclose(step(a + shift), step(a) + shift, atol=1e-12)
    assert np.abs(step(a) - step(b)).max() <= np.abs(a - b).max() + 1e-12


@pytest.mark.parametrize("dt", [1, 0.25])
def test_the_ideal_method_errs_by_no_more_than_its_projections(dt):
    """The analogue of Céa's lemma."""
    elements, tests = theorem_spaces(0.1)
    solution = mfem.solve(DECAY, dt=dt, elements=elements, tests=tests, stiffness="exact")
    primal, dual = (
        [
            project(lambda x, t=t: DECAY.exact_values(x, t), space, DECAY.region).error
            for t in solution.times
        ]
        for project, space in ((primal_projection, elements), (dual_projection, tests))
    )
    measured = measure_error(solution).largest
    assert primal[-1] / 2 < measured <= sum(primal) + sum(dual[1:])
    budget = error_budget(solution)
    assert (budget.primal, budget.dual) == pytest.approx((max(primal), max(dual[1:])), rel=0.02)
    assert budget.stiffness < 1e-4


def test_w_plus_dt_h_is_off_by_the_square_of_dt():
    """From w = -x^2, the regulator's value is -coth(t + arcoth 2) x^2 / 2."""
    element, steps, errors = QuadraticSpace([0.0], 2), 2.0 ** -np.arange(4, 8), []
    for dt in steps:
        d = Discretization(dt, element, element, "hamiltonian")
        advanced = assembly.propagated(REGULATOR, d, X[:, None]) @ np.zeros(1)
        errors.append(np.abs(advanced + X**2 / 2 / np.tanh(dt + np.arctanh(1 / 2))).max())
    assert order(steps, errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("stiffness", "promised"), [("hamiltonian", 1), ("argmax", 0.5)])
def test_the_error_falls_at_least_as_fast_as_the_theorem_says(stiffness, promised):
    """With dx = dt^(1 + order), the bound's two terms fall together."""
    steps, errors = np.array([1 / 4, 1 / 8, 1 / 16]), []
    for dt in steps:
        elements, tests = theorem_spaces(1 / round(2 * dt ** -(1 + promised)))
        errors.append(error(DECAY, dt=dt, elements=elements, tests=tests, stiffness=stiffness))
    assert order(steps, errors) > promised - 0.1


def test_a_smaller_step_on_the_same_grid_can_be_worse():
    assert error(DISTANCE, dx=0.05, dt=0.002) > 1.9 * error(DISTANCE, dx=0.05, dt=0.05)


def test_quadratic_tests_fail_to_converge_on_a_kink_where_lipschitz_tests_do():
    spacings = np.array([0.02, 0.01, 0.005])
    smooth = QuadraticSpace(lattice(1.5, 0.1), 2)
    stalled = [error(DISTANCE, dt=dx, dx=dx, tests=smooth) for dx in spacings]
    # They round |x| - 1 off with a parabola of Hessian 2, which misses the tip by 1/4.
    np.testing.assert_allclose(stalled, 0.25, atol=0.02)
    assert order(spacings, [error(DISTANCE, dt=dx, dx=dx) for dx in spacings]) > 0.9


@pytest.mark.parametrize("name", ["falcone-1", "falcone-2", "distance-1d"])
def test_the_budget_bounds_the_error(name):
    solution = mfem.solve(name, dt=0.1, dx=0.05)
    budget = error_budget(solution)
    assert budget.error == pytest.approx(measure_error(solution).largest, rel=0.02)
    assert budget.is_guaranteed and budget.error <= budget.bound
    assert budget.bound == pytest.approx(11 * (budget.primal + budget.dual + budget.stiffness))


def test_the_budget_names_the_source_that_dominates():
    short = error_budget(mfem.solve(FALCONE, elements=QuadraticSpace(lattice(1, 0.01), 8)))
    assert short.primal == pytest.approx((3 * (1 - np.exp(-1))) ** 2 / (2 * 8), rel=0.01)
    blunt = error_budget(mfem.solve(DISTANCE, tests=QuadraticSpace(lattice(1.5, 0.01), 2)))
    assert blunt.dual == pytest.approx(0.25, rel=0.01) and blunt.primal < 1e-3
    hasty = error_budget(
        mfem.solve(DECAY, discretization=Discretization(0.5, *theorem_spaces(0.005)))
    )
    assert hasty.stiffness > 5 * (hasty.primal + hasty.dual)


def test_the_budget_of_a_cost_on_an_unbounded_space_is_taken_in_the_region():
    cost = mfem.Problem(
        sense="min",
        states=["x"],
        controls=["u"],
        dynamics=["u"],
        running="(x^2 + u^2)/2",
        horizon=1,
        region=Box([[-1, 1]]),
    )
    space = QuadraticSpace(lattice(3, 0.05), 2)
    solution = mfem.solve(cost, dt=0.25, elements=space, tests=space)
    budget = error_budget(solution)
    assert budget.error == pytest.approx(
        np.abs(solution(X) - np.tanh(1) * X**2 / 2).max(), rel=0.02
    )
    assert not budget.is_guaranteed and budget.error < budget.bound < 10 * budget.error


@pytest.mark.parametrize(
    ("name", "stiffness"),
    [("falcone-2", "argmax"), ("distance-2d", "argmax"), ("distance-1d", "trajectory")],
)
def test_both_players_play_their_best(name, stiffness):
    solution = mfem.solve(name, dt=0.25, dx=0.5, stiffness=stiffness)
    problem, d, moves = solution.problem, solution.discretization, game(solution)
    M, K = assembly.mass(problem, d).to_dense(), assembly.stiffness(problem, d).to_dense()
    i = np.arange(len(d.elements))
    for before, j, k, paid in zip(
        solution.coefficients, moves.tests, moves.elements, moves.payments, strict=False
    ):
        outcomes = (K + before)[None] - M.T[:, :, None]
        np.testing.assert_allclose(outcomes[i, j, k], outcomes.max(axis=2).min(axis=1), atol=1e-12)
        np.testing.assert_allclose(outcomes[i, j, k], outcomes[i, j].max(axis=1), atol=1e-12)
        np.testing.assert_allclose(paid, K[j, k] - M[j, i], atol=1e-12)
    for start in i[::3]:
        _, elements, payments = zip(*moves.play(start), strict=True)
        total = sum(payments) + moves.final[elements[-1]]
        assert total == pytest.approx(solution.coefficients[-1, start], abs=1e-12)


def test_analyses_say_what_they_need():
    solution = mfem.solve(FALCONE, discretization=SMALL)
    for analysis in (game, error_budget):
        with pytest.raises(InputError, match='solve with method = "mfem"'):
            analysis(replace(solution, method="limit"))
    with pytest.raises(InputError, match="give the problem the key exact"):
        error_budget(replace(solution, problem=FALCONE.replace(exact=None)))
    with pytest.raises(InputError, match="element must be from 0 to 10"):
        game(solution).play(11)
