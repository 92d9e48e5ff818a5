"""The maximizer of a test plus a quadratic element on a ball, through its Lagrange multiplier."""

from typing import Any

import numpy as np

from mfem.geometry.grid import Floats
from semirings.jit import kernel
from semirings.threads import parallel_for

_BISECTIONS = 52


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
