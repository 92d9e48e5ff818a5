"""Numbers and places as the warnings write them, ready to paste into a problem file."""

import numpy as np
from numpy.typing import ArrayLike

from mfem.geometry.grid import Floats
from mfem.model.problem import Problem

AUTOMATIC = "give a tolerance (--tol) to have the discretization chosen"


def state_text(problem: Problem, state: Floats) -> str:
    """As in "x = 0.5, v = -1"."""
    box = problem.region.bounding_box
    shown = np.where(np.abs(state) < 5e-3 * (box.high - box.low), 0.0, state)
    return ", ".join(f"{x.name} = {at:.3g}" for x, at in zip(problem.states, shown, strict=True))


def per_axis_text(values: ArrayLike) -> str:
    """One number if it is the same on every axis, and otherwise the list, or a matrix's rows."""
    if np.ndim(values) == 2:
        rows = (", ".join(f"{entry:.6g}" for entry in row) for row in np.asarray(values))
        return f"[[{'], ['.join(rows)}]]"
    texts = [f"{float(f'{value:.3g}'):g}" for value in np.ravel(values)]
    return texts[0] if len(set(texts)) == 1 else f"[{', '.join(texts)}]"


def box_text(low: Floats, high: Floats) -> str:
    """As in "box = [[-1.3, 1.3]]", rounded outward."""
    unit = 10.0 ** np.floor(np.log10((high - low) / 20))
    ends = zip(np.floor(low / unit + 1e-9) * unit, np.ceil(high / unit - 1e-9) * unit, strict=True)
    return "box = [" + ", ".join(f"[{a + 0.0:.12g}, {b + 0.0:.12g}]" for a, b in ends) + "]"
