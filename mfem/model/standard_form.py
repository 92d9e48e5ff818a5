"""One form for all the ways in which a problem can state its constraints."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from mfem.geometry.sets import Ball
from mfem.model.arithmetic import number, remainder
from mfem.model.conditions import finite_part, split

if TYPE_CHECKING:
    from mfem.model.problem import Problem


@dataclass(frozen=True)
class StandardForm:
    """A problem as rewards that are finite, and functions that must be <= 0 or == 0.

    The formulas are in the problem's `states`, `controls` and `elapsed`. The functions hold on
    every turn of a periodic state, so a run need not wrap it.

    Attributes:
        running, terminal: The rewards, with every `where(condition, formula, -inf)` taken off.
        path, path_equalities: <= 0 and == 0 all along a run. They come from `constraints`, from
            the conditions taken off `running`, and from a `state_space` that is a constraint.
        final, final_equalities: <= 0 and == 0 at the end. They come from the key `final`, and from
            the conditions taken off `terminal`.
        exits: All <= 0 inside a `state_space` whose boundary is an exit.
        path_condition, final_condition: What `path` and `final` and their equalities say, each
            as one condition, but for the state space.
    """

    running: sp.Expr
    terminal: sp.Expr
    path: tuple[sp.Expr, ...]
    final: tuple[sp.Expr, ...]
    path_equalities: tuple[sp.Expr, ...]
    final_equalities: tuple[sp.Expr, ...]
    exits: tuple[sp.Expr, ...]
    path_condition: sp.Basic
    final_condition: sp.Basic


@lru_cache(maxsize=64)
def standard_form(problem: "Problem") -> StandardForm:
    """The standard form of a problem, whose rewards are those of `problem.maximizing`."""
    running, finite_along = finite_part(problem.sign * problem.running)
    terminal, finite_at_end = finite_part(problem.sign * problem.terminal)
    along = sp.And(finite_along, *problem.constraints)
    at_end = sp.And(finite_at_end, *problem.final)
    path, path_equalities = _on_every_turn(problem, *split(along))
    final, final_equalities = _on_every_turn(problem, *split(at_end))
    walls, exits = _state_space(problem), problem.boundary == "exit"
    return StandardForm(
        running=running,
        terminal=terminal,
        path=path if exits else tuple(dict.fromkeys(walls + path)),
        final=final,
        path_equalities=path_equalities,
        final_equalities=final_equalities,
        exits=walls if exits else (),
        path_condition=along,
        final_condition=at_end,
    )


def depends_on_time(problem: "Problem") -> bool:
    """Whether the dynamics, a reward or a condition uses the time since the start."""
    formulas = (*problem.dynamics, problem.running, problem.terminal)
    return any(f.has(problem.elapsed) for f in (*formulas, *problem.constraints, *problem.final))


def within_period(problem: "Problem", g: sp.Expr) -> sp.Expr:
    """g, read at the periodic states' values within their intervals."""
    outside_waves = g.xreplace({wave: sp.Dummy() for wave in g.atoms(sp.sin, sp.cos)})
    wrapped = {
        x: number(low) + remainder(x - number(low), number(high - low))
        for axis, (low, high) in problem.periodic.items()
        if outside_waves.has(x := problem.states[axis])
    }
    return g.xreplace(wrapped)


def _on_every_turn(
    problem: "Problem", inequalities: list[sp.Expr], equalities: list[sp.Expr]
) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    def periodic(h: sp.Expr) -> sp.Expr:
        for axis, (low, high) in problem.periodic.items():
            slope = h.diff(problem.states[axis])
            if slope.is_number and slope != 0:  # smooth, and 0 once in each period
                scale = slope * number((high - low) / np.pi)
                return scale * sp.sin(h / scale, evaluate=False)
        return within_period(problem, h)

    return tuple(within_period(problem, g) for g in inequalities), tuple(map(periodic, equalities))


def _state_space(problem: "Problem") -> tuple[sp.Expr, ...]:
    space = problem.state_space
    if space is None:
        return ()
    if isinstance(space, Ball):
        offsets = (x - number(c) for x, c in zip(problem.states, space.center, strict=True))
        radius = number(space.radius)
        return ((sp.Add(*(offset**2 for offset in offsets)) - radius**2) / (2 * radius),)
    return tuple(
        side * (x - number(bound))
        for axis, x in enumerate(problem.states)
        for side, bound in ((-1, space.low[axis]), (1, space.high[axis]))
        if np.isfinite(bound) and axis not in problem.periodic
    )
