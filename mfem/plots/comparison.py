"""The methods' answers beside the reference, with their errors below."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mfem._base.text import StrPath
from mfem.analysis.raster import Raster
from mfem.analysis.reference import differences
from mfem.geometry.grid import Floats
from mfem.plots.canvas import (
    COLORS,
    INK,
    key_below,
    label,
    legend,
    new_figure,
    rule,
    saved,
    value_name,
)
from mfem.plots.maps import Plane, color_bar, color_scale, infinite_patch, shade_infinite
from mfem.plots.race import NAMES, race_figure

if TYPE_CHECKING:
    from mfem.analysis.comparison import Comparison
    from mfem.analysis.runs import Run

_BINS = 160


def plot_comparison(comparison: "Comparison", path: StrPath | None = None) -> Figure:
    """Draw a comparison: curves for one state, and maps on shared color scales for more.

    A tuned one is drawn as each method's error against its seconds.
    The figure is returned, and written to `path` if there is one.
    """
    draw = _curves if len(comparison.problem.states) == 1 else _maps
    return saved((race_figure if comparison.tuned else draw)(comparison), path)


def _curves(comparison: "Comparison") -> Figure:
    """A column for each method, and a color for each stiffness."""
    problem, raster = comparison.problem, Raster.of(comparison.problem.region)
    x, expected = raster.points[:, 0], comparison.reference.values(raster.points, problem.horizon)
    solved = _solved(comparison, raster)
    scale = _error_scale([np.abs(differences(values, expected)) for _, values in solved])
    figure = new_figure(_title(comparison), 11.5, 6.2)
    panels = figure.subplots(2, 3, sharex=True, sharey="row", height_ratios=[3, 2])
    for (top, bottom), method in zip(panels.T, NAMES, strict=True):
        for run, values in solved:
            if run.method == method:
                stiffness = run.discretization.stiffness
                is_first = stiffness == comparison.runs[0].discretization.stiffness
                look: dict[str, Any] = {"color": COLORS[0 if is_first else 4]}
                name = f"{stiffness}: error {_largest(run)}"
                top.plot(x, values, lw=4 if is_first else 2, label=name, **look)
                places, peaks = _envelope(x, np.abs(differences(values, expected)))
                bottom.plot(places, peaks.clip(min=scale.vmin), lw=1.6, **look)
        top.plot(x, expected, color=INK, lw=1, ls=(0, (4, 3)), label=comparison.reference.name)
        shade_infinite(top, x, expected, "infeasible")
        bottom.set(yscale="log", ylim=(0.7 * scale.vmin, 2 * scale.vmax))
        label(top, y=value_name(problem) * (method == "mfem"), title=NAMES[method])
        label(bottom, problem.states[0].name, "absolute error" * (method == "mfem"))
        legend(top, loc="upper center")
        rule(top)
        rule(bottom)
    shown = color_scale("viridis", expected, *(values for _, values in solved)).norm
    low, high = _view(expected, shown.vmin, shown.vmax)
    panels[0, 0].set_ylim(low - 0.05 * (high - low), high + 0.3 * (high - low))
    return figure


def _maps(comparison: "Comparison") -> Figure:
    problem, plane = comparison.problem, Plane(comparison.problem)
    expected = comparison.reference.values(plane.raster.points, problem.horizon)
    solved = _solved(comparison, plane.raster)
    gaps = [np.abs(differences(values, expected)) for _, values in solved]
    values_scale = color_scale("viridis", expected, *(values for _, values in solved))
    norm: Any = values_scale.norm
    low, high = _view(expected, norm.vmin, norm.vmax)
    extend = ["neither", "min", "max", "both"][(low > norm.vmin) + 2 * (high < norm.vmax)]
    norm.vmin, norm.vmax = low, high
    errors_norm = _error_scale(gaps)
    errors_scale = ScalarMappable(errors_norm, colormaps["magma_r"])

    held = f", at {plane.held}" if plane.held else ""
    figure = new_figure(_title(comparison) + held, 2.45 * len(solved) + 3.8, 6.0)
    top, bottom = figure.subplots(2, len(solved) + 1)
    plane.draw(top[0], expected, values_scale, comparison.reference.name, contours=True)
    for k, ((run, values), gap) in enumerate(zip(solved, gaps, strict=True), start=1):
        name = f"{NAMES[run.method]}\n{run.discretization.stiffness}"
        plane.draw(top[k], values, values_scale, name, contours=True)
        floored = gap.clip(min=errors_norm.vmin)
        plane.draw(bottom[k], floored, errors_scale, f"error {_largest(run)}")
    for panel in (*top[1:], *bottom[2:]):
        panel.set_ylabel("")
        panel.tick_params(labelleft=False)
    bottom[0].set_axis_off()
    color_bar(top[-1], values_scale, value_name(problem), extend=extend)
    color_bar(bottom[-1], errors_scale, "absolute error")
    is_infinite = any(np.isinf(each).any() for each in (expected, *gaps))
    key_below(figure, [infinite_patch("infinite")] * is_infinite)
    return figure


def _solved(comparison: "Comparison", raster: Raster) -> "list[tuple[Run, Floats]]":
    return [(run, raster.values(run.solution)) for run in comparison.runs if run.solution]


def _view(expected: Floats, low: Any, high: Any) -> tuple[float, float]:
    """From low to high, but not so far that one wild answer flattens the reference."""
    own: Any = color_scale("viridis", expected).norm
    room = own.vmax - own.vmin
    return float(max(low, own.vmin - room)), float(min(high, own.vmax + room))


def _error_scale(gaps: list[Floats]) -> Any:
    """From well under the best method's largest error up to the worst one's."""
    peaks = np.array([each[np.isfinite(each)].max(initial=0) for each in gaps])
    peaks = peaks[peaks > 0] if peaks.any() else np.array([1e-15])
    return LogNorm(max(peaks.min() / 30, peaks.max() / 1e8), peaks.max())


def _envelope(x: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    """The highest point of each short stretch, since the error ripples from center to center."""
    stretches = np.array_split(np.arange(len(x)), _BINS)
    peaks = [stretch[gaps[stretch].argmax()] for stretch in stretches]
    return x[peaks], gaps[peaks]


def _largest(run: "Run") -> str:
    assert run.error is not None
    return f"{run.error.largest:.1e}"


def _title(comparison: "Comparison") -> str:
    problem, d = comparison.problem, comparison.runs[0].discretization
    return f"{problem.name}: {len(d.elements):,} elements, {d.steps(problem.horizon):,} steps"
