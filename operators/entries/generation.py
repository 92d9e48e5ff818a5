"""Compile an entry, or its bound, into a function of a packet of rows.

A packet is a table with one lane for each of up to `LANES` rows: the best value so far, the label
of its column, the best before this call, and from `COORDINATES` on, the rows' coordinates. Loops
run across the lanes, so they vectorize.

    scan(packet, count, columns, first, last, weights, numbers)
        raises each best to entry + weight, over the columns from first to last. `weights` pairs
        each weight with its column's label, and the least label wins a tie. Returns the flags
        `VALID`, unless an entry was NaN, and `RAISED`.
    bound(packet, count, nodes, node, _, scratch, numbers)
        returns 0 if no column under the node can reach any best, else a rank of its promise.

Called with `PREPARE` as its fourth argument, each works out what depends on the rows alone, and
keeps it for later calls: the scan in further rows of the packet, the bound in its scratch table.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from operators.entries.primitives import PACKET_FUNCTION, select
from operators.entries.tracing import CONDITIONS, TEMPLATES, Program
from semirings.jit import callback, load_source

LANES = 64
COORDINATES = 3
PREPARE = -1
VALID, RAISED = 1, 2

# What a statement depends on decides the loop that it belongs in.
_CONSTANT, _COLUMN, _ROW, _BOTH = 0, 1, 2, 3

_MODULE = """\
import math
from math import inf, nan

import numpy as np

from operators.entries.primitives import PACKET_FUNCTION, maximum, minimum, rank, select
from semirings.jit import callback


@callback(PACKET_FUNCTION)
def function(packet, count, table, first, last, weights, numbers):
    {once}
    if first == {prepare}:
        for lane in range(count):
            {each_row}
        return 1
"""
_SCAN = """\
    for index in range(first, last):
        weight, label = weights[2 * index], weights[2 * index + 1]
        if weight == -inf:
            continue
        {each_column}
        for lane in range(count):
            {each_entry}
            value, best, winner = {result} + weight, packet[lane], packet[{lanes} + lane]
            wins = (value > best) | (value == best) & (label < winner)
            packet[lane] = select((value > best) | ({result} != {result}), value, best)
            packet[{lanes} + lane] = select(wins, label, winner)
    valid, raised = 1, 0
    for lane in range(count):
        best = packet[lane]
        valid &= best == best
        raised |= best > packet[2 * {lanes} + lane]
        packet[2 * {lanes} + lane] = best
    return valid * {valid} + raised * {raised}
"""
_BOUND = """\
    index = first
    {each_column}
    offset = table[index * {width} + {width} - 1]
    promise = 0
    for lane in range(count):
        {each_entry}
        value, best = {result} + offset, packet[lane]
        promise = max(promise, select((value < best) | (value == -inf), 0, rank(value - best)))
    return promise
"""


class PacketFunction(NamedTuple):
    """Machine code, the numbers to call it with, and the rows of the table that it prepares."""

    code: Any
    numbers: NDArray[np.float64]
    height: int

    @property
    def arguments(self) -> tuple[int, NDArray[np.float64], int]:
        return self.code.address, self.numbers, self.height


def compile_scan(entry: Program, row_size: int, column_size: int) -> PacketFunction:
    """The scan of a traced entry."""
    return _compile(_SCAN, entry, column_size, "packet", COORDINATES + row_size)


def compile_bound(bound: Program, column_size: int) -> PacketFunction:
    """The test of a node, whose row of the table holds middle, half, slope and offset."""
    return _compile(_BOUND, bound, 3 * column_size + 1, "weights", 0)


def _compile(
    template: str, program: Program, width: int, store: str, height: int
) -> PacketFunction:
    texts: dict[int, str] = {}
    loops: dict[int, int] = {}
    lines: list[list[str]] = [[], [], [], []]
    kept: dict[int, str] = {}

    def read(slot: int, loop: int) -> str:
        """The value of a step, for a statement in that loop."""
        operation = program.steps[slot].operation
        if loops[slot] != _ROW or loop == _ROW or operation == "input":
            return texts[slot]
        if slot not in kept:
            kept[slot] = f"{store}[{(height + len(kept)) * LANES} + lane]"
            lines[_ROW].append(f"{kept[slot]} = 1.0 * {texts[slot]}")
        return f"({kept[slot]} != 0)" if operation in CONDITIONS else kept[slot]

    for slot, (operation, arguments) in program.steps.items():
        match operation, *arguments:
            case "literal", text:
                texts[slot], loops[slot] = f"({text})", _CONSTANT
                continue
            case "input", "row", axis:
                first = (COORDINATES + int(axis)) * LANES
                texts[slot], loops[slot] = f"packet[{first} + lane]", _ROW
                continue
            case "input", _, axis:
                loop, text = _COLUMN, f"table[index * {width} + {axis}]"
            case "number", position:
                loop, text = _CONSTANT, f"numbers[{position}]"
            case _:
                loop = int(np.bitwise_or.reduce([loops[each] for each in arguments]))
                text = TEMPLATES[operation].format(*(read(each, loop) for each in arguments))
        texts[slot], loops[slot] = f"v{len(texts)}", loop
        lines[loop].append(f"{texts[slot]} = {text}")
    result = read(slot, _BOTH)
    once, each_column, each_row, each_entry = ("; ".join(group) or "pass" for group in lines)
    source = (_MODULE + template).format(
        **{"once": once, "each_column": each_column, "each_row": each_row},
        **{"each_entry": each_entry, "result": result, "width": width},
        **{"lanes": LANES, "prepare": PREPARE, "valid": VALID, "raised": RAISED},
    )
    return PacketFunction(load_source(source).function, program.numbers, height + len(kept))


def compile_opaque_scan(
    compiled: Any, row_size: int, column_size: int, swapped: bool, sign: int
) -> PacketFunction:
    """The scan of sign * compiled(row, column), for a numba function of two arrays."""

    @callback(PACKET_FUNCTION, cache=False)
    def scan(
        packet: Any, count: int, table: Any, first: int, last: int, weights: Any, numbers: Any
    ) -> int:
        columns, row = numba.carray(table, (max(last, 0), column_size)), np.empty(row_size)
        valid = VALID
        for lane in range(count):
            for axis in range(row_size):
                row[axis] = packet[(COORDINATES + axis) * LANES + lane]
            for index in range(first, last):
                column = columns[index]
                try:
                    value = sign * (compiled(column, row) if swapped else compiled(row, column))
                except Exception:
                    return 0
                valid &= value == value
                value, best = value + weights[2 * index], packet[lane]
                packet[lane] = select(value > best, value, best)
                packet[LANES + lane] = select(value > best, float(index), packet[LANES + lane])
        return valid

    return PacketFunction(scan, np.empty(0), COORDINATES + row_size)
