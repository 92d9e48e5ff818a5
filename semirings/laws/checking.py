"""The search for counterexamples."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from hypothesis import strategies

from semirings.errors import ElementError, MissingOperationError
from semirings.laws import rounding
from semirings.laws.drawing import detached, least_example
from semirings.laws.report import LawReport, LawResult, show
from semirings.laws.statements import Claim, Law, Source, laws_of, setting_of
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

    `elements`, a strategy or a list, replaces the structure's own. Up to 16 listed values are tried
    in every combination.

    A case that fails on floats is run again on exact fractions, and that verdict stands. Only where
    this is impossible (a logarithm, a compiled kernel) is a difference forgiven, up to `tolerance`
    times the largest number involved. The default is 256 units of the last place, and the report
    says when it was used.
    """
    trial = _Trial(structure, elements, tolerance)
    for law in trial.standing():
        corners = (trial.setting.variables[name].corners for name in law.variables)
        for values in product(*corners):
            if trial.convict(law, dict(zip(law.variables, values, strict=True))):
                break
    # One search serves all the laws: the least case that breaks any is least for each it breaks.
    while laws := [law for law in trial.standing() if law.variables]:
        names = sorted({name for law in laws for name in law.variables})
        drawn = {name: trial.setting.variables[name].strategy for name in names}
        cases = strategies.fixed_dictionaries(drawn)
        found = least_example(cases, partial(trial.breaks_any, laws), max_examples, seed)
        if not found:
            break
        if not sum(trial.convict(law, found[0]) for law in laws):
            raise ValueError(f"the operations of {structure} gave two answers on the same values")
    stated = f"{rounding.ROUNDINGS} units of the last place" if tolerance is None else tolerance
    return LawReport(trial.subject, list(trial.results.values()), str(stated))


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


class _Trial:
    """Judges single cases, and keeps the score."""

    def __init__(self, structure: Any, elements: Source, tolerance: float | None) -> None:
        self.structure, self.tolerance = structure, tolerance
        self.setting = setting_of(structure, elements)
        self.subject = getattr(structure, "describe", structure.__repr__)()
        self.results = {law: LawResult(law.name) for law in laws_of(structure)}

    def standing(self) -> list[Law]:
        return [law for law, result in self.results.items() if result.counterexample is None]

    def breaks_any(self, laws: list[Law], case: Case) -> bool:
        return any(self.objection(law, case) for law in laws)

    def convict(self, law: Law, case: Case) -> bool:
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
            if self._is_excused(law, error) or self._holds_exactly(law, values):
                return ""
            return f"{type(error).__name__}: {error}"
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
        with np.errstate(all="ignore"):
            return list(law.statement(self.structure, *values))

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
            claims = self._claims(law, rounding.map_numbers(rounding.exact, values))
            if all(claim.holds for claim in claims):
                return True
            sides = rounding.split_numbers([(claim.left, claim.right) for claim in claims])[1]
            if not rounding.left_exact_arithmetic.get() and not any(map(rounding.is_float, sides)):
                return False
        return None
