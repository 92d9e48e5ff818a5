"""The entries of a Monge kernel, compiled."""

import numpy as np

from operators.monge.forms import Bump, Form, Kind
from semirings.jit import kernel, subroutine


@subroutine(forceinline=True)
def height(bump: Bump, distance: float) -> float:
    return 0.0 - (0.5 * bump.hessian * (distance * distance) + bump.slope * abs(distance))


@subroutine(forceinline=True)
def _meeting_point(z: Bump, y: float, w: Bump, x: float) -> float:
    """Where z(s - y) + w(s - x) is greatest on the whole line."""
    if z.hessian and w.hessian:
        return (z.hessian * y + w.hessian * x) * (1 / (z.hessian + w.hessian))
    if w.hessian:
        return min(max(y, x - z.slope / w.hessian), x + z.slope / w.hessian)
    if z.hessian:
        return min(max(x, y - w.slope / z.hessian), y + w.slope / z.hessian)
    if z.slope == w.slope:
        return min(x, y)
    return y if z.slope > w.slope else x


@subroutine(forceinline=True)
def entry(form: Form, i: int, j: int) -> float:
    if form.kind == Kind.TABLE:
        return form.table[i, j]
    y, x = form.rows[i], form.columns[j]
    if form.kind != Kind.MASS:
        return height(form.column_bump, x - y)
    # The sum is concave, so its maximizer on an interval is the free one, clipped.
    s = min(max(_meeting_point(form.row_bump, y, form.column_bump, x), form.low), form.high)
    return height(form.row_bump, s - y) + height(form.column_bump, s - x)


@kernel
def tabulate(form: Form, start: int, sign: float, table: np.ndarray) -> None:
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            table[i, j] = sign * entry(form, i, start + j) + 0.0
