"""Elements and arrays as text and as LaTeX."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from semirings.arrays import Array

if TYPE_CHECKING:
    from semirings.base import Semiring

_EDGE = 6  # rows or columns shown at each end of a long axis
_ESCAPES = str.maketrans(
    {character: rf"\{character}" for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}
)


def latex_text(text: str) -> str:
    """Text that LaTeX shows as it is."""
    return rf"\text{{{text.translate(_ESCAPES)}}}"


def format_value(value: Any, latex: bool) -> str:
    """A Python value, with whole floats shown as integers and sets in a fixed order."""
    if isinstance(value, float | np.floating):
        text = str(value + 0).removesuffix(".0")
        mantissa, _, exponent = text.partition("e")
        if latex and exponent:
            return rf"{mantissa} \cdot 10^{{{int(exponent)}}}"
        return text.replace("inf", r"\infty") if latex else text
    if isinstance(value, Fraction) and latex and value.denominator != 1:
        sign = "-" if value < 0 else ""
        return rf"{sign}\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"
    if isinstance(value, int | np.integer | Fraction) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, set | frozenset):
        items = ", ".join(sorted(format_value(item, latex) for item in value))
        return rf"\{{{items}\}}" if latex else f"{{{items}}}"
    if isinstance(value, tuple):
        return f"({', '.join(format_value(item, latex) for item in value)})"
    text = str(value) if isinstance(value, np.generic) else repr(value)
    return latex_text(text) if latex else text


def array_text(semiring: Semiring, values: Array, prefix: str) -> str:
    """An array in aligned columns, after `prefix` and before a closing bracket."""
    if values.ndim == 0:
        return f"{prefix}{semiring.format(values[()])})"
    widths = [0]

    def measure(element: Any) -> str:
        widths.append(len(semiring.format(element)))
        return "?"

    np.array2string(values, formatter={"all": measure})
    width = max(widths) if values.ndim > 1 else 0
    body = np.array2string(
        values,
        max_line_width=100,
        separator=", ",
        prefix=prefix,
        formatter={"all": lambda element: semiring.format(element).rjust(width)},
    )
    return f"{prefix}{body})"


def array_latex(semiring: Semiring, values: Array) -> str:
    """A scalar, a column vector or a matrix, with the middle of a long axis left out."""
    if values.ndim == 0:
        return semiring.format(values[()], latex=True)
    matrix = values[:, None] if values.ndim == 1 else values

    def cell(i: int | None, j: int | None) -> str:
        if i is None:
            return r"\ddots" if j is None else r"\vdots"
        return r"\cdots" if j is None else array_latex(semiring, matrix[i, j, ...])

    rows, columns = map(_shown, matrix.shape[:2])
    body = r" \\ ".join(" & ".join(cell(i, j) for j in columns) for i in rows)
    return rf"\begin{{bmatrix}}{body}\end{{bmatrix}}"


def _shown(length: int) -> list[int | None]:
    if length <= 2 * _EDGE + 1:
        return list(range(length))
    return [*range(_EDGE), None, *range(length - _EDGE, length)]
