"""Evaluate sympy expressions: as scalar source lines for numba, or directly on numpy arrays.

Both walk the expression tree through one table of operations. The only text that is ever emitted
is that table's templates, floating-point literals and the names that the caller generated.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from mfem._base.errors import InputError


class _Operation(NamedTuple):
    template: str
    ufunc: Callable[..., Any]


def _from_math(name: str, ufunc: Callable[..., Any]) -> _Operation:
    return _Operation(f"math.{name}({{0}})", ufunc)


def _erf(values: Any) -> Any:
    from scipy.special import erf

    return erf(values)


_DIVIDE = _Operation("{0} / {1}", np.divide)
_NEGATE = _Operation("-{0}", np.negative)
_SQRT = _from_math("sqrt", np.sqrt)
_SELECT = _Operation("{1} if {0} else {2}", np.where)
_STEP = _Operation("1.0 if {0} > 0.0 else 0.0 if {0} < 0.0 else {1}", np.heaviside)

# Associative operations, folded over any number of arguments.
_FOLDS = {
    sp.Add: _Operation("{0} + {1}", np.add),
    sp.Mul: _Operation("{0} * {1}", np.multiply),
    sp.Max: _Operation("{0} if {0} > {1} else {1}", np.maximum),
    sp.Min: _Operation("{0} if {0} < {1} else {1}", np.minimum),
    sp.And: _Operation("{0} & {1}", np.logical_and),
    sp.Or: _Operation("{0} | {1}", np.logical_or),
}
_CALLS = {
    sp.Pow: _Operation("math.pow({0}, {1})", np.power),
    sp.Abs: _Operation("abs({0})", np.abs),
    sp.sign: _Operation("1.0 if {0} > 0.0 else -1.0 if {0} < 0.0 else 0.0", np.sign),
    sp.floor: _Operation("{0} // 1.0", np.floor),
    sp.ceiling: _Operation("-(-{0} // 1.0)", np.ceil),
    sp.atan2: _Operation("math.atan2({0}, {1})", np.arctan2),
    sp.erf: _from_math("erf", _erf),
    sp.Lt: _Operation("{0} < {1}", np.less),
    sp.Le: _Operation("{0} <= {1}", np.less_equal),
    sp.Gt: _Operation("{0} > {1}", np.greater),
    sp.Ge: _Operation("{0} >= {1}", np.greater_equal),
    sp.Eq: _Operation("{0} == {1}", np.equal),
    sp.Ne: _Operation("{0} != {1}", np.not_equal),
    sp.Not: _Operation("not {0}", np.logical_not),
    sp.ITE: _SELECT,
    **{
        getattr(sp, name): _from_math(name, getattr(np, name))
        for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    **{
        getattr(sp, f"a{name}"): _from_math(f"a{name}", getattr(np, f"arc{name}"))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
}
_LONGEST_PRODUCT = 16  # integer powers up to this one are multiplied out


class Program:
    """Expressions as straight-line steps over numbered slots, each subexpression computed once.

    The first slots hold the symbols. Every other one holds a constant or the result of a step.
    """

    def __init__(self, expressions: Iterable[sp.Basic], symbols: Iterable[sp.Symbol]) -> None:
        self._slots: dict[Any, int] = {symbol: slot for slot, symbol in enumerate(symbols)}
        self.size = len(self._slots)
        self.constants: dict[int, float | bool] = {}
        self.steps: dict[int, tuple[_Operation, tuple[int, ...]]] = {}
        self.conditions: set[int] = set()
        self.results = [self._slot(sp.sympify(each, strict=True)) for each in expressions]

    def _slot(self, node: sp.Basic) -> int:
        if node not in self._slots:
            self._slots[node] = self._lower(node)
        return self._slots[node]

    def _constant(self, value: float | bool) -> int:
        self.constants[self.size] = value
        self.size += 1
        return self.size - 1

    def _step(self, operation: _Operation, *arguments: int) -> int:
        key = (operation, arguments)
        if key not in self._slots:
            self._slots[key] = self.size
            self.steps[self.size] = key
            self.size += 1
        return self._slots[key]

    def _fold(self, kind: type, slots: Iterable[int]) -> int:
        def combine(left: int, right: int) -> int:
            slot = self._step(_FOLDS[kind], left, right)
            if kind in (sp.And, sp.Or):
                self.conditions.add(slot)
            return slot

        return reduce(combine, slots)

    def _lower(self, node: sp.Basic) -> int:
        kind = next((k for k in (sp.Max, sp.Min) if isinstance(node, k)), type(node))
        if node in (sp.true, sp.false):
            return self._constant(bool(node))
        if node.is_Number or node.is_NumberSymbol:
            return self._constant(float(node))
        if node in (sp.zoo, sp.I):
            return self._constant(math.nan)
        # Differentiation leaves these behind. All values are real, and jumps have no slope.
        if kind in (sp.DiracDelta, sp.im) or _is_slope_of_steps(node):
            return self._constant(0.0)
        if kind is sp.arg:
            return self._slot(sp.atan2(0, node.args[0], evaluate=False))
        if kind in (sp.re, sp.conjugate):
            return self._slot(node.args[0])
        if kind is sp.cot:
            return self._step(
                _DIVIDE, self._slot(sp.S.One), self._slot(sp.tan(*node.args, evaluate=False))
            )
        if kind is sp.Heaviside:
            return self._step(_STEP, *map(self._slot, node.args))
        if kind is sp.Piecewise:
            return self._piecewise(node.args)
        if kind is sp.Mul:
            return self._product(node.args)
        if kind is sp.Pow and node.exp.is_Rational and node.exp.q <= 2:
            return self._power(node.base, node.exp)
        if kind in _FOLDS:
            return self._fold(kind, map(self._slot, node.args))
        if kind not in _CALLS:
            raise InputError(f"cannot evaluate {node if node.is_Symbol else kind.__name__}")
        slot = self._step(_CALLS[kind], *map(self._slot, node.args))
        if not isinstance(node, sp.Expr):
            self.conditions.add(slot)
        return slot

    def _piecewise(self, branches: Sequence[Any]) -> int:
        *tested, (last, condition) = branches
        if condition != sp.true:
            tested, last = list(branches), sp.nan
        slot = self._slot(last)
        for value, condition in reversed(tested):
            slot = self._step(_SELECT, self._slot(condition), self._slot(value), slot)
        return slot

    def _product(self, factors: Sequence[sp.Expr]) -> int:
        if factors[0] == -1:
            return self._step(_NEGATE, self._fold(sp.Mul, map(self._slot, factors[1:])))
        return self._fold(sp.Mul, map(self._slot, factors))

    def _power(self, base: sp.Expr, exponent: sp.Rational) -> int:
        count = abs(exponent.p)
        if not 0 < count <= _LONGEST_PRODUCT:
            return self._step(_CALLS[sp.Pow], self._slot(base), self._slot(exponent))
        factor = self._step(_SQRT, self._slot(base)) if exponent.q == 2 else self._slot(base)
        slot = self._fold(sp.Mul, [factor] * count)
        return slot if exponent > 0 else self._step(_DIVIDE, self._slot(sp.S.One), slot)


def _is_slope_of_steps(node: sp.Basic) -> bool:
    derivative = node.expr if isinstance(node, sp.Subs) else node
    steps = (sp.sign, sp.floor, sp.ceiling)
    return isinstance(derivative, sp.Derivative) and isinstance(derivative.expr, steps)


def _literal(value: float | bool) -> str:
    text = repr(value) if math.isfinite(value) else repr(value).replace("inf", "math.inf")
    return "math.nan" if math.isnan(value) else f"({text})" if value < 0 else text


def assignments(
    expressions: Iterable[sp.Expr], names: Mapping[sp.Symbol, str], outputs: Sequence[str]
) -> list[str]:
    """Return unindented lines of Python that assign each expression to its output.

    `names` gives the source text for each symbol. The lines need `math`, use temporaries named
    `_v<n>` and `_c<n>`, and compute both sides of a condition, so they are meant for numba's
    numpy error model. Outputs are written last, and may overwrite the inputs.
    """
    program = Program(expressions, names)
    text = dict(enumerate(names.values()))
    text.update({slot: _literal(value) for slot, value in program.constants.items()})
    lines = []
    for slot, (operation, arguments) in program.steps.items():
        text[slot] = f"_c{slot}" if slot in program.conditions else f"_v{slot}"
        lines.append(f"{text[slot]} = {operation.template.format(*(text[a] for a in arguments))}")
    for slot in sorted(set(program.results)):
        if slot < len(names):
            lines.append(f"_v{slot} = {text[slot]}")
            text[slot] = f"_v{slot}"
    results = zip(outputs, program.results, strict=True)
    return lines + [f"{output} = {text[slot]}" for output, slot in results]


def componentwise(
    expressions: Iterable[sp.Expr], symbols: Sequence[sp.Symbol]
) -> Callable[..., list[Any]]:
    """Return a function from one value for each symbol to a list of one for each expression.

    It only calls numpy's ufuncs and `where`, so the values may be anything that overrides those.
    """
    program = Program(expressions, symbols)
    last_use = {slot: step for step, (_, slots) in program.steps.items() for slot in slots}
    last_use.update(dict.fromkeys(program.results, -1))

    def evaluate(*columns: Any) -> list[Any]:
        if len(columns) != len(symbols):
            raise InputError(f"expected {len(symbols)} coordinates, got {len(columns)}")
        values = dict(enumerate(columns)) | program.constants
        with np.errstate(all="ignore"):
            for step, (operation, slots) in program.steps.items():
                values[step] = operation.ufunc(*(values[slot] for slot in slots))
                for slot in slots:
                    if last_use[slot] == step:
                        values.pop(slot, None)
        return [values[slot] for slot in program.results]

    return evaluate


def vectorized(
    expressions: Iterable[sp.Expr], symbols: Sequence[sp.Symbol]
) -> Callable[..., NDArray[np.float64]]:
    """Return a numpy function of the expressions, with nothing to compile.

    It takes arrays whose last axes, side by side, follow `symbols`, as in `f(x)` or `f(x, u)`.
    Their other axes broadcast, and the result's last axis follows `expressions`.
    """
    components = componentwise(expressions, symbols)

    def evaluate(*blocks: ArrayLike) -> NDArray[np.float64]:
        arrays = [np.asarray(block, dtype=float) for block in blocks]
        values = components(*(column for array in arrays for column in np.moveaxis(array, -1, 0)))
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        result = np.empty((*shape, len(values)))
        for column, value in enumerate(values):
            result[..., column] = value
        return result

    return evaluate
