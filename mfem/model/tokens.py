"""Cut a formula into tokens, reading typeset mathematics as its plain spelling."""

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from mfem._base.errors import InputError


class Token(NamedTuple):
    """One word of a formula. `kind` is number, name, pi, quoted, operator or end."""

    kind: str
    text: str
    position: int


DASHES = "−–—‐‑‒﹣－"
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FRACTIONS = "¼½¾⅓⅔⅕⅙⅛"
_LETTER = rf"[^\W\d{_SUPERSCRIPTS}{_FRACTIONS}]"
_NAME = rf"{_LETTER}(?:{_LETTER}|[\d\u0300-\u036f])*"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\u2060\u2061\ufeff]+)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+{DASHES}]?[0-9]+)?)
    | (?P<fraction>[{_FRACTIONS}])
    | (?P<superscript>[⁻⁺]?[{_SUPERSCRIPTS}]+)
    | (?P<name>{_NAME})
    | (?P<quoted>`(?:[^`]|``)+`)
    | (?P<operator>\*\*|<=|>=|==|!=|&&|\|\||.)""",
    re.VERBOSE | re.DOTALL,
)
_SPELLINGS = {
    **dict.fromkeys(DASHES, "-"),
    **dict.fromkeys("×·⋅∙•∗", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **{"**": "^", "ˆ": "^", "≤": "<=", "≥": ">=", "≠": "!=", "∣": "|", "&&": "&"},
    **{"[": "(", "]": ")", "{": "(", "}": ")"},
}
_OPERATORS = {*"+-*/^(),|<>&~√∞", "<=", ">=", "==", "!="}
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def canonical(name: str) -> str:
    """The form in which names are compared, so that µ and μ, or x₁ and x1, are one name."""
    return unicodedata.normalize("NFKC", name)


def spelled(name: str) -> str:
    """Write a name as a formula does: as it is if it is an identifier, else between backticks."""
    if re.fullmatch(_NAME, name) and name not in ("and", "or", "not"):
        return name
    return "`" + name.replace("`", "``") + "`"


def tokenize(formula: str) -> Iterator[Token]:
    """Yield the tokens of a formula, and a last one of kind `end`."""
    expected: list[str] = []
    for match in _TOKEN.finditer(formula):
        kind, text, position = str(match.lastgroup), match.group(), match.start()
        if kind == "number":
            yield Token(kind, re.sub(f"[{DASHES}]", "-", text), position)
        elif kind == "fraction":
            yield Token("number", canonical(text).replace("⁄", "/"), position)
        elif kind == "superscript":
            yield Token("operator", "^", position)
            yield Token("number", canonical(text).replace("−", "-"), position)
        elif kind == "quoted":
            yield Token(kind, canonical(text[1:-1].replace("``", "`")), position)
        elif kind == "name":
            yield Token(kind, canonical(text), position)
        elif text == "||":
            yield from (Token(kind, "|", position), Token(kind, "|", position + 1))
        elif kind == "operator":
            if text in _CLOSING:
                expected.append(_CLOSING[text])
            elif text in ")]}" and (not expected or expected.pop() != text):
                raise InputError(f"the {text!r} at character {position + 1} closes no such bracket")
            yield Token(kind, _operator(text, position), position)
    yield Token("end", "", len(formula))


def with_pi_apart(tokens: Iterable[Token], names: Container[str]) -> Iterator[Token]:
    """Mark the constant π, and part it from one of `names` that it stands before, as in πx."""
    for token in tokens:
        rest = token.text.removeprefix("π")
        if token.kind != "name" or token.text in names or (rest and rest not in names):
            yield token
            continue
        yield Token("pi", "π", token.position)
        if rest:
            yield Token("name", rest, token.position + 1)


def _operator(text: str, position: int) -> str:
    operator = _SPELLINGS.get(text, text)
    if operator not in _OPERATORS:
        cure = {
            "=": "write == to compare, and of an equation such as x' = v only the right-hand side",
            "\\": "write sin(x) and pi, not LaTeX",
            ".": "write sin(x) and x^2, with no prefix or dot",
            "'": "write only the right-hand side, and a name such as `x'` between backticks",
            "‖": "write norm(x, y)",
            "%": "write mod(a, b)",
        }.get(text, "a formula holds numbers, names, + - * / ^ and functions")
        raise InputError(f"unexpected {text!r} at character {position + 1}; {cure}")
    return operator
