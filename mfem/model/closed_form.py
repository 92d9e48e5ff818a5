"""Maximize a function of the controls in closed form. The shapes of its terms select a rule."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from mfem.geometry.sets import Ball, Box, FiniteSet
from mfem.model.arithmetic import (
    absolute,
    clip,
    number,
    piecewise,
    remainder,
    unevaluated,
)
from mfem.model.terms import (
    Optimum,
    Terms,
    above,
    at_least,
    best_of,
    collected,
    evaluated,
    is_positive,
)
from semirings.extrema import Max

Interval = tuple[sp.Expr, sp.Expr]

_MOST_BRANCHES = 64
_ZERO, _ONE = sp.S.Zero, sp.S.One


class Unbounded(Exception):
    """The objective grows without bound along the control in `args[0]`."""


def maximize(
    objective: sp.Expr, controls: Sequence[sp.Symbol], domain: Box | Ball | FiniteSet | None
) -> Optimum | None:
    """Return the maximum over `domain` (all of R^m if `None`), or `None` if no rule applies."""
    terms = collected(objective, set(controls))
    rest = terms.pop(_ONE, _ZERO)
    if isinstance(domain, FiniteSet):
        best = _on_points(terms, controls, domain)
    elif isinstance(domain, Ball) and len(controls) > 1:
        best = _on_ball(terms, controls, domain)
    else:
        box = (
            domain.bounding_box.to_table()["box"] if domain else [[-np.inf, np.inf]] * len(controls)
        )
        intervals = [(number(low), number(high)) for low, high in box]
        best = _on_box(terms, dict(zip(controls, intervals, strict=True)))
    return best and Optimum(rest + best.value, best.point)


def _on_points(terms: Terms, controls: Sequence[sp.Symbol], domain: FiniteSet) -> Optimum | None:
    if len(domain.points) > _MOST_BRANCHES:
        return None
    return best_of(
        [evaluated(terms, controls, [number(u) for u in point]) for point in domain.points]
    )


def _on_box(terms: Terms, intervals: dict[sp.Symbol, Interval]) -> Optimum | None:
    """Maximize apart over each group of controls that no term couples to the others."""
    groups = {control: {control} for control in intervals}
    for shape in terms:
        joined = set().union(*(groups[u] for u in shape.free_symbols if u in groups))
        groups.update(dict.fromkeys(joined, joined))
    value = _ZERO
    point: dict[sp.Symbol, sp.Expr] = {}
    for members in dict.fromkeys(map(frozenset, groups.values())):
        group = [control for control in intervals if control in members]
        own = {shape: c for shape, c in terms.items() if shape.free_symbols & members}
        if len(group) == 1:
            best = _on_interval(own, group[0], *intervals[group[0]])
        else:
            best = _coupled(own, group, [intervals[control] for control in group])
        if best is None:
            return None
        value += best.value
        point.update(zip(group, best.point, strict=True))
    return Optimum(value, tuple(point[control] for control in intervals))


def _on_interval(terms: Terms, u: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Optimum | None:
    if not terms or low == high:
        return evaluated(terms, [u], [clip(_ZERO, low, high)])
    if set(terms) <= {sp.cos(u), sp.sin(u)} and float(high - low) >= 2 * np.pi - 1e-12:
        return _heading(terms.get(sp.cos(u), _ZERO), terms.get(sp.sin(u), _ZERO), low, high)
    if not set(terms) <= {u, u**2, sp.Abs(u)}:
        return None
    slope, curvature, kink = (terms.get(shape, _ZERO) for shape in (u, u**2, sp.Abs(u)))
    if kink == 0:
        sides = [(slope, low, high)]
    else:
        sides = [(slope - kink, low, min(high, _ZERO)), (slope + kink, max(low, _ZERO), high)]
    parts = [_parabola(b, -curvature, u, start, stop) for b, start, stop in sides if start < stop]
    found = [part for part in parts if part is not None]
    return best_of(found) if len(found) == len(parts) else None


def _heading(a: sp.Expr, b: sp.Expr, low: sp.Expr, high: sp.Expr) -> Optimum:
    """Maximize a cos u + b sin u over at least a full turn."""
    angle = sp.atan2(b, a, evaluate=False)
    if float(low) > -np.pi or float(high) < np.pi:
        start = high - 2 * sp.pi if low == -sp.oo else low
        angle = start + remainder(angle - start, 2 * sp.pi)
    return Optimum(sp.sqrt(a**2 + b**2), (angle,))


def _parabola(b: sp.Expr, a: sp.Expr, u: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Optimum | None:
    """Maximize b u - a u^2 over [low, high]."""
    terms = {u: b, u**2: -a}
    ends = [evaluated(terms, [u], [end]) for end in (low, high) if end.is_finite]
    if is_positive(a):
        beyond = [
            (
                end.value,
                at_least(2 * a * low, b) if end.point == (low,) else at_least(b, 2 * a * high),
            )
            for end in ends
        ]
        return Optimum(
            piecewise(*beyond, (b**2 / (4 * a), sp.true)), (clip(b / (2 * a), low, high),)
        )
    if len(ends) < 2:
        if a.is_negative or (a == 0 and not ends):
            raise Unbounded(u)
        return None
    if a == 0:
        middle, half = (low + high) / 2, (high - low) / 2
        flip = -1 if b.could_extract_minus_sign() else 1
        value = half * absolute(flip * b) if middle == 0 else Max(low * b, high * b)
        return Optimum(value, (middle + flip * half * unevaluated(sp.sign, flip * b),))
    if a.is_nonpositive:
        return best_of(ends)
    vertex = piecewise((clip(b / (2 * a), low, high), above(a, _ZERO)), (low, sp.true))
    return best_of([*ends, evaluated(terms, [u], [vertex])])


def _quadratic_form(
    terms: Terms, controls: Sequence[sp.Symbol]
) -> tuple[sp.Matrix, sp.Matrix] | None:
    """Write the terms as b.u - u.A u / 2, if they are quadratic, and return b and A."""
    if not set(terms) <= {u * v for u in controls for v in (_ONE, *controls)}:
        return None
    rows = [[-terms.get(u * v, _ZERO) * (1 + (u == v)) for v in controls] for u in controls]
    return sp.Matrix([terms.get(u, _ZERO) for u in controls]), sp.Matrix(rows)


def _coupled(
    terms: Terms, controls: Sequence[sp.Symbol], intervals: Sequence[Interval]
) -> Optimum | None:
    """Maximize a strictly concave quadratic with constant curvature, on R^m or a rectangle."""
    if (form := _quadratic_form(terms, controls)) is None or form[1].free_symbols:
        return None
    slope, curvature = form
    eigenvalues = np.linalg.eigvalsh(np.array(curvature, dtype=float))
    if eigenvalues[0] <= 1e-12 * abs(eigenvalues[-1]):
        return None
    vertex = curvature.inv() * slope
    if all(interval == (-sp.oo, sp.oo) for interval in intervals):
        return Optimum(slope.dot(vertex) / 2, tuple(vertex))
    if len(controls) > 2:
        return None
    # The maximum is at the vertex or on an edge, and every candidate is admissible.
    points = [[clip(u, *interval) for u, interval in zip(vertex, intervals, strict=True)]]
    for fixed, free in ((0, 1), (1, 0)):
        for end in (end for end in intervals[fixed] if end.is_finite):
            along = (slope[free] - curvature[0, 1] * end) / curvature[free, free]
            point = [end, clip(along, *intervals[free])]
            points.append(point[::-1] if fixed else point)
    return best_of([evaluated(terms, controls, point) for point in points])


def _on_ball(terms: Terms, controls: Sequence[sp.Symbol], ball: Ball) -> Optimum | None:
    """Maximize b.u - a |u|^2 / 2 over a ball, for a = 0 or a > 0."""
    if (form := _quadratic_form(terms, controls)) is None:
        return None
    slope, curvature = form
    a = curvature[0, 0]
    if curvature != a * sp.eye(len(controls)) or not (a == 0 or is_positive(a)):
        return None
    center, radius = sp.Matrix([number(c) for c in ball.center]), number(ball.radius)
    gradient = slope - a * center
    square = gradient.dot(gradient)
    norm = sp.sqrt(square)
    if a == 0:
        gain = radius * norm
        step = (
            piecewise((radius / norm, above(square, _ZERO)), (_ZERO, sp.true))
            if square != 0
            else _ZERO
        )
    else:
        on_sphere = (radius * norm - a * radius**2 / 2, at_least(norm, a * radius))
        gain = piecewise(on_sphere, (square / (2 * a), sp.true))
        step = radius / Max(norm, a * radius)
    point = [c + step * g for c, g in zip(center, gradient, strict=True)]
    return Optimum(evaluated(terms, controls, list(center)).value + gain, tuple(point))
