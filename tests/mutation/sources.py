"""Small faults in the source of a class, as a programmer might make them."""

import ast
import copy
import inspect
import itertools
import sys

import numpy as np

from tests.mutation.subjects import INF, Band, Counting, Pairs

_OPERATORS = {
    ast.Add: [ast.Sub, ast.Mult],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Add],
    ast.Or: [ast.And],
    ast.USub: [ast.UAdd],
    ast.Eq: [ast.NotEq, ast.LtE, ast.GtE],
    ast.LtE: [ast.Lt, ast.GtE],
}
_NAMES = {"a": "b", "u": "v", "max": "min", "maximum": "minimum"}
_NAMES |= {new: old for old, new in _NAMES.items()} | {"nansum": "sum"}


def _replacements(node):
    for kind in _OPERATORS.get(type(node), []):
        yield kind()
    match node:
        case ast.Constant(int() | float() as number):
            yield from (ast.Constant(number + 1), ast.Constant(number - 1))
        case ast.Name("INF"):
            yield from (ast.Constant(0.0), ast.UnaryOp(ast.USub(), node))
        case ast.Name(name, ast.Load()) if name in _NAMES:
            yield ast.Name(_NAMES[name], ast.Load())
        case ast.Attribute(owner, name) if name in _NAMES:
            yield ast.Attribute(owner, _NAMES[name], ast.Load())
        case ast.BinOp(left, _, right) | ast.IfExp(_, left, right) | ast.BoolOp(_, [left, right]):
            yield from (left, right)


def _variants(node):
    """Copies of the tree, each with one node replaced."""
    yield from _replacements(node)
    for field, value in ast.iter_fields(node):
        children = value if isinstance(value, list) else [value]
        for index, child in enumerate(children):
            for variant in _variants(child) if isinstance(child, ast.AST) else ():
                changed = copy.copy(node)
                siblings = [*children[:index], variant, *children[index + 1 :]]
                setattr(changed, field, siblings if isinstance(value, list) else variant)
                yield changed


_SCALARS = [-INF, -3.0, -1.0, 0.0, 1.0, 2.0, INF]


def _arguments(subject, method):
    """Operands on which a mutant is compared with its original."""
    scalars = [x for x in _SCALARS if x >= 0 or subject is not Counting]
    random = np.random.default_rng(0)
    if subject is Band:
        return [[random.choice(scalars, shape)] for shape in [4, (4, 2)] * 20]
    if subject is Pairs:
        pairs = list(itertools.product(scalars, scalars))
        return itertools.product(pairs, scalars if "scale" in method else pairs)
    count = 1 if method in ("scalar_star", "array_plus") else 2
    if method.startswith("scalar"):
        return itertools.product(scalars, repeat=count)
    return [random.choice(scalars, (count, size, size)) for size in [1, 2, 3] * 60]


def _differs(original, mutant, method):
    with np.errstate(all="ignore"):
        for arguments in _arguments(type(original), method):
            expected = getattr(original, method)(*arguments)
            try:
                if not np.array_equal(getattr(mutant, method)(*arguments), expected):
                    return True
            except (IndexError, NameError, TypeError, ValueError):
                return True
    return False


def mutants(subject):
    """The source of each changed method, and a structure that has it.

    In these structures any one operation is fixed by the others, so a change of behaviour is a
    fault. A mutant that behaves as its original does is left out.
    """
    for method in ast.parse(inspect.getsource(subject)).body[0].body:
        if isinstance(method, ast.FunctionDef) and method.name not in ("elements", "__init__"):
            for source in map(ast.unparse, _variants(method)):
                exec(source, vars(sys.modules[subject.__module__]), members := {})
                mutant = type("Mutant", (subject,), members)()
                if _differs(subject(), mutant, method.name):
                    yield source, mutant
