"""Formulas as instructions for one small interpreter, so that no problem needs compiling.

A tape is an array of integers, `code`, and an array of numbers, `slots`, that begins with the
inputs. Program 2 f gives the values of function f. Program 2 f + 1 gives its Jacobian, and the
Hessian of the sum of its rows times the inputs `WEIGHTS`. Row p of `code` says where the
instructions of program p begin, where its outputs do, where those of the Hessian do, and where they
all end. An instruction is (operation, result, two arguments), and an output is (slot, row, column).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from mfem.geometry.grid import Floats
from mfem.model.codegen import Program
from mfem.schemes.policies.newton.layout import MOST_CONDITIONS
from semirings.jit import subroutine

# The inputs. The states and controls follow the weights, and then any others.
PHASE, SPAN, SMOOTHING, WEIGHTS = range(4)
VARIABLES = WEIGHTS + MOST_CONDITIONS + 1
HEAD = tuple(sp.Dummy(f"input{slot}", real=True) for slot in range(VARIABLES))

_NAMES = """multiply add negative divide sin cos exp sqrt power log tan tanh maximum less less_equal
    floor arctan2 arcsin arccos sinh cosh arcsinh arccosh arctanh _erf""".split()  # noqa: SIM905
(
    _MULTIPLY, _ADD, _NEGATE, _DIVIDE, _SIN, _COS, _EXP, _SQRT, _POWER, _LOG, _TAN, _TANH, _MAX,
    _LESS, _AT_MOST, _FLOOR, _ATAN2, _ASIN, _ACOS, _SINH, _COSH, _ASINH, _ACOSH, _ATANH, _ERF,
    _KEEP_IF,
) = range(len(_NAMES) + 1)  # fmt: skip
_OPERATIONS = {name: number for number, name in enumerate(_NAMES)}

Entries = Sequence[tuple[sp.Expr, int, int]]


class Tape(NamedTuple):
    code: NDArray[np.uint32]
    slots: Floats


def record(programs: Sequence[tuple[Entries, Entries]], inputs: Sequence[sp.Symbol]) -> Tape:
    """Write a tape. Each program is its outputs, then those of its Hessian: (formula, row, column).

    `inputs` are the symbols that follow `HEAD`.
    """
    symbols = (*HEAD, *inputs)
    writer = _Writer(len(symbols), len(programs))
    for number, (first, second) in enumerate(programs):
        entries = [*first, *second]
        program = Program([formula for formula, _, _ in entries], symbols)
        begin = len(writer.code)
        slots = writer.translate(program, len(symbols))
        outputs = len(writer.code)
        for slot, (_, row, column) in zip(program.results, entries, strict=True):
            writer.code.append((slots[slot], row, column, 0))
        writer.code[number] = (begin, outputs, outputs + len(first), len(writer.code))
    return Tape(np.array(writer.code, dtype=np.uint32), np.array(writer.slots))


class _Writer:
    """Collects instructions, and writes the rarer operations in terms of the interpreter's."""

    def __init__(self, inputs: int, programs: int) -> None:
        self.code = [(0, 0, 0, 0)] * programs
        self.slots = [0.0] * inputs
        self._one = self._slot(1.0)

    def translate(self, program: Program, inputs: int) -> dict[int, int]:
        """Append a program, and return the tape's slot for each of the program's."""
        slots = {slot: slot for slot in range(inputs)}
        slots |= {slot: self._slot(value) for slot, value in program.constants.items()}
        for slot, (operation, arguments) in program.steps.items():
            slots[slot] = self._call(operation.ufunc.__name__, *(slots[a] for a in arguments))
        return slots

    def _slot(self, value: float = 0.0) -> int:
        self.slots.append(float(value))
        return len(self.slots) - 1

    def _emit(self, operation: int, a: int, b: int = 0) -> int:
        self.code.append((operation, self._slot(), a, b))
        return len(self.slots) - 1

    def _call(self, name: str, a: int, b: int = 0, c: int = 0) -> int:
        call = self._call
        match name:
            case "greater" | "greater_equal":
                return call(name.replace("greater", "less"), b, a)
            case "equal":
                return call("multiply", call("less_equal", a, b), call("less_equal", b, a))
            case "not_equal":
                return call("logical_not", call("equal", a, b))
            case "logical_not":
                return call("less", a, self._one)
            case "logical_and":
                return call("multiply", a, b)
            case "logical_or":
                return call("maximum", a, b)
            case "where":
                otherwise = self._emit(_KEEP_IF, call("logical_not", a), c)
                return call("add", self._emit(_KEEP_IF, a, b), otherwise)
            case "absolute":
                return call("maximum", a, call("negative", a))
            case "minimum":
                return call("negative", call("maximum", call("negative", a), call("negative", b)))
            case "ceil":
                return call("negative", call("floor", call("negative", a)))
            case "sign":
                return call("heaviside", a, self._slot(), self._slot(-1))
            case "heaviside":
                zero = self._slot()
                below = call("where", call("less", a, zero), c or zero, b)
                return call("where", call("less", zero, a), self._one, below)
            case "arctan":
                return call("arctan2", a, self._one)
        return self._emit(_OPERATIONS[name], a, b)


@subroutine
def evaluate(code: Any, slots: Any, program: int) -> None:
    """Run one program."""
    for line in range(code[program, 0], code[program, 1]):
        operation, a, b = code[line, 0], slots[code[line, 2]], slots[code[line, 3]]
        if operation == _MULTIPLY:
            result = a * b
        elif operation == _ADD:
            result = a + b
        elif operation == _NEGATE:
            result = -a
        else:
            result = _function(operation, a, b)
        slots[code[line, 1]] = result


@subroutine
def _function(operation: int, a: float, b: float) -> float:
    if operation == _DIVIDE:
        return a / b
    if operation == _SIN:
        return math.sin(a)
    if operation == _COS:
        return math.cos(a)
    if operation == _EXP:
        return math.exp(a)
    if operation == _SQRT:
        return math.sqrt(a)
    if operation == _POWER:
        return math.pow(a, b)
    if operation == _LOG:
        return math.log(a)
    if operation == _TAN:
        return math.tan(a)
    if operation == _TANH:
        return math.tanh(a)
    if operation == _MAX:
        return b if a < b or b != b else a
    if operation == _LESS:
        return 1.0 if a < b else 0.0
    if operation == _AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == _KEEP_IF:
        return b if a > 0.0 else 0.0
    if operation == _FLOOR:
        return a // 1.0
    if operation == _ATAN2:
        return math.atan2(a, b)
    if operation == _ASIN:
        return math.asin(a)
    if operation == _ACOS:
        return math.acos(a)
    if operation == _SINH:
        return math.sinh(a)
    if operation == _COSH:
        return math.cosh(a)
    if operation == _ASINH:
        return math.asinh(a)
    if operation == _ACOSH:
        return math.acosh(a)
    if operation == _ATANH:
        return math.atanh(a)
    return math.erf(a)


@subroutine
def value(code: Any, slots: Any, function: int, row: int) -> float:
    """A row of a function whose values were just evaluated."""
    return slots[code[code[2 * function, 1] + row, 0]]
