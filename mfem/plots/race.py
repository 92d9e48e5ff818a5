"""Each scheme's error against its seconds, on logarithmic axes."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from mfem.plots.canvas import COLORS, label, legend, new_figure, rule
from mfem.schemes import SCHEMES

if TYPE_CHECKING:
    from mfem.analysis.comparison import Comparison

NAMES = {"mfem": "MFEM", "limit": "limit case", "fleming-mceneaney": "Fleming–McEneaney"}
_DECADES = 7  # under the largest error. An exact scheme is drawn there, so the rest stay readable


def race_figure(comparison: "Comparison") -> Figure:
    """A curve for each scheme that ran. Lower and farther left is better."""
    title = f"{comparison.problem.name}: each method tuned, against {comparison.reference.name}"
    figure = new_figure(title, 7.5, 4.8)
    axes = figure.subplots()
    timed = [(run.scheme, run.seconds, run.error.largest) for run in comparison.runs if run.error]
    floor = max((e for *_, e in timed if 0 < e < np.inf), default=1.0) * 10.0**-_DECADES
    for name, color, marker in zip(SCHEMES, cycle(COLORS), cycle("osD^v")):
        if points := [(seconds, error) for scheme, seconds, error in timed if scheme == name]:
            seconds, errors = np.array(points, dtype=float).T
            text = NAMES.get(name, name) + f" (under {floor:.0e})" * bool(errors.min() < floor)
            axes.plot(seconds, errors.clip(min=floor), marker=marker, ms=5, color=color, label=text)
    axes.set(xscale="log", yscale="log")
    label(axes, "seconds, with the assembly", "largest error in the region")
    legend(axes)
    rule(axes)
    return figure
