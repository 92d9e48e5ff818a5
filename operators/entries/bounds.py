"""Upper bounds on a traced entry over a box of columns, by affine arithmetic.

Every quantity is enclosed as an affine function of the column, give or take a radius that is
quadratic in the size of the box. Keeping the slope is what makes the bound sharp: near a maximum
it cancels the slope of the coefficients. A bound that comes out as NaN prunes nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from operators.entries.tracing import Program, Tape, call_numpy

# Sums widen their radius by one part in this, which covers the rounding of entry and bound alike.
PRECISION = 2**46


class _NoRule(Exception):
    """The entry uses a function that has no enclosure here."""


@dataclass(frozen=True, eq=False)
class _Form:
    """center + sum of slopes[k] t_k, within the radius, as each t_k runs over [-1, 1].

    An argument or a constant `is_exact`: it has no rounding error that a sum could magnify.
    Unless it `is_defined` on all of the box, the form encloses only the values that are not NaN.
    """

    center: Any
    slopes: dict[int, Any] = field(default_factory=dict)
    radius: Any = 0
    is_exact: bool = False
    is_defined: Any = True

    @property
    def spread(self) -> Any:
        return sum(map(abs, self.slopes.values())) + self.radius

    @property
    def range(self) -> tuple[Any, Any]:
        return self.center - self.spread, self.center + self.spread

    @property
    def outer_range(self) -> tuple[Any, Any]:
        """The range with room for its own rounding, which a jump at one end would magnify."""
        reach = self.spread + (abs(self.center) + self.spread) / PRECISION
        return self.center - reach, self.center + reach

    def __add__(self, other: "_Form") -> "_Form":
        slopes = {k: self.slope(k) + other.slope(k) for k in self.slopes | other.slopes}
        return _Form(self.center + other.center, slopes, self.radius + other.radius)

    def __neg__(self) -> "_Form":
        return replace(self, center=-self.center, slopes={k: -s for k, s in self.slopes.items()})

    def __sub__(self, other: "_Form") -> "_Form":
        return self + -other

    @property
    def is_constant(self) -> bool:
        return not self.slopes and isinstance(self.radius, int)

    def slope(self, axis: int) -> Any:
        return self.slopes.get(axis, 0)

    def through(self, value: Any, derivative: Any, error: Any = 0) -> "_Form":
        """The image by a function that is within `error` of a line through (center, value)."""
        slopes = {k: derivative * slope for k, slope in self.slopes.items()}
        inherited = 0 if isinstance(self.radius, int) else abs(derivative) * self.radius
        return _Form(value, slopes, inherited + error)

    def scaled(self, factor: Any) -> "_Form":
        return self.through(factor * self.center, factor)


class _Truth(NamedTuple):
    """Whether a condition is known to hold on all of the box, and whether on none of it."""

    always: Any
    never: Any


def _sum(a: _Form, b: _Form) -> _Form:
    # Rounding matters when the terms cancel, and then either one tells their size.
    rounded = [term for term in (a, b) if not term.is_exact]
    return a + b + _Form(0, radius=abs(rounded[0].center) / PRECISION if rounded else 0)


def _product(a: _Form, b: _Form) -> _Form:
    for constant, other in ((a, b), (b, a)):
        if constant.is_constant:
            return other.scaled(constant.center)
    return a.through(a.center * b.center, b.center, a.spread * b.spread) + b.through(0, a.center)


def _square(a: _Form) -> _Form:
    excess = np.square(a.spread) / 2
    return a.through(np.square(a.center) + excess, 2 * a.center, excess)


def _maximum(a: _Form, b: _Form) -> _Form:
    low, high = (a - b).range
    below, above = np.maximum(-low, 0), np.maximum(high, 0)
    share = np.where(below > 0, above / (above + below), 1)
    gap = share * below / 2
    return a.scaled(share) + b.scaled(1 - share) + _Form(gap, radius=gap)


def _sqrt(a: _Form) -> _Form:
    low, high = (np.sqrt(np.maximum(end, 0)) for end in a.range)
    slope = np.where(high > 0, 1 / (low + high), 0)
    gap = np.square(high - low) * slope / 8
    root = a.through((a.center + low * high) * slope + gap, slope, gap)
    return replace(root, is_defined=a.range[0] >= 0)


def _smooth(
    function: Callable[[Any], Any],
    derivative: Callable[[Any], Any],
    curvature: Callable[[Any, Any], Any],
) -> Callable[[_Form], _Form]:
    """The rule of Taylor's formula, given a bound on the second derivative over a range."""

    def rule(a: _Form) -> _Form:
        if a.is_constant:
            return _Form(function(a.center))
        error = curvature(*a.range) * np.square(a.spread) / 2
        return a.through(function(a.center), derivative(a.center), error)

    return rule


def _increasing(function: Callable[[Any], Any]) -> Callable[[_Form], _Form]:
    def rule(a: _Form) -> _Form:
        low, high = map(function, a.outer_range)
        return _Form((low + high) / 2, radius=(high - low) / 2)

    return rule


def _clearance(low: Any, high: Any) -> Any:
    return np.maximum(np.maximum(low, -high), 0)


def _cosh_over(low: Any, high: Any) -> Any:
    return np.cosh(np.maximum(-low, high))


_reciprocal = _smooth(
    lambda x: 1 / x, lambda x: -1 / x**2, lambda *ends: 2 / _clearance(*ends) ** 3
)
_exp = _smooth(np.exp, np.exp, lambda low, high: np.exp(high))
_log = _smooth(np.log, lambda x: 1 / x, lambda *ends: 1 / _clearance(*ends) ** 2)
_sin = _smooth(np.sin, np.cos, lambda *ends: 1)
_cos = _smooth(np.cos, lambda x: -np.sin(x), lambda *ends: 1)


def _less(a: _Form, b: _Form) -> _Truth:
    """A comparison with NaN is false, whatever the other values on the box say."""
    low, high = _sum(b, -a).outer_range
    return _Truth(_both(low > 0, _both(a.is_defined, b.is_defined)), high < 0)


def _both(first: Any, second: Any) -> Any:
    return second if first is True else first if second is True else first & second


def _equal(a: _Form, b: _Form) -> _Truth:
    less = _less(a, b)
    return _Truth(False, less.always | less.never)


def _where(condition: _Truth, a: _Form, b: _Form) -> _Form:
    def choose(first: Any, second: Any, between: Any) -> Any:
        return np.where(condition.always, first, np.where(condition.never, second, between))

    apart = a - b
    slopes = {k: choose(a.slope(k), b.slope(k), (a + b).slopes[k] / 2) for k in apart.slopes}
    return _Form(
        choose(a.center, b.center, (a.center + b.center) / 2),
        slopes,
        choose(a.radius, b.radius, (abs(apart.center) + apart.spread + apart.radius) / 2),
    )


_RULES: dict[str, Callable[..., Any]] = {
    "add": _sum,
    "subtract": lambda a, b: _sum(a, -b),
    "negative": lambda a: -a,
    "multiply": _product,
    "divide": lambda a, b: _product(a, _reciprocal(b)),
    "square": _square,
    "sqrt": _sqrt,
    "power": lambda a, b: _exp(_product(_log(a), b)),
    "maximum": _maximum,
    "minimum": lambda a, b: -_maximum(-a, -b),
    "absolute": lambda a: _maximum(a, -a),
    "exp": _exp,
    "log": _log,
    "sin": _sin,
    "cos": _cos,
    "tan": lambda a: _product(_sin(a), _reciprocal(_cos(a))),
    "sinh": _smooth(np.sinh, np.cosh, _cosh_over),
    "cosh": _smooth(np.cosh, np.sinh, _cosh_over),
    "tanh": _smooth(np.tanh, lambda x: 1 - np.tanh(x) ** 2, lambda *ends: 1),
    "arctan": _smooth(np.arctan, lambda x: 1 / (1 + x**2), lambda *ends: 1),
    "arcsinh": _smooth(np.arcsinh, lambda x: 1 / np.sqrt(1 + x**2), lambda *ends: 1),
    **{name: _increasing(getattr(np, name)) for name in ("sign", "floor", "ceil")},
    "less": _less,
    "less_equal": _less,
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: _less(b, a),
    "equal": _equal,
    "not_equal": lambda a, b: _Truth(*reversed(_equal(a, b))),
    "logical_and": lambda a, b: _Truth(a.always & b.always, a.never | b.never),
    "logical_or": lambda a, b: _Truth(a.always | b.always, a.never & b.never),
    "logical_not": lambda a: _Truth(a.never, a.always),
    "where": _where,
}


def _apply(operation: str, *values: Any) -> Any:
    """One step. What does not vary with the column is computed just as the entry computes it."""
    if not any(isinstance(value, _Form | _Truth) for value in values):
        return call_numpy(operation, *values)
    if operation not in _RULES:
        raise _NoRule
    conditions = len(values) if operation.startswith("logical") else int(operation == "where")
    forms = [_as_form(value) for value in values[conditions:]]
    result = _RULES[operation](*map(_as_truth, values[:conditions]), *forms)
    if isinstance(result, _Truth):
        return result
    return replace(result, is_defined=reduce(_both, (f.is_defined for f in [result, *forms])))


def _as_truth(value: Any) -> _Truth:
    if isinstance(value, _Form):
        return _RULES["not_equal"](value, _Form(0))
    return value if isinstance(value, _Truth) else _Truth(value, np.logical_not(value))


def _as_form(value: Any) -> _Form:
    if isinstance(value, _Truth):
        return _where(value, _Form(1), _Form(0))
    if isinstance(value, _Form):
        return value
    # Python's own floats would raise an error when divided by zero.
    return _Form(np.float64(value) if isinstance(value, float) else value, is_exact=True)


def upper_bound(entry: Program, row_size: int, column_size: int) -> Program | None:
    """A program that bounds entry(row, x) + slope.(x - middle) for x within `half` of `middle`.

    Its inputs are "row", and "node", which holds middle, half and slope end to end. It is `None`
    when the entry uses a function with no known enclosure.
    """
    tape = Tape()
    middle, half, slope = tape.inputs("node", 3 * column_size).reshape(3, -1)
    row = tape.inputs("row", row_size)
    column = [_Form(middle[k], {k: half[k]}, is_exact=True) for k in range(column_size)]
    try:
        with np.errstate(all="ignore"):
            value = _as_form(entry.run(_apply, tape.lift, row=row, column=column))
    except _NoRule:
        return None
    total = value + _Form(0, dict(enumerate(slope * half)))
    rounding = np.where(value.center > -math.inf, abs(value.center) / PRECISION, 0)
    return Program(tape.lift(total.range[1] + rounding))
