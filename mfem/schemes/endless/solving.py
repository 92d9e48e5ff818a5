"""From a scheme's game to its answer: which fixed point is meant, and what it says."""

import math
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from mfem._base.errors import InputError
from mfem.geometry.sampling import spread
from mfem.model.problem import Problem
from mfem.schemes.endless.game import discounted, limit
from mfem.schemes.scheme import Answer, Reader
from mfem.spaces.discretization import Discretization

if TYPE_CHECKING:
    from mfem.schemes.span import SpanScheme

_POINTS = 512
_ZOOMS = 3  # toward the best point, each on a box a quarter as wide


def solve_endless(scheme: "SpanScheme", problem: Problem, d: Discretization) -> Answer:
    """Solve a problem of rewards."""
    began, statistics = time.perf_counter(), dict[str, Any]()
    game = scheme.game(problem, d, statistics)
    assembled = time.perf_counter()
    if problem.discount:
        found = discounted(game)
    elif game.stops is not None:
        found = scheme.ending(game)
    else:
        found = scheme.growth(game)
        if not problem.average and np.isfinite(found.gain):
            found = limit(game, found.gain)
    if not np.isfinite(found.coefficients.max()) or not np.isfinite(found.gain):
        raise InputError(
            "no combination of the elements fits under the value, as some state has no run that "
            'lasts: take method = "mfem" (--method) with a tolerance, which tracks such states'
        )
    arrays = {"coefficients": found.coefficients[None], "rate": np.array(found.gain / d.dt)}
    arrays |= {} if game.margins is None else {"margins": game.margins[None]}
    if problem.average:
        arrays["coefficients"] -= _greatest(problem, scheme.reader(problem, d, arrays))
    operators = {"stiffness": game.stiffness, "mass": game.mass}
    if game.mass is None:
        operators = {"transition": game.stiffness}
    statistics |= {
        "steps": found.iterations,
        "settled": found.is_settled,
        "operators": {name: each.describe() for name, each in operators.items() if each},
        "seconds": {"assembly": assembled - began, "steps": time.perf_counter() - assembled},
    }
    return Answer(d, arrays, statistics=statistics)


def _greatest(problem: Problem, reader: Reader) -> float:
    """The value at the region's best point."""
    region = problem.region
    points = spread(region, _POINTS)
    offsets = (points - points.mean(axis=0))[: _POINTS // 4]
    shrinkage = 4 * _POINTS ** (-1 / region.dimension)
    for zoom in range(_ZOOMS):
        best = points[reader.values(points, math.inf).argmax()]
        points = region.project(np.vstack([best, best + offsets * shrinkage / 4**zoom]))
    return float(reader.values(points, math.inf).max())
