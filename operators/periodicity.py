"""The powers of an irreducible matrix end up periodic: with what period, and how soon."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from operators import graphs
from operators.base import LinearOperator, as_square
from operators.critical import Classes
from operators.sparse import SparseOperator, sparse_form
from semirings import Semiring, arrays, exact_max_plus, max_plus, rounding, series
from semirings.arrays import Array
from semirings.weights import require_weights, to_weights

_MOST_NODES = 2048  # the transient keeps two dense matrices for each of its binary digits
_DIGITS = 53  # of a float64
_DRIFT = 2.0**-44  # relative; more than all the products of one search can round a sum of slacks


def cyclicity(A: LinearOperator, *, tolerance: float | None = None) -> int:
    """The least c with A^(k + c) = λ^c A^k for all large k, where λ is the eigenvalue.

    It is the least common multiple, over the components of the critical graph, of the greatest
    common divisor of the lengths of their circuits.

    Args:
        A: An irreducible operator over max-plus, min-plus (float or exact) or max-times.
        tolerance: How far each entry may be from the one that was meant; by default, its rounding.
    """
    return _period(_one_class(A, "cyclicity", tolerance).critical_graph)


def transient(A: LinearOperator, *, tolerance: float | None = None) -> int:
    """The least k from which on A^(k + c) = λ^c A^k, where c is the `cyclicity`.

    It takes a number of dense products that grows as log k. The arguments are as for `cyclicity`.
    """
    classes = _one_class(A, "transient", tolerance)
    graph, size = classes.graph, len(classes.labels)
    if size > _MOST_NODES:
        raise ValueError(f"transient forms dense powers, of at most {_MOST_NODES} rows, not {size}")
    if not len(graph.heads):
        return 0
    if graph.weights.dtype != object and tolerance is None:
        gains, allowances = rounding.gains(graph.semiring, graph.weights)
        if not allowances.any() and classes.slacks.max() * size**3 * _DRIFT > 1:
            exact = exact_max_plus.asarray(
                gains
            )  # whole numbers that floats would add too coarsely
            arcs = graph.tails, graph.heads, exact
            classes = Classes(SparseOperator.from_arcs(exact_max_plus, graph.shape, *arcs))

    may_be_tight = graph._reweighted(graph.weights, classes.slacks <= classes.allowances)
    if graphs.components(may_be_tight)[1].sum() > classes.is_critical.sum():
        raise ValueError(
            "the transient is lost in the rounding of huge entries beside small ones; use exact "
            f"numbers, and for an absent entry the semiring's zero, {graph.semiring.zero}"
        )
    S, bounds = _normal_forms(classes)
    critical = classes.critical_graph
    limits = _limits(S, bounds, _period(critical), np.unique(critical.heads))

    def has_settled(powers: Array) -> bool:
        ends = S.array_matmul(powers, limits)
        return bool((powers[0] <= ends[-1]).all() and (ends[0] <= powers[-1]).all())

    powers = np.stack([S.eye(size)] * len(bounds))
    if has_settled(powers):
        return 0
    squares = [bounds]
    while not has_settled(squares[-1]):
        squares.append(S.array_matmul(squares[-1], squares[-1]))
    last_unsettled = 0
    for digit in reversed(range(len(squares) - 1)):
        if not has_settled(later := S.array_matmul(powers, squares[digit])):
            powers, last_unsettled = later, last_unsettled + 2**digit
    return last_unsettled + 1


def _one_class(A: Any, need: str, tolerance: float | None) -> Classes:
    A = as_square(A, need)
    require_weights(A.semiring, need)
    if not A.shape[0]:
        raise ValueError(f"an operator of shape (0, 0) has no {need}")
    graph = sparse_form(A)
    for arcs, arrow in (
        (graph, "from node {} to node 0"),
        (graph._transpose(), "from node 0 to node {}"),
    ):
        if not (is_linked := graphs.reaching(arcs, np.zeros(1, int))).all():
            raise ValueError(
                f"{need} needs an irreducible matrix, and this one has no path "
                f"{arrow.format(np.argmin(is_linked))}; take one strongly connected component, as "
                "in A[np.ix_(nodes, nodes)], or see spectrum and eigenmode"
            )
    return Classes(graph, tolerance)


def _period(critical: SparseOperator) -> int:
    """A component's period divides the amount by which each arc departs from the depths."""
    if not len(critical.heads):
        return 1
    labels, tails = graphs.components(critical)[0], critical.tails
    roots = np.unique(labels, return_index=True)[1]
    depths = csgraph.dijkstra(graphs.pattern(critical), indices=roots, min_only=True).astype(int)
    periods = np.zeros(len(roots), int)
    np.gcd.at(periods, labels[tails], depths[tails] + 1 - depths[critical.heads])
    return math.lcm(*np.unique(periods[periods > 0]).tolist())


def _normal_forms(classes: Classes) -> tuple[Semiring, Array]:
    """A stack of a lower and an upper bound on -slack, or of that matrix alone if it is exact.

    It is A / λ scaled by an eigenvector, so it has the same transient. Its critical arcs weigh
    exactly 0, and the others no more, so that high powers neither cancel nor drift.
    """
    graph, S = classes.graph, max_plus
    slacks, margins = classes.slacks, classes.allowances
    is_exact = slacks.dtype == object
    margins = margins if is_exact else margins + _DRIFT * abs(slacks)
    sides = np.stack([slacks + margins, slacks - margins] if margins.any() else [slacks])
    sides = np.where(classes.is_critical | (sides < 0), 0, sides)
    if is_exact:
        sides = to_weights(exact_max_plus, sides)
        unit = math.lcm(*{side.denominator for side in sides.flat})
        sides = arrays.elementwise(int, sides * unit)
        # A walk can keep off the critical circuits for up to about n² arcs.
        if sides.max() * 4 * graph.shape[0] ** 2 >= 2**_DIGITS:
            S = exact_max_plus  # type: ignore[assignment]
    forms = S.zeros((len(sides), *graph.shape))
    forms[:, graph.tails, graph.heads] = -sides
    return S, forms


def _limits(S: Semiring, forms: Array, period: int, critical: Array) -> Array:
    """The limit of each form's powers 0, c, 2c, ...: the best such walks by a critical node."""
    steps = series.repeated(S.array_matmul, forms, period)
    walks = np.stack([S.array_add(S.eye(len(step)), S.array_plus(step)) for step in steps])
    return S.array_matmul(walks[:, :, critical], walks[:, critical])
