"""Helpers that give error messages their place and their suggestion."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from mfem._base.errors import InputError


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file, a key or a line in front of any `InputError` raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def quoted(value: object, width: int = 60) -> str:
    """Show a user's value on one line, shortened, with control characters escaped."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # an integer or a nesting too large to print
        return f"a huge {type(value).__name__}"
    return text if len(text) <= width else f"{text[: width - 4]}...{text[-1]}"


def suggestion(word: str, choices: Iterable[str], if_none: str = "there are none") -> str:
    """Name the choice that `word` may be a misspelling of, or else list the choices."""
    by_case = {choice.casefold(): choice for choice in choices}
    if not by_case:
        return if_none
    if close := difflib.get_close_matches(word[:100].casefold(), by_case, n=1):
        return f"did you mean {by_case[close[0]]!r}?"
    listed = list(by_case.values())
    return f"the choices are {', '.join(listed[:30])}{', ...' if len(listed) > 30 else ''}"


def size_text(size: float) -> str:
    """Write a number of bytes in the unit that suits it, as "340 MiB"."""
    for unit in ("KiB", "MiB", "GiB", "TiB"):
        size /= 1024
        if size < 999.5 or unit == "TiB":
            break
    return f"{size:.3g} {unit}"


def counted(count: int, noun: str) -> str:
    """Return "1 state" or "2 states"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def missed(tol: float, estimate: float) -> str:
    return f"the tolerance {tol:g} was not reached: the error is about {estimate:.2g}"
