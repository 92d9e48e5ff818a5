"""An operator whose rows are spread over the workers of a `dask.distributed` cluster."""

from __future__ import annotations

import time
from concurrent.futures import CancelledError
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
_LARGEST_INLINE_BYTES = 2**20  # a longer vector goes to the workers as data, not inside a task


class DistributedOperator(LinearOperator):
    """`operator`, computed by the workers of a `dask.distributed.Client`, with the same results.

    On first use each worker gets a block of rows and keeps it, so that only vectors travel after
    that. If a worker is lost, the rows are dealt again to those that are left. Products, sums,
    powers and Kronecker products are spread part by part. A part that gains nothing from being
    cut, such as a long Monge kernel, stays on the client; `describe()` tells which were spread.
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


class _Block(NamedTuple):
    rows: slice
    worker: str
    operator: Any  # a future


class _RowBlocks(LinearOperator):
    """One block of rows on each worker: A x joins their products, and A \\ y meets residuals."""

    def __init__(self, operator: LinearOperator, client: Any) -> None:
        super().__init__(operator.semiring, operator.shape)
        self._operator, self._client = operator, client
        self._blocks: list[_Block] = []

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
                self._blocks = self._blocks or self._deal()
                return self._client.gather(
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

    def _deal(self) -> list[_Block]:
        workers = self._workers()[: self.shape[0]]
        bounds = pairwise(self.shape[0] * k // len(workers) for k in range(len(workers) + 1))
        return [
            _Block(slice(*rows), worker, self._send(self._operator._rows(*rows), worker))
            for worker, rows in zip(workers, bounds, strict=True)
        ]

    def _workers(self) -> list[str]:
        if self._client.status != "running":
            raise RuntimeError(f"the Dask client is {self._client.status}; connect a new one")
        try:
            self._client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise RuntimeError(
                f"the cluster has had no worker for {_SECONDS_FOR_A_WORKER} seconds; start one"
            ) from None
        return sorted(self._client.nthreads())

    def _send(self, value: Any, worker: str) -> Any:
        return self._client.scatter([value], workers=[worker], hash=False, timeout=1)[0]

    def _submit(self, block: _Block, vectors: Array, residual: bool) -> Any:
        argument = vectors[block.rows] if residual else vectors
        if argument.nbytes > _LARGEST_INLINE_BYTES:
            argument = self._send(argument, block.worker)
        # A worker that retires hands its block to another, so the task must be free to follow.
        placement = {"workers": [block.worker], "allow_other_workers": True, "pure": False}
        task = _residuate_block if residual else _apply_block
        return self._client.submit(task, block.operator, argument, **placement)


def _apply_block(block: LinearOperator, x: Array) -> Array:
    return block._apply(x)


def _residuate_block(block: LinearOperator, y: Array) -> Array:
    return block._residual(y)
