import os
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from operators import (
    DistributedOperator,
    KernelOperator,
    KroneckerOperator,
    MatrixFreeKernel,
    MongeKernel,
    PrunedKernel,
    argmax_product,
    distributed,
)
from operators.laws import check_laws
from semirings import arithmetic, exact_min_plus
from semirings import complete_max_plus as S
from tests.cluster import kill_a_worker, local_client, tasks_run

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    with local_client() as client:
        yield client


@pytest.fixture
def client(cluster):
    cluster.wait_for_workers(2, timeout=120)  # a killed worker is replaced
    return cluster


def values(*shape):
    rng = np.random.default_rng(shape)
    array = np.where(rng.random(shape) < 0.2, -np.inf, rng.normal(size=shape))
    return np.where(rng.random(shape) < 0.5 / max(array.size, 1), np.inf, array)


def dense(rows, columns):
    return KernelOperator(S, values(rows, columns))


def monge(rows, columns):
    return MongeKernel.quadratic(np.linspace(0, 1, rows), np.linspace(0, 1, columns), 0.7)


def formula(structure):
    points = np.random.default_rng(0).random((500, 1))
    return structure(S, lambda y, x: -3 * (x[0] - y[0]) ** 2, points[:201], points[201:])


STRUCTURES = {
    "dense": lambda: dense(101, 90),
    "one row": lambda: dense(1, 5),
    "no row": lambda: dense(0, 5),
    "sparse": lambda: KernelOperator(S, sparse.random(31, 20, 0.3, random_state=0)),
    "kronecker": lambda: KroneckerOperator(dense(5, 4), monge(7, 9), monge(200, 300)),
    "composite": lambda: (monge(9, 30) @ dense(30, 9) + 2 * dense(9, 9)) ** 3,
    "matrix-free": lambda: formula(MatrixFreeKernel),
    "pruned": lambda: formula(PrunedKernel),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_results_are_identical(client, name):
    A = STRUCTURES[name]()
    D = DistributedOperator(A, client)
    assert ("distributed" in D.describe()) == (A.shape[0] > 0)
    for extra in [(), (3,)]:
        x, y = values(A.shape[1], *extra), -values(A.shape[0], *extra)
        np.testing.assert_array_equal(D @ x, A @ x, strict=True)
        np.testing.assert_array_equal(D.residual(y), A.residual(y), strict=True)
    np.testing.assert_array_equal(D.T @ y, A.T @ y)


def test_other_semirings(client):
    exact = DistributedOperator(KernelOperator(exact_min_plus, [[10**30, 1], [2, 10**30]]), client)
    assert (exact @ [1, 10**31]).tolist() == [10**30 + 1, 3]
    ordinary = DistributedOperator(KernelOperator(arithmetic, [[1, 2], [3, 4]]), client)
    assert (ordinary @ [1, 10]).tolist() == [21, 43]


def test_laws_and_witnesses(client):
    A = KernelOperator(S, [[0, -np.inf], [2, 1], [np.inf, -3]])
    D = DistributedOperator(DistributedOperator(A, client), client)
    assert D.describe() == "distributed(dense 3x2)"
    assert argmax_product(D, [0, 5])[1].tolist() == [0, 1, 0]
    report = check_laws(D, max_examples=1)
    assert report.ok, report


def test_every_worker_works_and_keeps_its_block(client):
    def held():
        data = client.run(lambda dask_worker: list(dask_worker.data))
        return [{key for key in data[worker] if "Kernel" in key} for worker in sorted(data)]

    A, x, others = dense(4, 200_000), values(200_000), held()
    D = DistributedOperator(A, client)
    D @ x
    blocks = [now - before for now, before in zip(held(), others, strict=True)]
    before = tasks_run(client)
    np.testing.assert_array_equal(D @ x, A @ x)
    assert (tasks_run(client) - before).tolist() == [1, 1]
    assert [now - before for now, before in zip(held(), others, strict=True)] == blocks
    assert list(map(len, blocks)) == [1, 1]


class Faulty(KernelOperator):
    """Its first block calls `fault` on the worker, in the middle of a step."""

    def _rows(self, start, stop):
        block = Faulty(S, self.matrix[start:stop])
        block.fault = self.fault if start == 0 else lambda: None
        return block

    def _apply(self, x):
        self.fault()
        return super()._apply(x)


@pytest.mark.parametrize(
    ("raised", "seen", "message"),
    [
        (ZeroDivisionError, ZeroDivisionError, "on the worker"),
        (OSError, ConnectionError, "5 times"),
    ],
)
def test_errors_on_a_worker_reach_the_caller(client, raised, seen, message):
    def fail():
        raise raised("on the worker")

    A = Faulty(S, values(8, 5))
    A.fault = fail
    with pytest.raises(seen, match=message):
        DistributedOperator(A, client) @ values(5)


def test_workers_retire_until_none_is_left(monkeypatch):
    monkeypatch.setattr(distributed, "_SECONDS_FOR_A_WORKER", 0.2)
    A, x = dense(8, 5), values(5)
    with local_client() as client:
        D = DistributedOperator(A, client)
        D @ x
        client.retire_workers(n=1)
        np.testing.assert_array_equal(D @ x, A @ x)
        client.cluster.scale(0)
        client.cluster.sync(client.cluster._correct_state)
        with pytest.raises(RuntimeError, match="no worker"):
            D @ x
    with pytest.raises(RuntimeError, match="closed"):
        D @ x


def test_a_cluster_that_grows_retires_and_pauses():
    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.status = type(dask_worker.status).paused

    A, x = dense(4, 200_000), values(200_000)
    with local_client(0, processes=False, protocol="tcp://") as client:
        adaptive = client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=999)
        D = DistributedOperator(A, client)
        np.testing.assert_array_equal(D @ x, A @ x)
        adaptive.stop()
        client.cluster.scale(3)
        client.wait_for_workers(3)
        D = DistributedOperator(A, client)
        for change in (
            lambda: None,
            lambda: client.retire_workers(n=1),
            lambda: client.run(pause, workers=[min(client.nthreads())]),
        ):
            change()
            np.testing.assert_array_equal(D @ x, A @ x)


def test_bad_arguments_are_named(client):
    with pytest.raises(TypeError, match=r"distributed\.Client, not str"):
        DistributedOperator(dense(2, 2), "an address")
    with pytest.raises(TypeError, match="needs an operator"):
        DistributedOperator([[0]], client)


def test_a_worker_dies_during_a_step(client, tmp_path):
    def die_once(marker=str(tmp_path / "died")):
        if not Path(marker).exists():
            Path(marker).touch()
            os._exit(1)

    A, x = Faulty(S, values(8, 5)), values(5)
    A.fault = die_once
    np.testing.assert_array_equal(DistributedOperator(A, client) @ x, dense(8, 5) @ x)
    assert (tmp_path / "died").exists()


def test_a_worker_is_killed_between_steps(client):
    A, y = dense(8, 5), -values(8)
    D = DistributedOperator(A, client)
    D.residual(y)
    kill_a_worker(client)
    for _ in range(3):
        np.testing.assert_array_equal(D.residual(y), A.residual(y))
