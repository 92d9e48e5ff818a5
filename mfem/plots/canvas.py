"""What all the pictures share: their look, their text, and how they are saved."""

import warnings
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mfem._base.atomic import atomic_output
from mfem._base.errors import InputError
from mfem._base.text import StrPath
from mfem.model.problem import Problem
from mfem.plots.fonts import cover_letters

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For text with a user's names in it, where `$` and `_` must stay what they are."""

INK, FAINT = "#222222", "#d9d9d9"
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's


def new_figure(title: str, width: float, height: float) -> Figure:
    """A figure of that size in inches."""
    figure = Figure(figsize=(width, height), dpi=130, layout="constrained")
    figure.suptitle(title, fontsize=12, **PLAIN)
    return figure


def label(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    axes.set_xlabel(x, **PLAIN)
    axes.set_ylabel(y, **PLAIN)
    axes.set_title(title, fontsize=10, **PLAIN)
    axes.tick_params(labelsize=9)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def rule(axes: Axes) -> None:
    """A light grid and two spines, for curves."""
    axes.grid(color=FAINT, linewidth=0.5)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def legend(axes: Axes, **options: Any) -> None:
    shown = axes.legend(fontsize=9, framealpha=0.85, edgecolor="none", **options)
    for text in shown.get_texts():
        text.set(**PLAIN)


def key_below(figure: Figure, handles: list[Any], columns: int = 3) -> None:
    """One legend for the whole figure, if there is anything to explain."""
    if handles:
        options = {"ncols": columns, "frameon": False, "fontsize": 9}
        figure.legend(handles=handles, loc="outside lower center", **options)


def value_name(problem: Problem) -> str:
    return "value" if problem.sense == "max" else "cost"


def saved(figure: Figure, path: StrPath | None) -> Figure:
    """The figure, once it is written to the path, if there is one."""
    cover_letters(figure)
    if path is not None:
        kind = picture_format(path)
        with atomic_output(path) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # `cover_letters` has said so
            figure.savefig(file, format=kind)
    return figure


def picture_format(path: StrPath) -> str:
    kind = Path(path).suffix[1:].lower()
    if kind == "pgf" or kind not in FigureCanvasBase.get_supported_filetypes():  # pgf runs TeX
        raise InputError(f"{path} has no known picture format; end it in .png, .svg or .pdf")
    return kind
