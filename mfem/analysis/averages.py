"""The average reward of one periodic state, which is a quadrature and no eigenvalue problem."""

import numpy as np

from mfem.geometry.grid import Floats
from mfem.model.problem import Problem

_NODES = 4096
_HALVINGS = 60
_STEEPEST = 1e8  # times the Hamiltonian's own scale of slopes


def known_average(problem: Problem) -> float | None:
    """The least c for which H(x, v') = c has a periodic solution, if H is coercive.

    The slopes that keep H(x, p) ≤ c form an interval at each x. So c is the least for which none
    is empty, and their mean holds 0. That is Lions, Papanicolaou and Varadhan's formula.
    """
    hamiltonian = problem.maximizing.hamiltonian
    is_circle = len(problem.states) == len(problem.periodic) == 1 and not problem.constraints
    if not (problem.average and is_circle) or hamiltonian.expression is None:
        return None
    x = np.linspace(*problem.periodic[0], _NODES, endpoint=False)[:, None]

    def heights(p: Floats) -> Floats:
        return hamiltonian(x, p[..., None])

    ceiling, reach = float(heights(np.zeros(_NODES)).max()), 1.0
    while heights(np.array([[-reach], [reach]])).min() <= ceiling:
        if (reach := 2 * reach) > _STEEPEST:
            return None
    low, high = np.full(_NODES, -reach), np.full(_NODES, reach)
    for _ in range(2 * _HALVINGS):  # H is convex in p, so thirds close in on its bottom
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rises = heights(left) < heights(right)
        low, high = np.where(rises, low, left), np.where(rises, right, high)
    bottom = (low + high) / 2

    def is_enough(c: float) -> bool:
        inner, outer = bottom, np.full(_NODES, -np.sign(bottom.mean()) * reach)
        for _ in range(_HALVINGS):
            middle = (inner + outer) / 2
            holds = heights(middle) <= c
            inner, outer = np.where(holds, middle, inner), np.where(holds, outer, middle)
        return bool(inner.mean() * bottom.mean() <= 0)

    floor = float(heights(bottom).max())
    for _ in range(_HALVINGS * 2 // 3):
        middle = (floor + ceiling) / 2
        floor, ceiling = (floor, middle) if is_enough(middle) else (middle, ceiling)
    return problem.sign * ceiling
