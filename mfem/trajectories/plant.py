"""A problem in the form that the compiled trajectory code reads."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import ArrayLike

from mfem.geometry.grid import Floats
from mfem.geometry.sets import Ball, Box, FiniteSet
from mfem.model.codegen import assignments
from mfem.model.problem import Problem
from mfem.trajectories.angles import angles
from semirings.jit import load_source

LANES = 64
FREE, CONSTRAINT, EXIT = range(3)
SLACK = 1e-9
"""A margin this far below zero is rounding, and counts as feasible."""


class Shape(NamedTuple):
    """A box, or a ball if the radius is positive. Depths in it are measured in units of `size`."""

    low: Floats
    high: Floats
    center: Floats
    radius: float
    size: Floats


class Plant(NamedTuple):
    """The addresses of a problem's compiled formulas, and its sets."""

    rates: int  # (x, u) -> (f, l)
    terminal: int  # x -> (phi, a margin that is negative where phi is -inf)
    boundary: int
    states: Shape
    controls: Shape
    period_start: Floats
    period: Floats  # 0 along an axis that has none


@lru_cache(maxsize=64)
def compile_plant(problem: Problem) -> Plant:
    """Compile the formulas of a problem of rewards, or fetch them from the disk cache."""
    n = len(problem.states)
    start, period = np.zeros(n), np.zeros(n)
    for axis, (low, high) in problem.periodic.items():
        start[axis], period[axis] = low, high - low
    states = _shape(problem.state_space, n)
    states.low[period > 0], states.high[period > 0] = -np.inf, np.inf
    controls, is_angle = _shape(problem.control_set, len(problem.controls)), angles(problem)
    controls.low[is_angle], controls.high[is_angle] = -np.inf, np.inf  # a climb may go round
    bounded = states.radius > 0 or np.isfinite([states.low, states.high]).any()
    return Plant(
        rates=_compiled([*problem.dynamics, problem.running], problem.states, problem.controls),
        terminal=_compiled([problem.terminal, finite_margin(problem.terminal)], problem.states, ()),
        boundary=FREE if not bounded else EXIT if problem.boundary == "exit" else CONSTRAINT,
        states=states,
        controls=controls,
        period_start=start,
        period=period,
    )


def confined(plant: Plant, box: Box) -> Plant:
    """The plant with a box as its state constraint."""
    return plant._replace(boundary=CONSTRAINT, states=_shape(box, box.dimension))


def packed(values: ArrayLike) -> Floats:
    """Contiguous and writable floats, since each other kind of array would be compiled for anew."""
    return np.require(np.asarray(values, float), requirements=["C", "W"])


def depths(shape: Shape, points: Floats) -> Floats:
    """How far inside the shape each point is, in units of its size. Negative means outside."""
    if shape.radius > 0:
        return 0.5 - np.linalg.norm((points - shape.center) / shape.size, axis=1)
    return (np.minimum(points - shape.low, shape.high - points) / shape.size).min(axis=1, initial=1)


def finite_margin(reward: sp.Expr) -> sp.Expr:
    """A function that is negative where `reward` is -inf, and continuous where that can be had."""
    if not reward.has(sp.oo, -sp.oo):
        return sp.S.One
    if isinstance(reward, sp.Add | sp.Min | sp.Mul):
        return sp.Min(*map(finite_margin, reward.args), evaluate=False)
    if isinstance(reward, sp.Max):
        return sp.Max(*map(finite_margin, reward.args), evaluate=False)
    if not isinstance(reward, sp.Piecewise):
        return sp.S.NegativeOne if reward.is_infinite else sp.S.One
    margin = sp.S.NegativeOne
    for value, condition in reversed(reward.args):
        holds = _truth_margin(condition)
        if value.is_infinite:
            margin = sp.Min(-holds, margin, evaluate=False)
        elif value.has(sp.oo, -sp.oo):
            margin = sp.Piecewise((finite_margin(value), condition), (margin, True))
        else:
            margin = sp.Max(holds, margin, evaluate=False)
    return margin


def _truth_margin(condition: sp.Basic) -> sp.Expr:
    if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return condition.gts - condition.lts
    if isinstance(condition, sp.And | sp.Or):
        combine = sp.Min if isinstance(condition, sp.And) else sp.Max
        return combine(*map(_truth_margin, condition.args), evaluate=False)
    if isinstance(condition, sp.Eq | sp.Ne):
        return sp.Abs(condition.lhs - condition.rhs) * (-1 if isinstance(condition, sp.Eq) else 1)
    return sp.Piecewise((1, condition), (-1, True))


def _shape(domain: Box | Ball | FiniteSet | None, dimension: int) -> Shape:
    low, high = np.full(dimension, -np.inf), np.full(dimension, np.inf)
    if isinstance(domain, Ball):
        radius = domain.radius
        return Shape(low, high, domain.center.copy(), radius, np.full(dimension, 2 * radius))
    if isinstance(domain, Box):
        low, high = domain.low.copy(), domain.high.copy()
    size = np.where(np.isfinite(high - low), high - low, 1.0)
    return Shape(low, high, np.zeros(dimension), 0.0, size)


_TEMPLATE = """\
import math

import numba

from mfem.trajectories.trigonometry import cos, sin
from semirings.jit import callback

array = numba.types.CPointer(numba.float64)


@callback(numba.void(numba.intp, array, array, array))
def formulas(count, x, u, out):
    for lane in range(count):
        {body}
"""


def _compiled(
    expressions: Sequence[sp.Expr], states: Sequence[sp.Symbol], controls: Sequence[sp.Symbol]
) -> int:
    """The address of a function that evaluates the expressions on a batch."""
    names, loads = {}, []
    for array, symbols in (("x", states), ("u", controls)):
        for row, symbol in enumerate(symbols):
            names[symbol] = f"{array}{row}"
            loads.append(f"{array}{row} = {array}[{row * LANES} + lane]")
    outputs = [f"out[{row * LANES} + lane]" for row in range(len(expressions))]
    body = "\n        ".join(loads + assignments(expressions, names, outputs))
    body = body.replace("math.sin(", "sin(").replace("math.cos(", "cos(")
    return load_source(_TEMPLATE.format(body=body)).formulas.address


@intrinsic
def call_formulas(_: Any, address: Any, count: Any, x: Any, u: Any, out: Any) -> Any:
    """Call `plant.rates` or `plant.terminal` from compiled code, on arrays of `LANES` columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[2:], arguments[2:], strict=True)
        ]
        passed = [arguments[1], *pointers]
        prototype = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
        builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(types.intp, types.intp, x, u, out), generate
