r"""The transition as a search: (B λ)_i = max over j of min over x of λ_j + S w_j(x) - w_i(x).

Any node x bounds a whole row from above. So a row is a branch and bound over boxes of centers,
pruned by the few nodes that attained the last minima. An entry that survives them is found by a
second branch and bound, over boxes of nodes. Both are exact, and neither needs convexity.
"""

from typing import Any

import numpy as np

from mfem._base.clock import alarm
from mfem.assembly.transitions.boxes import NEVER, Boxes, Tree
from mfem.assembly.transitions.planes import Planes
from mfem.geometry.grid import Floats, Points, as_array
from mfem.spaces import Space
from mfem.spaces.kernels import Indices
from operators import LinearOperator, SparseOperator
from semirings import complete_max_plus
from semirings.jit import kernel, subroutine
from semirings.threads import parallel_for
from semirings.witnesses import NOWHERE

_KEPT_NODES = 6  # enough to fence in a maximum in three states; each more slows every bound
_ROUNDING = 2e-13  # of the largest term. Closer values tie, or a flat valley would be scanned
_DEEPEST = 64
_ROWS_A_CHUNK = 64


def searched_transition(planes: Planes, elements: Space, nodes: Points) -> LinearOperator:
    """The transition whose S W is those planes, which it takes over."""
    if (planes.table[:, 0].max(axis=1) == -np.inf).any():  # no element fits under such a node
        none = np.zeros(0, int)
        return SparseOperator.from_arcs(complete_max_plus, (len(elements),) * 2, none, none, [])
    return SaddleOperator(planes, elements, nodes)


class SaddleOperator(LinearOperator):
    r"""W \ (S W) for quadratic elements, in a memory that is proportional to the nodes."""

    def __init__(self, planes: Planes, elements: Space, nodes: Points) -> None:
        super().__init__(complete_max_plus, (len(elements),) * 2)
        self._planes, self._elements, self._nodes = planes, elements, nodes
        # -w_i(x) is a term in x, less x.pulls[i], plus a term in the center.
        x = as_array(nodes) - planes.origin
        table, self._lifts = planes.table, -elements.profile(x)[:, None]
        table[:, 0] += self._lifts  # in place, as it may be most of the memory
        self._pulls = np.ascontiguousarray(-elements.gradient(planes.centers))
        self._heights = -elements.profile(planes.centers)
        self._node_tree, self._center_boxes = Boxes(x).bounding(table), Boxes(planes.centers)
        self._scale = self._heights.max() + np.abs(table[:, 0].max(axis=1)).max()

    def _apply(self, x: Floats) -> Floats:
        return self._argmax(x)[0]

    def _argmax(self, x: Floats) -> tuple[Floats, Indices]:
        values, winners = np.full(x.shape, -np.inf), np.full(x.shape, NOWHERE, np.intp)
        for vector in np.ndindex(x.shape[1:]):
            column = (slice(None), *vector)
            if (top := x[column].max()) == np.inf:
                values[column], winners[column] = top, x[column].argmax()
            elif top > -np.inf:
                values[column], winners[column] = self._search(x[column] - top)
                values[column] += top
        return values, winners

    def _search(self, x: Floats) -> tuple[Floats, Indices]:
        present, check_time = np.flatnonzero(x > -np.inf), alarm()
        weights = (x + self._planes.constants)[present]
        is_whole = len(present) == len(x)
        boxes = self._center_boxes if is_whole else Boxes(self._planes.centers[present])
        trees = self._node_tree, boxes.bounding(weights[:, None, None])
        values, winners = np.empty(len(x)), np.empty(len(x), np.intp)
        axes, slack = (0,) * self._pulls.shape[1], _ROUNDING * self._scale

        def work(first: int, last: int) -> None:
            check_time()
            _search_rows(first, last, axes, self._pulls, *trees, slack, values, winners)

        parallel_for(work, len(x), grain=_ROWS_A_CHUNK)
        return values + self._heights, present[winners]

    def _residual(self, y: Floats) -> Floats:
        """Column by column, in quadratic time: the method itself never asks for it."""
        blocks = (block for _, block in self._column_blocks())
        columns = y.reshape(len(y), -1)
        parts = [complete_max_plus.array_matresidual(block, columns) for block in blocks]
        return np.concatenate(parts).reshape(y.shape)

    def _columns(self, start: int, stop: int) -> Floats:
        advanced = self._planes.tabulated(slice(start, stop)) - self._lifts
        return self._elements.at(self._nodes).residual(advanced)

    def describe(self) -> str:
        nodes, _, candidates = self._planes.table.shape
        return f"pruned {self.shape[0]}x{self.shape[1]}, over {nodes} nodes and {candidates} planes"


# `axes` is a tuple with an item for each state, so that loops over them are unrolled.


@kernel(fastmath=True)
def _search_rows(
    start: int,
    stop: int,
    axes: Any,
    pulls: Floats,
    nodes: Tree,
    centers: Tree,
    slack: float,
    values: Floats,
    winners: Indices,
) -> None:
    kept = np.zeros(_KEPT_NODES, np.intp)  # the latest first; a row's serve the next one too
    stacks, marks = np.empty((2, _DEEPEST), np.intp), np.empty((2, _DEEPEST))
    for row in range(start, stop):
        pull, best = pulls[row], NEVER
        if row > start:  # the next center along mostly wins, and then few entries are worked out
            winners[row] = column = min(winners[row - 1] + 1, len(centers.points) - 1)
            y, weight = centers.points[column], centers.values[column, 0, 0]
            best = weight + _entry(axes, nodes, y, pull, kept, NEVER, slack, stacks[1], marks[1])
        stacks[0, 0], marks[0, 0], depth = 1, -NEVER, 1
        while depth:
            depth -= 1
            box = stacks[0, depth]
            if marks[0, depth] <= best + slack:
                continue
            if box < len(centers.labels):
                left = _ceiling(axes, nodes, centers, 2 * box, kept, pull, best + slack)
                right = _ceiling(axes, nodes, centers, 2 * box + 1, kept, pull, best + slack)
                depth = _push(stacks[0], marks[0], depth, box, left, right)
                continue
            for column in centers.labels[box - len(centers.labels)]:
                weight, y = centers.values[column, 0, 0], centers.points[column]
                floor = best + slack - weight
                entry = _entry(axes, nodes, y, pull, kept, floor, slack, stacks[1], marks[1])
                if entry > floor:
                    best, winners[row] = entry + weight, column
        values[row] = best


@subroutine(fastmath=True)
def _push(stack: Indices, marks: Floats, depth: int, box: int, left: float, right: float) -> int:
    """Both children, with the one of the greater mark on top."""
    stack[depth], stack[depth + 1] = 2 * box + (left > right), 2 * box + (left <= right)
    marks[depth], marks[depth + 1] = min(left, right), max(left, right)
    return depth + 2


@subroutine(fastmath=True)
def _ceiling(
    axes: Any, nodes: Tree, centers: Tree, box: int, kept: Indices, pull: Floats, enough: float
) -> float:
    """A bound from above on weight + entry, over a box of centers. It stops at `enough`."""
    table, bounds, boxes, least = nodes.values, centers.bounds, centers.boxes, -NEVER
    for node in kept:
        top = NEVER
        for u in range(table.shape[2]):
            value = table[node, 0, u]
            for k in range(len(axes)):
                slope = table[node, 1 + k, u]
                value += slope * boxes[box, 0, k]
                value += abs(slope + bounds[box, 0, 1 + k, 0]) * boxes[box, 1, k]
            top = value if value > top else top
        top += bounds[box, 0, 0, 0] + bounds[box, 0, len(axes) + 1, 0]
        for k in range(len(axes)):
            top -= nodes.points[node, k] * pull[k]
        least = min(least, top)
        if least <= enough:
            break
    return least


@subroutine(fastmath=True)
def _entry(
    axes: Any,
    nodes: Tree,
    y: Floats,
    pull: Floats,
    kept: Indices,
    enough: float,
    slack: float,
    stack: Indices,
    marks: Floats,
) -> float:
    """The least over the nodes, or the first value that is under `enough`. Its node is kept."""
    least, place = -NEVER, 0
    for rank in range(len(kept)):
        value = _at_node(axes, nodes, kept[rank], y, pull)
        if value <= enough:
            return value
        if value < least:
            least, place = value, rank
    winner = kept[place]
    stack[0], marks[0], depth = 1, -NEVER, 1
    while depth and least > enough:
        depth -= 1
        box = stack[depth]
        if -marks[depth] >= least - slack:
            continue
        if box < len(nodes.labels):
            left = -_floor(axes, nodes, 2 * box, y, pull)
            depth = _push(
                stack, marks, depth, box, left, -_floor(axes, nodes, 2 * box + 1, y, pull)
            )
            continue
        for node in nodes.labels[box - len(nodes.labels)]:
            value = _at_node(axes, nodes, node, y, pull)
            if value < least - slack:
                least, winner, place = value, node, len(kept) - 1
    for rank in range(place, 0, -1):
        kept[rank] = kept[rank - 1]
    kept[0] = winner
    return least


@subroutine(fastmath=True)
def _at_node(axes: Any, nodes: Tree, node: int, y: Floats, pull: Floats) -> float:
    table, top = nodes.values, NEVER
    for u in range(table.shape[2]):
        value = table[node, 0, u]
        for k in range(len(axes)):
            value += table[node, 1 + k, u] * y[k]
        top = value if value > top else top
    for k in range(len(axes)):
        top -= nodes.points[node, k] * pull[k]
    return top


@subroutine(fastmath=True)
def _floor(axes: Any, nodes: Tree, box: int, y: Floats, pull: Floats) -> float:
    """A bound from below on `_at_node`, over a box: the best of each plane's own."""
    bounds, boxes, n, top = nodes.bounds, nodes.boxes, len(axes), NEVER
    for u in range(bounds.shape[3]):
        value = bounds[box, 0, 0, u] - bounds[box, 0, n + 1, u]
        for k in range(n):
            value += bounds[box, 1 + k, 0, u] * y[k] - bounds[box, 1 + k, n + 1, u] * abs(y[k])
            slope = bounds[box, 0, 1 + k, u] - pull[k]
            for c in range(n):
                slope += bounds[box, 1 + c, 1 + k, u] * y[c]
            value -= abs(slope) * boxes[box, 1, k]
        top = value if value > top else top
    for k in range(n):
        top -= boxes[box, 0, k] * pull[k]
    return top
