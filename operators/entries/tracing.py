"""Record the arithmetic of a function, by running it on stand-ins for its arguments."""

import math
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

# The numpy functions that can be recorded, each with its scalar source text.
TEMPLATES = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "negative": "-{0}",
    "absolute": "abs({0})",
    "square": "{0} * {0}",
    "power": "math.pow({0}, {1})",
    "remainder": "{0} % {1}",
    "maximum": "maximum({0}, {1})",
    "minimum": "minimum({0}, {1})",
    "where": "select({0}, {1}, {2})",
    "heaviside": "select({0} == 0, {1}, (np.sign({0}) + 1) / 2)",
    "less": "{0} < {1}",
    "less_equal": "{0} <= {1}",
    "greater": "{0} > {1}",
    "greater_equal": "{0} >= {1}",
    "equal": "{0} == {1}",
    "not_equal": "{0} != {1}",
    "logical_and": "{0} & {1}",
    "logical_or": "{0} | {1}",
    "logical_not": "not {0}",
    "arctan2": "math.atan2({0}, {1})",
    **{name: f"np.{name}({{0}})" for name in ("sign", "floor", "ceil")},
    **{name: f"math.{name}({{0}})" for name in ("sqrt", "exp", "log")},
    **{name: f"math.{name}({{0}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": f"math.a{name}({{0}})" for name in ("sin", "cos", "tan")},
    **{f"arc{name}": f"math.a{name}({{0}})" for name in ("sinh", "cosh", "tanh")},
}
CONDITIONS = {name for name in TEMPLATES if name.startswith(("less", "greater", "logical"))}
CONDITIONS |= {"equal", "not_equal"}
_BITWISE = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}
# What numpy does to booleans, where True + True is True.
_ON_CONDITIONS = _BITWISE | {
    **dict.fromkeys(("add", "maximum"), "logical_or"),
    **dict.fromkeys(("multiply", "minimum"), "logical_and"),
}
_SYNONYMS = {"fabs": "absolute"}
_LONGEST_PRODUCT = 64


class Step(NamedTuple):
    """A numpy function of earlier steps, or one of the leaves "input", "number" and "literal"."""

    operation: str
    arguments: tuple[Any, ...]


class Tape:
    """A straight-line program, in which no step appears twice.

    Floats are kept apart as `numbers`, which compiled code reads when it runs. So a function
    compiles once, whatever the values of its constants.
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.numbers: list[float] = []
        self._slots: dict[Step, int] = {}

    def inputs(self, name: str, count: int) -> Any:
        """An array of stand-ins, for the coordinates of the argument called `name`."""
        stand_ins = np.empty(count, dtype=object)
        for axis in range(count):
            stand_ins[axis] = self.record("input", name, axis)
        return stand_ins.view(TracedArray)

    def lift(self, value: Any) -> "Traced":
        """The value as a step of this tape."""
        value = _scalar(value)
        if isinstance(value, Traced):
            return value
        if not isinstance(value, Real):
            raise TypeError(f"cannot trace a {type(value).__name__}")
        if isinstance(value, bool):
            return self.record("literal", repr(value))
        if isinstance(value, Integral) or not math.isfinite(value):
            return self.record("literal", repr(float(value)))
        self.numbers.append(float(value))
        return self.record("number", len(self.numbers) - 1)

    def record(self, operation: str, *arguments: Any) -> "Traced":
        step = Step(operation, arguments)
        if step not in self._slots:
            self._slots[step] = len(self.steps)
            self.steps.append(step)
        return Traced(self, self._slots[step])

    def _is_condition(self, value: Any) -> bool:
        if isinstance(value, Traced):
            return self.steps[value.slot].operation in CONDITIONS
        return isinstance(value, bool)

    def apply(self, operation: str, *values: Any) -> Any:
        """Record a numpy function of the values, or a simpler equivalent."""
        values = tuple(map(_scalar, values))
        truths = list(map(self._is_condition, values))
        if operation in _ON_CONDITIONS and all(truths):
            operation = _ON_CONDITIONS[operation]
        elif operation == "where" and all(truths):
            return (values[0] & values[1]) | (np.logical_not(values[0]) & values[2])
        elif operation in _BITWISE or (all(truths) and operation not in CONDITIONS):
            raise TypeError(f"cannot trace {operation} on these types")
        match operation, *values:
            case _ if any(truths) and operation != "clip":  # 0 + True is a number, and True is not
                pass
            case "power", base, exponent if isinstance(exponent, Real) and _is_small(exponent):
                return _integer_power(base, int(float(exponent)))
            case ("add", int(0), value) | ("add" | "subtract", value, int(0)):
                return value
            case ("multiply", int(1), value) | ("multiply", value, int(1)) | ("positive", value):
                return value
            case "clip", value, low, high:
                return np.minimum(np.maximum(value, low), high)
            case "maximum" | "minimum", value, float(limit) if math.isinf(limit):
                return value if (limit < 0) == (operation == "maximum") else limit
        slots = [self.lift(value).slot for value in values]
        if operation == "multiply" and slots[0] == slots[1]:
            return self.record("square", slots[0])
        if operation not in TEMPLATES:
            raise TypeError(f"cannot trace {operation}")
        return self.record(operation, *slots)


def _scalar(value: Any) -> Any:
    is_boxed = isinstance(value, np.ndarray | np.generic) and value.ndim == 0
    return _scalar(value.item()) if is_boxed else value


def _is_small(exponent: Any) -> bool:
    return float(exponent).is_integer() and abs(exponent) <= _LONGEST_PRODUCT


def _integer_power(base: Any, exponent: int) -> Any:
    if exponent < 0:
        return 1 / _integer_power(base, -exponent)
    if exponent < 2:
        return base if exponent else 1
    square = np.square(_integer_power(base, exponent // 2))
    return square * base if exponent % 2 else square


class Traced(NDArrayOperatorsMixin):
    """A number whose value is not known yet. Arithmetic and numpy's functions add to its tape."""

    def __init__(self, tape: Tape, slot: int) -> None:
        self.tape, self.slot = tape, slot

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **options: Any) -> Any:
        if (
            method != "__call__"
            or "dtype" in options
            or any(getattr(value, "ndim", 0) for value in values)
        ):
            return _elementwise(ufunc, method, values, options)
        return self.tape.apply(_SYNONYMS.get(ufunc.__name__, ufunc.__name__), *values)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> Any:
        if function in (np.where, np.clip) and len(values) == 3:
            if any(getattr(value, "ndim", 0) for value in values):
                return _elementwise(np.frompyfunc(function, 3, 1), "__call__", values, options)
            return self.tape.apply(function.__name__, *values)
        return _as_traced(function._implementation(*values, **options))

    def __bool__(self) -> bool:
        raise TypeError("cannot trace a branch on an argument")


class TracedArray(np.ndarray):
    """An array of `Traced` numbers, on which numpy's functions act one number at a time."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **options: Any) -> Any:
        return _elementwise(ufunc, method, values, options)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> Any:
        if function is np.where:
            return _elementwise(np.frompyfunc(np.where, 3, 1), "__call__", values, options)
        if function is np.linalg.norm and len(values) == 1 and "ord" not in options:
            return np.sqrt(np.sum(np.square(values[0]), **options))
        return _as_traced(super().__array_function__(function, types, values, options))


def _elementwise(ufunc: np.ufunc, method: str, values: Any, options: dict[str, Any]) -> Any:
    plain, name = [np.asarray(value, dtype=object) for value in values], ufunc.__name__
    if ufunc.signature is None and hasattr(np, name):
        ufunc = np.frompyfunc(getattr(np, name), ufunc.nin, 1)
    targets = options.pop("out", ())
    if not all(isinstance(target, Traced | TracedArray) for target in targets):
        raise TypeError("cannot trace a store into an array of floats")
    dtype = options.pop("dtype", None)
    if dtype is not None and np.dtype(dtype) != (bool if name.startswith("logical") else float):
        raise TypeError(f"cannot trace a cast to {np.dtype(dtype)}")
    if dtype == np.float64 or (name in ("add", "multiply") and method != "__call__"):
        plain = [np.asarray(value + 0, dtype=object) for value in plain]  # booleans are counted
    result = _as_traced(getattr(ufunc, method)(*plain, **options))
    for target in targets:
        if isinstance(target, TracedArray):
            target[...] = result
            return target
    return result


def _as_traced(result: Any) -> Any:
    holds_objects = isinstance(result, np.ndarray) and result.dtype == object
    return result.view(TracedArray) if holds_objects else result


class Program:
    """The steps that one result depends on. Calling it repeats them on other arguments."""

    def __init__(self, result: Traced) -> None:
        steps, needed = result.tape.steps, {result.slot}
        for slot in range(result.slot, -1, -1):
            if slot in needed and steps[slot].operation in TEMPLATES:
                needed.update(steps[slot].arguments)
        self.steps = {slot: steps[slot] for slot in sorted(needed)}
        self.numbers = np.array(result.tape.numbers)

    def run(self, apply: Callable[..., Any], lift: Callable[[Any], Any], **inputs: Any) -> Any:
        """Interpret the program, with `apply(operation, *values)` for each of its operations."""
        values: dict[int, Any] = {}
        for slot, (operation, arguments) in self.steps.items():
            if operation == "input":
                values[slot] = inputs[arguments[0]][arguments[1]]
            elif operation == "number":
                values[slot] = lift(self.numbers[arguments[0]])
            elif operation == "literal":
                text = arguments[0]
                values[slot] = text == "True" if text in ("True", "False") else float(text)
            else:
                values[slot] = apply(operation, *(values[each] for each in arguments))
        return values[slot]

    def __call__(self, row: Sequence[Any], column: Sequence[Any]) -> Any:
        return self.run(call_numpy, float, row=row, column=column)


def call_numpy(operation: str, *values: Any) -> Any:
    return getattr(np, operation)(*values)


def trace(entry: Callable[[Any, Any], Any], row_size: int, column_size: int) -> Program | None:
    """The program of `entry(row, column)`, or `None` if it does more than numpy arithmetic."""
    tape = Tape()
    try:
        result = entry(tape.inputs("row", row_size), tape.inputs("column", column_size))
        return Program(tape.lift(result))
    except (TypeError, ValueError, IndexError, AttributeError):  # a stand-in was asked its value
        return None
