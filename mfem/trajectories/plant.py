"""A problem in the form that the compiled trajectory code reads."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import ArrayLike

from mfem.geometry.grid import Floats
from mfem.geometry.sets import Ball, Box, FiniteSet, frame, sample
from mfem.model.arithmetic import number, piecewise
from mfem.model.checks import control_samples
from mfem.model.codegen import assignments, vectorized
from mfem.model.conditions import split, violation
from mfem.model.problem import Problem
from mfem.model.standard_form import depends_on_time, standard_form, within_period
from mfem.trajectories.angles import angles
from mfem.trajectories.switches import switched
from semirings.extrema import Max, Min
from semirings.jit import load_source

LANES = 64
FREE, CONSTRAINT, EXIT = range(3)
SLACK = 1e-9
"""A margin this far below zero is rounding, and counts as feasible."""

_LEFT = sp.Dummy("left", real=True)
_PARTIAL = (sp.Pow, sp.log, sp.asin, sp.acos, sp.acosh, sp.atanh)  # not defined everywhere


class Shape(NamedTuple):
    """A box, or a ball if the radius is positive. Depths in it are measured in units of `size`."""

    low: Floats
    high: Floats
    center: Floats
    radius: float
    size: Floats


class Plant(NamedTuple):
    """The addresses of a problem's compiled formulas, and its sets.

    The formulas take the states, and the inputs: the controls, the time since the start, the time
    that is left of the segment, and the modes of `switches`. Rewards are discounted to the
    segment's end, where its payoff is counted.
    """

    rates: int  # f and l
    terminal: int  # phi, and a margin that is negative where the run may not end
    path: int  # a margin that is negative where a constraint is broken; 0 if there is none
    switches: int  # the modes; 0 if there are none
    modes: int
    is_timed: bool  # whether any formula reads the two times
    free_end: bool
    discount: float
    horizon: float
    boundary: int
    states: Shape
    controls: Shape
    period_start: Floats
    period: Floats  # 0 along an axis that has none


@lru_cache(maxsize=64)
def compile_plant(problem: Problem) -> Plant:
    """Compile the formulas of a problem of rewards, or fetch them from the disk cache."""
    n, form = len(problem.states), standard_form(problem)
    start, period = np.zeros(n), np.zeros(n)
    for axis, (low, high) in problem.periodic.items():
        start[axis], period[axis] = low, high - low
    states = shape_of(problem.state_space, n)
    states.low[period > 0], states.high[period > 0] = -np.inf, np.inf
    controls, is_angle = shape_of(problem.control_set, len(problem.controls)), angles(problem)
    controls.low[is_angle], controls.high[is_angle] = -np.inf, np.inf  # a climb may go round
    bounded = states.radius > 0 or np.isfinite([states.low, states.high]).any()

    growth = sp.exp(number(problem.discount) * _LEFT) if problem.discount else sp.S.One
    rates = [*problem.dynamics, growth * form.running]
    conditions = [form.path_condition, *[form.final_condition] * problem.free_end]
    held = switched(problem, rates, conditions)
    compiled = partial(_compiled, problem.states, [*problem.controls, problem.elapsed, _LEFT])
    terminal = piecewise((problem.terminal, sp.And(*problem.final)), (-sp.oo, sp.true))
    at_end = Max(-violation(form.final_condition), sp.S.NegativeOne)
    return Plant(
        rates=compiled(held.formulas, held.symbols, rates),
        terminal=compiled([growth * terminal, at_end]),
        path=0 if form.path_condition == sp.true else compiled([_path_margin(problem)]),
        switches=compiled(held.modes) if held.modes else 0,
        modes=len(held.modes),
        is_timed=bool(problem.discount) or depends_on_time(problem),
        free_end=problem.free_end,
        discount=float(problem.discount),
        horizon=problem.horizon if problem.horizon < np.inf else 0.0,
        boundary=FREE if not bounded else EXIT if problem.boundary == "exit" else CONSTRAINT,
        states=states,
        controls=controls,
        period_start=start,
        period=period,
    )


def _path_margin(problem: Problem) -> sp.Expr:
    """The least slack of the constraints, each in units of its range over the region."""
    functions = [within_period(problem, g) for g in split(standard_form(problem).path_condition)[0]]
    x, u = sample(frame(problem.region), 64)[:, None], control_samples(problem, 9)[None]
    symbols = (*problem.states, *problem.controls, problem.elapsed)
    values = vectorized(functions, symbols)(x, u, [0.0]).reshape(len(x) * u.shape[1], -1)
    ranges = np.ptp(np.nan_to_num(values, posinf=0, neginf=0), axis=0)
    slacks = (-g / number(float(f"{r:.2g}") or 1.0) for g, r in zip(functions, ranges, strict=True))
    return Min(sp.S.One, *slacks)


def confined(plant: Plant, box: Box) -> Plant:
    """The plant with a box as its state constraint."""
    return plant._replace(boundary=CONSTRAINT, states=shape_of(box, box.dimension))


def packed(values: ArrayLike) -> Floats:
    """Contiguous and writable floats, since each other kind of array would be compiled for anew."""
    return np.require(np.asarray(values, float), requirements=["C", "W"])


def depths(shape: Shape, points: Floats) -> Floats:
    """How far inside the shape each point is, in units of its size. Negative means outside."""
    if shape.radius > 0:
        return 0.5 - np.linalg.norm((points - shape.center) / shape.size, axis=1)
    return (np.minimum(points - shape.low, shape.high - points) / shape.size).min(axis=1, initial=1)


def shape_of(domain: Box | Ball | FiniteSet | None, dimension: int) -> Shape:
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
    states: Sequence[sp.Symbol],
    inputs: Sequence[sp.Symbol],
    expressions: Sequence[sp.Expr],
    modes: Sequence[sp.Symbol] = (),
    unheld: Sequence[sp.Expr] = (),
) -> int:
    """The address of a function that evaluates the expressions on a batch.

    A branch that its mode holds past its end may have no value there. `unheld` then stands in.
    """
    names, lines = {}, []
    for array, symbols in (("x", states), ("u", [*inputs, *modes])):
        for row, symbol in enumerate(symbols):
            names[symbol] = f"{array}{row}"
            lines.append(f"{array}{row} = {array}[{row * LANES} + lane]")
    rows = range(len(expressions))
    spare = [row for row in rows if modes and unheld[row].has(*_PARTIAL)]
    results = [f"held{row}" for row in rows] + [f"unheld{row}" for row in spare]
    lines += assignments([*expressions, *(unheld[row] for row in spare)], names, results)
    lines += [
        f"held{row} = held{row} if math.isfinite(held{row}) else unheld{row}" for row in spare
    ]
    lines += [f"out[{row * LANES} + lane] = held{row}" for row in rows]
    body = "\n        ".join(lines)
    body = body.replace("math.sin(", "sin(").replace("math.cos(", "cos(")
    return load_source(_TEMPLATE.format(body=body)).formulas.address


@intrinsic
def call_formulas(_: Any, address: Any, count: Any, x: Any, u: Any, out: Any) -> Any:
    """Call one of a plant's formulas from compiled code, on arrays of `LANES` columns."""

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
