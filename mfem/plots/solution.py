"""A solution: its value, its controls, and some optimal trajectories."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mfem._base.text import StrPath
from mfem.analysis.raster import Raster
from mfem.analysis.reference import known_value
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import cube_to_ball, spread
from mfem.geometry.sets import Ball, FiniteSet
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
from mfem.plots.runs import against_time, in_plane, runs_figure
from mfem.solution import Solution, Trajectory
from mfem.solution.solution import reader_of

# In [-1, 1]^2: the middle, and a spiral, so that a symmetric problem's runs do not overlap.
_STARTS = [
    *([0, 0], [0.35, 0.2], [-0.2, 0.45], [-0.55, -0.25], [0.25, -0.65]),
    *([0.72, 0.6], [-0.7, 0.78], [-0.84, -0.7], [0.9, -0.4]),
]


_MOST_RUNS = 9
_READINGS = 3  # of as many points as a reader affords: a picture is worth a longer wait


def plot_solution(solution: Solution, path: StrPath | None = None) -> Figure:
    """Draw a solution: curves for one state, maps for two, slices for more, and runs from points.

    Args:
        solution: What to draw.
        path: A file to write the figure to.

    Returns:
        The figure.
    """
    problem = solution.problem
    box = problem.region.bounding_box
    axes = np.flatnonzero(box.high > box.low).tolist()
    if isinstance(problem.region, FiniteSet) or not axes:
        runs = _runs_from(solution, np.unique(spread(problem.region, _MOST_RUNS), axis=0))
        return saved(runs_figure(problem, runs, _title(solution)), path)
    if len(axes) == 1:
        return saved(_curves(solution, axes[0]), path)
    return saved(_maps(solution) if len(problem.states) == 2 else _slices(solution, axes), path)


def _nodes(solution: Solution, most: int, axes: int, pictures: int) -> int:
    """Along each axis of some pictures, so that all of them are read in a few seconds."""
    affordable = _READINGS * reader_of(solution).affordable_points / pictures
    return min(most, int(affordable ** (1 / axes)) | 1)


def _curves(solution: Solution, axis: int) -> Figure:
    problem = solution.problem
    name = problem.states[axis].name
    raster = Raster.section(problem.region, (axis,), _nodes(solution, 1025, 1, 32))
    columns = 3 if problem.controls else 2
    figure = new_figure(_title(solution), 4.2 * columns, 3.9)
    panels = figure.subplots(1, columns)
    x, values = raster.points[:, axis], raster.values(solution)

    is_timed = problem.horizon < np.inf
    steps = np.unique(np.linspace(0, len(solution.times) - 1, 5).round().astype(int))
    for t in solution.times[steps[:-1]] if is_timed and not problem.final else ():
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
    against_time(panels[-1:], problem, _runs(solution, np.linspace(-0.9, 0.9, 10)[:, None]))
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
    plane = Plane(problem, count=_nodes(solution, 129, 2, 3))
    count = 1 + min(len(problem.controls), 3)
    figure = new_figure(_title(solution), max(6.4, 5.0 * count), 4.9)
    panels = figure.subplots(1, count, squeeze=False)
    infinite = _fields(panels.T, [plane], solution)
    runs = _runs(solution, np.array(_STARTS))
    keys = [in_plane(panel, problem, runs) for panel in panels.flat]
    key_below(figure, keys[0] + infinite)
    return figure


def _slices(solution: Solution, axes: list[int]) -> Figure:
    problem, n = solution.problem, len(axes)
    pairs = {2: [(0, 1)], 3: [(0, 1), (0, 2), (1, 2)]}.get(n, [(0, 1), (2, 3), (0, 2), (-3, -1)])
    rows = 1 + min(len(problem.controls), 2)
    figure = new_figure(_title(solution), max(3.8 * len(pairs) + 0.6, 8), 3.5 * rows + 3.7)
    above, below = figure.subfigures(2, height_ratios=[3.5 * rows, 3.2], squeeze=False)[:, 0]
    count = _nodes(solution, 65, 2, 3 * len(pairs))
    planes = [Plane(problem, (axes[i], axes[j]), count) for i, j in pairs]
    key_below(figure, _fields(above.subplots(rows, len(pairs), squeeze=False), planes, solution))
    start = np.resize([0.7, -0.6, 0.5, 0.8, -0.4], (1, len(problem.states)))
    panels = below.subplots(1, 1 + bool(problem.controls), squeeze=False)[0]
    against_time(panels, problem, _runs(solution, start))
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
            shown = fields
            if (allowed := problem.control_set) and allowed.bounding_box.is_bounded:
                # A control that rests on a bound varies only by rounding, which is no picture.
                bounds = np.array([allowed.bounding_box.low[k], allowed.bounding_box.high[k]])
                span = np.ptp(color_scale("plasma", *fields).get_clim())
                shown = [*fields, bounds] if span < 0.01 * np.ptp(bounds) else fields
            signed = any((f < 0).any() for f in shown) and any((f > 0).any() for f in shown)
            # Neither has the gray that marks infeasible states.
            scale = color_scale("coolwarm" if signed else "plasma", *shown, symmetric=signed)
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
    return _runs_from(solution, (box.low + box.high) / 2 + unit * (box.high - box.low) / 2)


def _runs_from(solution: Solution, starts: Floats) -> list[Trajectory]:
    return [solution.trajectory(start) for start in starts[np.isfinite(solution(starts))]]


def _title(solution: Solution) -> str:
    problem, estimate = solution.problem, solution.error_estimate
    title = f"{problem.name}: horizon {problem.horizon:g}"
    return title if estimate is None else f"{title}, estimated error {estimate:.2g}"
