"""A span of vectors with three coordinates, in the plane of their differences."""

from __future__ import annotations

from itertools import combinations_with_replacement, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from operators.plots.style import BLUE, INK, PLAIN, RED, axes_or_current
from semirings import Span
from semirings.arrays import Array
from semirings.semimodules import Functions
from semirings.weights import require_weights, to_weights

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAR = 1000  # times the spread of the data: what stands for -inf, well outside the picture


def plot_span(span: Span, point: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a span or a cone, with x at (x₁ - x₀, x₂ - x₀), so that its multiples are one point.

    Args:
        span: A `Span` in three coordinates, over max-plus, min-plus or max-times, which is drawn in
            logarithms. A generator with an entry that is zero lies at infinity.
        point: A vector to show with its projection on the span.
        ax: The axis to draw on; by default, pyplot's current one.

    Returns:
        The axis.
    """
    space = getattr(span, "semimodule", None)
    if not isinstance(space, Functions) or len(space.points) != 3:
        raise ValueError(f"plot_span needs a Span of vectors with three coordinates, not {span!r}")
    S = space.semiring
    require_weights(S, "plot_span")
    marked = [] if point is None else [space.vector(point), span.project(point)]
    vectors = to_weights(S, space._matrix([*span.generators, *marked]), "the span").T.astype(float)
    if marked and np.isinf(vectors[-2]).any():
        raise ValueError(f"the point lies at infinity; give it no entry of {S.zero}")
    tops = vectors.max(axis=1, keepdims=True)
    vectors = vectors - np.where(np.isinf(tops), 0, tops)
    spread = -vectors[np.isfinite(vectors)].min(initial=0) or 1
    vectors, count = np.maximum(vectors, -_FAR * spread), len(span.generators)
    sign = -1 if S.zero == np.inf else 1

    def planar(x: Array) -> Array:
        return sign * (x[..., 1:] - x[..., :1])

    pairs = combinations_with_replacement(vectors[:count], 2)
    segments = planar(np.array([_segment(*pair) for pair in pairs]).reshape(-1, 3, 3))
    ax, points = axes_or_current(ax), planar(vectors)
    ax.fill_between(*_slices(segments), color=BLUE, alpha=0.25, linewidth=0)
    ax.plot(*segments.T, color=BLUE, linewidth=1.2)
    ax.plot(*points[:count].T, "o", color=BLUE, label="generators")
    if marked:
        ax.plot(*points[-2], "s", color=INK, label="point")
    if marked and count:
        ax.plot(*points[-2:].T, ":", color=INK, linewidth=1)
        ax.plot(*points[-1], "D", color=RED, label="projection")
    if marked:
        ax.legend(fontsize=9)

    seen = np.concatenate([points, segments[:, 1]])
    seen = seen[(abs(seen) < _FAR * spread / 2).all(axis=1)]
    low, high = (seen.min(axis=0), seen.max(axis=0)) if len(seen) else np.full((2, 2), 0.0)
    margin = 0.2 * (high - low).max() or 2 * spread
    ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    ax.set_aspect("equal")
    form = "x{} - x0" if S.one == 0 else "log(x{} / x0)"
    ax.set_xlabel(form.format(1), **PLAIN)
    ax.set_ylabel(form.format(2), **PLAIN)
    return ax


def _segment(u: Array, v: Array) -> Array:
    """The combinations of two vectors: from one to the other by a single corner."""
    return np.array([u, np.maximum(u, v + np.median(u - v)), v])


def _slices(segments: Array) -> tuple[Array, Array, Array]:
    """The least and the greatest y at each x. A span meets a vertical line in an interval."""
    starts, ends = segments[:, :-1].reshape(-1, 2), segments[:, 1:].reshape(-1, 2)
    (x0, y0), (x1, y1) = starts.T, ends.T
    # Pieces are level, upright or diagonal, so the envelopes bend where a diagonal meets a level.
    crossings = np.unique(segments[..., 1])[:, None] - np.unique(y0 - x0)
    breaks = np.unique(np.append(segments[..., 0], crossings))
    outline = []
    for left, right in pairwise(breaks):
        over = (np.minimum(x0, x1) <= left) & (right <= np.maximum(x0, x1))
        for x in (left, right) if over.any() else ():
            y = y0[over] + (x - x0[over]) * np.rint((y1 - y0)[over] / (x1 - x0)[over])
            outline.append((x, y.min(), y.max()))
    x, least, greatest = np.reshape(outline, (-1, 3)).T
    return x, least, greatest
