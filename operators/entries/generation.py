"""Compile an entry, or its bound, into a function of a packet of rows.

A packet is a table with one lane for each of up to `LANES` rows: first the best value so far, then
the column that gave it, then the rows' coordinates. Loops run across the lanes, so they vectorize.

    scan(packet, count, columns, first, last, weights, numbers)
        raises each best to entry + weight, over the columns from first to last. Returns 0 if an
        entry was NaN.
    bound(packet, count, nodes, node, _, _, numbers)
        returns 0 if no column under the node can raise any best, else a rank of its promise.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from operators.entries.primitives import PACKET_FUNCTION, select
from operators.entries.tracing import TEMPLATES, Program
from semirings.jit import load_source

LANES = 64

_MODULE = """\
import math
from math import inf, nan

import numba
import numpy as np

from operators.entries.primitives import PACKET_FUNCTION, maximum, minimum, rank, select


@numba.cfunc(PACKET_FUNCTION, cache=True, error_model="numpy")
def function(packet, count, table, first, last, weights, numbers):
"""
_SCAN = """\
    {once}
    valid = 1
    for index in range(first, last):
        weight = weights[index]
        if weight == -inf:
            continue
        {each_column}
        for lane in range(count):
            {each_row}
            valid &= {result} == {result}
            value, best = {result} + weight, packet[lane]
            packet[lane] = select(value > best, value, best)
            packet[{lanes} + lane] = select(value > best, float(index), packet[{lanes} + lane])
    return valid
"""
_BOUND = """\
    index = first
    {once}
    {each_column}
    offset = table[index * {width} + {width} - 1]
    promise = 0
    for lane in range(count):
        {each_row}
        value, best = {result} + offset, packet[lane]
        promise = max(promise, select(value <= best, 0, rank(value - best)))
    return promise
"""


class PacketFunction(NamedTuple):
    """Machine code, and the numbers to call it with."""

    code: Any
    numbers: NDArray[np.float64]


def compile_scan(entry: Program, column_size: int) -> PacketFunction:
    """The scan of a traced entry."""
    return _compile(_SCAN, entry, column_size)


def compile_bound(bound: Program, column_size: int) -> PacketFunction:
    """The test of a node, whose row of the table holds middle, half, slope and offset."""
    return _compile(_BOUND, bound, 3 * column_size + 1)


def _compile(template: str, program: Program, width: int) -> PacketFunction:
    names: dict[int, str] = {}
    loops: dict[int, int] = {}
    lines: list[list[str]] = [[], [], []]  # by the loop that each statement belongs in
    for slot, (operation, arguments) in program.steps.items():
        match operation, *arguments:
            case "literal", text:
                names[slot], loops[slot] = f"({text})", 0
                continue
            case "number", position:
                loop, text = 0, f"numbers[{position}]"
            case "input", "row", axis:
                loop, text = 2, f"packet[{(2 + axis) * LANES} + lane]"
            case "input", _, axis:
                loop, text = 1, f"table[index * {width} + {axis}]"
            case _:
                loop = max(loops[each] for each in arguments)
                text = TEMPLATES[operation].format(*(names[each] for each in arguments))
        names[slot], loops[slot] = f"v{len(names)}", loop
        lines[loop].append(f"{names[slot]} = {text}")
    once, each_column, each_row = ("; ".join(group) for group in lines)
    body = template.format(
        once=once,
        each_column=each_column,
        each_row=each_row,
        result=names[slot],
        width=width,
        lanes=LANES,
    )
    return PacketFunction(load_source(_MODULE + body).function, program.numbers)


def compile_opaque_scan(
    compiled: Any, row_size: int, column_size: int, swapped: bool, sign: int
) -> PacketFunction:
    """The scan of sign * compiled(row, column), for a numba function of two arrays."""

    @numba.cfunc(PACKET_FUNCTION, error_model="numpy")
    def scan(
        packet: Any, count: int, table: Any, first: int, last: int, weights: Any, numbers: Any
    ) -> int:
        columns, row = numba.carray(table, (last, column_size)), np.empty(row_size)
        valid = 1
        for lane in range(count):
            for axis in range(row_size):
                row[axis] = packet[(2 + axis) * LANES + lane]
            for index in range(first, last):
                column = columns[index]
                value = sign * (compiled(column, row) if swapped else compiled(row, column))
                valid &= value == value
                value, best = value + weights[index], packet[lane]
                packet[lane] = select(value > best, value, best)
                packet[LANES + lane] = select(value > best, float(index), packet[LANES + lane])
        return valid

    return PacketFunction(scan, np.empty(0))
