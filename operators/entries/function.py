"""An entry function, with the code that is compiled from it on first use."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from operators.entries.bounds import upper_bound
from operators.entries.tracing import Program, trace
from semirings.jit import kernel

if TYPE_CHECKING:
    from operators.entries.generation import PacketFunction

Function = Callable[[Any, Any], Any]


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


def as_entry(function: Function, sizes: tuple[int, int]) -> Entry:
    """The function in the fastest form that it allows."""
    function = getattr(function, "py_func", function)
    program = trace(function, *sizes)
    if program is not None:
        return TracedEntry(program, sizes)
    import numba

    point = numba.float64[::1]
    try:
        compiled = kernel(inspect.unwrap(function), cache=False, boundscheck=True)
        compiled.compile(numba.float64(point, point))
        compiled.disable_compile()
        return OpaqueEntry(compiled, sizes, False, 1)
    except (TypeError, numba.core.errors.NumbaError) as error:
        raise TypeError(
            "entry(row, column) must take two arrays of coordinates and return one number, "
            "using only numpy arithmetic or else only what numba can compile"
        ) from error


def _traced(function: Function, sizes: tuple[int, int]) -> TracedEntry:
    program = trace(function, *sizes)
    assert program is not None
    return TracedEntry(program, sizes)
