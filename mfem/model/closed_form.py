"""Maximize a function of the controls in closed form, for the shapes that have one.

The objective is first written as a sum of coefficient * shape, where the shapes (u, u^2, u*v,
|u|, cos u, ...) hold the controls and the coefficients hold everything else. The set of shapes
then selects a rule. Nothing is expanded or simplified beyond that, so the result keeps the
user's own subexpressions, and takes milliseconds.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from mfem.model.arithmetic import (
    absolute,
    clip,
    greatest,
    least,
    number,
    piecewise,
    remainder,
    unevaluated,
)
from mfem.model.sets import Ball, Box, FiniteSet

Terms = dict[sp.Expr, sp.Expr]
Interval = tuple[sp.Expr, sp.Expr]

_MOST_BRANCHES = 64
_ZERO, _ONE = sp.S.Zero, sp.S.One


class Optimum(NamedTuple):
    """A maximum, and a point where it is reached."""

    value: sp.Expr
    point: tuple[sp.Expr, ...]


class Unbounded(Exception):
    """The objective grows without bound along the control in `args[0]`."""


def maximize(
    objective: sp.Expr, controls: Sequence[sp.Symbol], domain: Box | Ball | FiniteSet | None
) -> Optimum | None:
    """Return the maximum over `domain` (all of R^m if `None`), or `None` if no rule applies."""
    terms = _collected(objective, set(controls))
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


def negated(value: sp.Expr) -> sp.Expr:
    """Return -value, with the sign moved inside the branches of Max and Piecewise."""
    if value.is_Add:
        return sp.Add(*map(negated, value.args))
    if isinstance(value, sp.Max):
        return least(*map(negated, value.args))
    if isinstance(value, sp.Piecewise):
        return piecewise(*((negated(branch), condition) for branch, condition in value.args))
    return -value


def _collected(node: sp.Expr, controls: set[sp.Symbol]) -> Terms:
    """Map each shape to its coefficient. The shape 1 has the part with no control."""
    if controls.isdisjoint(node.free_symbols):
        return {_ONE: node}
    if node.is_Add:
        return _summed(pair for term in node.args for pair in _collected(term, controls).items())
    if node.is_Mul or (node.is_Pow and node.exp == 2):
        terms = {_ONE: _ONE}
        for factor in node.args if node.is_Mul else [node.base] * 2:
            pairs = itertools.product(terms.items(), _collected(factor, controls).items())
            terms = _summed((left * right, a * b) for (left, a), (right, b) in pairs)
        return terms
    return {node: _ONE}


def _summed(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Terms:
    groups = defaultdict(list)
    for shape, coefficient in pairs:
        groups[shape].append(coefficient)
    sums = {shape: sp.Add(*group) for shape, group in groups.items()}
    return {shape: total for shape, total in sums.items() if total != 0}


def _at(terms: Terms, controls: Sequence[sp.Symbol], point: Sequence[sp.Expr]) -> Optimum:
    values = dict(zip(controls, point, strict=True))
    return Optimum(
        sp.Add(*(c * shape.xreplace(values) for shape, c in terms.items())), tuple(point)
    )


def _at_least(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    if left.is_number and not right.is_number:
        return _at_least(-right, -left)
    if right.is_number and left.could_extract_minus_sign():
        return unevaluated(sp.Le, -left, -right)
    return unevaluated(sp.Ge, left, right)


def _above(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    return unevaluated(sp.Gt, left, right)


def _is_positive(weight: sp.Expr) -> bool:
    """Whether a weight is positive everywhere. sympy alone does not see that of 2 + cos x."""
    if weight.is_positive is not None:
        return weight.is_positive
    waves = weight.atoms(sp.sin, sp.cos, sp.tanh)
    span = weight.xreplace(dict.fromkeys(waves, sp.AccumBounds(-1, 1)))
    return isinstance(span, sp.AccumBounds) and bool(span.min.is_positive)


def _best_of(candidates: Sequence[Optimum]) -> Optimum:
    if len(candidates) == 1:
        return candidates[0]
    values = [candidate.value for candidate in candidates]
    # The first candidate that no later one beats is a best one.
    wins = [_at_least(values[i], greatest(*values[i + 1 :])) for i in range(len(values) - 1)]
    axes = zip(*(candidate.point for candidate in candidates), strict=True)
    point = [piecewise(*zip(axis, [*wins, sp.true], strict=True)) for axis in axes]
    return Optimum(greatest(*values), tuple(point))


def _on_points(terms: Terms, controls: Sequence[sp.Symbol], domain: FiniteSet) -> Optimum | None:
    if len(domain.points) > _MOST_BRANCHES:
        return None
    return _best_of([_at(terms, controls, [number(u) for u in point]) for point in domain.points])


def _on_box(terms: Terms, intervals: dict[sp.Symbol, Interval]) -> Optimum | None:
    """Maximize apart over each group of controls that no term couples to the others."""
    groups = {control: {control} for control in intervals}
    for shape in terms:
        joined = set().union(*(groups[u] for u in shape.free_symbols if u in groups))
        groups.update(dict.fromkeys(joined, joined))
    value, point = _ZERO, {}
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
        return _at(terms, [u], [clip(_ZERO, low, high)])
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
    return _best_of(found) if len(found) == len(parts) else None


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
    ends = [_at(terms, [u], [end]) for end in (low, high) if end.is_finite]
    if _is_positive(a):
        beyond = [
            (
                end.value,
                _at_least(2 * a * low, b) if end.point == (low,) else _at_least(b, 2 * a * high),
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
        value = half * absolute(flip * b) if middle == 0 else greatest(low * b, high * b)
        return Optimum(value, (middle + flip * half * unevaluated(sp.sign, flip * b),))
    if a.is_nonpositive:
        return _best_of(ends)
    vertex = piecewise((clip(b / (2 * a), low, high), _above(a, _ZERO)), (low, sp.true))
    return _best_of([*ends, _at(terms, [u], [vertex])])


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
    return _best_of([_at(terms, controls, point) for point in points])


def _on_ball(terms: Terms, controls: Sequence[sp.Symbol], ball: Ball) -> Optimum | None:
    """Maximize b.u - a |u|^2 / 2 over a ball, for a = 0 or a > 0."""
    if (form := _quadratic_form(terms, controls)) is None:
        return None
    slope, curvature = form
    a = curvature[0, 0]
    if curvature != a * sp.eye(len(controls)) or not (a == 0 or _is_positive(a)):
        return None
    center, radius = sp.Matrix([number(c) for c in ball.center]), number(ball.radius)
    gradient = slope - a * center
    square = gradient.dot(gradient)
    norm = sp.sqrt(square)
    if a == 0:
        gain = radius * norm
        step = (
            piecewise((radius / norm, _above(square, _ZERO)), (_ZERO, sp.true))
            if square != 0
            else _ZERO
        )
    else:
        on_sphere = (radius * norm - a * radius**2 / 2, _at_least(norm, a * radius))
        gain = piecewise(on_sphere, (square / (2 * a), sp.true))
        step = radius / greatest(norm, a * radius)
    point = [c + step * g for c, g in zip(center, gradient, strict=True)]
    return Optimum(_at(terms, controls, list(center)).value + gain, tuple(point))
