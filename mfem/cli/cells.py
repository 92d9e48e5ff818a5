"""Read the numbers of a table, however a spreadsheet or a person spelled them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from mfem._base.errors import InputError
from mfem._base.messages import quoted
from mfem.model.tokens import DASHES

_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_PLAIN = re.compile(rf"[-+]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++){_EXPONENT}")
_COMMA = re.compile(rf"[-+]?[0-9]*+,[0-9]++{_EXPONENT}")
# 1,234 and 1.234: the mark is a decimal one or a thousands one.
_DOUBTFUL = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*+(?:(?!\1)[.,][0-9]+)?")
_TIMES_TEN = re.compile(r" ?[×x·*] ?10(?:\^|(?=[⁻⁰¹²³⁴-⁹]))|(?<=[0-9.])[dD](?=[-+][0-9])")
_PI = re.compile(
    r"([-+]?)([0-9]{1,9}(?:\.[0-9]{1,17})?)? ?\*? ?(?:pi|π)(?: ?/ ?([1-9][0-9]{0,8}))?"
)
# Raised or lowered digits after a number, which NFKC would run into it: 10² is not 102.
_SMALL_DIGITS = re.compile(r"(?<=[0-9.,])(?=[⁰¹²³⁴-⁹₀-₉])")
_DASH = re.compile(f"[{DASHES}]")


def tidy(cell: str) -> str:
    """Trim a cell, and give its signs, digits and powers of ten their plain spelling."""
    if _PLAIN.fullmatch(cell):
        return cell
    cell = unicodedata.normalize("NFKC", _SMALL_DIGITS.sub("^", _TIMES_TEN.sub("e", cell)))
    return _DASH.sub("-", cell).strip().strip("\u200b\ufeff").removeprefix("'")


def is_number(cell: str) -> bool:
    """Whether a tidy cell spells a number, with either decimal mark."""
    return any(form.fullmatch(cell) for form in (_PLAIN, _COMMA, _GROUPED, _PI))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some tidy cell uses, beyond doubt, as its decimal mark."""
    marks = set()
    for cell in cells:
        if _DOUBTFUL.fullmatch(cell):
            continue
        if _PLAIN.fullmatch(cell) or _COMMA.fullmatch(cell):
            marks |= {".", ","} & set(cell)
        elif grouped := _GROUPED.fullmatch(cell):
            marks |= {".", ","} & set(cell) - {grouped[1]}
    return marks


def number(cell: str, marks: set[str]) -> float:
    """Return the value of a tidy cell, in a table whose other cells show the decimal `marks`."""
    if doubtful := _DOUBTFUL.fullmatch(cell):
        mark = doubtful[1]
        if (marks or {"."}) != {mark}:
            whole, fraction = cell.replace(mark, ""), cell.replace(mark, ".") + "0"
            raise InputError(f"{quoted(cell)} is ambiguous; write {whole} or {fraction}")
    if _PLAIN.fullmatch(cell) or _COMMA.fullmatch(cell):
        value = float(cell.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(cell):
        value = float(cell.replace(grouped[1], "").replace(",", "."))
    elif turn := _PI.fullmatch(cell):
        value = float(turn[1] + (turn[2] or "1")) * math.pi / int(turn[3] or 1)
    else:
        raise InputError(f"{quoted(cell)} is not a number" if cell else "the cell is empty")
    if math.isinf(value):
        raise InputError(f"{quoted(cell)} is too large: the limit is about 1e308")
    return value
