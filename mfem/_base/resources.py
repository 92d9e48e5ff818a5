"""What a solve may use, and what it would take."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import call
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mfem._base.checkpoint import Checkpoint
from mfem._base.errors import InputError
from operators import LinearOperator

GIB = 2**30

Result = TypeVar("Result")


class Cost(NamedTuple):
    """An estimate that is made before anything is allocated.

    It counts operations and never reads a clock, so it is the same on every machine.
    """

    seconds: float
    memory: float  # bytes


@dataclass(frozen=True)
class Resources:
    """The limits of a solve, and the cluster and the checkpoint that it was given."""

    seconds: float
    memory: float  # bytes
    client: Any = None
    checkpoint: Checkpoint | None = None

    def require(self, cost: Cost) -> None:
        """Refuse a discretization that would not fit in the memory."""
        if cost.memory > self.memory:
            raise InputError(
                f"this solve needs about {cost.memory / GIB:.3g} GiB, and the limit is "
                f"{self.memory / GIB:.3g} GiB: take a larger dx (--dx) or dt (--dt), or raise "
                "memory_limit (--memory-limit)"
            )

    def cure(self, obstacle: str | None) -> str | None:
        """What to do about a tolerance that the `time` or the `memory` kept out of reach."""
        limits = {"time": f"{self.seconds:g} s", "memory": f"{self.memory / GIB:g} GiB"}
        if obstacle not in limits:
            return None
        return (
            f"A finer solve would pass the {obstacle} limit of {limits[obstacle]}: raise "
            f"{obstacle}_limit (--{obstacle}-limit), shrink the region, or take a larger tol"
        )

    def place(self, operator: LinearOperator) -> LinearOperator:
        """The operator, with its rows spread over the cluster if there is one."""
        if self.client is None:
            return operator
        from operators import DistributedOperator

        return DistributedOperator(operator, self.client)

    def spread(self, function: Callable[[np.ndarray], Result], rows: np.ndarray) -> list[Result]:
        """`function` of each block of the rows: one block here, or one on each worker.

        Dask runs a block again elsewhere if its worker is lost.
        """
        if self.client is None or not len(rows):
            return [function(rows)]
        from operators.distributed import Workers

        workers = Workers(self.client)
        names, shared = workers.names()[: len(rows)], workers.keep(function)
        blocks = zip(names, np.array_split(rows, len(names)), strict=True)
        return workers.gather(
            [workers.submit(call, shared, block, near=name) for name, block in blocks]
        )
