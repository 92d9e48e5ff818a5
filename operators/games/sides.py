"""The two operators of a game or of a two-sided system, checked."""

from __future__ import annotations

from typing import Any

import numpy as np

from operators.base import LinearOperator, as_operator
from semirings.arrays import Array
from semirings.weights import require_weights


def as_sides(A: Any, B: Any, need: str) -> tuple[LinearOperator, LinearOperator]:
    """Two operators of one shape, over one semiring that is isomorphic to max-plus."""
    A, B = as_operator(A, need), as_operator(B, need)
    A.semiring.require_same(B.semiring)
    if A.shape != B.shape:
        raise ValueError(f"{need} needs two operators of one shape, not {A.shape} and {B.shape}")
    require_weights(A.semiring, need)
    return A, B


def require_moves(name: str, has_move: Array) -> None:
    """Raise an error unless each row of "A", or each column of "B", has an entry."""
    if not has_move.all():
        player, line = ("Max", "row") if name == "A" else ("Min", "column")
        raise ValueError(
            f"{player} has no move at {line} {np.argmin(has_move)}, as that {line} of {name} holds "
            f"only the semiring's zero; give it an entry, or drop the {line} from A and B"
        )
