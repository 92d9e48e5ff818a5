"""Trajectories: against time, and in a plane of the states among obstacles and targets."""

import math

import numpy as np
import sympy as sp
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from mfem._base.text import StrPath
from mfem.geometry.grid import Floats
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form
from mfem.plots.canvas import COLORS, INK, key_below, label, legend, new_figure, rule, saved
from mfem.solution import Trajectory

_BARRED, _TARGET = "#555555", COLORS[1]
_NODES = 300  # along each side of the plane, for the outlines of sets
_MOST_NAMES = 16  # in a legend


def plot_trajectory(problem: Problem, run: Trajectory, path: StrPath | None = None) -> Figure:
    """Draw a run's states and controls against time, and its path if there are two states.

    Args:
        problem: The problem that it is a run of.
        run: From `Solution.trajectory`.
        path: A file to write the figure to.

    Returns:
        The figure.
    """
    kind = "reward" if problem.sense == "max" else "cost"
    return saved(runs_figure(problem, [run], f"{problem.name}: {kind} {run.reward:.6g}"), path)


def runs_figure(problem: Problem, runs: list[Trajectory], title: str) -> Figure:
    has_plane = len(problem.states) == 2
    columns = 1 + bool(problem.controls) + has_plane
    figure = new_figure(title, max(6.4, 4.4 * columns), 4.2)
    panels = figure.subplots(1, columns, squeeze=False)[0]
    against_time(panels[: columns - has_plane], problem, runs)
    if has_plane:
        key = in_plane(panels[-1], problem, runs)
        label(panels[-1], problem.states[0].name, problem.states[1].name, "path")
        key_below(figure, key, 4)
    return figure


def against_time(panels: np.ndarray, problem: Problem, runs: list[Trajectory]) -> None:
    """The states on the first of the panels, and the controls on the second if there is one."""
    curves = {
        "states": (problem.states, [wrapped(problem, run) for run in runs]),
        "controls": (problem.controls, [(run.times, run.controls) for run in runs]),
    }
    for panel, (title, (symbols, tables)) in zip(panels, curves.items(), strict=False):
        colors = COLORS if len(symbols) <= len(COLORS) else colormaps["tab20"](np.arange(20))
        style = "steps-post" if title == "controls" else "default"
        for number, (times, table) in enumerate(tables):
            for k, symbol in enumerate(symbols):
                # Matplotlib leaves out of a legend whatever starts with an underscore.
                name, color = "_" if number else f" {symbol.name}", colors[k % len(colors)]
                panel.plot(times, table[:, k], color=color, lw=1.3, drawstyle=style, label=name)
        label(panel, "time", symbols[0].name if len(symbols) == 1 else "", title)
        if runs and 1 < len(symbols) <= _MOST_NAMES:
            legend(panel, ncols=math.ceil(len(symbols) / 4), handlelength=1, columnspacing=0.8)
        rule(panel)


def in_plane(axes: Axes, problem: Problem, runs: list[Trajectory]) -> list[Artist]:
    """Whole runs of two states, with the region in the frame too. Returns a key's entries."""
    paths, box = [wrapped(problem, run)[1] for run in runs], problem.region.bounding_box
    halo = [withStroke(linewidth=2.6, foreground="white")]
    for states in paths:
        axes.plot(*states.T, color=INK, lw=1.1, path_effects=halo)
        axes.plot(*states[-1], "o", color=INK, ms=3, zorder=3)
        axes.plot(*states[0], "o", color=INK, mfc="white", ms=5, zorder=3)
    seen = np.vstack([box.low, box.high, *paths])
    low, high = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
    margin = 0.06 * np.where(high > low, high - low, 1.0)
    is_filled = (box.low < box.high) & (low == box.low) & (high == box.high)
    low, high = low - margin * ~is_filled, high + margin * ~is_filled
    key: list[Artist] = _conditions(axes, problem, np.linspace(low, high, _NODES))
    if standard_form(problem).final_equalities and paths:
        axes.plot(*np.transpose([each[-1] for each in paths]), "*", color=_TARGET, ms=11, zorder=4)
        key.append(Line2D([], [], color=_TARGET, marker="*", ms=11, ls="", label="required end"))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    run_key = Line2D([], [], color=INK, marker="o", mfc="white", label="trajectory and its start")
    return [run_key] * bool(runs) + key


def _conditions(axes: Axes, problem: Problem, ticks: Floats) -> list[Artist]:
    """Shade the states that a run may not enter at its start, and outline those it may end in."""
    form, key = standard_form(problem), []
    nodes = np.stack(np.meshgrid(*ticks.T), axis=-1)

    def breach(functions: list[sp.Expr], elapsed: float) -> Floats:
        values = vectorized(functions, (*problem.states, problem.elapsed))(nodes, [elapsed])
        return np.nan_to_num(values.max(axis=-1, initial=-1e300), nan=1.0)

    barred = breach([g for g in (*form.path, *form.exits) if not g.has(*problem.controls)], 0.0)
    if barred.max() > 0:
        axes.contourf(*ticks.T, barred, [0, barred.max()], colors=_BARRED, alpha=0.55)
        key.append(Patch(color=_BARRED, alpha=0.55, label="outside the constraints"))
    missed = breach(list(form.final), min(problem.horizon, 1e300))
    if missed.min() < 0 < missed.max():
        axes.contour(*ticks.T, missed, [0], colors=_TARGET, linewidths=1.8)
        key.append(Patch(edgecolor=_TARGET, fill=False, lw=1.8, label="target"))
    return list(key)


def wrapped(problem: Problem, run: Trajectory) -> tuple[Floats, Floats]:
    """The times and states, with periodic ones brought into the region and cut where they jump."""
    states, box = run.states.copy(), problem.region.bounding_box
    jumps = np.zeros(len(states) - 1, dtype=bool)
    for axis, (low, high) in problem.periodic.items():
        first = (box.low[axis] + box.high[axis] - (high - low)) / 2
        states[:, axis] = first + (states[:, axis] - first) % (high - low)
        jumps |= np.abs(np.diff(states[:, axis])) > (high - low) / 2
    cuts = np.flatnonzero(jumps) + 1
    return np.insert(run.times, cuts, np.nan), np.insert(states, cuts, np.nan, axis=0)
