"""The extreme rays of a tropical cone {x : A x ≤ B x}, by the double description method.

The rays of the whole space are cut by one inequality at a time. Those inside it stay, and each is
combined with each one outside into a ray on its boundary. Whether that ray is extreme depends only
on which terms tie in the inequalities so far (Allamigeon, Gaubert and Goubault), so rounding enters
only through ties. Each coordinate carries the allowances of the entries that it was summed from.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from semirings import arrays, rounding
from semirings.arrays import Array
from semirings.base import Semiring
from semirings.weights import from_weights, require_weights, to_weights

MOST_GENERATORS = 2000  # an inequality may then make a million combinations, which takes seconds
_TERMS_AT_ONCE = 1 << 21
_WHOLE = 2**53  # floats hold every whole number below this


class Rays(NamedTuple):
    """Max-plus numbers, and the allowance of each. A row holds a ray x, then A x, then B x."""

    values: Array
    allowances: Array

    def at(self, index: Any) -> Rays:
        return Rays(self.values[index], self.allowances[index])

    def plus(self, other: Rays) -> Rays:
        values, lost = rounding.two_sum(self.values, other.values)
        return Rays(values, self.allowances + other.allowances + abs(lost))

    def maximum(self, other: Rays) -> Rays:
        wins = self.values >= other.values
        return Rays(*(np.where(wins, *parts) for parts in zip(self, other, strict=True)))

    def reaches(self, other: Rays) -> Array:
        """Whether each is at least the other, up to rounding."""
        with np.errstate(invalid="ignore"):
            return ~(other.values - self.values > self.allowances + other.allowances)


def _joined(parts: list[Rays]) -> Rays:
    return Rays(*map(np.concatenate, zip(*parts, strict=True)))


class Cone:
    """The solutions of A x ≤ B x, for two matrices of one shape."""

    def __init__(self, S: Semiring, a: Array, b: Array, tolerance: Any, limit: int) -> None:
        self.semiring, self.limit, (self.count, self.size) = S, limit, a.shape
        gains = np.concatenate([to_weights(S, a, "A"), to_weights(S, b, "B")])
        allowances = np.concatenate([rounding.gains(S, side, tolerance)[1] for side in (a, b)])
        gains, allowances, self.unit = _in_fastest_numbers(gains, allowances, tolerance)
        identity = np.where(np.eye(self.size, dtype=bool), np.zeros((), gains.dtype), -np.inf)
        none = np.zeros_like(identity)
        self.units = Rays(np.hstack([identity, gains.T]), np.hstack([none, allowances.T]))
        # The coordinates of an extreme ray differ by at most 2 n entries, whatever its history.
        largest = abs(gains[gains > -np.inf]).max(initial=0, keepdims=True)
        self.widest = 4 * self.size * allowances.max(initial=0)
        if gains.dtype != object:
            self.widest += rounding.allowance(2 * self.size * largest)[0]

    def extreme_rays(self) -> Rays:
        """One vector from each extreme ray."""
        rays, done = self.units, np.zeros(self.count, bool)
        while not done.all():
            left, right = self._sides(rays, np.arange(self.count))
            inside = right.reaches(left)
            can_meet = inside & (right.values > -np.inf)
            pairs = np.where(done, np.inf, can_meet.sum(axis=0) * (~inside).sum(axis=0))
            row = int(np.argmin(pairs))  # the order decides how many rays there are on the way
            done[row] = True
            found = self._on_boundary(rays.at(can_meet[:, row]), rays.at(~inside[:, row]), row)
            rays = self._extreme(rays.at(inside[:, row]), found, np.flatnonzero(done))
        return rays

    def vectors(self, rays: Rays, coordinates: slice) -> Array:
        """Those coordinates as rows of elements, each scaled to have one as its greatest entry."""
        x = rays.values[:, coordinates]
        tops = x.max(axis=1, keepdims=True, initial=-np.inf)
        x = np.where(x == tops, 0, x - tops)
        with np.errstate(invalid="ignore"):
            x[-x <= rays.allowances[:, coordinates]] = 0
        if self.semiring.dtype is object:
            x = arrays.elementwise(lambda v: v if v == -np.inf else Fraction(v) / self.unit, x)
        else:
            x = np.asarray(x / self.unit, np.float64)
        return from_weights(self.semiring, x)

    def _sides(self, rays: Rays, rows: Array) -> tuple[Rays, Rays]:
        return rays.at((..., self.size + rows)), rays.at((..., self.size + self.count + rows))

    def _on_boundary(self, inside: Rays, outside: Rays, row: int) -> Iterator[Rays]:
        """Each g ⊕ λ h, with g inside, h outside and λ A h = B g in that row, a few at a time."""
        due, got = self._sides(inside, np.array([row]))[1], self._sides(outside, np.array([row]))[0]
        pairs, step = len(due.values) * len(got.values), self._at_once()
        for start in range(0, pairs, step):
            g, h = divmod(np.arange(start, min(start + step, pairs)), len(got.values))
            scales = due.at(g).plus(Rays(-got.values[h], got.allowances[h]))
            rays = inside.at(g).maximum(outside.at(h).plus(scales))
            yield Rays(rays.values, np.minimum(rays.allowances, self.widest))

    def _at_once(self) -> int:
        return 1 + _TERMS_AT_ONCE // (1 + self.size * (self.size + self.count))

    def _ties(self, rays: Rays, rows: Array) -> tuple[Rays, Array, Array, Array]:
        """The rays with enough tight rows to be extreme, their supports, and the terms that attain
        the left and the right of each tight row."""
        support, (left, right) = rays.values[:, : self.size] > -np.inf, self._sides(rays, rows)
        is_tight = left.reaches(right) & (left.values > -np.inf)
        enough = is_tight.sum(axis=1) >= support.sum(axis=1) - 1
        rays, is_tight = rays.at(enough), is_tight[enough, :, None]
        x = rays.at((..., None, slice(self.size)))
        lefts, rights = (
            x.plus(Rays(side.values.T, side.allowances.T)).reaches(total.at((..., None))) & is_tight
            for side, total in zip(
                self._sides(self.units, rows), self._sides(rays, rows), strict=True
            )
        )
        return rays, support[enough], lefts, rights

    def _extreme(self, kept: Rays, candidates: Iterator[Rays], rows: Array) -> Rays:
        """The kept rays, and the candidates that are extreme under those rows, each once."""
        parts, seen, step = [kept], set(), self._at_once()
        for start in range(0, len(kept.values), step):
            seen.update(_keys(*self._ties(kept.at(slice(start, start + step)), rows)[1:]))
        for chunk in candidates:
            rays, *ties = self._ties(chunk, rows)
            rigid = _rigid(*ties)
            keys = _keys(*(part[rigid] for part in ties))
            new = {key: index for key, index in zip(keys, rigid, strict=True) if key not in seen}
            seen.update(new)
            parts.append(rays.at(list(new.values())))
            if len(seen) > self.limit:
                raise ValueError(
                    f"the cone has more than {self.limit} extreme generators after {len(rows)} of "
                    f"its {self.count} inequalities; raise the limit of operators.cone, or ask "
                    "solve_two_sided for one solution"
                )
        return _joined(parts)


def _keys(support: Array, lefts: Array, rights: Array) -> list[bytes]:
    """An extreme ray is the only one with its ties, so they tell its copies."""
    return [np.packbits(ties).tobytes() for ties in np.hstack([support[:, None], lefts, rights])]


def _rigid(support: Array, lefts: Array, rights: Array) -> Array:
    """The rays that have a coordinate which must fall if any does: the extreme ones.

    `lefts` and `rights` mark, by ray and tight row, the terms that attain that side. Once all of
    those on the right have fallen, those on the left must.
    """
    moves = (rights & (rights.sum(axis=2, keepdims=True) == 1)).any(axis=1)
    hopeful = np.flatnonzero((support & ~moves).sum(axis=1) <= 1)
    lefts, rights = (side[hopeful].astype(np.float32) for side in (lefts, rights))
    fallen = np.eye(support.shape[1], dtype=bool) | ~support[hopeful, :, None]
    while True:
        has_given_way = (~fallen).astype(np.float32) @ rights.swapaxes(1, 2) == 0
        more = fallen | (has_given_way.astype(np.float32) @ lefts > 0)
        if np.array_equal(more, fallen):
            return hopeful[(fallen.all(axis=1) & support[hopeful]).any(axis=1)]
        fallen = more


def _in_fastest_numbers(
    gains: Array, allowances: Array, tolerance: Any
) -> tuple[Array, Array, int]:
    """Exact data as whole multiples of a unit: in floats, if their sums then stay exact."""
    is_finite = gains > -np.inf
    if gains.dtype != object:
        # A huge stand-in for zero would drown the other entries, so it is taken at its word.
        least = abs(gains).min(initial=np.inf, where=gains != 0)
        is_huge = (allowances >= max(1, least)) & (tolerance is None)
        if not is_huge.any() and (allowances.any() or not rounding.is_exact(gains).all()):
            return gains, allowances, 1
        allowances = np.where(is_huge, 0, allowances)
    numbers = [*map(Fraction, gains[is_finite]), *map(Fraction, allowances[is_finite])]
    unit = math.lcm(*{number.denominator for number in numbers})
    whole = np.array([int(number * unit) for number in numbers], object).reshape(2, -1)
    largest = abs(whole).max(initial=0) * 8 * (1 + gains.size)  # of any sum on the way
    if largest > sys.float_info.max:  # Python cannot add such an integer to -inf
        whole, unit = np.array(numbers, object).reshape(2, -1), 1
    fits = largest < _WHOLE
    gains = np.full(gains.shape, -np.inf, np.float64 if fits else object)
    allowances = np.zeros_like(gains)
    gains[is_finite], allowances[is_finite] = whole
    return gains, allowances, unit


def common_rays(S: Semiring, u: Array, v: Array) -> Array:
    """As rows, the extreme generators of the vectors that are both some u x and some v y."""
    require_weights(S, "an intersection of spans")
    left, right = (
        np.hstack([u, S.zeros(v.shape).astype(u.dtype)]),
        np.hstack([S.zeros(u.shape).astype(v.dtype), v]),
    )
    cone = Cone(S, np.vstack([left, right]), np.vstack([right, left]), None, MOST_GENERATORS)
    images = slice(cone.size, cone.size + len(u))
    rays = cone.extreme_rays()
    kept = np.ones(len(rays.values), bool)
    for index in np.argsort(-rays.allowances[:, images].sum(axis=1), kind="stable"):
        kept[index] = False
        kept[index] = not _generates(rays.at((kept, images)), rays.at((index, images)))
    return cone.vectors(rays.at(kept), images)


def _generates(family: Rays, ray: Rays) -> bool:
    """Whether the ray is a combination of the family, up to the allowances that they carry."""
    support = ray.values > -np.inf
    family = family.at((family.values[:, ~support] == -np.inf).all(axis=1)).at((..., support))
    ratios = ray.at(support).plus(Rays(-family.values, family.allowances))
    least = ratios.at(
        (np.arange(len(ratios.values))[:, None], ratios.values.argmin(axis=1)[:, None])
    )
    return bool(least.reaches(ratios).any(axis=0).all())
