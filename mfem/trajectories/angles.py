"""Controls that are angles over a full turn, such as a heading. Their interval has no real ends."""

from functools import lru_cache

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from mfem.geometry.sets import Box, Floats
from mfem.model.problem import Problem

_TURN = 2 * np.pi


@lru_cache(maxsize=64)
def angles(problem: Problem) -> NDArray[np.bool_]:
    """Which controls range over a turn or more, and give the same f and l one turn later."""
    box, formulas = (
        problem.control_set,
        sp.Tuple(*problem.dynamics, problem.running, *problem.constraints),
    )
    if not isinstance(box, Box):
        return np.zeros(len(problem.controls), bool)
    return np.array(
        [
            _TURN - 1e-9 <= width < np.inf and formulas.subs(u, u + 2 * sp.pi) == formulas
            for u, width in zip(problem.controls, box.high - box.low, strict=True)
        ],
        bool,
    )


def wrapped(problem: Problem, controls: ArrayLike) -> Floats:
    """The same controls, with the angles brought into the control set."""
    u, box = np.array(controls, float), problem.control_set
    if not isinstance(box, Box):
        return u
    with np.errstate(invalid="ignore"):
        turned = np.minimum(box.low + (u - box.low) % _TURN, box.high)
    return np.where(angles(problem) & ((u < box.low) | (u > box.high)), turned, u)
