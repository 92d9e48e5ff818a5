"""An exact test of inequalities between sums, maxima and minima, which sympy leaves undecided."""

from collections import defaultdict
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any, TypeAlias

import sympy

# A linear form in the subexpressions that are not sums, maxima or minima, the number 1 among them.
Form: TypeAlias = frozenset[tuple[Any, Fraction]]
# The maximum, over its members, of the minimum of their forms.
MaxOfMin: TypeAlias = set[frozenset[Form]]


def is_never_positive(expression: sympy.Expr) -> bool:
    """Whether `expression` ≤ 0 for all real values of its letters, given their declared signs.

    The answer is exact for piecewise linear expressions. Any other part counts as one more letter,
    so True is always right, and False means "not proved".
    """
    if expression.is_nonpositive:
        return True
    return not any(map(_can_all_be_positive, _max_of_min(expression, Fraction(1))))


def _max_of_min(expression: sympy.Expr, factor: Fraction) -> MaxOfMin:
    coefficient, core = expression.as_coeff_Mul()
    factor *= Fraction(str(coefficient))
    if not isinstance(core, sympy.Add | sympy.Max | sympy.Min):
        return {frozenset([_form([(core, factor)])])}
    parts = [_max_of_min(argument, factor) for argument in core.args]
    if isinstance(core, sympy.Add):
        return reduce(_sum, parts)
    if isinstance(core, sympy.Max) == (factor > 0):
        return set().union(*parts)
    return {frozenset().union(*choice) for choice in product(*parts)}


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
