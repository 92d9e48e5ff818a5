"""A tropical polynomial as a function, with its terms and its roots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from operators.plots.style import BLUE, FAINT, PLAIN, RED, axes_or_current, short
from semirings import Polynomial
from semirings.weights import to_weights

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_TITLE = 60  # characters


def plot_polynomial(p: Polynomial, ax: Axes | None = None) -> Axes:
    """Draw p(x) over the line of each term, and mark each root, with its multiplicity if above 1.

    Args:
        p: A polynomial over max-plus, min-plus or max-times, which is drawn in logarithms.
        ax: The axis to draw on; by default, pyplot's current one.

    Returns:
        The axis.
    """
    if not isinstance(p, Polynomial):
        raise TypeError(f"plot_polynomial needs a Polynomial, not {type(p).__name__}")
    S, sign = p.semiring, -1 if p.semiring.zero == np.inf else 1
    roots = [root for root in p.roots()[::-1] if root.value != S.zero]
    corners, heights = (
        to_weights(S, S.asarray(values)).astype(float)
        for values in ([root.value for root in roots], list(p.coefficients))
    )
    low, high = (corners[0], corners[-1]) if roots else (0, 0)
    margin = 0.3 * (high - low) or 1
    x, degrees = (
        np.array([low - margin, *corners, high + margin]),
        np.flatnonzero(heights > -np.inf),
    )
    terms = heights[degrees] + x[:, None] * degrees
    x, y, terms = sign * x, sign * terms.max(axis=1), sign * terms

    ax = axes_or_current(ax)
    ax.plot(x, terms, color=FAINT, linewidth=0.8)
    ax.plot(x, y, color=BLUE, linewidth=2)
    ax.plot(x[1:-1], y[1:-1], "o", color=RED)
    for root, *place in zip(roots, x[1:], y[1:], strict=False):
        label = short(S, root.value) + f" (×{root.multiplicity})" * (root.multiplicity > 1)
        side = {"ha": "right", "va": "bottom"} if sign > 0 else {"ha": "left", "va": "top"}
        look: dict[str, Any] = (
            {"textcoords": "offset points", "color": RED, "fontsize": 9} | side | PLAIN
        )
        ax.annotate(label, (place[0], place[1]), (-4 * sign, 4 * sign), **look)
    room = 0.15 * np.ptp(y) or 1
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min() - room, y.max() + room))
    ax.set_xlabel("x" if S.one == 0 else "log x", **PLAIN)
    ax.set_ylabel("p(x)" if S.one == 0 else "log p(x)", **PLAIN)
    if len(text := str(p)) <= _LONGEST_TITLE:
        ax.set_title(text, **PLAIN)
    return ax
