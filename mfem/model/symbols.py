"""The names of a problem, and which of them each formula may use."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import sympy as sp

from mfem._base.errors import InputError
from mfem._base.messages import located
from mfem.model import fields
from mfem.model.printing import formula_text
from mfem.model.tokens import canonical

_WITH_CONTROLS = ("definitions", "dynamics", "running", "constraints")


class Symbols:
    """The user's names, and the costates and the time to go that go with them.

    The time to go is `t`, and the costates are `p` alone, `p1, p2` for `x1, x2`, or else
    `p_x, p_v`. Each gains underscores until it differs from the user's names.
    """

    def __init__(self, source: Mapping[str, Any]) -> None:
        states, controls = source["states"], source.get("controls", [])
        with located("parameters"):
            self._parameters = fields.parameters(source.get("parameters", {}))
        with located("definitions"):
            written = fields.named(source.get("definitions", {}), 'r = "hypot(x, y)"')
        with located("time"):
            self._clock = [fields.name_of(source["time"])] if "time" in source else []
        names = (*states, *controls, *self._parameters, *written, *self._clock)
        self._taken = Counter(map(canonical, names))
        for name, count in self._taken.items():
            if count > 1:
                raise InputError(
                    f"the name {name!r} is given twice among states, controls, parameters, "
                    "definitions and time"
                )
        self.states = tuple(sp.Symbol(name, real=True) for name in states)
        self.controls = tuple(sp.Symbol(name, real=True) for name in controls)
        self.time = self._fresh("t")
        numbered = all(re.fullmatch(rf"\D_?{i}", name) for i, name in enumerate(states, start=1))
        self.costates = tuple(
            self._fresh("p" if len(states) == 1 else f"p{i}" if numbered else f"p_{name}")
            for i, name in enumerate(states, start=1)
        )
        self.elapsed = sp.Symbol(self._clock[0], real=True) if self._clock else self._fresh("s")
        self.definitions: dict[str, sp.Basic] = {}
        with located("definitions"):
            self.definitions = fields.definitions(written, *self.scope("definitions"))

    def _fresh(self, name: str) -> sp.Symbol:
        while canonical(name) in self._taken:
            name += "_"
        self._taken[canonical(name)] = 1
        return sp.Symbol(name, real=True)

    @property
    def constants(self) -> dict[str, sp.Expr]:
        """The names that a number may use: the parameters, and the constant definitions."""
        fixed = {name: each for name, each in self.definitions.items() if each.is_number}
        return self._parameters | fixed

    def scope(self, key: str) -> tuple[dict[str, sp.Basic], dict[str, str]]:
        """Return what names mean in the formula `key`, and why some others are barred from it."""
        variables = {symbol.name: symbol for symbol in self.states + self.controls}
        meanings = self._parameters | variables | dict.fromkeys(self._clock, self.elapsed)
        meanings |= self.definitions
        barred = {name: self._no_time(name) for name in ("t", "time")}
        for name, meaning in list(meanings.items()) if key not in _WITH_CONTROLS else ():
            if used := [u.name for u in self.controls if meaning.has(u)]:
                through = "" if meaning.is_Symbol else f", which {name} uses"
                barred[name] = f"{key} cannot depend on the control {used[0]}{through}"
                del meanings[name]
        if key == "exact":
            meanings[self.time.name] = self.time
        if key == "hamiltonian":
            for i, (x, p) in enumerate(zip(self.states, self.costates, strict=True), start=1):
                aliases = (f"p{i}", f"p_{i}", f"p_{x.name}", f"p{x.name}")
                free = [name for name in aliases if canonical(name) not in self._taken]
                meanings = dict.fromkeys([p.name, *free], p) | meanings
        return meanings, barred

    def _no_time(self, name: str) -> str:
        if self._clock:
            return f"{name} is not defined: the key time names the time {self._clock[0]}; use that"
        return (
            f"{name} is not defined; for the time since the start, add a clock with the key "
            f'time = "{name}"'
        )

    def written(self, formula: sp.Expr) -> str:
        """Spell a formula as a file with these names would."""
        return formula_text(formula, self._taken)
