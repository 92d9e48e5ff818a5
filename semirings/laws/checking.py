"""The search for counterexamples."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from hypothesis import strategies

from semirings.errors import ElementError, MissingOperationError
from semirings.laws import rounding
from semirings.laws.coverage import combinations, in_full
from semirings.laws.drawing import least_example
from semirings.laws.report import LawReport, LawResult, show
from semirings.laws.statements import Claim, Law, Source, detached, laws_of, setting_of
from semirings.ordered import CompleteSemiring
from semirings.semimodules import CompleteSemimodule

Case = dict[str, Any]


def check_laws(
    structure: Any,
    *,
    elements: Source = None,
    max_examples: int = 200,
    tolerance: float | None = None,
    seed: int = 0,
) -> LawReport:
    """Try the laws of the structure's class on zero, one and top, then on drawn values.

    `elements`, a strategy or a list, replaces the structure's own. A finite structure of up to 40
    elements is tried in full, and the report says so. Otherwise `max_examples` cases are drawn,
    from the `seed`.

    A case that fails on floats is run again on exact fractions, and that verdict stands. Only where
    this is impossible (a logarithm, a compiled kernel) is a difference forgiven, up to `tolerance`
    times the largest number involved. The default is 256 units of the last place, and the report
    says when it was used.
    """
    with np.errstate(all="ignore"):
        trial = Trial(structure, elements, tolerance)
        list(trial.broken_laws(max_examples, seed))
    stated = f"{rounding.ROUNDINGS} units of the last place" if tolerance is None else tolerance
    results = list(trial.results.values())
    return LawReport(trial.subject, results, str(stated), trial.is_exhaustive(), trial.coverage())


def law_tests(structure: Any, **options: Any) -> Callable[[str], None]:
    """One pytest case for each law: write `test_laws = law_tests(S)` in a test file.

    The options are those of `check_laws`.
    """
    import pytest

    report = cache(lambda: check_laws(structure, **options))

    @pytest.mark.parametrize("law", [law.name for law in laws_of(structure)])
    def test_law(law: str) -> None:
        result = next(result for result in report().results if result.law == law)
        if result.counterexample is not None:
            pytest.fail(str(result), pytrace=False)
        if not result.cases:
            pytest.skip(str(result))

    return test_law


class Trial:
    """Tries the laws of one structure case by case, and keeps their results."""

    def __init__(self, structure: Any, elements: Source, tolerance: float | None) -> None:
        self.structure, self.tolerance = structure, tolerance
        self.setting = setting_of(structure, elements)
        self.subject = getattr(structure, "describe", structure.__repr__)()
        self.results = {law: LawResult(law.name) for law in laws_of(structure)}

    def broken_laws(self, draws: int, seed: int) -> Iterator[Law]:
        """Each law, as soon as its counterexample is found and recorded."""
        samples = self.setting.samples(seed)
        for law in self.results:
            if any(self.refutes(law, case) for case in self.fixed_cases(law, samples)):
                yield law
        if not self.is_exhaustive():
            yield from self._search(draws, seed)

    def _search(self, draws: int, seed: int) -> Iterator[Law]:
        """One search serves all laws: the least case that breaks any is least for each of those."""
        while laws := [law for law in self.standing() if law.variables and self.is_drawn(law)]:
            names = sorted({name for law in laws for name in law.variables})
            drawn = {name: self.setting.variables[name].strategy for name in names}
            cases = strategies.fixed_dictionaries(drawn)
            found = least_example(cases, partial(self.breaks_any, laws), draws, seed)
            if not found:
                break
            if not (broken := [law for law in laws if self.refutes(law, found[0])]):
                raise ValueError(
                    f"the operations of {self.structure} gave two answers on the same values"
                )
            yield from broken

    def standing(self) -> list[Law]:
        return [law for law, result in self.results.items() if result.counterexample is None]

    def is_drawn(self, law: Law) -> bool:
        return all(name in self.setting.variables for name in law.variables)

    def corners(self, law: Law) -> list[list[Any]]:
        return [self.setting.variables[name].corners for name in law.variables]

    def fixed_cases(self, law: Law, samples: list[Case]) -> Iterable[Case]:
        """The cases on which the law is tried before any is drawn."""
        if self.is_drawn(law):
            values = combinations(self.corners(law))
            return (dict(zip(law.variables, each, strict=True)) for each in values)
        if cases := [case for case in samples if case.keys() >= set(law.variables)]:
            return cases
        raise TypeError(
            f"the law {law.name!r} takes {', '.join(law.variables)}, which {self.subject} has no "
            f"values for: name its parameters from {', '.join(self.setting.variables)}"
        )

    def is_exhaustive(self) -> bool:
        finite = all(variable.finite for variable in self.setting.variables.values())
        laws = filter(self.is_drawn, self.results)
        return finite and all(in_full(self.corners(law)) for law in laws)

    def coverage(self) -> str:
        """How far the elements were covered, in words. The first variable ranges over them."""
        elements = next(iter(self.setting.variables.values()))
        if self.is_exhaustive():
            return (
                f"Exhaustive: the operations stay within {len(elements.corners)} elements, and the "
                "laws of single elements were tried in full."
            )
        if elements.stray:
            return f"The given elements were taken as a sample, since {elements.stray} is not one."
        return ""

    def breaks_any(self, laws: list[Law], case: Case) -> bool:
        return any(self.objection(law, case) for law in laws)

    def refutes(self, law: Law, case: Case) -> bool:
        """Record the case if it breaks the law."""
        if reason := self.objection(law, case):
            self.results[law].counterexample = {
                name: detached(case[name]) for name in law.variables
            }
            self.results[law].reason = reason
        return bool(reason)

    def objection(self, law: Law, case: Case) -> str:
        """Why the case breaks the law; empty if it does not."""
        values, result = [case[name] for name in law.variables], self.results[law]
        try:
            claims = self._claims(law, values)
        except Exception as error:  # whatever the user's operations raise is a finding
            return "" if self._holds_exactly(law, values) else f"{type(error).__name__}: {error}"
        result.cases += bool(claims)
        broken = [claim for claim in claims if not claim.holds]
        if not broken or (verdict := self._holds_exactly(law, values)):
            return ""
        for claim in broken:
            gap = rounding.difference(claim.left, claim.right)
            involved = [values, claim.left, claim.right, self.setting.data]
            if verdict is False or gap > rounding.allowance(involved, self.tolerance):
                left, relation, right = claim._denial
                return f"{show(left)} {relation} {show(right)}"
            result.rounding = max(result.rounding, gap)
        return ""

    def _claims(self, law: Law, values: list[Any]) -> list[Claim]:
        """The law's claims, up to the first that needs an operation which is rightly missing."""
        claims = []
        try:
            for claim in law.statement(self.structure, *values):
                claims.append(claim)
        except Exception as error:
            if not self._is_excused(law, error):
                raise
        return claims

    def _is_excused(self, law: Law, error: Exception) -> bool:
        """Whether the law speaks of a meet or a residual that need not exist."""
        if not law.partial or isinstance(self.structure, CompleteSemiring | CompleteSemimodule):
            return False
        lacks_top = isinstance(error, ElementError) and not hasattr(self.setting.semiring, "top")
        return lacks_top or isinstance(error, MissingOperationError)

    def _holds_exactly(self, law: Law, values: list[Any]) -> bool | None:
        """The verdict in exact arithmetic, or None if the operations cannot be run in it."""
        if self.setting.data:
            return None
        rounding.left_exact_arithmetic.set(False)
        with contextlib.suppress(Exception):
            exact = rounding.map_numbers(rounding.exact, values)
            claims = self._claims(law, exact)
            if all(claim.holds for claim in claims):
                return True
            sides = rounding.split_numbers([(claim.left, claim.right) for claim in claims])[1]
            if not rounding.left_exact_arithmetic.get() and not any(map(rounding.is_float, sides)):
                return False
        return None
