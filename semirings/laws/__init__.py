"""Check the laws of a semiring or a semimodule, and shrink the counterexamples."""

from semirings.laws import semimodule_laws, semiring_laws  # noqa: F401  (they register their laws)

# isort: split
# A report lists the laws in the order of these imports.
from semirings.laws import array_laws, star_laws  # noqa: F401
from semirings.laws.checking import check_laws, law_tests
from semirings.laws.report import LawReport, LawResult
from semirings.laws.statements import Claims, law

__all__ = ["Claims", "LawReport", "LawResult", "check_laws", "law", "law_tests"]
