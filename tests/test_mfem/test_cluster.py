import itertools

import numpy as np
import pytest

import mfem
from operators import DistributedOperator
from tests.cluster import kill_a_worker, local_client, tasks_run

pytest.importorskip("distributed")

SWING = mfem.Problem(
    states=["x", "v"],
    controls=["u"],
    dynamics=["v", "u - sin(x)"],
    running="-(x^2 + u^2) / 2",
    horizon=0.5,
    control_set={"box": [[-1, 1]]},
    region={"box": [[-1, 1], [-1, 1]]},
)


@pytest.fixture(scope="module")
def client():
    with local_client() as client:
        yield client


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("distance-1d", {"dx": 0.05, "dt": 0.1}),
        ("distance-1d", {"dx": 0.05, "dt": 0.1, "method": "fleming-mceneaney"}),
        ("distance-1d", {"dx": 0.05, "dt": 0.1, "method": "limit"}),
        ("distance-1d", {"dx": 0.05, "dt": 0.25, "stiffness": "trajectory"}),
        ("distance-2d", {"dx": 0.1, "dt": 0.25}),
        ("double-integrator", {"dx": 0.5, "dt": 0.25}),
        (SWING, {"tol": 0.05}),
        (SWING, {"tol": 0.05, "method": "mfem"}),
    ],
)
def test_a_solve_on_a_cluster_equals_the_local_one(client, problem, options):
    local, before = mfem.solve(problem, **options), tasks_run(client)
    spread = mfem.solve(problem, **options, client=client)
    np.testing.assert_array_equal(spread.coefficients, local.coefficients)
    assert spread.error_estimate == local.error_estimate
    assert (tasks_run(client) > before).all()


def test_a_worker_is_killed_midway(client, monkeypatch):
    def apply(self, x):
        if next(steps) == 3:
            kill_a_worker(client)
        return original(self, x)

    steps, original = itertools.count(), DistributedOperator._apply
    monkeypatch.setattr(DistributedOperator, "_apply", apply)
    workers = set(client.nthreads())
    local, spread = (mfem.solve("distance-1d", dx=0.05, dt=0.1, client=c) for c in (None, client))
    np.testing.assert_array_equal(spread.coefficients, local.coefficients)
    assert workers - set(client.nthreads())
