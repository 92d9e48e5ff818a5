"""What the pictures share."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from semirings import Semiring

INK, FAINT, BLUE, RED = (
    "#222222",
    "#999999",
    "#0072b2",
    "#d55e00",
)  # the colours are Okabe and Ito's
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a user's `$` and `_` stay as given


def axes_or_current(ax: Axes | None) -> Axes:
    """The given axis, or pyplot's current one."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.gca()
    return ax


def short(semiring: Semiring, element: Any) -> str:
    """An element as a label, without the last digits of a float."""
    is_float = isinstance(element, Real) and semiring.dtype is not object
    return f"{element:.6g}" if is_float else semiring.format(element)
