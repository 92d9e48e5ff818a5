"""The control set, as a logarithmic barrier of weight mu. Controls never leave its interior.

The Newton step takes the barrier's true slope, and its secant curvature from the present point to
where the knot alone would come to rest. So a knot reaches a bound, or leaves one, in one step.
"""

import math
from typing import Any

from mfem.schemes.policies.newton.layout import FORCE
from semirings.jit import subroutine

_KEPT_SLACK = 0.01  # of its distance to a bound, the share that a knot keeps in one step
_LEAST_SLACK = 1e-13  # relative to the bound, so that rounding never puts a knot on it


@subroutine
def clipped(new: float, old: float, low: float, high: float) -> float:
    """`new`, but not much nearer to a bound than `old` is."""
    if new < old and low > -math.inf:
        return max(new, low + max(_KEPT_SLACK * (old - low), _LEAST_SLACK * abs(low), 1e-100))
    if new > old and high < math.inf:
        return min(new, high - max(_KEPT_SLACK * (high - old), _LEAST_SLACK * abs(high), 1e-100))
    return new


@subroutine
def barrier(u: float, low: float, high: float) -> float:
    """Minus the logarithm of the distances to the finite bounds."""
    slack = (u - low if low > -math.inf else 1.0) * (high - u if high < math.inf else 1.0)
    return 0.0 if slack == 1.0 else -math.log(slack)


@subroutine
def _rest(slope: float, curvature: float, near: float, far: float, mu: float) -> float:
    """The distance from the lower bound, now `near`, where a quadratic and the barrier balance."""
    half = 0.5 * (near + far)
    linear = slope + mu / max(far, half) - curvature * near
    root = math.sqrt(linear * linear + 4.0 * curvature * mu)
    if linear > 0.0:
        return min(2.0 * mu / (linear + root), half)
    return min((root - linear) / (2.0 * curvature), half) if curvature > 0.0 else half


@subroutine
def add_interval(w: Any, j: int, below: float, above: float, mu: float) -> float:
    """Add the barrier of variable j, at those distances from its bounds, to the cost to go.

    Returns the slope that the barrier balances once the variable is at rest.
    """
    if below == math.inf and above == math.inf:
        return 0.0
    slope, curvature = w.q[j], max(w.Q[j, j], 0.0)
    if above == math.inf or (below < math.inf and slope + curvature * (above - below) / 2 > 0.0):
        new_below = _rest(slope, curvature, below, above, mu)
        new_above = above if above == math.inf else above + below - new_below
    else:
        new_above = _rest(-slope, curvature, above, below, mu)
        new_below = below if below == math.inf else below + above - new_above
    w.q[j] += mu / above - mu / below
    w.Q[j, j] += mu / (above * new_above) + mu / (below * new_below)
    return mu / new_below - mu / new_above


@subroutine
def offset(w: Any, first: int, i: int) -> float:
    """Control i of the knot that begins at variable `first`, from the ball's center."""
    return w.y[first + i] - 0.5 * (w.low[i] + w.high[i])


@subroutine
def distance(w: Any, first: int) -> float:
    """From the ball's center to the knot that begins at variable `first`."""
    total = 0.0
    for i in range(w.m):
        total += offset(w, first, i) ** 2
    return math.sqrt(total)


@subroutine
def pull_in(w: Any, first: int, most: float) -> None:
    """Move a knot toward the ball's center, to at most that distance."""
    now = distance(w, first)
    if now > most:
        for i in range(w.m):
            w.y[first + i] -= offset(w, first, i) * (1.0 - most / now)


@subroutine
def add_ball(w: Any, notes: Any, k: int, first: int, mu: float) -> None:
    """Add the barrier -mu log(r^2 - |u|^2) of one knot to the cost to go, and note its force."""
    radius, now = 0.5 * (w.high[0] - w.low[0]), distance(w, first)
    near, far = radius - now, radius + now
    curvature, along, length = 0.0, 0.0, 0.0
    for i in range(w.m):
        curvature += max(w.Q[first + i, first + i], 0.0) / w.m
    for i in range(w.m):
        target = curvature * offset(w, first, i) - w.q[first + i]
        along += target * offset(w, first, i) / max(now, 1e-100)
        length += target * target
    # The curvature across the radius is twice the multiplier at the point of rest.
    slack = _rest(math.sqrt(length) - curvature * now, curvature, near, far, mu)
    across = 2.0 * mu / (slack * (2.0 * radius - slack))
    slack = _rest(abs(along) - curvature * now, curvature, near, far, mu)
    if along < 0.0:
        slack = 2.0 * radius - slack
    radial = mu / (near * slack) + mu / (far * (2.0 * radius - slack))
    outer = (radial - across) / max(now * now, 1e-100)
    for i in range(w.m):
        d = offset(w, first, i)
        notes[k, FORCE, first + i] = -across * d
        w.q[first + i] += 2.0 * mu * d / (near * far)
        w.Q[first + i, first + i] += across
        for j in range(w.m):
            w.Q[first + i, first + j] += outer * d * offset(w, first, j)
