"""Sine and cosine without branches or calls, so that a loop over them is vectorized.

The C library's take most of the time of a step of a pendulum or a car. These are good to 1e-15 for
angles under a million, and to the angle's own rounding beyond.
"""

import math

import numpy as np

from semirings.jit import kernel

_PI_HEAD = 3.1415926534682512  # 33 bits, so that its multiples are exact
_PI_TAIL = (math.pi - _PI_HEAD) + math.sin(math.pi)
_TAYLOR = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))

_inlined = kernel(forceinline=True, fastmath={"contract"})


@_inlined
def sin(x: float) -> float:
    turns = np.rint(x * (1 / math.pi))
    return _shifted_sine(x, turns, turns)


@_inlined
def cos(x: float) -> float:
    turns = np.rint(x * (1 / math.pi) + 0.5)
    return _shifted_sine(x, turns - 0.5, turns)


@_inlined
def _shifted_sine(x: float, shift: float, flips: float) -> float:
    """(-1)^flips sin(x - shift pi), for an argument within pi / 2 of zero."""
    angle = (x - shift * _PI_HEAD) - shift * _PI_TAIL
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * (angle * angle) + coefficient
    return series * angle * (1 - 2 * (flips - 2 * np.floor(flips / 2)))
