"""Read the values of a problem's keys, whether they come from a file or from Python."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import sympy as sp

from mfem._base import limits
from mfem._base.errors import InputError
from mfem._base.messages import counted, located, quoted, suggestion
from mfem.geometry.sets import Ball, Box, FiniteSet
from mfem.model.arithmetic import number, settled
from mfem.model.formula import BUILT_IN, parse, parse_formula
from mfem.model.printing import formula_text
from mfem.model.tokens import canonical, spelled

Constants = Mapping[str, sp.Expr]

_BRITISH = {"centre": "center", "centres": "centers", "discretisation": "discretization"}
_WORD_KEYS = ("kind", "stiffness", "method", "scheme")
_DEEPEST_TABLE = 6
_LISTS = (list, tuple, range, sp.MatrixBase, sp.NDimArray, sp.Tuple)


def plain(value: Any, taken: Collection[str] = (), depth: int = 0) -> Any:
    """Turn sympy, numpy and sets into what a file could hold: text, numbers, lists and tables."""
    if depth > _DEEPEST_TABLE:
        raise InputError("lists or tables are nested too deeply")
    if isinstance(value, Box | Ball | FiniteSet):
        return value.to_table()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        entries = {name_of(key): plain(item, taken, depth + 1) for key, item in value.items()}
        if len(entries) < len(value):
            raise InputError(f"a name is given twice among {quoted(list(value))}")
        return entries
    if isinstance(value, _LISTS):
        return [plain(item, taken, depth + 1) for item in value]
    if isinstance(value, sp.Basic):
        return _as_text(value, taken)
    if isinstance(value, str | bool):
        return value
    if not isinstance(value, numbers.Real):
        raise InputError(f"expected text, a number or a list, not {quoted(value)}")
    try:
        return float(value)
    except OverflowError:
        raise InputError("a number is too large: the limit is about 1e308") from None


def _as_text(expression: sp.Basic, taken: Collection[str]) -> str:
    if isinstance(expression, sp.Poly):
        expression = expression.as_expr()
    if expression.has(sp.Derivative, sp.Sum):
        expression = expression.doit()
    declared = set(map(canonical, taken))
    for symbol in expression.atoms(sp.Symbol):
        if canonical(symbol.name) in BUILT_IN.keys() - declared:  # as text it would be a constant
            raise InputError(
                f"unknown symbol {quoted(symbol.name)}; give it a value in parameters, or use "
                "sympy's own constant, such as sympy.E or sympy.pi"
            )
    return formula_text(expression, taken)


def listed(value: Any) -> list[Any]:
    """Read a list, for which a single value may stand."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return list(value) if isinstance(value, _LISTS) else [value]


def table(value: Any, known: Collection[str] | None = None) -> dict[str, Any]:
    """Read a table whose keys may be in any case. With `known`, any other key is an error."""
    if not isinstance(value, Mapping):
        example = f" such as {{ {next(iter(known))} = ... }}" if known else ""
        raise InputError(f"expected a table{example}, not {quoted(value)}")
    result = {}
    for written, item in value.items():
        key = str(written).strip().lower().replace("-", "_").replace(" ", "_")
        key = _BRITISH.get(key, key)
        if known is not None and key not in known:
            raise InputError(f"unknown key {quoted(written)}; {suggestion(key, known)}")
        if key in result:
            raise InputError(f"the key {key} is given twice")
        result[key] = item
    return result


def choice(value: Any, choices: Mapping[str, str]) -> str:
    """Read one of a few words, in any case, and return what `choices` maps it to."""
    word = canonical(str(value)).strip().lower()
    if word not in choices:
        raise InputError(f"unknown value {quoted(value)}; {suggestion(word, choices.values())}")
    return choices[word]


def name_of(value: Any) -> str:
    """Read the name of a state, a control or a parameter."""
    name = value.name if isinstance(value, sp.Symbol) else value
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f"expected a name, not {quoted(value)}")
    if len(name) > limits.NAME_CHARACTERS:
        raise InputError(f"a name is longer than the limit of {limits.NAME_CHARACTERS} characters")
    return name.strip()


def names(value: Any, limit: int) -> list[str]:
    """Read a list of names, or one text of identifiers with commas or spaces between them."""
    if isinstance(value, str):
        words = value.replace(",", " ").split()
        value = words if all(spelled(word) == word for word in words) else value
    items = listed(value)
    if len(items) > limit:
        raise InputError(f"there are {len(items):,}; the limit is {limit}")
    return [name_of(item) for item in items]


def formula(value: Any, meanings: Constants, barred: Mapping[str, str] | None = None) -> sp.Expr:
    """Read a formula, which may be a bare number or a list of one."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        return parse_formula(value, meanings, barred)
    if not isinstance(value, float) or math.isnan(value):
        raise InputError(f"expected a number or a formula, not {quoted(value)}")
    return number(value)


def constant(value: Any, constants: Constants) -> float:
    """Read a number, which may be written as a constant formula."""
    if isinstance(value, float) and not math.isnan(value):
        return value
    return float(formula(value, constants))


def flag(value: Any) -> bool:
    """Read true or false, which may be in quotation marks."""
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise InputError(f"expected true or false, not {quoted(value)}")
    return word == "true"


def conditions(value: Any, meanings: Constants, barred: Mapping[str, str]) -> tuple[sp.Basic, ...]:
    """Read a list of conditions, and leave out those that always hold."""
    found = []
    for item in listed(value):
        if item is False:
            raise InputError(
                'false never holds. In Python write "x == 0" as text or sympy.Eq(x, 0), since '
                "== between sympy expressions gives False"
            )
        condition = parse(item, meanings, barred) if isinstance(item, str) else item
        if condition is True or condition is sp.true:
            continue
        if not isinstance(condition, sp.Basic) or isinstance(condition, sp.Expr):
            raise InputError(
                f'{quoted(item)} is no comparison; write one such as "x <= 1" or "x == 0"'
            )
        if condition is sp.false:
            raise InputError(f"{quoted(item)} never holds; correct it, or its parameters")
        if any(isinstance(part, sp.Ne) for part in sp.And.make_args(condition)):
            raise InputError(
                f"{quoted(item)} bars no state that a run cannot come as close to as it likes; "
                'in place of != write a distance, as in "abs(x) >= 0.1"'
            )
        found.append(condition)
    return tuple(found)


def named(value: Any, example: str) -> Mapping[str, Any]:
    """Read a table of named formulas."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table such as {{ {example} }}, not {quoted(value)}")
    if len(value) > limits.PARAMETERS:
        raise InputError(f"there are {len(value):,}; the limit is {limits.PARAMETERS}")
    return value


def parameters(value: Any) -> dict[str, sp.Expr]:
    """Read named constants. Each may use the ones before it."""
    constants: dict[str, sp.Expr] = {}
    later = _not_yet_defined(named(value, "mass = 2"))
    for name, item in value.items():
        with located(name):
            constants[name] = settled(formula(item, constants, later))
    return constants


def definitions(
    written: Mapping[str, Any], meanings: Constants, barred: Mapping[str, str]
) -> dict[str, sp.Basic]:
    """Read named formulas and conditions. Each may use the ones before it."""
    defined: dict[str, sp.Basic] = {}
    later = {**barred, **_not_yet_defined(written)}
    for name, item in written.items():
        with located(name):
            read = parse if isinstance(item, str) else formula
            defined[name] = read(item, {**meanings, **defined}, later)
    return defined


def _not_yet_defined(names: Collection[str]) -> dict[str, str]:
    cure = "move it up, and let no two use each other in a circle"
    return {name: f"{name} is used before it is defined; {cure}" for name in names}


def _numbers(value: Any, constants: Constants) -> Any:
    if isinstance(value, list):
        return [_numbers(item, constants) for item in value]
    return constant(value, constants)


def domain(
    value: Any, kinds: tuple[str, ...], axes: list[str], noun: str, constants: Constants
) -> Any:
    """Read a set of one of `kinds` (box, ball, points), with one axis for each name in `axes`."""
    entries = table(value, kinds)
    if len(entries) != 1:
        raise InputError(f"give exactly one of {', '.join(kinds)}")
    if not axes:
        raise InputError(f"the problem has no {noun}s; name them in the key {noun}s")
    [(kind, content)] = entries.items()
    result: Box | Ball | FiniteSet
    with located(kind):
        if kind == "box":
            result = Box(_numbers(content, constants))
        elif kind == "ball":
            ball = table(content, ("radius", "center"))
            if "radius" not in ball:
                raise InputError("the key radius is missing")
            center = _numbers(ball.get("center", [0.0] * len(axes)), constants)
            result = Ball(center, constant(ball["radius"], constants))
        else:
            points = listed(content)
            if len(points) > limits.CONTROL_POINTS:
                raise InputError(
                    f"there are {len(points):,}; the limit is {limits.CONTROL_POINTS:,}"
                )
            is_one_point = len(axes) > 1 and not any(isinstance(each, list) for each in points)
            result = FiniteSet(_numbers([points] if is_one_point else points, constants))
        if result.dimension != len(axes):
            raise InputError(
                f"it has {counted(result.dimension, 'dimension')}, but the problem has "
                f"{counted(len(axes), noun)} ({', '.join(axes)})"
            )
    return result


def periods(value: Any, states: list[str], constants: Constants) -> dict[int, tuple[float, float]]:
    """Read the periodic states, and return the interval of each by its axis."""
    if not isinstance(value, Mapping):
        raise InputError(
            f'expected a table such as {{ theta = ["-pi", "pi"] }}, not {quoted(value)}'
        )
    axes, result = {canonical(name): axis for axis, name in enumerate(states)}, {}
    for name, bounds in value.items():
        if canonical(name) not in axes:
            raise InputError(f"{quoted(name)} is not a state; {suggestion(name, states)}")
        with located(name):
            box = Box(_numbers(bounds, constants))
            if box.dimension != 1 or not box.is_bounded or box.low[0] == box.high[0]:
                raise InputError("expected [low, high], finite and with low under high")
        result[axes[canonical(name)]] = (float(box.low[0]), float(box.high[0]))
    return dict(sorted(result.items()))


def settings(value: Any, constants: Constants, known: Collection[str] = ()) -> dict[str, Any]:
    """Read the discretization table: keys and words in lower case, constant formulas as numbers.

    `known` holds the problem's own keys, which TOML puts here if they follow the table's header.
    """
    result: dict[str, Any] = {}
    for key, item in table(value).items():
        if key in known:
            raise InputError(f"{key} belongs to the problem; move it above [discretization]")
        with located(key):
            if isinstance(item, Mapping):
                result[key] = settings(item, constants)
            elif isinstance(item, bool):
                result[key] = item
            elif key in _WORD_KEYS or (key in ("elements", "tests") and isinstance(item, str)):
                result[key] = canonical(str(item)).strip().lower()
            else:
                result[key] = _numbers(item, constants)
    return result
