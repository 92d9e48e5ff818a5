"""A cluster of local processes, for the tests and the benchmarks."""

import logging
import multiprocessing
from contextlib import contextmanager

import numpy as np


@contextmanager
def local_client(workers=2, **options):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def kill_a_worker(client):
    """Kill one of this cluster's own processes, with no notice to the scheduler."""
    nanny = next(iter(client.cluster.workers.values()))
    (process,) = (child for child in multiprocessing.active_children() if child.pid == nanny.pid)
    process.kill()


def tasks_run(client):
    """How many tasks each worker has executed."""
    counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    return np.array([counts[worker] for worker in sorted(counts)])
