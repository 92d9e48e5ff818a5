"""What a check of the laws has found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from semirings.display import format_value


@dataclass
class LawResult:
    """One law: the cases it was tried on, and the shrunk counterexample if it failed.

    `rounding` is the largest difference that was put down to rounding within the tolerance.
    """

    law: str
    cases: int = 0
    counterexample: dict[str, Any] | None = None
    reason: str = ""
    rounding: float = 0.0

    @property
    def verdict(self) -> str:
        """The outcome, in words."""
        if self.counterexample is not None:
            values = ", ".join(f"{key} = {show(x)}" for key, x in self.counterexample.items())
            return f"FAILS{f' at {values}' if values else ''}: {self.reason}"
        if not self.cases:
            return "does not apply"
        return f"holds, up to rounding of {self.rounding:.1e}" if self.rounding else "holds"

    def __str__(self) -> str:
        return f"{self.law}: {self.verdict}"


@dataclass(repr=False)
class LawReport:
    """The result of each law of a structure. It prints as a table, and is true if `ok`.

    It is `exhaustive` if the structure is finite and its laws were tried on all of its elements.
    `coverage` says so in words, or says why listed elements are not all that there are.
    """

    subject: str
    results: list[LawResult]
    tolerance: str
    exhaustive: bool = False
    coverage: str = ""

    @property
    def failures(self) -> list[LawResult]:
        """The broken laws, each with its name (`.law`) and its `.counterexample`."""
        return [result for result in self.results if result.counterexample is not None]

    @property
    def ok(self) -> bool:
        """Whether no law was broken."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        width = max(len(result.law) for result in self.results)
        lines = [
            f"{self.subject}: {len(self.failures)} of {len(self.results)} laws broken",
            f"{'law':{width}}  cases  result",
            *(f"{r.law:{width}}  {r.cases:5}  {r.verdict}" for r in self.results),
        ]
        if self.coverage:
            lines.append(self.coverage)
        if any(result.rounding for result in self.results):
            lines.append(f"Tolerance: {self.tolerance}, times the largest number involved (or 1).")
        return "\n".join(lines)


def show(value: Any) -> str:
    """A value of a counterexample, on one line."""
    if isinstance(value, np.ndarray) and value.ndim:
        return f"[{', '.join(map(show, value[:12]))}{', ...' if len(value) > 12 else ''}]"
    return format_value(value[()] if isinstance(value, np.ndarray) else value, latex=False)
