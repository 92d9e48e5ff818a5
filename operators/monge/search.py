"""Row maxima of `entry(i, j) + values[j]` in linear time.

In a Monge matrix the best column moves right as the row moves down. Each search looks only at
the first `count` columns of `live`, whose values are finite, and writes each row's first best
column to `best`. It may overwrite `live` and `scratch`.

Column numbers are unsigned, which spares numba's test for a negative index at every access.
"""

import numpy as np

from operators.monge.entries import entry, height
from operators.monge.forms import Form, Kind
from semirings.jit import kernel, subroutine

BATCH = 8  # vectors whose results are written together, a cache line to a row


def maximize(
    start: int,
    stop: int,
    form: Form,
    vectors: np.ndarray,
    sign: float,
    maxima: np.ndarray,
    winners: np.ndarray,
) -> None:
    """Set `sign * maxima[i, v]` to the maximum over j of `entry(i, j) + sign * vectors[v, j]`.

    Unless it is empty, `winners` gets that j, or -1 where every term is -inf.
    """
    rows, columns, batch = len(form.rows), len(form.columns), min(BATCH, stop - start)
    # Allocated here, since numpy asks for huge pages and numba does not.
    values, scratch = np.empty(columns), np.empty(max(rows, columns) + 1)
    live = np.empty(columns + 2 * rows + 64, np.uintp)
    found, best = np.empty((batch, rows)), np.empty((batch, rows), np.intp)
    workspace = values, live, scratch, best, found
    # numba drops the branch of an argument that is None, and so compiles only the search in use.
    kinds = (Kind.QUADRATIC,), (Kind.LIPSCHITZ,), (Kind.MASS, Kind.TABLE)
    search = (form.kind in each or None for each in kinds)
    _maximize_batches(start, stop, form, vectors, sign, maxima, winners, workspace, *search)


@kernel(_nrt=False)
def _maximize_batches(
    start: int,
    stop: int,
    form: Form,
    vectors: np.ndarray,
    sign: float,
    maxima: np.ndarray,
    winners: np.ndarray,
    workspace: tuple[np.ndarray, ...],
    by_envelope: bool | None,
    by_sweeps: bool | None,
    by_smawk: bool | None,
) -> None:
    values, live, scratch, best, found = workspace
    for first in range(start, stop, BATCH):
        size = min(BATCH, stop - first)
        for v in range(size):
            count = _load(vectors[first + v], sign, values, live, best[v], found[v])
            if not count:
                continue
            if by_envelope is not None:
                _upper_envelope(form, values, live, count, scratch, best[v])
            if by_sweeps is not None:
                _two_sweeps(form, values, live, count, scratch, best[v])
            if by_smawk is not None:
                _smawk(form, values, live, count, scratch, best[v])
            for i in range(len(maxima)):
                winner = np.uintp(best[v, i])
                found[v, i] = entry(form, i, winner) + values[winner]
        for i in range(len(maxima)):
            for v in range(size):
                maxima[i, first + v] = sign * found[v, i] + 0.0
        for i in range(len(winners)):
            for v in range(size):
                winners[i, first + v] = best[v, i]


@subroutine
def _load(
    vector: np.ndarray,
    sign: float,
    values: np.ndarray,
    live: np.ndarray,
    best: np.ndarray,
    found: np.ndarray,
) -> int:
    """Count the live columns. If infinities settle every row, write the result and return 0."""
    count, top = 0, -1
    for j in range(len(values)):
        values[j] = sign * vector[j]
        if abs(values[j]) < np.inf:
            live[count] = j
            count += 1
        elif values[j] > 0:
            count, top = 0, j
            break
    if not count:
        for i in range(len(best)):
            best[i], found[i] = top, np.inf if top >= 0 else -np.inf
    return count


@subroutine
def _upper_envelope(
    form: Form,
    values: np.ndarray,
    live: np.ndarray,
    count: int,
    scratch: np.ndarray,
    best: np.ndarray,
) -> None:
    """Stack the parabolas that lead somewhere, each with the point from which it does."""
    x, hessian, leads_from = form.columns, form.column_bump.hessian, scratch
    one = np.uintp(1)
    top, leads_from[0] = np.uintp(0), -np.inf
    for n in range(1, count):
        j = live[np.uintp(n)]
        while True:
            p = live[top]
            crossing = 0.5 * (x[p] + x[j]) + (values[p] - values[j]) / (hessian * (x[j] - x[p]))
            if not crossing <= leads_from[top]:
                if crossing < np.inf:  # else j has the center of p, and is no higher
                    top += one
                    live[top], leads_from[top] = j, crossing
                break
            if top == 0:
                live[top] = j
                break
            top -= one
    leads_from[top + one] = np.inf
    leader = np.uintp(0)
    for i in range(len(best)):
        while leads_from[leader + one] < form.rows[i]:
            leader += one
        best[i] = live[leader]


@subroutine
def _two_sweeps(
    form: Form,
    values: np.ndarray,
    live: np.ndarray,
    count: int,
    scratch: np.ndarray,
    best: np.ndarray,
) -> None:
    """Cones of one slope keep their order beyond their tips, so each side has one leader."""
    x, y, cone = form.columns, form.rows, form.column_bump
    n, leader = 0, live[0]
    for i in range(len(y)):
        while n < count and x[live[n]] <= y[i]:
            j = live[n]
            leader = j if values[j] > values[leader] + height(cone, x[j] - x[leader]) else leader
            n += 1
        best[i], scratch[i] = leader, values[leader] + height(cone, x[leader] - y[i])
    n, leader = count - 1, live[count - 1]
    for i in range(len(y) - 1, -1, -1):
        while n >= 0 and x[live[n]] > y[i]:
            j = live[n]
            leader = j if values[j] >= values[leader] + height(cone, x[j] - x[leader]) else leader
            n -= 1
        if values[leader] + height(cone, x[leader] - y[i]) > scratch[i]:
            best[i] = leader


@subroutine
def _smawk(
    form: Form,
    values: np.ndarray,
    live: np.ndarray,
    count: int,
    scratch: np.ndarray,
    best: np.ndarray,
) -> None:
    """SMAWK, without recursion. Level l has every 2^l-th row, and no more columns than rows.

    The levels' columns follow each other in `live`, each list after the start of the one before.
    """
    rows = len(best)
    begin, end, level = 0, count, 0
    while rows >> level:
        live[end] = begin
        base, size = end + 1, 0
        for n in range(begin, end):
            j = live[n]
            while size and entry(form, (size << level) - 1, j) + values[j] > scratch[size - 1]:
                size -= 1
            if size < rows >> level:
                live[base + size] = j
                scratch[size] = entry(form, (size + 1 << level) - 1, j) + values[j]
                size += 1
        begin, end, level = base, base + size, level + 1

    while level:
        level -= 1
        n, step = begin, 1 << level
        for i in range(step - 1, rows, 2 * step):  # the rows between these are already solved
            last = np.uintp(best[i + step]) if i + step < rows else live[end - 1]
            winner = live[n]
            greatest = entry(form, i, winner) + values[winner]
            while live[n] < last:
                n += 1
                candidate = entry(form, i, live[n]) + values[live[n]]
                if candidate > greatest:
                    winner, greatest = live[n], candidate
            best[i] = winner
        begin, end = np.intp(live[begin - 1]), begin - 1  # type: ignore[assignment]
