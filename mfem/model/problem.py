"""An optimal control problem."""

import copy
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mfem._base import limits
from mfem._base.errors import InputError
from mfem._base.messages import counted, located, suggestion
from mfem.geometry.sets import Ball, Box, FiniteSet, Floats, as_points, has_volume
from mfem.model import fields
from mfem.model.arithmetic import number, piecewise
from mfem.model.checks import check_ending, check_finite, check_inside, check_unconstrained
from mfem.model.codegen import vectorized
from mfem.model.deadline import within
from mfem.model.hamiltonian import Hamiltonian
from mfem.model.keys import KEYS, as_written, check_discretization_keys, with_boundary_apart
from mfem.model.symbols import Symbols
from mfem.model.toml_text import parse_toml, toml_text

_SENSES = {
    stem + ending: stem for stem in ("max", "min") for ending in ("", "imize", "imise", "imum")
}
_BOUNDARIES = {"constraint": "constraint", "exit": "exit"}


class Problem:
    """Maximize the integral of `running` plus `terminal` at the horizon, where x' = `dynamics`.

    The keywords are the keys of a problem file: `states`, `dynamics` and `horizon`, and optionally
    `controls`, `running`, `terminal`, `sense`, `parameters`, `definitions`, `time`, `discount`,
    `constraints`, `final`, `free_end`, `average`, `state_space`, `boundary`, `periodic`,
    `control_set`, `region`, `hamiltonian`, `exact`, `discretization` and `name`. A formula or a
    condition is text or a sympy expression, a name is text or a symbol, and a set is a `Box`, a
    `Ball`, a `FiniteSet` or a table as in the file.

    A problem is immutable. Its formulas are sympy expressions with the parameters and definitions
    substituted, in real symbols of its own: take them from `states`, `controls` and `elapsed`.
    """

    name: str
    sense: str
    states: tuple[sp.Symbol, ...]
    controls: tuple[sp.Symbol, ...]
    dynamics: tuple[sp.Expr, ...]
    running: sp.Expr
    terminal: sp.Expr
    discount: float
    constraints: tuple[sp.Basic, ...]
    final: tuple[sp.Basic, ...]
    horizon: float  # may be inf
    free_end: bool
    average: bool
    state_space: Box | Ball | None
    boundary: str
    control_set: Box | Ball | FiniteSet | None
    exact: sp.Expr | None
    elapsed: sp.Symbol  # the time since the start, which the key `time` names
    time: sp.Symbol  # the time to go, in `exact`

    def __init__(self, /, **keys: Any) -> None:
        try:
            within(limits.READING_SECONDS, lambda: self._read(as_written(keys)))
        except TimeoutError as error:
            raise InputError(f"the formulas are too intricate to read: {error}") from None
        except RecursionError:
            raise InputError("a formula is nested too deeply") from None
        self._frozen = True

    def _read(self, source: dict[str, Any]) -> None:
        self._source = source
        self.name = source.get("name", "problem")
        with located("sense"):
            self.sense = fields.choice(source.get("sense", "max"), _SENSES)
        symbols = self._symbols = Symbols(source)
        self.states, self.controls = symbols.states, symbols.controls
        self.elapsed, self.time, constants = symbols.elapsed, symbols.time, symbols.constants
        self._read_horizon(source, constants)
        self._read_formulas(source)
        self._read_sets(source, constants)
        with located("discretization"):
            self._discretization = fields.settings(
                source.get("discretization", {}), constants, KEYS
            )
            check_discretization_keys(self._discretization)
        check_ending(self, has_final=source.get("final", []) != [])
        if self._region is not None:
            check_finite(self, self._region)

    def _read_horizon(self, source: dict[str, Any], constants: fields.Constants) -> None:
        with located("horizon"):
            self.horizon = fields.constant(source["horizon"], constants)
            if not self.horizon > 0:
                raise InputError(f'it must be positive, or "inf", not {self.horizon:g}')
        with located("discount"):
            self.discount = fields.constant(source.get("discount", 0.0), constants)
            if not 0 <= self.discount < math.inf:
                raise InputError(
                    f"it must be a finite rate of 0 or more, not {self.discount:g}: a reward s "
                    "later counts exp(-discount*s) times. For rewards that grow, use the key time"
                )
        with located("free_end"):
            self.free_end = fields.flag(source.get("free_end", False))
        with located("average"):
            self.average = fields.flag(source.get("average", False))

    def _read_formulas(self, source: dict[str, Any]) -> None:
        def read(key: str, value: Any) -> sp.Expr:
            with located(key):
                return None if value is None else fields.formula(value, *self._symbols.scope(key))

        dynamics = fields.listed(source["dynamics"])
        if len(dynamics) != len(self.states):
            raise InputError(
                f"dynamics: it has {counted(len(dynamics), 'formula')}, but the problem has "
                f"{counted(len(self.states), 'state')} ({', '.join(source['states'])}); "
                "give one for each, in the same order"
            )
        self.dynamics = tuple(read("dynamics", each) for each in dynamics)
        self.running = read("running", source.get("running", 0.0))
        self.terminal = read("terminal", source.get("terminal", 0.0))
        for key in ("constraints", "final"):
            with located(key):
                setattr(
                    self, key, fields.conditions(source.get(key, []), *self._symbols.scope(key))
                )
        exact, elapsed = read("exact", source.get("exact")), number(self.horizon) - self.time
        self.exact = None if exact is None else exact.xreplace({self.elapsed: elapsed})
        self._given_hamiltonian = read("hamiltonian", source.get("hamiltonian"))

    def _read_sets(self, source: dict[str, Any], constants: fields.Constants) -> None:
        def read(key: str, value: Any, noun: str, *kinds: str) -> Any:
            axes = source.get(f"{noun}s", [])
            with located(key):
                return None if value is None else fields.domain(value, kinds, axes, noun, constants)

        space = source.get("state_space")
        with located("boundary"):
            self.boundary = fields.choice(source.get("boundary", "constraint"), _BOUNDARIES)
            if self.boundary == "exit" and space is None:
                raise InputError("there is nothing to exit from; give a state_space")
        self.state_space = read("state_space", space, "state", "box", "ball")
        self.control_set = read(
            "control_set", source.get("control_set"), "control", "box", "ball", "points"
        )
        with located("periodic"):
            self._periodic = fields.periods(source.get("periodic", {}), source["states"], constants)
            if self._periodic and isinstance(self.state_space, Ball):
                raise InputError("a ball has no periodic axis; make state_space a box")
        if isinstance(self.state_space, Box):
            with located("state_space"):
                check_unconstrained(self.state_space, self._periodic, source["states"])
        region = read("region", source.get("region"), "state", "box", "ball", "points")
        self._region: Box | Ball | FiniteSet | None = region or self._whole_space()
        if self.state_space is not None and not has_volume(self.state_space):
            raise InputError(
                "state_space: an interval has no width; give each a low under its high"
            )
        with located("region"):
            if region is not None and not region.bounding_box.is_bounded:
                raise InputError("its bounds must be finite")
            if region is not None and self.state_space is not None:
                check_inside(region, self.state_space, list(self._periodic))

    def _whole_space(self) -> Box | Ball | None:
        """The state space with one period of each periodic state, if that is bounded."""
        if isinstance(self.state_space, Ball):
            return self.state_space
        bounds = np.tile([-np.inf, np.inf], (len(self.states), 1))
        if self.state_space is not None:
            bounds = np.column_stack([self.state_space.low, self.state_space.high])
        for axis, period in self._periodic.items():
            bounds[axis] = period
        return Box(bounds) if np.isfinite(bounds).all() else None

    @property
    def sign(self) -> int:
        """+1 for rewards, -1 for costs."""
        return 1 if self.sense == "max" else -1

    @property
    def region(self) -> Box | Ball | FiniteSet:
        """Where the answer is wanted: by default the state space, which must then be bounded."""
        if self._region is None:
            example = ", ".join(["[-1, 1]"] * len(self.states))
            raise InputError(
                "the key region is missing, and the state space is unbounded; say where the "
                f"answer is wanted, as in region = {{ box = [{example}] }}"
            )
        return self._region

    @property
    def periodic(self) -> dict[int, tuple[float, float]]:
        """The interval of each periodic state, by its axis."""
        return dict(self._periodic)

    @property
    def discretization(self) -> dict[str, Any] | None:
        """The discretization table, with its constant formulas as numbers, if there is one."""
        return copy.deepcopy(self._discretization) or None

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        """H(x, p) and the control that attains it, derived on first use."""
        return Hamiltonian(self, self._symbols, self._given_hamiltonian, self._region)

    @cached_property
    def maximizing(self) -> "Problem":
        """The same problem with rewards in place of costs. Its value is `sign` times this one's."""
        if self.sense == "max":
            return self
        mirror = Problem.__new__(Problem)
        given, exact = self._given_hamiltonian, self.exact
        if given is not None:
            given = -given.xreplace({p: -p for p in self._symbols.costates})
        negated = {"running": -self.running, "terminal": -self.terminal}
        negated["exact"] = None if exact is None else -exact
        written = {key: _negated(self._source[key]) for key in negated if key in self._source}
        written |= {} if given is None else {"hamiltonian": self._symbols.written(given)}
        cached = ("hamiltonian", "maximizing", "_text")
        vars(mirror).update({key: value for key, value in vars(self).items() if key not in cached})
        vars(mirror).update(negated, sense="max", _given_hamiltonian=given)
        vars(mirror).update(_source={**self._source, **written, "sense": "max"})
        return mirror

    def terminal_values(self, points: ArrayLike) -> Floats:
        """Evaluate `terminal` at the horizon, at points of shape (k, n).

        It is -inf where `final` does not hold, or inf for a cost.
        """
        allowed = piecewise((self.terminal, sp.And(*self.final)), (-self.sign * sp.oo, sp.true))
        x = as_points(points, len(self.states))
        return vectorized([allowed], (*self.states, self.elapsed))(x, [self.horizon])[..., 0]

    def exact_values(self, points: ArrayLike, t: float | None = None) -> Floats:
        """Evaluate `exact` at points of shape (k, n), with `t` to go (by default the horizon)."""
        if self.exact is None:
            raise InputError("the problem has no exact value; give it the key exact")
        x, time = as_points(points, len(self.states)), [self.horizon if t is None else t]
        return vectorized([self.exact], (*self.states, self.time))(x, time)[..., 0]

    def replace(self, /, **changes: Any) -> "Problem":
        """Return a problem with some keys changed. `None` removes a key.

        `parameters` changes those that it names, and keeps the others.
        """
        changes = with_boundary_apart(fields.table(changes, KEYS))
        if changes.get("state_space", True) is None:
            changes.setdefault("boundary", None)
        if isinstance(changes.get("parameters"), Mapping):
            own = self._source.get("parameters", {})
            given = {fields.name_of(name): each for name, each in changes["parameters"].items()}
            for name in given:
                if name not in own and len(changes) == 1:  # no formula would use it
                    hint = f"; {suggestion(name, own)}" if own else ""
                    raise InputError(f"parameters: the problem has none named {name!r}{hint}")
            merged = (own | given).items()
            changes["parameters"] = {name: each for name, each in merged if each is not None}
        return Problem(**self._source | changes)

    def to_toml(self) -> str:
        """Write the problem as a file that `from_toml` reads back."""
        return self._text

    @cached_property
    def _text(self) -> str:
        return toml_text({key: self._source[key] for key in KEYS if key in self._source})

    @classmethod
    def from_toml(cls, text: str, *, name: str | None = None) -> "Problem":
        """Read the text of a problem file. `name` is used if the file gives none."""
        return cls(**{"name": name, **fields.table(parse_toml(text), KEYS)})

    def __setattr__(self, name: str, value: Any) -> None:
        if "_frozen" in vars(self):
            raise AttributeError(f"a Problem is immutable; use problem.replace({name}=...)")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem.from_toml, (self.to_toml(),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.to_toml() == other.to_toml()

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {self.sense}, states ({_joined(self.states)}), "
            f"controls ({_joined(self.controls)}), horizon {self.horizon:g}>"
        )


def _negated(written: Any) -> Any:
    """Minus a formula as a file holds it. Its definitions stay, so it is no longer to read."""
    [formula] = fields.listed(written)
    return f"-({formula})" if isinstance(formula, str) else 0.0 - formula


def _joined(symbols: Iterable[sp.Symbol]) -> str:
    return ", ".join(symbol.name for symbol in symbols)
