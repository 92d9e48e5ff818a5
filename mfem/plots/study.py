"""Errors against dt and dx, on logarithmic axes."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfem._base.text import StrPath
from mfem.plots.canvas import COLORS, INK, label, legend, new_figure, rule, saved

if TYPE_CHECKING:
    from mfem.analysis.convergence import Ladder, Study


def plot_study(study: "Study", path: StrPath | None = None) -> Figure:
    """Draw each ladder of a study, with its fitted orders and the theorem's.

    The figure is returned, and written to `path` if there is one.
    """
    ladders = study.ladders
    first = ladders["dx"].runs[0]
    title = (
        f"{study.problem.name}: {first.method}, {first.discretization.stiffness} stiffness, "
        f"against {study.reference.name}"
    )
    titles = {
        "dt": f"at dx = {ladders['dt'].dx[0]:.3g}",
        "dx": f"at dt = {ladders['dx'].dt[0]:.3g}",
        "both": "with dx halved from each run to the next",
    }
    figure = new_figure(title, 11.5, 4.2)
    for panel, (name, ladder) in zip(
        figure.subplots(1, 3, sharey=True), ladders.items(), strict=True
    ):
        _draw(panel, ladder)
        label(panel, "dx" if name == "dx" else "dt", "sup norm" * (name == "dt"), titles[name])
    return saved(figure, path)


def _draw(axes: Axes, ladder: "Ladder") -> None:
    sizes = ladder.sizes
    curves = [
        ("error", ladder.errors, ladder.order, "o-"),
        ("change to the next run", ladder.changes, ladder.change_order, "s:"),
    ]
    for (name, heights, order, style), color in zip(curves, COLORS, strict=False):
        if (shown := np.isfinite(heights) & (heights > 1e-12)).any():
            fit = "" if order is None else f", order {order:z.2f}"
            axes.plot(sizes[shown], heights[shown], style, color=color, ms=5, label=name + fit)
    if ladder.theorem and 1e-12 < (top := ladder.errors[0]) < np.inf:
        guide = 1.5 * top * (sizes / sizes[0]) ** ladder.theorem
        axes.plot(sizes, guide, "--", color=INK, lw=1, label=f"theorem, order {ladder.theorem:g}")
    if axes.lines:
        axes.set(xscale="log", yscale="log")
        axes.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
        axes.set_xticks([], minor=True)
        legend(axes)
    rule(axes)
