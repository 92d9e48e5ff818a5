"""A problem as Newton's method takes it: smooth costs on a tape, in normalized time."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.geometry.sets import Ball, Box, FiniteSet
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.model.shape import is_convex
from mfem.model.standard_form import StandardForm, standard_form
from mfem.schemes.policies.derivatives import programs
from mfem.schemes.policies.newton import layout, tape
from mfem.schemes.policies.smoothing import branches, jumps_in, rounded

_PHASE, _SPAN, _SMOOTHING = (tape.HEAD[slot] for slot in (tape.PHASE, tape.SPAN, tape.SMOOTHING))
_DURATION = sp.Dummy("duration", real=True)


class Ending(NamedTuple):
    """One way for a run to end. The value is the best over them, by max-plus linearity."""

    reward: sp.Expr
    equalities: tuple[sp.Expr, ...]
    inequalities: tuple[sp.Expr, ...]
    free: bool


@dataclass(frozen=True, eq=False)
class Transcription:
    """The tape of a problem, and what the kernels must know about it.

    Attributes:
        facts: Fields of `layout.WORK`.
        controls: The box that holds the controls. An angle that may go round has no bounds in it.
        angles: Which controls those are.
        spreads: The formulas whose spreads are the tape's last inputs, as a function of the states,
            the controls and the time. They put every condition and kink on one scale.
        is_convex: Whether the formulas show that every local optimum is global.
    """

    tape: tape.Tape
    facts: dict[str, Any]
    endings: tuple[Ending, ...]
    controls: Box | None
    angles: tuple[int, ...]
    spreads: Callable[..., Floats]
    is_convex: bool

    @property
    def has_mixed_conditions(self) -> bool:
        return self.facts["rows"][layout.MIXED] > 1

    @property
    def has_final_conditions(self) -> bool:
        return min(self.facts["rows"][layout.FINAL :]) > 1

    @property
    def has_conditions(self) -> bool:
        return max(self.facts["rows"][layout.PATH :]) > 1


def objection(problem: Problem) -> str | None:
    """Why Newton's method cannot take the problem, if it cannot."""
    form = standard_form(problem)
    if isinstance(problem.control_set, FiniteSet):
        return "its control set is finite"
    moving = [*problem.states, *problem.controls]
    if problem.free_end or form.exits:  # the end would move a jump in time across the mesh
        moving.append(problem.elapsed)
    for key, formulas in (
        ("dynamics", problem.dynamics),
        ("running", [form.running]),
        ("terminal", [form.terminal]),
        ("constraints", [form.path_condition]),
        ("final", [form.final_condition]),
    ):
        if any(jumps_in(formula, moving) for formula in formulas):
            return f"its {key} may jump"
    rows = (form.path + form.path_equalities, form.final + form.final_equalities)
    if max(map(len, rows)) + len(form.exits) > layout.MOST_CONDITIONS:
        return f"it has over {layout.MOST_CONDITIONS} conditions"
    return None


@lru_cache(maxsize=16)
def transcribe(problem: Problem) -> Transcription:
    """Derive a problem's tape."""
    form = standard_form(problem)
    controls, path = _control_box(problem, form.path + form.exits)
    endings = _endings(problem, form)
    timed = any(ending.free for ending in endings)
    writer = _Writer(problem, path, timed)
    rates = [-form.running * writer.discount, *problem.dynamics]
    if timed:
        rates = [sp.Add(*(_DURATION * term for term in sp.Add.make_args(each))) for each in rates]
    mixed = [
        [g for g in group if g.free_symbols.intersection(problem.controls)]
        for group in (form.path_equalities, path)
    ]
    functions = [
        writer.function([*rates, *[sp.S.Zero] * timed]),
        writer.function([sp.S.Zero], form.path_equalities, path),
        writer.function([sp.S.Zero], *mixed),
        *(
            writer.function([-each.reward * writer.discount], each.equalities, each.inequalities)
            for each in endings
        ),
    ]
    variables = [*problem.states, *[_DURATION] * timed, *problem.controls]
    recorded = tape.record(
        [program for rows, _ in functions for program in programs(rows, variables)],
        [*variables, *writer.spreads.values()],
    )
    held = [*rates, *form.path_equalities, *path]
    angles = _angles(problem, controls, held)
    if controls is not None:
        opened = [(-math.inf, math.inf) if i in angles else pair for i, pair in _sides(controls)]
        controls = Box(opened)
    rows = [len(each) for each, _ in functions]
    facts = {
        "n": len(problem.states) + timed,
        "m": len(problem.controls),
        "points": 5 + (rows[layout.PATH] > 1) + (rows[layout.MIXED] > 1),
        "timed": timed,
        "ball": isinstance(problem.control_set, Ball),
        "kinked": writer.kinked,
        "walls": max(1, len(problem.controls) + timed + len(path) + max(rows[layout.FINAL :]) - 1),
        "discount": problem.discount,
        "low": [] if controls is None else controls.low,
        "high": [] if controls is None else controls.high,
        "period": [np.ptp(problem.periodic.get(i, 0)) for i in range(len(problem.states))],
        "rows": rows,
        "equalities": [count for _, count in functions],
        "free": [ending.free for ending in endings],
    }
    symbols = [*problem.states, *problem.controls, problem.elapsed]
    spreads = vectorized(writer.spreads, symbols)
    convex = len(endings) == 1 and not timed and is_convex(problem)
    return Transcription(recorded, facts, endings, controls, angles, spreads, convex)


def _sides(box: Box) -> Any:
    return enumerate(zip(box.low, box.high, strict=True))


def _control_box(problem: Problem, path: Sequence[sp.Expr]) -> tuple[Box | None, list[sp.Expr]]:
    """The box of the controls, narrowed by the constraints that only bound one, and the others."""
    if not problem.controls:
        return None, list(path)
    given = problem.control_set or Box([[-math.inf, math.inf]] * len(problem.controls))
    low, high, others = given.bounding_box.low.copy(), given.bounding_box.high.copy(), []
    for g in path:
        u = next(iter(g.free_symbols), None)
        if isinstance(given, Box) and g.free_symbols == {u} and u in problem.controls:
            slope, i = g.diff(u), problem.controls.index(u)
            if slope.is_number and low[i] < (bound := float(-g.subs(u, 0) / slope)) < high[i]:
                (high if slope > 0 else low)[i] = bound
                continue
        others.append(g)
    # The barrier needs an interior, which a control that is fixed gets here.
    room = np.where(low < high, 0, 1e-9 * np.maximum(np.abs(low), 1))
    return Box(np.column_stack([low - room, high + room])), others


def _endings(problem: Problem, form: StandardForm) -> tuple[Ending, ...]:
    """At the horizon or freely, or through each exit; and by each branch of a max or of an `or`."""
    places = [((), problem.free_end), *(((side,), True) for side in form.exits)]
    most = layout.MOST_ENDINGS // len(places)
    choices = []
    for formula, sign in [(form.terminal, 1), *((g, -1) for g in form.final)]:
        choices.append(branches(formula, most, sign))
        most //= len(choices[-1])
    return tuple(
        Ending(reward, form.final_equalities + side, tuple(final), free)
        for side, free in places
        for reward, *final in itertools.product(*choices)
    )


def _repeats(problem: Problem, formula: sp.Expr, symbol: sp.Symbol, period: float) -> bool:
    """Whether the formula has that period in the symbol, at some points of the region."""
    if symbol not in formula.free_symbols:
        return True
    symbols = [
        *problem.states,
        *problem.controls,
        *(formula.free_symbols - {*problem.states, *problem.controls}),
    ]
    points = np.random.default_rng(0).uniform(0.1, 1, (16, len(symbols)))
    points[:8, : len(problem.states)] = np.resize(
        spread(problem.region, 8), (8, len(problem.states))
    )
    moved = points + period * (np.arange(len(symbols)) == symbols.index(symbol))
    here, there = vectorized([formula], symbols)(np.stack([points, moved]))
    return np.allclose(
        here, there, rtol=1e-6, atol=1e-6 * np.nanmax(np.abs(here), initial=0), equal_nan=True
    )


def _angles(problem: Problem, box: Box | None, formulas: Sequence[sp.Expr]) -> tuple[int, ...]:
    """The controls whose interval is a whole turn of every formula."""
    if box is None or isinstance(problem.control_set, Ball):
        return ()
    return tuple(
        i
        for i, (low, high) in _sides(box)
        if math.tau * (1 - 1e-6) <= high - low < math.inf
        and all(_repeats(problem, each, problem.controls[i], math.tau) for each in formulas)
    )


class _Writer:
    """Rewrites formulas for the tape: periodic, smooth, scaled, and in normalized time."""

    def __init__(self, problem: Problem, path: Sequence[sp.Expr], timed: bool) -> None:
        self._problem, self._path = problem, path
        self.spreads: dict[sp.Expr, sp.Symbol] = {}
        self.kinked = False
        since = (_DURATION if timed else _SPAN) * _PHASE
        before = problem.horizon - _SPAN if problem.horizon < math.inf else 0
        self._time = {problem.elapsed: before + since}
        self.discount = sp.exp(-problem.discount * since) if problem.discount else sp.S.One

    def function(
        self,
        plain: Sequence[sp.Expr],
        equalities: Sequence[sp.Expr] = (),
        inequalities: Sequence[sp.Expr] = (),
    ) -> tuple[list[sp.Expr], int]:
        """A function's rows, and how many of them are equalities."""
        conditions = [*equalities, *inequalities]
        rows = [*map(self._smooth, plain), *(self._smooth(g) / self._spread(g) for g in conditions)]
        return rows, len(equalities)

    def _spread(self, formula: sp.Expr) -> sp.Symbol:
        return self.spreads.setdefault(formula, sp.Dummy(f"spread{len(self.spreads)}", real=True))

    def _smooth(self, formula: sp.Expr) -> sp.Expr:
        def width(kink: sp.Expr) -> sp.Expr:
            self.kinked = True
            return _SMOOTHING * self._spread(kink)

        smooth = rounded(formula, width, self._is_declared)
        for axis, (low, high) in self._problem.periodic.items():
            x = self._problem.states[axis]
            if not _repeats(self._problem, formula, x, high - low):
                self.kinked = True
                smooth = smooth.xreplace({x: x - (high - low) * sp.floor((x - low) / (high - low))})
        return smooth.xreplace(self._time)

    def _is_declared(self, base: sp.Expr) -> bool:
        """Whether base >= 0 is one of the constraints."""
        ratios = (sp.cancel(-g / base) for g in self._path if g.free_symbols == base.free_symbols)
        return any(ratio.is_number and ratio > 0 for ratio in ratios)
