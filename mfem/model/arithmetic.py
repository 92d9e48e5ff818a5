"""The numbers, powers and functions that a formula may use, each kept to a bounded cost.

sympy computes with unbounded integers, so `9^9^9^9` would never end. Here a number stays exact
only while it is a short fraction; any other becomes a double, and one that overflows is refused.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import sympy as sp

from mfem._base import limits
from mfem._base.errors import InputError
from semirings.extrema import Max, Min

_LONGEST_EXACT = 10**6
_FINEST_ROOT = 12


def number(value: float) -> sp.Expr:
    """Return a double as a sympy number: a fraction if its decimal is short, as 0.1 is."""
    if not math.isfinite(value):
        return sp.Float(value)
    fraction = Fraction(repr(float(value)))
    if max(abs(fraction.numerator), fraction.denominator) <= _LONGEST_EXACT:
        return sp.Rational(fraction.numerator, fraction.denominator)
    return sp.Float(value)


def bounded(expression: sp.Expr) -> sp.Expr:
    """Round the long numbers of an expression to doubles, and refuse what is not a real number."""
    rounded = {}
    for atom in expression.atoms():
        if atom in (sp.nan, sp.zoo):
            raise InputError("it is undefined: it divides by zero, or has log(0) or inf - inf")
        if atom is sp.I:
            raise InputError("it is not a real number")
        if atom.is_Float or (atom.is_Rational and max(abs(atom.p), atom.q) > _LONGEST_EXACT):
            rounded[atom] = number(_double(atom))
    changed = {old: new for old, new in rounded.items() if old != new}
    return expression.xreplace(changed) if changed else expression


def _double(constant: sp.Expr) -> float:
    try:
        value = float(constant)
    except TypeError:
        raise InputError("it is not a real number") from None
    if math.isinf(value) and not constant.is_infinite:
        raise InputError("a number in it is too large: the limit is about 1e308")
    return value


def _check_exponent(exponent: sp.Expr) -> None:
    if exponent.is_number and not abs(float(exponent)) <= limits.EXPONENT:
        raise InputError(f"an exponent is too large: the limit is {limits.EXPONENT}")


def settled(result: sp.Expr) -> sp.Expr:
    """Turn a constant into a double, unless it is a rational multiple of 1, pi or a square root."""
    result = bounded(result)
    if not result.is_number:
        for factor in sp.Mul.make_args(result):
            if factor.is_Pow:
                _check_exponent(factor.exp)
        return result
    rest = result.as_coeff_Mul()[1]
    is_root = rest.is_Pow and rest.base.is_Integer and rest.exp == sp.S.Half
    return result if is_root or rest.is_Atom else bounded(number(_double(result)))


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Return `base ^ exponent`."""
    if base is sp.E:
        return settled(_exp(exponent))
    _check_exponent(exponent)
    if exponent.is_Rational and exponent.q > _FINEST_ROOT:
        exponent = sp.Float(exponent)  # an exact millionth root of an integer is costly
    return settled(base**exponent)


def _exp(argument: sp.Expr) -> sp.Expr:
    for term in sp.Add.make_args(argument):
        if term.has(sp.log):  # sympy turns exp(n log x) into x^n
            _check_exponent(term.as_coeff_Mul()[0])
    return sp.exp(argument)


def unevaluated(kind: Callable[..., sp.Basic], *arguments: sp.Basic) -> sp.Basic:
    """Apply `kind`, skipping sympy's slow search for a simpler form unless all is constant."""
    return kind(*arguments, evaluate=not any(each.free_symbols for each in arguments))


def piecewise(*branches: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
    """Return the value of the first branch whose condition holds."""
    kept = []
    for value, condition in branches:
        if condition != sp.false:
            kept.append((value, condition))
        if condition == sp.true:
            break
    else:
        raise InputError("the last condition of Piecewise must be True, to cover every case")
    return kept[0][0] if len(kept) == 1 else sp.Piecewise(*kept, evaluate=False)


def _log(argument: sp.Expr, base: sp.Expr = sp.E) -> sp.Expr:
    return sp.log(argument) / sp.log(base)


def _norm(*components: sp.Expr) -> sp.Expr:
    return sp.sqrt(sp.Add(*(power(component, sp.Integer(2)) for component in components)))


def _heaviside(argument: sp.Expr, at_zero: sp.Expr = sp.S.Half) -> sp.Expr:
    above, below = unevaluated(sp.Gt, argument, sp.S.Zero), unevaluated(sp.Lt, argument, sp.S.Zero)
    return piecewise((sp.S.One, above), (sp.S.Zero, below), (at_zero, sp.true))


absolute = partial(unevaluated, sp.Abs)


def remainder(value: sp.Expr, period: sp.Expr) -> sp.Expr:
    """Return `value` modulo `period`, in a form that sympy can differentiate, unlike its Mod."""
    return value - period * unevaluated(sp.floor, bounded(value / period))


def clip(value: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """Return the point of [low, high] nearest to `value`. A bound may be infinite."""
    value = value if low == -sp.oo else Max(value, low)
    return value if high == sp.oo else Min(value, high)


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_ANY = 1000

# name: (function, fewest arguments, most arguments)
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int, int]] = {
    "abs": (absolute, 1, 1),
    "sqrt": (sp.sqrt, 1, 1),
    "exp": (_exp, 1, 1),
    "log": (_log, 1, 2),
    "ln": (sp.log, 1, 1),
    "log2": (partial(_log, base=sp.Integer(2)), 1, 1),
    "log10": (partial(_log, base=sp.Integer(10)), 1, 1),
    "max": (Max, 2, _ANY),
    "min": (Min, 2, _ANY),
    "clip": (clip, 3, 3),
    "hypot": (_norm, 1, _ANY),
    "norm": (_norm, 1, _ANY),
    "sign": (partial(unevaluated, sp.sign), 1, 1),
    "sgn": (partial(unevaluated, sp.sign), 1, 1),
    "heaviside": (_heaviside, 1, 2),
    "floor": (partial(unevaluated, sp.floor), 1, 1),
    "ceil": (partial(unevaluated, sp.ceiling), 1, 1),
    "ceiling": (partial(unevaluated, sp.ceiling), 1, 1),
    "mod": (remainder, 2, 2),
    "pow": (power, 2, 2),
    "erf": (sp.erf, 1, 1),
    "atan2": (partial(unevaluated, sp.atan2), 2, 2),
    "arctan2": (partial(unevaluated, sp.atan2), 2, 2),
    "cot": (lambda x: sp.cos(x) / sp.sin(x), 1, 1),
    "sec": (lambda x: 1 / sp.cos(x), 1, 1),
    "csc": (lambda x: 1 / sp.sin(x), 1, 1),
    "coth": (lambda x: 1 / sp.tanh(x), 1, 1),
    "sech": (lambda x: 1 / sp.cosh(x), 1, 1),
    **{name: (getattr(sp, name), 1, 1) for name in _TRIGONOMETRIC},
    **{
        prefix + name: (getattr(sp, f"a{name}"), 1, 1)
        for name in _TRIGONOMETRIC
        for prefix in ("a", "arc")
    },
}


def call(name: str, arguments: list[sp.Expr]) -> sp.Expr:
    """Apply one of `FUNCTIONS`."""
    function, fewest, most = FUNCTIONS[name]
    if not fewest <= len(arguments) <= most:
        count = str(fewest) if fewest == most else f"{fewest} to {most}"
        raise InputError(f"{name} takes {count} argument{'s' * (most > 1)}, not {len(arguments)}")
    return settled(function(*arguments))
