"""Parse a formula into a sympy expression, by recursive descent. Nothing is run as Python.

From the loosest binding to the tightest:

    or, and, not, comparisons, + and -, * and /, a sign, ^, and then a number, a name,
    a call, (brackets) or |bars|.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import TypeVar

import sympy as sp

from mfem._base import limits
from mfem._base.errors import InputError
from mfem._base.messages import located, quoted, suggestion
from mfem.model import arithmetic
from mfem.model.arithmetic import bounded, unevaluated
from mfem.model.tokens import Token, canonical, tokenize, with_pi_apart

Item = TypeVar("Item")

CONSTANTS = {"pi": sp.pi, "π": sp.pi, "e": sp.E, "inf": sp.oo, "oo": sp.oo}
_ALIASES = dict.fromkeys(["Pi", "PI"], sp.pi)
_ALIASES |= dict.fromkeys(["Inf", "INF", "infinity", "Infinity"], sp.oo)
_TRUTHS = {"True": sp.true, "true": sp.true, "False": sp.false, "false": sp.false}
BUILT_IN = CONSTANTS | _ALIASES | _TRUTHS
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}


def parse_formula(
    text: str, names: Mapping[str, sp.Expr], barred: Mapping[str, str] | None = None
) -> sp.Expr:
    """Return the number that `text` spells. The arguments are those of `parse`."""
    value = parse(text, names, barred)
    with located(f"in {quoted(text)}"):
        return _number(value)


def parse(
    text: str, names: Mapping[str, sp.Basic], barred: Mapping[str, str] | None = None
) -> sp.Basic:
    """Return the number or the condition that `text` spells.

    `names` gives the meaning of each name, and takes precedence over `pi`, `e` and `inf`.
    `barred` explains, for names that the user might expect to work here, why they do not.
    """
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(
            f"the formula has {len(text):,} characters; the limit is {limits.FORMULA_CHARACTERS:,}"
        )
    with located(f"in {quoted(text)}"):
        try:
            return _Parser(text, names, barred or {}).formula()
        except InputError:
            raise
        except RecursionError:
            raise InputError("it is nested too deeply") from None
        except (ArithmeticError, TypeError, ValueError, AttributeError, NotImplementedError):
            # What sympy raises for such things as mod(1, 0) or a comparison with sin(inf).
            raise InputError("a part of it has no real value") from None


class _Parser:
    def __init__(self, text: str, names: Mapping[str, sp.Expr], barred: Mapping[str, str]) -> None:
        self.index = 0
        self.depth = 0
        self.between_bars = False
        self.names = {canonical(name): value for name, value in names.items()}
        self.barred = {canonical(name): reason for name, reason in barred.items()}
        self.tokens = list(with_pi_apart(tokenize(text), self.names))

    @property
    def token(self) -> Token:
        return self.tokens[self.index]

    def at(self, *texts: str) -> bool:
        return self.token.kind != "quoted" and self.token.text in texts

    def take(self, *texts: str) -> str | None:
        if not self.at(*texts):
            return None
        self.index += 1
        return self.tokens[self.index - 1].text

    def expect(self, text: str) -> None:
        if self.take(text) is None:
            raise self.unexpected(f"{text!r} is missing" if text else "an operator is missing")

    def unexpected(self, cause: str) -> InputError:
        token = self.token
        if token.kind == "end":
            return InputError(f"it ends too soon: {cause}")
        if self.at(",") and self.tokens[self.index + 1].kind == "number":
            cause = "write numbers with a decimal point and no commas"
        elif token.kind != "operator" or self.at("("):
            cause = "an operator is missing; write a product with *, and a function as sin(x)"
        return InputError(
            f"unexpected {quoted(token.text)} at character {token.position + 1}: {cause}"
        )

    @contextmanager
    def nested(self, between_bars: bool = False) -> Iterator[None]:
        if self.depth == limits.FORMULA_DEPTH:
            raise InputError(f"it is nested too deeply: the limit is {limits.FORMULA_DEPTH} levels")
        outer = self.depth, self.between_bars
        self.depth, self.between_bars = self.depth + 1, between_bars
        yield
        self.depth, self.between_bars = outer

    def formula(self) -> sp.Basic:
        value = self.disjunction()
        self.expect("")
        return value if _is_condition(value) else _number(value)

    def disjunction(self) -> sp.Basic:
        return self.joined(sp.Or, self.conjunction, "or")

    def conjunction(self) -> sp.Basic:
        return self.joined(sp.And, self.negation, "and", "&")

    def joined(self, kind: type, operand: Callable[[], sp.Basic], *words: str) -> sp.Basic:
        parts = [operand()]
        while self.take(*words) or (kind is sp.Or and _is_condition(parts[0]) and self.take("|")):
            parts.append(operand())
        return parts[0] if len(parts) == 1 else kind(*map(_condition, parts))

    def negation(self) -> sp.Basic:
        if ("not" not in self.names and self.take("not")) or self.take("~"):
            with self.nested():
                return sp.Not(_condition(self.negation()))
        left, links = self.sum(), []
        while comparison := self.take(*_COMPARISONS):
            right = _number(self.sum())
            links.append(unevaluated(_COMPARISONS[comparison], _number(left), right))
            left = right
        return sp.And(*links) if links else left

    def sum(self) -> sp.Basic:
        terms = [self.product()]
        while self.at("+", "-"):
            terms.append(self.product())
        return terms[0] if len(terms) == 1 else bounded(sp.Add(*map(_number, terms)))

    def product(self) -> sp.Basic:
        factors, operator = [self.signed()], None
        while True:
            if self.follows_coefficient():
                if operator == "/":
                    raise InputError("a/2x is ambiguous; write (a/2)*x or a/(2*x)")
                factors.append(self.power())
            elif operator := self.take("*", "/"):
                factor = _number(self.signed())
                factors.append(factor if operator == "*" else bounded(1 / factor))
            else:
                break
        return factors[0] if len(factors) == 1 else bounded(sp.Mul(*map(_number, factors)))

    def follows_coefficient(self) -> bool:
        """Whether a number or π is directly followed by a factor, as in 2x or π(x + 1)."""
        if self.tokens[self.index - 1].kind not in ("number", "pi") or self.at("and", "or"):
            return False
        opens = self.at("(", "√") or (self.at("|") and not self.between_bars)
        return opens or self.token.kind in ("name", "pi", "quoted")

    def signed(self) -> sp.Basic:
        signs = []
        while sign := self.take("+", "-"):
            signs.append(sign)
        value = self.power()
        return (-1) ** signs.count("-") * _number(value) if signs else value

    def power(self) -> sp.Basic:
        base = self.atom()
        caret = self.token
        if not self.take("^"):
            return base
        is_superscript = self.token.position == caret.position
        with self.nested(self.between_bars):
            exponent = self.atom() if is_superscript else self.signed()
        if not is_superscript and self.follows_coefficient():
            raise InputError("a^2x is ambiguous; write a^2*x or a^(2*x)")
        return arithmetic.power(_number(base), _number(exponent))

    def atom(self) -> sp.Basic:
        token = self.token
        if token.kind in ("number", "name", "pi", "quoted"):
            self.index += 1
            if token.kind == "number":
                return _literal(token.text)
            return (
                self.call(token.text)
                if token.kind == "name" and self.at("(")
                else self.name(token.text)
            )
        if self.take("∞"):
            return sp.oo
        if self.take("√"):
            with self.nested(self.between_bars):
                radicand = _number(self.atom())
            if self.at("^") or self.follows_coefficient():
                raise InputError("the reach of √ is ambiguous; write sqrt(...)")
            return arithmetic.call("sqrt", [radicand])
        if self.take("|"):
            with self.nested(between_bars=True):
                value = _number(self.sum())
            self.expect("|")
            return arithmetic.call("abs", [value])
        if not self.take("("):
            raise self.unexpected("a number or a name is missing")
        with self.nested():
            value = self.disjunction()
        self.expect(")")
        return value

    def name(self, name: str) -> sp.Basic:
        if name in self.names:
            return self.names[name]
        if name in self.barred:
            raise InputError(self.barred[name])
        if name in BUILT_IN:
            return BUILT_IN[name]
        if name.lower() in arithmetic.FUNCTIONS:
            raise InputError(f"{name} is a function; write {name}(x), and its square {name}(x)^2")
        if all(letter in self.names for letter in name):
            raise InputError(f"unknown symbol {quoted(name)}; did you mean {'*'.join(name[:9])}?")
        hint = suggestion(name, [*self.names, "pi"])
        raise InputError(f"unknown symbol {quoted(name)} (a constant goes in parameters); {hint}")

    def call(self, name: str) -> sp.Expr:
        function, known = name.lower(), [*arithmetic.FUNCTIONS, "where", "piecewise"]
        if function not in known:
            if name in self.names or name in CONSTANTS:
                raise InputError(f"{name} is not a function; write {name}*(...) for a product")
            raise InputError(f"unknown function {quoted(name)}; {suggestion(name, known)}")
        if function == "piecewise":
            return arithmetic.piecewise(*self.listed(self.branch))
        if function == "where":
            return _where(self.listed(self.disjunction))
        arguments, doubtful = zip(*self.listed(self.argument), strict=True)
        if any(doubtful) and len(arguments) > arithmetic.FUNCTIONS[function][1]:
            raise InputError(
                f"a comma between digits in {name}(...) is ambiguous; write a decimal point, "
                "or put a space after the comma"
            )
        return arithmetic.call(function, list(arguments))

    def argument(self) -> tuple[sp.Expr, bool]:
        """Read an argument, and tell if the comma before it may be a decimal one: log(x + 1,5)."""
        before, first = self.tokens[self.index - 2], self.token
        touches = before.position + len(before.text) + 1 == first.position
        doubtful = touches and before.text.isdigit() and first.kind == "number"
        return _number(self.disjunction()), doubtful

    def listed(self, item: Callable[[], Item]) -> list[Item]:
        self.expect("(")
        with self.nested():
            items = [item()]
            while self.take(","):
                items.append(item())
        self.expect(")")
        return items

    def branch(self) -> tuple[sp.Expr, sp.Basic]:
        pair = self.listed(self.disjunction) if self.at("(") else []
        if len(pair) != 2:
            raise InputError("write Piecewise((value, condition), ..., (value, True))")
        return _number(pair[0]), _condition(pair[1])


def _where(arguments: list[sp.Basic]) -> sp.Expr:
    if len(arguments) != 3:
        raise InputError("write where(condition, value if it holds, value if not)")
    condition, then, otherwise = arguments
    branches = (_number(then), _condition(condition)), (_number(otherwise), sp.true)
    return arithmetic.piecewise(*branches)


def _literal(text: str) -> sp.Expr:
    if "/" in text:
        return sp.Rational(Fraction(text))
    if math.isinf(value := float(text)):
        raise InputError(f"{quoted(text)} is too large: the limit is about 1e308")
    return arithmetic.number(value)


def _is_condition(value: sp.Basic) -> bool:
    return not isinstance(value, sp.Expr)


def _number(value: sp.Basic) -> sp.Expr:
    if _is_condition(value):
        raise InputError("a condition stands where a number is due; write where(condition, a, b)")
    if isinstance(value, sp.AccumBounds):
        raise InputError("a part of it has no real value")
    return value


def _condition(value: sp.Basic) -> sp.Basic:
    if not _is_condition(value):
        raise InputError("a number stands where a condition such as x > 0 is due")
    return value
