"""An operator whose rows are spread over the workers of a `dask.distributed` cluster."""

from __future__ import annotations

import math
import time
import warnings
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from operators.base import LinearOperator, as_operator
from operators.composite import Power, Product, Sum
from operators.kronecker import KroneckerOperator
from semirings.arrays import Array

_ATTEMPTS = 5
_SECONDS_FOR_A_WORKER = 60
_SECONDS_BETWEEN_COUNTS = 1  # of the workers: a count costs a message, as a short step does


class DistributedOperator(LinearOperator):
    """`operator`, computed by the workers of a `dask.distributed.Client`, with the same results.

    On first use each worker gets a block of rows and keeps it, so that only vectors travel after
    that. The scheduler holds a copy, and the rows are dealt again when workers come or go.
    Products, sums, powers and Kronecker products are spread part by part. A part that gains nothing
    from being cut, such as a long Monge kernel, stays on the client; `describe()` tells which.
    """

    def __init__(self, operator: LinearOperator, client: Any) -> None:
        operator = as_operator(operator, "DistributedOperator")
        _require_client(client)
        super().__init__(operator.semiring, operator.shape)
        self.operator: LinearOperator = (
            operator.operator if isinstance(operator, DistributedOperator) else operator
        )
        self.client = client
        self._spread = _spread(self.operator, client)

    def _apply(self, x: Array) -> Array:
        return self._spread._apply(x)

    def _residual(self, y: Array) -> Array:
        return self._spread._residual(y)

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        return self.operator._argmax(x)

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        return self.operator._argmin(y)

    def _transpose(self) -> LinearOperator:
        return DistributedOperator(self.operator.T, self.client)

    def _columns(self, start: int, stop: int) -> Array:
        return self.operator._columns(start, stop)

    def describe(self) -> str:
        return self._spread.describe()


def _require_client(client: Any) -> None:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("a cluster needs Dask: pip install 'maxplus-mfem[dask]'") from error
    if not isinstance(client, Client):
        raise TypeError(f"expected a dask.distributed.Client, not {type(client).__name__}")
    if client.asynchronous:
        raise ValueError("the client is asynchronous; make one with asynchronous=False")


def _spread(operator: LinearOperator, client: Any) -> LinearOperator:
    if isinstance(operator, Product | KroneckerOperator):
        return type(operator)(*(_spread(factor, client) for factor in operator.factors))
    if isinstance(operator, Sum):
        return Sum(*(_spread(term, client) for term in operator.terms))
    if isinstance(operator, Power):
        return Power(_spread(operator.base, client), operator.exponent)
    if 0 in operator.shape or operator._rows(0, 1) is None:
        return operator
    return _RowBlocks(operator, client)


class Workers:
    """Tasks on a cluster. Dask's scheduler places them, and runs them again if a worker is lost.

    Nothing is scattered, since such data dies with its worker, and a worker that is paused or
    retiring refuses it. A worker's name is only ever a preference.
    """

    def __init__(self, client: Any) -> None:
        _require_client(client)
        self.client = client

    def names(self) -> list[str]:
        """The workers, once there is one."""
        if self.client.status != "running":
            raise RuntimeError(f"the Dask client is {self.client.status}; connect a new one")
        while not (names := sorted(self.client.nthreads())):
            self.gather([self.submit(int)])  # an adaptive cluster grows only for a waiting task
        return names

    def submit(self, function: Any, *arguments: Any, near: str | None = None) -> Any:
        """The future of `function(*arguments)`."""
        place = {"workers": [near], "allow_other_workers": True} if near else {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(function, *arguments, pure=False, **place)

    def keep(self, value: Any, near: str | None = None) -> Any:
        """The future of a value, which stays on the cluster for as long as the future is held."""
        return self.submit(_Sealed(value), near=near)

    def gather(self, futures: list[Any]) -> list[Any]:
        """Their results, however long they take, unless the cluster stays without a worker."""
        for future in futures:
            was_empty = False
            while not future.done():
                with suppress(TimeoutError):
                    future.exception(timeout=_SECONDS_FOR_A_WORKER / 2)
                if (is_empty := not future.done() and not self.client.nthreads()) and was_empty:
                    raise RuntimeError(
                        f"the cluster has had no worker for {_SECONDS_FOR_A_WORKER} s; start one"
                    )
                was_empty = is_empty
        return self.client.gather(futures)


class _Sealed:
    """A task that returns a value. As an argument, Dask would search it and take it apart."""

    def __init__(self, value: Any) -> None:
        self._value, self.__name__ = value, type(value).__name__

    def __call__(self) -> Any:
        return self._value


class _Block(NamedTuple):
    rows: slice
    worker: str
    operator: Any  # a future


class _RowBlocks(LinearOperator):
    """One block of rows on each worker: A x joins their products, and A \\ y meets residuals."""

    def __init__(self, operator: LinearOperator, client: Any) -> None:
        super().__init__(operator.semiring, operator.shape)
        self._operator, self._workers = operator, Workers(client)
        self._blocks: list[_Block] = []
        self._counted = -math.inf

    def _apply(self, x: Array) -> Array:
        return np.concatenate(self._on_every_block(x, residual=False))

    def _residual(self, y: Array) -> Array:
        return reduce(
            self.semiring.as_idempotent().array_meet, self._on_every_block(y, residual=True)
        )

    def describe(self) -> str:
        return f"distributed({self._operator.describe()})"

    def _on_every_block(self, vectors: Array, residual: bool) -> list[Array]:
        from distributed import KilledWorker

        losses = 0
        while True:
            try:
                self._deal()
                return self._workers.gather(
                    [self._submit(block, vectors, residual) for block in self._blocks]
                )
            except (CancelledError, KilledWorker, OSError) as error:
                self._blocks, losses = [], losses + 1
                if losses == _ATTEMPTS:
                    raise ConnectionError(
                        f"the cluster lost its work {losses} times in a row ({error!r}); "
                        "see the workers' logs, as they may be short of memory"
                    ) from error
            time.sleep(0.1 * losses)  # the scheduler may not know of the loss yet

    def _deal(self) -> None:
        """Cut the rows anew if workers have come or gone."""
        is_recent = time.monotonic() < self._counted + _SECONDS_BETWEEN_COUNTS
        if self._blocks and is_recent and self._workers.client.status == "running":
            return
        workers, self._counted = self._workers.names()[: self.shape[0]], time.monotonic()
        if workers != [block.worker for block in self._blocks]:
            bounds = pairwise(self.shape[0] * k // len(workers) for k in range(len(workers) + 1))
            self._blocks = [
                _Block(slice(*rows), name, self._workers.keep(self._operator._rows(*rows), name))
                for name, rows in zip(workers, bounds, strict=True)
            ]

    def _submit(self, block: _Block, vectors: Array, residual: bool) -> Any:
        task, argument = (
            (_residuate_block, vectors[block.rows]) if residual else (_apply_block, vectors)
        )
        return self._workers.submit(task, block.operator, argument, near=block.worker)


def _apply_block(block: LinearOperator, x: Array) -> Array:
    return block._apply(x)


def _residuate_block(block: LinearOperator, y: Array) -> Array:
    return block._residual(y)
