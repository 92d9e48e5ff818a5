"""Checks that span several keys of a problem."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from mfem._base.errors import InputError
from mfem._base.messages import located
from mfem.geometry.sets import Ball, Box, FiniteSet, Floats, sample
from mfem.model.codegen import vectorized
from mfem.model.conditions import violation
from mfem.model.printing import formula_text
from mfem.model.standard_form import depends_on_time, standard_form, within_period

if TYPE_CHECKING:
    from mfem.model.problem import Problem

Region = Box | Ball | FiniteSet

_STATE_SAMPLES, _CONTROL_SAMPLES, _TIME_SAMPLES = 400, 9, 5
_ON_BOUND = 1e-9  # this near a declared bound, a formula need have no value


def check_inside(region: Region, space: Box | Ball, periodic: list[int]) -> None:
    """Refuse a region that reaches out of the state space along an axis that is not periodic."""
    box = region.bounding_box
    slack = 1e-9 * float((box.high - box.low).max() or np.abs(box.low).max())
    if isinstance(space, Box):
        outside = (box.low < space.low - slack) | (box.high > space.high + slack)
        fits = not np.delete(outside, periodic).any()
    elif isinstance(region, FiniteSet):
        fits = bool(space.contains(region.points, slack).all())
    elif isinstance(region, Ball):
        reach = np.linalg.norm(region.center - space.center) + region.radius
        fits = bool(reach <= space.radius + slack)
    else:
        farthest = np.maximum(abs(box.low - space.center), abs(box.high - space.center))
        fits = bool(np.linalg.norm(farthest) <= space.radius + slack)
    if not fits:
        raise InputError(
            f"{region} reaches outside the state space {space}; shrink the region or widen "
            "state_space"
        )


def check_unconstrained(
    space: Box, periodic: dict[int, tuple[float, float]], names: list[str]
) -> None:
    """Refuse bounds that would confine a periodic state, since it wraps around regardless."""
    for axis, (low, high) in periodic.items():
        if space.high[axis] - space.low[axis] < 0.98 * (high - low):  # 3.1 may stand for pi
            raise InputError(
                f"it confines {names[axis]} to less than its period; widen it to "
                f"[{low:g}, {high:g}], or remove {names[axis]} from periodic"
            )


def check_ending(problem: "Problem", has_final: bool) -> None:
    """Refuse a horizon, an end and an average that do not go together."""
    endless = problem.horizon == math.inf
    if problem.free_end and not has_final and standard_form(problem).final_condition == sp.true:
        raise InputError(
            'free_end: there is nothing to end on; give a target, as in final = ["x == 0"], or '
            "final = true for a run that may stop anywhere"
        )
    if endless and depends_on_time(problem):
        raise InputError(
            f"time: with an endless horizon no formula may depend on {problem.elapsed.name}; give "
            "a finite horizon, or write a factor exp(-r*time) as discount = r"
        )
    if problem.average and not endless:
        raise InputError('average: it needs horizon = "inf"; set that, or remove average')
    if problem.average and (problem.discount or problem.free_end):
        other = "discount" if problem.discount else "free_end"
        raise InputError(f"average: with {other} the value does not grow; remove one of the two")


def check_finite(problem: "Problem", region: Region) -> None:
    """Refuse a formula that is NaN or infinite in the region, within the bounds that are declared.

    The terminal reward and the exact value may be -inf (+inf for a cost), where a state is barred.
    """
    form, controls = standard_form(problem), set(problem.controls)
    along = [*form.path, *form.exits, *map(sp.Abs, form.path_equalities)]
    on_states = [g for g in along if controls.isdisjoint(g.free_symbols)]
    at_end = [*on_states, *form.final, *map(sp.Abs, form.final_equalities)]
    formulas = [("dynamics", each, along) for each in problem.dynamics]
    formulas += [("running", problem.sign * form.running, along)]
    formulas += [("terminal", problem.sign * form.terminal, at_end)]
    formulas += [] if problem.exact is None else [("exact", problem.exact, on_states)]

    symbols = (*problem.states, *problem.controls, problem.elapsed, problem.time)
    x, horizon = sample(region, _STATE_SAMPLES), min(problem.horizon, 1e300)
    u = control_samples(problem, _CONTROL_SAMPLES)
    if not isinstance(problem.control_set, FiniteSet):
        u = u + _ON_BOUND * (u.mean(axis=0) - u)
    times = np.linspace(horizon, 0, _TIME_SAMPLES if depends_on_time(problem) else 1)
    # A row of `rest` is a control, the time since the start, and the time to go.
    rest = np.array([[*control, time, horizon] for time in times for control in u])
    for key, formula, bounds in formulas:
        is_fixed_end = key == "terminal" and not (problem.free_end or form.exits)
        with located(key):
            barred = -problem.sign * np.inf if key in ("terminal", "exact") else None
            others = rest[: len(u)] if is_fixed_end else rest
            _check_values(formula, bounds, symbols, x, others, barred)
            for divisor in () if isinstance(region, FiniteSet) else set(_divisors(formula)):
                _check_divisor(formula, divisor, bounds, symbols, region, x, others)


def _check_values(
    formula: sp.Expr,
    bounds: list[sp.Expr],
    symbols: tuple[sp.Symbol, ...],
    x: Floats,
    rest: Floats,
    barred: float | None,
) -> None:
    values = vectorized([formula, *bounds], symbols)(x[:, None], rest[None])
    bad = ~np.isfinite(values[..., 0]) & (values[..., 0] != barred) & _inside(values[..., 1:])
    if bad.any():
        row, column = np.argwhere(bad)[0]
        point = zip(symbols, [*x[row], *rest[column]], strict=True)
        used = {symbol: value for symbol, value in point if formula.has(symbol)}
        fault = "NaN (not defined)" if np.isnan(values[row, column, 0]) else "infinite"
        raise InputError(
            f"the formula is {fault} at {place(used) or 'every point'}; change it, or keep to "
            "where it is finite, with region, control_set, state_space or constraints"
        )


def _check_divisor(
    formula: sp.Expr,
    divisor: sp.Expr,
    bounds: list[sp.Expr],
    symbols: tuple[sp.Symbol, ...],
    region: Region,
    x: Floats,
    rest: Floats,
) -> None:
    """Refuse a formula that grows without bound where its divisor is least, as 1/r does at r = 0.

    A pattern of points shrinks around that place, and past a billionth of the region only a pole
    still grows.
    """
    evaluate = vectorized([formula, divisor, *bounds], symbols)
    sampled = evaluate(x[:, None], rest[None])[..., 1]
    # The region is connected, so a continuous divisor that changes sign vanishes in it.
    crosses = np.any((sampled.min(axis=0) < 0) & (sampled.max(axis=0) > 0))
    row, column = np.unravel_index(np.abs(sampled).argmin(), sampled.shape)
    box = region.bounding_box
    pattern = sample(Box([[-1, 1]] * box.dimension), _STATE_SAMPLES // 4) * (box.high - box.low)
    best, peaks = x[row], []
    for halvings in range(1, 50):
        points = region.project(best + pattern / 2**halvings)
        sizes, divisors = np.abs(evaluate(points, rest[column])[:, :2]).T
        best = points[divisors.argmin()]
        peaks.append(sizes.max(initial=0, where=np.isfinite(sizes)))
    is_pole = crosses or max(peaks[30:]) > 1.3 * max(peaks[:30])
    if is_pole and _inside(evaluate(best, rest[column])[2:]):
        raise InputError(
            f"the formula is infinite where {formula_text(divisor)} = 0, inside the region; "
            "change it, shrink the region, or keep away with constraints"
        )


def _inside(bounds: Floats) -> NDArray[np.bool_]:
    return np.all(bounds < -_ON_BOUND, axis=-1)


def broken_at_start(problem: "Problem") -> list[str]:
    """A note for each constraint that a start in the region breaks, whatever the control."""
    notes = []
    for condition in sp.ordered(sp.And.make_args(standard_form(problem).path_condition)):
        if condition == sp.true or condition.has(*problem.controls):
            continue
        x, g = sample(problem.region, _STATE_SAMPLES), within_period(problem, violation(condition))
        broken = vectorized([g], (*problem.states, problem.elapsed))(x, [0.0])[:, 0] > _ON_BOUND
        if broken.any():
            start = place(dict(zip(problem.states, x[broken.argmax()], strict=True)))
            notes.append(
                f"constraints: {formula_text(condition)} does not hold at the start {start}; the "
                "value is infinite at every start that breaks it"
            )
    return notes


def is_barred(problem: "Problem", states: Floats, elapsed: float = 0.0) -> NDArray[np.bool_]:
    """Which states break a constraint at that time, whatever the control."""
    return np.asarray((_bounds_on_states(problem)(states, [elapsed]) > _ON_BOUND).any(axis=1))


@lru_cache(maxsize=16)
def _bounds_on_states(problem: "Problem") -> Callable[..., Floats]:
    form = standard_form(problem)
    path = [*form.path, *map(sp.Abs, form.path_equalities)]
    bounds = [g for g in path if not g.has(*problem.controls)]
    return vectorized(bounds, (*problem.states, problem.elapsed))


def control_samples(problem: "Problem", count: int) -> Floats:
    """Return about `count` admissible controls, or one empty row where there is no control."""
    if not problem.controls:
        return np.zeros((1, 0))
    everywhere = Box([[-np.inf, np.inf]] * len(problem.controls))
    return sample(problem.control_set or everywhere, count)


def place(point: dict[sp.Symbol, float]) -> str:
    """Write a point as "x = 1, u = 0.5"."""
    return ", ".join(f"{symbol.name} = {value:.6g}" for symbol, value in point.items())


def _divisors(node: sp.Basic) -> Iterator[sp.Expr]:
    """Yield the continuous expressions whose zeros make a formula infinite."""
    if isinstance(node, sp.tan):
        divisor = sp.cos(node.args[0])
    elif node.is_Pow and node.exp.is_negative:
        divisor = node.base
    elif isinstance(node, sp.log):
        divisor = node.args[0]
    else:
        if node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, sp.Abs):
            for argument in node.args:
                yield from _divisors(argument)
        return
    while isinstance(divisor, sp.Abs) or (divisor.is_Pow and divisor.exp.is_positive):
        divisor = divisor.args[0]
    if not divisor.has(sp.Piecewise, sp.sign, sp.floor, sp.ceiling, sp.atan2):
        yield divisor
