"""Checks that span several keys of a problem."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from mfem._base.errors import InputError
from mfem.geometry.sets import Ball, Box, Floats, sample
from mfem.model.codegen import vectorized
from mfem.model.printing import formula_text

if TYPE_CHECKING:
    from mfem.model.problem import Problem

_STATE_SAMPLES, _CONTROL_SAMPLES = 400, 9


def check_inside(region: Box | Ball, space: Box | Ball, periodic: list[int]) -> None:
    """Refuse a region that reaches out of the state space along an axis that is not periodic."""
    box = region.bounding_box
    slack = 1e-9 * float((box.high - box.low).max())
    if isinstance(space, Box):
        outside = (box.low < space.low - slack) | (box.high > space.high + slack)
        fits = not np.delete(outside, periodic).any()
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


def check_finite(problem: "Problem", region: Box | Ball) -> None:
    """Refuse a formula that is NaN or infinite in the region.

    The terminal reward and the exact value may be -inf (+inf for a cost), where a state is barred.
    """
    symbols = (*problem.states, *problem.controls, problem.time)
    x = sample(region, _STATE_SAMPLES)[:, None, :]
    u = control_samples(problem, _CONTROL_SAMPLES)[None, :, :]
    formulas = [("dynamics", each) for each in problem.dynamics]
    formulas += [("running", problem.running), ("terminal", problem.terminal)]
    formulas += [] if problem.exact is None else [("exact", problem.exact)]
    for key, formula in formulas:
        divisors = list(_divisors(formula))
        values = vectorized([formula, *divisors], symbols)(x, u, [problem.horizon])
        value = values[..., 0]
        bad = ~np.isfinite(value)
        if key in ("terminal", "exact"):
            bad &= value != -problem.sign * np.inf
        if bad.any():
            row, column = np.argwhere(bad)[0]
            point = dict(zip(symbols, [*x[row, 0], *u[0, column], problem.horizon], strict=True))
            used = {symbol: point[symbol] for symbol in symbols if formula.has(symbol)}
            fault = "NaN (not defined)" if np.isnan(value[row, column]) else "infinite"
            raise InputError(
                f"{key}: the formula is {fault} at {place(used) or 'every point'}; change it, "
                "or shrink region or control_set to where it is finite"
            )
        for column, divisor in enumerate(divisors, start=1):
            sampled = values[..., column]
            # The region is connected, so a continuous divisor that changes sign vanishes in it.
            crosses = np.any((sampled.min(axis=0) < 0) & (sampled.max(axis=0) > 0))
            row, control = np.unravel_index(np.abs(sampled).argmin(), sampled.shape)
            fraction = vectorized([formula, divisor], symbols)
            if crosses or _has_pole(fraction, region, x[row, 0], u[0, control], [problem.horizon]):
                raise InputError(
                    f"{key}: the formula is infinite where {formula_text(divisor)} = 0, inside "
                    "the region; change it, or shrink the region"
                )


def _has_pole(
    fraction: Callable[..., Floats], region: Box | Ball, start: Floats, *fixed: ArrayLike
) -> bool:
    """Whether a formula grows without bound where its divisor is least, as 1/r does at r = 0.

    `fraction` gives both. A pattern of points shrinks around that place, and past a billionth of
    the region only a pole still grows.
    """
    box = region.bounding_box
    pattern = sample(Box([[-1, 1]] * box.dimension), _STATE_SAMPLES // 4) * (box.high - box.low)
    best, peaks = start, []
    for halvings in range(1, 50):
        points = region.project(best + pattern / 2**halvings)
        sizes, divisors = np.abs(fraction(points, *fixed)).T
        best = points[divisors.argmin()]
        peaks.append(sizes.max(initial=0, where=np.isfinite(sizes)))
    return bool(max(peaks[30:]) > 1.3 * max(peaks[:30]))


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
