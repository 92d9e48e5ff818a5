"""The names of a problem, and which of them each formula may use."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import sympy as sp

from mfem._base.errors import InputError
from mfem.model.printing import formula_text
from mfem.model.tokens import canonical

_CLOCK = (
    "the time t cannot appear here; add a clock, a state whose dynamics is 1 and whose value is "
    "the current time, and use that"
)


class Symbols:
    """The user's states, controls and parameters, and the costates and the time that go with them.

    The time is `t`, and the costates are `p` alone, `p1, p2` for `x1, x2`, or else `p_x, p_v`.
    Each gains underscores until it differs from the user's names.
    """

    def __init__(
        self, states: Sequence[str], controls: Sequence[str], constants: Mapping[str, sp.Expr]
    ) -> None:
        self._taken = Counter(canonical(name) for name in (*states, *controls, *constants))
        for name, count in self._taken.items():
            if count > 1:
                raise InputError(
                    f"the name {name!r} is given twice among states, controls and parameters"
                )
        self._constants = constants
        self.states = tuple(sp.Symbol(name, real=True) for name in states)
        self.controls = tuple(sp.Symbol(name, real=True) for name in controls)
        self.time = self._fresh("t")
        numbered = all(re.fullmatch(rf"\D_?{i}", name) for i, name in enumerate(states, start=1))
        self.costates = tuple(
            self._fresh("p" if len(states) == 1 else f"p{i}" if numbered else f"p_{name}")
            for i, name in enumerate(states, start=1)
        )

    def _fresh(self, name: str) -> sp.Symbol:
        while canonical(name) in self._taken:
            name += "_"
        self._taken[canonical(name)] = 1
        return sp.Symbol(name, real=True)

    def scope(self, key: str) -> tuple[dict[str, sp.Expr], dict[str, str]]:
        """Return what names mean in the formula `key`, and why some others are barred from it."""
        meanings = {**self._constants, **{state.name: state for state in self.states}}
        barred = {"t": _CLOCK}
        if key in ("dynamics", "running"):
            return meanings | {control.name: control for control in self.controls}, barred
        barred |= {u.name: f"{key} cannot depend on the control {u.name}" for u in self.controls}
        if key == "exact":
            meanings[self.time.name] = self.time
        if key == "hamiltonian":
            for i, (x, p) in enumerate(zip(self.states, self.costates, strict=True), start=1):
                aliases = (f"p{i}", f"p_{i}", f"p_{x.name}", f"p{x.name}")
                free = [name for name in aliases if canonical(name) not in self._taken]
                meanings = dict.fromkeys([p.name, *free], p) | meanings
        return meanings, barred

    def written(self, formulas: Mapping[str, sp.Expr | None]) -> dict[str, str]:
        """Spell the formulas that are present as a file with these names would."""
        return {
            key: formula_text(formula, self._taken)
            for key, formula in formulas.items()
            if formula is not None
        }
