"""The weighted graph of a matrix, with its critical circuits."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from operators.base import LinearOperator, as_square
from operators.plots.style import FAINT, INK, PLAIN, RED, axes_or_current, short
from operators.sparse import sparse_form
from operators.spectral import eigen
from semirings import MissingOperationError
from semirings.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ARCS = 2000  # each is a patch of its own, and more could not be told apart
_MOST_LABELLED = 60  # arcs; with more, only the critical ones show their weights
_BEND = 0.14  # of an arc's length: keeps i -> j apart from j -> i


def plot_graph(
    A: LinearOperator,
    ax: Axes | None = None,
    *,
    names: Sequence[Any] | None = None,
    positions: Any = None,
) -> Axes:
    """Draw an arc i -> j for each entry aᵢⱼ that is not zero, and the critical ones in red.

    Args:
        A: A square operator. Arcs are critical only where `eigen` applies.
        ax: The axis to draw on; by default, pyplot's current one.
        names: A label for each node; by default, its index.
        positions: A pair of coordinates for each node; by default, on a circle.

    Returns:
        The axis.
    """
    from matplotlib.patches import Circle

    graph = sparse_form(as_square(A, "plot_graph"))
    S, size = graph.semiring, graph.shape[0]
    if not size or len(graph.heads) > _MOST_ARCS:
        raise ValueError(
            f"a picture takes at least one node and at most {_MOST_ARCS} arcs, not {size} and "
            f"{len(graph.heads)}; draw a part, as in A[np.ix_(nodes, nodes)]"
        )
    names, places = range(size) if names is None else names, _places(size, positions)
    if len(names) != size:
        raise ValueError(f"there are {len(names)} names for {size} nodes")
    ax, critical = axes_or_current(ax), set()
    with suppress(MissingOperationError):
        pair = eigen(graph)
        critical = set(zip(pair.critical_graph.tails, pair.critical_graph.heads, strict=True))
        ax.set_title(f"eigenvalue {short(S, pair.value)}" if critical else "no circuit", **PLAIN)

    gaps, extent = abs(places - places[:, None]), 2 * abs(places - places.mean()).max() or 2
    radius = min(0.07 * extent, 0.22 * gaps[gaps > 0].min(initial=extent))
    for name, place in zip(names, places, strict=True):
        ax.add_patch(Circle(_pair(place), radius, facecolor="white", edgecolor=INK, zorder=4))
        ax.text(*_pair(place), str(name), ha="center", va="center", fontsize=9, zorder=5, **PLAIN)
    for i, j, weight in zip(graph.tails, graph.heads, graph.weights.tolist(), strict=True):
        is_critical = (i, j) in critical
        if i == j:
            curve = _loop(places[i], places[i] - places.mean(), radius)
        else:
            curve = _bow(places[i], places[j], radius)
        is_labelled = is_critical or len(graph.heads) <= _MOST_LABELLED
        _draw_arc(ax, curve, short(S, weight) if is_labelled else "", is_critical)
    ax.set_aspect("equal")
    ax.autoscale_view()
    ax.set_axis_off()
    return ax


def _places(size: int, positions: Any) -> Array:
    """The nodes as complex numbers."""
    if positions is None:
        return 1j * np.exp(-2j * np.pi * np.arange(size) / size)
    points = np.asarray(positions, float)
    if (
        points.shape != (size, 2)
        or not np.isfinite(points).all()
        or len(np.unique(points, axis=0)) < size
    ):
        raise ValueError(f"the positions must be {size} different pairs of finite numbers")
    return points @ [1, 1j]


def _bow(tail: complex, head: complex, radius: float) -> Array:
    t = np.linspace(0, 1, 200)
    curve = tail + (head - tail) * (t + 2j * _BEND * t * (1 - t))
    return curve[(abs(curve - tail) > radius) & (abs(curve - head) > radius)]


def _loop(node: complex, outward: complex, radius: float) -> Array:
    outward = outward / abs(outward) if abs(outward) > radius else 1j
    curve = node + outward * radius * (1.5 - 0.9 * np.exp(-1j * np.linspace(0, 2 * np.pi, 200)))
    return curve[abs(curve - node) > radius]


def _draw_arc(ax: Axes, curve: Array, label: str, is_critical: bool) -> None:
    color, width, layer = (RED, 2.0, 2) if is_critical else (FAINT, 1.0, 1)
    ax.plot(curve.real[:-4], curve.imag[:-4], color=color, linewidth=width, zorder=layer)
    arrow = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    ax.annotate("", _pair(curve[-1]), _pair(curve[-len(curve) // 8]), arrowprops=arrow | {"lw": 0})
    if label:
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        look: dict[str, Any] = PLAIN | {
            "color": RED if is_critical else INK,
            "fontsize": 9,
            "bbox": box,
        }
        # Off the middle, where the diagonals of a regular polygon cross.
        ax.text(*_pair(curve[int(0.42 * len(curve))]), label, ha="center", va="center", **look)


def _pair(point: complex) -> tuple[float, float]:
    return point.real, point.imag
