"""An exact test of inequalities between sums, maxima and minima, which sympy leaves undecided."""

from collections import defaultdict
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import product, starmap
from random import Random
from typing import Any, TypeAlias

import sympy
from sympy.core.assumptions import check_assumptions

from semirings.extrema import Max, as_written

_DIGITS = 40  # to which a constant such as log 2 is known
_POINTS = 100  # at which a counterexample is looked for
_TRIED = [
    s * sympy.Rational(v)
    for s in (1, -1)
    for v in ("0", "1/100", "1/2", "1", "2", "3", "10", "100")
]

# A linear form in the subexpressions that are not sums, maxima or minima, the number 1 among them.
Form: TypeAlias = frozenset[tuple[Any, Fraction]]
# The maximum, over its members, of the minimum of their forms.
MaxOfMin: TypeAlias = set[frozenset[Form]]


def is_never_positive(expression: sympy.Expr) -> bool | None:
    """Whether `expression` ≤ 0 for all real values of its letters, given their declared signs.

    The answer is exact for piecewise linear expressions. Any other part counts as one more letter,
    which may give a proof; else some points are tried for a counterexample; else it is None.
    """
    unknowns = {
        x: sympy.Dummy(**x.assumptions0 | {"real": True})
        for x in expression.free_symbols
        if x.is_real is None
    }
    expression = as_written(expression).xreplace(unknowns)
    if expression.is_nonpositive:
        return True
    minima = [m for m in _max_of_min(expression, Fraction(1)) if _can_all_be_positive(m)]
    if not minima:
        return True
    if any(_is_exact(minimum) for minimum in minima) or _has_positive_value(expression):
        return False
    return None


def _is_exact(minimum: frozenset[Form]) -> bool:
    """Whether its letters are free reals, and it is positive however its constants round."""
    letters = {letter for form in minimum for letter, _ in form}
    if not all(x.is_number or (x.is_Symbol and not x.is_rational) for x in letters):
        return False

    def lowered(letter: Any, coefficient: Fraction) -> tuple[Any, Fraction]:
        if not letter.is_number:
            return letter, coefficient
        return sympy.S.One, min(coefficient * end for end in _enclosure(letter))

    return _can_all_be_positive(frozenset(_form([*starmap(lowered, form)]) for form in minimum))


def _enclosure(constant: sympy.Expr) -> tuple[Fraction, Fraction]:
    if constant == 1:
        return Fraction(1), Fraction(1)
    value = Fraction(str(constant.evalf(_DIGITS + 10)))
    error = (1 + abs(value)) / 10**_DIGITS
    return value - error, value + error


def _has_positive_value(expression: sympy.Expr) -> bool:
    letters, draw = sorted(expression.free_symbols, key=sympy.default_sort_key), Random(0).choice
    allowed = [[v for v in _TRIED if check_assumptions(v, x)] for x in letters]
    for _ in range(_POINTS if all(allowed) else 0):
        point = {x: draw(values) for x, values in zip(letters, allowed, strict=True)}
        with suppress(TypeError, ValueError):  # it has no real value there
            if expression.xreplace(point).evalf(_DIGITS, chop=True).is_positive:
                return True
    return False


def _max_of_min(expression: sympy.Expr, factor: Fraction) -> MaxOfMin:
    if not isinstance(expression, sympy.Add | sympy.Max | sympy.Min | sympy.Symbol):
        expression = _opened(expression)
    coefficient, core = expression.as_coeff_Mul()
    factor *= Fraction(str(coefficient))
    if isinstance(core, sympy.Abs) and core.args[0].is_real:
        core = Max(core.args[0], -core.args[0])
    if not isinstance(core, sympy.Add | sympy.Max | sympy.Min):
        return {frozenset([_form([(core, factor)])])}
    parts = [_max_of_min(argument, factor) for argument in core.args]
    if isinstance(core, sympy.Add):
        return reduce(_sum, parts)
    if isinstance(core, sympy.Max) == (factor > 0):
        return set().union(*parts)
    return {frozenset().union(*choice) for choice in product(*parts)}


def _opened(term: sympy.Expr) -> sympy.Expr:
    """Products multiplied out, and log 6 as log 2 + log 3, so that equal parts are one letter."""
    if term.is_Rational or term.has(sympy.Max, sympy.Min, sympy.Abs):
        return term
    return sympy.expand(term).replace(
        lambda part: isinstance(part, sympy.log) and part.args[0].is_Rational,
        lambda part: sum(k * sympy.log(p) for p, k in sympy.factorrat(part.args[0], 2**16).items()),
    )


def _sum(left: MaxOfMin, right: MaxOfMin) -> MaxOfMin:
    return {
        frozenset(_form([*f, *g]) for f, g in product(first, second))
        for first, second in product(left, right)
    }


def _form(terms: list[tuple[Any, Fraction]]) -> Form:
    totals: dict[Any, Fraction] = defaultdict(Fraction)
    for letter, coefficient in terms:
        totals[letter] += coefficient
    return frozenset(term for term in totals.items() if term[1])


def _can_all_be_positive(minimum: frozenset[Form]) -> bool:
    """Fourier-Motzkin elimination on strict, homogeneous inequalities."""
    letters = {letter for form in minimum for letter, _ in form}
    forms = set(minimum)
    forms |= {_form([(x, Fraction(1))]) for x in letters if x.is_nonnegative}
    forms |= {_form([(x, Fraction(-1))]) for x in letters if x.is_nonpositive}
    for x in letters - {sympy.S.One}:
        if x.is_number:
            low, high = _enclosure(x)
            forms |= {
                _form([(x, Fraction(s)), (sympy.S.One, -s * end)])
                for s, end in ((1, low), (-1, high))
            }
            forms.add(_form([(sympy.S.One, Fraction(1))]))
    while forms and frozenset() not in forms:
        rising, falling = defaultdict(list), defaultdict(list)  # type: ignore[var-annotated]
        for form in forms:
            for letter, coefficient in form:
                scaled = [(x, value / abs(coefficient)) for x, value in form]
                (rising if coefficient > 0 else falling)[letter].append(scaled)
        letter = min([*rising, *falling], key=lambda x: len(rising[x]) * len(falling[x]))
        forms = {form for form in forms if letter not in dict(form)}
        forms |= {_form(f + g) for f, g in product(rising[letter], falling[letter])}
    return not forms
