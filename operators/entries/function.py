"""An entry function, with the code that is compiled from it on first use."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cached_property
from operator import add, iadd
from typing import TYPE_CHECKING, Any

import numpy as np

from operators.entries.bounds import upper_bound
from operators.entries.tracing import Program, trace
from semirings.arrays import Array
from semirings.jit import kernel

if TYPE_CHECKING:
    from operators.entries.generation import PacketFunction

Function = Callable[[Any, Any], Any]

_SAMPLED = 16  # pairs of points; a cast or a truncation shows on almost any
_CLOSE = 1e-9  # beside the largest of them: far more than another order of operations explains


class TracedEntry:
    """An entry made of numpy arithmetic: vectorized, cached on disk, and most often bounded."""

    def __init__(self, program: Program, sizes: tuple[int, int]) -> None:
        self.program, self.sizes = program, sizes

    def negated(self) -> TracedEntry:
        return _traced(lambda row, column: -self.program(row, column), self.sizes)

    def swapped(self) -> TracedEntry:
        return _traced(lambda row, column: self.program(column, row), self.sizes[::-1])

    @cached_property
    def bound_program(self) -> Program | None:
        return upper_bound(self.program, *self.sizes)

    @cached_property
    def scan(self) -> PacketFunction:
        from operators.entries.generation import compile_scan

        return compile_scan(self.program, *self.sizes)

    @cached_property
    def bound(self) -> PacketFunction:
        from operators.entries.generation import compile_bound

        assert self.bound_program is not None
        return compile_bound(self.bound_program, self.sizes[1])

    def __reduce__(self) -> tuple[Any, ...]:
        return TracedEntry, (self.program, self.sizes)


class OpaqueEntry:
    """An entry that numba compiles as it stands, such as one that branches or looks up a table."""

    bound_program = None

    def __init__(self, compiled: Any, sizes: tuple[int, int], swap: bool, sign: int) -> None:
        self._compiled, self.sizes, self._swap, self._sign = compiled, sizes, swap, sign

    def negated(self) -> OpaqueEntry:
        return OpaqueEntry(self._compiled, self.sizes, self._swap, -self._sign)

    def swapped(self) -> OpaqueEntry:
        return OpaqueEntry(self._compiled, self.sizes[::-1], not self._swap, self._sign)

    @cached_property
    def scan(self) -> PacketFunction:
        from operators.entries.generation import compile_opaque_scan

        return compile_opaque_scan(self._compiled, *self.sizes, self._swap, self._sign)

    def __reduce__(self) -> tuple[Any, ...]:
        return OpaqueEntry, (self._compiled, self.sizes, self._swap, self._sign)


Entry = TracedEntry | OpaqueEntry


def as_entry(function: Function, rows: Array, columns: Array) -> Entry:
    """The function in the fastest form that agrees with it, on a sample of those points."""
    function, sizes = getattr(function, "py_func", function), (rows.shape[1], columns.shape[1])
    sample = _Sample(function, rows, columns)
    program = trace(function, *sizes)
    if program is not None and not sample.disagreement(program):
        return TracedEntry(program, sizes)
    import numba

    point = numba.float64[::1]
    try:
        compiled = kernel(inspect.unwrap(function), cache=False, boundscheck=True)
        compiled.compile(numba.float64(point, point))
        compiled.disable_compile()
    except (TypeError, AttributeError, numba.core.errors.NumbaError) as error:
        raise TypeError(
            "entry(row, column) must take two arrays of coordinates and return one number, "
            "using only numpy arithmetic or else only what numba can compile"
        ) from error
    if fault := _sum_of_conditions(compiled) or sample.disagreement(compiled):
        raise TypeError(
            f"entry(row, column) does not compile to what it returns: {fault}; write it in "
            "floats, as in 1.0 * (x[0] > 0), or use KernelOperator(S, rows)"
        )
    return OpaqueEntry(compiled, sizes, False, 1)


class _Sample:
    """What a function returns in plain Python, where a mistake in it also shows best."""

    def __init__(self, function: Function, rows: Array, columns: Array) -> None:
        draw, count = np.random.default_rng(0).integers, min(_SAMPLED, len(rows) * len(columns))
        self.pairs, self.values = [], []
        for k in range(count):
            y, x = (points[draw(len(points)) if k else 0] for points in (rows, columns))
            # A fault at another pair is left to the product that meets it.
            with np.errstate(all="ignore"), suppress(Exception) if k else nullcontext():
                self.values.append(function(y.copy(), x.copy()))
                self.pairs.append((y, x))

    def disagreement(self, other: Function) -> str:
        """Where the other function returns something else, in words; empty if nowhere."""
        with np.errstate(all="ignore"):
            found = np.array([other(y.copy(), x.copy()) for y, x in self.pairs], float).ravel()
        expected = np.array(self.values, float).ravel()
        scale = np.abs(expected).max(initial=0, where=np.isfinite(expected))
        for k in np.flatnonzero(~np.isclose(found, expected, 0, _CLOSE * scale, equal_nan=True)):
            return f"{found[k]} in place of {expected[k]} at {self.pairs[k][0]}, {self.pairs[k][1]}"
        return ""


def _sum_of_conditions(compiled: Any) -> str:
    """The one difference that is known, and that a sample may miss."""
    (result,) = compiled.overloads.values()
    kinds = result.type_annotation.typemap
    for call in result.type_annotation.calltypes:
        is_sum = getattr(call, "op", None) in ("binop", "inplace_binop") and call.fn in (add, iadd)
        if is_sum and str(kinds[call.lhs.name]) == str(kinds[call.rhs.name]) == "bool":
            return "True + True is True in numpy, and 2 in numba"
    return ""


def _traced(function: Function, sizes: tuple[int, int]) -> TracedEntry:
    program = trace(function, *sizes)
    assert program is not None
    return TracedEntry(program, sizes)
