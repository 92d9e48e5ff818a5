"""The maximizer of a test plus a quadratic element on a ball or a box: small convex programs."""

from typing import Any

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sets import Box
from semirings.jit import kernel
from semirings.threads import parallel_for

_BISECTIONS = 52
_MOST_SWEEPS = 10**5  # they grow as the condition number of the Hessian, scaled by its diagonal
_SETTLED = 1e-13


def maximize_on_ball(
    y: Floats, center: Floats, a: Floats, slope: Floats, c: Floats, radius: float
) -> Floats:
    """Maximize -a/2 (x - y)^2 - slope |x - y| - c/2 (x - center)^2, summed over axes, on |x| <= r.

    On each axis one of `a` and `slope` is zero.
    """
    ys, centers = (np.array(each, dtype=float).reshape(-1, len(c)) for each in (y, center))
    result = np.empty_like(ys)
    parallel_for(_bisect, len(ys), ys, centers, a, slope, c, radius, result, grain=1024)
    return result.reshape(y.shape)


@kernel
def _bisect(
    start: int, stop: int, y: Any, center: Any, a: Any, slope: Any, c: Any, radius: float, x: Any
) -> None:
    """With a penalty μ/2 |x|^2 the axes decouple, and |x| falls as μ = c (1 - t)/t grows."""
    for row in range(start, stop):
        low, high, t = 0.0, 1.0, 1.0
        for _ in range(_BISECTIONS):
            squared_norm = 0.0
            for k in range(len(c)):
                softness = t / ((a[k] + c[k]) * t + c[0] * (1 - t))
                middle = (a[k] * y[row, k] + c[k] * center[row, k]) * softness
                reach = slope[k] * softness
                x[row, k] = min(max(y[row, k], middle - reach), middle + reach)
                squared_norm += x[row, k] ** 2
            if squared_norm > radius**2:
                high = t
            elif t == 1:
                break
            else:
                low = t
            t = (low + high) / 2


def maximize_on_box(
    y: Floats, center: Floats, a: Floats, slope: Floats, c: Floats, box: Box
) -> Floats:
    """The same on a box, where a and c are matrices."""
    ys, centers = (np.array(each, dtype=float).reshape(-1, len(c)) for each in (y, center))
    result = box.project(centers)
    arguments = ys, ys @ a + centers @ c, a + c, slope, box.low, box.high, result
    parallel_for(_ascend, len(ys), *arguments, grain=1024)
    return result.reshape(y.shape)


@kernel
def _ascend(
    start: int, stop: int, y: Any, pull: Any, total: Any, slope: Any, low: Any, high: Any, x: Any
) -> None:
    """One coordinate at a time, which converges since all that is not smooth is a sum over them."""
    for row in range(start, stop):
        for _ in range(_MOST_SWEEPS):
            moved = size = 0.0
            for k in range(len(slope)):
                force = pull[row, k]
                for other in range(len(slope)):
                    force -= total[k, other] * x[row, other]
                middle, reach = x[row, k] + force / total[k, k], slope[k] / total[k, k]
                best = min(max(y[row, k], middle - reach), middle + reach)
                best = min(max(best, low[k]), high[k])
                moved += total[k, k] * (best - x[row, k]) ** 2
                size += total[k, k] * (best**2 + y[row, k] ** 2)
                x[row, k] = best
            if moved <= _SETTLED**2 * size:
                break
