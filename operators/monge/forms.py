"""What defines the entries of a Monge kernel, checked, and in a shape that compiled code reads."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from semirings import rounding
from semirings.arrays import Array, unmasked


class Kind(IntEnum):
    QUADRATIC = 0
    LIPSCHITZ = 1
    MASS = 2
    TABLE = 3


class Bump(NamedTuple):
    """The function -hessian/2 d², or -slope |d|, of a distance d. The other field is zero."""

    hessian: float = 0.0
    slope: float = 0.0


class Form(NamedTuple):
    """A max-plus Monge matrix. Its entry at the coordinates y and x is, by `kind`:

    - `QUADRATIC`, `LIPSCHITZ`: `column_bump(x - y)`, and `row_bump` is the same function;
    - `MASS`: the maximum of `row_bump(s - y) + column_bump(s - x)` for `low <= s <= high`;
    - `TABLE`: read from `table`.
    """

    kind: int  # a plain integer, as numba takes long to recognize an enumeration in an argument
    rows: Array
    columns: Array
    row_bump: Bump = Bump()
    column_bump: Bump = Bump()
    low: float = -math.inf
    high: float = math.inf
    table: Array = np.empty((0, 0))

    def transposed(self) -> Form:
        return self._replace(
            rows=self.columns,
            columns=self.rows,
            row_bump=self.column_bump,
            column_bump=self.row_bump,
            table=self.table.T.copy(),
        )


def parabola(hessian: float) -> Bump:
    return Bump(hessian=_positive("hessian", hessian))


def cone(slope: float) -> Bump:
    return Bump(slope=_positive("slope", slope))


def either(side: str, hessian: float | None, slope: float | None) -> Bump:
    if hessian is not None and slope is None:
        return parabola(hessian)
    if slope is not None and hessian is None:
        return cone(slope)
    raise TypeError(f"give exactly one of {side}_hessian and {side}_slope")


def translates(rows: ArrayLike, columns: ArrayLike, bump: Bump) -> Form:
    kind = Kind.QUADRATIC if bump.hessian else Kind.LIPSCHITZ
    y, x = _coordinates("rows", rows), _coordinates("columns", columns)
    return _finite(Form(kind.value, y, x, bump, bump))


def mass(
    rows: ArrayLike, columns: ArrayLike, z: Bump, w: Bump, interval: tuple[float, float]
) -> Form:
    y, x = _coordinates("rows", rows), _coordinates("columns", columns)
    low, high = map(float, interval)
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ValueError(f"the interval ({low}, {high}) is empty; give it as (low, high)")
    # A maximizer lies between the two centers, so the interval matters only if it omits some.
    if all(low <= centers[0] and centers[-1] <= high for centers in (y, x) if len(centers)):
        if z.hessian and w.hessian:
            return translates(y, x, parabola(z.hessian * w.hessian / (z.hessian + w.hessian)))
        if z.slope and w.slope:
            return translates(y, x, cone(min(z.slope, w.slope)))
    return _finite(Form(Kind.MASS.value, y, x, z, w, low, high))


def table(matrix: Array, sign: float) -> Form:
    if matrix.ndim != 2:
        raise ValueError(f"a kernel is a matrix, a list of rows, not of shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise ValueError("a Monge kernel's entries are finite; use KernelOperator for this matrix")
    a = sign * matrix.astype(np.float64)
    allowances, step = rounding.allowance(matrix), 1
    while step < len(a):  # any two rows are a few such steps apart, so allowances do not pile up
        _require_rising(a, allowances, step, sign)
        step *= 2
    return unchecked_table(a)


def _require_rising(a: Array, allowances: Array, step: int, sign: float) -> None:
    """Raise an error unless each difference of two rows `step` apart rises from left to right."""
    differences, lost = rounding.two_sum(a[step:], -a[:-step])
    margins = allowances[step:] + allowances[:-step] + 2 * abs(lost)
    floors = np.maximum.accumulate(differences - margins, axis=1)
    if len(broken := np.argwhere(~(differences + margins >= floors))):
        i, right = broken[0]
        k, left = i + step, np.argmax((differences - margins)[i, : right + 1])
        raise ValueError(
            f"the matrix is not Monge: a[{i}, {left}] + a[{k}, {right}] is "
            f"{'less' if sign > 0 else 'greater'} than a[{i}, {right}] + a[{k}, {left}], "
            f"by {differences[i, left] - differences[i, right]:.3g}; use KernelOperator for it"
        )


def unchecked_table(a: Array) -> Form:
    rows, columns = (np.arange(size, dtype=float) for size in a.shape)
    return Form(Kind.TABLE.value, rows, columns, table=np.ascontiguousarray(a))


def _positive(name: str, value: float) -> float:
    if not 0 < float(value) < math.inf:
        raise ValueError(f"the {name} must be positive and finite, not {value}")
    return float(value)


def _coordinates(name: str, values: ArrayLike) -> Array:
    if np.iscomplexobj(values := unmasked(values)):
        raise TypeError(f"the coordinates of the {name} must be real, not complex")
    coordinates = np.array(values, dtype=np.float64)
    if coordinates.ndim != 1:
        raise ValueError(
            f"the {name} are a list of coordinates on a line, not of shape {coordinates.shape}; "
            "for more axes use a KroneckerOperator"
        )
    if not np.isfinite(coordinates).all():
        raise ValueError(f"the coordinates of the {name} must be finite")
    if (coordinates[1:] < coordinates[:-1]).any():
        raise ValueError(f"the coordinates of the {name} must be sorted in increasing order")
    return coordinates


def _finite(form: Form) -> Form:
    """The searches compare entries, which they cannot do once those overflow."""
    ends = [*form.rows[:1], *form.rows[-1:], *form.columns[:1], *form.columns[-1:], 0.0]
    reach = 2 * float(max(*map(abs, ends), form.low, -form.high))
    steepest = max(*form.row_bump, *form.column_bump)
    if not math.isfinite(4 * steepest * max(reach * reach, 1)):
        raise ValueError("the kernel's entries overflow; rescale the coordinates")
    return form
