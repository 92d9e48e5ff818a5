"""`mfem.assemble`: the matrices are those of the solves, and are what the algebra says they are."""

from functools import partial

import numpy as np
import pytest

import mfem
from mfem import Grid, InputError, LipschitzSpace, PointSpace, QuadraticSpace
from mfem.schemes import SCHEMES
from operators import LinearOperator
from operators.laws import check_laws
from semirings import Span, complete_max_plus, free_semimodule
from tests.problems import load

COARSE = {"dt": 0.25, "dx": 0.25}


def test_marching_by_hand_gives_the_solves():
    parts = mfem.assemble("falcone-2", **COARSE)
    coefficients = parts.initial
    for _ in range(4):
        coefficients = parts.mass.residual(parts.stiffness @ coefficients)
    np.testing.assert_array_equal(coefficients, mfem.solve("falcone-2", **COARSE).coefficients[-1])
    linear = mfem.solve("falcone-2", method="fleming-mceneaney", **COARSE)
    np.testing.assert_allclose(parts.transition**4 @ parts.initial, linear.coefficients[-1])


@pytest.mark.parametrize("name", ["falcone-2", "distance-2d"])
def test_a_finite_element_step_is_the_projector_of_theorem_1(name):
    parts = mfem.assemble(name, stiffness="trajectory", dt=0.25, dx=0.5)
    projector, advanced = parts.projector(parts.nodes), parts.propagated(parts.nodes)
    before = np.random.default_rng(0).normal(size=len(parts.initial))
    after = parts.mass.residual(parts.stiffness @ before)
    np.testing.assert_allclose(projector.B @ after, projector(advanced @ before), atol=1e-12)
    assert abs(projector.B @ after - advanced @ before).max() > 0.01


@pytest.mark.parametrize("method", ["mfem", "limit", "fleming-mceneaney"])
def test_the_span_of_the_elements_holds_every_solution(method):
    x = np.arange(-32, 33) / 32
    elements = mfem.assemble("falcone-2", **COARSE).projector(x).B.to_dense()
    span = Span(free_semimodule(complete_max_plus, len(x)), elements.T)
    solution = mfem.solve("falcone-2", method=method, **COARSE)
    for t in solution.times[1:]:
        assert solution(x, t) in span
    assert -abs(x) not in span


def few(count, dimension, reach=1.0):
    return Grid([np.linspace(-reach, reach, count)] * dimension)


ASSEMBLIES = {
    "monge": ("falcone-2", "argmax", LipschitzSpace(few(4, 1), 2)),
    "searched": ("distance-1d", "hamiltonian", QuadraticSpace(few(4, 1), 2)),
    "kronecker": ("lq-2d", "exact", QuadraticSpace(few(2, 2), 1)),
    "exits": ("distance-2d", "argmax", LipschitzSpace(few(3, 2), 3)),
    "trajectories on a line": ("falcone-1", "trajectory", LipschitzSpace(few(4, 1), 2)),
    "trajectories in a plane": ("rotation", "trajectory", PointSpace(few(2, 2, 0.5))),
}


@pytest.mark.parametrize("case", ASSEMBLIES)
def test_every_operator_obeys_the_laws(case):
    name, stiffness, tests = ASSEMBLIES[case]
    elements = QuadraticSpace(few(3, tests.dimension), 4)
    parts = mfem.assemble(name, stiffness=stiffness, elements=elements, tests=tests)
    points = tests.centers
    for operator in (parts.mass, parts.stiffness, parts.transition, parts.propagated(points)):
        report = check_laws(operator, max_examples=3)
        assert report.ok, f"{operator}\n{report}"
    assert check_laws(parts.projector(points), max_examples=3).ok


@pytest.mark.parametrize(
    ("method", "is_linear"), [("mfem", False), ("limit", False), ("fleming-mceneaney", True)]
)
def test_a_step_that_is_not_linear_is_no_linear_operator(method, is_linear):
    scheme, parts = SCHEMES[method], mfem.assemble("falcone-2", **COARSE)
    step = partial(scheme.step, **scheme.operators(parts.problem, parts.discretization))
    a, b = np.random.default_rng(0).normal(size=(2, len(parts.initial)))
    assert np.allclose(step(np.maximum(a, b)), np.maximum(step(a), step(b))) == is_linear
    # M \ K is a matrix, and lies under the finite element step without being it.
    quotient = parts.mass.residual(parts.stiffness)
    assert isinstance(quotient, LinearOperator) and not isinstance(step, LinearOperator)
    assert (parts.mass.residual(parts.stiffness @ a) - quotient @ a).max() > 0.01


def test_a_problem_of_costs_with_no_discretization_gets_the_papers():
    problem = load("three-speeds")
    parts, x = mfem.assemble(problem, dx=0.02), np.linspace(-1, 1, 41)
    np.testing.assert_allclose(parts.projector(x).B @ parts.initial, -(x**2), atol=2e-3)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (load("lq-1d").replace(discount=1), {}, "does not take a discount"),
        (load("lq-1d"), {"stiffness": "exactly"}, "unknown stiffness"),
        (load("lq-1d"), {"dt": 0.3}, "does not divide the horizon"),
        (load("wall"), {"elements": QuadraticSpace([0, 1], 1)}, "also give dt and tests"),
    ],
)
def test_bad_input(problem, options, message):
    with pytest.raises(InputError, match=message):
        mfem.assemble(problem, **options)
