"""Whether A x = b has a solution, under the rounding policy.

Column j can be raised until it touches b in some row k. The equation is solvable if every row i is
touched by some column: bᵢ - aᵢⱼ = bₖ - aₖⱼ, up to the allowances of these four numbers. Two of them
that are the same float cancel, allowances and all, so a huge stand-in for zero excuses nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from semirings import rounding
from semirings.arrays import Array
from semirings.base import Semiring
from semirings.classical import MaxTimes
from semirings.float_tropical import FloatTropical
from semirings.ordered import IdempotentSemiring
from semirings.weights import require_weights

Entries: TypeAlias = tuple[Array, Array, Array]  # rows, columns and values
Map: TypeAlias = Callable[[Array], Array]

_WIDEST = 2**14  # units of the last place of the largest number; no four allowances add up to more


def is_judged_by_entries(S: Semiring, tolerance: Any = None) -> bool:
    """Whether `is_covered` applies. Only where it does is a tolerance accepted."""
    if tolerance is not None:
        require_weights(S, "a tolerance")
    return tolerance is not None or isinstance(S, FloatTropical | MaxTimes)


def is_in_image(S: IdempotentSemiring, matrix: Array, b: Array) -> bool:
    """Whether the vector b is a combination of the columns."""
    if not is_judged_by_entries(S):
        return is_reached(S, lambda x: S.matmul(matrix, x), lambda y: S.matresidual(matrix, y), b)
    x = S.matresidual(matrix, b)
    if np.array_equal(reached := S.array_matmul(matrix, x[:, None])[:, 0], b):
        return True
    return is_covered(S, near_entries(S, [(0, matrix)], x, b), reached, b)


def is_reached(S: IdempotentSemiring, apply: Map, residual: Map, b: Array) -> bool:
    """Whether A (A \\ b) = b in any semiring. Floats get their own allowance at each step."""
    return bool(S.array_leq(b, S._widened(apply(S._widened(residual(S._widened(b)))))).all())


def near_entries(
    S: Semiring, blocks: Iterable[tuple[int, Array]], x: Array, b: Array, tolerance: Any = None
) -> Entries:
    """The entries that may touch b, given x = A \\ b, and blocks of columns with their starts."""
    image = S.as_idempotent().array_to_max_plus
    x, b = image(x), image(b)
    reach, found = 4 * (tolerance or 0), []
    for start, block in blocks:
        gains = image(block)
        if tolerance is None:
            largest = sum(np.abs(v).max(initial=0, where=np.isfinite(v)) for v in (x, b))
            epsilon = max(np.finfo(v.dtype).eps for v in (gains, b))
            reach = _WIDEST * epsilon * (largest + (S.one != 0))
        with np.errstate(invalid="ignore", over="ignore"):
            terms = gains + x[start : start + block.shape[1]]
            rows, columns = np.nonzero(terms >= (b - 2 * reach)[:, None])
        found.append((rows, start + columns, block[rows, columns]))
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    return rows, columns, values


def is_covered(
    S: Semiring, entries: Entries, reached: Array, b: Array, tolerance: Any = None
) -> bool:
    """Whether those entries touch every finite row of b. `reached` is A (A \\ b), as computed."""
    image = S.as_idempotent().array_to_max_plus
    is_finite = abs(image(b)) != np.inf
    if (reached != b)[~is_finite].any():
        return False
    rows, columns, values = entries
    is_barred = (image(values) == np.inf) | (image(b)[rows] == -np.inf)
    is_barred &= (image(values) != -np.inf) & (image(b)[rows] != np.inf)
    kept = is_finite[rows] & (abs(image(values)) != np.inf) & ~np.isin(columns, columns[is_barred])
    rows, columns, values = rows[kept], columns[kept], values[kept]

    a, a_allowances = rounding.gains(S, values, tolerance)
    b, b_allowances = (part[rows] for part in rounding.gains(S, b, tolerance))
    high, low = rounding.two_sum(b, -a)
    touches = np.ones(len(rows), bool)
    # The row that stops a column first, and the one that surely stops it first.
    for keys in ((low, high), (low + (high + a_allowances + b_allowances),)):
        order = np.lexsort((*keys, columns))
        k = order[np.searchsorted(columns[order], columns)]
        allowed = sum(
            np.where((v == v[k]) & (tolerance is None), 0, allowances + allowances[k])
            for v, allowances in ((a, a_allowances), (b, b_allowances))
        )
        touches &= (high - high[k]) + (low - low[k]) <= allowed
    is_finite[rows[touches]] = False
    return not is_finite.any()
