"""A function of the states, drawn over a line or a plane of the region."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Circle, Patch

from mfem.analysis.raster import Raster
from mfem.geometry.grid import Floats
from mfem.geometry.sets import Ball
from mfem.model.problem import Problem
from mfem.plots.canvas import PLAIN, label

INFINITE = "#b0b0b0"
_SMOOTH_NODES = 65  # a plane with fewer along a side would show its cells, and is interpolated


@dataclass(frozen=True, eq=False)
class Plane:
    """Two of the states, with the others held at the middle of the region."""

    problem: Problem
    axes: tuple[int, int] = (0, 1)
    count: int = 129

    @cached_property
    def raster(self) -> Raster:
        return Raster.section(self.problem.region, self.axes, self.count)

    @property
    def held(self) -> str:
        """Where the other states are, as in "z = 0"."""
        assert self.raster.grid is not None
        ticks = zip(self.problem.states, self.raster.grid.axes, strict=True)
        return ", ".join(f"{x.name} = {at[0] + 0.0:.3g}" for x, at in ticks if len(at) == 1)

    def draw(
        self,
        axes: Axes,
        values: Floats,
        scale: ScalarMappable,
        title: str = "",
        contours: bool = False,
    ) -> None:
        """Color the plane by the values at the raster's points. Infinite ones are gray."""
        assert self.raster.grid is not None
        x, y = (self.raster.grid.axes[axis] for axis in self.axes)
        image = self.raster.image(values).T
        finite = np.ma.masked_invalid(image)
        mesh: dict[str, Any] = {"shading": "nearest", "rasterized": True}
        if self.count < _SMOOTH_NODES and np.isfinite(image).all():
            mesh["shading"] = "gouraud"
        norm: Any = scale.norm
        layers: list[Any] = [axes.pcolormesh(x, y, finite, cmap=scale.cmap, norm=norm, **mesh)]
        if np.isinf(image).any():
            infinite = np.ma.masked_array(np.zeros(image.shape), ~np.isinf(image))
            layers.append(axes.pcolormesh(x, y, infinite, cmap=ListedColormap([INFINITE]), **mesh))
        if contours and finite.count() and finite.max() - finite.min() > 1e-9 * abs(finite).max():
            levels = np.linspace(norm.vmin, norm.vmax, 13)[1:-1]
            lines: dict[str, Any] = {"colors": "white", "linewidths": 0.4, "linestyles": "solid"}
            layers.append(axes.contour(x, y, finite, levels, alpha=0.5, **lines))
        if isinstance(ball := self.problem.region, Ball):
            center = tuple(ball.center[list(self.axes)])
            for layer in layers:
                layer.set_clip_path(Circle(center, ball.radius, transform=axes.transData))
        axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
        axes.set_box_aspect(1)
        across, up = (self.problem.states[axis].name for axis in self.axes)
        label(axes, across, up, title)


def color_scale(colors: str, *fields: Floats, symmetric: bool = False) -> ScalarMappable:
    """One scale for all the finite values of the fields."""
    finite = np.concatenate([each[np.isfinite(each)] for each in fields])
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    if symmetric:
        low, high = -max(-low, high), max(-low, high)
    if high - low <= 1e-12 * abs(high):
        low, high = low - max(1, abs(low)) / 2, high + max(1, abs(high)) / 2
    return ScalarMappable(Normalize(low, high), colors)


def color_bar(beside: Axes, scale: ScalarMappable, name: str = "", **options: Any) -> None:
    """The scale, as tall as the axes on its left."""
    bar = beside.figure.colorbar(scale, cax=beside.inset_axes((1.04, 0, 0.05, 1)), **options)
    bar.set_label(name, **PLAIN)
    bar.ax.tick_params(labelsize=9)


def infinite_patch(name: str = "no feasible trajectory starts here") -> Patch:
    return Patch(color=INFINITE, label=name)


def shade_infinite(axes: Axes, x: Floats, values: Floats, name: str = "") -> None:
    """On a line, gray out the stretches where the values are infinite."""
    if np.isinf(values).any():
        look: dict[str, Any] = {"color": INFINITE, "alpha": 0.5, "linewidth": 0, "label": name}
        where = np.isinf(values).tolist()
        axes.fill_between(x, 0, 1, where, transform=axes.get_xaxis_transform(), **look)
