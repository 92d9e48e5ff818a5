"""The planner, on measurements that are made up, so that no solve is needed."""

import numpy as np
import pytest

import mfem
from mfem.adaptive.curvature import Curvature, Snapshot
from mfem.adaptive.layout import Layout
from mfem.adaptive.measurements import Errors, Measurements
from mfem.adaptive.planning import Planner

PROBLEM = mfem.Problem(
    states=["x"],
    controls=["u"],
    dynamics=["u"],
    terminal="-x^2",
    horizon=1,
    control_set={"box": [[-1, 1]]},
    region={"box": [[-1, 1]]},
)
BOX, TOL = mfem.Box([[-2, 2]]), 1e-3
NODES = mfem.Grid.spanning(BOX, 4001)  # too many to be refined for free
LAYOUT = Layout(BOX, NODES.spacing, np.array([3.4]), 1, BOX, 8, mfem.ControlSearch())


def curvature(value):
    sample = np.arange(1000, 3000, 10)[:, None]
    return Curvature.of(NODES, [Snapshot(value(NODES.axes[0]), sample)], 0.0)


def following(planner=None, fraction=1, overruns=(False, False), **sources):
    largest = max(sources.values(), default=0.0)
    seen = Measurements(
        Errors(largest, largest, **sources),
        curvature(lambda x: -(x**2)),
        visited=np.array([[-2.0], [2.0]]),
        last_steps=np.zeros((1, 2, 1)),
        controls=np.zeros((1, 1)),
        overruns=np.array([overruns]),
    )
    return (planner or Planner(PROBLEM)).following(LAYOUT, seen, TOL, fraction)


def test_the_curvature_of_a_parabola():
    concave, convex = curvature(lambda x: -3 * x**2), curvature(lambda x: 3 * x**2)
    np.testing.assert_allclose(concave.slopes, -6 * concave.points, atol=1e-9)
    np.testing.assert_allclose([concave.concavity(0), convex.convexity], 6, rtol=1e-6)
    assert concave.hessian(0, everywhere=True) > 6
    assert convex.hessian(0, everywhere=True) == concave.convexity == 0


@pytest.mark.parametrize("source", ["time", "space", "integration", "search"])
def test_each_source_of_error_refines_its_own_parameter(source):
    after = following(**{source: 10 * TOL})
    refined = {
        "time": after.steps > LAYOUT.steps,
        "space": after.spacing < 0.6 * LAYOUT.spacing,
        "integration": after.search.substeps > LAYOUT.search.substeps,
        "search": after.search.climbs > LAYOUT.search.climbs,
    }
    assert [name for name, is_refined in refined.items() if is_refined] == [source]


def test_a_larger_error_refines_more_and_a_fraction_less():
    assert following(space=8 * TOL).spacing < following(space=2 * TOL).spacing
    assert following(space=8 * TOL).spacing < following(space=8 * TOL, fraction=0.5).spacing


def test_what_was_given_is_kept():
    after = following(Planner(PROBLEM, 8, np.array([0.01])), time=1, space=1)
    assert (after.steps, after.spacing) == (8, 0.01)
    assert after.search.pieces > LAYOUT.search.pieces


def test_the_grid_grows_on_the_side_that_runs_pass():
    calm, passed = following().box, following(overruns=(False, True)).box
    assert passed.high > calm.high + 0.5 and passed.low == calm.low


def test_the_elements_are_at_least_as_concave_as_the_value():
    after = following()
    assert after.hessian * 4 ** (after.grades - 1) >= 2
