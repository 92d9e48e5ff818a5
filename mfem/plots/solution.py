"""A solution: its value, its controls, and some optimal trajectories."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from mfem._base.text import StrPath
from mfem.analysis.raster import Raster
from mfem.analysis.reference import known_value
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import cube_to_ball
from mfem.geometry.sets import Ball, Box
from mfem.model.problem import Problem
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
from mfem.solution import Solution, Trajectory

# In [-1, 1]^2: the middle, and a spiral, so that a symmetric problem's runs do not overlap.
_STARTS = [
    *([0, 0], [0.35, 0.2], [-0.2, 0.45], [-0.55, -0.25], [0.25, -0.65]),
    *([0.72, 0.6], [-0.7, 0.78], [-0.84, -0.7], [0.9, -0.4]),
]


def plot_solution(solution: Solution, path: StrPath | None = None) -> Figure:
    """Draw a solution: curves for one state, maps for two, and slices for more.

    The figure is returned, and written to `path` if there is one.
    """
    draw = {1: _curves, 2: _maps}.get(len(solution.problem.states), _slices)
    return saved(draw(solution), path)


def _curves(solution: Solution) -> Figure:
    problem = solution.problem
    name, raster = problem.states[0].name, Raster.section(problem.region, (0,), 1025)
    columns = 3 if problem.controls else 2
    figure = new_figure(_title(solution), 4.2 * columns, 3.9)
    panels = figure.subplots(1, columns)
    x, values = raster.points[:, 0], raster.values(solution)

    steps = np.unique(np.linspace(0, len(solution.times) - 1, 5).round().astype(int))
    for t in solution.times[steps[:-1]]:
        color = colormaps["Blues"](0.3 + 0.5 * t / problem.horizon)
        panels[0].plot(x, raster.values(solution, t), color=color, lw=1, label=f"t = {t:.3g}")
    panels[0].plot(x, values, color=COLORS[0], lw=2.2, label=f"t = {problem.horizon:.3g}")
    if reference := known_value(problem):
        expected = reference.values(raster.points, problem.horizon)
        panels[0].plot(x, expected, color=INK, lw=1, ls=(0, (4, 3)), label="exact")
    shade_infinite(panels[0], x, values, "infeasible")
    label(panels[0], name, title=f"{value_name(problem)}, by the time to go t")
    legend(panels[0])

    if problem.controls:
        _control_curves(panels[1], problem, x[1:-1], _controls(solution, raster, values)[1:-1])
        shade_infinite(panels[1], x, values)
        shown = ", ".join(u.name for u in problem.controls[: len(COLORS) - 1])
        label(panels[1], name, shown, f"control at t = {problem.horizon:.3g}")
    for run in _runs(solution, np.linspace(-0.9, 0.9, 10)[:, None]):
        times, states = _wrapped(problem, run)
        panels[-1].plot(times, states[:, 0], color=COLORS[0], lw=1.2)
    panels[-1].set_xlim(0, problem.horizon)
    label(panels[-1], "time", name, "trajectories")
    for panel in panels:
        rule(panel)
    return figure


def _control_curves(axes: Axes, problem: Problem, x: Floats, controls: Floats) -> None:
    for u, curve, color in zip(problem.controls, controls.T, COLORS[1:], strict=False):
        # Matplotlib leaves out of a legend whatever starts with an underscore.
        axes.plot(x, curve, color=color, lw=1.5, label=f" {u.name}")
    if len(problem.controls) > 1:
        legend(axes)


def _maps(solution: Solution) -> Figure:
    problem = solution.problem
    plane, count = Plane(problem), 1 + min(len(problem.controls), 3)
    figure = new_figure(_title(solution), max(6.4, 5.0 * count), 4.9)
    panels = figure.subplots(1, count, squeeze=False)
    key = _fields(panels.T, [plane], solution)
    runs = [_wrapped(problem, run)[1] for run in _runs(solution, np.array(_STARTS))]
    for panel in panels.flat:
        _draw_runs(panel, runs, problem.region.bounding_box)
    run_key = Line2D([], [], color=INK, marker="o", mfc="white", label="trajectory and its start")
    key_below(figure, [run_key] * bool(runs) + key)
    return figure


def _slices(solution: Solution) -> Figure:
    problem = solution.problem
    n = len(problem.states)
    pairs = [(0, 1), (0, 2), (1, 2)] if n == 3 else [(0, 1), (2, 3), (0, 2), (n - 3, n - 1)]
    rows = 1 + min(len(problem.controls), 2)
    figure = new_figure(_title(solution), 3.8 * len(pairs) + 0.6, 3.5 * rows + 0.5)
    panels = figure.subplots(rows, len(pairs), squeeze=False)
    key_below(figure, _fields(panels, [Plane(problem, pair, 65) for pair in pairs], solution))
    return figure


def _fields(panels: np.ndarray, planes: list[Plane], solution: Solution) -> list[Patch]:
    """A column for each plane: the value, then the controls. Returns what a key should explain."""
    problem = solution.problem
    values = [plane.raster.values(solution) for plane in planes]
    rows = [(value_name(problem), values, color_scale("viridis", *values))]
    if len(panels) > 1:
        controls = [_controls(solution, p.raster, v) for p, v in zip(planes, values, strict=True)]
        for k, u in enumerate(problem.controls):
            fields = [each[:, k] for each in controls]
            signed = any((f < 0).any() for f in fields) and any((f > 0).any() for f in fields)
            # Neither has the gray that marks infeasible states.
            scale = color_scale("coolwarm" if signed else "plasma", *fields, symmetric=signed)
            rows.append((f"control {u.name}", fields, scale))
    for row, (name, fields, scale) in zip(panels, rows, strict=False):
        for panel, plane, field in zip(row, planes, fields, strict=True):
            title = f"{name} at {plane.held}" if 2 < len(problem.states) <= 5 else name
            plane.draw(panel, field, scale, title, contours=fields is values)
        color_bar(row[-1], scale)
    return [infinite_patch()] * any(np.isinf(each).any() for each in values)


def _controls(solution: Solution, raster: Raster, values: Floats) -> Floats:
    """The controls at the raster's points, and infinite where none is feasible."""
    return np.where(np.isfinite(values)[:, None], solution.control(raster.points), np.inf)


def _runs(solution: Solution, unit_starts: Floats) -> list[Trajectory]:
    """Trajectories from the feasible ones of some points of [-1, 1]^n, mapped to the region."""
    region = solution.problem.region
    box = region.bounding_box
    unit = cube_to_ball(unit_starts) if isinstance(region, Ball) else unit_starts
    starts = (box.low + box.high) / 2 + unit * (box.high - box.low) / 2
    return [solution.trajectory(start) for start in starts[np.isfinite(solution(starts))]]


def _wrapped(problem: Problem, run: Trajectory) -> tuple[Floats, Floats]:
    """The times and states, with periodic ones brought into the region and cut where they jump."""
    states, box = run.states.copy(), problem.region.bounding_box
    jumps = np.zeros(len(states) - 1, dtype=bool)
    for axis, (low, high) in problem.periodic.items():
        first = (box.low[axis] + box.high[axis] - (high - low)) / 2
        states[:, axis] = first + (states[:, axis] - first) % (high - low)
        jumps |= np.abs(np.diff(states[:, axis])) > (high - low) / 2
    cuts = np.flatnonzero(jumps) + 1
    return np.insert(run.times, cuts, np.nan), np.insert(states, cuts, np.nan, axis=0)


def _draw_runs(axes: Axes, runs: list[Floats], region: Box) -> None:
    """The runs, with the view widened a little for those that leave the region."""
    halo = [withStroke(linewidth=2.6, foreground="white")]
    for states in runs:
        axes.plot(*states.T, color=INK, lw=1.1, path_effects=halo)
        axes.plot(*states[-1], "o", color=INK, ms=3, zorder=3)
        axes.plot(*states[0], "o", color=INK, mfc="white", ms=5, zorder=3)
    seen, room = np.vstack([region.low, region.high, *runs]), 0.25 * (region.high - region.low)
    low = np.maximum(region.low - room, region.low + 1.2 * (np.nanmin(seen, 0) - region.low))
    high = np.minimum(region.high + room, region.high + 1.2 * (np.nanmax(seen, 0) - region.high))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _title(solution: Solution) -> str:
    problem, estimate = solution.problem, solution.error_estimate
    title = f"{problem.name}: horizon {problem.horizon:g}"
    return title if estimate is None else f"{title}, estimated error {estimate:.2g}"
