"""Distances between vectors, defined by residuation so that infinite entries are allowed."""

from typing import Any

from semirings.arrays import Array
from semirings.base import Semiring, require_semiring
from semirings.ordered import IdempotentSemiring


def sup_distance(semiring: Semiring, u: Any, v: Any) -> Any:
    """d∞(u, v) = inf {λ ≥ 0 : v - λ ≤ u ≤ v + λ}, which is max |u - v| where that makes sense.

    Equal infinities are at distance 0. Max-times is measured on the logarithms.
    """
    complete, forth, back = _residuals(semiring, u, v)
    return _distance_below_one(complete, complete.meet(forth, back))


def hilbert_distance(semiring: Semiring, u: Any, v: Any) -> Any:
    """Hilbert's projective metric: max (u - v) - min (u - v), so 0 if u is a multiple of v."""
    complete, forth, back = _residuals(semiring, u, v)
    return _distance_below_one(complete, complete.mul(forth, back))


def _residuals(semiring: Semiring, u: Any, v: Any) -> tuple[IdempotentSemiring, Array, Array]:
    require_semiring(semiring)
    u, v = semiring.asarray(u), semiring.asarray(v)
    if u.shape != v.shape:
        raise ValueError(f"a distance needs arrays of one shape, not {u.shape} and {v.shape}")
    complete = semiring.as_idempotent("distance")._completed()
    u, v = u.ravel(), v.ravel()
    return complete, complete.matresidual(u, v), complete.matresidual(v, u)


def _distance_below_one(semiring: IdempotentSemiring, value: Array) -> Any:
    return 0 - semiring.array_to_max_plus(semiring.meet(value, semiring.ones(()))).item()
